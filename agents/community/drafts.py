"""The community's view of its members when it plans: the trial plans that it can ask of them, and what a kWh gains."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.arrays import Floats
from ...core.worker_pool import WorkerPool
from ...market.messages import Plan
from ...market.sharing.period import SharingPeriod
from ...market.sharing.terms import LEAST_SPREAD_PER_KWH, SharingTerms
from ..home.agent import HomeAgent


@dataclass(frozen=True)
class Drafts:
    """`Drafts` asks members, by their number in the community, for plans that commit them to nothing.

    The members must have opened their drafts for the moment in question.
    """

    members: WorkerPool[HomeAgent]
    horizon: SharingPeriod
    """The members and their prices over the day's horizon. Its meters are all zero."""
    now: int = 0

    @property
    def hours(self) -> float:
        """The length of a step."""
        return self.horizon.timeline.hours

    @property
    def steps(self) -> int:
        """The number of steps in the horizon."""
        return self.horizon.timeline.steps

    @cached_property
    def gain_per_kwh(self) -> Floats:
        """What the members together gain by a shared kWh, in each step that is still to come.

        That is their mean where tariffs differ. It is never below 0, or above any member's own spread between import
        and export, with which that member would gain by doing both at once.
        """
        horizon, is_ahead = self.horizon, np.arange(self.steps) >= self.now
        spread = (horizon.prices.buy - horizon.prices.sell).min(axis=0) - LEAST_SPREAD_PER_KWH
        return np.where(is_ahead, np.minimum(horizon.ceiling_per_kwh - horizon.floor_per_kwh, spread).clip(0), 0.0)

    def under(self, terms: Mapping[int, SharingTerms]) -> dict[int, Plan]:
        """Return some members' plans, each under its own terms."""
        return self.members.call(HomeAgent.draft, {member: (own,) for member, own in terms.items()})

    def with_terms(self, terms: Mapping[int, SharingTerms]) -> dict[int, Plan]:
        """Return every member's plan at its own cost: under its terms if it has any, and else as if it were alone."""
        everyone = {member: terms.get(member) or SharingTerms.none(self.steps) for member in range(len(self.members))}
        return {member: self.recosted(plan, everyone[member]) for member, plan in self.under(everyone).items()}

    def recosted(self, plan: Plan, terms: SharingTerms) -> Plan:
        """Return a plan that was made under these terms at its cost without them."""
        return replace(plan, cost=plan.cost + terms.value(plan.grid_kw, self.hours))

    def with_adder(self, members: Sequence[int], adder_per_kwh: Floats) -> dict[int, Plan]:
        """Return these members' plans under their last terms, with a price adder on their net load."""
        return self.members.call(HomeAgent.draft, dict.fromkeys(members, (None, adder_per_kwh)))
