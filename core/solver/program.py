"""The interface that the quick `CompiledProgram` and the plain `PyomoProgram` share.

A `Program` is a mixed-integer linear programme made of Pyomo blocks, its *parts*, such as the devices of a home. The
caller sets their parameters, and solves to some `Accuracy` for a `Solution`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from math import inf
from typing import Any, Literal, Protocol

from ..arrays import Floats
from .parts import Inputs

Status = Literal["optimal", "time_limit"]
Weights = Mapping[str, float | Floats]
"""The objective, as the weight of each named expression: one number, or one for each node (home) of the model."""
WarmStart = Any
"""Where a solve has ended, in a form that only its own kind of `Program` reads."""


@dataclass(frozen=True)
class Accuracy:
    """The rules for when a solve may stop.

    The *gap* is the distance of a solution's objective from the proven bound. It must come within the larger of the
    absolute and the relative gap. The relative gap is a share of the `cost` expressions, without penalties.
    """

    absolute_gap: float = 0.002
    relative_gap: float = 1e-4
    time_limit_s: float = 30
    hoped_gap: float = inf
    """A smaller gap to try for with a few quick branches. Missing it is no failure."""
    hopeful_pivots: int = 3000
    """The simplex iterations after which those branches end, if the gap is already small enough."""
    relaxed: bool = False
    """Whether to solve only the linear relaxation, without integer variables and exclusive (SOS1) sets."""

    def gap(self, cost: float) -> float:
        """Return the gap that is allowed for a solution with this cost."""
        return max(self.absolute_gap, self.relative_gap * abs(cost))


@dataclass(frozen=True)
class Solution:
    """The result of a solve. It keeps every constraint, and the integer conditions unless those were relaxed."""

    objective: float
    bound: float
    """The proven lower bound: no solution has a lower objective."""
    status: Status
    value: Callable[[int, str], Floats]
    """`value(part, name)` gives the values of a part's variable, expression or parameter, such as `rooms.heat_kw`."""
    total: Callable[[str], float]
    """`total(name)` gives the sum of an expression without an index, such as `cost`, over all parts that have it."""
    weighted: Callable[[Weights], float]
    """`weighted(weights)` gives the weighted sum of several such totals."""
    warm_start: WarmStart = None


class Program(Protocol):
    """A model whose inputs change between solves."""

    def update(self, part: int, inputs: Inputs) -> None:
        """Set some parameters of a part; the others keep their values."""

    def start_from(self, start: WarmStart) -> None:
        """Begin the next solve where one of this or a similar model has ended."""

    def solve(self, weights: Weights, accuracy: Accuracy) -> Solution:
        """Minimise the weighted sum of the named expressions, over all parts."""
