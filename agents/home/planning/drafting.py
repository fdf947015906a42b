"""The trial plans with which a home answers its energy community, and which it does not follow."""

from dataclasses import dataclass, replace

from ....core.arrays import Floats
from ....market.messages import Plan, Signal
from ....market.sharing.terms import SharingTerms
from ..forecasts.information import InformationSet
from .planner import Planner


@dataclass(frozen=True)
class Drafting:
    """`Drafting` is the moment for which a home makes trial plans: what it knows, and the DSO's terms that bind it."""

    planner: Planner
    known: InformationSet
    limits: Signal

    def plan(self, terms: SharingTerms | None, adder_per_kwh: Floats | float) -> Plan:
        """Return the plan under these terms, or under the last ones, and a price adder.

        What the DSO's terms cost is a part of the plan's cost, since the community has no say in them.
        """
        if terms:
            self.planner.set_draft_problem(self.known, terms)
        limits = self.limits
        signal = replace(limits, adder_per_kwh=limits.adder_per_kwh + adder_per_kwh, effort="fair")
        plan = self.planner.schedule(signal).offered(Signal(adder_per_kwh))
        of_limits = limits.added_cost(plan.grid_kw, self.known.day.horizon.hours)
        return replace(plan, cost=plan.cost + of_limits, bound=plan.bound + of_limits)
