"""What a network's loads stand for: single homes, many homes, blocks of flats, devices, or something else."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...core.errors import InputError
from .. import LOW_VOLTAGE_KV, PHASES
from ..checks import some
from ..settings import LoadRules, NetworkSettings

MAX_HOMES_PER_LOAD = 1000
HOME, OTHER = "home", "other"
DEVICE_WORDS = {"pv": "PV systems", "battery": "batteries", "ev": "EV chargers", "heat_pump": "heat pumps"}

_YES, _NO = ("true", "yes", "1", "1.0"), ("false", "no", "0", "0.0")
_TYPES = {
    "ev": r"^ev$|charg",
    "heat_pump": r"^hp$|heat ?pump",
    OTHER: r"commerc|industr|gewerbe|business|agricult|street ?light",
}
_NAMES = {
    "ev": r"\b(b?ev|evse|evcs)\b|charg(er|ing|e ?point)|wall ?box|lade(punkt|s[aä]e?ule|station)|laadpaal|\be auto\b",
    "heat_pump": r"\b(hp|wp|ashp|gshp)\b|heat ?pump|w(ä|ae?)rmepumpe|warmtepomp|pompe [àa] chaleur",
    OTHER: r"commerc|industr(y|ial|ie)\b|business|agricult|\blight(s|ing)?\b|street ?(light|lamp)|\bload [ci] \d+$"
    r"|\b(shop|bakery|supermarket|restaurant|hotel|office|factory|workshop|school|church|farm|hospital|pump(ing)?)\b"
    r"|gewerbe\b|beleuchtung|landwirtschaft|\b(b(ä|ae)ckerei|schule|kirche|b(ü|ue)ro|werkstatt|pumpwerk)\b",
}
"""Patterns for a name in lower-case words. SimBench's profiles are told apart by `_PROFILES`."""
_PROFILES = {HOME: r"H0", "ev": r"HLS|APLS", "heat_pump": r"Air|Soil"}
_ADDRESS = r"\b\w+ (street(?! ?(light|lamp))|st|road|rd|lane|avenue|close|way|drive|hill|str|stra(ss|ß)e|weg)\b"
_WITH_DEVICES = r"(\b(with|without|incl|including|mit|ohne)\b|\+).*"
_FLATS = r"flats|apartments?|wohnungen|wohneinheiten|\bwe\b|\bmfh\b|mehrfamilien"
_COUNT = (
    r"\b(\d+) ?(?:homes|houses|households|dwellings|customers|haushalte|flats|apartments|wohn(?:ung|einheit)en|we)\b"
)
_NO_PV = r"wind|chp|bhkw|hydro|bio|diesel|gas|^wp$"


def classified_loads(net: Any, settings: NetworkSettings) -> pd.DataFrame:
    """List the low-voltage loads in service, each with its `table`, its power in `kw`, and its `kind`.

    A kind is `home`, `ev`, `heat_pump` or `other`. `phase` is -1 for a load that is not on a single one.
    """
    even, uneven = net.load, net.asymmetric_load
    by_phase = uneven[[f"p_{phase}_mw" for phase in PHASES]].to_numpy(dtype=float)
    phase = np.where(np.count_nonzero(by_phase, axis=1) == 1, np.abs(by_phase).argmax(axis=1), -1)
    parts = (
        even.assign(table="load", phase=-1),
        uneven.assign(table="asymmetric_load", phase=phase, p_mw=by_phase.sum(axis=1)),
    )
    loads = pd.concat([part for part in parts if len(part)] or parts[:1])
    loads = loads.assign(kw=1000 * loads.p_mw * loads.scaling)
    marks = loads.reindex(columns=["household", "profile", "type", "name", "kw", "scaling"])
    if "profiles" not in net:
        marks["profile"] = None
    loads["kind"] = [_kind(load, settings) for load in marks.itertuples()]
    low = net.bus.vn_kv[loads.bus].to_numpy() < LOW_VOLTAGE_KV
    live = loads.in_service.to_numpy(dtype=bool) & net.bus.in_service[loads.bus].to_numpy(dtype=bool)
    return loads[live & low]


def _kind(load: Any, settings: NetworkSettings) -> str:
    said = str(load.household).strip().lower() if pd.notna(load.household) else ""
    if said not in ("", *_YES, *_NO):
        raise InputError(f"grid.network: the household column of load {load.Index} has '{said}'; write yes or no")
    if said in _YES:
        return HOME
    found = [kind for kind, pattern in _TYPES.items() if re.search(pattern, str(load.type).lower())]
    if pd.notna(load.profile):
        found.append(next((kind for kind, start in _PROFILES.items() if re.match(start, str(load.profile))), OTHER))
    elif settings.loads.read_names:
        name = re.sub(_ADDRESS, "", re.sub(_WITH_DEVICES, "", _words(load.name)))
        found += [kind for kind, pattern in _NAMES.items() if re.search(pattern, name)]
    if settings.loads.read_names and load.scaling == 0:
        return OTHER
    if found and found[0] != HOME:
        return found[0]
    return OTHER if said in _NO or load.kw < 0 or load.kw > (settings.household_max_kw or np.inf) else HOME


def _words(name: object) -> str:
    """Spell a name as lower-case words, so that HeatPump_12 becomes `heat pump 12`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=\d)(?=[^\W\d])|(?<=[^\W\d])(?=\d)", " ", str(name))
    return " ".join(re.findall(r"[^\W_]+|\+", spaced.lower())) if pd.notna(name) else ""


def households(loads: pd.DataFrame, rules: LoadRules) -> pd.DataFrame:
    """List the homes: a row each, indexed by its load, with its part of that load's power.

    `count` is the number of homes in its load. `block` is the same for the flats of one building, and else -1.
    """
    own = loads[loads.kind == HOME]
    names = own.reindex(columns=["name"]).name.map(_words if rules.read_names else lambda name: "")
    stated = own.reindex(columns=["homes"]).homes
    counts = np.array([_count(*load, rules) for load in zip(own.index, stated, names, own.kw, strict=True)], dtype=int)
    block = np.full(len(own), -1)
    if rules.flats_from:
        single = counts == 1
        on_bus = Counter(own.bus[single])
        stacked = single & np.array([on_bus[bus] >= rules.flats_from for bus in own.bus], dtype=bool)
        named = ~single & np.array([bool(re.search(_FLATS, name)) for name in names], dtype=bool)
        block[stacked] = pd.factorize(own.bus[stacked])[0]
        block[named] = len(own) + np.flatnonzero(named)
    own = own.assign(count=counts, block=block, p_mw=own.p_mw / counts, q_mvar=own.get("q_mvar", 0) / counts)
    return own.iloc[np.repeat(np.arange(len(own)), counts)]


def _count(index: object, stated: Any, name: str, kw: float, rules: LoadRules) -> int:
    """How many homes a load stands for: as its column `homes` says, or its name, or else its power."""
    if pd.notna(stated):
        count = pd.to_numeric(stated, errors="coerce")
    elif named := re.search(_COUNT, name):
        count = int(named[1])
    else:
        count = max(round(kw / rules.kw_per_home), 1) if kw > (rules.lumped_above_kw or np.inf) else 1
    if not (1 <= count <= MAX_HOMES_PER_LOAD and count % 1 == 0):
        raise InputError(
            f"grid.network: load {index} of {kw:,.0f} kW would be {count} homes, and not 1 to {MAX_HOMES_PER_LOAD:,}; "
            "check that its p_mw is in MW, or give net.load a column `homes` or `household`"
        )
    return int(count)


def own_devices(net: Any, loads: pd.DataFrame) -> dict[str, list[int]]:
    """Find the buses of the PV systems, batteries, chargers and heat pumps that the network itself has."""

    def at_low_voltage(*tables: str) -> pd.DataFrame:
        found = [net[table].reindex(columns=["bus", "type", "name", "in_service"]) for table in tables]
        rows = pd.concat([table for table in found if len(table)] or found[:1])
        return rows[rows.in_service.to_numpy(dtype=bool) & (net.bus.vn_kv[rows.bus].to_numpy() < LOW_VOLTAGE_KV)]

    plants = at_low_voltage("sgen", "asymmetric_sgen")
    buses = {
        "pv": [one.bus for one in plants.itertuples() if not re.search(_NO_PV, _words(one.type) + _words(one.name))],
        "battery": at_low_voltage("storage").bus.tolist(),
        **{kind: loads.bus[loads.kind == kind].tolist() for kind in ("ev", "heat_pump")},
    }
    return {kind: own for kind, own in buses.items() if own}


def assumptions(loads: pd.DataFrame, homes: pd.DataFrame, rules: LoadRules) -> Iterator[str]:
    """Say how the loads were understood, wherever one of them is not simply one home."""
    if len(split := homes[homes["count"] > 1]):
        yield (
            f"the loads {some(split.index.unique())} are lumped, and became {len(split)} homes: one for each "
            f"{rules.kw_per_home:g} kW, unless a name or the column `homes` counts them (see grid.loads)"
        )
    large_kw, uncounted = 2 * rules.kw_per_home, homes.reindex(columns=["homes"]).homes.isna()
    if len(large := homes.index[(homes.kw > large_kw) & (homes["count"] == 1) & uncounted]):
        yield (
            f"the loads {some(large)} are above {large_kw:g} kW, and each became a single home; "
            "grid.loads.lumped_above_kw splits such loads, and grid.household_max_kw keeps them as they are"
        )
    if len(flats := homes[homes.block >= 0]):
        yield (
            f"{len(flats)} homes at the buses {some(flats.bus.unique())} are taken as {flats.block.nunique()} block(s) "
            "of flats, each with one roof and one heating behind its first flat's meter (see grid.loads.flats_from)"
        )
    others = loads[loads.kind != HOME].reindex(columns=["name", "profile"])
    if len(named := others.name[others.name.notna() & others.profile.isna()]):
        yield f"the loads {some(f'{name!s:.40}' for name in named)} are no homes (a column `household` overrules that)"
