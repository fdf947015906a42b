"""An equilibrium as the search has found it: the sellers' strategies, what they lead to, and how good they are."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from .game import Profile, Strategy


@dataclass(frozen=True)
class Mixture:
    """A `Mixture` is one seller's mixed strategy. A pure strategy is a mixture of one."""

    strategies: Sequence[Strategy]
    weights: Floats

    def pruned(self) -> "Mixture":
        """Return the mixture without the strategies that have no weight."""
        used = np.flatnonzero(self.weights)
        return Mixture([self.strategies[position] for position in used.tolist()], self.weights[used])


@dataclass(frozen=True)
class Outcome:
    """An `Outcome` is a mixture for each seller, with expectations. Arrays are by seller, and all amounts are money."""

    mixtures: Sequence[Mixture]
    pays: Floats
    costs: Floats
    """The true cost of what each sells."""
    unmet_cost: float
    """The relief that stays unmet, at the DSO's highest prices."""
    regrets: Floats
    """The most that each could gain by changing its strategy alone."""

    @property
    def payment(self) -> float:
        """What the DSO expects to pay."""
        return float(self.pays.sum())

    @property
    def regret(self) -> float:
        """The most that one seller could gain by changing alone."""
        return float(self.regrets.max(initial=0))

    @property
    def social_cost(self) -> float:
        """The true cost of what is sold, plus the unmet relief at its price."""
        return float(self.costs.sum()) + self.unmet_cost

    @property
    def is_pure(self) -> bool:
        """Whether no seller leaves its strategy to chance."""
        return all(len(mixture.strategies) == 1 for mixture in self.mixtures)

    def draw(self, random: np.random.Generator) -> Profile:
        """Draw one strategy for each seller."""
        return tuple(one.strategies[random.choice(len(one.weights), p=one.weights)] for one in self.mixtures)
