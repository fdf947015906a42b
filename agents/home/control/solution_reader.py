"""The reading of the devices' setpoints and powers from a solved MILP, as series by step of the horizon.

A device's block may cover only a part of the horizon, in periods of several steps. The EMS puts a `SolutionReader`
behind each `Schedule`, so that these series are worked out only when they are asked for.
"""

from functools import partial

import numpy as np

from ....core.arrays import Floats
from ....core.solver import BlockSpec, Solution
from ..horizon import Horizon
from ..house import House, States

METER = 0
"""The position of the meter's block in a home's MILP. The devices' blocks follow it."""


class SolutionReader:
    """A `SolutionReader` knows where each device's block lies in a home's MILP, and reads its solved values."""

    def __init__(self, house: House, horizon: Horizon, parts: list[tuple[int, BlockSpec]]) -> None:
        """Take in `parts`: each device's number in the house and its block's spec, in the order of the MILP."""
        self._house = house
        self._horizon = horizon
        self._parts = parts

    def setpoints(self, solution: Solution) -> dict[int, Floats]:
        """Return each device's setpoints by step, under its number."""
        setpoints = {}
        for position, (number, spec) in enumerate(self._parts, start=METER + 1):
            block_values = self._house.devices[number].setpoints(partial(solution.value, position), self._horizon)
            setpoints[number] = self._by_step(spec, block_values)
        return setpoints

    def devices_kw(self, solution: Solution) -> dict[str, Floats]:
        """Return the devices' power by step, summed by result column."""
        columns: dict[str, Floats] = {}
        for position, (number, spec) in enumerate(self._parts, start=METER + 1):
            column = self._house.devices[number].column
            columns[column] = columns.get(column, 0.0) + self._by_step(spec, solution.value(position, "power_kw"))
        return columns

    def flexible_kw(self, solution: Solution) -> Floats:
        """Return the summed power by step of the devices that count toward the flexibility envelope."""
        total_kw = np.zeros(self._horizon.steps)
        for position, (number, spec) in enumerate(self._parts, start=METER + 1):
            if self._house.devices[number].flexible:
                total_kw += self._by_step(spec, solution.value(position, "power_kw"))
        return total_kw

    def has_strayed(self, solution: Solution, states: States, t: int) -> bool:
        """Tell whether any device's state at the start of step `t` is far from the planned one.

        The horizon's periods must be single steps. A stand-in has no true state, and so never strays.
        """
        return any(
            self._house.devices[number].has_strayed(states[number], partial(solution.value, position), self._horizon, t)
            for position, (number, _) in enumerate(self._parts, start=METER + 1)
            if number in states
        )

    def _by_step(self, spec: BlockSpec, block_values: Floats) -> Floats:
        """Lay a block's values out over all steps of the horizon, with zeros where the block does not reach.

        The values of a `fine` block are by step already. Those of any other are by period.
        """
        length = self._horizon.steps if spec.fine else self._horizon.periods
        # A device with several controls has a further axis.
        values = np.zeros((length, *block_values.shape[1:]))
        values[spec.first_step : spec.first_step + len(block_values)] = block_values
        return values if spec.fine else self._horizon.spread(values)
