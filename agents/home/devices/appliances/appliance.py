"""The keys of one run of a dishwasher, washer or dryer, and how such runs are drawn for a home.

A run becomes a `Programme` if it cannot pause, an `Interruptible` if it can, and a `Chain` if another appliance follows
it. Those classes have the equations and the physics.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import time, timedelta
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from .....core.arrays import Floats
from .....core.parameters import Parameters
from .....core.time.clock import ClockTime, Moment
from .....core.time.local_days import SLOT_MINUTES, SLOTS_PER_DAY
from .....core.time.timeline import Timeline
from ..base import DeviceModel, Equipment
from ..owner import Owner
from ..periods import clock_at, period
from .chain import Chain
from .cycle import Cycle, Window
from .interruptible import Interruptible, Phase
from .programme import Programme


class Pauses(Parameters):
    """The warm-up before and the cool-down after each stretch of work, for an appliance that may pause."""

    warm_up_kw: float = Field(0, ge=0, description="Its power before each stretch")
    warm_up_minutes: float = Field(0, ge=0, le=240, description="For how long")
    cool_down_kw: float = Field(0, ge=0, description="Its power after each stretch")
    cool_down_minutes: float = Field(0, ge=0, le=240, description="For how long")

    @model_validator(mode="after")
    def _phases_take_time(self) -> Self:
        if (self.warm_up_kw and not self.warm_up_minutes) or (self.cool_down_kw and not self.cool_down_minutes):
            raise ValueError("a warm-up or cool-down with a power needs its minutes too")
        return self


class Work(Parameters):
    """The power profile of one run of an appliance, and whether it may pause."""

    profile_kw: tuple[Annotated[float, Field(ge=0)], ...] = Field(min_length=1, description="Its power levels")
    profile_minutes: float = Field(gt=0, le=1440, description="How long each level lasts")
    interruptible: Pauses | None = Field(None, description="Whether and how it may pause")

    @model_validator(mode="after")
    def _one_level_if_it_pauses(self) -> Self:
        if self.interruptible and len(set(self.profile_kw)) > 1:
            raise ValueError("an interruptible appliance works at one power; give `profile_kw` one level")
        return self

    def cycle(self, window: Window) -> Cycle[Any]:
        """Return the model of this work within a window."""
        if (pauses := self.interruptible) is None:
            return Programme.within(window, self.profile_kw, self.profile_minutes)
        step_minutes = window.timeline.step_minutes
        return Interruptible.within(
            window,
            work=Phase.of(self.profile_kw[0], len(self.profile_kw) * self.profile_minutes, step_minutes),
            warm=Phase.of(pauses.warm_up_kw, pauses.warm_up_minutes, step_minutes),
            cool=Phase.of(pauses.cool_down_kw, pauses.cool_down_minutes, step_minutes),
        )


class NextWork(Work):
    """The appliance that runs once the first is done, such as a dryer, in the same window and quiet hours."""


@dataclass(frozen=True)
class ApplianceHabit:
    """An `ApplianceHabit` says how often and when drawn homes use one appliance. The figures are assumptions."""

    name: str
    profile_kw: tuple[float, ...]
    """The power in each quarter of an hour of a run."""
    runs_per_day: float
    """The chance of a run on any day, in a home of three persons."""
    loaded_h: tuple[float, float]
    """The range of the hour of the day at which it is loaded."""
    slack_h: tuple[float, float]
    """The range of the hours from loading to the deadline."""

    def daily_chance(self, persons: float) -> float:
        """Return the chance of a run on any day, which grows in proportion to the number of persons."""
        return persons / 3 * self.runs_per_day


APPLIANCE_HABITS = (
    ApplianceHabit("dishwasher", (1.8, 0.2, 0.2, 0.2, 1.8, 0.1), 0.6, (19, 22), (7, 10)),
    ApplianceHabit("washer", (2.0, 1.0, 0.2, 0.2, 0.2, 0.5), 0.45, (7, 11), (5, 9)),
    ApplianceHabit("dryer", (1.2, 1.2, 1.0, 1.0, 0.8, 0.4), 0.2, (15, 18), (3, 5)),
)

QUIET_HOURS = (time(22), time(7))

PAUSING_DRYER = NextWork(
    profile_kw=(0.8,),
    profile_minutes=120,
    interruptible=Pauses(warm_up_kw=0.32, warm_up_minutes=15, cool_down_kw=0.16, cool_down_minutes=15),
)

LAUNDRY = ApplianceHabit("washer", APPLIANCE_HABITS[1].profile_kw, 0.45, (7, 11), (9, 11))
"""The washer of a home with the option `laundry`, whose window leaves time for `PAUSING_DRYER` after it."""


def _habits_of(owner: Owner) -> Sequence[ApplianceHabit]:
    return (APPLIANCE_HABITS[0], LAUNDRY) if "laundry" in owner.has else APPLIANCE_HABITS


def usual_appliances_kw(owner: Owner) -> Floats:
    """Return the mean power of a drawn home's runs in each slot of a day, if each starts when it is loaded."""
    usual_kw = np.zeros(2 * SLOTS_PER_DAY)
    for habit in _habits_of(owner):
        run_kw = np.repeat(habit.profile_kw, 15 // SLOT_MINUTES)
        if habit is LAUNDRY:
            dryer_slots = round(PAUSING_DRYER.profile_minutes / SLOT_MINUTES)
            run_kw = np.concatenate([run_kw, np.repeat(PAUSING_DRYER.profile_kw, dryer_slots)])
        first, stop = (round(hour * 60 / SLOT_MINUTES) for hour in habit.loaded_h)
        mean_kw = np.convolve(np.full(stop - first, habit.daily_chance(owner.persons) / (stop - first)), run_kw)
        usual_kw[first : first + len(mean_kw)] += mean_kw
    return usual_kw[:SLOTS_PER_DAY] + usual_kw[SLOTS_PER_DAY:]


class Appliance(Work, Equipment):
    """One run of a dishwasher, washer or dryer. What does not fit its window is a shortfall."""

    column: ClassVar[str] = Cycle.column
    listed: ClassVar[bool] = True

    earliest: Moment = Field(description="When it may start")
    finish_by: Moment = Field(description="When it must be done")
    quiet_hours: tuple[ClockTime, ClockTime] | None = Field(None, description="From and to when it draws nothing")
    then: NextWork | None = Field(None, description="What runs after it")

    @model_validator(mode="after")
    def _leader_runs_through(self) -> Self:
        if self.then and self.interruptible:
            raise ValueError("an appliance with `then` cannot be interruptible itself")
        return self

    def least_power_kw(self) -> float:
        return max(self.profile_kw + (self.then.profile_kw if self.then else ()))

    @classmethod
    def draw(cls, owner: Owner) -> Sequence[Self]:
        """Draw the runs of each day. With the option `laundry`, a dryer that can pause follows each wash."""
        runs = []
        start = owner.days.timeline.clock(0)
        for habit in _habits_of(owner):
            laundry_keys: dict[str, Any] = (
                {"then": PAUSING_DRYER, "quiet_hours": QUIET_HOURS} if habit is LAUNDRY else {}
            )
            for day, rng in owner.days.streams(owner.name, habit.name):
                is_used = rng.random() < habit.daily_chance(owner.persons)
                loaded_h = rng.uniform(*habit.loaded_h)
                finish_by = clock_at(day, loaded_h + rng.uniform(*habit.slack_h))
                # One that was loaded the day before the run is left in only if 3 hours remain to do it.
                if is_used and finish_by >= start + timedelta(hours=3):
                    window = {"earliest": clock_at(day, loaded_h), "finish_by": finish_by}
                    runs.append(cls(profile_kw=habit.profile_kw, profile_minutes=15, **window, **laundry_keys))
        return runs

    def devices(self, timeline: Timeline) -> Sequence[DeviceModel[Any]]:
        begin, end = period(self.earliest, self.finish_by, timeline)  # In steps of the run.
        window = Window(timeline, begin, end, self.quiet_hours)
        if self.then is None:
            return [self.cycle(window)]
        first = Programme.within(window, self.profile_kw, self.profile_minutes)
        second = self.then.cycle(window)
        # The first keeps only the starts that leave the second time for its work.
        return [Chain(first.done_by(second.latest_start), second)]
