"""Checks of a pandapower network before a run, which report many problems at once.

`networks.loading` calls them while it builds a feeder. A *fault* makes the power flow meaningless, so the network is
refused. A *doubt* is only suspect, and becomes a warning of the run. Both are texts for the user.
"""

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
"""The most elements that one message lists."""
VOLTAGE_TOLERANCE = 0.3
"""The share by which a transformer winding's rated voltage may differ from that of its bus.

It is pandapower's default, which has to be passed because its diagnostic fails to find it.
"""
SAME_LEVEL_TOLERANCE = 0.1
"""The share within which rated voltages count as one level, as 0.38, 0.4 and 0.416 kV do."""
_TABLES = {"lines": "line", "switches": "switch"}
"""The network's table for each name that pandapower's diagnostic uses."""
_RATINGS = (
    ("line", "max_i_ka"),
    ("trafo", "sn_mva"),
    ("trafo3w", "sn_hv_mva"),
    ("trafo3w", "sn_mv_mva"),
    ("trafo3w", "sn_lv_mva"),
)
_BRANCH_WORDS = {"line": "lines", "trafo": "transformers", "trafo3w": "three-winding transformers"}
_NUMERIC_COLUMNS = {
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
_ESSENTIAL_TABLES = ("bus", "line", "trafo", "trafo3w", "ext_grid")


def some(numbers: Iterable[Any]) -> str:
    """Join elements into a list for a message, cut short with "and N more" if there are many."""
    every = list(numbers)
    listed = ", ".join(map(str, every[:MOST_NAMED]))
    if len(every) > MOST_NAMED:
        return f"{listed} and {len(every) - MOST_NAMED} more"
    return listed


def follows_voltage(net: Any) -> bool:
    """Return whether any load depends on the voltage, by having a share of constant impedance or current."""
    return bool(net.load.filter(like="const_").fillna(0).to_numpy().any())


def malformed(net: Any) -> list[str]:
    """List the faults on which any further check would trip: missing columns, text for numbers, and unknown buses.

    The columns that pass are converted to numbers in place. Of pandapower's names, `df` is a branch's derating factor,
    and `parallel` its number of parallel systems.
    """
    faults = []
    for key in ("f_hz", "sn_mva"):
        net[key] = float(pd.to_numeric(pd.Series([net[key]]), errors="coerce").iloc[0])
        if not 0 < net[key] < np.inf:
            faults.append(f"net.{key} is no number above 0; set it")
    for table, keys in _NUMERIC_COLUMNS.items():
        for key in keys.split() if len(net[table]) else ():
            if key not in net[table]:
                faults.append(f"net.{table} has no column {key}; add it")
                continue
            given = net[table][key]
            numbers = pd.to_numeric(given, errors="coerce")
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
    """Run pandapower's diagnostics, and return the faults and the doubts that they find."""
    if missing := diagnostics.MissingBusIndices().diagnostic(net):
        unknown_buses = [
            f"{table} {at} has the {key} {bus}, which is not in net.bus"
            for table, rows in missing.items()
            for at, key, bus in rows
        ]
        return unknown_buses, []
    faults, doubts = list[str](), list[str]()
    for table, joined in (diagnostics.DifferentVoltageLevelsConnected().diagnostic(net) or {}).items():
        one_end, other_end = ("from_bus", "to_bus") if table == "lines" else ("bus", "element")
        elements = net[_TABLES[table]]
        one_kv = net.bus.vn_kv[elements.loc[joined, one_end]].to_numpy()
        other_kv = net.bus.vn_kv[elements.loc[joined, other_end]].to_numpy()
        if np.allclose(one_kv, other_kv, rtol=SAME_LEVEL_TOLERANCE):
            doubts.append(f"{table} {some(joined)} join buses whose rated voltages differ slightly")
        else:
            faults.append(f"{table} {some(joined)} join buses of different voltages; use a transformer")
    unfit = diagnostics.NominalVoltagesMismatch().diagnostic(net, nom_voltage_tolerance=VOLTAGE_TOLERANCE)
    for table, sides in (unfit or {}).items():
        faults += [
            f"the voltages of {_BRANCH_WORDS[table]} {some(transformers)} do not fit their buses ({side})"
            for side, transformers in sides.items()
        ]
    invalid = _invalid_values(net)
    # A missing value is a fault only if it is in an essential table, and pandapower's power flow fails.
    lacking = [
        (table, key, problem) for table, key, problem in invalid if problem == "missing" and table in _ESSENTIAL_TABLES
    ]
    fatal = lacking if lacking and not _is_solvable(net) else []
    for (table, key, problem), rows in invalid.items():
        found = faults if (table, key, problem) in fatal else doubts
        found.append(f"in net.{table}, {key} is {problem} in the rows {some(dict.fromkeys(rows))}")
    return faults, doubts


def _invalid_values(net: Any) -> dict[tuple[str, str, str], list[int]]:
    """Return the rows in service whose values pandapower finds invalid, by table, column and problem.

    Ratings and lengths are left out, since `gaps` reports those.
    """
    invalid: dict[tuple[str, str, str], list[int]] = {}
    for table, rows in (diagnostics.InvalidValues().diagnostic(net) or {}).items():
        for at, key, value, rule in rows:
            reported_elsewhere = (table, key) in _RATINGS or (table, key) == ("line", "length_km")
            if not reported_elsewhere and net[table].get("in_service", {}).get(at, True):
                problem = "missing" if value == "nan" else f"not {rule}"
                invalid.setdefault((table, key, problem), []).append(at)
    return invalid


def _is_solvable(net: Any) -> bool:
    """Return whether pandapower's power flow solves the network as it is."""
    try:
        with np.errstate(all="raise", under="ignore"):
            pp.runpp(copy.deepcopy(net), numba=False)
    except Exception:  # pandapower raises whatever a missing value leads to.
        return False
    return True


def gaps(net: Any, home_buses: Iterable[int]) -> tuple[list[str], list[str]]:
    """Return the faults and the doubts about what a network lacks: a slack, ratings, or a supply for some buses.

    An island is a part with no path to the external grid. It is a fault if it has homes, and else a doubt.
    """
    faults = list(_missing_ratings(net))
    if not net.ext_grid.in_service.any():
        return ["it has no external grid in service; add one as its slack", *faults], []
    doubts = []
    with_homes = set(home_buses)
    for island in islands(net):
        problem = f"the buses {some(island)} are an island with no path to the external grid"
        if housed := with_homes.intersection(island):
            faults.append(
                f"{problem}, and homes are at {some(sorted(housed))}; connect them, or take those buses out of service"
            )
        else:
            doubts.append(f"{problem}, and are left out")
    return faults, doubts


def _missing_ratings(net: Any) -> Iterator[str]:
    """Yield faults for branches in service that lack a rating or a length, and for a network without any branch."""
    if not any(net[table].in_service.any() for table in _BRANCH_WORDS) and not len(net.line):
        yield "it has no line or transformer, so nothing can be congested; add one"
    for table, key in _RATINGS:
        unrated = net[table].index[net[table].in_service.astype(bool) & ~(net[table][key] > 0)]
        if len(unrated):
            yield f"{_BRANCH_WORDS[table]} {some(unrated)} have no rating; give them a {key}"
    without_length = net.line.index[net.line.in_service.astype(bool) & ~(net.line.length_km > 0)]
    if len(without_length):
        yield f"lines {some(without_length)} have a length_km that is missing or below 0; mend it"


def limits_set_aside(net: Any, limits: Limits) -> Iterator[str]:
    """Yield a note for each limit in the network's own columns that differs from the scenario's, which is used."""
    low_voltage = net.bus[net.bus.vn_kv < LOW_VOLTAGE_KV]
    tables = {
        "max_loading_percent": [net[table] for table in _BRANCH_WORDS],
        "min_vm_pu": [low_voltage],
        "max_vm_pu": [low_voltage],
    }
    # pandapower fills in these values where no limit was given.
    for key, unset in (("max_loading_percent", 0), ("min_vm_pu", 0), ("max_vm_pu", 2)):
        columns = (pd.to_numeric(table[key], errors="coerce").dropna() for table in tables[key] if key in table)
        own = sorted({float(value) for column in columns for value in column} - {unset})
        if own and own != [getattr(limits, key)]:
            span = f"{own[0]:g}" if len(own) == 1 else f"{own[0]:g} to {own[-1]:g}"
            yield f"The network's own {key} ({span}) is set aside; the limit is grid.{key}, {getattr(limits, key):g}."
