"""The electrical store that home batteries and cars share (Correa-Florez 2018, equations 5 and 7 to 9)."""

from typing import Self

import pyomo.environ as pyo
from pydantic import Field, model_validator

from .....core.arrays import Floats
from .....core.solver import Filled, Part, declare, with_riders
from ...horizon import Horizon
from ..base import Block, Equipment


def equations(b: Block, steps: int, drives: bool, cyclic: bool) -> None:
    """Where state carries on, a soft floor at the end takes the place of the paper's cyclic equation 6."""
    declare(b, "efficiency wear_per_kwh start_kwh target_kwh")
    declare(b, "hours max_charge_kw max_discharge_kw lowest_kwh highest_kwh", steps)
    b.charge_kw = pyo.Var(range(steps), bounds=lambda b, t: (0, b.max_charge_kw[t]))
    b.discharge_kw = pyo.Var(range(steps), bounds=lambda b, t: (0, b.max_discharge_kw[t]))
    b.energy_kwh = pyo.Var(range(steps), bounds=lambda b, t: (b.lowest_kwh[t], b.highest_kwh[t]))
    b.missing_kwh = pyo.Var(bounds=(0, None))
    if drives:  # What a car lacks when it leaves is made up on the road.
        declare(b, "trip_kwh max_lacking_kwh", steps)
        b.lacking_kwh = pyo.Var(range(steps), bounds=lambda b, t: (0, b.max_lacking_kwh[t]))

    def energy_balance(b: Block, t: int) -> object:
        before = b.energy_kwh[(t - 1) % steps] if t or cyclic else b.start_kwh
        stored_kw = b.efficiency * b.charge_kw[t] - b.discharge_kw[t] / b.efficiency
        driven_kwh = b.trip_kwh[t] - b.lacking_kwh[t] if drives else 0
        return b.energy_kwh[t] == before + b.hours[t] * stored_kw - driven_kwh

    b.energy_balance = pyo.Constraint(range(steps), rule=energy_balance)
    b.one_direction = pyo.SOSConstraint(range(steps), rule=lambda b, t: [b.charge_kw[t], b.discharge_kw[t]], sos=1)
    # Implied by `one_direction`, but it keeps the LP from burning energy at full power both ways.
    b.shared_converter = pyo.Constraint(
        range(steps), rule=lambda b, t: b.charge_kw[t] + b.discharge_kw[t] <= b.max_charge_kw[t]
    )
    b.end_target = pyo.Constraint(expr=b.energy_kwh[steps - 1] + b.missing_kwh >= b.target_kwh)
    b.power_kw = pyo.Expression(range(steps), rule=lambda b, t: b.charge_kw[t] - b.discharge_kw[t])
    b.released_kw = pyo.Expression(range(steps), rule=lambda b, t: b.discharge_kw[t])
    b.cost = pyo.Expression(expr=b.wear_per_kwh * sum(b.hours[t] * b.discharge_kw[t] for t in range(steps)))
    b.shortfall_kwh = pyo.Expression(expr=b.missing_kwh + (sum(b.lacking_kwh.values()) if drives else 0))
    b.unmet = pyo.Expression(expr=b.shortfall_kwh)


def recovery(b: Block, steps: int) -> None:
    """Every step spent outside the limits counts as unmet, so the store returns as fast as it can."""
    energy_kwh = b.parent_block().energy_kwh
    declare(b, "min_kwh max_kwh")
    b.outside_kwh = pyo.Var(range(steps), bounds=(0, None))
    b.above_min = pyo.Constraint(range(steps), rule=lambda b, t: energy_kwh[t] + b.outside_kwh[t] >= b.min_kwh)
    b.below_max = pyo.Constraint(range(steps), rule=lambda b, t: energy_kwh[t] - b.outside_kwh[t] <= b.max_kwh)
    b.unmet = pyo.Expression(expr=sum(b.outside_kwh.values()))


class Storage(Equipment):
    """The keys that batteries and cars have in common."""

    capacity_kwh: float = Field(gt=0, description="Energy at a state of charge of 1")
    power_kw: float = Field(ge=0, description="The most it charges or discharges, on the AC side")
    efficiency: float = Field(0.95, gt=0, le=1, description="Each way")
    soc_min: float = Field(0, ge=0, le=1, description="The lowest state of charge")
    soc_max: float = Field(1, ge=0, le=1, description="The highest state of charge")
    wear_per_kwh: float = Field(0, ge=0, description="EUR of wear per kWh discharged")

    @model_validator(mode="after")
    def _limits_in_order(self) -> Self:
        if self.soc_min > self.soc_max:
            raise ValueError(f"soc_min ({self.soc_min}) is above soc_max ({self.soc_max}); swap them")
        return self

    def limits_kwh(self, energy_kwh: float) -> tuple[float, float]:
        """The limits, widened to a state outside them: it may not get worse."""
        return min(self.soc_min * self.capacity_kwh, energy_kwh), max(self.soc_max * self.capacity_kwh, energy_kwh)

    def is_outside_limits(self, energy_kwh: float) -> bool:
        return not self.soc_min - 1e-9 <= energy_kwh / self.capacity_kwh <= self.soc_max + 1e-9

    def block(
        self,
        energy_kwh: float,
        target_kwh: float,
        max_kw: tuple[Floats, Floats],
        horizon: Horizon,
        periods: slice = slice(0, None),
        drives: bool = False,
        cyclic: bool = False,
    ) -> Filled:
        """`max_kw` is the most that it may charge and discharge in each period of the horizon."""
        (lowest, highest), hours = self.limits_kwh(energy_kwh), horizon.period_hours[periods]
        inputs: dict[str, Floats | float] = {
            "hours": hours,
            "efficiency": self.efficiency,
            "wear_per_kwh": self.wear_per_kwh,
            "start_kwh": energy_kwh,
            "target_kwh": target_kwh,
            "lowest_kwh": lowest,
            "highest_kwh": highest,
            "max_charge_kw": max_kw[0][periods],
            "max_discharge_kw": max_kw[1][periods],
        }
        store = Part(equations, (len(hours), drives, cyclic), periods.start), inputs
        if not self.is_outside_limits(energy_kwh):
            return store
        limits = {"min_kwh": self.soc_min * self.capacity_kwh, "max_kwh": self.soc_max * self.capacity_kwh}
        return with_riders(store, recovery=(Part(recovery, (len(hours),)), limits))

    def exchange(self, energy_kwh: float, wanted_kw: float, hours: float) -> tuple[float, float]:
        """The energy after a step and the power in it, as near `wanted_kw` as the limits allow."""
        lowest, highest = self.limits_kwh(energy_kwh)
        if wanted_kw >= 0:
            power_kw = min(wanted_kw, self.power_kw, (highest - energy_kwh) / (self.efficiency * hours))
            return energy_kwh + hours * power_kw * self.efficiency, power_kw
        power_kw = max(wanted_kw, -self.power_kw, (lowest - energy_kwh) * self.efficiency / hours)
        return energy_kwh + hours * power_kw / self.efficiency, power_kw
