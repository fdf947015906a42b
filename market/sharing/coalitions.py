"""Energy sharing as a cooperative game: what each group of members could gain by itself, and the Shapley value.

A group by itself has the same meters, tariffs and relief, and shares pro rata all that it can.
"""

from dataclasses import replace
from math import comb

import numpy as np

from ...core.arrays import Bools, Floats, Ints
from .period import Allocation, SharingPeriod, ratio

MOST_EXACT_MEMBERS = 12
"""The size up to which every group of members is looked at."""
_CELLS_AT_ONCE = 1_000_000


class SharingGame:
    """A `SharingGame` gives the gain of any group of a period's members. It keeps only intervals with trade."""

    def __init__(self, period: SharingPeriod) -> None:
        starts = period.interval_starts
        self.has_trade: Bools = (period.demand_kwh[starts] > 0) & (period.supply_kwh[starts] > 0)
        imports, exports = period.import_kwh, period.export_kwh
        amounts = (imports, exports, period.value_per_kwh * imports, period.forgone_per_kwh * exports)
        self.amounts = np.array([period.over_intervals(one)[:, starts[self.has_trade]] for one in amounts])
        """The import, the export, the value of the one and the cost of the other, each by member and interval."""
        _, self.members, self.intervals = self.amounts.shape

    @staticmethod
    def gain(sums: Floats) -> Floats:
        """Return the gain of groups whose `amounts` add up to `sums`, with the first axis removed."""
        demand_kwh, supply_kwh, value, cost = sums
        shared_kwh = np.minimum(demand_kwh, supply_kwh)
        return np.asarray(value * ratio(shared_kwh, demand_kwh) - cost * ratio(shared_kwh, supply_kwh))

    def as_they_join(self, order: Ints) -> Floats:
        """Return the gain of the first member in this order, of the first two and so on, by group and interval."""
        return self.gain(np.cumsum(self.amounts[:, order], axis=1))

    def every_group(self) -> Floats:
        """Return a row for each group, with 1 for its members and 0 for the others."""
        return 1.0 * (np.arange(2**self.members)[:, None] >> np.arange(self.members) & 1)

    def in_pieces(self, groups: Floats) -> list[slice]:
        """Split the intervals into pieces in which the gains of all these groups fit in memory."""
        length = max(_CELLS_AT_ONCE // len(groups), 1)
        return [slice(first, first + length) for first in range(0, self.intervals, length)]

    def gains(self, groups: Floats, intervals: slice) -> Floats:
        """Return the gain of each group in each of these intervals."""
        return self.gain(groups @ self.amounts[:, :, intervals])


def shapley(period: SharingPeriod) -> Allocation:
    """Give each member what it adds to the gain of those before it, averaged over all orders of joining.

    That is exact for up to `MOST_EXACT_MEMBERS`. Beyond, it is the mean of `samples` orders, with its standard error.
    """
    game, free = SharingGame(period), period.at_price(0.0)
    values = np.zeros(period.net_kwh.shape)
    error: Floats | float = 0.0
    if game.members <= MOST_EXACT_MEMBERS:
        values[:, game.has_trade] = _exact_values(game)
    else:
        values[:, game.has_trade], error = _sampled_values(game, period)
    return replace(free, payments=period.savings(free) - values, standard_error=error)


def _exact_values(game: SharingGame) -> Floats:
    """Return the Shapley values by member and interval, as a weighted sum of all groups' gains."""
    groups, count = game.every_group(), game.members
    sizes = groups.sum(axis=1).astype(int)
    # The chance that exactly a given k others join before a member, for k from 0. Nobody joins after all have.
    chance = np.array([*(1 / (count * comb(count - 1, before)) for before in range(count)), 0.0])
    weights = np.where(groups.T, chance[sizes - 1], -chance[sizes])
    values = np.zeros((count, game.intervals))
    for piece in game.in_pieces(groups):
        values[:, piece] = weights @ game.gains(groups, piece)
    return values


def _sampled_values(game: SharingGame, period: SharingPeriod) -> tuple[Floats, Floats]:
    """Return estimates of the Shapley values by member and interval, and the standard error of each member's total.

    Each order is paired with its reverse, which cancels much of the noise. The estimates add up to the whole gain.
    """
    rng, pairs = period.random("shapley"), period.keys.samples // 2
    values, totals = np.zeros((game.members, game.intervals)), np.zeros((pairs, game.members))
    for pair in range(pairs):
        drawn = rng.permutation(period.in_name_order)
        for order in (drawn, drawn[::-1]):
            added = np.diff(game.as_they_join(order), axis=0, prepend=0)
            values[order] += added / (2 * pairs)
            totals[pair, order] += added.sum(axis=1) / 2
    return values, totals.std(axis=0, ddof=1) / np.sqrt(pairs)
