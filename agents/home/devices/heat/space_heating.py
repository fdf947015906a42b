"""An air-source heat pump that feeds the heating directly. Its setpoint is its share of full power, negative to cool.

The building's thermal mass is the store that makes it flexible. The building's physics are in `building.py`, and its
block for the EMS in `rooms.py`. `BufferedHeating` extends this model with a buffer tank.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from .....core.arrays import Bools, Floats
from .....core.solver import BlockSpec, FilledBlock, declare, pyo, with_inner
from ...horizon import Horizon
from ..base import Block, BlockOptions, DeviceModel, Outcome, Setpoint, Status, Step, Values
from ..building import ROOM, WATER, Building, Dynamics, dynamics
from . import rooms
from .compressor import Compressor, hysteresis
from .cooling import Cooling
from .cop import ON_OFF_AIR, Coefficients, HeatingCurve, OutdoorUnit
from .water import Layers

THERMOSTAT_GAIN = 5
"""The thermostat's extra heat per K that the room is too cold, in multiples of the building's loss per K."""
SPREAD_K = 5.0
"""At full power, the pump's supply is this much warmer than the water that it takes in."""


def equations(b: Block, steps: int, heated: str) -> None:
    """Build the pump's block, whose power is the heat that it delivers over the COP of each period.

    A reversible pump also takes the heat that it removes over its energy efficiency ratio, `eer`.

    `heated` names the inner block that takes that heat: `rooms`, or `store` for a buffer. Where another device warms or
    cools the rooms on the side, the balance `indoor_heat_kw` passes that heat to `rooms` as its gain.
    """
    declare(b, "cop", steps)
    power_kw = [b.component(heated).heat_kw[t] / b.cop[t] for t in range(steps)]
    if len(b.rooms.cool_kw):
        declare(b, "eer", steps)
        power_kw = [kw + b.rooms.cool_kw[t] / b.eer[t] for t, kw in enumerate(power_kw)]
    b.power_kw = pyo.Expression(range(steps), rule=lambda b, t: power_kw[t])
    if len(b.rooms.gain_kw):
        b.indoor_heat_kw = pyo.Expression(range(steps), rule=lambda b, t: -b.rooms.gain_kw[t])


class SpacePump(Compressor, Cooling, HeatingCurve, OutdoorUnit):
    """The keys of a heat pump for the rooms and of its building, without any buffer."""

    heat_kw: float | None = Field(None, ge=0, description="The most heat that it delivers")
    power_kw: float | None = Field(None, ge=0, description="In place of that, the most electric power that it takes")
    building: Building = Field(default_factory=Building, description="The house that it heats")
    room_start_c: float | None = Field(None, description="The room at the start; by default where a thermostat has it")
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


class _Weather(NamedTuple):
    """What the weather of one horizon means for a pump and its building. The lists are by step."""

    ambient_kw: list[float]
    cop: list[float]
    max_heat_kw: list[float]
    physics: Dynamics


@dataclass(frozen=True, eq=False)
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

    def planned_cop(self, outside_c: Floats) -> Floats:
        """Return the COP that the EMS assumes at these outside temperatures, which follows the heating curve."""
        return self.pump.cop(outside_c)

    def initial_state(self, horizon: Horizon) -> HeatingState:
        """Start in the steady state for the horizon's mean weather."""
        house, room_c = self.pump.building, self.pump.room_start_c
        ambient_kw = house.ambient_kw(horizon.conditions, slice(None)).mean()
        if room_c is None:
            room_c = max(house.heating_setpoint_c, 1000 * ambient_kw / house.loss_w_per_k)
            room_c = min(room_c, house.cooling_setpoint_c) if self.pump.cool_kw else room_c
        return HeatingState(house.steady_state(room_c, ambient_kw))

    def model(self, state: HeatingState, horizon: Horizon, options: BlockOptions) -> FilledBlock:
        """Build the pump's block around the building's, to which `switched` adds any on/off decisions."""
        building = self._rooms(state, horizon, options)
        return with_inner(
            self._pump_block("rooms", horizon), rooms=self.pump.switched(building, state.on, horizon, options)
        )

    def _pump_block(self, heated: str, horizon: Horizon) -> FilledBlock:
        inputs = {"cop": self.cop_by_period(horizon)}
        if self.pump.cool_kw:
            inputs["eer"] = self.pump.eer(horizon.mean(horizon.conditions.outside_c))
        return BlockSpec(equations, (horizon.periods, heated)), inputs

    def _rooms(self, state: HeatingState, horizon: Horizon, options: BlockOptions, gain_kw: float = 0) -> FilledBlock:
        pump = self.pump
        may_cool = self._may_cool(horizon.mean(horizon.conditions.outside_c))
        max_cool_kw = np.where(may_cool, pump.cool_kw, 0.0) if pump.cool_kw else None
        max_heat_kw = self._max_heat_by_period(horizon)
        return rooms.model(pump.building, state.house, max_heat_kw, pump.end_c, horizon, options, gain_kw, max_cool_kw)

    def _may_cool(self, outside_c: Floats) -> Bools:
        """Tell whether the pump is in its cooling mode, in which it cannot heat: where the air needs no heating."""
        return (outside_c >= self.pump.building.heating_setpoint_c) & (self.pump.cool_kw > 0)

    def cop_by_period(self, horizon: Horizon) -> Floats:
        return self.planned_cop(horizon.mean(horizon.conditions.outside_c))

    def _max_heat_by_period(self, horizon: Horizon) -> Floats:
        may_cool = self._may_cool(horizon.mean(horizon.conditions.outside_c))
        return np.where(may_cool, 0.0, self.pump.max_heat_kw(self.cop_by_period(horizon)))

    def setpoints(self, value: Values, horizon: Horizon) -> Floats:
        """Read each period's share of full power from the solution, whose variables `value` returns by name."""
        return self._share(value("rooms.heat_kw"), self.cop_by_period(horizon)) - self._planned_cooling(value)

    def _planned_cooling(self, value: Values) -> Floats | float:
        return value("rooms.cool_kw") / self.pump.cool_kw if self.pump.cool_kw else 0.0

    def _share(self, heat_kw: Floats | float, cop: Floats) -> Floats:
        """Return a heat as a share of the most that the pump delivers at this COP."""
        return np.asarray(heat_kw / np.maximum(self.pump.max_heat_kw(cop), 1e-9))

    def has_strayed(self, state: HeatingState, value: Values, horizon: Horizon, t: int) -> bool:
        return rooms.has_strayed(state.house, value, horizon, t)

    def rule(self, state: HeatingState, step: Step) -> Setpoint:
        """Follow the thermostat, or hysteresis control if the pump is only on or off."""
        if self.pump.on_off or self._is_cooling(step):
            return self.relay(state, step)
        return self._thermostat(state, step)

    def _is_cooling(self, step: Step) -> bool:
        return bool(self.pump.cool_kw and self._may_cool(step.conditions.outside_c[step.t]))

    def _thermostat(self, state: HeatingState, step: Step) -> float:
        """Return the share of full heat that the weather calls for, corrected in proportion to the room's error."""
        heat_kw = max(self._steady_kw(self.pump.building.heating_setpoint_c, state, step), 0.0)
        return heat_kw / max(self._weather(step).max_heat_kw[step.t], 1e-9)

    def _cooling_thermostat(self, state: HeatingState, step: Step) -> float:
        """Return the setpoint for cooling, which is 0 or negative. Cooling modulates under any control."""
        return min(self._steady_kw(self.pump.building.cooling_setpoint_c, state, step), 0.0) / self.pump.cool_kw

    def _steady_kw(self, setpoint_c: float, state: HeatingState, step: Step) -> float:
        """Return the steady heat that would hold the room at a setpoint, which is moved against the room's error."""
        aim_c = setpoint_c + THERMOSTAT_GAIN * (setpoint_c - state.house.item(ROOM))
        return float(self.pump.building.conductance_kw_per_k[2] * aim_c - self._ambient_kw(step))

    def relay(self, state: HeatingState, step: Step) -> Setpoint:
        return self._cooling_thermostat(state, step) if self._is_cooling(step) else self._room_relay(state.on, state)

    def _room_relay(self, was_on: bool, state: HeatingState) -> float:
        """Return 1 from when the room falls to the bottom of its comfort band until it reaches the top, else 0."""
        return hysteresis(was_on, state.house[ROOM], self.pump.building.comfort_min_c, self.pump.building.comfort_max_c)

    def _weather(self, step: Step) -> _Weather:
        return step.horizon.derived(self, self._weather_over)

    def _weather_over(self, horizon: Horizon) -> _Weather:
        house, cop = self.pump.building, self.planned_cop(horizon.conditions.outside_c)
        ambient_kw = house.ambient_kw(horizon.conditions, slice(None))
        max_heat_kw = self.pump.max_heat_kw(cop)
        return _Weather(ambient_kw.tolist(), cop.tolist(), max_heat_kw.tolist(), dynamics(house, horizon.hours))

    def _ambient_kw(self, step: Step) -> float:
        """Return the weather's and the gains' input to the room in a step, with the heat of other devices."""
        return self._weather(step).ambient_kw[step.t] + step.indoor_heat_kw

    def _cop_in(self, step: Step) -> Floats:
        """Return the `planned_cop` in a step."""
        return np.asarray(self._weather(step).cop[step.t])

    def status(self, state: HeatingState, step: Step) -> Status:
        return Status(room_c=float(state.house[ROOM]))

    def setpoint_for(self, power_kw: float, state: HeatingState, step: Step) -> Setpoint:
        """Return the possible share of full power that is nearest to the power that a user's controller wants."""
        if self._is_cooling(step):
            return -min(
                max(power_kw, 0) * float(self.pump.eer(step.conditions.outside_c[step.t])) / self.pump.cool_kw, 1
            )
        cop = self._cop_in(step)
        return self.pump.nearest_share(float(self._share(power_kw * cop, cop)))

    def act(self, state: HeatingState, setpoint: Setpoint, step: Step) -> Outcome:
        """Heat the building for one step, or cool its rooms if the pump's setpoint is negative."""
        pump = self.pump
        if not pump.cool_kw or np.min(setpoint) >= 0:
            return self._heat(state, setpoint, step)
        cooling = np.clip(setpoint, -1, 0)
        removed_kw = -pump.cool_kw * float(np.min(cooling))
        idle = self._heat(state, 0 * cooling, step.with_indoor_heat(step.indoor_heat_kw - removed_kw))
        return idle._replace(power_kw=removed_kw / float(pump.eer(step.conditions.outside_c[step.t])), setpoint=cooling)

    def _heat(self, state: HeatingState, setpoint: Setpoint, step: Step) -> Outcome:
        """Heat the building for one step."""
        share = min(max(float(setpoint), 0.0), 1.0)
        if self.pump.fine_plant and share:
            house, power_kw = self._heat_finely(state.house, share, step)
        else:
            weather, t = self._weather(step), step.t
            heat_kw = share * weather.max_heat_kw[t]
            house = weather.physics.after(state.house, heat_kw, weather.ambient_kw[t] + step.indoor_heat_kw)
            power_kw = heat_kw / weather.cop[t]
        is_on = share > 1e-6
        return self._outcome(HeatingState(house, is_on), power_kw, share, is_on, step)

    def _heat_finely(self, house: Floats, share: float, step: Step) -> tuple[Floats, float]:
        """Return the temperatures after a step of the finer plant model, and the pump's mean power in it.

        The step has many sub-steps, and the COP follows the water in the floor and not the heating curve.
        """
        pump, outside_c, ambient_kw = self.pump, step.conditions.outside_c[step.t], self._ambient_kw(step)
        count = pump.plant_steps(step.hours)
        physics = dynamics(pump.building, step.hours / count)
        power_kw = 0.0
        for _ in range(count):
            cop = pump.cop_between(outside_c, house[WATER] + SPREAD_K * share)
            heat_kw = share * float(pump.max_heat_kw(cop))
            house = physics.after(house, heat_kw, ambient_kw)
            power_kw += heat_kw / float(cop) / count
        return house, power_kw

    def _outcome(self, state: HeatingState, power_kw: float, setpoint: Setpoint, heating: bool, step: Step) -> Outcome:
        """Return a step's outcome, with the discomfort of a room that ends it outside the comfort band.

        The band ends at `comfort_max_c` while the `heating` runs, and otherwise at `summer_max_c`.
        """
        house = self.pump.building
        room_c = state.house.item(ROOM)
        too_warm_k = room_c - (house.comfort_max_c if heating else house.hottest_c)
        outside_band_k = max(house.comfort_min_c - room_c, too_warm_k, 0.0)
        return Outcome(
            state, power_kw, setpoint, discomfort_kh=outside_band_k * step.hours, readings={"room_c": room_c}
        )
