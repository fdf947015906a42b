"""A hot-water tank with an electric heater, or heated by the home's heat pump. Its setpoint is its electric power.

The tank is a well-mixed `Store`, which serves the home's draws of hot water.
"""

from collections.abc import Sequence
from typing import ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field

from .....core.arrays import Floats
from .....core.solver import BlockSpec, FilledBlock, declare, pyo, with_inner
from .....core.time.timeline import Timeline
from ...horizon import Horizon
from ..base import Block, BlockOptions, DeviceModel, Equipment, Outcome, Status, Step, Values
from ..owner import Owner
from .compressor import hysteresis
from .cop import OutdoorUnit
from .field import outdoor_unit
from .store import Store


def equations(b: Block, steps: int) -> None:
    """Build the heater's block around the inner block `store`, which has all the variables and constraints.

    The electric power is the store's heat over the `cop`, and hot water that it does not serve is a shortfall.
    """
    declare(b, "cop", steps)
    b.power_kw = pyo.Expression(range(steps), rule=lambda b, t: b.store.heat_kw[t] / b.cop[t])
    b.shortfall_kwh = pyo.Expression(expr=b.store.unserved_kwh)


class TankState(NamedTuple):
    """The usable heat in a tank, and whether its heater ran in the last step."""

    energy_kwh: float
    on: bool = False


class TankPump(OutdoorUnit):
    """An air-source heat pump in place of a tank's heater."""

    supply_c: float = Field(55, gt=20, le=90, description="The temperature at which it heats the tank")


class Tank(Equipment, DeviceModel[TankState]):
    """A hot-water tank with an electric heater or an air-source heat pump."""

    column: ClassVar[str] = "hot_water_kw"
    readings: ClassVar[tuple[str, ...]] = ("tank_soc",)

    capacity_kwh: float = Field(gt=0, description="Usable heat when full")
    power_kw: float = Field(ge=0, description="The heater's electric power")
    cop: float = Field(1, gt=0, description="Heat per unit of electricity")
    heat_pump: TankPump | None = Field(None, description="With it, the COP follows the outside air, and is not `cop`")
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
        if "heat_pump" in owner.has and owner.mix.hot_water_from_heat_pump:
            pump = TankPump(**outdoor_unit(owner))
            return cls(capacity_kwh=capacity_kwh, power_kw=1.5 if owner.persons < 3 else 2, heat_pump=pump)
        return cls(capacity_kwh=capacity_kwh, power_kw=2 if owner.persons < 3 else 3)

    def devices(self, timeline: Timeline) -> Sequence["Tank"]:
        """Return the tank itself, which is both the keys and the model."""
        return [self]

    def cop_at(self, outside_c: Floats) -> Floats:
        """Return the heat for each unit of electricity at these outside temperatures."""
        pump = self.heat_pump
        return pump.cop_between(outside_c, pump.supply_c) if pump else np.full_like(outside_c, self.cop, dtype=float)

    def cop_by_period(self, horizon: Horizon) -> Floats:
        return self.cop_at(horizon.mean(horizon.conditions.outside_c))

    def initial_state(self, horizon: Horizon) -> TankState:
        return TankState(self.soc_start * self.capacity_kwh)

    def model(self, state: TankState, horizon: Horizon, options: BlockOptions) -> FilledBlock:
        """Build the heater's block around the store's, with the forecast draws averaged into periods."""
        cop = self.cop_by_period(horizon)
        draw_kw = horizon.mean(horizon.conditions.hot_water_kw)
        store = self._store.model(state.energy_kwh, cop * self.power_kw, draw_kw, horizon, options)
        return with_inner((BlockSpec(equations, (horizon.periods,)), {"cop": cop}), store=store)

    def has_strayed(self, state: TankState, value: Values, horizon: Horizon, t: int) -> bool:
        return self._store.has_strayed(state.energy_kwh, value, horizon, t)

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
        store, cops = step.horizon.derived(self, self._store_and_cops)
        cop = cops[step.t]
        wanted_kw = cop * min(setpoint, self.power_kw)
        draw_kw = step.conditions.hot_water_kw.item(step.t)
        energy_kwh, heat_kw, unserved_kw = store.exchange(state.energy_kwh, wanted_kw, draw_kw, step.hours)
        power_kw = heat_kw / cop
        readings = {"tank_soc": energy_kwh / self.capacity_kwh}
        return Outcome(
            TankState(energy_kwh, heat_kw > 0), power_kw, power_kw, unserved_kw * step.hours, readings=readings
        )

    def _store_and_cops(self, horizon: Horizon) -> tuple[Store, list[float]]:
        return self._store, self.cop_at(horizon.conditions.outside_c).tolist()
