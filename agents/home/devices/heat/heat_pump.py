"""The keys of a heat pump that heats a modelled building, and how one is drawn for a home.

Its equations and physics are those of `SpaceHeating`, or of `BufferedHeating` if it has a buffer tank.
"""

from collections.abc import Sequence
from typing import ClassVar, Self

from pydantic import Field

from .....core.time.timeline import Timeline
from ..owner import Owner
from .buffered_heating import Buffer, BufferedHeating
from .cooling import cooling_kw
from .field import heating_curve, outdoor_unit
from .space_heating import SpaceHeating, SpacePump

BUFFER_LITRES_PER_KW = 100
"""The volume of a drawn buffer, for each kW of the pump's heat."""


class HeatPump(SpacePump):
    """An air-source heat pump and its building."""

    column: ClassVar[str] = SpaceHeating.column
    readings: ClassVar[tuple[str, ...]] = ("buffer_c", "room_c")
    """The result columns that it fills beside `column`, which takes its power."""

    buffer: Buffer | None = Field(None, description="A buffer between the pump and the floor")

    @property
    def rated_kw(self) -> float:
        """The pump's electric rating: `power_kw`, or else `heat_kw` over the COP from 7 C air to 35 C water."""
        return self.power_kw or (self.heat_kw or 0) / float(self.cop_between(*self.rating_point_c))

    def least_power_kw(self) -> float:
        """Return the power that the home's connection must allow at least, for the pump to run."""
        return self.rated_kw if self.on_off else 0.0

    @classmethod
    def draw(cls, owner: Owner) -> Self:
        """Size the pump, and any buffer, for the owner's building.

        `owner.has` names the devices and options that the home owns.
        """
        building, heat_kw = owner.heating
        return cls(
            heat_kw=heat_kw,
            building=building,
            buffer=Buffer(litres=BUFFER_LITRES_PER_KW * heat_kw) if "buffer" in owner.has else None,
            on_off="on_off" in owner.has,
            fine_plant="fine_plant" in owner.has,
            cool_kw=cooling_kw(building) if "reversible" in owner.has else 0,
            **outdoor_unit(owner),
            **heating_curve(owner),
        )

    def devices(self, timeline: Timeline) -> Sequence[SpaceHeating]:
        """Return the one model that plans and simulates this pump."""
        return [BufferedHeating(self, self.buffer) if self.buffer else SpaceHeating(self)]
