"""The strategies that a seller chooses from, in families that each have one level.

A seller may name a price for relief, add a mark-up, or withhold its dearest homes. The price follows one of three
patterns over places and steps: flat wherever there is a need, up to the ceiling; the prices to be expected if all are
truthful; or those that its rivals would set without it, which are the ceiling just where it is pivotal. A seller
of several offers may also slope its asks.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from ...core.arrays import Floats, Ints
from ..design.asking_price import FLAT, rents
from ..design.bidders import MAX_MARKUP
from .game import Game, Strategy, replaced

LOWEST_SHARE = 1e-4
"""The lowest price that is tried, as a share of the ceiling."""
UNDERCUT = 0.8
"""The lowest price that is tried where relief has a price even if all are truthful, as a share of that."""
SLOPE = 0.5
"""The slope of the asks that lie between a flat price and the costs."""
UNDERCUTTING_SLOPE = 0.1
RELEASE_SHARES = (0.5, 0.05)
"""The shares of its saving that a seller tries to offer for a release from an earlier order."""
TIE_SHARE = 2e-4
"""Each seller shades its prices by another part of this share, so that equal levels are no tie."""
WITHHELD_SHARES = (0.25, 0.5, 0.75)
"""The shares of its relief that a seller tries to withhold."""


@dataclass(frozen=True)
class Family:
    """A `Family` has a strategy for each level from `low` to `high`. No ask grows faster than the level."""

    kind: str
    low: float
    high: float
    at: Callable[[float], Strategy]


class Strategies:
    """`Strategies` are all that one seller of a game may do."""

    def __init__(self, game: Game, seller: int) -> None:
        self._game, self._own = game, game.offers_of[seller]
        frozen, rows = game.frozen, game.frozen.book.rows
        offers = frozen.book.offers
        self._tie_breaker = 1 - TIE_SHARE * seller / len(game.names)
        self._costs, self._places = game.costs[self._own], offers.places[self._own]
        self._groups = np.unique(game.groups[self._own], return_inverse=True)[1]
        self._change_kwh = frozen.hours * offers.change_kw[self._own]

        def at_places(per_kwh: Floats) -> Floats:
            return np.clip(rows.prices_at_homes(per_kwh), -frozen.ceiling_per_kwh, frozen.ceiling_per_kwh)

        self._flat = at_places(frozen.max_per_kwh * (game.need_kwh > 0))
        # Where there is no need yet, rebound may still make one.
        self._most = np.maximum(np.abs(self._flat), np.abs(at_places(frozen.max_per_kwh)))
        expected = at_places(game.play(game.truthful).prices / frozen.hours)
        without = replaced(game.truthful, seller, game.absent[seller])
        of_rivals = at_places(game.play(without).prices / frozen.hours)
        self.truthful = game.truthful[seller]
        plays = game.is_player(seller)
        self.families = self._price_families(expected, of_rivals) + self._markup_family(expected) if plays else []
        self.others = self._withholding() + self._keeping_savings() if plays else []
        """The strategies that are in no family."""
        self.may_price_offers = plays and frozen.ceiling_per_kwh == np.inf and len(self._own) > 1
        """Whether it may also set each offer's ask by itself, as in a book that a user gives."""

    def one_offer(self, base: Strategy, offer: int) -> Family | None:
        """Return the strategies that differ from `base` in the ask of one own offer, or None if that has no choice."""
        cost = self._costs[offer]
        relief_kwh = np.maximum(self._game.relief_kwh[:, self._own[offer]], 0)
        highest = (1 - FLAT) * float(self._game.frozen.max_per_kwh @ relief_kwh)

        def at(ask: float) -> Strategy:
            asks = base.asks.copy()
            asks[offer] = ask
            return Strategy("own asks", ask, asks)

        lowest = max(cost, LOWEST_SHARE * highest)
        return Family("own asks", lowest, highest, at) if highest > lowest else None

    def of_bid(self, price_share: float, markup: float, withheld_share: float) -> Strategy:
        """Return the strategy that combines a named price, a mark-up and withholding, as a `Bid` does in a run.

        The price is a share of the ceiling, or 0 for none, and stands on top of the marked-up costs. The withheld share
        is of the seller's places, to the nearest whole one, and takes the dearest first.
        """
        asks, per_kwh = (1 + markup) * self._costs, None
        if price_share:
            per_kwh = self._tie_breaker * price_share * self._flat
            asks = self._asks_at(per_kwh, asks, FLAT)
        withheld: list[int] = []
        if withheld_share:
            useful, _, dearest_first = self._useful_places()
            places = [*np.setdiff1d(self._places, useful).tolist(), *useful[dearest_first].tolist()]
            withheld = places[: int(withheld_share * len(places) + 0.5)]
            asks = np.where(np.isin(self._places, withheld), self._game.barring_asks[self._own], asks)
        return Strategy("bid", price_share, asks, markup=markup, price_per_kwh=per_kwh, withheld=withheld)

    def undercutting(self, factor: float) -> Strategy:
        """Return the strategy that asks a small `factor` of the ceiling, for just those offers that pay at it."""
        asks = self._asks_at(self._flat, self._costs, UNDERCUTTING_SLOPE)
        pays = asks <= self._values(self._flat)
        asks = np.where(pays, factor * asks, self._game.barring_asks[self._own])
        return Strategy("undercutting", factor, asks, factor - 1, self._flat, UNDERCUTTING_SLOPE)

    def _keeping_savings(self) -> list[Strategy]:
        """Return the strategies that offer only a part of what a release from an earlier order would save."""
        is_release = self._costs < 0
        return [
            Strategy("keeping savings", share, np.where(is_release, share, 1) * self._costs, release_share=share)
            for share in (RELEASE_SHARES if is_release.any() else ())
        ]

    def _price_families(self, expected: Floats, of_rivals: Floats) -> list[Family]:
        """Return a family for each pattern of prices that differs from the earlier ones by more than its size."""
        patterns = {"price": self._flat, "expected price": expected, "rivals' price": of_rivals}
        lowest_price = max(UNDERCUT * self._size(expected), LOWEST_SHARE * self._size(self._flat))
        families: list[Family] = []
        shapes: list[Floats] = []
        for kind, pattern in patterns.items():
            if not (size := self._size(pattern)):
                continue
            shape = self._values(pattern) / size
            if not any(np.allclose(shape, other, rtol=1e-3, atol=1e-9) for other in shapes):
                shapes.append(shape)
                lowest, highest = lowest_price / size, max(self._size(self._flat) / size, 1)
                at = partial(self._at_price, kind, pattern, FLAT, self._most)
                families.append(Family(kind, min(lowest, highest), highest, cache(at)))
                if len(self._own) > 1 and pattern is not expected:
                    # At this price, a kWh that costs the expected price is asked at the ceiling.
                    most = (self._most - SLOPE * np.abs(expected)) / (1 - SLOPE)
                    at = partial(self._at_price, f"sloped {kind}", pattern, SLOPE, most)
                    families.append(Family(f"sloped {kind}", min(lowest, highest), highest / (1 - SLOPE), cache(at)))
        return families

    def _size(self, per_kwh: Floats) -> float:
        """Return the highest of these prices at the seller's places."""
        return float(np.abs(per_kwh[self._places]).max())

    def _values(self, per_kwh: Floats) -> Floats:
        """Return what each own offer's relief is worth at these prices by place and step."""
        return np.asarray(-(per_kwh[self._places] * self._change_kwh).sum(axis=1))

    def _at_price(self, kind: str, pattern: Floats, slope: float, most: Floats, level: float) -> Strategy:
        per_kwh = self._tie_breaker * np.clip(level * pattern, -most, most)
        return Strategy(kind, level, self._asks_at(per_kwh, self._costs, slope), price_per_kwh=per_kwh, slope=slope)

    def _asks_at(self, per_kwh: Floats, costs: Floats, slope: float) -> Floats:
        """Return what the own offers ask at these costs, if the seller names these prices by place and step."""
        values = self._values(per_kwh)
        surplus = values - costs
        best_rents = np.zeros(self._groups.max(initial=0) + 1)
        np.maximum.at(best_rents, self._groups, surplus)
        best_values = np.full(len(best_rents), -np.inf)
        is_best = surplus >= best_rents[self._groups]
        np.maximum.at(best_values, self._groups[is_best], values[is_best])
        return costs + rents(costs, values, best_rents[self._groups], best_values[self._groups], slope)

    def _markup_family(self, expected: Floats) -> list[Family]:
        """Return the mark-ups that keep the expected prices under the ceiling. One offer needs only its price."""
        size = self._size(expected)
        highest = min(1 + MAX_MARKUP, self._size(self._flat) / size) if size else 1 + MAX_MARKUP
        if highest <= 1 or len(self._own) == 1 or not (self._costs > 0).any():
            return []

        @cache
        def at(factor: float) -> Strategy:
            return Strategy("markup", factor, factor * self._costs, markup=factor - 1)

        return [Family("markup", 1, highest, at)]

    def _useful_places(self) -> tuple[Ints, Floats, Ints]:
        """Return the places that offer relief, the most that each is worth, and their order from the dearest down."""
        values = self._values(self._flat)
        is_useful = values > 0
        places, place_of = np.unique(self._places[is_useful], return_inverse=True)
        least_cost, most_value = np.full(len(places), np.inf), np.zeros(len(places))
        np.minimum.at(least_cost, place_of, self._costs[is_useful] / values[is_useful])
        np.maximum.at(most_value, place_of, values[is_useful])
        return places, most_value, np.argsort(-least_cost, kind="stable")

    def _withholding(self) -> list[Strategy]:
        """Return the strategies that keep back the places whose relief is dearest, and ask the cost of the others."""
        places, most_value, dearest_first = self._useful_places()
        summed = np.cumsum(most_value[dearest_first])
        counts = {int(np.searchsorted(summed, share * most_value.sum())) + 1 for share in WITHHELD_SHARES}
        strategies = []
        for count in sorted(count for count in counts if count < len(places)):
            withheld = places[dearest_first[:count]]
            asks = np.where(np.isin(self._places, withheld), self._game.barring_asks[self._own], self._costs)
            share = float(summed[count - 1] / summed[-1])
            strategies.append(
                replace(self.truthful, kind="withholding", level=share, asks=asks, withheld=withheld.tolist())
            )
        return strategies
