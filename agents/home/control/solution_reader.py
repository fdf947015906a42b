"""From the solved blocks of the devices back to the steps of the horizon."""

from functools import partial

import numpy as np

from ....core.arrays import Floats
from ....core.solver import BlockSpec, Solution
from ..horizon import Horizon
from ..house import House

METER = 0
"""The meter is the first part of a home's model. The devices follow."""


class SolutionReader:
    """The devices in a model, each by its number and with its part."""

    def __init__(self, house: House, horizon: Horizon, parts: list[tuple[int, BlockSpec]]) -> None:
        self._house, self._horizon, self._parts = house, horizon, parts

    def setpoints(self, solution: Solution) -> dict[int, Floats]:
        return {
            number: self._by_step(
                part, self._house.devices[number].setpoints(partial(solution.value, at), self._horizon)
            )
            for at, (number, part) in enumerate(self._parts, start=METER + 1)
        }

    def devices_kw(self, solution: Solution) -> dict[str, Floats]:
        columns: dict[str, Floats] = {}
        for at, (number, part) in enumerate(self._parts, start=METER + 1):
            column = self._house.devices[number].column
            columns[column] = columns.get(column, 0.0) + self._by_step(part, solution.value(at, "power_kw"))
        return columns

    def flexible_kw(self, solution: Solution) -> Floats:
        total_kw = np.zeros(self._horizon.steps)
        for at, (number, part) in enumerate(self._parts, start=METER + 1):
            if self._house.devices[number].flexible:
                total_kw += self._by_step(part, solution.value(at, "power_kw"))
        return total_kw

    def _by_step(self, part: BlockSpec, own: Floats) -> Floats:
        values = np.zeros((self._horizon.steps if part.fine else self._horizon.periods, *own.shape[1:]))
        values[part.first_step : part.first_step + len(own)] = own
        return values if part.fine else self._horizon.spread(values)
