"""An EV that drives the same trips every week (Gasser 2021, appendix A). Its charge carries over from trip to trip.

`Week` and `Trip` are the keys. `WeeklyEv` lays the trips out over a run as `Drive`s, for which `DrivenEv` has the
equations and the physics. What the EV lacks when it leaves is taken to be charged on the road.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Annotated, Literal, Self, get_args

from pydantic import BeforeValidator, Field, model_validator

from .....core.parameters import Parameters
from .....core.time.clock import ClockTime
from .....core.time.timeline import Timeline
from ...horizon import Horizon
from .driven import Drive, DrivenEv, plugged_between
from .ev_storage import EvStorage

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


@dataclass(frozen=True, eq=False)
class WeeklyEv(DrivenEv):
    """A `WeeklyEv` is the model of an EV with weekly trips, over a whole run."""

    week: Week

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
            drives.append(Drive(depart, arrive, needed_kwh, used_kwh, least_left_kwh=needed_kwh - used_kwh))
        return cls(ev, drives, plugged_between(drives, timeline.steps), week)

    def initial_state(self, horizon: Horizon) -> float:
        soc = self.week.soc_start
        return super().initial_state(horizon) if soc is None else soc * self.ev.capacity_kwh

    def floor_kwh(self, horizon: Horizon) -> float:
        """Return the least energy at the horizon's end, which `soc_end` may give."""
        soc = self.week.soc_end
        return super().floor_kwh(horizon) if soc is None else soc * self.ev.capacity_kwh
