"""What a change of plans costs the homes, and how much of that is for after midnight."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats
from .calendar import Day
from .messages import Plan, PlanQuery, Signal

LEAST_WEIGHT_PER_KWH = 3.0
"""What holds a home to its plan until midnight, unless the DSO pays more than that."""


@dataclass(frozen=True)
class FlexibilityCosts:
    """By home, as planned."""

    before: Sequence[Plan]
    total: Floats
    look_ahead: Floats
    """The part that is for the hours past midnight. Those are dealt with again the next day."""
    released: Sequence[Plan]
    """The plans that keep to the new ones until midnight, and are free from then on."""

    @classmethod
    def of(
        cls,
        before: Sequence[Plan],
        plans: Sequence[Plan],
        query: PlanQuery,
        day: Day,
        max_per_kwh: float,
        ordinary: bool = False,
    ) -> "FlexibilityCosts":
        """With `ordinary`, they are at the ordinary tariff, without the mechanism's."""
        costs = np.array([plan.cost - ordinary * plan.charge for plan in plans])
        total = np.maximum(costs - [plan.cost for plan in before], 0)
        free_kw = np.where(np.arange(day.horizon.steps) < day.steps, 0, np.inf)
        held = {home: plans[home].grid_kw for home in np.flatnonzero(total > 1e-6).tolist()}
        weight = max(max_per_kwh, LEAST_WEIGHT_PER_KWH)
        answers = query(
            {h: Signal(0.0, kw - free_kw, kw + free_kw, weight, "fair", not ordinary) for h, kw in held.items()}
        )
        savings = np.zeros(len(plans))
        savings[list(answers)] = [costs[home] - plan.cost for home, plan in answers.items()]
        released = [answers[home] if savings[home] > 0 else plan for home, plan in enumerate(plans)]
        return cls(before, total, np.clip(savings, 0, total), released)
