"""An EV that is given by its stays at home. Each stay is a device of its own, and no charge carries over."""

from dataclasses import dataclass
from itertools import pairwise
from math import ceil

import numpy as np
from pydantic import Field

from .....core.errors import InputError
from .....core.parameters import Parameters
from .....core.solver import BlockSpec, FilledBlock, declare, pyo
from .....core.time.clock import Moment
from .....core.time.timeline import Timeline
from ...horizon import Horizon
from ..base import Block, BlockOptions, DeviceModel, Outcome, Status, Step, Values
from ..periods import period
from .ev_storage import EvStorage, near_path, plugged_share


def one_way_equations(b: Block, steps: int) -> None:
    """Build the small block of an EV that only charges, at any power `charge_kw` up to `max_charge_kw`.

    A store that only fills can break its limits only at the end, so it needs no state in between. `energy_balance` sums
    the charging into `stored_kwh`, which must fit into `room_kwh`. By `end_target`, what it lacks of `needed_kwh` is
    `missing_kwh`, a shortfall.
    """
    declare(b, "efficiency needed_kwh room_kwh")
    declare(b, "hours max_charge_kw", steps)
    b.charge_kw = pyo.Var(range(steps), bounds=lambda b, t: (0, b.max_charge_kw[t]))
    b.stored_kwh = pyo.Var(bounds=(0, b.room_kwh))
    b.missing_kwh = pyo.Var(bounds=(0, None))
    charged_kwh = sum(b.hours[t] * b.charge_kw[t] for t in range(steps))
    b.energy_balance = pyo.Constraint(expr=b.stored_kwh == b.efficiency * charged_kwh)
    b.end_target = pyo.Constraint(expr=b.stored_kwh + b.missing_kwh >= b.needed_kwh)
    b.power_kw = pyo.Expression(range(steps), rule=lambda b, t: b.charge_kw[t])
    b.shortfall_kwh = pyo.Expression(expr=b.missing_kwh)
    b.unmet = pyo.Expression(expr=b.missing_kwh)


class Stay(Parameters):
    """One time that the EV is plugged in at home."""

    arrive: Moment = Field(description="When it is plugged in")
    depart: Moment = Field(description="When it leaves")
    soc_arrive: float = Field(ge=0, le=1, description="Its state of charge on arrival")
    soc_depart: float = Field(ge=0, le=1, description="The least it should leave with")


class DrawnStay(Stay):
    """A stay that is drawn around a driver's habit."""

    usual: Stay = Field(description="The stay that the habit leads everyone to expect")


@dataclass(frozen=True)
class PluggedEv(DeviceModel[float]):
    """A `PluggedEv` is the model of an EV during one stay.

    Its state is its energy in kWh, and its setpoint is its mean power over the step.
    """

    column = "ev_kw"

    ev: EvStorage
    stay: Stay
    arrive: float
    depart: float
    """The end of the stay, in steps of the run like `arrive`. A step partly inside the stay counts pro rata."""
    usual: "PluggedEv | None" = None
    """The stay that is expected until the EV is plugged in, if its driver has a habit."""

    @classmethod
    def on(cls, timeline: Timeline, ev: EvStorage, stay: Stay) -> "PluggedEv":
        """Lay a stay out on the timeline of a run."""
        usual = cls.on(timeline, ev, stay.usual) if isinstance(stay, DrawnStay) else None
        return cls(ev, stay, *period(stay.arrive, stay.depart, timeline), usual)

    @property
    def expected(self) -> "PluggedEv | None":
        return self.usual

    @property
    def target_kwh(self) -> float:
        """The least energy that the EV should leave with."""
        return self.stay.soc_depart * self.ev.capacity_kwh

    @property
    def minimum_kw(self) -> float:
        return self.ev.min_power_kw

    @property
    def announced(self) -> float:
        return self.arrive

    def span(self, horizon: Horizon) -> range:
        return horizon.span(self.arrive, self.depart)

    def outlasts(self, horizon: Horizon) -> bool:
        return self._target_in(horizon) < self.target_kwh

    def initial_state(self, horizon: Horizon) -> float:
        return self.stay.soc_arrive * self.ev.capacity_kwh

    def hedged_state(self, horizon: Horizon, need_factor: float) -> float:
        usual_kwh = self.initial_state(horizon)
        lowest_kwh, _ = self.ev.limits_kwh(usual_kwh)
        return max(usual_kwh - (need_factor - 1) * max(self.target_kwh - usual_kwh, 0), lowest_kwh)

    def model(self, state: float, horizon: Horizon, options: BlockOptions) -> FilledBlock:
        """Build the small block of `one_way_equations` where that is enough, and else the full block of a store.

        The full block is needed for V2G, a preference for even charging, a minimum power, or an EV below `soc_min`.
        """
        ev = self.ev
        periods = horizon.periods_for(self.span(horizon))
        target_kwh = self._target_in(horizon)
        steps = np.arange(horizon.first, horizon.stop, dtype=float)
        # By period, the share of the time for which it is plugged in, or 0 in the past.
        plugged = horizon.ahead * horizon.mean(plugged_share(steps, self.arrive, self.depart))
        hours = horizon.period_hours[periods]
        # The minimum power holds only in periods whose switches are binary.
        is_switched = self.switches and (plugged * options.whole(horizon)).any()
        if not (ev.v2g or options.car_weight or is_switched or ev.is_below_minimum(state)):
            return BlockSpec(one_way_equations, (len(hours),), periods.start), {
                "hours": hours,
                "efficiency": ev.efficiency,
                "needed_kwh": target_kwh - state,
                # The highest energy allowed, less the present one.
                "room_kwh": ev.limits_kwh(state)[1] - state,
                "max_charge_kw": ev.power_kw * plugged[periods],
            }
        store = ev.block(state, target_kwh, plugged, horizon, options, periods)
        if not options.car_weight:
            return store
        # The even charging path is a straight line from the present energy to the target at departure.
        stay = (min(max(self.arrive, horizon.first + horizon.now), self.depart), self.depart)
        path_kwh = np.interp(horizon.first + horizon.edges[1:], stay, (state, max(self.target_kwh, state)))
        return near_path(store, path_kwh[periods], plugged[periods] * hours, options)

    def _target_in(self, horizon: Horizon) -> float:
        """Return the energy that the EV needs when it leaves, or at the horizon's end if that comes first."""
        hours_left = (self.depart - horizon.stop) * horizon.hours
        # What full power can still charge after the horizon may be left for then.
        return self.ev.floor_kwh(self.target_kwh, self.initial_state(horizon), hours_left)

    def has_strayed(self, state: float, value: Values, horizon: Horizon, t: int) -> bool:
        return False

    def rule(self, state: float, step: Step) -> float:
        """Charge at once, up to the target."""
        return self.ev.power_to_reach(self.target_kwh, state, step.hours)

    def status(self, state: float, step: Step) -> Status | None:
        if not self.arrive - 1 < step.number < self.depart:
            return None
        return self.ev.status(state, self.target_kwh, (self.depart - max(step.number, self.arrive)) * step.hours)

    def running_cost(self, outcome: Outcome, hours: float) -> float:
        return self.ev.wear_cost(outcome.power_kw, hours)

    def act(self, state: float, setpoint: float, step: Step) -> Outcome:
        plugged = min(step.number + 1, self.depart) - max(step.number, self.arrive)
        if plugged <= 0:
            return Outcome(state, 0.0, 0.0)
        energy_kwh, power_kw = self.ev.exchange(state, setpoint, step.hours, plugged)
        is_last_step = step.number + 1 == ceil(self.depart)
        missing_kwh = max(self.target_kwh - energy_kwh, 0) if is_last_step else 0.0
        readings = {"ev_soc": energy_kwh / self.ev.capacity_kwh}
        return Outcome(energy_kwh, power_kw, setpoint=power_kw, shortfall_kwh=missing_kwh, readings=readings)


def plugged_evs(ev: EvStorage, stays: tuple[Stay, ...], timeline: Timeline) -> list[PluggedEv]:
    """Return a model for each of an EV's stays, in order of arrival, or raise an `InputError` if two overlap."""
    plugged = [PluggedEv.on(timeline, ev, stay) for stay in stays]
    plugged.sort(key=lambda one: one.arrive)
    for one, other in pairwise(plugged):
        if other.arrive < one.depart:
            raise InputError(
                f"an EV's stays from {one.stay.arrive} and from {other.stay.arrive} overlap; "
                "give full dates, or list a second EV"
            )
    return plugged
