"""What an auction is measured against as planned: the plans without the mechanism, and the central optimum.

Only a simulator can know these, and no agent learns of them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...agents.dso.agent import DsoAgent
from ...agents.dso.instruments.base import AuctionContext, MechanismOutcome
from ...market.calendar import Day
from ...market.clearing.trade import iterated
from ...market.costs import FlexibilityCosts
from ...market.mechanisms import Mechanism
from ...market.messages import Plan, PlanQuery, Signal, power_of
from ..scenario.scenario import Scenario
from .day_result import AuctionResult


class Yardsticks:
    """The `Yardsticks` find each auction's references by putting signals of their own to the homes.

    The *ordinary* tariff is that without the mechanism's network tariff. The aggregators' bids heed the latter, so what
    it costs is measured without their steering.
    """

    def __init__(self, scenario: Scenario, dso: DsoAgent) -> None:
        self._scenario, self._dso = scenario, dso
        self._has_tariff = scenario.mechanism.charges_homes
        self._day: Day | None = None

    def open_auction(self, context: AuctionContext) -> None:
        """Find the cost of any network tariff, and the central optimum, before the instrument acts."""
        self._context = context
        if context.day is not self._day:
            self._day = context.day
            self.free_kw = context.commitments.baseline_kw.copy()
            """The net load by home and step of the day's horizon that was last planned without the mechanism."""
        self._tariff_costs: list[FlexibilityCosts] = []
        plans, query = context.plans, context.query
        if self._has_tariff:
            query = partial(_changed_query, context.query, charged=False, steered=False)
            plans = self._plans(query)
            charged = self._plans(partial(_changed_query, context.query, steered=False))
            at_ordinary = [replace(plan, cost=plan.cost - plan.charge, charge=0.0) for plan in charged]
            self._tariff_costs = [FlexibilityCosts.until(context.time.next_step, plans, at_ordinary, query)]
        self._plans_kw = power_of(plans)
        self._central_cost = self._central_optimum(plans, query)

    def measure(self, outcome: MechanismOutcome) -> AuctionResult:
        """Return the auction's result, with what it costs at the ordinary tariff."""
        # The baseline less the nomination is what the standing orders have changed.
        free_kw = self._plans_kw + (outcome.commitments.baseline_kw - outcome.trade.baseline_kw)
        self.free_kw[:, outcome.time.step :] = free_kw[:, outcome.time.step :]
        costs = [outcome.costs.without_tariff(), *self._tariff_costs]
        return AuctionResult(outcome, costs, self._central_cost)

    def _plans(self, query: PlanQuery) -> list[Plan]:
        """Return every home's answer to the empty signal."""
        return list(query(dict.fromkeys(range(len(self._context.plans)), Signal())).values())

    def _central_optimum(self, plans: Sequence[Plan], query: PlanQuery) -> float | None:
        """Run an auction on the true costs, and return its bound, counted as the mechanism's own cost is.

        The result is None if the mechanism proves its own bound, or the scenario asks for none.
        """
        scenario, context, rules = self._scenario, self._context, self._scenario.mechanism
        if not (rules.acts and scenario.measures.central) or scenario.proves_bound:
            return None
        # The default auction, at the same highest price.
        auction = Mechanism(max_price_per_kwh=rules.max_price_per_kwh).auction(context.day)
        requests = self._dso.assess(context, plans)
        by_orders = rules.instrument == "market" and not self._has_tariff
        standing = context.reopened(requests) if by_orders else {}
        trade = iterated(plans, requests, query, context.monitor.check, auction, standing)
        bound = trade.bound
        if bound is not None and not by_orders:
            until_next = FlexibilityCosts.until(context.time.next_step, plans, trade.plans, query, context.max_per_kwh)
            bound = trade.bound_for(until_next.total.sum())
        return np.nan if bound is None else bound


def _changed_query(
    query: PlanQuery, signals: Mapping[int, Signal], charged: bool = True, steered: bool = True
) -> Mapping[int, Plan]:
    """Put signals to the homes with or without the mechanism's network tariff, and their aggregators' steering."""
    return query({home: replace(signal, charged=charged, steered=steered) for home, signal in signals.items()})
