"""The search for pure equilibria: from truthful asks, the sellers take turns to respond best until none moves."""

from collections.abc import Iterator, Sequence

import numpy as np

from .best_response import Response, best_response
from .game import Game, Profile, replaced
from .outcome import Mixture, Outcome
from .strategies import Strategies

MOST_TURNS = 3
"""The most turns that each seller gets. Sellers who still move after these are taken to be in a price war."""
MOST_STARTS = 4
"""The most sellers that are tried as the first to move."""


class BestResponseDynamics:
    """`BestResponseDynamics` play a game in turns. A seller moves only to gain `least_share` of the DSO's payment."""

    def __init__(self, game: Game, strategies: Sequence[Strategies], least_share: float) -> None:
        self._game, self._strategies, self._least_share = game, strategies, least_share
        self._responses: dict[tuple[int, Profile], Response] = {}
        self.visited = [[own.truthful] for own in strategies]
        """For each seller, every strategy that has been its best response."""

    def outcomes(self) -> Iterator[tuple[Outcome, bool]]:
        """Yield where the turns end and whether all sellers are at rest, for one first mover after another.

        The seller that gains most from leaving the truth is the first. Who moves first can decide who sets the price.
        """
        truthful = self._outcome(self._game.truthful)
        order = np.argsort(-truthful.regrets, kind="stable").tolist()
        firsts = [seller for seller in order if truthful.regrets[seller] > self._least_gain(self._game.truthful)]
        if not firsts:
            yield truthful, True
        for first in firsts[:MOST_STARTS]:
            profile = self._game.truthful
            for _ in range(MOST_TURNS):
                profile = self._after_turns(profile, [first, *(seller for seller in order if seller != first)])
            outcome = self._outcome(profile)
            yield outcome, outcome.regret <= self._least_gain(profile)

    def _after_turns(self, profile: Profile, order: Sequence[int]) -> Profile:
        """Give each seller one turn. One that gains nothing by its strategy goes back to the truth."""
        for seller in order:
            response, least_gain = self._response(profile, seller), self._least_gain(profile)
            gain = response.profit - self._game.profit(profile, seller)
            if gain > least_gain or (response.strategy is self._game.truthful[seller] and gain > -least_gain / 10):
                profile = replaced(profile, seller, response.strategy)
        return profile

    def _response(self, profile: Profile, seller: int) -> Response:
        game = self._game
        key = seller, replaced(profile, seller, game.truthful[seller])
        if key not in self._responses:
            self._responses[key] = response = best_response(
                self._strategies[seller],
                game.valuation(profile, seller),
                self._least_gain(profile) / 2,
            )
            if response.strategy not in self.visited[seller]:
                self.visited[seller].append(response.strategy)
        return self._responses[key]

    def _least_gain(self, profile: Profile) -> float:
        return self._least_share * self._game.scale(self._game.payment(profile))

    def _outcome(self, profile: Profile) -> Outcome:
        sellers = range(len(profile))
        pays, costs = np.array([self._game.pay_and_cost(profile, seller) for seller in sellers]).reshape(-1, 2).T
        best = np.array([self._response(profile, seller).profit for seller in sellers])
        mixtures = [Mixture([strategy], np.ones(1)) for strategy in profile]
        return Outcome(mixtures, pays, costs, self._game.play(profile).unmet_cost, np.maximum(best - pays + costs, 0))
