"""A heat pump on a hot-water tank (Gasser 2021, sections 2.2 and 2.3). Its setpoint is its share of full power.

The EMS plans it like an electric tank with a constant COP. With `fine_plant`, the tank that is simulated has layers,
and the COP varies. The pump takes its heat from the indoor air, so it adds to what the heating must deliver.
"""

from collections.abc import Sequence
from statistics import fmean
from typing import ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field

from .....core.arrays import Floats
from .....core.solver import BlockSpec, FilledBlock, declare, pyo, with_inner
from .....core.time.timeline import Timeline
from ...horizon import Horizon
from ..base import Block, BlockOptions, DeviceModel, Outcome, Status, Step, Values
from ..owner import Owner
from . import tank
from .compressor import Compressor, hysteresis
from .cop import Coefficients, Cop
from .store import Store
from .water import ROOM_C, Layers, WaterTank

COLD_WATER_C = 10.0
"""The temperature of the mains water that refills the tank."""


def equations(b: Block, steps: int) -> None:
    """Build an electric tank's block, and add the net heat that goes into the rooms (Gasser 2021, equation 1c).

    The pump takes from the rooms the heat that it makes less its electric power, and the tank gives `loss_kw` back.
    """
    tank.equations(b, steps)
    declare(b, "loss_kw", steps)
    b.indoor_heat_kw = pyo.Expression(range(steps), rule=lambda b, t: b.loss_kw[t] + b.power_kw[t] - b.store.heat_kw[t])


class HotWaterTank(WaterTank):
    """The tank of a hot-water heat pump."""

    min_c: float = Field(41, gt=ROOM_C, description="Empty at this mean temperature; water is used at it")
    max_c: float = Field(59, le=100, description="The mean temperature at which it is full")


class WaterHeatPumpState(NamedTuple):
    """The temperatures in the tank, and whether the pump was running at the end of the last step."""

    layers: Layers
    on: bool = False


class WaterHeatPump(Compressor, Cop, DeviceModel[WaterHeatPumpState]):
    """A hot-water heat pump that draws on the air in the rooms."""

    column: ClassVar[str] = "hot_water_kw"
    readings: ClassVar[tuple[str, ...]] = ("tank_soc", "tank_c")
    indoors: ClassVar[str] = "affects"
    """This marks it as a device that warms or cools the rooms on the side."""
    usual: ClassVar[Coefficients] = (5.0, 0.06, -0.06)
    """The default c0, c1 and c2 of COP = c0 + c1 * source + c2 * supply, for temperatures in C."""
    rating_point_c: ClassVar[tuple[float, float]] = (20, 50)
    """The source and supply temperatures at which the COP is checked for plausibility."""

    power_kw: float = Field(gt=0, description="Its electric power")
    tank: HotWaterTank
    soc_reserve: float = Field(0.4, ge=0, le=1, description="What it keeps for draws that it cannot foresee")

    @property
    def switches(self) -> bool:
        return self.on_off

    @property
    def has_finer_physics(self) -> bool:
        return self.fine_plant

    @property
    def _store(self) -> Store:
        return self.tank.store(self.soc_reserve)

    @property
    def mean_cop(self) -> float:
        """The COP from the indoor air to a half-full tank, which the EMS and the well-mixed physics always use."""
        return float(self.cop_between(ROOM_C, self.tank.middle_c))

    def least_power_kw(self) -> float:
        """Return the power that the home's connection must allow at least, for the pump to run."""
        return self.power_kw if self.on_off else 0.0

    @classmethod
    def draw(cls, owner: Owner) -> Self:
        """Size the tank by the number of persons, unless a homes table gives its capacity."""
        tank = HotWaterTank(litres=200 + 50 * owner.persons)
        if "tank_kwh" in owner.sizes:
            # The capacity is proportional to the volume. `store(0)` is the tank as a `Store` without a reserve.
            tank = HotWaterTank(litres=tank.litres * owner.sizes["tank_kwh"] / tank.store(0).capacity_kwh)
        return cls(power_kw=0.7, tank=tank, on_off="on_off" in owner.has, fine_plant="fine_plant" in owner.has)

    def devices(self, timeline: Timeline) -> Sequence["WaterHeatPump"]:
        return [self]

    def initial_state(self, horizon: Horizon) -> WaterHeatPumpState:
        return WaterHeatPumpState(self.tank.filled(self.fine_plant))

    def model(self, state: WaterHeatPumpState, horizon: Horizon, options: BlockOptions) -> FilledBlock:
        loss_kw = self.tank.mean_loss_kw
        max_heat_kw = np.full(horizon.periods, self.mean_cop * self.power_kw)
        draw_kw = horizon.mean(horizon.conditions.hot_water_kw) + loss_kw
        store = self._store.model(self.tank.usable_kwh(state.layers), max_heat_kw, draw_kw, horizon, options)
        pump: FilledBlock = (
            BlockSpec(equations, (horizon.periods,)),
            {"cop": self.mean_cop, "loss_kw": loss_kw * horizon.ahead},
        )
        # `switched` adds on/off decisions if the pump needs them. `room_kwh` is the space for heat above the reserve.
        room_kwh = self._store.capacity_kwh - self._store.reserve_kwh
        return with_inner(pump, store=self.switched(store, state.on, horizon, options, room_kwh))

    def setpoints(self, value: Values, horizon: Horizon) -> Floats:
        return value("power_kw") / self.power_kw

    def has_strayed(self, state: WaterHeatPumpState, value: Values, horizon: Horizon, t: int) -> bool:
        return self._store.has_strayed(self.tank.usable_kwh(state.layers), value, horizon, t)

    def rule(self, state: WaterHeatPumpState, step: Step) -> float:
        """Keep the tank full, or use hysteresis control if the pump is only on or off."""
        return self.relay(state, step) if self.on_off else 1.0

    def relay(self, state: WaterHeatPumpState, step: Step) -> float:
        """Run from when the tank falls to its reserve until it is full."""
        soc = self.tank.usable_kwh(state.layers) / self._store.capacity_kwh
        return hysteresis(state.on, soc, self.soc_reserve, 1)

    def status(self, state: WaterHeatPumpState, step: Step) -> Status:
        return Status(soc=self.tank.usable_kwh(state.layers) / self._store.capacity_kwh)

    def setpoint_for(self, power_kw: float, state: WaterHeatPumpState, step: Step) -> float:
        """Return the possible share of full power that is nearest to the power that a user's controller wants."""
        return self.nearest_share(power_kw / self.power_kw)

    def act(self, state: WaterHeatPumpState, setpoint: float, step: Step) -> Outcome:
        share = min(max(setpoint, 0.0), 1.0)
        draw_kw = step.conditions.hot_water_kw[step.t]
        run = self._run_layered if self.fine_plant else self._run_mixed
        layers, power_kw, indoor_heat_kw, unserved_kw = run(state.layers, share * self.power_kw, draw_kw, step.hours)
        # A pump that cut out within the step, because the tank was full, counts as off.
        on = power_kw > max(share * self.power_kw - 1e-6, 0)
        soc = self.tank.usable_kwh(layers) / self._store.capacity_kwh
        return Outcome(
            state=WaterHeatPumpState(layers, on),
            power_kw=power_kw,
            setpoint=power_kw / self.power_kw,
            shortfall_kwh=unserved_kw * step.hours,
            readings={"tank_soc": soc, "tank_c": fmean(layers)},
            indoor_heat_kw=indoor_heat_kw,
        )

    def _run_mixed(
        self, layers: Layers, power_kw: float, draw_kw: float, hours: float
    ) -> tuple[Layers, float, float, float]:
        """Simulate a step with a well-mixed tank, in which the pump is told to take `power_kw`.

        Return the layers after it and, in kW, the power taken, the net heat into the rooms and the unserved draw.
        """
        cop, loss_kw = self.mean_cop, self.tank.mean_loss_kw
        energy_kwh, heat_kw, unserved_kw = self._store.exchange(
            self.tank.usable_kwh(layers), cop * power_kw, draw_kw + loss_kw, hours
        )
        return self.tank.mixed(energy_kwh), heat_kw / cop, loss_kw + heat_kw / cop - heat_kw, unserved_kw

    def _run_layered(
        self, layers: Layers, power_kw: float, draw_kw: float, hours: float
    ) -> tuple[Layers, float, float, float]:
        """Simulate a step with a layered tank in short sub-steps, with the arguments and results of `_run_mixed`.

        The COP follows the layer that is heated, which is the second from the bottom. If the top layer is below
        `min_c`, it serves only a share of the draw.
        """
        count = self.plant_steps(hours)
        sums = np.zeros(3)
        for _ in range(count):
            running_kw = power_kw if fmean(layers) < self.tank.max_c else 0.0
            heat_kw = running_kw * float(self.cop_between(ROOM_C, layers[1])) if running_kw else 0.0
            served_share = min((layers[-1] - COLD_WATER_C) / (self.tank.min_c - COLD_WATER_C), 1)
            layers, given_kw, loss_kw = self.tank.flow(
                layers, heat_kw, served_share * draw_kw, COLD_WATER_C, hours / count
            )
            sums += (running_kw, loss_kw + running_kw - heat_kw, draw_kw - given_kw)
        power_kw, indoor_heat_kw, unserved_kw = (sums / count).tolist()
        return layers, power_kw, indoor_heat_kw, max(unserved_kw, 0.0)
