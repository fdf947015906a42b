"""The homes that an aggregator supplies but may not steer, since they have not enrolled.

They follow the spot price by themselves. A bid can foresee that, but cannot move them to suit its own limits.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from ...market.messages import Plan, PlanQuery, Signal
from .position import BidTerms


@dataclass(frozen=True)
class PriceTakers:
    """`PriceTakers` are those `homes` of a portfolio, by their numbers in it, with the `query` that they answer."""

    homes: Collection[int] = ()
    query: PlanQuery | None = None

    def plans(self, baselines: Sequence[Plan], terms: BidTerms) -> Sequence[Plan]:
        """Return the baselines of all homes, in which these have answered the spot prices that the terms expect."""
        if not (self.homes and self.query and terms.spot_shift.any()):
            return baselines
        answers = self.query(dict.fromkeys(self.homes, Signal(terms.spot_shift, effort=terms.effort)))
        return [answers.get(home, plan) for home, plan in enumerate(baselines)]


NO_PRICE_TAKERS = PriceTakers()
