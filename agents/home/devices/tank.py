"""A hot-water tank (Correa-Florez 2018, equations 10, 14 and 15). Its state is its usable heat in kWh."""

from collections.abc import Sequence
from math import exp
from typing import ClassVar

import numpy as np
import pyomo.environ as pyo
from pydantic import Field

from ....core.solver import Inputs, Part
from ....core.timeline import Timeline
from ..horizon import Horizon
from .base import Block, Device, Equipment, Outcome

RESERVE_WEIGHT = 0.9
"""A kWh missing from the reserve over the whole horizon weighs less than a kWh of hot water that is not served."""
REFILL_HOURS = 3
"""The time allowed for refilling a reserve that an unforeseen draw has used."""


def equations(b: Block, steps: int) -> None:
    """The loss decays exactly, and the paper's cyclic equation 13 is replaced by a soft floor."""
    for name in ("hours", "kept", "cop", "capacity_kwh", "start_kwh"):
        b.add_component(name, pyo.Param(mutable=True))
    for name in ("max_kw", "draw_kw", "max_unserved_kw", "floor_kwh"):
        b.add_component(name, pyo.Param(range(steps), mutable=True))
    b.heater_kw = pyo.Var(range(steps), bounds=lambda b, t: (0, b.max_kw[t]))
    b.unserved_kw = pyo.Var(range(steps), bounds=lambda b, t: (0, b.max_unserved_kw[t]))
    b.spare_kwh = pyo.Var(range(steps), bounds=lambda b, t: (0, b.capacity_kwh - b.floor_kwh[t]))
    b.low_kwh = pyo.Var(range(steps), bounds=lambda b, t: (0, b.floor_kwh[t]))

    def energy_kwh(t: int) -> object:
        return b.floor_kwh[t] + b.spare_kwh[t] - b.low_kwh[t] if t >= 0 else b.start_kwh

    def energy_balance(b: Block, t: int) -> object:
        heat_kw = b.cop * b.heater_kw[t] - b.draw_kw[t] + b.unserved_kw[t]
        return energy_kwh(t) == b.kept * energy_kwh(t - 1) + b.hours * heat_kw

    b.energy_balance = pyo.Constraint(range(steps), rule=energy_balance)
    b.power_kw = pyo.Expression(range(steps), rule=lambda b, t: b.heater_kw[t])
    b.shortfall_kwh = pyo.Expression(expr=b.hours * sum(b.unserved_kw.values()))
    b.unmet = pyo.Expression(expr=b.shortfall_kwh + RESERVE_WEIGHT / steps * sum(b.low_kwh.values()))


class Tank(Equipment, Device[float]):
    """A hot-water tank with an electric heater."""

    column: ClassVar[str] = "hot_water_kw"
    reading: ClassVar[str] = "tank_soc"

    capacity_kwh: float = Field(gt=0, description="Usable heat when full")
    power_kw: float = Field(ge=0, description="The heater's electric power")
    cop: float = Field(1, gt=0, description="Heat per unit of electricity")
    time_constant_h: float = Field(197.8, gt=0, description="Of its standing loss")
    soc_start: float = Field(0.6, ge=0, le=1, description="How full it is at the start, and at a horizon's end")
    soc_reserve: float = Field(0.4, ge=0, le=1, description="What the EMS keeps for draws that it cannot foresee")

    def devices(self, timeline: Timeline) -> Sequence["Tank"]:
        return [self]

    def initial_state(self, horizon: Horizon) -> float:
        return self.soc_start * self.capacity_kwh

    def _kept(self, horizon: Horizon) -> float:
        return exp(-horizon.hours / self.time_constant_h)

    def model(self, state: float, horizon: Horizon) -> tuple[Part, Inputs]:
        hours_ahead = (np.arange(horizon.steps) + 1.0 - horizon.now) * horizon.hours
        ahead, reserve_kwh = hours_ahead > 0, self.soc_reserve * self.capacity_kwh
        floor_kwh = np.interp(hours_ahead, [0, REFILL_HOURS], [min(state, reserve_kwh), reserve_kwh])
        floor_kwh[-1] = max(floor_kwh[-1], self.initial_state(horizon))
        # In past steps a negative draw makes up for the loss, so that the state arrives at `now` as it is.
        standing_loss_kw = (1 - self._kept(horizon)) * state / horizon.hours
        draw_kw = np.where(ahead, horizon.conditions.hot_water_kw, -standing_loss_kw)
        return Part(equations, (horizon.steps,)), {
            "hours": horizon.hours,
            "kept": self._kept(horizon),
            "cop": self.cop,
            "capacity_kwh": self.capacity_kwh,
            "start_kwh": state,
            "max_kw": self.power_kw * ahead.astype(float),
            "draw_kw": draw_kw,
            "max_unserved_kw": np.maximum(draw_kw, 0),
            "floor_kwh": floor_kwh,
        }

    def rule(self, state: float, horizon: Horizon, t: int, net_kw: float) -> float:
        """Keep it full."""
        return self.power_kw

    def act(self, state: float, setpoint: float, horizon: Horizon, t: int) -> Outcome:
        hours = horizon.hours
        unheated_kwh = self._kept(horizon) * state - hours * horizon.conditions.hot_water_kw[t]
        power_kw = max(min(setpoint, self.power_kw, (self.capacity_kwh - unheated_kwh) / (self.cop * hours)), 0.0)
        balance_kwh = unheated_kwh + hours * self.cop * power_kw
        energy_kwh = min(max(balance_kwh, 0.0), self.capacity_kwh)
        return Outcome(energy_kwh, power_kw, power_kw, max(-balance_kwh, 0.0), reading=energy_kwh / self.capacity_kwh)
