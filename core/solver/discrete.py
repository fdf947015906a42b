"""The parts of a model that a linear programme leaves out: whole numbers and exclusive sets."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Bools, Floats, Ints

TOLERANCE = 1e-6

Bounds = tuple[Floats, Floats]


@dataclass(frozen=True)
class Discrete:
    """Columns that must be whole, and groups of columns of which at most one may be above zero."""

    integer: Bools
    members: Ints
    """The columns of all groups, end to end."""
    sizes: Ints

    @cached_property
    def _starts(self) -> Ints:
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def integers(self) -> Ints:
        return np.flatnonzero(self.integer)

    @cached_property
    def _owners(self) -> Ints:
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    def group(self, number: int) -> Ints:
        return self.members[self._starts[number] : self._starts[number] + self.sizes[number]]

    def broken_groups(self, x: Floats) -> Ints:
        """The groups with more than one member in use, the worst first."""
        values = x[self.members]
        used = self._owners[values > TOLERANCE / 1000]
        if not (used[1:] == used[:-1]).any():
            return used[:0]
        excess = np.add.reduceat(values, self._starts) - np.maximum.reduceat(values, self._starts)
        broken = np.flatnonzero(excess > TOLERANCE)
        return broken[np.argsort(-excess[broken], kind="stable")]

    def fractional(self, x: Floats) -> Ints:
        values = x[self.integers]
        return self.integers[np.abs(values - np.rint(values)) > TOLERANCE]

    def holds(self, x: Floats) -> bool:
        return not len(self.broken_groups(x)) and not len(self.fractional(x))

    def rounded(self, x: Floats, bounds: Bounds, groups_at_once: int | None) -> Bounds:
        """Bounds that settle the broken groups or, once there are none, the fractional columns."""
        broken = np.sort(self.broken_groups(x))[:groups_at_once]
        return self.settled(x, bounds, broken, broken[:0] if len(broken) else self.fractional(x))

    def settled(self, x: Floats, bounds: Bounds, groups: Ints, columns: Ints) -> Bounds:
        """Bounds that keep only the largest member of each of `groups`, and round `columns`."""
        lower, upper = bounds[0].copy(), bounds[1].copy()
        for number in groups:
            members = self.group(number)
            upper[members[members != members[np.argmax(x[members])]]] = 0
        lower[columns] = upper[columns] = np.rint(x[columns])
        return lower, upper

    def branches(self, x: Floats, bounds: Bounds) -> tuple[Bounds, Bounds]:
        """Two narrower bounds that leave out `x` but no valid solution."""
        lower, upper = bounds
        left, right = upper.copy(), upper.copy()
        if len(broken := self.broken_groups(x)):
            members = self.group(broken[0])
            cut = 1 + int(np.average(np.arange(len(members)), weights=np.maximum(x[members], 0)))
            left[members[cut:]] = right[members[:cut]] = 0
            return (lower, left), (lower, right)
        columns, raised = self.fractional(x), lower.copy()
        column = columns[np.abs(x[columns] - np.rint(x[columns])).argmax()]
        left[column], raised[column] = np.floor(x[column]), np.ceil(x[column])
        return (lower, left), (raised, right)
