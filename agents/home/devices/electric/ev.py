"""The keys of an electric car."""

from collections.abc import Sequence
from typing import Self

from pydantic import Field, model_validator

from .....core.time.timeline import Timeline
from ..base import DeviceModel
from .ev_storage import EvStorage
from .stays import Stay, plugged_evs
from .week import Week, WeeklyEv


class Ev(EvStorage):
    """An electric car and its charger. Give its `stays` or its `week`."""

    stays: tuple[Stay, ...] | None = Field(None, description="When it is at home")
    week: Week | None = Field(None, description="When it is away")

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.stays is None) == (self.week is None):
            raise ValueError("give either `stays` or `week`")
        return self

    def devices(self, timeline: Timeline) -> Sequence[DeviceModel[float]]:
        if self.week:
            return [WeeklyEv.on(timeline, self, self.week)]
        return plugged_evs(self, self.stays or (), timeline)
