"""A heat pump that fills a buffer, from which the floor draws (Gasser 2021, section 2.3).

Its setpoint is a pair, both as shares of the pump's full heat: what the pump makes, and what the floor takes.
"""

from dataclasses import dataclass
from functools import cached_property
from statistics import fmean

import numpy as np
from pydantic import Field

from .....core.arrays import Floats
from .....core.solver import BlockSpec, FilledBlock, with_inner
from ...horizon import Horizon
from ..base import BlockOptions, Outcome, Setpoint, Step, Values
from ..building import WATER, dynamics
from . import rooms
from .compressor import hysteresis
from .space_heating import SPREAD_K, HeatingState, SpaceHeating, equations
from .store import Store
from .water import ROOM_C, WaterTank


class Buffer(WaterTank):
    """A buffer between the pump and the floor."""

    min_c: float = Field(28, gt=ROOM_C, description="The mean temperature at which it counts as empty")
    max_c: float = Field(42, le=100, description="The mean temperature at which it is full")


@dataclass(frozen=True)
class BufferedHeating(SpaceHeating):
    buffer: Buffer

    @cached_property
    def _store(self) -> Store:
        return self.buffer.store(reserve=0.0)

    def planned_cop(self, outside_c: Floats) -> Floats:
        """The buffer is kept warmer than the floor needs, which costs efficiency."""
        return self.pump.cop_between(outside_c, self.buffer.middle_c + SPREAD_K)

    def initial_state(self, horizon: Horizon) -> HeatingState:
        return super().initial_state(horizon)._replace(buffer=self.buffer.filled(self.pump.fine_plant))

    def model(self, state: HeatingState, horizon: Horizon, options: BlockOptions) -> FilledBlock:
        pump, cop, loss_kw = self.pump, self._cop_by_period(horizon), self.buffer.mean_loss_kw
        max_heat_kw, energy_kwh = pump.max_heat_kw(cop), self.buffer.usable_kwh(state.buffer)
        store = self._store.model(
            energy_kwh, max_heat_kw, np.full(horizon.periods, loss_kw), horizon, options, feeds=True
        )
        return with_inner(
            (BlockSpec(equations, (horizon.periods, "store")), {"cop": cop}),
            rooms=rooms.model(pump.building, state.house, max_heat_kw, pump.end_c, horizon, options, loss_kw),
            store=pump.switched(store, state.on, horizon, options, self._store.capacity_kwh),
        )

    def setpoints(self, value: Values, horizon: Horizon) -> Floats:
        cop = self._cop_by_period(horizon)
        return np.column_stack([self._share(value(f"{name}.heat_kw"), cop) for name in ("store", "rooms")])

    def rule(self, state: HeatingState, step: Step) -> Setpoint:
        return np.array([self._buffer_relay(state), self._thermostat(state, step)])

    def relay(self, state: HeatingState, step: Step) -> Setpoint:
        return np.array([self._buffer_relay(state), self._room_relay(state.floor_on, state)])

    def _buffer_relay(self, state: HeatingState) -> float:
        return hysteresis(state.on, fmean(state.buffer), self.buffer.min_c, self.buffer.max_c)

    def setpoint_for(self, power_kw: float, state: HeatingState, step: Step) -> Setpoint:
        """Run the pump at that power, and leave the floor to its thermostat."""
        return np.array([super().setpoint_for(power_kw, state, step), self._thermostat(state, step)])

    def act(self, state: HeatingState, setpoint: Setpoint, step: Step) -> Outcome:
        pump_share, floor_share = np.clip(setpoint, 0, 1).tolist()
        floor_kw = floor_share * float(self.pump.max_heat_kw(self.planned_cop(step.conditions.outside_c[step.t])))
        run = self._layered if self.pump.fine_plant else self._mixed
        after, power_kw, ran = run(state, pump_share, floor_kw, step)
        after = after._replace(on=ran > max(pump_share - 1e-6, 1e-6), floor_on=floor_kw > 1e-6)
        outcome = self._outcome(after, power_kw, np.array([ran, floor_share]), after.floor_on, step)
        return outcome._replace(readings={**outcome.readings, "buffer_c": fmean(after.buffer)})

    def _mixed(
        self, state: HeatingState, share: float, floor_kw: float, step: Step
    ) -> tuple[HeatingState, float, float]:
        """The state after the step, the power, and the share for which the pump ran."""
        cop, loss_kw = self.planned_cop(step.conditions.outside_c[step.t]), self.buffer.mean_loss_kw
        energy_kwh, heat_kw, lacking_kw = self._store.exchange(
            self.buffer.usable_kwh(state.buffer),
            share * float(self.pump.max_heat_kw(cop)),
            floor_kw + loss_kw,
            step.hours,
        )
        floor_kw, loss_kw = max(floor_kw - lacking_kw, 0), min(loss_kw, floor_kw + loss_kw - lacking_kw)
        house = dynamics(self.pump.building, step.hours).after(state.house, floor_kw, self._ambient_kw(step) + loss_kw)
        after = HeatingState(house, buffer=self.buffer.mixed(energy_kwh))
        return after, heat_kw / float(cop), float(self._share(heat_kw, cop))

    def _layered(
        self, state: HeatingState, share: float, floor_kw: float, step: Step
    ) -> tuple[HeatingState, float, float]:
        """The COP follows the layer that is heated, and the floor gets heat only from water warmer than its own."""
        pump, house, layers = self.pump, state.house, state.buffer
        outside_c, ambient_kw = step.conditions.outside_c[step.t], self._ambient_kw(step)
        count, power_kw, ran = pump.plant_steps(step.hours), 0.0, 0.0
        physics = dynamics(pump.building, step.hours / count)
        for _ in range(count):
            heat_kw = 0.0
            if share and fmean(layers) < self.buffer.max_c:
                cop = pump.cop_between(outside_c, layers[1] + SPREAD_K * share)
                heat_kw = share * float(pump.max_heat_kw(cop))
                power_kw, ran = power_kw + heat_kw / float(cop) / count, ran + share / count
            layers, given_kw, loss_kw = self.buffer.flow(layers, heat_kw, floor_kw, house[WATER], step.hours / count)
            house = physics.after(house, given_kw, ambient_kw + loss_kw)
        return HeatingState(house, buffer=layers), power_kw, ran
