"""The Mesa model. One of its steps is one day."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from operator import methodcaller
from typing import TypeVar

import mesa
import numpy as np

from ..agents.aggregator.agent import AggregatorAgent, Dealings
from ..agents.dso.agent import DsoAgent
from ..agents.home.agent import HomeAgent
from ..core.arrays import Floats
from ..grid.security import Security
from ..market.calendar import Day
from ..market.ledger import Ledger
from ..market.messages import Award, Plan, Request, Signal
from ..market.services import Account, Envelope
from ..market.settlement import Delivery, FlexibilityPay
from ..market.trade import Trade, trade
from .businesses import businesses
from .households import households
from .world import World

Progress = Callable[[str, float], None]
"""Is told what the model is doing, and how many days are done."""
Item = TypeVar("Item")


@dataclass(frozen=True)
class DayResult:
    day: Day
    dealings: dict[str, Dealings]
    """By aggregator."""
    trade: Trade
    awards: list[Award]
    lapsed: float
    """What yesterday's asks held for today's first hours, which today's trade covers anew."""
    undelivered_kw: Floats
    records: list[dict[str, Floats]]
    """Each home's, by column."""
    accounts: list[Account]
    envelopes: dict[int, dict[str, Envelope]]
    """By step, and by who reported it."""

    def column(self, name: str, missing: float = 0.0) -> Floats:
        """By home and step."""
        return np.array([record.get(name, np.full(self.day.steps, missing)) for record in self.records])


class FeederModel(mesa.Model):  # type: ignore[misc]
    def __init__(self, world: World, progress: Progress | None = None) -> None:
        scenario = world.scenario
        super().__init__(rng=scenario.seed)
        # Newer Mesa versions keep the name `scenario` for their own.
        self.world, self.settings, self._progress = world, scenario, progress
        self.homes = [HomeAgent(self, household, scenario.replan_minutes) for household in households(world)]
        self.aggregators = [
            AggregatorAgent(self, business, self.homes, world.market, scenario.seed)
            for business in businesses(world, [home.household for home in self.homes])
        ]
        self._routes = {number: (a, own) for a in self.aggregators for own, number in enumerate(a.numbers)}
        self._connection_kw = np.array([home.house.connection_kw for home in self.homes])
        security = Security(world.power_flow, scenario.grid)
        self.dso = DsoAgent(self, security, scenario.dso, scenario.mechanism, scenario.forecast.perfect)
        self.ledger = Ledger()
        self.results: list[DayResult] = []

    def step(self) -> None:
        day = self.world.days[len(self.results)]
        self.bid(day)
        baselines = self.plan(day)
        requests = self.assess(day, baselines)
        outcome, awards = self.trade(day, baselines, requests)
        envelopes = self.operate(day)
        self.results.append(self.settle(day, outcome, awards, envelopes))
        self.running = len(self.results) < len(self.world.days)

    def bid(self, day: Day) -> None:
        """Each aggregator's part of the standing limits is its part of the homes' connections."""
        self._tell(day, "bidding", 0.0)
        for aggregator in self.aggregators:
            part = self._connection_kw[aggregator.numbers].sum() / self._connection_kw.sum()
            corridor = self.dso.corridor(day.horizon, aggregator.last_position_kw, part)
            aggregator.bid(day, corridor, self.settings.mechanism.max_price_per_kwh)
            aggregator.learn_position(self.world.prices.real(day)[: day.steps])

    def plan(self, day: Day) -> list[Plan]:
        self._tell(day, "planning", 0.1)
        return self._gather(lambda aggregator: aggregator.nominate(day))

    def assess(self, day: Day, baselines: list[Plan]) -> list[Request]:
        if requests := self.dso.assess(baselines, day.horizon):
            calls_kw = self.dso.calls_kw(requests, baselines)
            for aggregator in self.aggregators:
                aggregator.call(calls_kw[aggregator.numbers], _own(aggregator, baselines))
        return requests

    def trade(self, day: Day, baselines: list[Plan], requests: list[Request]) -> tuple[Trade, list[Award]]:
        self._tell(day, "trading", 0.2)
        outcome = trade(baselines, requests, self._ask, self.dso.check, self.settings.mechanism, day)
        awards = self.dso.award(outcome.plans, self._connection_kw, np.array([h.household.has_ems for h in self.homes]))
        for aggregator in self.aggregators:
            aggregator.pass_on(_own(aggregator, awards))
        return outcome, awards

    def operate(self, day: Day) -> dict[int, dict[str, Envelope]]:
        envelopes: dict[int, dict[str, Envelope]] = {}
        for t in range(day.steps):
            self._tell(day, "operating", 0.6 + 0.4 * t / day.steps)
            intents = self._gather(methodcaller("intend", day, t))
            for aggregator in self.aggregators:
                if reported := aggregator.envelopes(_own(aggregator, intents)):
                    envelopes.setdefault(t, {}).update(reported)
                    self.dso.envelopes[aggregator.name] = reported[aggregator.name]
            for home, cut_kw in zip(self.homes, self.dso.curtail(intents), strict=True):
                home.carry_out(t, float(cut_kw))
        return envelopes

    def settle(
        self, day: Day, outcome: Trade, awards: list[Award], envelopes: dict[int, dict[str, Envelope]]
    ) -> DayResult:
        rules, accounts = self.settings.mechanism, [home.close_day() for home in self.homes]
        records = [dict(home.record.columns) for home in self.homes]
        lapsed = self.results[-1].trade.lapsing if self.results else np.zeros(len(self.homes))
        # What the DSO had to cut does not count as delivered.
        drawn_kw = np.array([record["grid_kw"] + record["curtailed_kw"] for record in records])
        delivery = Delivery.measure(outcome.rows, outcome.baseline_kw, outcome.awarded_kw, drawn_kw)
        penalty, dealings = delivery.penalty(float(outcome.asks.sum()), rules.penalty_factor), {}
        for aggregator, blame in zip(
            self.aggregators, delivery.blame([a.numbers for a in self.aggregators]), strict=True
        ):
            pay = FlexibilityPay(
                outcome.asks[aggregator.numbers], lapsed[aggregator.numbers], blame * penalty, rules.pays
            )
            dealings[aggregator.name] = aggregator.settle(self.ledger, day, _own(aggregator, accounts), pay)
        undelivered_kw = delivery.excess_kw[: day.steps]
        return DayResult(
            day, dealings, outcome, awards, float(lapsed.sum()), undelivered_kw, records, accounts, envelopes
        )

    def _ask(self, signals: Mapping[int, Signal]) -> dict[int, Plan]:
        """Each home through its aggregator."""
        routes = ((number, *self._routes[number]) for number in signals)
        return {number: aggregator.ask({own: signals[number]})[own] for number, aggregator, own in routes}

    def _gather(self, of_its_homes: Callable[[AggregatorAgent], Sequence[Item]]) -> list[Item]:
        """From every aggregator, by home."""
        items = {n: item for a in self.aggregators for n, item in zip(a.numbers, of_its_homes(a), strict=True)}
        return [items[number] for number in range(len(self.homes))]

    def _tell(self, day: Day, doing: str, share_of_day: float) -> None:
        if self._progress:
            self._progress(f"{day.date} {doing}", len(self.results) + share_of_day)


def _own(aggregator: AggregatorAgent, by_home: Sequence[Item]) -> list[Item]:
    return [by_home[number] for number in aggregator.numbers]


def release(model: mesa.Model) -> None:
    """Mesa 3.3 keeps every model alive in a class attribute, which would fill the memory in a loop of runs."""
    getattr(mesa.Agent, "_ids", {}).pop(model, None)
