"""A home's day, column by column."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ...market.services import HomeAccount
from .devices.base import Outcome
from .house import House

TOLERANCE = 1e-6
"""A shortfall or discomfort below this is the solver's."""


class Record:
    def __init__(self, house: House, steps: int) -> None:
        self._house, self._steps = house, steps
        self.columns: dict[str, Floats] = defaultdict(lambda: np.zeros(steps))

    def __getitem__(self, column: str) -> Floats:
        return self.columns[column]

    def total(self, column: str) -> float:
        return float(self.columns[column].sum()) if column in self.columns else 0.0

    def note(self, t: int, outcomes: Mapping[int, Outcome], **values: float) -> None:
        columns = self.columns
        for column, value in values.items():
            columns[column][t] = value
        for number, outcome in outcomes.items():
            columns[self._house.devices[number].column][t] += outcome.power_kw
            if outcome.shortfall_kwh > TOLERANCE:
                columns["shortfall_kwh"][t] += outcome.shortfall_kwh
            if outcome.discomfort_kh > TOLERANCE:
                columns["discomfort_kh"][t] += outcome.discomfort_kh
            for column, reading in outcome.readings.items():
                if column not in columns:
                    columns[column] = np.full(self._steps, np.nan)
                columns[column][t] = reading


@dataclass(frozen=True)
class DayOfHomes:
    """What all homes of a feeder have recorded and owe at the end of a day, by home."""

    steps: int
    readings: Sequence[Mapping[str, Floats]]
    accounts: Sequence[HomeAccount]

    def column(self, name: str, missing: float = 0.0) -> Floats:
        """Stack one column of the readings into an array by home and step. A home that lacks it gets `missing`."""
        return np.array([own.get(name, np.full(self.steps, missing)) for own in self.readings])
