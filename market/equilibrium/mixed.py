"""The search for a mixed equilibrium, where sellers would undercut each other for ever.

Each seller gets a finite set of strategies, and learns weights for them by predictive regret matching. The next stage
fills in finer levels where there is weight, and adds each seller's best response.
"""

from collections.abc import Iterator, Sequence
from math import prod

import numpy as np

from ...core.arrays import Floats, Ints
from .best_response import best_response
from .game import Game, Profile, Strategy, replaced
from .outcome import Mixture, Outcome
from .payoffs import PlayedPayoffs, TabledPayoffs, drawn
from .strategies import Strategies
from .strategy_sets import coarse_set, finer_set

STAGES = 5
ROUNDS = 600
"""The most rounds of learning in a stage."""
LEAST_WEIGHT = 1e-4
"""A strategy with less weight than this is dropped from a mixture."""
PLAYS_A_STAGE = 2500
"""About the most plays in which a stage learns without a table."""
SUMS_A_STAGE = 1.5e8
"""About the most sums in which a stage learns from a table."""
TABLE_PLAYS = 250
"""The number of plays that each stage adds to the table."""
LOTS = 64
SMALL_TABLE = 40
"""A table with fewer allocations than this is quick enough for very fine sets of strategies."""


class MixedSearch:
    """A `MixedSearch` learns mixed strategies in stages. A gain below `least_share` of the payment counts as none."""

    def __init__(self, game: Game, strategies: Sequence[Strategies], least_share: float) -> None:
        self._game, self._strategies, self._least_share = game, strategies, least_share
        self._phases = (np.arange(len(strategies)) + 0.5) / len(strategies)
        self._random = np.random.default_rng(0)
        self._played: list[Profile] = []
        """The profiles whose allocations make the table."""

    def outcomes(self, visited: Sequence[Sequence[Strategy]]) -> Iterator[Outcome]:
        """Yield an outcome for each stage but the first, which only finds where to look.

        `visited` has for each seller the strategies that every set of its own should hold.
        """
        kept = [list(own) for own in visited]
        size = 36 if self._game.pays_as_bid else 12
        mixtures = [
            coarse_set(own, seen, size, phase)
            for own, seen, phase in zip(self._strategies, visited, self._phases, strict=True)
        ]
        for stage in range(STAGES):
            payoffs = self._payoffs(mixtures)
            weights = self._learn(payoffs, [mixture.weights for mixture in mixtures])
            responses = [self._response(payoffs, weights, seller) for seller in range(len(weights))]
            learned = [Mixture(*pair) for pair in zip(payoffs.sets, weights, strict=True)]
            if stage:
                yield self._measured(payoffs, learned, responses)
            size = (100 if len(payoffs) < SMALL_TABLE else 24) if isinstance(payoffs, TabledPayoffs) else 10
            for seller, own in enumerate(self._strategies):
                kept[seller].append(responses[seller])
                rivals = learned[:seller] + learned[seller + 1 :]
                mixtures[seller] = finer_set(own, learned[seller], rivals, kept[seller], size, self._phases[seller])

    def lottery(self) -> Outcome:
        """Return the outcome at a posted price, where all ask next to nothing in order to win, and a lot decides.

        Each lot is a small factor on the asks. Drawing a better one is no strategy, and so no part of the regret.
        """
        sets = []
        for seller, (own, phase) in enumerate(zip(self._strategies, self._phases, strict=True)):
            factors = 1e-3 * 100 ** ((np.arange(LOTS) + phase) / LOTS)
            sets.append(
                list(map(own.undercutting, factors.tolist())) if self._game.is_player(seller) else [own.truthful]
            )
        payoffs, weights = PlayedPayoffs(self._game, sets), [np.full(len(own), 1 / len(own)) for own in sets]
        responses = [self._response(payoffs, weights, seller, draws=3) for seller in range(len(sets))]
        return self._measured(payoffs, [Mixture(*pair) for pair in zip(sets, weights, strict=True)], responses)

    def _payoffs(self, mixtures: Sequence[Mixture]) -> PlayedPayoffs:
        """Return a table under pay-as-bid, from draws of which every other one has one seller at any strategy."""
        sets = [mixture.strategies for mixture in mixtures]
        played = PlayedPayoffs(self._game, sets)
        if not self._game.pays_as_bid:
            return played
        picks = drawn([mixture.weights for mixture in mixtures], TABLE_PLAYS, self._random)
        for number, pick in enumerate(picks[::2]):
            seller = number % len(sets)
            pick[seller] = self._random.integers(len(sets[seller]))
        self._played += map(played.profile, picks)
        return TabledPayoffs(self._game, sets, self._played)

    def _learn(self, payoffs: PlayedPayoffs, start: Sequence[Floats]) -> list[Floats]:
        """Return each seller's mean weights over the rounds of learning, in which the later rounds count more.

        A strategy's regret is divided by its profit without rivals. That turns a price war into a game like an all-pay
        auction, in which learning settles; on the plain regrets it circles the equilibrium.
        """
        game, sizes = self._game, [len(own) for own in payoffs.sets]
        if isinstance(payoffs, TabledPayoffs):
            draws = int(np.clip(SUMS_A_STAGE / (ROUNDS * sum(sizes) * len(payoffs)), 4, 256))
        else:
            draws = 16 if prod(sizes) <= PLAYS_A_STAGE else 1
        scales = [self._profits_alone(seller, own) for seller, own in enumerate(payoffs.sets)]
        weights, plays = list(start), game.plays
        regrets = [np.zeros(size) for size in sizes]
        summed = [np.zeros(size) for size in sizes]
        for number in range(1, ROUNDS + 1):
            for seller, scale in enumerate(scales):
                profits = payoffs.profits(seller, drawn(weights, draws, self._random))
                regret = (profits - np.average(profits, weights=weights[seller] / scale)) / scale
                regrets[seller] = np.maximum(regrets[seller] + regret, 0)
                predicted = np.maximum(regrets[seller] + regret, 0)  # As if the last regret came again.
                if predicted.any():
                    weights[seller] = predicted / predicted.sum()
                summed[seller] += number**2 * weights[seller]
            if game.plays - plays > PLAYS_A_STAGE:
                break
        kept = [np.where(total >= LEAST_WEIGHT * total.sum(), total, 0) for total in summed]
        return [total / total.sum() for total in kept]

    def _profits_alone(self, seller: int, strategies: Sequence[Strategy]) -> Floats:
        """Return each strategy's profit if the seller had no rivals, raised a little where that is next to nothing."""
        game = self._game
        alone = np.array([game.profit(replaced(game.absent, seller, strategy), seller) for strategy in strategies])
        return np.maximum(alone, 0.02 * alone.max()) if alone.max() > 0 else np.ones(len(alone))

    def _response(self, payoffs: PlayedPayoffs, weights: Sequence[Floats], seller: int, draws: int = 12) -> Strategy:
        """Return a seller's best response to draws from its rivals' mixtures."""
        picks = drawn(weights, payoffs.draws // 8 if isinstance(payoffs, TabledPayoffs) else draws, self._random)
        least_gain = self._least_share * self._game.scale(payoffs.outcomes(picks)[0].sum())
        return best_response(self._strategies[seller], payoffs.valuation(seller, picks), least_gain).strategy

    def _measured(self, payoffs: PlayedPayoffs, learned: Sequence[Mixture], responses: Sequence[Strategy]) -> Outcome:
        """Return the outcome of the learned mixtures, measured on fresh draws.

        A table's figures come from very many draws, and are corrected by its error on a few that are really played.
        """
        weights = [mixture.weights for mixture in learned]

        def figures(payoffs: PlayedPayoffs, picks: Ints) -> Floats:
            pays, costs = payoffs.outcomes(picks)
            paid, cost = np.array([payoffs.valuation(seller, picks)(own) for seller, own in enumerate(responses)]).T
            return np.array([pays, costs, paid - cost - (pays - costs), np.full(len(pays), payoffs.unmet_cost(picks))])

        found = figures(payoffs, drawn(weights, payoffs.draws, self._random))
        if isinstance(payoffs, TabledPayoffs):
            few = drawn(weights, 64, self._random)
            found += figures(PlayedPayoffs(self._game, payoffs.sets), few) - figures(payoffs, few)
        pays, costs, gains, unmet_cost = found
        return Outcome([one.pruned() for one in learned], pays, costs, max(unmet_cost[0], 0), np.maximum(gains, 0))
