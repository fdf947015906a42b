"""For one mechanism and one placement: the share of homes with a device at which the grid first fails."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from ...market.mechanisms import Mechanism
from ..files.formats.frames import InMemory
from ..inputs.population.homes import in_random_order
from ..inputs.population.homes_table import DRAWN, SIZE_COLUMNS, read_homes
from ..scenario.scenario import Measures, Scenario
from .runner import run

Trial = dict[str, Any]
"""A run's summary, with its share and count of devices."""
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
    alone: dict[tuple[float, bool], Trial]
    """The runs under `none`, which the searches of all mechanisms share."""
    workers: int | None
    tried: list[Trial] = field(default_factory=list)

    def result(self) -> dict[str, Any]:
        """With none added, and then by bisection. Its shares are of the devices that were really placed."""
        found = {0: self._trial(0.0)}
        holds, fails = (-1, 0) if found[0]["failure"] else (0, self.steps + 1)
        while fails - holds > 1:
            middle = (holds + fails) // 2
            found[middle] = self._trial(middle / self.steps)
            holds, fails = (holds, middle) if found[middle]["failure"] else (middle, fails)
        last, first = found.get(holds, {}), found.get(fails, {})
        acts = last and self.scenario.mechanism.acts
        free = self._summary_alone(holds / self.steps, reinforced=True) if acts else {}
        return {
            "holds_share": last.get("share", 0.0),
            "fails_share": 0.0 if fails == 0 else first.get("share"),
            "devices": last.get("devices", 0),
            "homes": found[0]["homes"],
            "failure": first.get("failure"),
            "element": first.get("worst_element") if first.get("failure") not in NEEDS.values() else None,
            **{key: last.get(key) for key in ("flex_cost", "dso_cost")},
            **{key: free.get(key, 0.0) for key in ("reinforcement_cost", "reinforcement_per_year")},
        }

    def _trial(self, share: float) -> Trial:
        acts = self.scenario.mechanism.acts
        summary = self._run(self._at(share, False)) if acts else self._summary_alone(share, reinforced=False)
        self.tried.append(trial := {"failure": self._failure(share, summary)} | summary)
        return trial

    def _run(self, scenario: Scenario) -> Trial:
        result = run(scenario, workers=self.workers)
        devices = sum(self.device in owns.split() for owns in result.tables["population"].owns)
        return {"share": devices / result.summary["homes"], "devices": devices} | result.summary

    def _failure(self, share: float, summary: dict[str, Any]) -> str | None:
        left_kwh = summary["excess_kwh"] + summary["curtailed_kwh"]
        if summary["diverged_steps"]:
            return "collapse"
        if left_kwh > max(self.allowed_kwh, NOTHING) or (summary["violated_steps"] and not self.allowed_kwh):
            standing = max(summary["cap_excess_kw"], summary["ramp_excess_kw"]) > NOTHING
            return "standing limit" if standing else str(summary["worst_kind"])
        for key, failure in NEEDS.items():
            if (
                summary[key] > NOTHING
                and summary[key] > self._summary_alone(share, False)[key] + NOTHING + self.allowed_kwh
            ):
                return failure
        return None

    def _summary_alone(self, share: float, reinforced: bool) -> Trial:
        if (key := (share, reinforced)) not in self.alone:
            self.alone[key] = self._run(
                self._at(share, reinforced).model_copy(update={"mechanism": Mechanism(preset="none")})
            )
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
        for number in in_random_order(others, self.device, self.scenario.seed)[
            : max(round(share * len(rows)) - owners, 0)
        ]:
            rows[int(number)][SIZE_COLUMNS[self.device]] = DRAWN
        return InMemory.of(pd.DataFrame(rows))

    @cached_property
    def _rows(self) -> list[Any]:
        return read_homes(self.scenario.homes, []).rows
