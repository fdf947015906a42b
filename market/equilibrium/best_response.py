"""One seller's best response: its most profitable strategy while its rivals keep to theirs.

Profit is a saw-tooth in the price, since it falls at once wherever a rival is passed. But no ask grows faster than its
family's level, and a higher ask never sells more. So between two levels, pay is at most that at the lower one times
their ratio. The search halves the intervals in which that bound leaves most to gain.
"""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count, pairwise

import numpy as np

from .game import Strategy, Valuation
from .strategies import Family, Strategies

FIRST_LEVELS = 5
"""The number of levels at which each family is tried first."""
MOST_HALVINGS = 16
"""The most intervals that are halved, for each family that is searched."""
FINEST_RATIO = 1.0005
"""Two levels that are closer than this are not told apart."""
MOST_SINGLE_OFFERS = 12
"""A seller with more offers than this does not price them one by one."""


@dataclass(frozen=True)
class Response:
    """A `Response` is a strategy with the profit that the seller expects of it."""

    strategy: Strategy
    profit: float


def best_response(strategies: Strategies, value: Valuation, least_gain: float) -> Response:
    """Return the most profitable strategy. Of two whose profits differ by less than `least_gain`, the plainer wins."""
    paid, cost = value(strategies.truthful)
    best = Response(strategies.truthful, paid - cost)
    if not any((paid, cost, *(value(family.at(family.low))[0] for family in strategies.families[:1]))):
        return best  # It sells nothing at its cost, nor at its lowest price.
    best = _search(strategies.families, value, best, least_gain)
    for strategy in strategies.others:
        paid, cost = value(strategy)
        if paid - cost > best.profit + least_gain:
            best = Response(strategy, paid - cost)
    if strategies.may_price_offers and len(best.strategy.asks) <= MOST_SINGLE_OFFERS:
        for offer in range(len(best.strategy.asks)):
            if family := strategies.one_offer(best.strategy, offer):
                best = _search([family], value, best, least_gain)
    return best


def _search(families: Sequence[Family], value: Valuation, incumbent: Response, least_gain: float) -> Response:
    """Return the best strategy of these families if it beats the incumbent by `least_gain`, and else the incumbent."""
    best = incumbent
    intervals: list[tuple[float, int, Family, float, float, float, float]] = []
    order = count()

    def try_interval(family: Family, low: float, high: float, known: tuple[float, float] | None = None) -> None:
        """Value the strategy at `low`, unless that is `known`, and queue the interval by its bound."""
        nonlocal best
        paid, cost = known or value(strategy := family.at(low))
        if not known and paid - cost > best.profit + 1e-3 * least_gain:
            best = Response(strategy, paid - cost)
        if high > FINEST_RATIO * low:
            heapq.heappush(intervals, (cost - paid * high / low, next(order), family, low, high, paid, cost))

    for family in families:
        levels = np.geomspace(family.low, family.high, FIRST_LEVELS).tolist()
        for low, high in pairwise([*levels, family.high]):
            try_interval(family, low, high)
    for _ in range(MOST_HALVINGS * len(families)):
        if not intervals or -intervals[0][0] <= best.profit + least_gain:
            break
        _, _, family, low, high, paid, cost = heapq.heappop(intervals)
        middle = (low * high) ** 0.5
        try_interval(family, low, middle, known=(paid, cost))
        try_interval(family, middle, high)
    return best if best.profit > incumbent.profit + least_gain else incumbent
