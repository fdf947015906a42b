"""The conditions of a model that its linear relaxation leaves out: integer variables and exclusive sets.

An exclusive set (SOS1), here also called a *group*, is a set of non-negative variables of which at most one may be
above zero, such as a battery's charging and discharging in one step. `Search` uses `Discrete` to test a relaxed
solution `x`, and to narrow the variables' bounds by rounding or by branching.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Bools, Floats, Ints

TOLERANCE = 1e-6

Bounds = tuple[Floats, Floats]
"""The lower and the upper bound of every column."""


@dataclass(frozen=True)
class Discrete:
    """A model's integer columns, and its groups of columns of which at most one may be above zero."""

    integer: Bools
    """Whether each column must be an integer."""
    members: Ints
    """The columns of all groups, end to end."""
    sizes: Ints
    """The number of columns in each group."""

    @cached_property
    def _starts(self) -> Ints:
        """The position in `members` at which each group starts."""
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def integers(self) -> Ints:
        """The indices of the integer columns."""
        return np.flatnonzero(self.integer)

    @cached_property
    def _group_of_member(self) -> Ints:
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    def group(self, number: int) -> Ints:
        """Return the columns of one group."""
        return self.members[self._starts[number] : self._starts[number] + self.sizes[number]]

    def broken_groups(self, x: Floats) -> Ints:
        """Return the groups with more than one member above zero, the worst first.

        A group is the worse, the larger the sum of all its members but the largest.
        """
        values = x[self.members]
        # This lists the group of each member above zero, in order. The threshold is lower, as small members add up.
        used = self._group_of_member[values > TOLERANCE / 1000]
        if not (used[1:] == used[:-1]).any():  # A quick way out: no group comes twice.
            return used[:0]
        # `reduceat` takes the sum, or the maximum, of each group's stretch of `values`.
        excess = np.add.reduceat(values, self._starts) - np.maximum.reduceat(values, self._starts)
        broken = np.flatnonzero(excess > TOLERANCE)
        return broken[np.argsort(-excess[broken], kind="stable")]

    def fractional(self, x: Floats) -> Ints:
        """Return the integer columns whose value in `x` is not an integer."""
        values = x[self.integers]
        return self.integers[np.abs(values - np.rint(values)) > TOLERANCE]

    def holds(self, x: Floats) -> bool:
        """Return whether `x` meets every discrete condition."""
        return not len(self.broken_groups(x)) and not len(self.fractional(x))

    def rounded(self, x: Floats, bounds: Bounds, groups_at_once: int | None) -> Bounds:
        """Return narrower bounds that settle the broken groups or, once there are none, round the fractional columns.

        Only the first `groups_at_once` broken groups, by their number, are settled; with None, all are.
        """
        broken = np.sort(self.broken_groups(x))[:groups_at_once]
        columns = np.empty(0, np.intp) if len(broken) else self.fractional(x)
        return self.settled(x, bounds, broken, columns)

    def settled(self, x: Floats, bounds: Bounds, groups: Ints, columns: Ints) -> Bounds:
        """Return bounds that allow only the largest member of each of `groups`, and fix `columns` at `x`, rounded."""
        lower, upper = bounds[0].copy(), bounds[1].copy()
        for number in groups:
            members = self.group(number)
            upper[members[members != members[np.argmax(x[members])]]] = 0
        lower[columns] = upper[columns] = np.rint(x[columns])
        return lower, upper

    def branches(self, x: Floats, bounds: Bounds) -> tuple[Bounds, Bounds]:
        """Return two narrower bounds that both exclude `x`, and together keep every valid solution.

        The worst broken group is split at its weighted mean position, and each branch holds one side at zero. If no
        group is broken, the most fractional column is rounded down in one branch and up in the other.
        """
        lower, upper = bounds
        left_upper, right_upper = upper.copy(), upper.copy()
        broken = self.broken_groups(x)
        if len(broken):
            members = self.group(broken[0])
            cut = 1 + int(np.average(np.arange(len(members)), weights=np.maximum(x[members], 0)))
            left_upper[members[cut:]] = 0
            right_upper[members[:cut]] = 0
            return (lower, left_upper), (lower, right_upper)
        columns = self.fractional(x)
        column = columns[np.abs(x[columns] - np.rint(x[columns])).argmax()]
        right_lower = lower.copy()
        left_upper[column] = np.floor(x[column])
        right_lower[column] = np.ceil(x[column])
        return (lower, left_upper), (right_lower, right_upper)
