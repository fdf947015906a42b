"""What a day does to each line, transformer and bus, and which homes are behind the worst of it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ....core.arrays import Floats
from ....core.time.timeline import Timeline
from ....grid import PHASES
from ....grid.flow.quality import power_into_ends_kw, unbalance_percent
from ....grid.flow.security import SecurityAnalysis
from .flows import PowerFlowCase

VIOLATION_TOLERANCE = 1e-6
NAMED_ELEMENTS = 10
"""For this many, each the worst of its kind on its cable, the homes are named."""
LEAST_SHARE = 1e-4


class Impact:
    """Its rows are those of `Limits.usage`."""

    def __init__(self, security: SecurityAnalysis, case: PowerFlowCase, timeline: Timeline, homes: list[str]) -> None:
        self._security, self._case, self._timeline, self._homes = security, case, timeline, homes
        self._grid, self._flow = security.power_flow.grid, case.flow
        self._ends_kw = power_into_ends_kw(self._grid, case.flow)
        self._unbalance = unbalance_percent(self._grid, case.flow)

    def tables(self) -> dict[str, pd.DataFrame]:
        grid, flow, ends_kw, elements = self._grid, self._flow, self._ends_kw, self._elements()
        of_branches = {"loading_percent": flow.loading_percent, "p_kw": ends_kw[0], "loss_kw": ends_kw.sum(axis=0)}
        of_buses = {"vm_pu": flow.vm_pu, "unbalance_percent": np.tile(self._unbalance, (grid.phases, 1))}
        return {
            "branches": self._by_step("element", pd.Categorical(grid.branches.element), of_branches),
            "buses": self._by_step("bus", np.array(grid.buses), of_buses),
            "elements": elements,
            # One that is named for the run is so on its worst day too.
            "loaders": self._loaders(ranked(elements, self._security).query("named")),
        }

    def by_step(self) -> dict[str, Floats]:
        """For the feeder as a whole."""
        return {"loss_kw": self._ends_kw.sum(axis=(0, 1)), "max_unbalance_percent": self._unbalance.max(axis=0)}

    def _by_step(self, key: str, names: Any, columns: Mapping[str, Floats]) -> pd.DataFrame:
        phases, steps = self._grid.phases, self._timeline.steps
        phase, at = np.divmod(np.tile(np.arange(phases * len(names)), steps), len(names))
        keys = {"time": self._timeline.utc.repeat(phases * len(names)), key: names[at]}
        keys["phase"] = pd.Categorical.from_codes(phase, list(PHASES) if phases == 3 else [PHASES])
        return pd.DataFrame(keys | {name: values.T.ravel().astype(np.float32) for name, values in columns.items()})

    def _elements(self) -> pd.DataFrame:
        flow, limits, hours = self._flow, self._security.limits, self._timeline.hours
        usage = np.where(flow.converged, limits.usage(flow), -np.inf)
        rows, steps, of_buses = np.arange(len(usage)), usage.argmax(axis=1), np.full(2 * len(flow.vm_pu), np.nan)
        beyond = np.maximum(flow.loading_percent - limits.max_loading_percent, 0) / 100
        return pd.DataFrame(
            {
                "row": rows,
                "usage": np.where(np.isfinite(usage[rows, steps]), usage[rows, steps], np.nan),
                "worst": np.concatenate([flow.loading_percent, flow.vm_pu, flow.vm_pu])[rows, steps],
                "time": self._timeline.utc[steps],
                "hours_beyond": hours * (usage > 1 + VIOLATION_TOLERANCE).sum(axis=1),
                "overload_kwh": np.r_[hours * self._grid.rating_kva * np.nansum(beyond, axis=1), of_buses],
                "loss_kwh": np.r_[hours * np.nansum(self._ends_kw, axis=(0, 2)), of_buses],
            }
        )

    def _loaders(self, elements: pd.DataFrame) -> pd.DataFrame:
        """A home's part is its net power in the element's worst step, times its effect there."""
        steps, found = self._timeline.utc.get_indexer(elements.time), []
        power_kw, background = self._case.power_kw[:, steps], self._case.background[steps]
        if len(steps):  # A hair toward zero, so that the effect is that of the devices that make up its power.
            parts = power_kw * self._security.gradients(power_kw * (1 - 1e-6), background, elements.row.to_numpy())[0]
            shares = parts / np.maximum(parts.clip(0).sum(axis=0), 1e-12)
            found = [
                (element.row, element.time, self._homes[home], power_kw[home, at], shares[home, at])
                for at, element in enumerate(elements.itertuples())
                for home in np.argsort(-shares[:, at], kind="stable")
                if shares[home, at] > LEAST_SHARE
            ]
        return pd.DataFrame(found, columns=["row", "time", "home", "grid_kw", "share"])


def ranked(elements: pd.DataFrame, security: SecurityAnalysis) -> pd.DataFrame:
    """The worst first. Among equals, the one nearest the supply."""
    table = elements.sort_values("usage", ascending=False, kind="stable", key=lambda usage: usage.round(9))
    group = {row: number for number, own in enumerate(security.groups) for row in own}
    first = ~table.row.map(group).duplicated() & (table.usage > 0)
    return table.assign(named=first & (first.cumsum() <= NAMED_ELEMENTS)).reset_index(drop=True)
