"""The agents of one feeder, and the clock of their day. The phases only pass messages, and the agents do the work."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import mesa

from ...agents.aggregator.agent import AggregatorAgent, AggregatorSetup
from ...agents.community.accounts import book_assets
from ...agents.community.agent import CommunityAgent
from ...agents.dso.instruments.base import AuctionContext, MechanismOutcome
from ...agents.home.agent import HomeAgent
from ...agents.home.household import Household
from ...agents.home.record import DayOfHomes
from ...core.arrays import Floats
from ...core.worker_pool import WorkerPool
from ...market.calendar import Day
from ...market.ledger import Ledger
from ...market.messages import Plan, Request, Signal
from ...market.services import FlexibilityEnvelope
from .day_result import LivedDay
from .dso import create_dso
from .services import buy_pooled_offers, dispatch_link, leeways_ahead
from .world import World


class MarketDay(mesa.Model):  # type: ignore[misc]
    """A Mesa model of homes, aggregators, communities and a DSO, which `populate` creates. One step is one day."""

    def __init__(self, world: World) -> None:
        super().__init__(rng=world.scenario.seed)
        self.world = world
        self.settings = world.scenario  # Newer Mesa versions keep the name `scenario` for their own.
        self.days_done = 0
        self._days_bid = 0
        """The number of days for which the aggregators have their positions."""

    def populate(
        self, households: Sequence[Household], pool: WorkerPool[HomeAgent], setups: Sequence[AggregatorSetup]
    ) -> None:
        """Create all agents but the homes. The pool calls the homes' methods, wherever they live."""
        self.households, self.pool = households, pool
        market, seed = self.world.market, self.settings.seed
        self.aggregators = [AggregatorAgent(self, setup, pool, households, market, seed) for setup in setups]
        self.dso = create_dso(self, self.world)
        self.communities = [
            CommunityAgent(self, community, pool, households, self.world.suppliers, market.spot)
            for community in self.world.communities
        ]

    @property
    def day(self) -> Day:
        """The day that is being simulated, or is next."""
        return self.world.days[self.days_done]

    def step(self) -> None:
        """Simulate one day. `now` is its present step, and `auction` the one that is held then, if any."""
        day = self.day
        self._has_asked = False
        """Whether the DSO has put any signal to a home today."""
        if self._days_bid == self.days_done:  # The day before was not simulated here.
            self.bid()
        self._open_day()
        auctions = {time.step: time for time in self.settings.mechanism.auction_times(day, self.world.steps)}
        for now, until in pairwise([*sorted({0, day.publication, *auctions}), day.steps]):
            self.now, self.auction = now, auctions.get(now)
            if now == day.publication and self._days_bid < len(self.world.days):
                self.bid()
            self.nominate()
            if self.auction:
                self.request()
                self.trade()
            self._live_until(until)
        self.settle()
        self.days_done += 1

    def bid(self) -> None:
        """Each aggregator bids for the next day on what was known at noon, and learns its position from the prices."""
        day = self.world.days[self._days_bid]
        if self.settings.mechanism.early_limit_calls != "never":
            expected = {home: plan for one in self.aggregators for home, plan in one.expected_plans(day).items()}
            self.dso.call_limit(day, [expected[home] for home in sorted(expected)])
        charges = self.dso.charges(day, at_gate_closure=True)
        for community in self.communities:
            community.prepare_bid(day, charges)
        for aggregator in self.aggregators:
            # Its homes' part of the standing limits. A ramp starts from its position in the step before.
            corridor = self.dso.corridor(day, aggregator.last_position_kw, aggregator.numbers)
            aggregator.bid(day, corridor, charges, self.settings.mechanism.max_price_per_kwh)
            aggregator.learn_position(day, self.world.prices.real(day)[: day.steps])
        self._days_bid += 1

    def nominate(self) -> None:
        """The homes plan the rest of the horizon. At an auction, the DSO is shown their sellers' `nominations`.

        If pools offer relief at a set price, it buys of those first.
        """
        for community in self.communities:
            community.coordinate(self.now, bool(self.auction))
        by_home: dict[int, Plan] = {}
        for aggregator in self.aggregators:
            by_home.update(zip(aggregator.numbers, aggregator.nominate(self.now, bool(self.auction)), strict=True))
        self.nominations: Sequence[Plan] = [by_home[home] for home in sorted(by_home)]
        if self.now == 0:
            self.dso.open_day(self.day, self.nominations, self._query)
        if self.auction:
            own_costs = {one.name: partial(one.own_cost, self.now) for one in self.aggregators}
            context = self.dso.open_auction(self.auction, self.nominations, self._query, own_costs)
            if any(home.pooled_offers for home in self.households):
                plans = buy_pooled_offers(self.dso, self.aggregators, context)
                self._has_asked |= any(new is not old for new, old in zip(plans, self.nominations, strict=True))
                context = self.dso.open_auction(self.auction, plans, self._query, own_costs)
            participations = {home: own for one in self.aggregators for home, own in one.participations().items()}
            self.context = replace(context, participations=participations, announce=self._announce)
            self.nominations = self.dso.instrument.nominations(self.context)

    def request(self) -> None:
        """The DSO runs a power flow on the nominations, and makes `requests` for the limits that they break."""
        self.requests = self.dso.assess(self.context, self.nominations)

    def trade(self) -> None:
        """The mechanism acts on the requests, and each home gets its award."""
        self.context = self._announce(self.context, self.requests)
        outcome = self._manage()
        for aggregator in self.aggregators:
            aggregator.pass_on(self.now, outcome.awards, outcome.costs)

    def operate(self) -> None:
        """One step happens. The homes say what they will draw, communities trade, and the DSO may dispatch or cut."""
        now = self.now
        intents = self.pool.call_all(HomeAgent.intend, now)
        for aggregator in self.aggregators:
            if reported := aggregator.envelopes(intents):
                self.envelopes.setdefault(now, {}).update(reported)
        for community in self.communities:
            intents = community.trade(now, intents)
        cuts = self.dso.intervene(now, self.dso.dispatched(now, intents, dispatch_link(self.pool, now)))
        self.pool.send_each(HomeAgent.execute_step, [now] * len(intents), cuts)

    def settle(self) -> None:
        """The meters are read, and all parties settle. `lived` then holds all that has happened."""
        day, ledger = self.day, Ledger()
        look_ahead = self.pool.call_all(HomeAgent.look_ahead_cost) if day is self.world.days[-1] else []
        meters = self._read_meters()
        spot_per_kwh = self.world.prices.real(day)[: day.steps]
        of_dso = self.dso.settle(day, meters, self._without_orders_kw(), spot_per_kwh)
        of_aggregators = {one.name: one.settle(ledger, day, meters, of_dso) for one in self.aggregators}
        of_communities = {one.name: one.settle(ledger, meters) for one in self.communities}
        book_assets(ledger, day, self.world.assets, self.world.communities, meters)
        self.lived = LivedDay(
            meters=meters,
            dso_settlement=of_dso,
            aggregator_accounts=of_aggregators,
            community_accounts=of_communities,
            ledger=ledger,
            look_ahead=look_ahead,
            time_limit_gaps=[gap for own in self.pool.call_all(HomeAgent.time_limit_gaps) for gap in own],
        )

    def memory(self) -> dict[str, Any]:
        """Return all that the next day depends on, except the meter readings. Solvers keep nothing between days.

        The next day's bid is left out, since it can be made again from the homes' states at gate closure.
        """
        return {
            "days_done": self.days_done,
            "homes": self.pool.call_all(HomeAgent.memory),
            "positions_kw": [aggregator.last_position_kw for aggregator in self.aggregators],
            "compliance": [aggregator.records for aggregator in self.aggregators],
            "dso": self.dso.memory(),
        }

    def decisive_memory(self) -> list[Any]:
        """Return all that the next days would depend on if the DSO did nothing, in a form that can be compared."""
        positions_kw = [aggregator.last_position_kw for aggregator in self.aggregators]
        return [*positions_kw, *self.pool.call_all(HomeAgent.decisive_memory)]

    def restore(self, memory: Mapping[str, Any]) -> None:
        """Go on from what `memory` gave at the end of a day."""
        self.days_done = self._days_bid = memory["days_done"]
        self.pool.call_each(HomeAgent.restore, memory["homes"])
        for aggregator, position_kw in zip(self.aggregators, memory["positions_kw"], strict=True):
            aggregator.last_position_kw = position_kw
        for aggregator, records in zip(self.aggregators, memory.get("compliance", ()), strict=False):
            aggregator.records = records
        if memory["dso"]:
            self.dso.restore(memory["dso"], self.world.days[: self.days_done])

    def _open_day(self) -> None:
        """Start the homes' day from their states at midnight."""
        self.envelopes: dict[int, dict[str, FlexibilityEnvelope]] = {}
        charges = self.dso.charges(self.day)
        for aggregator in self.aggregators:
            aggregator.start_day(self.day, charges)
        for community in self.communities:
            community.start_day(self.day)

    def _live_until(self, stop: int) -> None:
        """Go through the steps up to the next nomination: one by one, or at once if nobody watches them."""
        steps = range(self.now, stop)
        is_watched = self.dso.may_intervene or any(community.acts_in_steps for community in self.communities)
        if is_watched or any(home.settings.envelope for home in self.households):
            for now in steps:
                self.now = now
                self.operate()
        else:
            self.pool.send_each(HomeAgent.live, [steps] * len(self.households))

    def _read_meters(self) -> DayOfHomes:
        """Close the homes' day, and return their readings and accounts, with the services that others have booked."""
        accounts = self.pool.call_all(HomeAgent.close_day)
        meters = DayOfHomes(self.day.steps, self.pool.call_all(HomeAgent.readings), accounts)
        for aggregator in self.aggregators:
            meters = meters.with_reports(aggregator.pooled_services(meters))
        return meters.with_reports(self.dso.dispatch.services)

    def _announce(self, context: AuctionContext, requests: list[Request]) -> AuctionContext:
        """Have the aggregators and their homes get ready to offer relief of these requests."""
        if self.settings.mechanism.clears_offers and (requests or context.standing):
            for aggregator in self.aggregators:
                aggregator.prepare_offers(self.now, counts_margin=self.settings.mechanism.instrument == "market")
        return self._call(context, requests)

    def _call(self, context: AuctionContext, requests: list[Request]) -> AuctionContext:
        """Let the DSO share its requests among the homes, and tell each its part."""
        if requests or context.standing:
            ask = partial(leeways_ahead, self.pool, self.now)
            context, calls_kw = self.dso.place(context, requests, self.nominations, ask)
            for aggregator in self.aggregators:
                aggregator.call(calls_kw, self.nominations)
        return context

    def _manage(self) -> MechanismOutcome:
        """Let the DSO's instrument act."""
        return self.dso.manage(self.context, self.requests, self.settings.proves_bound)

    def _without_orders_kw(self) -> Floats:
        """Return what the homes would have drawn today without the DSO's orders, as far as their nominations tell."""
        return self.dso.commitments.baseline_kw[:, : self.day.steps]

    def _query(self, signals: Mapping[int, Signal]) -> dict[int, Plan]:
        """Put the DSO's signals to the homes of all aggregators at once."""
        self._has_asked |= bool(signals)
        return self.pool.call(HomeAgent.answer, {number: (signal,) for number, signal in signals.items()})
