"""What becomes of a seller's pay when it delivers less than was ordered."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from ...core.arrays import Floats
from ...core.parameters import Parameters
from ...core.registry import Registry


@dataclass(frozen=True)
class Delivery:
    """One seller's day, for each step in which relief was ordered of it."""

    ordered_kw: Floats
    measured_kw: Floats
    """The relief from the baseline. It may be negative, or above the order."""
    keys: "SettlementKeys"

    @property
    def delivered_kw(self) -> Floats:
        return np.clip(self.measured_kw, 0, self.ordered_kw)


SettlementRule = Callable[[Delivery], tuple[Floats, Floats]]
"""Gives the kW that are paid for, and the kW that are fined. The fine goes at the order's mean price."""


def uftp(delivery: Delivery) -> tuple[Floats, Floats]:
    """Shapeshifter's rule: what is delivered is paid, and all that the meter is beyond the order is fined."""
    return delivery.delivered_kw, delivery.keys.penalty_factor * np.maximum(
        delivery.ordered_kw - delivery.measured_kw, 0
    )


def nodes(delivery: Delivery) -> tuple[Floats, Floats]:
    """Pay rises evenly from nothing to all of it, between two shares of the order."""
    share, keys = delivery.measured_kw / delivery.ordered_kw, delivery.keys
    return delivery.ordered_kw * np.interp(share, (keys.nothing_below, keys.all_from), (0, 1)), 0 * share


def no_penalty(delivery: Delivery) -> tuple[Floats, Floats]:
    return delivery.delivered_kw, 0 * delivery.ordered_kw


SETTLEMENTS: Registry[SettlementRule] = Registry(
    "settlement rule", {"uftp": uftp, "nodes": nodes, "no-penalty": no_penalty}
)


class SettlementKeys(Parameters):
    """How delivery is settled."""

    shorthand = "name"

    name: str = Field("uftp", description=f"{', '.join(SETTLEMENTS)}, or one of your own")
    penalty_factor: float = Field(1.5, ge=0, description="Under uftp, the fine as a multiple of the price")
    nothing_below: float = Field(0.4, ge=0, description="Under nodes, the delivered share from which pay begins")
    all_from: float = Field(0.8, le=1, description="The share from which it is paid in full")

    @field_validator("name")
    @classmethod
    def _known(cls, name: str) -> str:
        return SETTLEMENTS.known(name)

    @model_validator(mode="after")
    def _pay_rises(self) -> Self:
        if self.nothing_below >= self.all_from:
            raise ValueError("nothing_below must be under all_from")
        return self
