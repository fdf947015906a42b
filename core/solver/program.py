"""What the quick solver and the plain Pyomo one have in common."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from math import inf
from typing import Literal, Protocol

from ..arrays import Floats

BALANCE = "power_kw"
"""The expression, indexed by step, that adds up to zero over all parts. A model may name further ones."""

Inputs = Mapping[str, Floats | float]
"""Values for a block's mutable parameters, by name. A number stands for every index."""

Status = Literal["optimal", "time_limit"]


@dataclass(frozen=True)
class Part:
    """One Pyomo block of a model."""

    equations: Callable[..., None]
    """Called as `equations(block, *shape)`. Coefficients may be products and quotients of parameters."""
    shape: tuple[Hashable, ...]
    """Whatever decides which variables and constraints exist. Each shape is compiled once."""
    first_step: int = 0
    """The step of the model that is step 0 of the block."""


@dataclass(frozen=True)
class Accuracy:
    """When a solve may stop. The relative gap is a share of the `cost` expressions, not of penalties."""

    absolute_gap: float = 0.002
    relative_gap: float = 1e-4
    time_limit_s: float = 30.0
    hoped_gap: float = inf
    """A smaller gap to try for with a few quick branches. Missing it is no failure."""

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
    """The values of a variable or an expression, by the number of its part and its name."""
    total: Callable[[str], float]
    """The sum, over all parts that have it, of an expression without an index."""


class Program(Protocol):
    """A model whose inputs change between solves."""

    def update(self, part: int, inputs: Inputs) -> None:
        """Set some parameters of a part; the others keep their values."""

    def solve(self, weights: Mapping[str, float], accuracy: Accuracy) -> Solution:
        """Minimise the weighted sum of the named expressions, over all parts."""
