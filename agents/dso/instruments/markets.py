"""Buying flexibility, and the central optimum that shows how cheap it could be."""

from collections.abc import Sequence
from dataclasses import replace

from ....market.clearing.trade import iterated
from ....market.flexibility.marketplace import Marketplace
from ....market.mechanisms import Mechanism
from ....market.messages import Plan, Request
from ..register import Register
from .base import Instrument, Morning, Outcome


class Central(Instrument):
    """The DSO learns all true costs, and pays nothing."""

    def act(self, morning: Morning, requests: list[Request]) -> Outcome:
        trade = iterated(morning.plans, requests, morning.ask, morning.watch.check, self.rules.auction(morning.day))
        awards = morning.watch.awards(trade.plans, self.register, self.rules.max_price_per_kwh)
        return Outcome.of(morning, replace(trade, menu=None), awards)


class Market(Instrument):
    def __init__(self, rules: Mechanism, register: Register, marketplace: Marketplace) -> None:
        """Only the homes that are for sale get limits."""
        super().__init__(rules, replace(register, steerable=register.steerable & ~marketplace.held_out))
        self.marketplace = marketplace

    def nominations(self, morning: Morning) -> Sequence[Plan]:
        return self.marketplace.nominate(morning.day, morning.plans, morning.ask, morning.watch.check)

    def act(self, morning: Morning, requests: list[Request]) -> Outcome:
        trade = self.marketplace.trade(requests, morning.watch.check)
        awards = self.marketplace.place_orders(
            morning.watch.awards(trade.plans, self.register, self.rules.max_price_per_kwh)
        )
        outcome = Outcome.of(morning, trade, awards)
        contracts, closed = self.marketplace.contracts(outcome.costs)
        plans = [award.plan for award in awards]
        return replace(outcome, contracts=contracts, trade=replace(trade, plans=plans, closed=trade.closed and closed))
