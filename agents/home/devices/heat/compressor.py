"""A compressor that modulates, or is only on or off (Gasser 2021, section 2.2)."""

from math import inf

import numpy as np
import pyomo.environ as pyo
from pydantic import Field

from .....core.currency import Amount
from .....core.solver import BlockSpec, FilledBlock, declare, with_extensions
from ...horizon import Horizon
from ..base import Block, BlockOptions, Equipment

PLANT_STEP_S = 30
"""The step of the finer plant model."""


def equations(b: Block, steps: int) -> None:
    """A rider on a block with `heat_kw` and `max_heat_kw`. Past the whole steps, it runs for a share of the time."""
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
    on_off: bool = Field(False, description="Whether it runs only at full power")
    cycling_cost: Amount = Field(0.02, ge=0, description="What the EMS counts for each start of an on/off pump")
    fine_plant: bool = Field(
        False, description="Whether it really runs on a finer model than the EMS has, and tanks are layered"
    )

    def switched(
        self, heater: FilledBlock, was_on: bool, horizon: Horizon, options: BlockOptions, room_kwh: float = inf
    ) -> FilledBlock:
        """The block that makes the heat, held to on or off if need be.

        A pump that fills over half its tank's `room_kwh` in one step cuts out within steps, so it keeps to shares.
        """
        if not self.on_off or 2 * np.max(heater[1]["max_heat_kw"]) * horizon.hours > room_kwh:
            return heater
        if not (whole := options.whole(horizon)).any():
            return heater
        at_now = (horizon.edges[:-1] == horizon.now).astype(float)
        when = {"whole": whole, "part_time": horizon.ahead - whole, "was_on": was_on * at_now}
        switch: FilledBlock = BlockSpec(equations, (horizon.periods,)), {"cycling_cost": self.cycling_cost, **when}
        return with_extensions(heater, switch=switch)

    def nearest_share(self, share: float) -> float:
        """Return the share of full power that it can run at and that is nearest to a wanted one."""
        return float(share >= 0.5) if self.on_off else min(max(share, 0.0), 1.0)

    def plant_steps(self, hours: float) -> int:
        return round(hours * 3600 / PLANT_STEP_S) if self.fine_plant else 1


def hysteresis(was_on: bool, value: float, lowest: float, highest: float) -> float:
    """1 or 0."""
    return float(value < highest - 1e-6 if was_on else value <= lowest + 1e-6)
