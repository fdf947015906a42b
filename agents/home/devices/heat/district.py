"""District heat beside a heat pump, on a given demand for heat (Mazidi 2023 and Ghazvini 2022).

No building or tank is modelled, so the only flexibility is the choice between the two sources in each step. The
setpoint is the most power that the heat pump may take, and district heat serves the rest.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field

from .....core.arrays import Floats
from .....core.currency import Amount
from .....core.solver import BlockSpec, FilledBlock, declare, pyo, with_extensions
from .....core.time.timeline import Timeline
from .....market.tariffs.peaks import PeakFee
from .....market.tariffs.retail import Rate
from ...horizon import Conditions, Horizon
from .. import peak_fee
from ..base import Block, BlockOptions, DeviceModel, Equipment, Outcome, Step, Values
from ..owner import Owner
from .cop import HeatingCurve


def equations(b: Block, steps: int) -> None:
    """Build the block in which the heat pump's power `pump_kw` and the bought heat `district_kw` meet a demand.

    By `heat_balance`, their useful heat and `unserved_kw`, which is a shortfall, add up to `demand_kw` in each period.
    The `cost` is that of the bought heat. These are Ghazvini 2022, equations 8, 9 and 12, and Mazidi 2023, equations 3,
    8, 10, 20 and 21.
    """
    declare(b, "price_per_kwh efficiency max_pump_kw max_district_kw")
    declare(b, "hours cop demand_kw", steps)
    b.pump_kw = pyo.Var(range(steps), bounds=(0, b.max_pump_kw))
    b.district_kw = pyo.Var(range(steps), bounds=(0, b.max_district_kw))
    b.unserved_kw = pyo.Var(range(steps), bounds=(0, None))

    def heat_balance(b: Block, t: int) -> object:
        return b.cop[t] * b.pump_kw[t] + b.efficiency * b.district_kw[t] + b.unserved_kw[t] == b.demand_kw[t]

    b.heat_balance = pyo.Constraint(range(steps), rule=heat_balance)
    b.power_kw = pyo.Expression(range(steps), rule=lambda b, t: b.pump_kw[t])
    b.cost = pyo.Expression(expr=b.price_per_kwh * sum(b.hours[t] * b.district_kw[t] for t in range(steps)))
    b.shortfall_kwh = pyo.Expression(expr=sum(b.hours[t] * b.unserved_kw[t] for t in range(steps)))
    b.unmet = pyo.Expression(expr=b.shortfall_kwh)


class SidePump(HeatingCurve):
    """A modulating air-source heat pump beside the district heat."""

    power_kw: float = Field(ge=0, description="The most electric power that it takes")
    hot_water_supply_c: float = Field(55, description="Its supply temperature for hot water")


class DistrictHeat(Equipment):
    """District heat for the rooms and the hot water."""

    column: ClassVar[str] = "heat_pump_kw"

    price_per_kwh: Rate = Field(ge=0, description="For each kWh bought")
    max_kw: float = Field(30, ge=0, description="The most that it can buy")
    efficiency: float = Field(1, gt=0, le=1, description="Useful heat per kWh bought")
    peak_price_per_kw: Amount = Field(0, ge=0, description="For each kW of the highest hourly mean")
    peak_period: Literal["month", "day"] = Field("month", description="That peak is billed by calendar month or day")
    heat_pump: SidePump | None = Field(None, description="A heat pump that can serve the same demand")

    @classmethod
    def draw(cls, owner: Owner) -> Self:
        """Return district heat with a small heat pump, and a connection that is ample for the owner's building."""
        # This is the heat for which the building's heating is sized. The sizes that follow from it are assumptions.
        design_kw = owner.heating[1]
        return cls(
            price_per_kwh=owner.mix.district_heat_price_per_kwh,
            peak_price_per_kw=owner.mix.district_heat_peak_price_per_kw,
            max_kw=max(60, 2 * design_kw),
            heat_pump=SidePump(power_kw=design_kw / 6),
        )

    def devices(self, timeline: Timeline) -> Sequence["HeatSupply"]:
        fee = PeakFee(price_per_kw=self.peak_price_per_kw, period=self.peak_period)
        return [HeatSupply(self, self.heat_pump or SidePump(power_kw=0), fee)]


class DistrictHeatState(NamedTuple):
    """The highest hourly mean of bought heat in this billing period, and the heat bought so far in this hour."""

    peak_kw: float = 0.0
    this_hour_kwh: float = 0.0


@dataclass(frozen=True)
class HeatSupply(DeviceModel[DistrictHeatState]):
    """A `HeatSupply` is the model of district heat, its peak fee, and the heat pump beside it, which may have 0 kW."""

    column: ClassVar[str] = DistrictHeat.column
    defers: ClassVar[bool] = False

    district: DistrictHeat
    pump: SidePump
    fee: PeakFee

    def _demand_and_cop(self, conditions: Conditions, at: int | slice) -> tuple[Floats, Floats]:
        """Return the demand for heat in the steps `at`, and the heat pump's COP in them.

        The COP is the mean of those for the rooms and for hot water, weighted by the two demands (Ghazvini 2022,
        equation 11).
        """
        outside_c, water_kw = conditions.outside_c[at], conditions.hot_water_kw[at]
        demand_kw = conditions.space_heat_kw[at] + water_kw
        water_share = water_kw / np.maximum(demand_kw, 1e-9)
        water_cop = self.pump.cop_between(outside_c, self.pump.hot_water_supply_c)
        return demand_kw, (1 - water_share) * self.pump.cop(outside_c) + water_share * water_cop

    def _demand_and_cop_by_period(self, horizon: Horizon) -> tuple[Floats, Floats]:
        """Return the demand for heat and the COP by period. The demand is 0 in past periods."""
        demand_kw, cop = self._demand_and_cop(horizon.conditions, slice(None))
        # `mean` averages steps into periods, and `ahead` is 0 in past periods.
        return horizon.ahead * horizon.mean(demand_kw), horizon.mean(cop)

    def initial_state(self, horizon: Horizon) -> DistrictHeatState:
        return DistrictHeatState()

    def after_lead_in(self, state: DistrictHeatState, steps: int) -> DistrictHeatState:
        """Forget the lead-in's peak, since the run's bill starts afresh."""
        return DistrictHeatState()

    def model(self, state: DistrictHeatState, horizon: Horizon, options: BlockOptions) -> FilledBlock:
        district = self.district
        demand_kw, cop = self._demand_and_cop_by_period(horizon)
        inputs: dict[str, Floats | float] = {
            "price_per_kwh": district.price_per_kwh,
            "efficiency": district.efficiency,
            "max_pump_kw": self.pump.power_kw,
            "max_district_kw": district.max_kw,
            "hours": horizon.period_hours,
            "cop": cop,
            "demand_kw": demand_kw,
        }
        fee = None
        if self.fee.price_per_kw:
            # The fee is on hourly means, so the kWh bought so far in this hour are also the kW that they add to its
            # mean.
            fee = peak_fee.model(self.fee, state.peak_kw, horizon, ("district_kw",), open_kw=state.this_hour_kwh)
        return with_extensions((BlockSpec(equations, (horizon.periods,)), inputs), peak=fee)

    def setpoints(self, value: Values, horizon: Horizon) -> Floats:
        """Cap the pump at its planned power where the plan buys district heat. Elsewhere it follows the real demand."""
        return np.where(value("district_kw") > 1e-9, value("pump_kw"), self.pump.power_kw)

    def rule(self, state: DistrictHeatState, step: Step) -> float:
        """Use the heat pump as far as it goes."""
        return self.pump.power_kw

    def running_cost(self, outcome: Outcome, hours: float) -> float:
        return outcome.readings["district_heat_cost"] + outcome.readings["district_heat_peak_fee"]

    def act(self, state: DistrictHeatState, setpoint: float, step: Step) -> Outcome:
        """Run the pump up to its setpoint, and buy district heat for the rest.

        Where that is not enough, the pump still takes no more than it was told, and the rest is a shortfall.
        """
        district = self.district
        demand_kw, cop = map(float, self._demand_and_cop(step.conditions, step.t))
        power_kw = min(max(setpoint, 0.0), demand_kw / cop, self.pump.power_kw)
        rest_kw = max(demand_kw - cop * power_kw, 0.0)
        bought_kw = min(rest_kw / district.efficiency, district.max_kw)
        hour_kwh = state.this_hour_kwh + bought_kw * step.hours
        # An hour's energy in kWh is its mean power in kW.
        peak_kw = max(state.peak_kw, hour_kwh)
        end = step.horizon.timeline.clock(step.t + 1)
        readings = {
            "district_heat_kw": bought_kw,
            "district_heat_cost": district.price_per_kwh * bought_kw * step.hours,
            "district_heat_peak_fee": self.fee.price_per_kw * (peak_kw - state.peak_kw),
        }
        # The peak is reset at the midnight that begins a billing period, and the hour's energy on the hour.
        new_period = (end.hour, end.minute) == (0, 0) and self.fee.begins_anew(end.date())
        after = DistrictHeatState(peak_kw=0.0 if new_period else peak_kw, this_hour_kwh=hour_kwh if end.minute else 0.0)
        shortfall_kwh = (rest_kw - district.efficiency * bought_kw) * step.hours
        return Outcome(after, power_kw, setpoint=power_kw, shortfall_kwh=shortfall_kwh, readings=readings)
