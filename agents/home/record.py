"""The record of what a home really does in each step of a day, from which the result tables are made."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ...market.messages import Signal
from ...market.services import HomeAccount
from .devices.base import Outcome, Setpoint
from .devices.plugin import Device
from .house import House

TOLERANCE = 1e-6
"""A shortfall or discomfort below this comes from the solver's tolerances, and is not recorded."""


class Record:
    """A `Record` holds one home's day as result columns, each an array by step that appears when first used."""

    def __init__(self, house: House, steps: int, hours: float) -> None:
        self._house, self._steps, self._hours = house, steps, hours
        self.columns: dict[str, Floats] = defaultdict(lambda: np.zeros(steps))

    def __getitem__(self, column: str) -> Floats:
        return self.columns[column]

    def total(self, column: str) -> float:
        """Return a column's sum over the day, or 0 if the home has no such column."""
        return float(self.columns[column].sum()) if column in self.columns else 0.0

    def note(self, t: int, outcomes: Mapping[int, Outcome], **values: float) -> None:
        """Record step `t`: the devices' outcomes, and any further `values` by column.

        `outcomes` go by the device's number in the house. Powers, shortfalls and discomfort add up over the devices.
        What a device reports beside them (`Outcome.readings`), such as a state of charge, does not add up: where two
        EVs both give one, the last overwrites the first. Such a column is NaN in steps in which no device gives it.
        """
        columns = self.columns
        for column, value in values.items():
            columns[column][t] = value
        for number, outcome in outcomes.items():
            columns[self._house.devices[number].column][t] += outcome.power_kw
            if cost := self._house.devices[number].running_cost(outcome, self._hours):
                columns["running_cost"][t] += cost
            if outcome.shortfall_kwh > TOLERANCE:
                columns["shortfall_kwh"][t] += outcome.shortfall_kwh
            if outcome.discomfort_kh > TOLERANCE:
                columns["discomfort_kh"][t] += outcome.discomfort_kh
            for column, reading in outcome.readings.items():
                if column not in columns:
                    columns[column] = np.full(self._steps, np.nan)
                columns[column][t] = reading

    def note_terms(self, t: int, terms: Signal) -> None:
        """Record the DSO's limits that were in force in step `t`. They are infinite where there is none."""
        for column, limit_kw in (("lower_limit_kw", terms.lower_kw), ("upper_limit_kw", terms.upper_kw)):
            self.columns[column][t] = limit_kw[t] if isinstance(limit_kw, np.ndarray) else limit_kw

    def note_off_plan(self, t: int, outcomes: Mapping[int, Outcome], setpoints: Mapping[int, Setpoint]) -> None:
        """Record how far the physics of each user's device are from its setpoint, which is the power planned for it."""
        for number, setpoint in setpoints.items():
            if isinstance(keys := self._house.keys[number], Device):
                self.columns[keys.off_plan_column()][t] = abs(outcomes[number].power_kw - setpoint)


@dataclass(frozen=True)
class DayOfHomes:
    """The records and the accounts of all homes of a feeder at the end of a day, each by home."""

    steps: int
    readings: Sequence[Mapping[str, Floats]]
    """All of each home's result columns by name: its powers too, and not only what `Outcome.readings` has."""
    accounts: Sequence[HomeAccount]
    """What each home owes beside its energy, such as peak fees and district heat, with its services and targets."""

    def column(self, name: str, missing: float = 0.0) -> Floats:
        """Stack one column of the readings into an array by home and step. A home that lacks it gets `missing`."""
        return np.array([own.get(name, np.full(self.steps, missing)) for own in self.readings])
