"""The message by which a community tells a member's EMS what sharing is worth to it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...core.arrays import Floats
from ..tariffs.retail import Rates

LEAST_SPREAD_PER_KWH = 2e-5
"""What import must still cost above the pay for export. With none, the solver wastes time on doing both at once."""
RELUCTANCE_PER_KWH = 1e-3
"""What a member counts for exporting where its import is wanted.

At a fixed feed-in price, a battery with energy to spare would otherwise as soon empty itself at the height of the sun.
"""


@dataclass(frozen=True)
class SharingTerms:
    """`SharingTerms` are a discount on import and a premium on export, each up to some power, by step of the horizon.

    They only steer the member's plans. Its bill comes from the meters and the sharing rule.
    """

    discount_per_kwh: Floats
    premium_per_kwh: Floats
    import_kw: Floats
    export_kw: Floats
    """`import_kw` and `export_kw` are the most that gets the discount and the premium, and may be infinite."""

    @classmethod
    def uncapped(cls, discount_per_kwh: Floats, premium_per_kwh: Floats) -> Self:
        """Return the terms of a member that takes the community's prices as given."""
        unlimited_kw = np.full(len(discount_per_kwh), np.inf)
        return cls(discount_per_kwh, premium_per_kwh, unlimited_kw, unlimited_kw)

    @classmethod
    def none(cls, steps: int) -> Self:
        """Return the terms under which a member plans as if it were alone."""
        return cls.uncapped(np.zeros(steps), np.zeros(steps))

    @classmethod
    def up_to(cls, net_kw: Floats, gain_per_kwh: Floats) -> Self:
        """Return the terms on which a net load gains in each step up to `net_kw`, which is negative for export."""
        discount, premium = (np.where(side, gain_per_kwh, 0.0) for side in (net_kw > 0, net_kw < 0))
        premium[discount > 0] = -RELUCTANCE_PER_KWH
        return cls(discount, premium, np.maximum(net_kw, 0), np.where(discount > 0, np.inf, np.maximum(-net_kw, 0)))

    def with_step(self, t: int, net_kw: float, gain_per_kwh: float) -> Self:
        """Return these terms with those of `up_to` in step `t`."""
        steps = len(self.import_kw)
        now, is_now = self.up_to(np.full(steps, net_kw), np.full(steps, gain_per_kwh)), np.arange(steps) == t
        return type(self)(**{key: np.where(is_now, getattr(now, key), old) for key, old in vars(self).items()})

    def from_step(self, t: int) -> Self:
        """Return these terms without any effect before step `t`."""
        counts = np.arange(len(self.import_kw)) >= t
        return replace(
            self, discount_per_kwh=counts * self.discount_per_kwh, premium_per_kwh=counts * self.premium_per_kwh
        )

    @property
    def is_capped(self) -> bool:
        """Whether a discount or a premium ends at some power."""
        return bool(np.isfinite([self.import_kw, self.export_kw]).any())

    def applied_to(self, rates: Rates, steps: slice) -> Rates:
        """Return a meter's rates for these steps of the horizon with the discount and the premium, but without caps.

        They never make export pay more than import costs, where a meter would gain by doing both at once.
        """
        buy = rates.buy_per_kwh - self.discount_per_kwh[steps]
        sell = rates.sell_per_kwh + self.premium_per_kwh[steps]
        sell = np.minimum(sell, buy - np.minimum(rates.buy_per_kwh - rates.sell_per_kwh, LEAST_SPREAD_PER_KWH))
        return replace(rates, buy_per_kwh=buy, sell_per_kwh=sell, discount_per_kwh=self.discount_per_kwh[steps])

    def value(self, grid_kw: Floats, hours: float) -> float:
        """Return what the terms take off the cost of a plan with this net load."""
        import_kw, export_kw = np.clip(grid_kw, 0, self.import_kw), np.clip(-grid_kw, 0, self.export_kw)
        return hours * float(self.discount_per_kwh @ import_kw + self.premium_per_kwh @ export_kw)
