"""A car that drives the same trips every week (Gasser 2021, appendix A). Its charge carries over from trip to trip."""

from bisect import bisect_left
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Annotated, Literal, NamedTuple, Self, get_args

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from .....core.arrays import Floats
from .....core.parameters import Parameters
from .....core.solver import FilledBlock
from .....core.time.clock import ClockTime
from .....core.time.timeline import Timeline
from ...horizon import Horizon
from ..base import BlockOptions, DeviceModel, Outcome, Status, Step
from .ev_storage import EvStorage, near_path

DayName = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
DAYS: tuple[DayName, ...] = get_args(DayName)
Weekday = Annotated[DayName, BeforeValidator(lambda name: str(name).lower())]
_A_MONDAY = datetime(2024, 1, 1)


class Trip(Parameters):
    """A drive from home and back."""

    day: Weekday = Field(description="monday to sunday")
    depart: ClockTime = Field(description="When it leaves")
    arrive: ClockTime = Field(description="When it is plugged in again")
    arrive_day: Weekday | None = Field(None, description="By default the first such time after it leaves")
    km: float = Field(ge=0, description="There and back")

    def times(self, monday: datetime) -> tuple[datetime, datetime]:
        depart = datetime.combine(monday + timedelta(DAYS.index(self.day)), self.depart)
        arrive = datetime.combine(monday + timedelta(DAYS.index(self.arrive_day or self.day)), self.arrive)
        return depart, arrive + timedelta(days=(7 if self.arrive_day else 1) * (arrive <= depart))


class Week(Parameters):
    """A weekly driving profile."""

    trips: tuple[Trip, ...] = Field(min_length=1, description="The trips of one week")
    kwh_per_100km: float = Field(18, gt=0, description="From the battery")
    soc_depart: float = Field(0.8, ge=0, le=1, description="The least it should leave with; more if the trip needs it")
    soc_start: float | None = Field(None, ge=0, le=1, description="By default what its last trip leaves")
    soc_end: float | None = Field(None, ge=0, le=1, description="A floor at the end of the horizon")

    @model_validator(mode="after")
    def _one_at_a_time(self) -> Self:
        times = sorted(trip.times(_A_MONDAY + timedelta(weeks=week)) for trip in self.trips for week in (0, 1))
        for (depart, back), (again, _) in pairwise(times):
            if again < back:
                raise ValueError(f"the trip of {again:%A %H:%M} leaves before that of {depart:%A %H:%M} is back")
        return self

    def home_kwh(self, trip: Trip, ev: EvStorage) -> float:
        """What the trip takes of the charge that the car left with."""
        return min(trip.km * self.kwh_per_100km / 100, (ev.soc_max - ev.soc_min) * ev.capacity_kwh)

    def road_kwh(self, ev: EvStorage) -> float:
        """What a week's trips take beyond that."""
        return sum(trip.km * self.kwh_per_100km / 100 - self.home_kwh(trip, ev) for trip in self.trips)


class Drive(NamedTuple):
    depart: float
    arrive: float
    """In steps of the run."""
    needed_kwh: float
    used_kwh: float

    @property
    def last_step(self) -> int:
        """The step at whose end it has left, and in which the whole trip is booked."""
        return int(np.ceil(self.depart)) - 1


@dataclass(frozen=True, eq=False)
class WeeklyEv(DeviceModel[float]):
    """Its state is its energy in kWh, less any trip that it is on. Its setpoint is its mean power over the step."""

    column = "ev_kw"

    ev: EvStorage
    week: Week
    drives: list[Drive]
    """In order, from over a week before the run to over a week after it."""
    plugged: Floats
    """The share of each step of the run in which it can charge."""

    @classmethod
    def on(cls, timeline: Timeline, ev: EvStorage, week: Week) -> Self:
        start = timeline.clock(0)
        monday = datetime.combine(start.date() - timedelta(start.weekday() + 14), datetime.min.time())
        mondays = (monday + timedelta(weeks=number) for number in range(int(timeline.steps * timeline.hours / 168) + 6))
        trips = sorted(((trip.times(day), trip) for day in mondays for trip in week.trips), key=lambda one: one[0])
        drives, plugged, steps = [], np.ones(timeline.steps), np.arange(timeline.steps)
        lowest_kwh, max_kwh = ev.soc_min * ev.capacity_kwh, ev.soc_max * ev.capacity_kwh
        start_left_kwh = (week.soc_start or 0) * ev.capacity_kwh
        for times, trip in trips:
            depart, arrive = map(timeline.position, times)
            used_kwh, highest_kwh = week.home_kwh(trip, ev), max_kwh
            if depart > 0:  # It is charged to soc_max at most, but may still hold more from the start.
                highest_kwh, start_left_kwh = max(max_kwh, start_left_kwh), start_left_kwh - used_kwh
            needed_kwh = min(max(week.soc_depart * ev.capacity_kwh, lowest_kwh + used_kwh), highest_kwh)
            drives.append(Drive(depart, arrive, needed_kwh, used_kwh))
            # A return within the step in which it left would charge it before it leaves.
            away = np.minimum(steps + 1, max(arrive, np.ceil(depart))) - np.maximum(steps, depart)
            plugged -= np.clip(away, 0, 1)
        return cls(ev, week, drives, np.maximum(plugged, 0))

    @property
    def minimum_kw(self) -> float:
        return self.ev.min_power_kw

    def _next(self, step: int) -> int:
        """The first drive that has not been booked before this step."""
        return bisect_left(self.drives, step, key=lambda drive: drive.last_step)

    def _left_kwh(self, step: int) -> float:
        last = self.drives[self._next(step) - 1]
        return last.needed_kwh - last.used_kwh

    def outlasts(self, horizon: Horizon) -> bool:
        return self._floor_kwh(horizon) < self.drives[self._next(horizon.stop)].needed_kwh

    def initial_state(self, horizon: Horizon) -> float:
        soc = self.week.soc_start
        return self._left_kwh(horizon.first) if soc is None else soc * self.ev.capacity_kwh

    def _floor_kwh(self, horizon: Horizon) -> float:
        if self.week.soc_end is not None:
            return self.week.soc_end * self.ev.capacity_kwh
        last, coming = (self.drives[self._next(horizon.stop) + k] for k in (-1, 0))
        hours_left = (coming.depart - max(horizon.stop, last.arrive)) * horizon.hours
        left_kwh = self._left_kwh(horizon.stop)
        floor_kwh = self.ev.floor_kwh(coming.needed_kwh, left_kwh, hours_left)
        return min(floor_kwh, left_kwh) if last.arrive >= horizon.stop else floor_kwh

    def model(self, state: float, horizon: Horizon, options: BlockOptions) -> FilledBlock:
        ev, now = self.ev, horizon.first + horizon.now
        lowest, highest = (np.full(horizon.periods, kwh) for kwh in ev.limits_kwh(state))
        (trip_kwh, leaves), by_step = np.zeros((2, horizon.periods)), self.plugged[horizon.first : horizon.stop].copy()
        for drive in self.drives[self._next(now) : self._next(horizon.stop)]:
            t = int(np.searchsorted(horizon.edges, drive.last_step - horizon.first, side="right")) - 1
            by_step[drive.last_step - horizon.first + 1 : horizon.edges[t + 1]] = 0
            trip_kwh[t], leaves[t] = trip_kwh[t] + drive.used_kwh, leaves[t] + 1
            lowest[t], highest[t] = drive.needed_kwh - drive.used_kwh, ev.limits_kwh(state)[1] - drive.used_kwh
        plugged = horizon.ahead * horizon.mean(by_step)
        part, inputs = ev.block(state, self._floor_kwh(horizon), plugged, horizon, options, drives=True)
        trips = {"trip_kwh": trip_kwh, "max_lacking_kwh": leaves * ev.capacity_kwh}
        store = part, {**inputs, **trips, "lowest_kwh": lowest, "highest_kwh": highest}
        if not options.car_weight:
            return store
        return near_path(
            store, self._even_path_kwh(state, horizon), plugged * horizon.period_hours * (leaves == 0), options
        )

    def _even_path_kwh(self, energy_kwh: float, horizon: Horizon) -> Floats:
        now = horizon.first + horizon.now
        first = self._next(now)
        times, levels, arrive = list[float](), list[float](), max(now, self.drives[first - 1].arrive)
        for drive in self.drives[first : self._next(horizon.stop) + 1]:
            leaving_kwh = max(drive.needed_kwh, energy_kwh)
            times, levels = [*times, min(arrive, drive.depart), drive.depart], [*levels, energy_kwh, leaving_kwh]
            arrive, energy_kwh = drive.arrive, leaving_kwh - drive.used_kwh
        return np.asarray(np.interp(horizon.first + horizon.edges[1:], times, levels))

    def rule(self, state: float, step: Step) -> float:
        """Charge at once, up to what the next trip needs."""
        return self.ev.power_to_reach(self.drives[self._next(step.number)].needed_kwh, state, step.hours)

    def relay(self, state: float, step: Step) -> float:
        """Charge at once, until it is full."""
        return self.ev.power_kw

    def status(self, state: float, step: Step) -> Status | None:
        if not self.plugged[step.number]:
            return None
        drive = self.drives[self._next(step.number)]
        return self.ev.status(state, drive.needed_kwh, (drive.depart - step.number) * step.hours)

    def running_cost(self, outcome: Outcome, hours: float) -> float:
        return self.ev.wear_cost(outcome.power_kw, hours)

    def act(self, state: float, setpoint: float, step: Step) -> Outcome:
        plugged, lacking_kwh = self.plugged[step.number], 0.0
        energy_kwh, power_kw = self.ev.exchange(state, setpoint, step.hours, plugged)
        readings = {"ev_soc": energy_kwh / self.ev.capacity_kwh} if plugged else {}
        for drive in self.drives[self._next(step.number) : self._next(step.number + 1)]:
            lacking_kwh += max(drive.needed_kwh - energy_kwh, 0)
            energy_kwh = max(energy_kwh, drive.needed_kwh) - drive.used_kwh
        return Outcome(energy_kwh, power_kw, power_kw, lacking_kwh, readings=readings)
