"""The keys of one run of a dishwasher, washer or dryer."""

from collections.abc import Sequence
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from .....core.parameters import Parameters
from .....core.time.clock import ClockTime, Moment
from .....core.time.timeline import Timeline
from ..base import DeviceModel, Equipment
from ..periods import period
from .chain import Chain
from .cycle import Cycle, Window
from .interruptible import Interruptible, Phase
from .programme import Programme


class Pauses(Parameters):
    """It may pause. Each stretch of work then has these phases around it."""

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
    profile_kw: tuple[Annotated[float, Field(ge=0)], ...] = Field(min_length=1, description="Its power levels")
    profile_minutes: float = Field(gt=0, le=1440, description="How long each level lasts")
    interruptible: Pauses | None = Field(None, description="Whether and how it may pause")

    @model_validator(mode="after")
    def _one_level_if_it_pauses(self) -> Self:
        if self.interruptible and len(set(self.profile_kw)) > 1:
            raise ValueError("an interruptible appliance works at one power; give `profile_kw` one level")
        return self

    def cycle(self, window: Window) -> Cycle[Any]:
        if (pauses := self.interruptible) is None:
            return Programme.within(window, self.profile_kw, self.profile_minutes)
        phases = (
            (self.profile_kw[0], len(self.profile_kw) * self.profile_minutes),
            (pauses.warm_up_kw, pauses.warm_up_minutes),
            (pauses.cool_down_kw, pauses.cool_down_minutes),
        )
        return Interruptible.within(window, *(Phase.of(*phase, window.timeline.step_minutes) for phase in phases))


class NextWork(Work):
    """What runs once it is done, such as a dryer: in the same window and with the same quiet hours."""


class Appliance(Work, Equipment):
    """One run of a dishwasher, washer or dryer. What does not fit its window is a shortfall."""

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

    def devices(self, timeline: Timeline) -> Sequence[DeviceModel[Any]]:
        window = Window(timeline, *period(self.earliest, self.finish_by, timeline), self.quiet_hours)
        if self.then is None:
            return [self.cycle(window)]
        first, second = Programme.within(window, self.profile_kw, self.profile_minutes), self.then.cycle(window)
        return [Chain(first.done_by(second.latest_start), second)]
