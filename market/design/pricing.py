"""Pricing rules, which say what the DSO pays each seller for the offers that it has accepted.

A rule is a function of a `Sale` and a seller's name. It changes who pays whom, and not which offers win. The
`Marketplace` of a run and the clearing of a single given book both apply it through `pay`. Users add their own rules to
`PRICINGS`.
"""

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
    """A `Sale` is a cleared order book as a pricing rule sees it, with read-only arrays.

    It holds the accepted offers, each scaled to its accepted share. In a run, each home that is for sale is one offer.
    A rule takes the sale and a seller's name, and returns that seller's pay. For example:

        @PRICINGS.register("cost-plus")
        def cost_plus(sale: Sale, seller: str) -> float:
            return 1.1 * float(sale.asks[sale.sellers == seller].sum())
    """

    sellers: NDArray[np.str_]
    """The name of each offer's seller."""
    asks: Floats
    """The price that each offer asks, in EUR. It is negative where a home pays to be released from an earlier order."""
    relief_kwh: Floats
    """The relief by request and offer, counted from the product's reference. Rebound is negative."""
    steps: Ints
    """The step of each request."""
    need_kwh: Floats
    """The relief that each request asks for. A negative need is headroom."""
    marginal_per_kwh: Floats
    """The marginal price of each request: what its last kWh costs if offers can be split and mixed."""
    max_per_kwh: Floats
    """The most that the DSO pays for relief of each request. In a run at a fixed price, it is that price."""
    saving: Callable[[str], float]
    """A function that takes a seller's name, and returns how much more the book would cost without that seller.

    Relief that would stay unmet counts at `max_per_kwh`. It can be slow, since it may clear the book again.
    """


PricingRule = Callable[[Sale, str], float]
"""A function that takes a sale and a seller's name, and returns that seller's pay in EUR."""


def pay_as_bid(sale: Sale, seller: str) -> float:
    """Pay a seller the sum of its asks."""
    return float(sale.asks[sale.sellers == seller].sum())


def uniform(sale: Sale, seller: str) -> float:
    """Pay each offer every request's marginal price for its relief, or its ask if that is more."""
    own = sale.sellers == seller
    return float(np.maximum(sale.marginal_per_kwh @ sale.relief_kwh[:, own], sale.asks[own]).sum())


def vcg(sale: Sale, seller: str) -> float:
    """Pay a seller its asks and all that it saves the DSO, after Vickrey, Clarke and Groves."""
    return pay_as_bid(sale, seller) + sale.saving(seller)


def fixed(sale: Sale, seller: str) -> float:
    """Pay each offer the DSO's own price for its relief in the congested steps, or its ask if that is more.

    The same kW relieve all nested limits, so each step is paid once: on the request that the offer changes most. An
    offer that asks less than nothing, to be released from an earlier order, pays that.
    """
    own = sale.sellers == seller
    needed = sale.need_kwh > 0
    values = (sale.max_per_kwh[:, None] * sale.relief_kwh[:, own])[needed]  # By needed request and own offer.
    earned = np.zeros(own.sum())
    for step in np.unique(sale.steps[needed]):
        in_step = values[sale.steps[needed] == step]
        # For each offer, its value of the largest size among the step's requests, with its sign.
        earned += in_step[np.abs(in_step).argmax(axis=0), np.arange(len(earned))]
    return float(np.maximum(earned + np.minimum(sale.asks[own], 0), sale.asks[own]).sum())


PRICINGS: Registry[PricingRule] = Registry(
    "pricing rule", {"pay-as-bid": pay_as_bid, "uniform": uniform, "vcg": vcg, "fixed": fixed}
)


def uniform_within_ceiling(sale: Sale, seller: str) -> float:
    """Pay as `uniform` does, but no more than the highest price for a kWh, however many nested limits that relieves.

    Unmet relief has that price on each limit, so without this a pivotal seller could be paid it several times over.
    """
    own = sale.sellers == seller
    counts = (sale.need_kwh > 0) | (sale.marginal_per_kwh > 0)
    values = (sale.max_per_kwh[:, None] * sale.relief_kwh[:, own])[counts]
    by_step = np.zeros((sale.steps.max(initial=0) + 1, own.sum()))
    np.maximum.at(by_step, sale.steps[counts], values)
    return min(uniform(sale, seller), float(np.maximum(by_step.sum(axis=0), sale.asks[own]).sum()))


def pay(sale: Sale, rule: PricingRule, seller: str) -> float:
    """Return a seller's pay under `rule`, raised to its asks if the rule gives less.

    Raises an `InputError` if the rule does not return a finite number.
    """
    arrays = {key: read_only(value) for key, value in vars(sale).items() if isinstance(value, np.ndarray)}
    label = next((f"the pricing rule '{name}'" for name, own in PRICINGS.items() if own is rule), "the pricing rule")
    with naming(label):
        amount = rule(replace(sale, **arrays), seller)
    if not (isinstance(amount, float | int | np.number) and isfinite(amount)):
        raise InputError(f"{label} gave {amount!r:.60} for {seller}; it should give a finite number of EUR")
    return max(float(amount), pay_as_bid(sale, seller))


def payments(sale: Sale, rule: PricingRule) -> dict[str, float]:
    """Return the pay of every seller in the sale, by name."""
    return {seller: pay(sale, rule, seller) for seller in np.unique(sale.sellers).tolist()}


class PricingKeys(Parameters):
    """How accepted offers are paid."""

    shorthand = "name"

    name: str | None = Field(None, description=f"{', '.join(PRICINGS)}, or one of your own; by default the preset's")
    # `Money` refuses an amount above its argument, as most likely typed in cents.
    fixed_per_kwh: Annotated[float, Money(5 * MAX_RATE)] = Field(
        0.05, gt=0, description="Under fixed, what the DSO pays for relief"
    )

    @field_validator("name")
    @classmethod
    def _known(cls, name: str | None) -> str | None:
        return name if name is None else PRICINGS.known(name)
