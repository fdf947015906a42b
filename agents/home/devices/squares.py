"""The squared distance from a path (Gasser 2021, equation 10), piecewise linear since HiGHS solves no MIQP."""

from itertools import pairwise

import pyomo.environ as pyo

from ....core.arrays import Floats
from ....core.solver import BlockSpec, FilledBlock, declare
from .base import Block

CORNERS = (0, 0.25, 0.5, 1, 2, 4)
"""In multiples of `scale`. The square is exact at each, and goes on straight beyond the last."""


def equations(b: Block, points: int) -> None:
    """The parent ties its quantity to `level`."""
    pieces = list(pairwise(CORNERS))
    declare(b, "scale")
    declare(b, "path weight", points)

    def width(b: Block, t: int, k: int) -> object:
        return 0, b.scale * (pieces[k][1] - pieces[k][0]) if k < len(pieces) - 1 else None

    b.above, b.below = (pyo.Var(range(points), range(len(pieces)), bounds=width) for _ in range(2))
    b.level = pyo.Expression(range(points), rule=lambda b, t: b.path[t] + sum(b.above[t, :]) - sum(b.below[t, :]))
    squares = (b.weight[t] * b.scale * sum(pieces[k]) * (b.above[t, k] + b.below[t, k]) for t, k in b.above)
    b.preference = pyo.Expression(expr=sum(squares))


def around(path: Floats, weight: Floats, scale: float) -> FilledBlock:
    """`scale` is a distance that matters."""
    return BlockSpec(equations, (len(path),)), {"path": path, "weight": weight, "scale": scale}
