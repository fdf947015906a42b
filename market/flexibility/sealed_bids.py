"""One sealed-bid clearing of a book that is given, with its payments."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.arrays import Bools, Floats
from ...core.random_streams import stream
from ..clearing.book import Book
from ..clearing.indivisible import Selection, cheapest_selection, own_groups
from ..clearing.reduced_book import ReducedBook
from ..design.clearing_rules import ClearingRule, OfferBook, accepted_shares
from ..design.pricing import PricingRule, Sale, payments

LEAST_SHARE = 1e-9
MAX_EXACT_SIZE = 20_000
"""Accepted sellers times offers, up to which each seller's saving gets a search of its own."""


@dataclass(frozen=True)
class SealedBids:
    """A book, and what it does not know of its offers and requests."""

    book: Book
    sellers: Sequence[str]
    divisible: Bools
    max_per_kwh: Floats
    hours: float


class SealedClearing:
    """The winners of a book, at least cost or by a user's rule, with its prices and payments."""

    def __init__(self, bids: SealedBids, rule: ClearingRule | None = None) -> None:
        self._bids, self._book, self._unmet_per_kw = bids, bids.book, bids.max_per_kwh * bids.hours
        self._sellers, offers = np.array(bids.sellers, dtype=str), bids.book.offers
        self._relief_kw = -bids.book.rows.used_by(offers.places, offers.change_kw)
        self.choice = cheapest_selection(bids.book, bids.divisible, self._unmet_per_kw)
        if rule:
            view = OfferBook.of(bids.book, bids.sellers, bids.divisible, bids.max_per_kwh, bids.hours, stream(0))
            self.shares = accepted_shares(rule, view)
        else:
            self.shares = self._pro_rata(self._needed(np.clip(self.choice.clearing.shares, 0, 1)))
        self.shares[self.shares < LEAST_SHARE] = 0
        self.savings_are_relaxed = False
        """Whether what sellers save was found with offers that can be split and mixed."""

    @property
    def cost(self) -> float:
        return float(self._book.offers.asks @ self.shares)

    @property
    def unmet_kwh(self) -> Floats:
        """By request."""
        unmet_kw = self._book.need_kw - self._relief_kw @ self.shares
        return np.asarray(self._bids.hours * unmet_kw * (unmet_kw > 1e-7))

    @property
    def excess_cost(self) -> float:
        """By how much its cost, with what stays unmet at the highest prices, is above that of the cheapest choice."""
        return max(self.cost + float(self._bids.max_per_kwh @ self.unmet_kwh) - self.choice.clearing.objective, 0.0)

    @cached_property
    def marginal_per_kwh(self) -> Floats:
        return self._book.marginal_prices(self._unmet_per_kw) / self._bids.hours

    def payments(self, rule: PricingRule) -> dict[str, float]:
        taken, book, hours = np.flatnonzero(self.shares), self._book, self._bids.hours
        sale = Sale(
            sellers=self._sellers[taken],
            asks=(book.offers.asks * self.shares)[taken],
            relief_kwh=hours * (self._relief_kw * self.shares)[:, taken],
            steps=book.rows.steps,
            need_kwh=hours * book.need_kw,
            marginal_per_kwh=self.marginal_per_kwh,
            max_per_kwh=self._bids.max_per_kwh,
            saving=lambda seller: self._savings[seller],
        )
        return payments(sale, rule)

    @cached_property
    def _savings(self) -> dict[str, float]:
        """A difference of two costs means nothing unless both are exact. If one is not, all are of the relaxed book."""
        winners, savings = np.unique(self._sellers[self.shares > 0]).tolist(), {}
        too_many = len(winners) * len(self._sellers) > MAX_EXACT_SIZE
        if self.choice.gap or too_many:
            return self._relaxed_savings(winners)
        for seller in winners:
            if (without := self._without(seller)).gap:
                return self._relaxed_savings(winners)
            savings[seller] = without.clearing.objective - self.choice.clearing.objective
        return savings

    def _without(self, seller: str) -> Selection:
        return cheapest_selection(self._book, self._bids.divisible, self._unmet_per_kw, self._sellers == seller)

    def _relaxed_savings(self, sellers: list[str]) -> dict[str, float]:
        book, groups, mix = self._book, own_groups(self._book.offers.groups), self._book.clear(self._unmet_per_kw)
        self.savings_are_relaxed = not self._bids.divisible.all() or bool(np.bincount(groups).max() > 1)
        groups = np.unique(groups, return_inverse=True)[1]
        margin = ReducedBook(self._relief_kw, book.need_kw, self._unmet_per_kw, book.offers.asks, groups, mix.shares)
        return {seller: margin.least_cost(self._sellers == seller) - mix.objective for seller in sellers}

    def _needed(self, shares: Floats) -> Floats:
        """Of the offers that ask nothing, no more is taken than helps."""
        spare_kw = np.maximum(self._relief_kw @ shares - self._book.need_kw, 0)
        for offer in np.flatnonzero((self._book.offers.asks == 0) & (shares > 0)):
            relief_kw = self._relief_kw[:, offer]
            idle = min([shares[offer], *(spare_kw[relief_kw > 0] / relief_kw[relief_kw > 0])])
            if self._bids.divisible[offer] or idle >= shares[offer] - LEAST_SHARE:
                shares[offer] -= idle
                spare_kw = np.maximum(self._relief_kw @ shares - self._book.need_kw, 0)
        return shares

    def _pro_rata(self, shares: Floats) -> Floats:
        """Divisible offers that differ only in size get equal shares, unless a rival in their group is taken."""
        groups, taken = own_groups(self._book.offers.groups), shares > LEAST_SHARE
        size_kw, rivals = np.abs(self._relief_kw).max(axis=0, initial=0), np.bincount(groups, taken)[groups] - taken
        free = np.flatnonzero(self._bids.divisible & (rivals == 0) & (size_kw > 0))
        per_kw = np.vstack([self._relief_kw[:, free], self._book.offers.asks[free]]) / size_kw[free]
        _, kind = np.unique(per_kw.round(10) + 0.0, axis=1, return_inverse=True)
        # Of a group with nothing taken, one offer joins in if it is like one that is.
        alike = np.flatnonzero(np.isin(kind, kind[taken[free]]))
        alike = alike[np.unique(groups[free[alike]], return_index=True)[1]]
        free, kind = free[alike], np.unique(kind[alike], return_inverse=True)[1]
        shares[free] = (np.bincount(kind, (size_kw * shares)[free]) / np.bincount(kind, size_kw[free]))[kind]
        return shares
