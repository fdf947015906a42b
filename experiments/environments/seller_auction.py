"""The auction on one book as learning sellers meet it: what each knows before, what it gets, and what it regrets."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...market.equilibrium.best_response import best_response
from ...market.equilibrium.game import Game, Profile, Strategy, replaced
from ...market.equilibrium.strategies import Strategies

LEAST_KWH = 1e-9
"""The relief below which there is no price for a kWh."""
LEAST_REGRET = 1e-4
"""The share of the DSO's payment below which a gain is not looked for."""


class Action(NamedTuple):
    """An `Action` is one seller's bid for one auction. All zeros are its true costs."""

    price_share: float
    markup: float
    withheld_share: float


class Outlook(NamedTuple):
    """An `Outlook` is what a seller knows of the coming auction."""

    need_kwh: float
    ceiling_per_kwh: float
    capacity_kwh: float = 0.0
    """The relief of its largest offers, with one from each home or group."""
    cost_per_kwh: float = 0.0
    """The mean true cost of that relief."""


class Result(NamedTuple):
    """A `Result` is what an auction has brought one seller."""

    sold_kwh: float = 0.0
    pay: float = 0.0
    cost: float = 0.0


def per_kwh(money: float, kwh: float) -> float:
    """Return the money for each kWh, or 0 if there are none."""
    return money / kwh if kwh > LEAST_KWH else 0.0


class SellerAuction:
    """A `SellerAuction` plays the sellers' actions in a game. Its results have only those with an offer, by name."""

    def __init__(self, game: Game) -> None:
        self._game = game
        self._numbers = {name: seller for seller, name in enumerate(game.names) if game.is_player(seller)}
        self._strategies = {name: Strategies(game, seller) for name, seller in self._numbers.items()}
        rows, is_needed = game.frozen.book.rows, game.need_kwh > 0
        self._relief_kwh = np.array([rows.worst_by_step(kwh * is_needed).sum() for kwh in game.relief_kwh.T])
        """Each offer's relief in the steps with a need, counted once where limits are nested."""
        self._public = Outlook(
            need_kwh=float(rows.worst_by_step(game.need_kwh).sum()),
            ceiling_per_kwh=float(game.frozen.max_per_kwh[is_needed].max(initial=0)),
        )
        self._outlooks = {name: self._own_outlook(seller) for name, seller in self._numbers.items()}

    def outlook(self, name: str) -> Outlook:
        """Return what a seller knows before it bids. One without an offer has no capacity."""
        return self._outlooks.get(name, self._public)

    def play(self, actions: Mapping[str, Action]) -> dict[str, Result]:
        """Clear the book under these actions, and return each seller's result."""
        game, profile = self._game, self._profile(actions)
        sold_kwh = self._relief_kwh * game.play(profile).shares
        return {
            name: Result(float(sold_kwh[game.offers_of[seller]].sum()), *game.pay_and_cost(profile, seller))
            for name, seller in self._numbers.items()
        }

    def regrets(self, played: Sequence[Mapping[str, Action]]) -> dict[str, float]:
        """Return what each seller would have gained on average by one best strategy in place of all its actions."""
        game = self._game
        counts = Counter(tuple(actions.items()) for actions in played)
        profiles = [self._profile(dict(items)) for items in counts]
        weights = np.array(list(counts.values())) / len(played)
        least_gain = LEAST_REGRET * game.scale(float(weights @ [game.payment(profile) for profile in profiles]))

        def mean_pay_and_cost(seller: int, strategy: Strategy) -> tuple[float, float]:
            amounts = [game.pay_and_cost(replaced(profile, seller, strategy), seller) for profile in profiles]
            paid, cost = weights @ np.array(amounts)
            return paid, cost

        regrets = {}
        for name, seller in self._numbers.items():
            earned = weights @ [game.profit(profile, seller) for profile in profiles]
            best = best_response(self._strategies[name], partial(mean_pay_and_cost, seller), least_gain)
            regrets[name] = max(float(best.profit - earned), 0.0)
        return regrets

    def _profile(self, actions: Mapping[str, Action]) -> Profile:
        """Turn the actions into a strategy for each seller of the game."""
        profile = list(self._game.truthful)
        for name, seller in self._numbers.items():
            profile[seller] = self._strategies[name].of_bid(*actions[name])
        return tuple(profile)

    def _own_outlook(self, seller: int) -> Outlook:
        """Add a seller's capacity and cost to what all know. Of equally large offers, the cheapest counts."""
        game, own = self._game, self._game.offers_of[seller]
        own = own[self._relief_kwh[own] > LEAST_KWH]
        largest_first = own[np.lexsort((game.costs[own], -self._relief_kwh[own]))]
        largest = largest_first[np.unique(game.groups[largest_first], return_index=True)[1]]
        capacity_kwh, cost = float(self._relief_kwh[largest].sum()), float(game.costs[largest].sum())
        return self._public._replace(capacity_kwh=capacity_kwh, cost_per_kwh=per_kwh(cost, capacity_kwh))
