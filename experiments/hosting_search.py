"""For one mechanism and one placement: the share of homes with a device at which the grid first fails."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from math import log2
from typing import Any

import pandas as pd

from ..market.mechanisms import Mechanism
from .files.frames import InMemory
from .inputs.homes_table import DEVICES, DRAWN, read_homes
from .inputs.population import by_lot
from .runner import run
from .scenario import Measures, Scenario

NOTHING = 0.01
"""In kWh or kelvin-hours: less is the solvers' tolerance."""
NEEDS = {"shortfall_kwh": "needs unmet", "discomfort_kh": "cold rooms"}


@dataclass(frozen=True)
class Search:
    """Owners are drawn by lot, so that each share has those of all lower ones."""

    scenario: Scenario
    device: str
    steps: int
    """From a share of 0 to one of 1."""
    allowed_kwh: float
    alone: dict[tuple[int, float, bool], dict[str, Any]]
    """The summaries under `none`, which the searches of all mechanisms share."""
    tell: Callable[[str, float], None]
    """Is told the share that is tried, and about how much of the search is done."""
    tried: list[dict[str, Any]] = field(default_factory=list)

    def result(self) -> dict[str, Any]:
        """By bisection. Beyond both ends, it takes the grid to hold and to fail."""
        holds, fails, found = -1, self.steps + 1, dict[int, dict[str, Any]]()
        while fails - holds > 1:
            middle = (holds + fails) // 2
            found[middle] = self._trial(middle / self.steps)
            holds, fails = (holds, middle) if found[middle]["failure"] else (middle, fails)
        last, first = found.get(holds, {}), found.get(fails, {})
        acts = last and self.scenario.mechanism.acts
        free = self._summary_alone(last["share"], reinforced=True) if acts else {}
        return {
            "holds_share": max(holds, 0) / self.steps,
            "fails_share": first.get("share"),
            "homes": (last or first)["homes"],
            "failure": first.get("failure"),
            "element": first.get("worst_element") if first.get("failure") not in NEEDS.values() else None,
            **{key: last.get(key) for key in ("flex_cost", "dso_cost")},
            **{key: free.get(key, 0.0) for key in ("reinforcement_cost", "reinforcement_per_year")},
        }

    def _trial(self, share: float) -> dict[str, Any]:
        self.tell(f"{share:.0%}", len(self.tried) / log2(4 * self.steps + 8))
        acts = self.scenario.mechanism.acts
        summary = run(self._at(share, False)).summary if acts else self._summary_alone(share, reinforced=False)
        self.tried.append(trial := {"share": share, "failure": self._failure(share, summary)} | summary)
        return trial

    def _failure(self, share: float, summary: dict[str, Any]) -> str | None:
        left_kwh = summary["excess_kwh"] + summary["curtailed_kwh"]
        if summary["diverged_steps"]:
            return "collapse"
        if left_kwh > max(self.allowed_kwh, NOTHING) or (summary["violated_steps"] and not self.allowed_kwh):
            standing = max(summary["cap_excess_kw"], summary["ramp_excess_kw"]) > NOTHING
            return "standing limit" if standing and self.scenario.mechanism.acts else str(summary["worst_kind"])
        for key, failure in NEEDS.items():
            if (
                summary[key] > NOTHING
                and summary[key] > self._summary_alone(share, False)[key] + NOTHING + self.allowed_kwh
            ):
                return failure
        return None

    def _summary_alone(self, share: float, reinforced: bool) -> dict[str, Any]:
        if (key := (self.scenario.seed, share, reinforced)) not in self.alone:
            self.alone[key] = run(
                self._at(share, reinforced).model_copy(update={"mechanism": Mechanism(preset="none")})
            ).summary
        return self.alone[key]

    def _at(self, share: float, reinforced: bool) -> Scenario:
        homes, key = self.scenario.homes, f"{self.device}_share"
        if homes.file:
            changes: dict[str, Any] = {"file": self._table(share), "sheet": None, "decimal": "point"}
        else:
            groups = {n: g.model_copy(update={"owns": g.owns | {key: share}}) for n, g in homes.groups.items()}
            changes = {key: share, "groups": groups}
        measures = Measures(counterfactual=False, central=False, reinforcement=reinforced)
        return self.scenario.model_copy(update={"homes": homes.model_copy(update=changes), "measures": measures})

    def _table(self, share: float) -> InMemory:
        """Its owners keep theirs. Others get one by lot, until the share is reached."""
        rows = [row.model_dump(exclude_defaults=True) for row in self._rows]
        owners = sum(self.device in row.has for row in self._rows)
        barred = {self.device, *["district_heat"] * (self.device == "heat_pump")}
        others = [str(number) for number, row in enumerate(self._rows) if not barred & row.has]
        for number in by_lot(others, self.device, self.scenario.seed)[: max(round(share * len(rows)) - owners, 0)]:
            rows[int(number)][DEVICES[self.device]] = DRAWN
        return InMemory.of(pd.DataFrame(rows))

    @cached_property
    def _rows(self) -> list[Any]:
        return read_homes(self.scenario.homes, []).rows
