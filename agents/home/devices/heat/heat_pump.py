"""The keys of a heat pump that heats a modelled building."""

from collections.abc import Sequence

from pydantic import Field

from .....core.time.timeline import Timeline
from .buffered_heating import Buffer, BufferedHeating
from .space_heating import SpaceHeating, SpacePump


class HeatPump(SpacePump):
    """An air-source heat pump and its building."""

    buffer: Buffer | None = Field(None, description="A buffer between the pump and the floor")

    @property
    def rated_kw(self) -> float:
        """Electric."""
        return self.power_kw or (self.heat_kw or 0) / float(self.cop_between(*self.rating_point_c))

    def least_power_kw(self) -> float:
        return self.rated_kw * self.on_off

    def devices(self, timeline: Timeline) -> Sequence[SpaceHeating]:
        return [BufferedHeating(self, self.buffer) if self.buffer else SpaceHeating(self)]
