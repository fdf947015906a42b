"""An air-source heat pump that feeds the floor directly. Its setpoint is its share of full power."""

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
"""Where a thermostat holds the room, and where a run starts."""
THERMOSTAT_GAIN = 5
"""Extra heat per K of error, in multiples of the building's loss per K."""
SPREAD_K = 5.0
"""At full power, the pump's supply is this much warmer than the water that it takes in."""


def equations(b: Block, steps: int, heated: str) -> None:
    """`heated` names the inner block that takes the pump's heat."""
    declare(b, "cop", steps)
    b.power_kw = pyo.Expression(range(steps), rule=lambda b, t: b.component(heated).heat_kw[t] / b.cop[t])
    if len(b.rooms.gain_kw):
        b.indoor_heat_kw = pyo.Expression(range(steps), rule=lambda b, t: -b.rooms.gain_kw[t])


class SpacePump(Compressor, HeatingCurve):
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
        return self.cop_coefficients or (ON_OFF_AIR if self.on_off else self.usual)

    def max_heat_kw(self, cop: Floats) -> Floats:
        return cop * self.power_kw if self.power_kw is not None else np.full_like(cop, self.heat_kw)


class HeatingState(NamedTuple):
    house: Floats
    """The temperatures of the water, the floor and the room."""
    on: bool = False
    buffer: Layers = ()
    floor_on: bool = False


@dataclass(frozen=True)
class SpaceHeating(DeviceModel[HeatingState]):
    column: ClassVar[str] = "heat_pump_kw"
    indoors: ClassVar[str] = "heats"

    pump: SpacePump

    @property
    def switches(self) -> bool:
        return self.pump.on_off

    @property
    def drifts(self) -> bool:
        return self.pump.fine_plant

    @property
    def _setpoint_c(self) -> float:
        return self.pump.building.comfort_min_c + SETPOINT_ABOVE_MIN_K

    def planned_cop(self, outside_c: Floats) -> Floats:
        return self.pump.cop(outside_c)

    def initial_state(self, horizon: Horizon) -> HeatingState:
        house, room_c = self.pump.building, self.pump.room_start_c
        ambient_kw = house.ambient_kw(horizon.conditions, slice(None)).mean()
        return HeatingState(house.steady_state(self._setpoint_c if room_c is None else room_c, ambient_kw))

    def model(self, state: HeatingState, horizon: Horizon, options: BlockOptions) -> FilledBlock:
        pump, cop = self.pump, self._cop_by_period(horizon)
        floor = rooms.model(pump.building, state.house, pump.max_heat_kw(cop), pump.end_c, horizon, options)
        whole: FilledBlock = BlockSpec(equations, (horizon.periods, "rooms")), {"cop": cop}
        return with_inner(whole, rooms=pump.switched(floor, state.on, horizon, options))

    def _cop_by_period(self, horizon: Horizon) -> Floats:
        return self.planned_cop(horizon.mean(horizon.conditions.outside_c))

    def setpoints(self, value: Values, horizon: Horizon) -> Floats:
        return self._share(value("rooms.heat_kw"), self._cop_by_period(horizon))

    def _share(self, heat_kw: Floats | float, cop: Floats) -> Floats:
        return np.asarray(heat_kw / np.maximum(self.pump.max_heat_kw(cop), 1e-9))

    def rule(self, state: HeatingState, step: Step) -> Setpoint:
        return self.relay(state, step) if self.pump.on_off else self._thermostat(state, step)

    def _thermostat(self, state: HeatingState, step: Step) -> float:
        """Led by the weather, and corrected by the room."""
        house = self.pump.building
        aim_c = self._setpoint_c + THERMOSTAT_GAIN * (self._setpoint_c - state.house[ROOM])
        heat_kw = house.demand_kw(aim_c, self._ambient_kw(step))
        return float(self._share(heat_kw, self.planned_cop(step.conditions.outside_c[step.t])))

    def relay(self, state: HeatingState, step: Step) -> Setpoint:
        return self._room_relay(state.on, state)

    def _room_relay(self, was_on: bool, state: HeatingState) -> float:
        return hysteresis(was_on, state.house[ROOM], self.pump.building.comfort_min_c, self.pump.building.comfort_max_c)

    def _ambient_kw(self, step: Step) -> float:
        return float(self.pump.building.ambient_kw(step.conditions, step.t)) + step.indoor_heat_kw

    def status(self, state: HeatingState, step: Step) -> Status:
        return Status(room_c=float(state.house[ROOM]))

    def setpoint_for(self, power_kw: float, state: HeatingState, step: Step) -> Setpoint:
        cop = self.planned_cop(step.conditions.outside_c[step.t])
        return self.pump.nearest_share(float(self._share(power_kw * cop, cop)))

    def act(self, state: HeatingState, setpoint: Setpoint, step: Step) -> Outcome:
        """In the finer plant model, the COP follows the water in the floor, and not the heating curve."""
        pump, share, house = self.pump, min(max(float(setpoint), 0.0), 1.0), state.house
        outside_c, ambient_kw = step.conditions.outside_c[step.t], self._ambient_kw(step)
        count, power_kw = pump.plant_steps(step.hours) if share else 1, 0.0
        physics = dynamics(pump.building, step.hours / count)
        for _ in range(count):
            supply_c = house[WATER] + SPREAD_K * share
            cop = pump.cop_between(outside_c, supply_c) if pump.fine_plant else self.planned_cop(outside_c)
            heat_kw = share * float(pump.max_heat_kw(cop))
            house, power_kw = physics.after(house, heat_kw, ambient_kw), power_kw + heat_kw / float(cop) / count
        return self._outcome(HeatingState(house, share > 1e-6), power_kw, share, share > 1e-6, step)

    def _outcome(self, state: HeatingState, power_kw: float, setpoint: Setpoint, heating: bool, step: Step) -> Outcome:
        """There is no cooling, so a room above the band is discomfort only while the heating runs."""
        house, room_c = self.pump.building, state.house[ROOM]
        outside_band_k = max(house.comfort_min_c - room_c, (room_c - house.comfort_max_c) * heating, 0.0)
        return Outcome(
            state, power_kw, setpoint, discomfort_kh=outside_band_k * step.hours, readings={"room_c": room_c}
        )
