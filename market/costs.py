"""What a change of plans costs the homes as planned, counted so that the auctions of a run add up.

An order stands until it is delivered, and the next auction's nominations keep it. So a trade costs the difference
`between` the nominated and the awarded plans. Tariffs and unpaid limits are set anew at each auction instead, and count
only `until` the next: each home plans once more, held to its new plan until then and unconstrained afterwards.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Floats
from .messages import Plan, PlanQuery, Signal

LEAST_WEIGHT_PER_KWH = 3.0
"""The price on deviation that holds a home to its plan, unless the DSO's highest price is above it."""


@dataclass(frozen=True)
class FlexibilityCosts:
    """The planned costs of moving the homes from the plans `before` to those `after`. All fields are by home."""

    before: Sequence[Plan]
    after: Sequence[Plan]
    total: Floats
    """The cost of the new plan above that of the plan before. It includes `steering`."""
    asked: Floats | float = 0.0
    """What the homes' people are paid on top of that. It is a transfer, and no part of `total`."""

    @classmethod
    def between(cls, before: Sequence[Plan], after: Sequence[Plan], held: Collection[int] = ()) -> "FlexibilityCosts":
        """Measure the whole difference. Only the homes that were `held` to earlier orders can gain by it."""
        total = np.array([new.cost - old.cost for old, new in zip(before, after, strict=True)])
        return cls(before, after, np.where(np.isin(range(len(total)), list(held)), total, np.maximum(total, 0)))

    @classmethod
    def until(
        cls, step: int, free: Sequence[Plan], plans: Sequence[Plan], query: PlanQuery, max_per_kwh: float = 0.0
    ) -> "FlexibilityCosts":
        """Measure what following `plans` up to `step` costs above the plans `free`, which `query` gives for no signal.

        `max_per_kwh` is the most that the DSO pays for relief.
        """
        leeway_kw = np.where(np.arange(len(plans[0].grid_kw)) < step, 0, np.inf)
        weight = max(max_per_kwh, LEAST_WEIGHT_PER_KWH)
        held = {
            home: Signal(0.0, plan.grid_kw - leeway_kw, plan.grid_kw + leeway_kw, weight, effort="fair")
            for home, plan in enumerate(plans)
            if plan.cost > free[home].cost + 1e-6
        }
        released = query(held)
        after = [min(released.get(home, free[home]), plan, key=lambda one: one.cost) for home, plan in enumerate(plans)]
        return cls.between(free, after)

    @property
    def steering(self) -> Floats:
        """The part of `total` that the aggregators' steering makes. It stands for their trading."""
        return np.array([new.steering - old.steering for old, new in zip(self.before, self.after, strict=True)])

    @property
    def own(self) -> Floats:
        """The part of `total` that the homes themselves bear."""
        return self.total - self.steering

    def without_tariff(self) -> "FlexibilityCosts":
        """Return the costs at the ordinary tariff, without what the mechanism's network tariff adds to either plan."""
        charge = [new.charge - old.charge for old, new in zip(self.before, self.after, strict=True)]
        return replace(self, total=self.total - charge)
