"""A heat pump's compressor, which either modulates or is only on or off (Gasser 2021, section 2.2).

The heat pumps for the rooms and for hot water both inherit these keys, and use `switched` on their blocks.
"""

from math import inf

import numpy as np
from pydantic import Field

from .....core.currency import Amount
from .....core.solver import BlockSpec, FilledBlock, declare, pyo, with_extensions
from ...horizon import Horizon
from ..base import Block, BlockOptions, Equipment

PLANT_STEP_S = 30
"""The length in seconds of a sub-step of the finer plant model, which `fine_plant` switches on."""


def equations(b: Block, steps: int) -> None:
    """Build the extension that makes its parent block's `heat_kw` either 0 or `max_heat_kw`.

    The pump runs by the binary `on` where `whole` is 1. Further ahead, where `part_time` is 1, it runs for the share
    `duty` of the time. `at_capacity` ties the heat to these. `counted` makes `starts` at least the rise from one period
    to the next, and each start costs `cycling_cost`. `was_on` is 1 in the current period if the pump is running.
    """
    pump = b.parent_block()
    declare(b, "cycling_cost")
    declare(b, "whole part_time was_on", steps)
    b.on = pyo.Var(range(steps), domain=pyo.Integers, bounds=lambda b, t: (0, b.whole[t]))
    b.duty = pyo.Var(range(steps), bounds=lambda b, t: (0, b.part_time[t]))
    b.starts = pyo.Var(range(steps), bounds=(0, None))
    running = [b.on[t] + b.duty[t] for t in range(steps)]
    b.at_capacity = pyo.Constraint(range(steps), rule=lambda b, t: pump.heat_kw[t] == pump.max_heat_kw[t] * running[t])
    b.counted = pyo.Constraint(
        range(steps), rule=lambda b, t: b.starts[t] + b.was_on[t] + (running[t - 1] if t else 0) - running[t] >= 0
    )
    b.preference = pyo.Expression(expr=b.cycling_cost * sum(b.starts.values()))


class Compressor(Equipment):
    """The keys that say how a heat pump's compressor runs, and how finely it is simulated."""

    on_off: bool = Field(False, description="Whether it runs only at full power")
    cycling_cost: Amount = Field(0.02, ge=0, description="What the EMS counts for each start of an on/off pump")
    fine_plant: bool = Field(
        False, description="Whether it really runs on a finer model than the EMS has, and tanks are layered"
    )

    def switched(
        self, heater: FilledBlock, was_on: bool, horizon: Horizon, options: BlockOptions, room_kwh: float = inf
    ) -> FilledBlock:
        """Return `heater`, the block that makes the heat, with the on/off extension if the pump needs one.

        `room_kwh` is the heat that the pump's tank has room for. A pump that fills over half of that in one step cuts
        out within steps, so it is planned as if it modulated.
        """
        _, inputs = heater
        if not self.on_off or 2 * np.max(inputs["max_heat_kw"]) * horizon.hours > room_kwh:
            return heater
        # Masks by period: `whole` is 1 where switches are binary, `ahead` where the period is not past, and `at_now` in
        # the current one.
        whole = options.whole(horizon)
        if not whole.any():
            return heater
        at_now = (horizon.edges[:-1] == horizon.now).astype(float)
        when = {"whole": whole, "part_time": horizon.ahead - whole, "was_on": was_on * at_now}
        switch: FilledBlock = BlockSpec(equations, (horizon.periods,)), {"cycling_cost": self.cycling_cost, **when}
        return with_extensions(heater, switch=switch)

    def nearest_share(self, share: float) -> float:
        """Return the share of full power that the pump can run at and that is nearest to a wanted one."""
        return float(share >= 0.5) if self.on_off else min(max(share, 0.0), 1.0)

    def plant_steps(self, hours: float) -> int:
        """Return the number of sub-steps in which a step of so many hours is simulated."""
        return round(hours * 3600 / PLANT_STEP_S) if self.fine_plant else 1


def hysteresis(was_on: bool, value: float, lowest: float, highest: float) -> float:
    """Return 1 for on or 0 for off, for a heater that starts when `value` falls to `lowest` and stops at `highest`."""
    return float(value < highest - 1e-6 if was_on else value <= lowest + 1e-6)
