"""A home's day, column by column."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from ...core.arrays import Floats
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
