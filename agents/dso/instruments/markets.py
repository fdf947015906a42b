"""Buying flexibility, and the central optimum that shows how cheap it could be."""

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
    """The DSO learns all true costs, and pays nothing."""

    def act(self, day_ahead: DayAhead, requests: list[Request]) -> MechanismOutcome:
        trade = iterated(
            day_ahead.plans, requests, day_ahead.query, day_ahead.monitor.check, self.rules.auction(day_ahead.day)
        )
        awards = day_ahead.monitor.awards(trade.plans, self.register, self.rules.max_price_per_kwh)
        return MechanismOutcome.of(day_ahead, replace(trade, offer_set=None), awards)


class Market(CongestionManagement):
    def __init__(self, rules: Mechanism, register: ConnectionRegister, marketplace: Marketplace) -> None:
        """Only the homes that are for sale get limits."""
        super().__init__(rules, replace(register, steerable=register.steerable & ~marketplace.held_out))
        self.marketplace = marketplace

    def nominations(self, day_ahead: DayAhead) -> Sequence[Plan]:
        return self.marketplace.nominate(day_ahead.day, day_ahead.plans, day_ahead.query, day_ahead.monitor.check)

    def act(self, day_ahead: DayAhead, requests: list[Request]) -> MechanismOutcome:
        trade = self.marketplace.trade(requests, day_ahead.monitor.check)
        awards = self.marketplace.place_orders(
            day_ahead.monitor.awards(trade.plans, self.register, self.rules.max_price_per_kwh)
        )
        outcome = MechanismOutcome.of(day_ahead, trade, awards)
        contracts, closed = self.marketplace.contracts(outcome.costs)
        plans = [award.plan for award in awards]
        return replace(outcome, contracts=contracts, trade=replace(trade, plans=plans, closed=trade.closed and closed))

    def memory(self) -> Any:
        return self.marketplace.memory()

    def restore(self, memory: Any, past: Sequence[Day]) -> None:
        self.marketplace.restore(memory, past)
