"""How sellers bid in the DSO's market: truthfully, with a mark-up, by learning, by gaming, or by a user's strategy."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from ...core.arrays import Floats
from ...core.plugins import ExtensibleParameters, Plugin, PluginFields, group_fields
from ...core.registry import Registry

MAX_MARKUP = 20.0
LEAST_GAIN = 1e-6
REGRET_TOLERANCE = 0.02
"""The regret up to which an outcome counts as an equilibrium, as a share of what the DSO pays."""


@dataclass(frozen=True)
class SellerView:
    """All that a seller knows before an auction. Arrays are by its homes and the steps of the horizon."""

    name: str
    times: pd.DatetimeIndex
    """The local start of each step."""
    hours: float
    """The length of a step."""
    firm: slice
    """The steps for which the auction orders relief. Those before them are past."""
    plans_kw: Floats
    """The plans of the homes that it can sell, which keep their earlier orders."""
    max_price_per_kwh: float
    """The most that the DSO pays for relief."""
    expected_per_kwh: Callable[[], Floats]
    """Forecasts the congestion prices, by clearing the market as if all other homes were like its own. That is slow."""
    memory: dict[str, Any]
    """What its bidder has stored in earlier auctions. It may add numbers, strings, arrays and containers."""
    random: np.random.Generator
    """A generator that depends only on the scenario's seed, the seller and the auction."""
    keys: "BidderKeys"


@dataclass(frozen=True)
class Bid:
    """A seller's strategy for one auction. It holds for every offer that the auction draws from its homes."""

    markup: float = 0.0
    """The share that it adds to its costs: above -1, and 20 at most."""
    withheld: Sequence[int] = ()
    """The homes that it does not offer, as rows of `plans_kw`."""
    inflation_per_kwh: Floats | float = 0.0
    """By home and step, the pay that it expects for made-up relief. Its homes inflate their baselines for that."""


@dataclass(frozen=True)
class SellerResult:
    """What an auction has brought a seller, before any penalty."""

    markup: float
    pay: float
    cost: float
    """The whole true cost of the awarded plans: to its homes, and in its own trading."""
    profit_at: Callable[[float], float]
    """Gives its profit at a mark-up, on the same book cleared at least cost with offers that can be mixed.

    The real awards are whole plans, so compare its values with each other, and not with `pay` less `cost`.
    """


class Bidder(Plugin):
    """A bidding strategy. Subclass it, and register it in `BIDDERS`.

    Its pydantic fields are its keys. examples/bidder.py is an example. A fault raises an InputError that names it.
    """

    @abstractmethod
    def bid(self, seller: SellerView) -> Bid:
        """Return the seller's strategy for the auction."""

    def learn(self, seller: SellerView, result: SellerResult) -> None:
        """Store in `seller.memory` what the auction has taught. It is called only if offers were cleared."""


class Truthful(Bidder):
    """A seller that asks its true costs."""

    def bid(self, seller: SellerView) -> Bid:
        return Bid()


class FixedMarkup(Bidder):
    """A seller that adds the same share to its costs in every auction."""

    def bid(self, seller: SellerView) -> Bid:
        return Bid(markup=seller.keys.markup)


class Learning(Bidder):
    """A seller that tries lower and higher asks on each book, and bids the best next; of equals, the lowest."""

    def bid(self, seller: SellerView) -> Bid:
        return Bid(markup=seller.memory.get("markup", seller.keys.markup))

    def learn(self, seller: SellerView, result: SellerResult) -> None:
        step = 1 + seller.keys.learning_step
        markups = np.clip((1 + result.markup) * np.array([1 / step, 1, step]) - 1, 0, MAX_MARKUP).tolist()
        profits = np.array([result.profit_at(markup) for markup in markups])
        seller.memory["markup"] = markups[int(np.argmax(profits >= profits.max() - LEAST_GAIN))]


class IncDec(Bidder):
    """A seller that inflates its baseline where it expects a congestion price, in order to sell the relief from it."""

    def bid(self, seller: SellerView) -> Bid:
        return Bid(inflation_per_kwh=seller.keys.price_share * seller.expected_per_kwh())


BIDDERS: Registry[type[Bidder]] = Registry(
    "bidder", {"truthful": Truthful, "markup": FixedMarkup, "learning": Learning, "inc-dec": IncDec}, Bidder
)


class BidderKeys(ExtensibleParameters):
    """How a seller bids in the DSO's market."""

    shorthand = "name"

    name: str = Field("truthful", description=f"{', '.join(BIDDERS)}, or one of your own")
    markup: float = Field(
        0.5, ge=0, le=MAX_MARKUP, description="The share that it adds to its costs; a learner's first"
    )
    learning_step: float = Field(
        0.25, gt=0, le=1, description="The share by which a learner moves its asks after an auction"
    )
    price_share: float = Field(
        0.8, gt=0, le=5, description="Under inc-dec, the share of the expected price that it asks for made-up relief"
    )

    @field_validator("name")
    @classmethod
    def _known(cls, name: str) -> str:
        return BIDDERS.known(name)

    @classmethod
    def plugin_fields(cls) -> PluginFields:
        return group_fields(BIDDERS.own())

    def chosen_plugins(self) -> list[type[Plugin]]:
        return BIDDERS.own_among(self.name)
