"""The book as the trade leaves it, frozen and solved exactly: for prices, and for what each seller is worth.

Offers may be mixed here, so differences between two clearings hold none of the rounding to whole plans.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np

from ...core.arrays import Bools, Floats
from ..clearing.auction import Auction, AuctionRules
from ..clearing.book import Clearing
from ..clearing.offer_set import OfferSet
from ..design.pricing import PricingRule, Sale, pay
from ..messages import GridCheck
from ..requests import RequestMatrix
from .quotes import Quotes
from .sellers import Seller

LEAST_UNMET_KW = 0.01


class FinalBook:
    def __init__(
        self,
        offer_set: OfferSet,
        sellers: Sequence[Seller],
        reference_kw: tuple[Floats, Floats],
        rules: AuctionRules,
        reopen: tuple[Quotes, GridCheck] | None,
    ) -> None:
        """With `reopen`, the others may offer more when a seller is taken out, as they would in an iterated trade."""
        self._offer_set, self._book, self._rules, self._reopen = offer_set, offer_set.book, rules, reopen
        self._sellers, self._reference_kw = {seller.name: seller for seller in sellers}, reference_kw
        self.closed = True
        """False if the rounds without some seller reached their limit."""

    def sale(
        self, rows: RequestMatrix, prices: Floats, power_kw: Floats, asks: Floats, saving: Callable[[str], float]
    ) -> Sale:
        """Each home that is for sale is one offer."""
        homes = [home for seller in self._sellers.values() for home in seller.homes]
        relief_kw, hours = rows.used_at(*self._reference_kw) - rows.used_at(power_kw, power_kw), self._rules.hours
        return Sale(
            sellers=np.array([name for name, seller in self._sellers.items() for _ in seller.homes], dtype=str),
            asks=asks[homes],
            relief_kwh=hours * relief_kw[:, homes],
            steps=rows.steps,
            need_kwh=hours * (rows.excess_kw(self._book.baseline_kw)),
            marginal_per_kwh=prices / hours,
            max_per_kwh=np.full(len(rows), self._rules.max_per_kwh),
            saving=saving,
        )

    def saving(self, seller: str) -> float:
        without, least = self._objectives
        return max(without[seller] - least, 0.0)

    def is_pivotal(self, seller: Seller) -> bool:
        """Whether the others cannot cover what is covered with it."""

        def short() -> bool:
            return self._unmet_kw(self._without(seller)) > unmet_kw + LEAST_UNMET_KW

        shares, unmet_kw = self._as_traded
        if self._own(seller)[: len(shares)] @ shares > 0 and short():
            self._trade_without(seller, until_met=True)
            return short()
        return False

    def profit_at(self, seller: Seller, rule: PricingRule, markup: float) -> float:
        """What it would have earned today with another mark-up, had all others bid as they did."""
        book, scale = self._book, (1 + markup) / (1 + seller.markup)

        def saving(name: str) -> float:
            return self._objectives[0][name] - clearing.objective

        book.reprice(asks := book.offers.asks * np.where(self._own(seller), scale, 1))
        prices, clearing = book.marginal_prices(self._rules.max_per_kw), self._clear()
        book.reprice(book.offers.asks)
        by_home = self._offer_set.by_home(asks * clearing.shares)
        sale = self.sale(book.rows, prices, clearing.power_kw, by_home, saving)
        return pay(sale, rule, seller.name) - float(by_home[seller.homes].sum()) / (1 + markup)

    @cached_property
    def _as_traded(self) -> tuple[Floats, float]:
        """The shares of the offers, and what stays unmet, before any seller's absence brings more offers."""
        return (clearing := self._clear()).shares, self._unmet_kw(clearing)

    @cached_property
    def _objectives(self) -> tuple[dict[str, float], float]:
        """Without each seller, and with all. The book is frozen only once it holds what the others would offer."""
        for seller in self._sellers.values():
            if self._reopen and self._may_overstate(seller):
                self._trade_without(seller)
        return {name: self._without(one).objective for name, one in self._sellers.items()}, self._clear().objective

    def _may_overstate(self, seller: Seller) -> bool:
        """A seller saves at least what it would gain at the marginal prices. A book that lacks offers shows more."""
        clearing, rows, homes = self._clear(), self._book.rows, seller.homes
        relief_kw = rows.used_by(homes, (self._book.baseline_kw - clearing.power_kw)[homes]).sum(axis=1)
        gain = (
            clearing.prices @ relief_kw - self._offer_set.by_home(self._book.offers.asks * clearing.shares)[homes].sum()
        )
        return bool(self._without(seller).objective - clearing.objective - gain > self._rules.tolerance(clearing.cost))

    def _trade_without(self, seller: Seller, until_met: bool = False) -> None:
        if self._reopen:
            quotes, check = self._reopen
            self._book.restrict(self._own(seller))
            auction = Auction(self._offer_set, partial(quotes.query, absent=seller.homes), check, self._rules)
            auction.run(until_met)
            self.closed &= auction.closed
            self._book.restrict()

    def _without(self, seller: Seller) -> Clearing:
        self._book.restrict(self._own(seller))
        clearing = self._clear()
        self._book.restrict()
        return clearing

    def _clear(self) -> Clearing:
        return self._book.clear(self._rules.max_per_kw)

    def _own(self, seller: Seller) -> Bools:
        return np.isin(self._book.offers.places, seller.homes)

    def _unmet_kw(self, clearing: Clearing) -> float:
        return float(self._book.rows.worst_by_step(clearing.unmet_kw).sum())
