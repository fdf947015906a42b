"""What the quick solver and the plain Pyomo one have in common."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import inf
from typing import Literal, Protocol

from ..arrays import Floats
from .parts import Inputs

Status = Literal["optimal", "time_limit"]
Weights = Mapping[str, float | Floats]
"""By the name of an expression: one weight, or one for each node."""


@dataclass(frozen=True)
class Accuracy:
    """When a solve may stop. The relative gap is a share of the `cost` expressions, not of penalties."""

    absolute_gap: float = 0.002
    relative_gap: float = 1e-4
    time_limit_s: float = 30
    hoped_gap: float = inf
    """A smaller gap to try for with a few quick branches. Missing it is no failure."""
    relaxed: bool = False
    """Whether to stop at the linear programme, without whole numbers and exclusive sets."""
    kept: bool = False
    """Whether the last solution's whole numbers may stand, if they can. The solve then proves no bound."""

    def gap(self, cost: float) -> float:
        return max(self.absolute_gap, self.relative_gap * abs(cost))


@dataclass(frozen=True)
class Solution:
    """A solution that keeps every constraint, whole numbers included."""

    objective: float
    bound: float
    """No solution has a lower objective."""
    status: Status
    value: Callable[[int, str], Floats]
    """The values of a variable or an expression, by the number of its part and its name, such as `rooms.heat_kw`."""
    total: Callable[[str], float]
    """The sum, over all parts that have it, of an expression without an index."""
    weighted: Callable[[Weights], float]
    """Several such sums, weighted."""


class Program(Protocol):
    """A model whose inputs change between solves."""

    def update(self, part: int, inputs: Inputs) -> None:
        """Set some parameters of a part; the others keep their values."""

    def solve(self, weights: Weights, accuracy: Accuracy) -> Solution:
        """Minimise the weighted sum of the named expressions, over all parts."""
