"""The checks of arguments, and the bound on observations, that the environments share."""

import numpy as np

from ...core.errors import InputError

OBSERVATION_BOUND = 1e9
"""Observations are in their own units and have no natural bounds, but Gymnasium asks for finite ones."""


def is_whole(value: object) -> bool:
    """Tell whether a value is an integer of Python's or numpy's, and no bool."""
    return isinstance(value, int | np.integer) and not isinstance(value, bool)


def checked_seed(seed: int) -> int:
    """Return a seed as a plain integer, or raise an InputError."""
    if not (is_whole(seed) and seed >= 0):
        raise InputError(f"seed: give a whole number of 0 or more, not {seed!r}")
    return int(seed)
