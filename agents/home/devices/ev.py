"""An electric car, one-way or V2G (Gasser 2021, equation 4). Each stay at home is a device of its own."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import ceil

import numpy as np
import pyomo.environ as pyo
from pydantic import Field

from ....core.errors import InputError
from ....core.parameters import Parameters
from ....core.solver import Inputs, Part
from ....core.timeline import Timeline
from ..horizon import Horizon
from .base import Block, Device, Outcome
from .clock import Moment, period
from .storage import Storage


def one_way_equations(b: Block, steps: int) -> None:
    """A store that only fills can break its limits only at the end, so it needs no state in between."""
    for name in ("hours", "efficiency", "needed_kwh", "room_kwh"):
        b.add_component(name, pyo.Param(mutable=True))
    b.max_charge_kw = pyo.Param(range(steps), mutable=True)
    b.charge_kw = pyo.Var(range(steps), bounds=lambda b, t: (0, b.max_charge_kw[t]))
    b.stored_kwh = pyo.Var(bounds=(0, b.room_kwh))
    b.missing_kwh = pyo.Var(bounds=(0, None))
    b.energy_balance = pyo.Constraint(expr=b.stored_kwh == b.efficiency * b.hours * sum(b.charge_kw.values()))
    b.end_target = pyo.Constraint(expr=b.stored_kwh + b.missing_kwh >= b.needed_kwh)
    b.power_kw = pyo.Expression(range(steps), rule=lambda b, t: b.charge_kw[t])
    b.shortfall_kwh = pyo.Expression(expr=b.missing_kwh)
    b.unmet = pyo.Expression(expr=b.missing_kwh)


class Stay(Parameters):
    """A time that the car is plugged in at home."""

    arrive: Moment = Field(description="When it is plugged in")
    depart: Moment = Field(description="When it leaves")
    soc_arrive: float = Field(ge=0, le=1, description="Its state of charge on arrival")
    soc_depart: float = Field(ge=0, le=1, description="The least it should leave with")


class Ev(Storage):
    """An electric car and its charger."""

    v2g: bool = Field(False, description="Whether it may discharge into the home and the grid")
    stays: tuple[Stay, ...] = Field(description="When it is at home")

    def devices(self, timeline: Timeline) -> Sequence["PluggedCar"]:
        plugged = [PluggedCar(self, stay, *period(stay.arrive, stay.depart, timeline)) for stay in self.stays]
        plugged.sort(key=lambda car: car.arrive)
        for one, other in pairwise(plugged):
            if other.arrive < one.depart:
                raise InputError(
                    f"a car's stays from {one.stay.arrive} and from {other.stay.arrive} overlap; "
                    "give full dates, or list a second car"
                )
        return plugged


@dataclass(frozen=True)
class PluggedCar(Device[float]):
    """Its state is its energy in kWh, and its setpoint is its mean power over the step."""

    column = "ev_kw"
    reading = "ev_soc"

    car: Ev
    stay: Stay
    arrive: float
    depart: float
    """In steps of the run. A step partly inside the stay counts pro rata."""

    @property
    def target_kwh(self) -> float:
        return self.stay.soc_depart * self.car.capacity_kwh

    def span(self, horizon: Horizon) -> range:
        return horizon.span(self.arrive, self.depart)

    def outlasts(self, horizon: Horizon) -> bool:
        return self._target_in(horizon) < self.target_kwh

    def initial_state(self, horizon: Horizon) -> float:
        return self.stay.soc_arrive * self.car.capacity_kwh

    def model(self, state: float, horizon: Horizon) -> tuple[Part, Inputs]:
        car, span = self.car, self.span(horizon)
        step = horizon.first + np.arange(span.start, span.stop)
        plugged = np.clip(np.minimum(step + 1, self.depart) - np.maximum(step, self.arrive), 0, 1)
        max_kw = car.power_kw * plugged * (step >= horizon.first + horizon.now)
        target_kwh = self._target_in(horizon)
        if car.v2g or car.is_outside_limits(state):
            return car.block(state, target_kwh, (max_kw, max_kw * car.v2g), span, horizon.hours)
        return Part(one_way_equations, (len(span),), span.start), {
            "hours": horizon.hours,
            "efficiency": car.efficiency,
            "needed_kwh": target_kwh - state,
            "room_kwh": car.limits_kwh(state)[1] - state,
            "max_charge_kw": max_kw,
        }

    def _target_in(self, horizon: Horizon) -> float:
        """A stay that outlasts the horizon may leave for later what full power can do, but not run down."""
        hours_later = max(self.depart - horizon.first - horizon.steps, 0) * horizon.hours
        later_kwh = self.car.power_kw * self.car.efficiency * hours_later
        return max(self.target_kwh - later_kwh, min(self.initial_state(horizon), self.target_kwh))

    def rule(self, state: float, horizon: Horizon, t: int, net_kw: float) -> float:
        """Charge at once, up to the target."""
        return max(self.target_kwh - state, 0) / (self.car.efficiency * horizon.hours)

    def act(self, state: float, setpoint: float, horizon: Horizon, t: int) -> Outcome:
        step = horizon.first + t
        plugged = min(step + 1, self.depart) - max(step, self.arrive)
        if plugged <= 0:
            return Outcome(state, 0.0, 0.0)
        max_kw = plugged * self.car.power_kw
        wanted_kw = min(max(setpoint, -max_kw * self.car.v2g), max_kw)
        energy_kwh, power_kw = self.car.exchange(state, wanted_kw, horizon.hours)
        missing_kwh = max(self.target_kwh - energy_kwh, 0) if step + 1 == ceil(self.depart) else 0.0
        return Outcome(energy_kwh, power_kw, power_kw, missing_kwh, reading=energy_kwh / self.car.capacity_kwh)
