"""What an EMS minimises: cost with peak, carbon, or the distance from its most flexible states (Gasser 2021, 3.1)."""

from typing import Literal, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pydantic import Field

from ....core.parameters import Parameters
from ....core.solver import BlockSpec, declare
from ....market.tariffs.peaks import PeakFee
from ..devices.base import Block
from . import meter
from .base import MeterExtension, PlanningProblem


class Weights(NamedTuple):
    money_weight: float = 1.0
    carbon_price_per_kg: float = 0.0
    room_weight: float = 0.0
    car_weight: float = 0.0


AIMS = {
    "cost": Weights(),
    "carbon": Weights(money_weight=0.01, carbon_price_per_kg=1.0),
    "flexibility": Weights(room_weight=0.5, car_weight=0.005),
}


def emissions(b: Block, steps: int) -> None:
    """Equation 7. Export does not offset them."""
    connection = b.parent_block()
    declare(b, "price_per_kwh", steps)
    priced = (connection.hours[t] * b.price_per_kwh[t] * connection.import_kw[t] for t in range(steps))
    b.preference = pyo.Expression(expr=sum(priced))


def _default(weight: str) -> str:
    return "by default " + ", ".join(f"{getattr(weights, weight):g} for {aim}" for aim, weights in AIMS.items())


class Objective(Parameters):
    """What the EMS minimises: an aim, or a mapping with these keys. All but money is minded, and not billed."""

    shorthand = "aim"

    aim: Literal["cost", "carbon", "flexibility"] = Field("cost", description=", ".join(AIMS))
    money_weight: float | None = Field(None, ge=0, description=f"Of the bill and wear; {_default('money_weight')}")
    carbon_price_per_kg: float | None = Field(None, ge=0, description=f"Money; {_default('carbon_price_per_kg')}")
    room_weight: float | None = Field(
        None, ge=0, description=f"Money per K2 h off the room's middle path; {_default('room_weight')}"
    )
    car_weight: float | None = Field(
        None, ge=0, description=f"Money per kWh2 h off even charging; {_default('car_weight')}"
    )
    peak_price_per_kw: float = Field(
        0, ge=0, description="The price of the highest import or export ahead, in any step"
    )

    @property
    def weights(self) -> Weights:
        given = {name: value for name in Weights._fields if (value := getattr(self, name)) is not None}
        return AIMS[self.aim]._replace(**given)

    def extensions(self, problem: PlanningProblem) -> dict[str, MeterExtension]:
        horizon, extensions = problem.horizon, {}
        if price := self.weights.carbon_price_per_kg:
            per_kwh = price * horizon.mean(problem.carbon_kg_per_kwh)
            block = BlockSpec(emissions, (horizon.periods,)), {"price_per_kwh": per_kwh}
            extensions["carbon"] = MeterExtension(block, float(np.abs(per_kwh).max()))
        if price := self.peak_price_per_kw:  # Equation 6.
            fee = PeakFee(price_per_kw=price, interval_minutes=horizon.timeline.step_minutes, counts_export=True)
            extension = meter.peak_extension(fee, 0.0, horizon, "preference")
            assert extension is not None
            part, inputs = extension
            past_kw = np.abs(np.pad(problem.past_kw, (0, horizon.periods - horizon.now)))
            extensions["peak_ahead"] = MeterExtension((part, {**inputs, "covered_kw": past_kw}), price / horizon.hours)
        return extensions
