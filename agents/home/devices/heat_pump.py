"""A modulating air-source heat pump in its building. Its setpoint is the heat that it delivers."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import ClassVar

import numpy as np
import pyomo.environ as pyo
from pydantic import Field

from ....core.arrays import Floats
from ....core.solver import Inputs, Part
from ....core.timeline import Timeline
from ..horizon import Horizon
from .base import Block, Device, Equipment, Outcome
from .building import ROOM, Building, dynamics

MARGIN_HOURS, MARGIN_K = (0, 6), (0.05, 0.25)
"""Plans keep this far inside the comfort band, further the further ahead. So a small forecast error does not
send every heat pump on the feeder to full power at once."""
SETPOINT_ABOVE_MIN_K = 0.5
"""Where a thermostat holds the room, and where a run starts."""
THERMOSTAT_GAIN = 5
"""Extra heat per K of error, in multiples of the building's loss per K."""


def marks(steps: int, per_hour: int) -> list[int]:
    """After how many steps the temperatures are checked: each hour, and at the end."""
    return [*range(per_hour, steps, per_hour), steps]


def equations(b: Block, steps: int, per_hour: int) -> None:
    """The house is linear, so the block holds only the rise over an unheated house.

    The room lags the heat by hours. Holding it to a bound in every short step would invert that lag, which is
    ill-conditioned and makes the plan ring; hourly marks do not.
    """
    ends, nodes = marks(steps, per_hour), range(3)
    b.max_heat_kw = pyo.Param(range(steps), mutable=True)
    b.cop = pyo.Param(range(steps), mutable=True)
    b.decay = pyo.Param(range(1, per_hour + 1), nodes, nodes, mutable=True)
    b.response = pyo.Param(range(per_hour), nodes, mutable=True)
    b.min_rise_k = pyo.Param(range(len(ends)), mutable=True)
    b.max_rise_k = pyo.Param(range(len(ends)), mutable=True)
    b.capacity_share, b.end_rise_k = pyo.Param(nodes, mutable=True), pyo.Param(mutable=True)
    b.heat_kw = pyo.Var(range(steps), bounds=lambda b, t: (0, b.max_heat_kw[t]))
    b.rise_k = pyo.Var(range(len(ends)), nodes)
    b.cold_k, b.warm_k = (pyo.Var(range(len(ends)), bounds=(0, None)) for _ in range(2))
    b.end_cold_k = pyo.Var(bounds=(0, None))

    def heat_balance(b: Block, m: int, i: int) -> object:
        begin, end = m * per_hour, ends[m]
        kept = sum(b.decay[end - begin, i, j] * b.rise_k[m - 1, j] for j in nodes) if m else 0
        return b.rise_k[m, i] == kept + sum(b.response[end - 1 - t, i] * b.heat_kw[t] for t in range(begin, end))

    b.heat_balance = pyo.Constraint(range(len(ends)), nodes, rule=heat_balance)
    b.comfort = pyo.Constraint(
        range(len(ends)),
        rule=lambda b, m: (b.min_rise_k[m], b.rise_k[m, ROOM] + b.cold_k[m] - b.warm_k[m], b.max_rise_k[m]),
    )
    mean_rise_k = sum(b.capacity_share[i] * b.rise_k[len(ends) - 1, i] for i in nodes)
    b.end_target = pyo.Constraint(expr=mean_rise_k + b.end_cold_k >= b.end_rise_k)
    b.power_kw = pyo.Expression(range(steps), rule=lambda b, t: b.heat_kw[t] / b.cop[t])
    # A cold hour outweighs warmth in all the others, so a hot day ahead does not forbid heating tonight.
    b.unmet = pyo.Expression(expr=sum(b.cold_k.values()) + b.end_cold_k + 0.9 / len(ends) * sum(b.warm_k.values()))


class HeatPump(Equipment, Device[Floats]):
    """A modulating heat pump. Its COP follows Gasser 2021, equation 2b, with hplib's generic air-source fit."""

    column: ClassVar[str] = "heat_pump_kw"
    reading: ClassVar[str] = "room_c"

    heat_kw: float = Field(ge=0, description="The most heat that it delivers")
    building: Building = Field(default_factory=Building, description="The house that it heats")
    room_start_c: float | None = Field(None, description="The room at the start; by default just inside the band")
    cop_coefficients: tuple[float, float, float] = Field(
        (7.045, 0.154, -0.0876), description="COP = c0 + c1 x outside + c2 x supply temperature, at least 1"
    )
    supply_at_20_c: float = Field(25, description="The heating curve's supply temperature at 20 C outside")
    curve_slope: float = Field(0.4, ge=0, description="K of supply temperature per K that it is colder outside")

    def devices(self, timeline: Timeline) -> Sequence["HeatPump"]:
        return [self]

    def cop(self, outside_c: Floats) -> Floats:
        c0, c1, c2 = self.cop_coefficients
        supply_c = self.supply_at_20_c + self.curve_slope * np.maximum(20 - outside_c, 0)
        return np.maximum(c0 + c1 * outside_c + c2 * supply_c, 1.0)

    @property
    def _setpoint_c(self) -> float:
        return self.building.comfort_min_c + SETPOINT_ABOVE_MIN_K

    def initial_state(self, horizon: Horizon) -> Floats:
        room_c = self._setpoint_c if self.room_start_c is None else self.room_start_c
        return self.building.steady_state(room_c, self.building.ambient_kw(horizon.conditions, slice(None)).mean())

    def model(self, state: Floats, horizon: Horizon) -> tuple[Part, Inputs]:
        house, now, per_hour = self.building, horizon.now, 60 // horizon.timeline.step_minutes
        ambient_kw = house.ambient_kw(horizon.conditions, slice(now, None))
        unheated = dynamics(house, horizon.hours).unheated(state, ambient_kw)
        ahead = np.array(marks(horizon.steps, per_hour)) - now
        room_c = unheated[ROOM, np.maximum(ahead - 1, 0)]
        margin_k = np.interp(ahead * horizon.hours, MARGIN_HOURS, MARGIN_K)
        share = house.capacity_kwh_per_k / house.capacity_kwh_per_k.sum()
        at_end = house.steady_state(house.comfort_min_c + margin_k[-1], ambient_kw[-24 * per_hour :].mean())
        return Part(equations, (horizon.steps, per_hour)), {
            **_powers(house, per_hour),
            "max_heat_kw": self.heat_kw * (np.arange(horizon.steps) >= now).astype(float),
            "cop": self.cop(horizon.conditions.outside_c),
            "min_rise_k": np.maximum(house.comfort_min_c + margin_k - room_c, 0) * (ahead > 0),
            "max_rise_k": np.maximum(house.comfort_max_c - margin_k - room_c, 0) * (ahead > 0),
            "capacity_share": share,
            "end_rise_k": float(share @ (at_end - unheated[:, -1])),
        }

    def setpoints(self, value: Callable[[str], Floats], horizon: Horizon) -> Floats:
        return value("heat_kw")

    def rule(self, state: Floats, horizon: Horizon, t: int, net_kw: float) -> float:
        """A weather-led thermostat."""
        aim_c = self._setpoint_c + THERMOSTAT_GAIN * (self._setpoint_c - state[ROOM])
        return self.building.demand_kw(aim_c, float(self.building.ambient_kw(horizon.conditions, t)))

    def act(self, state: Floats, setpoint: float, horizon: Horizon, t: int) -> Outcome:
        """There is no cooling, so a room above the band is discomfort only while the heating runs."""
        house, heat_kw = self.building, min(max(setpoint, 0.0), self.heat_kw)
        step = dynamics(house, horizon.hours)
        state = step.decay @ state + step.heating * heat_kw + step.ambient * house.ambient_kw(horizon.conditions, t)
        room_c = state[ROOM]
        outside_band_k = max(house.comfort_min_c - room_c, (room_c - house.comfort_max_c) * (heat_kw > 1e-6), 0.0)
        power_kw = heat_kw / float(self.cop(horizon.conditions.outside_c[t]))
        return Outcome(state, power_kw, heat_kw, discomfort_kh=outside_band_k * horizon.hours, reading=room_c)


@lru_cache(maxsize=4096)
def _powers(building: Building, per_hour: int) -> dict[str, Floats]:
    """The decay over 1 to `per_hour` steps, and the response to a step of heat 0 to `per_hour - 1` steps on."""
    step = dynamics(building, 1 / per_hour)
    powers = np.array([np.linalg.matrix_power(step.decay, k) for k in range(per_hour + 1)])
    return {"decay": powers[1:].ravel(), "response": (powers[:-1] @ step.heating).ravel()}
