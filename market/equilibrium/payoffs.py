"""What sellers can expect when each draws its strategy from a finite set: by playing, or from a table of allocations.

`picks` are drawn profiles, as an array by draw and seller of positions in the sellers' sets.
"""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Floats, Ints
from .game import Game, Profile, Strategy, Valuation, replaced

MOST_ALLOCATIONS = 400
"""The most allocations that a table holds. Beyond that, it forgets those that it has had longest."""


def drawn(weights: Sequence[Floats], count: int, random: np.random.Generator) -> Ints:
    """Draw so many profiles from the sellers' weights, as a Latin hypercube, so that each one's weights are matched."""
    quantiles = [(random.permutation(count) + random.random()) / count for _ in weights]
    picks = [np.searchsorted(np.cumsum(own)[:-1], at) for own, at in zip(weights, quantiles, strict=True)]
    return np.stack(picks, axis=1)


class PlayedPayoffs:
    """`PlayedPayoffs` clear the book for every profile. They are exact under any pricing rule, and slow."""

    def __init__(self, game: Game, sets: Sequence[Sequence[Strategy]]) -> None:
        self._game, self.sets = game, sets
        self._rows: dict[tuple[int, ...], Floats] = {}
        """The profit of each strategy of a seller, by the rivals' picks, with -1 in the seller's own place."""

    @property
    def draws(self) -> int:
        """The number of draws on which an expectation can be measured in a moment."""
        return 256

    def profile(self, pick: Ints | Sequence[int]) -> Profile:
        """Return the profile of one draw."""
        return tuple(own[position] for own, position in zip(self.sets, pick, strict=True))

    def profits(self, seller: int, picks: Ints) -> Floats:
        """Return the mean profit of each strategy in a seller's set, against the rivals' drawn strategies."""
        total = np.zeros(len(self.sets[seller]))
        for rivals, share in self._distinct_rivals(seller, picks):
            if rivals not in self._rows:
                profile = self.profile(rivals)
                profits = [self._game.profit(replaced(profile, seller, own), seller) for own in self.sets[seller]]
                self._rows[rivals] = np.array(profits)
            total += share * self._rows[rivals]
        return total

    def valuation(self, seller: int, picks: Ints) -> Valuation:
        """Return the function that values any strategy of a seller against the rivals' drawn strategies."""
        draws = [(self.profile(rivals), share) for rivals, share in self._distinct_rivals(seller, picks)]

        def value(strategy: Strategy) -> tuple[float, float]:
            outcomes = [self._game.pay_and_cost(replaced(profile, seller, strategy), seller) for profile, _ in draws]
            paid, cost = np.array([share for _, share in draws]) @ np.array(outcomes)
            return paid, cost

        return value

    def outcomes(self, picks: Ints) -> Floats:
        """Return the mean over the draws of each seller's pay (row 0) and true cost (row 1)."""
        game, sellers = self._game, range(len(self.sets))
        profiles = map(self.profile, picks)
        by_draw = np.array([[game.pay_and_cost(profile, seller) for seller in sellers] for profile in profiles])
        return np.asarray(by_draw.mean(axis=0).T)

    def unmet_cost(self, picks: Ints) -> float:
        """Return the mean over the draws of the unmet relief at its price."""
        return float(np.mean([self._game.play(self.profile(pick)).unmet_cost for pick in picks]))

    def _distinct_rivals(self, seller: int, picks: Ints) -> list[tuple[tuple[int, ...], float]]:
        """Return each drawn combination of the rivals' strategies, with its share of the draws."""
        counts: dict[tuple[int, ...], int] = {}
        for pick in picks.tolist():
            pick[seller] = -1
            counts[tuple(pick)] = counts.get(tuple(pick), 0) + 1
        return [(rivals, count / len(picks)) for rivals, count in counts.items()]


class TabledPayoffs(PlayedPayoffs):
    """`TabledPayoffs` let the DSO choose only among the allocations that it has chosen in some earlier plays.

    That needs no solver, and under pay-as-bid the allocation is all that pay depends on. A small book has few
    allocations, so its table is complete and exact. That of a large book is an approximation.
    """

    def __init__(self, game: Game, sets: Sequence[Sequence[Strategy]], played: Sequence[Profile]) -> None:
        super().__init__(game, sets)
        distinct = {one.shares.round(4).tobytes(): one for one in map(game.play, played)}
        allocations = list(distinct.values())[-MOST_ALLOCATIONS:]
        shares = np.array([allocation.shares for allocation in allocations])
        self._unmet_cost = np.array([allocation.unmet_cost for allocation in allocations])
        self._shares = [shares[:, own] for own in game.offers_of]
        """For each seller, the accepted shares by allocation and own offer."""
        self._costs = [
            own_shares @ game.costs[own] for own_shares, own in zip(self._shares, game.offers_of, strict=True)
        ]
        self._pays = [np.array([own @ one.asks for one in ones]) for own, ones in zip(self._shares, sets, strict=True)]
        """For each seller, its pay by strategy and allocation."""

    def __len__(self) -> int:
        return len(self._unmet_cost)

    @property
    def draws(self) -> int:
        return int(np.clip(1e6 / len(self), 4096, 100_000))

    def profits(self, seller: int, picks: Ints) -> Floats:
        pays = self._pays[seller]
        chosen = (self._cost_to_dso(picks, but=seller)[:, None, :] + pays).argmin(axis=2)  # By draw and strategy.
        return np.asarray((pays[np.arange(len(pays)), chosen] - self._costs[seller][chosen]).mean(axis=0))

    def valuation(self, seller: int, picks: Ints) -> Valuation:
        of_rivals = self._cost_to_dso(picks, but=seller)

        def value(strategy: Strategy) -> tuple[float, float]:
            pays = self._shares[seller] @ strategy.asks
            chosen = (of_rivals + pays).argmin(axis=1)
            return pays[chosen].mean(), self._costs[seller][chosen].mean()

        return value

    def outcomes(self, picks: Ints) -> Floats:
        chosen = self._cost_to_dso(picks).argmin(axis=1)
        paid = [pays[picks[:, seller], chosen].mean() for seller, pays in enumerate(self._pays)]
        return np.array([paid, [costs[chosen].mean() for costs in self._costs]])

    def unmet_cost(self, picks: Ints) -> float:
        return float(self._unmet_cost[self._cost_to_dso(picks).argmin(axis=1)].mean())

    def _cost_to_dso(self, picks: Ints, but: int | None = None) -> Floats:
        """Return by draw and allocation the unmet relief at its price, plus the pay of all sellers `but` one."""
        total = np.tile(self._unmet_cost, (len(picks), 1))
        for seller, pays in enumerate(self._pays):
            if seller != but:
                total += pays[picks[:, seller]]
        return total
