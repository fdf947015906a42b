"""What a run does to each line, transformer and bus, and which homes are behind the worst of it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.timeline import Timeline
from ..grid import PHASES
from ..grid.quality import meets_en50160, power_into_ends_kw, unbalance_percent
from ..grid.thermal import Heating, heating
from .flows import Case
from .model import FeederModel

VIOLATION_TOLERANCE = 1e-6
NAMED_ELEMENTS = 10
"""For this many, each the worst of its kind on its cable, the homes are named."""
LEAST_SHARE = 1e-4
PERCENTS_OF_TIME = (0, 0.1, 0.2, 0.5, 1, 2, *range(5, 100, 5), 98, 99, 99.5, 99.8, 99.9, 100)


class Impact:
    """Over all steps of a run. Its rows are those of `Limits.usage`."""

    def __init__(self, model: FeederModel, days: Sequence[Case]) -> None:
        self._model, self._days, self._security = model, days, model.dso.security
        self._grid, self._limits = model.world.power_flow.grid, model.settings.grid
        self._timeline: Timeline = model.world.timeline.window(0, model.world.steps)
        flows = [day.flow for day in days]
        self._loading, self._vm_pu = np.hstack([f.loading_percent for f in flows]), np.hstack([f.vm_pu for f in flows])
        self._ends_kw = np.concatenate([power_into_ends_kw(self._grid, flow) for flow in flows], axis=2)
        self._unbalance = np.hstack([unbalance_percent(self._grid, flow) for flow in flows])
        self._heating = self._transformers()

    def tables(self) -> dict[str, pd.DataFrame]:
        grid, elements = self._grid, self._elements()
        of_branches = {"loading_percent": self._loading, "p_kw": self._ends_kw[0], "loss_kw": self._ends_kw.sum(axis=0)}
        of_buses = {"vm_pu": self._vm_pu, "unbalance_percent": np.tile(self._unbalance, (grid.phases, 1))}
        return {
            "branches": self._by_step("element", pd.Categorical(grid.branches.element), of_branches),
            "buses": self._by_step("bus", np.array(grid.buses), of_buses),
            "elements": elements.drop(columns=["row", "step"]),
            "loaders": self._loaders(elements[elements.named]),
            "durations": self._durations(),
            "background": self._background(),
        }

    def by_step(self) -> dict[str, Floats]:
        """For the feeder as a whole."""
        hot_spots_c = [one.hot_spot_c for one in self._heating.values()] or [np.full(self._timeline.steps, np.nan)]
        return {
            "loss_kw": self._ends_kw.sum(axis=(0, 1)),
            "max_unbalance_percent": self._unbalance.max(axis=0),
            "hot_spot_c": np.max(hot_spots_c, axis=0),
        }

    def _transformers(self) -> dict[int, Heating]:
        """By branch. The hottest phase counts, and an unsolved step has the loading of the one before."""
        grid, outside_c = self._grid, self._model.world.weather.outside_c[: self._timeline.steps]
        worst = self._loading.reshape(grid.phases, len(grid.branches), -1).max(axis=0) / 100
        return {
            at: heating(
                pd.Series(worst[at]).ffill().fillna(0).to_numpy(),
                outside_c,
                self._timeline.step_minutes,
                self._limits.thermal,
            )
            for at in np.flatnonzero(grid.branches.table != "line").tolist()
        }

    def _by_step(self, key: str, names: Any, columns: Mapping[str, Floats]) -> pd.DataFrame:
        phases, steps = self._grid.phases, self._timeline.steps
        phase, at = np.divmod(np.tile(np.arange(phases * len(names)), steps), len(names))
        keys = {"time": self._timeline.utc.repeat(phases * len(names)), key: names[at]}
        keys["phase"] = pd.Categorical.from_codes(phase, list(PHASES) if phases == 3 else [PHASES])
        return pd.DataFrame(keys | {name: values.T.ravel().astype(np.float32) for name, values in columns.items()})

    def _elements(self) -> pd.DataFrame:
        """The worst first. Among equals, the one nearest the supply."""
        grid, hours = self._grid, self._timeline.hours
        usage = np.hstack([self._limits.usage(day.flow) for day in self._days])
        usage[np.isinf(usage)] = -np.inf
        rows, steps, of_buses = np.arange(len(usage)), usage.argmax(axis=1), np.full(2 * len(self._vm_pu), np.nan)
        overload_kw = grid.rating_kva[:, None] * np.maximum(self._loading - self._limits.max_loading_percent, 0) / 100
        ageing_h = np.full(len(grid.branches), np.nan)
        ageing_h[list(self._heating)] = [one.ageing_h.sum() for one in self._heating.values()]
        table = pd.DataFrame(
            {
                "element": self._security.elements,
                "kind": self._security.kinds,
                "usage": np.where(np.isfinite(usage[rows, steps]), usage[rows, steps], np.nan),
                "worst": np.concatenate([self._loading, self._vm_pu, self._vm_pu])[rows, steps],
                "time": self._timeline.utc[steps],
                "hours_beyond": hours * (usage > 1 + VIOLATION_TOLERANCE).sum(axis=1),
                "overload_kwh": np.r_[hours * np.nansum(overload_kw, axis=1), of_buses],
                "loss_kwh": np.r_[hours * np.nansum(self._ends_kw, axis=(0, 2)), of_buses],
                "ageing_h": np.r_[np.tile(ageing_h, grid.phases), of_buses],
                "row": rows,
                "step": steps,
            }
        ).sort_values("usage", ascending=False, kind="stable", key=lambda usage: usage.round(9))
        group = {row: number for number, own in enumerate(self._security.groups) for row in own}
        first = ~table.row.map(group).duplicated() & (table.usage > 0)
        return table.assign(named=first & (first.cumsum() <= NAMED_ELEMENTS)).reset_index(drop=True)

    def _loaders(self, elements: pd.DataFrame) -> pd.DataFrame:
        """A home's part is its net power in the element's worst step, times its effect there."""
        names, rows = [home.name for home in self._model.homes], []
        firsts = np.array([day.first for day in self._model.world.days])
        for element in elements.itertuples():
            day = self._days[number := int(np.searchsorted(firsts, element.step, side="right")) - 1]
            power_kw, backdrop = day.power_kw[:, (t := element.step - firsts[number])], day.backdrop[t : t + 1]
            # A hair toward zero, so that the effect is that of the devices that make up its power.
            parts = power_kw * self._security.gradient(power_kw * (1 - 1e-6), backdrop, element.row)
            shares = parts / max(parts[parts > 0].sum(), 1e-12)
            rows += [
                (element.element, element.kind, names[home], power_kw[home], shares[home])
                for home in np.argsort(-shares, kind="stable")
                if shares[home] > LEAST_SHARE
            ]
        return pd.DataFrame(rows, columns=["element", "kind", "home", "grid_kw", "share"])

    def _durations(self) -> pd.DataFrame:
        """The loading or voltage that each element is at or above for a share of the solved steps."""
        values, names = np.concatenate([self._loading, self._vm_pu]), self._grid.branch_names + self._grid.bus_names
        solved, percents = values[:, np.isfinite(values).all(axis=0)], np.array(PERCENTS_OF_TIME)
        levels = (
            np.percentile(solved, 100 - percents, axis=1).T
            if solved.size
            else np.full((len(names), len(percents)), np.nan)
        )
        keys = {"element": np.repeat(names, len(percents)), "percent_of_time": np.tile(percents, len(names))}
        return pd.DataFrame(keys | {"value": levels.ravel()})

    def _background(self) -> pd.DataFrame:
        others, steps = self._model.world.feeder.profiles.others, self._timeline.steps
        kva = self._model.world.others_kva[:, :steps].T.ravel()
        keys = {name: np.tile(others[name].to_numpy(kind), steps) for name, kind in (("element", str), ("bus", int))}
        return pd.DataFrame(
            {"time": self._timeline.utc.repeat(len(others))} | keys | {"p_kw": kva.real, "q_kvar": kva.imag}
        )


def impact_summary(tables: Mapping[str, pd.DataFrame], step_minutes: int, phases: int) -> dict[str, Any]:
    feeder, elements, hours = tables["feeder"], tables["elements"], step_minutes / 60
    vm_pu, unbalance = (
        tables["buses"][key].to_numpy().reshape(len(feeder), -1).T for key in ("vm_pu", "unbalance_percent")
    )
    peaks_kw = tables["homes"].grid_kw.to_numpy().reshape(len(feeder), -1).max(axis=0).clip(0).sum()
    worst = elements.iloc[0]
    return {
        "max_unbalance_percent": feeder.max_unbalance_percent.max() if phases == 3 else None,
        "worst_element": None if pd.isna(worst.usage) else worst.element,
        "worst_kind": None if pd.isna(worst.usage) else worst.kind,
        "losses_kwh": hours * feeder.loss_kw.sum(),
        "reverse_kwh": hours * feeder.reverse_kw.sum(),
        "reverse_peak_kw": feeder.reverse_kw.max(),
        "simultaneity_factor": max(feeder.grid_kw.max(), 0.0) / peaks_kw if peaks_kw else None,
        "en50160_met": meets_en50160(vm_pu, unbalance, step_minutes),
        "transformer_hot_spot_c": feeder.hot_spot_c.max(),
        "transformer_ageing_h": elements.ageing_h.max(),
    }
