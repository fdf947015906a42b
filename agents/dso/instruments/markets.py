"""The DSO's instruments that clear offers: a local flexibility market, and the central optimum as its benchmark.

Both choose one plan for each home so that the requests are met, and award it with limits that share out the headroom
that is left. The market's own rules, such as bidding, pricing and settlement, are in its `Marketplace`.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ....market.calendar import Day
from ....market.clearing.trade import iterated
from ....market.flexibility.marketplace import Marketplace
from ....market.mechanisms import Mechanism
from ....market.messages import Plan, Request
from ..register import ConnectionRegister
from .base import CongestionManagement, DayAhead, MechanismOutcome


class Central(CongestionManagement):
    """The instrument of the central optimum, in which the DSO learns all homes' true costs and pays nothing."""

    def act(self, day_ahead: DayAhead, requests: list[Request]) -> MechanismOutcome:
        """Find the cheapest plans within the limits by an iterative auction on the true costs, and award them."""
        trade = iterated(
            day_ahead.plans, requests, day_ahead.query, day_ahead.monitor.check, self.rules.auction(day_ahead.day)
        )
        awards = day_ahead.monitor.awards(trade.plans, self.register, self.rules.max_price_per_kwh)
        # The offers are kept only for working out payments, and there are none.
        return MechanismOutcome.of(day_ahead, replace(trade, offer_set=None), awards)


class Market(CongestionManagement):
    """The instrument by which the DSO buys relief from sellers in a local flexibility market."""

    def __init__(self, rules: Mechanism, register: ConnectionRegister, marketplace: Marketplace) -> None:
        """Build the instrument. Homes that are held out of the market do not count as active, and get no limits."""
        super().__init__(rules, replace(register, active=register.active & ~marketplace.held_out))
        self.marketplace = marketplace

    def nominations(self, day_ahead: DayAhead) -> Sequence[Plan]:
        """Return the plans that the sellers declare, which their bidding strategy may inflate."""
        return self.marketplace.nominate(day_ahead.day, day_ahead.plans, day_ahead.query, day_ahead.monitor.check)

    def act(self, day_ahead: DayAhead, requests: list[Request]) -> MechanismOutcome:
        """Clear the market for the requests, order the relief from the sellers, and price their contracts."""
        trade = self.marketplace.trade(requests, day_ahead.monitor.check)
        with_headroom = day_ahead.monitor.awards(trade.plans, self.register, self.rules.max_price_per_kwh)
        awards = self.marketplace.place_orders(with_headroom)
        outcome = MechanismOutcome.of(day_ahead, trade, awards)
        contracts, closed = self.marketplace.contracts(outcome.costs)
        # These differ from the traded plans where a gaming seller has its homes raise their baseline.
        plans = [award.plan for award in awards]
        return replace(outcome, contracts=contracts, trade=replace(trade, plans=plans, closed=trade.closed and closed))

    def memory(self) -> Any:
        return self.marketplace.memory()

    def restore(self, memory: Any, past: Sequence[Day]) -> None:
        self.marketplace.restore(memory, past)
