"""What all the days of a run do to the grid: its worst elements, duration curves, ageing and voltage quality."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ....core.arrays import Floats
from ....grid.flow.quality import meets_en50160, per_nominal
from ....grid.flow.security import SecurityAnalysis
from ....grid.flow.thermal import TransformerHeating, heating
from ...simulation.world import World
from ..storage.journal import Journal
from .impact import ranked

PERCENTS_OF_TIME = (0, 0.1, 0.2, 0.5, 1, 2, *range(5, 100, 5), 98, 99, 99.5, 99.8, 99.9, 100)
SUMMED = ["hours_beyond", "overload_kwh", "loss_kwh"]


class RunImpact:
    def __init__(self, world: World, journal: Journal) -> None:
        self._world, self._journal, self._grid = world, journal, world.power_flow.grid
        self._security = SecurityAnalysis(world.power_flow, world.scenario.grid)
        self._loading = journal.by_step("branches", "loading_percent", len(self._grid.branch_names))
        self._heating = self._transformers()

    def tables(self) -> dict[str, pd.DataFrame]:
        elements, grid = self._elements(), self._grid
        named, loaders = elements[elements.named][["element", "kind", "row", "time"]], self._journal.table("loaders")
        vm_pu, unbalance = (
            self._journal.by_step("buses", key, len(grid.bus_names)) for key in ("vm_pu", "unbalance_percent")
        )
        step_minutes = self._world.timeline.step_minutes
        met = [
            meets_en50160(per_nominal(vm_pu[at :: len(grid.buses)], kv), unbalance[[at]], step_minutes)
            for at, kv in enumerate(grid.bus_kv)
        ]
        durations = [_durations(self._loading, grid.branch_names), _durations(vm_pu, grid.bus_names)]
        return {
            "elements": elements.drop(columns="row"),
            "loaders": named.merge(loaders.astype(named[["row", "time"]].dtypes)).drop(columns=["row", "time"]),
            "durations": pd.concat(durations, ignore_index=True),
            "quality": pd.DataFrame({"bus": grid.buses, "en50160_met": met}),
            "background": self._background(),
        }

    def hot_spot_c(self) -> Floats:
        """By step, of the hottest transformer."""
        return np.asarray(
            np.max([one.hot_spot_c for one in self._heating.values()] or [np.full(self._world.steps, np.nan)], axis=0)
        )

    def _transformers(self) -> dict[int, TransformerHeating]:
        """Heat each transformer, by its branch. An unsolved step has the loading of the one before."""
        world, branches, found = self._world, self._grid.branches, {}
        for at in np.flatnonzero(branches.table != "line").tolist():
            percent = pd.DataFrame(self._loading[at :: len(branches)], dtype=float).ffill(axis=1).fillna(0).to_numpy()
            outside_c = world.weather.outside_c[: world.steps]
            found[at] = heating(percent / 100, outside_c, world.timeline.step_minutes, world.scenario.grid.thermal)
        return found

    def _elements(self) -> pd.DataFrame:
        days = self._journal.each("elements")
        table = next(days).copy()
        for day in days:
            worse = (day.usage > table.usage) | table.usage.isna()
            table = table.mask(worse, day, axis=0).assign(**(table[SUMMED] + day[SUMMED]))
        ageing_h, branches = np.full(len(table), np.nan), len(self._grid.branches)
        for at, one in self._heating.items():
            ageing_h[at : len(self._loading) : branches] = one.ageing_h.sum()
        names = pd.DataFrame({"element": self._security.elements, "kind": self._security.kinds})
        return ranked(names.join(table).assign(ageing_h=ageing_h), self._security)

    def _background(self) -> pd.DataFrame:
        others, steps = self._world.feeder.profiles.others, self._world.steps
        kva, times = self._world.others_kva[:, :steps].T.ravel(), self._world.timeline.utc[:steps].repeat(len(others))
        keys = {name: np.tile(others[name].to_numpy(kind), steps) for name, kind in (("element", str), ("bus", int))}
        return pd.DataFrame({"time": times} | keys | {"p_kw": kva.real, "q_kvar": kva.imag})


def _durations(values: Floats, names: list[str]) -> pd.DataFrame:
    """The loading or voltage that each element is at or above for a share of the solved steps."""
    solved, percents = np.isfinite(values[0]), np.array(PERCENTS_OF_TIME)
    levels = [np.percentile(own[solved], 100 - percents) if solved.any() else np.nan * percents for own in values]
    keys = {"element": np.repeat(names, len(percents)), "percent_of_time": np.tile(percents, len(names))}
    return pd.DataFrame(keys | {"value": np.ravel(levels)})


def impact_summary(world: World, tables: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
    feeder, elements, hours = tables["feeder"], tables["elements"], world.timeline.hours
    worst, peaks_kw = elements.iloc[0], tables["totals"].peak_kw.sum()
    return {
        "max_unbalance_percent": feeder.max_unbalance_percent.max() if world.feeder.phases == 3 else None,
        "worst_element": None if pd.isna(worst.usage) else worst.element,
        "worst_kind": None if pd.isna(worst.usage) else worst.kind,
        "losses_kwh": hours * feeder.loss_kw.sum(),
        "reverse_kwh": hours * feeder.reverse_kw.sum(),
        "reverse_peak_kw": feeder.reverse_kw.max(),
        "simultaneity_factor": max(feeder.grid_kw.max(), 0.0) / peaks_kw if peaks_kw else None,
        "en50160_met": bool(tables["quality"].en50160_met.all()),
        "transformer_hot_spot_c": feeder.hot_spot_c.max(),
        "transformer_ageing_h": elements.ageing_h.max(),
    }
