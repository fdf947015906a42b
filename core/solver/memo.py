"""A store of finished solves, so that the very same solve need not be made twice.

A home of the counterfactual mostly solves what the real home has just solved, since the DSO moves few homes on any day.
A solve is found again only if its model, inputs, objective, accuracy and starting basis are the same to the last bit.
So the store changes no result.
"""

from collections.abc import Callable, Hashable
from typing import NamedTuple

from ..arrays import Floats
from .lp import Basis
from .program import Status

MOST_SOLVES = 100
"""The most solves that one store keeps. A home makes about 20 on a day without an auction, of some 15 kB each."""


class Found(NamedTuple):
    """`Found` is the result of one search, with the basis in which it ended."""

    x: Floats
    objective: float
    bound: float
    status: Status
    basis: Basis


class SolveMemo:
    """A `SolveMemo` keeps one home's solves, by the step of the run at which their horizons begin."""

    def __init__(self) -> None:
        self._found: dict[tuple[int, Hashable], Found] = {}

    def recall(self, first: int, key: Hashable, search: Callable[[], Found]) -> Found:
        """Return what the solve that `key` stands for has found, and call `search` for that if it is not known."""
        if (found := self._found.get((first, key))) is None:
            found = search()
            if len(self._found) < MOST_SOLVES:
                self._found[first, key] = found
        return found

    def forget_before(self, first: int) -> None:
        """Drop the solves whose horizons begin before this step."""
        self._found = {key: found for key, found in self._found.items() if key[0] >= first}


Recall = Callable[[Hashable, Callable[[], Found]], Found]
"""A memo's `recall` for one horizon."""
