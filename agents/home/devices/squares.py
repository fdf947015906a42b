"""The squared distance from a path (Gasser 2021, equation 10), as a piecewise linear function.

The EMS can use it to keep a room's temperature or an EV's charge near a reference path. A true square would make a
mixed-integer quadratic programme, which the solver HiGHS cannot solve.
"""

from itertools import pairwise

from ....core.arrays import Floats
from ....core.solver import BlockSpec, FilledBlock, declare, pyo
from .base import Block

CORNERS = (0, 0.25, 0.5, 1, 2, 4)
"""The distances, in multiples of `scale`, at which the square is exact. Past the last, it goes on straight."""


def equations(b: Block, points: int) -> None:
    """Build a `preference` that is the weighted sum of the squared distances of `level` from `path`.

    The variables `above` and `below` split the distance at each point into the pieces between the `CORNERS`. Each piece
    costs the slope of the square's chord over it, so the solver fills the nearer pieces first. The parent block must
    set its own quantity equal to `level`.
    """
    pieces = list(pairwise(CORNERS))
    declare(b, "scale")
    declare(b, "path weight", points)

    def width(b: Block, t: int, k: int) -> object:
        if k == len(pieces) - 1:
            return 0, None
        return 0, b.scale * (pieces[k][1] - pieces[k][0])

    b.above = pyo.Var(range(points), range(len(pieces)), bounds=width)
    b.below = pyo.Var(range(points), range(len(pieces)), bounds=width)
    b.level = pyo.Expression(range(points), rule=lambda b, t: b.path[t] + sum(b.above[t, :]) - sum(b.below[t, :]))
    # The chord of x^2 from a to b has the slope a + b, which is `scale` times the sum of the piece's two corners.
    squares = (b.weight[t] * b.scale * sum(pieces[k]) * (b.above[t, k] + b.below[t, k]) for t, k in b.above)
    b.preference = pyo.Expression(expr=sum(squares))


def around(path: Floats, weight: Floats, scale: float) -> FilledBlock:
    """Return the block for a path, with a weight for each of its points.

    `scale` is a distance that matters, in the path's unit. The approximation is closest within a few times that.
    """
    return BlockSpec(equations, (len(path),)), {"path": path, "weight": weight, "scale": scale}
