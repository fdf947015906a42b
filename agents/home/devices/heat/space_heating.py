"""An air-source heat pump that feeds the floor heating directly. Its setpoint is its share of full power.

The building's thermal mass is the store that makes it flexible. The building's physics are in `building.py`, and its
block for the EMS in `rooms.py`. `BufferedHeating` extends this model with a buffer tank.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np
import pyomo.environ as pyo
from pydantic import Field, model_validator

from .....core.arrays import Floats
from .....core.solver import BlockSpec, FilledBlock, declare, with_inner
from ...horizon import Horizon
from ..base import Block, BlockOptions, DeviceModel, Outcome, Setpoint, Status, Step, Values
from ..building import ROOM, WATER, Building, dynamics
from . import rooms
from .compressor import Compressor, hysteresis
from .cop import ON_OFF_AIR, Coefficients, HeatingCurve
from .water import Layers

SETPOINT_ABOVE_MIN_K = 0.5
"""How far above the bottom of the comfort band a thermostat holds the room, and a run starts."""
THERMOSTAT_GAIN = 5
"""The thermostat's extra heat per K that the room is too cold, in multiples of the building's loss per K."""
SPREAD_K = 5.0
"""At full power, the pump's supply is this much warmer than the water that it takes in."""


def equations(b: Block, steps: int, heated: str) -> None:
    """Build the pump's block, whose power is the heat that it delivers over the COP of each period.

    `heated` names the inner block that takes that heat: `rooms`, or `store` for a buffer. Where another device warms or
    cools the rooms on the side, the balance `indoor_heat_kw` passes that heat to `rooms` as its gain.
    """
    declare(b, "cop", steps)
    b.power_kw = pyo.Expression(range(steps), rule=lambda b, t: b.component(heated).heat_kw[t] / b.cop[t])
    if len(b.rooms.gain_kw):
        b.indoor_heat_kw = pyo.Expression(range(steps), rule=lambda b, t: -b.rooms.gain_kw[t])


class SpacePump(Compressor, HeatingCurve):
    """The keys of a heat pump for the rooms and of its building, without any buffer."""

    heat_kw: float | None = Field(None, ge=0, description="The most heat that it delivers")
    power_kw: float | None = Field(None, ge=0, description="In place of that, the most electric power that it takes")
    building: Building = Field(default_factory=Building, description="The house that it heats")
    room_start_c: float | None = Field(None, description="The room at the start; by default just inside the band")
    end_c: float | None = Field(
        None, description="A floor on the mean of water, floor and room at the end; by default the band's steady state"
    )

    @model_validator(mode="after")
    def _one_rating(self) -> Self:
        if (self.heat_kw is None) == (self.power_kw is None):
            raise ValueError("give either `heat_kw` or `power_kw`")
        return self

    @property
    def coefficients(self) -> Coefficients:
        """The COP's coefficients: the given ones, or else the generic fit for an on/off or a modulating pump."""
        return self.cop_coefficients or (ON_OFF_AIR if self.on_off else self.usual)

    def max_heat_kw(self, cop: Floats) -> Floats:
        """Return the most heat that the pump delivers at each of these COPs."""
        return cop * self.power_kw if self.power_kw is not None else np.full_like(cop, self.heat_kw)


class HeatingState(NamedTuple):
    """The state of a building and its heating."""

    house: Floats
    """The temperatures of the water, the floor and the room."""
    on: bool = False
    """Whether the pump was running at the end of the last step."""
    buffer: Layers = ()
    """The temperatures of the buffer's layers; empty without a buffer."""
    floor_on: bool = False
    """Whether the floor drew on the buffer in the last step."""


@dataclass(frozen=True)
class SpaceHeating(DeviceModel[HeatingState]):
    """A `SpaceHeating` is the model of a heat pump and the building that it heats."""

    column: ClassVar[str] = "heat_pump_kw"
    indoors: ClassVar[str] = "heats"
    """This marks it as the device that models the rooms, which others may warm or cool on the side."""

    pump: SpacePump

    @property
    def switches(self) -> bool:
        return self.pump.on_off

    @property
    def has_finer_physics(self) -> bool:
        return self.pump.fine_plant

    @property
    def _setpoint_c(self) -> float:
        """The room temperature that the thermostat aims for."""
        return self.pump.building.comfort_min_c + SETPOINT_ABOVE_MIN_K

    def planned_cop(self, outside_c: Floats) -> Floats:
        """Return the COP that the EMS assumes at these outside temperatures, which follows the heating curve."""
        return self.pump.cop(outside_c)

    def initial_state(self, horizon: Horizon) -> HeatingState:
        """Start in the steady state for the horizon's mean weather."""
        house, room_c = self.pump.building, self.pump.room_start_c
        ambient_kw = house.ambient_kw(horizon.conditions, slice(None)).mean()
        return HeatingState(house.steady_state(self._setpoint_c if room_c is None else room_c, ambient_kw))

    def model(self, state: HeatingState, horizon: Horizon, options: BlockOptions) -> FilledBlock:
        """Build the pump's block around the building's, to which `switched` adds any on/off decisions."""
        pump = self.pump
        cop = self._cop_by_period(horizon)
        building = rooms.model(pump.building, state.house, pump.max_heat_kw(cop), pump.end_c, horizon, options)
        outer: FilledBlock = BlockSpec(equations, (horizon.periods, "rooms")), {"cop": cop}
        return with_inner(outer, rooms=pump.switched(building, state.on, horizon, options))

    def _cop_by_period(self, horizon: Horizon) -> Floats:
        return self.planned_cop(horizon.mean(horizon.conditions.outside_c))

    def setpoints(self, value: Values, horizon: Horizon) -> Floats:
        """Read each period's share of full heat from the solution, whose variables `value` returns by name."""
        return self._share(value("rooms.heat_kw"), self._cop_by_period(horizon))

    def _share(self, heat_kw: Floats | float, cop: Floats) -> Floats:
        """Return a heat as a share of the most that the pump delivers at this COP."""
        return np.asarray(heat_kw / np.maximum(self.pump.max_heat_kw(cop), 1e-9))

    def rule(self, state: HeatingState, step: Step) -> Setpoint:
        """Follow the thermostat, or hysteresis control if the pump is only on or off."""
        return self.relay(state, step) if self.pump.on_off else self._thermostat(state, step)

    def _thermostat(self, state: HeatingState, step: Step) -> float:
        """Return the share of full heat that the weather calls for, corrected in proportion to the room's error."""
        house = self.pump.building
        aim_c = self._setpoint_c + THERMOSTAT_GAIN * (self._setpoint_c - state.house[ROOM])
        # This is the steady heat that would hold the room at `aim_c`.
        heat_kw = house.demand_kw(aim_c, self._ambient_kw(step))
        return float(self._share(heat_kw, self.planned_cop(step.conditions.outside_c[step.t])))

    def relay(self, state: HeatingState, step: Step) -> Setpoint:
        return self._room_relay(state.on, state)

    def _room_relay(self, was_on: bool, state: HeatingState) -> float:
        """Return 1 from when the room falls to the bottom of its comfort band until it reaches the top, else 0."""
        return hysteresis(was_on, state.house[ROOM], self.pump.building.comfort_min_c, self.pump.building.comfort_max_c)

    def _ambient_kw(self, step: Step) -> float:
        """Return the weather's and the gains' input to the room in a step, with the heat of other devices."""
        return float(self.pump.building.ambient_kw(step.conditions, step.t)) + step.indoor_heat_kw

    def status(self, state: HeatingState, step: Step) -> Status:
        return Status(room_c=float(state.house[ROOM]))

    def setpoint_for(self, power_kw: float, state: HeatingState, step: Step) -> Setpoint:
        """Return the possible share of full power that is nearest to the power that a user's controller wants."""
        cop = self.planned_cop(step.conditions.outside_c[step.t])
        return self.pump.nearest_share(float(self._share(power_kw * cop, cop)))

    def act(self, state: HeatingState, setpoint: Setpoint, step: Step) -> Outcome:
        """Heat the building for one step.

        In the finer plant model, the step has many sub-steps, and the COP follows the water in the floor and not the
        heating curve.
        """
        pump = self.pump
        share = min(max(float(setpoint), 0.0), 1.0)
        outside_c = step.conditions.outside_c[step.t]
        ambient_kw = self._ambient_kw(step)
        count = pump.plant_steps(step.hours) if share else 1
        house = state.house
        power_kw = 0.0
        physics = dynamics(pump.building, step.hours / count)
        for _ in range(count):
            supply_c = house[WATER] + SPREAD_K * share
            cop = pump.cop_between(outside_c, supply_c) if pump.fine_plant else self.planned_cop(outside_c)
            heat_kw = share * float(pump.max_heat_kw(cop))
            house = physics.after(house, heat_kw, ambient_kw)
            power_kw += heat_kw / float(cop) / count
        is_on = share > 1e-6
        return self._outcome(HeatingState(house, on=is_on), power_kw, share, heating=is_on, step=step)

    def _outcome(self, state: HeatingState, power_kw: float, setpoint: Setpoint, heating: bool, step: Step) -> Outcome:
        """Return a step's outcome, with the discomfort of a room that ends it outside the comfort band.

        There is no cooling, so a room above the band is discomfort only while the `heating` runs.
        """
        house = self.pump.building
        room_c = state.house[ROOM]
        too_warm_k = (room_c - house.comfort_max_c) * heating
        outside_band_k = max(house.comfort_min_c - room_c, too_warm_k, 0.0)
        return Outcome(
            state, power_kw, setpoint, discomfort_kh=outside_band_k * step.hours, readings={"room_c": room_c}
        )
