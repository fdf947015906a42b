"""Making a network ready for three-phase flow."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from ...core.errors import InputError
from ..checks import follows_voltage
from ..settings import ZeroSequence

UNMODELLED = ("gen", "ward", "xward", "dcline", "svc", "ssc", "tcsc", "vsc", "motor", "trafo3w", "controller")
VECTOR_GROUPS = ("Dyn", "YNyn", "Yzn")


def for_three_phases(net: Any, assumed: ZeroSequence) -> list[str]:
    """In place. Returns what it had to assume."""
    if there := [table for table in UNMODELLED if table in net and net[table].in_service.any()]:
        raise InputError(
            f"grid.phases: pandapower's three-phase flow has no model of net.{there[0]}; use 1, or remove it"
        )
    if follows_voltage(net):
        raise InputError("grid.phases: pandapower's three-phase flow has no voltage-dependent loads; use 1")
    _count_every_load(net)
    line, trafo, z0 = net.line, net.trafo, assumed.transformer_z0_per_z
    lines = {"r0_ohm_per_km": assumed.line_r0_per_r * line.r_ohm_per_km, "c0_nf_per_km": line.c_nf_per_km}
    lines |= {"x0_ohm_per_km": assumed.line_x0_per_x * line.x_ohm_per_km}
    windings = {"vector_group": "Dyn", "vk0_percent": z0 * trafo.vk_percent, "vkr0_percent": z0 * trafo.vkr_percent}
    # So large a magnetising impedance leaves the zero-sequence one of a Dyn transformer as it is given.
    windings |= {"mag0_percent": 1e5, "mag0_rx": 0.0, "si0_hv_partial": 0.9}
    sources = {"s_sc_max_mva": assumed.short_circuit_mva, "rx_max": 0.1, "x0x_max": 1.0, "r0x0_max": 0.1}
    # pandapower's zigzag winding rests on the magnetising data. Without them, a delta winding is the nearest.
    if "vector_group" in trafo:
        zigzag = trafo.vector_group.astype(str).str.lower().str.startswith("yzn")
        trafo.loc[zigzag & trafo.reindex(columns=["mag0_percent"]).mag0_percent.isna(), "vector_group"] = "Dyn"
    filled = [*_fill(net, "line", lines), *_fill(net, "trafo", windings), *_fill(net, "ext_grid", sources)]
    groups = {group.lower(): group for group in VECTOR_GROUPS}
    known = trafo.vector_group.astype(str).str.rstrip("0123456789").str.lower().map(groups)
    if known.isna().any():
        raise InputError(
            f"grid.phases: transformer {known.index[known.isna()][0]} is {trafo.vector_group[known.isna()].iloc[0]}, "
            f"and pandapower's three-phase flow knows only {', '.join(VECTOR_GROUPS)}"
        )
    net.trafo["vector_group"] = known
    note = f"zero-sequence data are missing for its {', '.join(filled)}, and assumed as under grid.zero_sequence"
    return [note] * bool(filled)


def _count_every_load(net: Any) -> None:
    """`runpp_3ph` passes over stores, and any load or generator whose type is neither wye nor delta."""
    for store in net.storage[net.storage.in_service.astype(bool)].itertuples():
        pp.create_load(net, store.bus, store.p_mw, store.q_mvar, scaling=store.scaling, name=store.name)
    net.storage = net.storage.iloc[:0]
    for table in ("load", "sgen", "asymmetric_load", "asymmetric_sgen"):
        net[table]["type"] = np.where(net[table].type.astype(str) == "delta", "delta", "wye").astype(object)


def _fill(net: Any, table: str, defaults: Mapping[str, Any]) -> Iterator[str]:
    given = net[table].reindex(columns=list(defaults))
    for key, default in defaults.items():
        own = given[key].astype(object).where(given[key].notna(), pd.Series(default, given.index))
        net[table][key] = own if key == "vector_group" else own.astype(float)
    if given.isna().any(axis=None):
        yield {"line": "lines", "trafo": "transformers", "ext_grid": "external grid"}[table]
