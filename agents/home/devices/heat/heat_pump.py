"""The keys of a heat pump that heats a modelled building."""

from collections.abc import Sequence
from typing import ClassVar, Self

from pydantic import Field

from .....core.time.timeline import Timeline
from ..owner import Owner
from .buffered_heating import Buffer, BufferedHeating
from .space_heating import SpaceHeating, SpacePump

BUFFER_LITRES_PER_KW = 100


class HeatPump(SpacePump):
    """An air-source heat pump and its building."""

    column: ClassVar[str] = SpaceHeating.column
    readings: ClassVar[tuple[str, ...]] = ("buffer_c", "room_c")

    buffer: Buffer | None = Field(None, description="A buffer between the pump and the floor")

    @property
    def rated_kw(self) -> float:
        """Electric."""
        return self.power_kw or (self.heat_kw or 0) / float(self.cop_between(*self.rating_point_c))

    def least_power_kw(self) -> float:
        return self.rated_kw * self.on_off

    @classmethod
    def draw(cls, owner: Owner) -> Self:
        """Size it, and any buffer, for the owner's building."""
        building, heat_kw = owner.heating
        return cls(
            heat_kw=heat_kw,
            building=building,
            buffer=Buffer(litres=BUFFER_LITRES_PER_KW * heat_kw) if "buffer" in owner.has else None,
            on_off="on_off" in owner.has,
            fine_plant="fine_plant" in owner.has,
        )

    def devices(self, timeline: Timeline) -> Sequence[SpaceHeating]:
        return [BufferedHeating(self, self.buffer) if self.buffer else SpaceHeating(self)]
