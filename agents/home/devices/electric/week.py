"""An EV that drives the same trips every week (Gasser 2021, appendix A). Its charge carries over from trip to trip.

`Week` and `Trip` are the keys. `WeeklyEv` lays the trips out over a run as `Drive`s, and treats the EV as one store
that loses each trip's whole energy in the step in which it leaves. What it lacks then is a shortfall, and is taken to
be charged on the road.
"""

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
"""Any Monday serves to check the trips for overlaps."""


class Trip(Parameters):
    """A drive from home and back."""

    day: Weekday = Field(description="monday to sunday")
    depart: ClockTime = Field(description="When it leaves")
    arrive: ClockTime = Field(description="When it is plugged in again")
    arrive_day: Weekday | None = Field(None, description="By default the first such time after it leaves")
    km: float = Field(ge=0, description="There and back")

    def times(self, monday: datetime) -> tuple[datetime, datetime]:
        """Return the local times of departure and arrival, in the week that begins on `monday`."""
        depart = datetime.combine(monday + timedelta(DAYS.index(self.day)), self.depart)
        arrive = datetime.combine(monday + timedelta(DAYS.index(self.arrive_day or self.day)), self.arrive)
        if arrive <= depart:
            arrive += timedelta(days=7 if self.arrive_day else 1)
        return depart, arrive


class Week(Parameters):
    """A weekly driving profile."""

    trips: tuple[Trip, ...] = Field(min_length=1, description="The trips of one week")
    kwh_per_100km: float = Field(18, gt=0, description="From the battery")
    soc_depart: float = Field(0.8, ge=0, le=1, description="The least it should leave with; more if the trip needs it")
    soc_start: float | None = Field(None, ge=0, le=1, description="By default what its last trip leaves")
    soc_end: float | None = Field(None, ge=0, le=1, description="A floor at the end of the horizon")

    @model_validator(mode="after")
    def _one_at_a_time(self) -> Self:
        """Refuse trips that overlap. Two weeks are laid out, as the last trip may run into the next week."""
        times = sorted(trip.times(_A_MONDAY + timedelta(weeks=week)) for trip in self.trips for week in (0, 1))
        for (depart, back), (again, _) in pairwise(times):
            if again < back:
                raise ValueError(f"the trip of {again:%A %H:%M} leaves before that of {depart:%A %H:%M} is back")
        return self

    def home_kwh(self, trip: Trip, ev: EvStorage) -> float:
        """Return the part of a trip's energy that is charged at home, which is at most the usable capacity."""
        return min(trip.km * self.kwh_per_100km / 100, (ev.soc_max - ev.soc_min) * ev.capacity_kwh)

    def road_kwh(self, ev: EvStorage) -> float:
        """Return the energy that a week's trips need beyond the usable capacity, which is charged on the road."""
        return sum(trip.km * self.kwh_per_100km / 100 - self.home_kwh(trip, ev) for trip in self.trips)


class Drive(NamedTuple):
    """A `Drive` is one occurrence of a trip. `depart` and `arrive` are in steps of the run, and may be fractional."""

    depart: float
    arrive: float
    needed_kwh: float
    """The least energy that the EV should leave with."""
    used_kwh: float
    """The energy that the trip takes of that."""

    @property
    def last_step(self) -> int:
        """The step by whose end the EV has left, and in which the whole trip's energy is deducted."""
        return int(np.ceil(self.depart)) - 1


@dataclass(frozen=True, eq=False)
class WeeklyEv(DeviceModel[float]):
    """A `WeeklyEv` is the model of an EV with weekly trips, over a whole run.

    Its state is its energy in kWh, less that of any trip that it is on. Its setpoint is its mean power over the step.
    """

    column = "ev_kw"

    ev: EvStorage
    """The keys and the physics of its battery and charger."""
    week: Week
    drives: list[Drive]
    """The drives in order of time, from over a week before the run to over a week after it."""
    plugged: Floats
    """The share of each step of the run in which the EV can charge."""

    @classmethod
    def on(cls, timeline: Timeline, ev: EvStorage, week: Week) -> Self:
        """Lay a week's trips out over the timeline of a run, and return the EV's model."""
        start = timeline.clock(0)
        # Start two weeks before the run's first week, and add spare weeks (of 168 hours), so that every step has a
        # drive before it and one after it.
        monday = datetime.combine(start.date() - timedelta(start.weekday() + 14), datetime.min.time())
        weeks = int(timeline.steps * timeline.hours / 168) + 6
        mondays = (monday + timedelta(weeks=number) for number in range(weeks))
        trips = sorted(((trip.times(day), trip) for day in mondays for trip in week.trips), key=lambda one: one[0])
        drives = []
        plugged = np.ones(timeline.steps)
        steps = np.arange(timeline.steps)
        lowest_kwh, max_kwh = ev.soc_min * ev.capacity_kwh, ev.soc_max * ev.capacity_kwh
        start_left_kwh = (week.soc_start or 0) * ev.capacity_kwh
        for times, trip in trips:
            depart, arrive = map(timeline.position, times)
            used_kwh = week.home_kwh(trip, ev)
            highest_kwh = max_kwh
            if depart > 0:  # It is charged to soc_max at most, but may still hold more from the start.
                highest_kwh = max(max_kwh, start_left_kwh)
                start_left_kwh -= used_kwh
            needed_kwh = min(max(week.soc_depart * ev.capacity_kwh, lowest_kwh + used_kwh), highest_kwh)
            drives.append(Drive(depart, arrive, needed_kwh, used_kwh))
            # A return within the step in which it left would charge it before it leaves.
            away = np.minimum(steps + 1, max(arrive, np.ceil(depart))) - np.maximum(steps, depart)
            # The overlap of each step with the drive is negative where there is none.
            plugged -= np.clip(away, 0, 1)
        return cls(ev, week, drives, np.maximum(plugged, 0))

    @property
    def minimum_kw(self) -> float:
        return self.ev.min_power_kw

    def _next_drive(self, step: int) -> int:
        """Return the index of the first drive whose energy has not been deducted before this step of the run."""
        return bisect_left(self.drives, step, key=lambda drive: drive.last_step)

    def _after_last_drive_kwh(self, step: int) -> float:
        """Return the energy that remains after the last drive before this step, if the EV left with what it needed."""
        last = self.drives[self._next_drive(step) - 1]
        return last.needed_kwh - last.used_kwh

    def outlasts(self, horizon: Horizon) -> bool:
        """Return whether some of the next drive's charging may be left for after the horizon."""
        return self._floor_kwh(horizon) < self.drives[self._next_drive(horizon.stop)].needed_kwh

    def initial_state(self, horizon: Horizon) -> float:
        soc = self.week.soc_start
        return self._after_last_drive_kwh(horizon.first) if soc is None else soc * self.ev.capacity_kwh

    def _floor_kwh(self, horizon: Horizon) -> float:
        """Return the least energy at the horizon's end: `soc_end`, or else enough to be ready for the next drive."""
        if self.week.soc_end is not None:
            return self.week.soc_end * self.ev.capacity_kwh
        index = self._next_drive(horizon.stop)
        last, coming = self.drives[index - 1], self.drives[index]
        hours_left = (coming.depart - max(horizon.stop, last.arrive)) * horizon.hours
        left_kwh = self._after_last_drive_kwh(horizon.stop)
        # This is the need less what full power can charge in `hours_left`, but no less than it arrived with or needs,
        # whichever is lower.
        floor_kwh = self.ev.floor_kwh(coming.needed_kwh, left_kwh, hours_left)
        return min(floor_kwh, left_kwh) if last.arrive >= horizon.stop else floor_kwh

    def model(self, state: float, horizon: Horizon, options: BlockOptions) -> FilledBlock:
        """Build a store's block in which each drive takes its energy in the period of its departure.

        The energy's bounds in that period are those after the trip, so the EV must have left with what it needed.
        """
        ev = self.ev
        now = horizon.first + horizon.now
        lowest_kwh, highest_kwh = ev.limits_kwh(state)
        lowest = np.full(horizon.periods, lowest_kwh)
        highest = np.full(horizon.periods, highest_kwh)
        trip_kwh = np.zeros(horizon.periods)
        departures = np.zeros(horizon.periods)
        plugged_by_step = self.plugged[horizon.first : horizon.stop].copy()
        for drive in self.drives[self._next_drive(now) : self._next_drive(horizon.stop)]:
            # Find the period in which it leaves. `edges` has the first step of each period.
            t = int(np.searchsorted(horizon.edges, drive.last_step - horizon.first, side="right")) - 1
            # Charging later in the same period must not count toward this trip.
            plugged_by_step[drive.last_step - horizon.first + 1 : horizon.edges[t + 1]] = 0
            trip_kwh[t] += drive.used_kwh
            departures[t] += 1
            lowest[t] = drive.needed_kwh - drive.used_kwh
            highest[t] = highest_kwh - drive.used_kwh
        # `mean` averages steps into periods, and `ahead` is 0 in past periods.
        plugged = horizon.ahead * horizon.mean(plugged_by_step)
        part, inputs = ev.block(state, self._floor_kwh(horizon), plugged, horizon, options, drives=True)
        trips = {"trip_kwh": trip_kwh, "max_lacking_kwh": departures * ev.capacity_kwh}
        store = part, {**inputs, **trips, "lowest_kwh": lowest, "highest_kwh": highest}
        # `car_weight` prices the energy's squared distance from even charging, which `near_path` adds to the block.
        if not options.car_weight:
            return store
        plugged_hours = plugged * horizon.period_hours * (departures == 0)
        return near_path(store, self._even_path_kwh(state, horizon), plugged_hours, options)

    def _even_path_kwh(self, energy_kwh: float, horizon: Horizon) -> Floats:
        """Return the energy at each period's end if the EV charges evenly from each arrival to the next departure."""
        now = horizon.first + horizon.now
        first = self._next_drive(now)
        times: list[float] = []
        levels: list[float] = []
        arrive = max(now, self.drives[first - 1].arrive)
        for drive in self.drives[first : self._next_drive(horizon.stop) + 1]:
            leaving_kwh = max(drive.needed_kwh, energy_kwh)
            times += [min(arrive, drive.depart), drive.depart]
            levels += [energy_kwh, leaving_kwh]
            arrive = drive.arrive
            energy_kwh = leaving_kwh - drive.used_kwh
        return np.asarray(np.interp(horizon.first + horizon.edges[1:], times, levels))

    def rule(self, state: float, step: Step) -> float:
        """Charge at once, up to what the next trip needs."""
        return self.ev.power_to_reach(self.drives[self._next_drive(step.number)].needed_kwh, state, step.hours)

    def relay(self, state: float, step: Step) -> float:
        """Charge at once, until it is full."""
        return self.ev.power_kw

    def status(self, state: float, step: Step) -> Status | None:
        """Tell a user's controller the charge, the need and the time left, or nothing while the EV is out."""
        if not self.plugged[step.number]:
            return None
        drive = self.drives[self._next_drive(step.number)]
        return self.ev.status(state, drive.needed_kwh, (drive.depart - step.number) * step.hours)

    def running_cost(self, outcome: Outcome, hours: float) -> float:
        return self.ev.wear_cost(outcome.power_kw, hours)

    def act(self, state: float, setpoint: float, step: Step) -> Outcome:
        """Charge or discharge as near the setpoint as possible, and then deduct the drives that leave in this step."""
        plugged = self.plugged[step.number]
        lacking_kwh = 0.0
        energy_kwh, power_kw = self.ev.exchange(state, setpoint, step.hours, plugged)
        readings = {"ev_soc": energy_kwh / self.ev.capacity_kwh} if plugged else {}
        for drive in self.drives[self._next_drive(step.number) : self._next_drive(step.number + 1)]:
            lacking_kwh += max(drive.needed_kwh - energy_kwh, 0)
            energy_kwh = max(energy_kwh, drive.needed_kwh) - drive.used_kwh
        return Outcome(energy_kwh, power_kw, setpoint=power_kw, shortfall_kwh=lacking_kwh, readings=readings)
