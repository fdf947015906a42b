"""The lines and transformer windings whose loading is watched, in the order of pandapower's branches."""

from math import sqrt
from typing import Any

import numpy as np
import pandas as pd

from .. import LOW_VOLTAGE_KV
from ..topology import strands

TABLES = ("line", "trafo", "trafo3w")


def rated_branches(net: Any) -> pd.DataFrame:
    """A row each, in service or not. `from_ka` and `to_ka` are the currents at which pandapower reports 100 %."""
    line, trafo, strand = net.line, net.trafo, strands(net)
    line_ka, trafo_mva = line.max_i_ka * line.df * line.parallel, trafo.sn_mva * trafo.df * trafo.parallel
    line_mva = sqrt(3) * line_ka * net.bus.vn_kv[line.from_bus].to_numpy()
    # Busbars have the highest strand numbers, so the lower one is that of the cable.
    on_strand = [min(strand.get(a, 0), strand.get(b, 0)) for a, b in zip(line.from_bus, line.to_bus, strict=True)]
    parts = [
        _rows("line", "line {}", line_mva, line_ka, line_ka),
        _rows("trafo", "transformer {}", trafo_mva, *(_ka(trafo_mva, trafo[f"vn_{side}_kv"]) for side in ("hv", "lv"))),
    ]
    for side in ("hv", "mv", "lv"):  # Each winding is a branch to a star point, at which nothing is rated.
        mva = net.trafo3w[f"sn_{side}_mva"]
        ends = (_ka(mva, net.trafo3w[f"vn_{side}_kv"]), np.inf)[:: 1 if side == "hv" else -1]
        parts.append(_rows("trafo3w", f"transformer {{}} of three windings, {side}", mva, *ends))
    branches = pd.concat([part for part in parts if len(part)], ignore_index=True)
    lowest = [
        net[table].vn_lv_kv[number] if table != "line" else np.inf
        for table, number in zip(branches.table, branches.number, strict=True)
    ]
    branches["feeds_low_voltage"] = (np.array(lowest) < LOW_VOLTAGE_KV) & ~branches.element.str.endswith(
        (", mv", ", lv")
    )
    return branches.assign(strand=np.r_[on_strand, -1 - np.arange(len(branches) - len(line))].astype(int))


def _ka(mva: pd.Series, kv: pd.Series) -> pd.Series:
    return mva / (sqrt(3) * kv)


def _rows(table: str, name: str, mva: pd.Series, from_ka: Any, to_ka: Any) -> pd.DataFrame:
    columns = {"rating_kva": 1000 * mva, "from_ka": from_ka, "to_ka": to_ka}
    rows = pd.DataFrame(columns, mva.index, dtype=float)
    return rows.assign(table=table, number=rows.index, element=[name.format(number) for number in rows.index])
