"""Short type names for the numpy arrays that are used throughout the package, and a way to move one on in time."""

from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]
Complexes = NDArray[np.complex128]


def rolled_on(by_step: NDArray[Any], steps: int, fill: float | bool) -> NDArray[Any]:
    """Return an array whose last axis is the step, as seen so many steps later. New steps at the end get `fill`."""
    rolled = np.full_like(by_step, fill)
    rolled[..., : max(by_step.shape[-1] - steps, 0)] = by_step[..., steps:]
    return rolled


def decaying_sum(added: Floats, kept: float) -> Floats:
    """Return the series `x[t] = kept * x[t - 1] + added[t]`, which begins with `added[0]`."""
    return np.fromiter(accumulate(added.tolist(), lambda before, now: kept * before + now), float, len(added))
