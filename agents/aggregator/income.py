"""What an aggregator earns from steering and from the DSO in a day, and how it shares that with its homes.

Steering earns the trading cost that it saves, and the DSO pays for relief. Each home is first made whole for what its
plan costs it above the one that it would have followed. All costs are as planned.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ...core.arrays import Floats
from ...market.costs import FlexibilityCosts
from ...market.messages import power_of


@dataclass(frozen=True)
class Burden:
    """A `Burden` adds up what the day's changes of plans have cost. Arrays are by the aggregator's homes."""

    homes: Floats
    """What each home bears, with what its people ask on top."""
    steering: Floats
    """The part of each home's ask that stands for the aggregator's trading."""
    moved_kw: Floats
    """The absolute changes of each home's plan, summed over the steps."""
    own: float = 0.0
    """What the aggregator itself bears."""

    @classmethod
    def none(cls, homes: int) -> Self:
        """Return the burden at the start of a day."""
        return cls(np.zeros(homes), np.zeros(homes), np.zeros(homes))

    def plus(self, costs: FlexibilityCosts, homes: list[int], own: float) -> Self:
        """Add one more change, of which these `homes` are the aggregator's, and which costs itself `own`."""
        moved_kw = np.abs(power_of(costs.after) - power_of(costs.before)).sum(axis=1)
        return type(self)(
            homes=self.homes + (costs.own + costs.asked)[homes],
            steering=self.steering + costs.steering[homes],
            moved_kw=self.moved_kw + moved_kw[homes],
            own=self.own + own,
        )

    def dividends(self, income: float, homes_share: float, idle_weights: Floats | float = 0.0) -> Floats:
        """Return each home's part of what is left of `income` once the whole burden is paid.

        The homes get `homes_share` of a surplus, by the energy that each has moved, or by `idle_weights` if none has.
        The aggregator keeps the rest, and bears a deficit alone.
        """
        weights = self.moved_kw if self.moved_kw.any() else self.moved_kw + idle_weights
        surplus = income - float(self.homes.sum()) - self.own
        if surplus <= 1e-9 or not weights.any():
            return np.zeros_like(self.homes)
        return np.asarray(homes_share * surplus * weights / weights.sum())
