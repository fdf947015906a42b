"""A well-mixed store of heat (Correa-Florez 2018, equations 10, 14 and 15), which is how an EMS sees every tank.

Hot-water tanks and heating buffers nest its block in their own, and use `Store.exchange` as their physics unless they
are simulated in layers.
"""

from dataclasses import dataclass
from math import exp, expm1

import numpy as np

from .....core.arrays import Floats
from .....core.solver import BlockSpec, FilledBlock, declare, pyo
from ...horizon import Horizon
from ..base import Block, BlockOptions, Values

RESERVE_WEIGHT = 0.9
"""The weight of a kWh missing from the reserve over the whole horizon, where a kWh that is not served weighs 1."""
REFILL_HOURS = 3
"""The time allowed for refilling a reserve that an unforeseen draw has used."""
STRAY_SHARE, STRAY_SHARE_IN_RESERVE = 0.15, 0.05
"""The share of its capacity by which a store may be off its plan, or below it once it has dipped into its reserve."""


def equations(b: Block, steps: int, feeds: bool, cyclic: bool) -> None:
    """Build the block of a store that is heated by `heat_kw` and must serve `draw_kw`, but for `unserved_kw`.

    The energy at a period's end is a soft floor, `floor_kwh`, plus `spare_kwh` above it or less `low_kwh` below it.
    `unserved_kw` and `low_kwh` are unmet needs. A store that `feeds` also gives the sibling block `rooms` its heat.

    `energy_balance` follows the standing loss as an exact exponential decay. `kept` is the share of the energy that
    outlasts a period, and `held_hours` the kWh that remain of a steady kW over it. A `cyclic` store begins with the
    energy that it ends with, as in the paper's equation 13. Otherwise it begins with `start_kwh`, and the soft floor
    takes that equation's place.
    """
    declare(b, "start_kwh")
    declare(b, "hours kept held_hours time_share max_heat_kw draw_kw max_unserved_kw", steps)
    declare(b, "floor_kwh max_spare_kwh max_low_kwh", steps)
    b.heat_kw = pyo.Var(range(steps), bounds=lambda b, t: (0, b.max_heat_kw[t]))
    b.unserved_kw = pyo.Var(range(steps), bounds=lambda b, t: (0, b.max_unserved_kw[t]))
    b.spare_kwh = pyo.Var(range(steps), bounds=lambda b, t: (0, b.max_spare_kwh[t]))
    b.low_kwh = pyo.Var(range(steps), bounds=lambda b, t: (0, b.max_low_kwh[t]))

    def energy_kwh(t: int) -> object:
        # Period -1 is the start, which in a cyclic store is the end of the last period.
        at = t % steps
        return b.floor_kwh[at] + b.spare_kwh[at] - b.low_kwh[at] if t >= 0 or cyclic else b.start_kwh

    def energy_balance(b: Block, t: int) -> object:
        fed_kw = b.parent_block().rooms.heat_kw[t] if feeds else 0
        net_kw = b.heat_kw[t] - b.draw_kw[t] + b.unserved_kw[t] - fed_kw
        return energy_kwh(t) == b.kept[t] * energy_kwh(t - 1) + b.held_hours[t] * net_kw

    b.energy_balance = pyo.Constraint(range(steps), rule=energy_balance)
    b.unserved_kwh = pyo.Expression(expr=sum(b.hours[t] * b.unserved_kw[t] for t in range(steps)))
    low_kwh = sum(b.time_share[t] * b.low_kwh[t] for t in range(steps))
    b.unmet = pyo.Expression(expr=b.unserved_kwh + RESERVE_WEIGHT * low_kwh)


@dataclass(frozen=True)
class Store:
    """A `Store` holds the sizes of a well-mixed store of heat, whose energy lies between 0 and `capacity_kwh`."""

    capacity_kwh: float
    reserve_kwh: float
    """The energy that plans keep for draws that they cannot foresee."""
    end_kwh: float
    """The least energy at the end of a horizon."""
    time_constant_h: float = 1e12
    """The time constant of the standing loss. The default makes that loss negligible."""

    def model(
        self,
        energy_kwh: float,
        max_heat_kw: Floats,
        draw_kw: Floats,
        horizon: Horizon,
        options: BlockOptions,
        feeds: bool = False,
    ) -> FilledBlock:
        """Build the block of a store that holds `energy_kwh` at `horizon.now`.

        The arrays are by period. A store that `feeds` gives its sibling block `rooms` its heat. The soft floor is the
        reserve; in a store that is below it, the floor rises from the present energy over `REFILL_HOURS`.
        """
        hours = horizon.period_hours
        hours_ahead = (horizon.edges[1:] - horizon.now) * horizon.hours
        floor_kwh = np.interp(hours_ahead, [0, REFILL_HOURS], [min(energy_kwh, self.reserve_kwh), self.reserve_kwh])
        end_kwh = 0.0 if options.cyclic else self.end_kwh
        floor_kwh[-1] = max(floor_kwh[-1], end_kwh)
        # In past steps a negative draw makes up for the loss, so that the state arrives at `now` as it is.
        # `ahead` is 0 in past periods and 1 in the others.
        draw_kw = np.where(horizon.ahead, draw_kw, -energy_kwh / self.time_constant_h)
        floor_kwh[: horizon.now] = energy_kwh
        return BlockSpec(equations, (horizon.periods, feeds, options.cyclic)), {
            "hours": hours,
            "kept": np.exp(-hours / self.time_constant_h),
            "held_hours": -self.time_constant_h * np.expm1(-hours / self.time_constant_h),
            "time_share": hours / hours.sum(),
            "start_kwh": energy_kwh,
            "max_heat_kw": max_heat_kw * horizon.ahead,
            "draw_kw": draw_kw,
            "max_unserved_kw": np.maximum(draw_kw, 0),
            "floor_kwh": floor_kwh,
            "max_spare_kwh": (self.capacity_kwh - floor_kwh) * horizon.ahead,
            "max_low_kwh": floor_kwh * horizon.ahead,
        }

    def has_strayed(self, energy_kwh: float, value: Values, horizon: Horizon, t: int) -> bool:
        """Tell whether the energy at the start of step `t` is far from the plan for the inner block `store`.

        One that is fuller than planned can wait while the next hour has no heat to save.
        """
        floor_kwh, spare_kwh, low_kwh = (value(f"store.{name}_kwh")[t - 1] for name in ("floor", "spare", "low"))
        lacking_kwh = floor_kwh + spare_kwh - low_kwh - energy_kwh
        if energy_kwh < self.reserve_kwh and lacking_kwh > STRAY_SHARE_IN_RESERVE * self.capacity_kwh:
            return True
        if lacking_kwh < -STRAY_SHARE * self.capacity_kwh:
            return bool(value("store.heat_kw")[horizon.next_hour(t)].max() > 1e-6)
        return bool(lacking_kwh > STRAY_SHARE * self.capacity_kwh)

    def exchange(self, energy_kwh: float, heat_kw: float, draw_kw: float, hours: float) -> tuple[float, float, float]:
        """Simulate one step in which the store is offered `heat_kw` and asked for `draw_kw`.

        Return the energy after it in kWh, the heat that it had room for in kW, and the unserved draw in kW.
        """
        # This solves dE/dt = heat - draw - E / time_constant_h exactly, as `equations` does. expm1(x) is exp(x) - 1.
        decay = -hours / self.time_constant_h
        held_hours = -self.time_constant_h * expm1(decay)
        unheated_kwh = exp(decay) * energy_kwh - held_hours * draw_kw
        heat_kw = max(min(heat_kw, (self.capacity_kwh - unheated_kwh) / held_hours), 0.0)
        balance_kwh = unheated_kwh + held_hours * heat_kw
        unserved_kw = max(-balance_kwh, 0.0) / held_hours
        return min(max(balance_kwh, 0.0), self.capacity_kwh), heat_kw, unserved_kw
