"""What the DSO pays each seller for the offers that it has accepted."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import isfinite
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator

from ...core.arrays import Floats, Ints
from ...core.currency import Money
from ...core.errors import InputError
from ...core.parameters import Parameters
from ...core.plugins import naming, read_only
from ...core.registry import Registry
from ..tariffs.retail import MAX_RATE


@dataclass(frozen=True)
class Sale:
    """A cleared book, as a pricing rule sees it. Offers are the accepted ones, as far as they are accepted."""

    sellers: NDArray[np.str_]
    """By offer."""
    asks: Floats
    """By offer, in EUR."""
    relief_kwh: Floats
    """By request and offer. Rebound is negative."""
    steps: Ints
    """By request, as are the next three."""
    need_kwh: Floats
    """Negative for headroom."""
    marginal_per_kwh: Floats
    """What its last kWh costs, where offers can be split and mixed."""
    max_per_kwh: Floats
    """The most that the DSO pays for it."""
    saving: Callable[[str], float]
    """How much more the book would cost without this seller, with what stays unmet at the highest price."""

    def before(self, step: int, asks: Floats) -> "Sale":
        """With only the earlier requests, and these asks. A saving is shared out by the worth of the relief."""
        early, worth = self.steps < step, np.abs(self.marginal_per_kwh[:, None] * self.relief_kwh)

        def saving(seller: str) -> float:
            own = worth[:, self.sellers == seller]
            return self.saving(seller) * float(own[early].sum() / own.sum() if own.any() else 1)

        by_request = ("relief_kwh", "steps", "need_kwh", "marginal_per_kwh", "max_per_kwh")
        return replace(self, asks=asks, saving=saving, **{key: getattr(self, key)[early] for key in by_request})


PricingRule = Callable[[Sale, str], float]
"""Gives one seller's pay in EUR."""


def pay_as_bid(sale: Sale, seller: str) -> float:
    return float(sale.asks[sale.sellers == seller].sum())


def uniform(sale: Sale, seller: str) -> float:
    """Each offer earns every request's marginal price, and is made whole where that is below its ask."""
    own = sale.sellers == seller
    return float(np.maximum(sale.marginal_per_kwh @ sale.relief_kwh[:, own], sale.asks[own]).sum())


def vcg(sale: Sale, seller: str) -> float:
    """Vickrey, Clarke and Groves: its asks, and all that it saves the DSO."""
    return pay_as_bid(sale, seller) + sale.saving(seller)


def fixed(sale: Sale, seller: str) -> float:
    """The DSO's own price, once a step: on the request that an offer changes most."""
    own, needed = sale.sellers == seller, sale.need_kwh > 0
    values, earned = (sale.max_per_kwh[:, None] * sale.relief_kwh[:, own])[needed], np.zeros(own.sum())
    for step in np.unique(sale.steps[needed]):
        rivals = values[sale.steps[needed] == step]
        earned += rivals[np.abs(rivals).argmax(axis=0), np.arange(len(earned))]
    return float(np.maximum(earned, sale.asks[own]).sum())


PRICINGS: Registry[PricingRule] = Registry(
    "pricing rule", {"pay-as-bid": pay_as_bid, "uniform": uniform, "vcg": vcg, "fixed": fixed}
)


def pay(sale: Sale, rule: PricingRule, seller: str) -> float:
    """Whatever the rule, no seller is paid less than it asked."""
    arrays = {key: read_only(value) for key, value in vars(sale).items() if isinstance(value, np.ndarray)}
    label = next((f"the pricing rule '{name}'" for name, own in PRICINGS.items() if own is rule), "the pricing rule")
    with naming(label):
        amount = rule(replace(sale, **arrays), seller)
    if not (isinstance(amount, float | int | np.number) and isfinite(amount)):
        raise InputError(f"{label} gave {amount!r:.60} for {seller}; it should give a finite number of EUR")
    return max(float(amount), pay_as_bid(sale, seller))


def payments(sale: Sale, rule: PricingRule) -> dict[str, float]:
    return {seller: pay(sale, rule, seller) for seller in np.unique(sale.sellers).tolist()}


class PricingKeys(Parameters):
    """How accepted offers are paid."""

    shorthand = "name"

    name: str | None = Field(None, description=f"{', '.join(PRICINGS)}, or one of your own; by default the preset's")
    fixed_per_kwh: Annotated[float, Money(5 * MAX_RATE)] = Field(
        0.05, gt=0, description="Under fixed, what the DSO pays for relief"
    )

    @field_validator("name")
    @classmethod
    def _known(cls, name: str | None) -> str | None:
        return name if name is None else PRICINGS.known(name)
