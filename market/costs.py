"""What the DSO's change to their plans costs the homes, and how much of that falls in the look-ahead.

The look-ahead, after midnight, is planned and traded again the next day, so its cost must not count twice. To find it,
each home plans once more, held to its new plan until midnight and unconstrained afterwards. What it saves that way is
the look-ahead's part. The DSO's instruments ask for these costs once the day's plans are fixed.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats
from .calendar import Day
from .messages import Plan, PlanQuery, Signal

LEAST_WEIGHT_PER_KWH = 3.0
"""The price on deviation that holds a home to its plan until midnight, unless the DSO's highest price is above it."""


@dataclass(frozen=True)
class FlexibilityCosts:
    """The planned costs of moving the homes from one set of plans to another. All fields are by home."""

    baselines: Sequence[Plan]
    """The plans from which the costs are measured."""
    total: Floats
    """The cost of the new plan above that of the plan before, over the whole horizon, and at least 0."""
    look_ahead: Floats
    """The part of `total` that is for the hours past midnight."""
    released: Sequence[Plan]
    """The plans that keep to the new ones until midnight, and are unconstrained from then on."""

    @classmethod
    def of(
        cls,
        baselines: Sequence[Plan],
        plans: Sequence[Plan],
        query: PlanQuery,
        day: Day,
        max_per_kwh: float,
        ordinary: bool = False,
    ) -> "FlexibilityCosts":
        """Measure the costs of `plans` against `baselines`, asking the homes through `query` for the look-ahead's part.

        `max_per_kwh` is the most that the DSO pays for relief. With `ordinary`, costs are at the ordinary tariff,
        without the mechanism's network tariff, whose part of a plan's cost is `plan.charge`.
        """
        costs = np.array([plan.cost - plan.charge if ordinary else plan.cost for plan in plans])
        total = np.maximum(costs - [plan.cost for plan in baselines], 0)
        leeway_kw = np.where(np.arange(day.horizon.steps) < day.steps, 0, np.inf)  # No leeway until midnight.
        weight = max(max_per_kwh, LEAST_WEIGHT_PER_KWH)
        held_until_midnight = {
            home: Signal(
                lower_kw=plans[home].grid_kw - leeway_kw,
                upper_kw=plans[home].grid_kw + leeway_kw,
                excess_per_kwh=weight,
                effort="fair",
                charged=not ordinary,
            )
            for home in np.flatnonzero(total > 1e-6).tolist()
        }
        answers = query(held_until_midnight)
        savings = np.zeros(len(plans))
        savings[list(answers)] = [costs[home] - plan.cost for home, plan in answers.items()]
        released = [answers[home] if savings[home] > 0 else plan for home, plan in enumerate(plans)]
        return cls(baselines, total, look_ahead=np.clip(savings, 0, total), released=released)
