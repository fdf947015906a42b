"""A hot-water tank with an electric heater. Its setpoint is its electric power.

The tank is a well-mixed `Store`, which serves the home's draws of hot water.
"""

from collections.abc import Sequence
from typing import ClassVar, NamedTuple, Self

import numpy as np
import pyomo.environ as pyo
from pydantic import Field

from .....core.solver import BlockSpec, FilledBlock, declare, with_inner
from .....core.time.timeline import Timeline
from ...horizon import Horizon
from ..base import Block, BlockOptions, DeviceModel, Equipment, Outcome, Status, Step
from ..owner import Owner
from .compressor import hysteresis
from .store import Store


def equations(b: Block, steps: int) -> None:
    """Build the heater's block around the inner block `store`, which has all the variables and constraints.

    The electric power is the store's heat over the `cop`, and hot water that it does not serve is a shortfall.
    """
    declare(b, "cop")
    b.power_kw = pyo.Expression(range(steps), rule=lambda b, t: b.store.heat_kw[t] / b.cop)
    b.shortfall_kwh = pyo.Expression(expr=b.store.unserved_kwh)


class TankState(NamedTuple):
    """The usable heat in a tank, and whether its heater ran in the last step."""

    energy_kwh: float
    on: bool = False


class Tank(Equipment, DeviceModel[TankState]):
    """A hot-water tank with an electric heater."""

    column: ClassVar[str] = "hot_water_kw"
    readings: ClassVar[tuple[str, ...]] = ("tank_soc",)

    capacity_kwh: float = Field(gt=0, description="Usable heat when full")
    power_kw: float = Field(ge=0, description="The heater's electric power")
    cop: float = Field(1, gt=0, description="Heat per unit of electricity")
    time_constant_h: float = Field(197.8, gt=0, description="Of its standing loss")
    soc_start: float = Field(0.6, ge=0, le=1, description="How full it is at the start, and at a horizon's end")
    soc_reserve: float = Field(0.4, ge=0, le=1, description="What it keeps for draws that it cannot foresee")

    @property
    def _store(self) -> Store:
        full_kwh = self.capacity_kwh
        return Store(
            capacity_kwh=full_kwh,
            reserve_kwh=self.soc_reserve * full_kwh,
            end_kwh=self.soc_start * full_kwh,
            time_constant_h=self.time_constant_h,
        )

    @classmethod
    def draw(cls, owner: Owner) -> Self | Sequence[Self]:
        """Size the tank by the number of persons. A home with a hot-water heat pump gets none, as that has its own."""
        if "water_heat_pump" in owner.has:
            return ()
        # `sizes` has what a homes table gives. The other sizes are assumptions.
        capacity_kwh = owner.sizes.get("tank_kwh", 5 + 2 * owner.persons)
        return cls(capacity_kwh=capacity_kwh, power_kw=2 if owner.persons < 3 else 3)

    def devices(self, timeline: Timeline) -> Sequence["Tank"]:
        """Return the tank itself, which is both the keys and the model."""
        return [self]

    def initial_state(self, horizon: Horizon) -> TankState:
        return TankState(self.soc_start * self.capacity_kwh)

    def model(self, state: TankState, horizon: Horizon, options: BlockOptions) -> FilledBlock:
        """Build the heater's block around the store's, with the forecast draws averaged into periods."""
        max_heat_kw = np.full(horizon.periods, self.cop * self.power_kw)
        draw_kw = horizon.mean(horizon.conditions.hot_water_kw)
        store = self._store.model(state.energy_kwh, max_heat_kw, draw_kw, horizon, options)
        return with_inner((BlockSpec(equations, (horizon.periods,)), {"cop": self.cop}), store=store)

    def rule(self, state: TankState, step: Step) -> float:
        """Heat at full power, which keeps the tank full."""
        return self.power_kw

    def relay(self, state: TankState, step: Step) -> float:
        """Heat at full power from when the tank falls to its reserve until it is full."""
        return self.power_kw * hysteresis(state.on, state.energy_kwh / self.capacity_kwh, self.soc_reserve, 1)

    def status(self, state: TankState, step: Step) -> Status:
        return Status(soc=state.energy_kwh / self.capacity_kwh)

    def act(self, state: TankState, setpoint: float, step: Step) -> Outcome:
        """Heat as far as the tank has room, and serve the step's draw as far as it has heat."""
        wanted_kw = self.cop * min(setpoint, self.power_kw)
        draw_kw = step.conditions.hot_water_kw[step.t]
        energy_kwh, heat_kw, unserved_kw = self._store.exchange(state.energy_kwh, wanted_kw, draw_kw, step.hours)
        power_kw = heat_kw / self.cop
        return Outcome(
            state=TankState(energy_kwh, on=heat_kw > 0),
            power_kw=power_kw,
            setpoint=power_kw,
            shortfall_kwh=unserved_kw * step.hours,
            readings={"tank_soc": energy_kwh / self.capacity_kwh},
        )
