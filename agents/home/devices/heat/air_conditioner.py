"""An air conditioner in a home whose heating is not electric. It is a reversible heat pump that never heats."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from pydantic import Field

from .....core.arrays import Floats
from .....core.time.timeline import Timeline
from ...horizon import Conditions
from ..base import Equipment, Outcome, Setpoint, Step
from ..building import Building
from ..owner import Owner
from .cooling import Cooling, cooling_kw
from .heat_pump import HeatPump
from .space_heating import HeatingState, SpaceHeating


class AirConditioner(Equipment, Cooling):
    """An air conditioner and its building, which something else keeps warm."""

    column: ClassVar[str] = SpaceHeating.column
    readings: ClassVar[tuple[str, ...]] = ("room_c",)

    cool_kw: float = Field(gt=0, description="The most heat that it takes out of the rooms")
    building: Building = Field(default_factory=Building, description="The house that it cools")
    room_start_c: float | None = Field(None, description="The room at the start; by default where a thermostat has it")

    @property
    def rated_kw(self) -> float:
        """The unit's electric rating."""
        return self.cool_kw / self.rated_eer

    @classmethod
    def draw(cls, owner: Owner) -> Self:
        """Size the unit for the owner's building."""
        building, _ = owner.heating
        return cls(cool_kw=cooling_kw(building), building=building)

    def devices(self, timeline: Timeline) -> Sequence[SpaceHeating]:
        keys = dict(self) | {"building": _HeatedBuilding(**dict(self.building))}
        return [_AirConditioning(HeatPump(heat_kw=0, **keys))]


class _HeatedBuilding(Building):
    """A building whose other heating makes up whatever the weather lacks of holding the setpoint."""

    def ambient_kw(self, conditions: Conditions, at: int | slice) -> Floats:
        return np.maximum(super().ambient_kw(conditions, at), self.loss_w_per_k / 1000 * self.heating_setpoint_c)


@dataclass(frozen=True, eq=False)
class _AirConditioning(SpaceHeating):
    """The model of an air conditioner. What other devices take from the rooms is left to the other heating."""

    indoors: ClassVar[str] = "cools"

    def act(self, state: HeatingState, setpoint: Setpoint, step: Step) -> Outcome:
        return super().act(state, min(setpoint, 0.0), step.with_indoor_heat(0.0))
