"""From a pandapower network to a feeder: checked, and with its households taken out to become homes."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from ..core.errors import InputError
from . import BUILT_IN_NETWORK, LOW_VOLTAGE_KV, PHASES
from .built_in import built_in
from .checks import diagnose, gaps, malformed, some
from .feeder import Feeder
from .network_files import network_from, read_network
from .profiles import take_profiles
from .settings import NetworkSettings
from .topology import unsupplied_buses
from .zero_sequence import for_three_phases

LARGE_KW = 30
"""A load above this is unlikely to be a single household."""
_YES, _NO = ("true", "yes", "1", "1.0"), ("false", "no", "0", "0.0")
_NO_HOUSEHOLD = r"(?i)commerc|industr|gewerbe|business|agricult|street ?light|^hp$|heat ?pump|^ev$|charg"


def load_feeder(network: str | bytes, settings: NetworkSettings | None = None, name: str = "") -> Feeder:
    """`network` is a built-in one's name, the path of a pandapower file, or such a file's content."""
    name, settings = name or str(network), settings or NetworkSettings()
    if isinstance(network, bytes):
        net, trusted = network_from(network, name), False
    elif match := BUILT_IN_NETWORK.fullmatch(network):
        net, trusted = built_in(*match.groups()), True
    elif Path(network).is_file():
        net, trusted = read_network(Path(network)), False
    else:
        raise InputError(
            f"grid.network: there is no file {network}; give a pandapower JSON or Excel file, or one of schutterwald, "
            "schutterwald:AREA, kerber:NAME, cigre-lv, ieee-lv and simbench:CODE"
        )
    if settings.slack_vm_pu is not None:
        net.ext_grid["vm_pu"] = settings.slack_vm_pu
    return as_feeder(net, name, settings, trusted)


def as_feeder(net: Any, name: str, settings: NetworkSettings | None = None, trusted: bool = False) -> Feeder:
    """It changes the network. One that is `trusted` is spared pandapower's diagnostics, which are slow."""
    settings = settings or NetworkSettings()
    if faults := [] if trusted else malformed(net):
        raise _refusal(name, faults)
    faults, notes = ([], []) if trusted else diagnose(net)
    if any("not in net.bus" in fault for fault in faults):
        raise _refusal(name, faults)
    homes = _households(net, settings.household_max_kw)
    more_faults, doubts = gaps(net, homes.bus)
    if faults := [*more_faults, *faults]:
        raise _refusal(name, faults)
    for table in ("load", "asymmetric_load"):
        net[table] = net[table].drop(homes.index[homes.table == table])
        if "household" in net[table]:  # pandapower cannot add a row to a table with a further column of booleans.
            net[table]["household"] = net[table].household.astype(object)
    _leave_out_islands(net)
    profiles = take_profiles(net, homes)
    for table in ("trafo", "trafo3w"):
        if "tap_dependency_table" not in net[table]:
            net[table]["tap_dependency_table"] = False  # Older files lack this column, and runpp warns without it.
    notes += [*doubts, *_remarks(net, homes)]
    notes += for_three_phases(net, settings.zero_sequence) if settings.phases == 3 else []
    for mode in ("pf", "pf_3ph"):
        pp.reset_results(net, mode)
    phases = tuple(None if phase < 0 else phase for phase in homes.phase.tolist())
    feeder = Feeder(net, tuple(homes.bus.tolist()), phases, settings.phases, settings.volt_var, profiles)
    return replace(feeder, notes=tuple(f"In the network, {note}." for note in notes))


def _refusal(name: str, faults: list[str]) -> InputError:
    return InputError("\n".join(f"{name}: {fault}" for fault in faults[:20]))


def _households(net: Any, most_kw: float | None) -> pd.DataFrame:
    """A load at low voltage is one unless the network says otherwise. `phase` is -1 where it has no single one."""
    even, uneven = net.load, net.asymmetric_load
    by_phase = uneven[[f"p_{phase}_mw" for phase in PHASES]].to_numpy(dtype=float)
    phase = np.where(np.count_nonzero(by_phase, axis=1) == 1, np.abs(by_phase).argmax(axis=1), -1)
    parts = (
        even.assign(table="load", phase=-1),
        uneven.assign(table="asymmetric_load", phase=phase, p_mw=by_phase.sum(axis=1)),
    )
    loads = pd.concat([part for part in parts if len(part)] or parts[:1])
    marks = loads.reindex(columns=["household", "profile", "type"])
    likely = ~marks.type.astype(str).str.contains(_NO_HOUSEHOLD)
    likely &= marks.profile.isna() | ("profiles" not in net) | marks.profile.astype(str).str.startswith("H0")
    likely &= ~(1000 * loads.p_mw * loads.scaling > (most_kw or np.inf)) & ~(loads.p_mw < 0)
    said = marks.household.astype(str).str.strip().str.lower().where(marks.household.notna(), "")
    if len(odd := said[~said.isin(["", *_YES, *_NO])]):
        raise InputError(
            f"grid.network: the household column of load {odd.index[0]} has '{odd.iloc[0]}'; write yes or no"
        )
    household = np.where(said == "", likely, said.isin(_YES))
    low = net.bus.vn_kv[loads.bus].to_numpy() < LOW_VOLTAGE_KV
    return loads[loads.in_service.to_numpy(dtype=bool) & low & household]


def _leave_out_islands(net: Any) -> None:
    cut_off = unsupplied_buses(net)
    for table in ("load", "sgen", "storage"):
        net[table].loc[net[table].bus.isin(cut_off), "in_service"] = False
    dead = net.bus.index[~net.bus.in_service.astype(bool)]
    net.line.loc[net.line.from_bus.isin(dead) | net.line.to_bus.isin(dead), "in_service"] = False


def _remarks(net: Any, homes: pd.DataFrame) -> list[str]:
    notes = []
    if len(large := homes.index[1000 * homes.p_mw * homes.scaling > LARGE_KW]):
        notes.append(
            f"the loads {some(large)} are above {LARGE_KW} kW, and each became a single home; "
            "grid.household_max_kw keeps such loads as they are"
        )
    for table, sign, things in (("load", "draw", "loads"), ("sgen", "supply", "generators")):
        steady = net[table][net[table].in_service.astype(bool)]
        if kw := 1000 * (steady.p_mw * steady.scaling).sum():
            notes.append(f"{len(steady)} {things} are no homes, and {sign} {kw:,.0f} kW day and night")
    taps = net.trafo.reindex(columns=["tap_pos", "tap_neutral", "tap_changer_type"])
    if len(
        stuck := taps.index[taps.tap_pos.notna() & (taps.tap_pos != taps.tap_neutral) & taps.tap_changer_type.isna()]
    ):
        notes.append(f"the transformers {some(stuck)} have no tap_changer_type, so pandapower ignores their tap_pos")
    if any(getattr(one, "data_source", None) is not None for one in net.controller.object):
        notes.append("the time series of its controllers are not followed, so their elements keep a constant power")
    if len(net.line) and (net.line.max_i_ka >= 1).all() and (net.bus.vn_kv[net.line.from_bus] < LOW_VOLTAGE_KV).any():
        notes.append("every line is rated at 1 kA or more, which looks like a placeholder")
    return notes


def home_bus_finder(net: Any) -> Callable[[str, str], int]:
    """From a bus's index or name, and where that is written, to a bus at which a home can be."""
    cut_off, named = unsupplied_buses(net), net.bus.groupby(net.bus.name.astype(str).str.casefold()).groups

    def find(bus: str, place: str) -> int:
        found = [int(bus)] if bus.isdecimal() and int(bus) in net.bus.index else named.get(bus.casefold(), [])
        if len(found) != 1 or not bus:
            problem = f"the network has {len(found) or 'no'} buses called '{bus}'" if bus else "the bus is missing"
            raise InputError(f"{place}: {problem}; give an index of net.bus, as `init --homes` writes them")
        if found[0] in cut_off or net.bus.vn_kv[found[0]] >= LOW_VOLTAGE_KV:
            raise InputError(f"{place}: bus {bus} is no low-voltage bus with a path to the external grid")
        return int(found[0])

    return find
