"""What is wrong with a network, found before a run and named all at once."""

import copy
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.diagnostic import diagnostic_functions as diagnostics

from . import LOW_VOLTAGE_KV
from .limits import Limits
from .topology import islands

MOST_NAMED = 10
VOLTAGE_TOLERANCE = 0.3
"""The share by which a winding may differ from its bus. pandapower's default, which its diagnostic fails to find."""
SAME_LEVEL_TOLERANCE = 0.1
"""Buses rated 0.38, 0.4 and 0.416 kV are of one level."""
_TABLES = {"lines": "line", "switches": "switch"}
_RATINGS = (("line", "max_i_ka"), ("trafo", "sn_mva"), *(("trafo3w", f"sn_{side}_mva") for side in ("hv", "mv", "lv")))
_NAMES = {"line": "lines", "trafo": "transformers", "trafo3w": "three-winding transformers"}
_NUMBERS = {
    "bus": "vn_kv",
    "line": "from_bus to_bus length_km r_ohm_per_km x_ohm_per_km c_nf_per_km max_i_ka df parallel",
    "trafo": "hv_bus lv_bus sn_mva vn_hv_kv vn_lv_kv vk_percent vkr_percent df parallel",
    "load": "bus p_mw q_mvar scaling",
    "sgen": "bus p_mw q_mvar scaling",
    "storage": "bus p_mw q_mvar scaling",
    "asymmetric_load": "bus p_a_mw p_b_mw p_c_mw scaling",
    "asymmetric_sgen": "bus",
    "gen": "bus",
    "ext_grid": "bus",
}
_NEEDED = ("bus", "line", "trafo", "trafo3w", "ext_grid")


def some(numbers: Iterable[Any]) -> str:
    every = list(numbers)
    return ", ".join(map(str, every[:MOST_NAMED])) + f" and {len(every) - MOST_NAMED} more" * (len(every) > MOST_NAMED)


def follows_voltage(net: Any) -> bool:
    """Whether some load does."""
    return bool(net.load.filter(like="const_").fillna(0).to_numpy().any())


def malformed(net: Any) -> list[str]:
    """Find values that are missing or are text, on which any further check would trip."""
    faults = []
    for key in ("f_hz", "sn_mva"):
        net[key] = float(pd.to_numeric(pd.Series([net[key]]), errors="coerce").iloc[0])
        if not 0 < net[key] < np.inf:
            faults.append(f"net.{key} is no number above 0; set it")
    for table, keys in _NUMBERS.items():
        for key in keys.split() if len(net[table]) else ():
            if key not in net[table]:
                faults.append(f"net.{table} has no column {key}; add it")
                continue
            given, numbers = net[table][key], pd.to_numeric(net[table][key], errors="coerce")
            wrong, rule = given.notna() & numbers.isna(), "a number"
            if key.endswith("bus"):
                wrong, rule = ~numbers.isin(net.bus.index), "in net.bus"
            elif key in ("df", "parallel"):
                wrong, rule = ~(numbers > 0), "above 0"
            if wrong.any():
                faults.append(f"in net.{table}, {key} is not {rule} in the rows {some(given.index[wrong])}")
            else:
                net[table][key] = numbers
    return faults


def diagnose(net: Any) -> tuple[list[str], list[str]]:
    """Run pandapower's diagnostics, and list what makes a power flow meaningless and what is only suspect."""
    if missing := diagnostics.MissingBusIndices().diagnostic(net):
        return [
            f"{table} {at} has the {key} {bus}, which is not in net.bus"
            for table, rows in missing.items()
            for at, key, bus in rows
        ], []
    faults, doubts = list[str](), list[str]()
    for table, joined in (diagnostics.DifferentVoltageLevelsConnected().diagnostic(net) or {}).items():
        ends = ("from_bus", "to_bus") if table == "lines" else ("bus", "element")
        one_kv, other_kv = (net.bus.vn_kv[net[_TABLES[table]].loc[joined, end]].to_numpy() for end in ends)
        if np.allclose(one_kv, other_kv, rtol=SAME_LEVEL_TOLERANCE):
            doubts.append(f"{table} {some(joined)} join buses whose rated voltages differ slightly")
        else:
            faults.append(f"{table} {some(joined)} join buses of different voltages; use a transformer")
    unfit = diagnostics.NominalVoltagesMismatch().diagnostic(net, nom_voltage_tolerance=VOLTAGE_TOLERANCE)
    for table, sides in (unfit or {}).items():
        faults += [
            f"the voltages of {_NAMES[table]} {some(own)} do not fit their buses ({side})"
            for side, own in sides.items()
        ]
    odd: dict[tuple[str, str, str], list[int]] = {}
    for table, rows in (diagnostics.InvalidValues().diagnostic(net) or {}).items():
        for at, key, value, rule in rows:
            if (table, key) not in (*_RATINGS, ("line", "length_km")) and net[table].get("in_service", {}).get(
                at, True
            ):
                odd.setdefault((table, key, "missing" if value == "nan" else f"not {rule}"), []).append(at)
    lacking = [fault for fault in odd if fault[2] == "missing" and fault[0] in _NEEDED]
    fatal = lacking if lacking and not _is_solvable(net) else []
    for (table, key, problem), rows in odd.items():
        found = faults if (table, key, problem) in fatal else doubts
        found.append(f"in net.{table}, {key} is {problem} in the rows {some(dict.fromkeys(rows))}")
    return faults, doubts


def _is_solvable(net: Any) -> bool:
    """Whether pandapower's power flow solves the network as it is."""
    try:
        with np.errstate(all="raise", under="ignore"):
            pp.runpp(copy.deepcopy(net), numba=False)
    except Exception:  # pandapower raises whatever a missing value leads to.
        return False
    return True


def gaps(net: Any, home_buses: Iterable[int]) -> tuple[list[str], list[str]]:
    """A missing slack or rating, and islands. One without homes is only suspect."""
    faults, doubts, homes = list(_unrated(net)), list[str](), set(home_buses)
    if not net.ext_grid.in_service.any():
        return ["it has no external grid in service; add one as its slack", *faults], []
    for island in islands(net):
        housed = homes.intersection(island)
        (faults if housed else doubts).append(
            f"the buses {some(island)} are an island with no path to the external grid"
            + (
                f", and homes are at {some(sorted(housed))}; connect them, or take those buses out of service"
                if housed
                else ", and are left out"
            )
        )
    return faults, doubts


def _unrated(net: Any) -> Iterator[str]:
    if not any(net[table].in_service.any() for table in _NAMES) and not len(net.line):
        yield "it has no line or transformer, so nothing can be congested; add one"
    for table, key in _RATINGS:
        if len(unrated := net[table].index[net[table].in_service.astype(bool) & ~(net[table][key] > 0)]):
            yield f"{_NAMES[table]} {some(unrated)} have no rating; give them a {key}"
    if len(shorted := net.line.index[net.line.in_service.astype(bool) & ~(net.line.length_km > 0)]):
        yield f"lines {some(shorted)} have a length_km that is missing or below 0; mend it"


def limits_set_aside(net: Any, limits: Limits) -> Iterator[str]:
    """Name the limits in a network's own columns that differ from those that the DSO keeps."""
    low_voltage = net.bus[net.bus.vn_kv < LOW_VOLTAGE_KV]
    tables = {
        "max_loading_percent": [net[table] for table in _NAMES],
        "min_vm_pu": [low_voltage],
        "max_vm_pu": [low_voltage],
    }
    for key, unset in (("max_loading_percent", 0), ("min_vm_pu", 0), ("max_vm_pu", 2)):
        columns = (pd.to_numeric(table[key], errors="coerce").dropna() for table in tables[key] if key in table)
        own = sorted({float(value) for column in columns for value in column} - {unset})
        if own and own != [getattr(limits, key)]:
            span = f"{own[0]:g}" if len(own) == 1 else f"{own[0]:g} to {own[-1]:g}"
            yield f"The network's own {key} ({span}) is set aside; the limit is grid.{key}, {getattr(limits, key):g}."
