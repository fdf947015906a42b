"""The objective of an EMS: cost and peak, carbon, or the distance from its most flexible states.

These are the aims of Gasser 2021, section 3.1, to which the equation numbers refer. Each aim is a set of weights. The
EMS passes those for the rooms and the EVs to the devices' blocks, and gets the terms for carbon and the peak from
`Objective.extensions`. The most flexible states leave room both ways: a room inside its comfort band, and an EV that
charges evenly. K2 and kWh2 are the squares of kelvin and kWh.
"""

from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from ....core.parameters import Parameters
from ....core.solver import BlockSpec, declare, pyo
from ....market.tariffs.peaks import PeakFee
from ..devices.base import Block
from . import meter
from .base import MeterExtension, PlanningProblem


class Weights(NamedTuple):
    """The weights of money, carbon and the devices' states in the objective of an EMS."""

    money_weight: float = 1.0
    carbon_price_per_kg: float = 0.0
    room_weight: float = 0.0
    """The weight on the room's squared distance from a temperature within its band, in EUR per K2 and hour."""
    car_weight: float = 0.0
    """The weight on an EV's squared distance from charging evenly until it leaves, in EUR per kWh2 and hour."""


AIMS = {
    "cost": Weights(),
    "carbon": Weights(money_weight=0.01, carbon_price_per_kg=1.0),
    "flexibility": Weights(room_weight=0.5, car_weight=0.005),
}
"""The default weights of each aim that a scenario can name."""


def emissions(b: Block, steps: int) -> None:
    """Build the meter's extension that prices the carbon of imports (equation 7). Export does not offset it."""
    connection = b.parent_block()
    declare(b, "price_per_kwh", steps)
    priced = (connection.hours[t] * b.price_per_kwh[t] * connection.import_kw[t] for t in range(steps))
    b.preference = pyo.Expression(expr=sum(priced))


def _describe_defaults(weight: str) -> str:
    """Return the words that list a weight's default under each aim, for the description of its key."""
    return "by default " + ", ".join(f"{getattr(weights, weight):g} for {aim}" for aim, weights in AIMS.items())


class Objective(Parameters):
    """What the EMS minimises: an aim, or a mapping with these keys. All but money is a preference that nobody bills."""

    shorthand = "aim"

    aim: Literal["cost", "carbon", "flexibility"] = Field("cost", description=", ".join(AIMS))
    money_weight: float | None = Field(
        None, ge=0, description=f"Of the bill and wear; {_describe_defaults('money_weight')}"
    )
    carbon_price_per_kg: float | None = Field(
        None, ge=0, description=f"Money per kg of CO2 of imports; {_describe_defaults('carbon_price_per_kg')}"
    )
    room_weight: float | None = Field(
        None, ge=0, description=f"Money per K2 h off the room's middle path; {_describe_defaults('room_weight')}"
    )
    car_weight: float | None = Field(
        None, ge=0, description=f"Money per kWh2 h off even charging; {_describe_defaults('car_weight')}"
    )
    peak_price_per_kw: float = Field(
        0, ge=0, description="The price of the highest import or export ahead, in any step"
    )

    @property
    def weights(self) -> Weights:
        """The aim's weights, with those that the keys set in place of its defaults."""
        given = {name: value for name in Weights._fields if (value := getattr(self, name)) is not None}
        return AIMS[self.aim]._replace(**given)

    def extensions(self, problem: PlanningProblem) -> dict[str, MeterExtension]:
        """Return by name the meter's extensions that price carbon and the peak ahead, where those have a price.

        Each is a block, and the most that it makes a kWh worth, by which the EMS scales its penalty on unmet needs.
        """
        horizon = problem.horizon
        extensions = {}
        if price := self.weights.carbon_price_per_kg:
            per_kwh = price * horizon.mean(problem.carbon_kg_per_kwh)  # The mean over the steps of each period.
            block = BlockSpec(emissions, (horizon.periods,)), {"price_per_kwh": per_kwh}
            extensions["carbon"] = MeterExtension(block, price_per_kwh=float(np.abs(per_kwh).max()))
        if price := self.peak_price_per_kw:  # Equation 6.
            fee = PeakFee(price_per_kw=price, interval_minutes=horizon.timeline.step_minutes, counts_export=True)
            # No peak has been reached so far, and the fee counts as a preference.
            extension = meter.peak_extension(fee, 0.0, horizon, "preference")
            assert extension is not None  # The fee has a price, and counts in every step.
            spec, inputs = extension
            # The power of each past step counts as already paid for, so that only the peak ahead has a price.
            # A past period is always a single step.
            past_kw = np.abs(np.pad(problem.past_kw, (0, horizon.periods - horizon.now)))
            extensions["peak_ahead"] = MeterExtension((spec, {**inputs, "covered_kw": past_kw}), price / horizon.hours)
        return extensions
