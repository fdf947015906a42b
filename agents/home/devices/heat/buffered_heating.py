"""A heat pump that fills a buffer tank, from which the floor heating draws (Gasser 2021, section 2.3).

Its setpoint is a pair, both as shares of the pump's full heat: what the pump makes, and what the floor takes. The EMS
plans the buffer as a well-mixed store. With `fine_plant`, the buffer that is simulated has layers. A reversible pump
cools the rooms past the buffer.
"""

from dataclasses import dataclass
from functools import cached_property
from statistics import fmean

import numpy as np
from pydantic import Field

from .....core.arrays import Floats
from .....core.solver import FilledBlock, with_inner
from ...horizon import Horizon
from ..base import BlockOptions, Outcome, Setpoint, Step, Values
from ..building import WATER, dynamics
from .compressor import hysteresis
from .space_heating import SPREAD_K, HeatingState, SpaceHeating
from .store import Store
from .water import ROOM_C, WaterTank


class Buffer(WaterTank):
    """A buffer between the pump and the floor."""

    min_c: float = Field(28, gt=ROOM_C, description="The mean temperature at which it counts as empty")
    max_c: float = Field(42, le=100, description="The mean temperature at which it is full")


@dataclass(frozen=True, eq=False)
class BufferedHeating(SpaceHeating):
    """A `BufferedHeating` is the model of a heat pump, its buffer and the building that they heat."""

    buffer: Buffer
    """The tank's keys and physics. Its temperatures, from the bottom layer up, are in the state's `buffer`."""

    @cached_property
    def _store(self) -> Store:
        """The buffer as a well-mixed store of heat, which keeps no reserve."""
        return self.buffer.store(reserve=0.0)

    def planned_cop(self, outside_c: Floats) -> Floats:
        """Return the COP for heating a half-full buffer, which is lower since that is warmer than the floor needs.

        The pump's supply is `SPREAD_K` warmer than the water that it takes in, at full power.
        """
        return self.pump.cop_between(outside_c, self.buffer.middle_c + SPREAD_K)

    def initial_state(self, horizon: Horizon) -> HeatingState:
        return super().initial_state(horizon)._replace(buffer=self.buffer.filled(self.pump.fine_plant))

    def model(self, state: HeatingState, horizon: Horizon, options: BlockOptions) -> FilledBlock:
        """Build a block in which the pump heats the inner block `store`, and that feeds the inner block `rooms`.

        The buffer's standing loss is a steady draw on the store, and a gain to the rooms.
        """
        loss_kw = self.buffer.mean_loss_kw
        energy_kwh = self.buffer.usable_kwh(state.buffer)
        draw_kw = np.full(horizon.periods, loss_kw)
        store = self._store.model(energy_kwh, self._max_heat_by_period(horizon), draw_kw, horizon, options, feeds=True)
        return with_inner(
            self._pump_block("store", horizon),
            rooms=self._rooms(state, horizon, options, gain_kw=loss_kw),
            # `switched` adds on/off decisions if the pump needs them. `room_kwh` is the space for heat in the buffer.
            store=self.pump.switched(store, state.on, horizon, options, room_kwh=self._store.capacity_kwh),
        )

    def setpoints(self, value: Values, horizon: Horizon) -> Floats:
        """Read the pump's and the floor's share of full heat from the solution, with the shape (periods, 2)."""
        cop = self.cop_by_period(horizon)
        pump, floor = (self._share(value(f"{name}.heat_kw"), cop) for name in ("store", "rooms"))
        return np.column_stack([pump - self._planned_cooling(value), floor])

    def has_strayed(self, state: HeatingState, value: Values, horizon: Horizon, t: int) -> bool:
        in_buffer = self._store.has_strayed(self.buffer.usable_kwh(state.buffer), value, horizon, t)
        return in_buffer or super().has_strayed(state, value, horizon, t)

    def rule(self, state: HeatingState, step: Step) -> Setpoint:
        """Run the pump under hysteresis control of the buffer, and the floor by its thermostat."""
        if self._is_cooling(step):
            return self.relay(state, step)
        return np.array([self._buffer_relay(state), self._thermostat(state, step)])

    def relay(self, state: HeatingState, step: Step) -> Setpoint:
        """Run the pump by hysteresis on the buffer's temperature, and the floor by hysteresis on the room's."""
        if self._is_cooling(step):
            return np.array([self._cooling_thermostat(state, step), 0.0])
        return np.array([self._buffer_relay(state), self._room_relay(state.floor_on, state)])

    def _buffer_relay(self, state: HeatingState) -> float:
        """Return the pump's setpoint under hysteresis control: 1 from when the buffer is empty until it is full."""
        return hysteresis(state.on, fmean(state.buffer), self.buffer.min_c, self.buffer.max_c)

    def setpoint_for(self, power_kw: float, state: HeatingState, step: Step) -> Setpoint:
        """Run the pump at that power, and leave the floor to its thermostat."""
        return np.array([super().setpoint_for(power_kw, state, step), self._thermostat(state, step)])

    def _heat(self, state: HeatingState, setpoint: Setpoint, step: Step) -> Outcome:
        pump_share, floor_share = np.clip(setpoint, 0, 1).tolist()
        floor_kw = floor_share * float(self.pump.max_heat_kw(self._cop_in(step)))
        run = self._run_layered if self.pump.fine_plant else self._run_mixed
        after, power_kw, ran_share = run(state, pump_share, floor_kw, step)
        # A pump that cut out within the step, because the buffer was full, counts as off.
        after = after._replace(on=ran_share > max(pump_share - 1e-6, 1e-6), floor_on=floor_kw > 1e-6)
        outcome = self._outcome(after, power_kw, np.array([ran_share, floor_share]), after.floor_on, step)
        return outcome._replace(readings={**outcome.readings, "buffer_c": fmean(after.buffer)})

    def _run_mixed(
        self, state: HeatingState, share: float, floor_kw: float, step: Step
    ) -> tuple[HeatingState, float, float]:
        """Simulate a step with a well-mixed buffer, in which the pump is told `share` and the floor wants `floor_kw`.

        Return the state after the step, the electric power, and the share of full power at which the pump really ran.
        """
        cop = self._cop_in(step)
        loss_kw = self.buffer.mean_loss_kw
        energy_kwh, heat_kw, lacking_kw = self._store.exchange(
            self.buffer.usable_kwh(state.buffer),
            share * float(self.pump.max_heat_kw(cop)),
            floor_kw + loss_kw,
            step.hours,
        )
        # What an empty buffer lacks comes off the floor's heat first, and then off the standing loss.
        floor_kw, loss_kw = max(floor_kw - lacking_kw, 0), min(loss_kw, floor_kw + loss_kw - lacking_kw)
        # `house` is the temperatures of water, floor and room, and `_ambient_kw` the input of weather and gains.
        house = self._weather(step).physics.after(state.house, floor_kw, self._ambient_kw(step) + loss_kw)
        after = HeatingState(house, buffer=self.buffer.mixed(energy_kwh))
        return after, heat_kw / float(cop), float(self._share(heat_kw, cop))

    def _run_layered(
        self, state: HeatingState, share: float, floor_kw: float, step: Step
    ) -> tuple[HeatingState, float, float]:
        """Simulate a step with a layered buffer in short sub-steps. Arguments and results are as in `_run_mixed`.

        The COP follows the layer that is heated, which is the second from the bottom. The floor gets heat only from
        water warmer than that in its pipes, `house[WATER]`.
        """
        pump = self.pump
        house, layers = state.house, state.buffer
        outside_c = step.conditions.outside_c[step.t]
        ambient_kw = self._ambient_kw(step)
        count = pump.plant_steps(step.hours)
        power_kw = ran_share = 0.0
        physics = dynamics(pump.building, step.hours / count)
        for _ in range(count):
            heat_kw = 0.0
            if share and fmean(layers) < self.buffer.max_c:
                cop = pump.cop_between(outside_c, layers[1] + SPREAD_K * share)
                heat_kw = share * float(pump.max_heat_kw(cop))
                power_kw += heat_kw / float(cop) / count
                ran_share += share / count
            layers, given_kw, loss_kw = self.buffer.flow(layers, heat_kw, floor_kw, house[WATER], step.hours / count)
            house = physics.after(house, given_kw, ambient_kw + loss_kw)
        return HeatingState(house, buffer=layers), power_kw, ran_share
