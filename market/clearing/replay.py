"""A frozen order book that is cleared thousands of times, each time with other asks."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.arrays import Bools, Floats
from ...core.solver.highs import check, new_highs, run_lp
from .book import Book
from .indivisible import cheapest_selection


class Allocation(NamedTuple):
    """An `Allocation` is what the DSO accepts of a book at some asks."""

    shares: Floats
    """The accepted share of each offer."""
    prices: Floats
    """The marginal price of each request, in EUR per kW."""
    unmet_cost: float
    """The relief that stays unmet, at its price."""
    is_exact: bool = True
    """Whether no cheaper choice exists. Only a search among whole offers can end without that proof."""


class Replay:
    """A `Replay` clears one book at changing asks, with none of the work that a growing book needs.

    It takes over the book's linear programme with every request slightly eased, so that one solve gives the price of
    the last kW. `divisible` marks the offers of a sealed book that may be taken in part, and a group then gives one
    offer at most. Without it, all offers may be split and mixed, as in an iterated auction.
    """

    def __init__(self, book: Book, unmet_per_kw: Floats, divisible: Bools | None = None) -> None:
        self._book, self._unmet_per_kw, self._divisible = book, unmet_per_kw, divisible
        book.clear(unmet_per_kw)
        self._highs = new_highs(presolve="off")
        check(self._highs.passModel(book.as_model()))
        self._rows, self._requests = book.ease(self._highs)
        self._columns = book.columns.astype(np.int32)

    def clear(self, asks: Floats) -> Allocation:
        """Return the cheapest choice of offers at these asks."""
        check(self._highs.changeColsCost(len(asks), self._columns, asks))
        run_lp(self._highs, may_be_empty=True)
        solution = self._highs.getSolution()
        prices = np.zeros(len(self._book.rows))
        prices[self._requests] = np.maximum(-np.array(solution.row_dual)[self._rows], 0)
        if self._divisible is not None:
            return self._with_whole_offers(asks, prices, self._divisible)
        shares = np.array(solution.col_value)[self._columns]
        return Allocation(shares, prices, self._highs.getObjectiveValue() - float(asks @ shares))

    def _with_whole_offers(self, asks: Floats, prices: Floats, divisible: Bools) -> Allocation:
        book, offers = self._book, self._book.offers
        book.offers = replace(offers, asks=asks)
        book.reprice(asks)
        choice = cheapest_selection(book, divisible, self._unmet_per_kw)
        book.offers = offers
        book.reprice(offers.asks)
        clearing = choice.clearing
        return Allocation(clearing.shares, prices, clearing.objective - clearing.cost, is_exact=not choice.gap)
