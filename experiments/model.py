"""The Mesa model. One of its steps is one day."""

from collections.abc import Callable
from dataclasses import dataclass

import mesa
import numpy as np

from ..agents.aggregator.agent import AggregatorAgent
from ..agents.aggregator.bidding import Bid
from ..agents.dso.agent import DsoAgent
from ..agents.home.agent import HomeAgent
from ..core.arrays import Floats
from ..grid.security import Security
from ..market.calendar import Day
from ..market.ledger import Ledger
from ..market.messages import Award, Plan, Request
from ..market.services import Account, Envelope
from ..market.settlement import Delivery
from ..market.trade import Trade, trade
from .households import households
from .world import World

Progress = Callable[[str, float], None]
"""Is told what the model is doing, and how many days are done."""


@dataclass(frozen=True)
class DayResult:
    day: Day
    bid: Bid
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
        self.aggregator = AggregatorAgent(self, self.homes, scenario.aggregator, scenario.seed)
        security = Security(world.power_flow, scenario.grid)
        self.dso = DsoAgent(self, security, scenario.dso, scenario.mechanism, scenario.forecast.perfect)
        self.ledger = Ledger()
        self.results: list[DayResult] = []

    def step(self) -> None:
        day = self.world.days[len(self.results)]
        bid = self.bid(day)
        baselines = self.plan(day)
        requests = self.assess(day, baselines)
        outcome, awards = self.trade(day, baselines, requests)
        envelopes = self.operate(day)
        self.results.append(self.settle(day, bid, outcome, awards, envelopes))
        self.running = len(self.results) < len(self.world.days)

    def bid(self, day: Day) -> Bid:
        self._tell(day, "bidding", 0.0)
        return self.aggregator.bid(day, self.world.prices, self.dso.standing_for_plans, self.settings.mechanism)

    def plan(self, day: Day) -> list[Plan]:
        self._tell(day, "planning", 0.1)
        self.agents_by_type[HomeAgent].do("wake", day, self.world.prices.known(day, 0))
        return self.aggregator.nominate()

    def assess(self, day: Day, baselines: list[Plan]) -> list[Request]:
        if requests := self.dso.assess(baselines, day.horizon.hours):
            self.aggregator.call(self.dso.calls_kw(requests, baselines), baselines)
        return requests

    def trade(self, day: Day, baselines: list[Plan], requests: list[Request]) -> tuple[Trade, list[Award]]:
        self._tell(day, "trading", 0.2)
        outcome = trade(baselines, requests, self.aggregator.ask, self.dso.check, self.settings.mechanism, day)
        connection_kw = np.array([home.house.connection_kw for home in self.homes])
        awards = self.dso.award(outcome.plans, connection_kw, np.array([h.household.has_ems for h in self.homes]))
        self.aggregator.pass_on(awards)
        return outcome, awards

    def operate(self, day: Day) -> dict[int, dict[str, Envelope]]:
        envelopes = {}
        for t in range(day.steps):
            self._tell(day, "operating", 0.6 + 0.4 * t / day.steps)
            spot_per_kwh = self.world.prices.known(day, t)
            intents = [home.intend(t, spot_per_kwh) for home in self.homes]
            if reported := self.aggregator.envelopes(intents):
                envelopes[t], self.dso.envelopes[self.aggregator.name] = reported, reported[self.aggregator.name]
            for home, cut_kw in zip(self.homes, self.dso.curtail(intents), strict=True):
                home.carry_out(t, float(cut_kw))
        return envelopes

    def settle(
        self, day: Day, bid: Bid, outcome: Trade, awards: list[Award], envelopes: dict[int, dict[str, Envelope]]
    ) -> DayResult:
        rules, accounts = self.settings.mechanism, [home.close_day() for home in self.homes]
        records = [dict(home.record.columns) for home in self.homes]
        settlement = self.aggregator.settle_energy(self.ledger, day, self.world.prices.real(day), bid, accounts)
        lapsed = self.results[-1].trade.lapsing if self.results else np.zeros(len(self.homes))
        # What the DSO had to cut does not count as delivered.
        drawn_kw = np.array([record["grid_kw"] + record["curtailed_kw"] for record in records])
        delivery = Delivery.measure(outcome.rows, outcome.baseline_kw, outcome.awarded_kw, drawn_kw)
        if rules.pays:
            penalty = delivery.penalty(float(outcome.asks.sum()), rules.penalty_factor)
            settlement.flexibility([home.name for home in self.homes], outcome.asks, lapsed, penalty)
        undelivered_kw = delivery.excess_kw[: day.steps]
        return DayResult(day, bid, outcome, awards, float(lapsed.sum()), undelivered_kw, records, accounts, envelopes)

    def _tell(self, day: Day, doing: str, share_of_day: float) -> None:
        if self._progress:
            self._progress(f"{day.date} {doing}", len(self.results) + share_of_day)


def release(model: mesa.Model) -> None:
    """Mesa 3.3 keeps every model alive in a class attribute, which would fill the memory in a loop of runs."""
    getattr(mesa.Agent, "_ids", {}).pop(model, None)
