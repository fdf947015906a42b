"""The Mesa model. One of its steps is one day."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from operator import methodcaller
from typing import TypeVar

import mesa
import numpy as np

from ..agents.aggregator.agent import AggregatorAgent, Takings
from ..agents.dso.agent import DsoAgent
from ..agents.dso.instruments.base import Morning, Outcome
from ..agents.dso.watch import calls_kw
from ..agents.home.agent import HomeAgent
from ..core.arrays import Floats
from ..grid.security import Security
from ..market.calendar import Day
from ..market.clearing.trade import iterated
from ..market.costs import Costs
from ..market.flexibility.baselines import Counterfactual
from ..market.ledger import Ledger
from ..market.mechanisms import Mechanism
from ..market.messages import Plan, Request, Signal, power_of
from ..market.meters import MeteredDay
from ..market.services import Envelope
from . import operators
from .businesses import businesses
from .days import Best, DayResult, column
from .households import households
from .world import World

Progress = Callable[[str, float], None]
"""Is told what the model is doing, and how many days are done."""
Item = TypeVar("Item")
Envelopes = dict[int, dict[str, Envelope]]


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
        means = (operators.instrument(world), operators.billing(world))
        self.dso = DsoAgent(
            self,
            Security(world.power_flow, scenario.grid),
            scenario.dso,
            *means,
            scenario.forecast.perfect,
            world.others_kva,
        )
        self.dso.before_run = _metered(world.before, progress) if world.before else ()
        self.ledger = Ledger()
        self.results: list[DayResult] = []

    def step(self) -> None:
        day = self.world.days[len(self.results)]
        self.bid(day)
        morning, free = self.plan(day)
        best = self.find_best(morning, free)
        requests = self.assess(morning)
        outcome, costs = self.trade(morning, free, requests)
        envelopes = self.operate(day)
        self.results.append(self.settle(day, outcome, costs, best, envelopes))
        self.running = len(self.results) < len(self.world.days)

    def bid(self, day: Day) -> None:
        """Each aggregator's part of the standing limits is its part of the homes' connections."""
        self._tell(day, "bidding", 0.0)
        self._levy(day, at_gate_closure=True)
        connection_kw = self.dso.instrument.register.connection_kw
        for aggregator in self.aggregators:
            part = connection_kw[aggregator.numbers].sum() / connection_kw.sum()
            corridor = self.dso.corridor(day.horizon, aggregator.last_position_kw, part)
            aggregator.bid(day, corridor, self.settings.mechanism.max_price_per_kwh)
            aggregator.learn_position(self.world.prices.real(day)[: day.steps])

    def plan(self, day: Day) -> tuple[Morning, Sequence[Plan]]:
        """And the free plans, which differ from the morning's under a standing tariff of the mechanism's."""
        self._tell(day, "planning", 0.1)
        self._levy(day, at_gate_closure=False)
        plans = self._gather(methodcaller("nominate", day))
        free = list(self._ask_free(dict.fromkeys(range(len(plans)), Signal())).values()) if self._charges else plans
        # A market is judged by what it changes, so its counterfactual keeps any tariff.
        charged = self.settings.mechanism.instrument == "market"
        self._alone = plans if charged else free
        for home, plan in zip(self.homes, self._alone, strict=True):
            home.remember(plan, charged)
        return self.dso.open_day(day, plans, self._ask), free

    def find_best(self, morning: Morning, free: Sequence[Plan]) -> Best | None:
        """A yardstick, of which no agent learns. It is not needed where the mechanism proves its own bound."""
        rules, day = self.settings.mechanism, morning.day
        if not (rules.acts and self.settings.measures.central) or self.settings.proves_bound:
            return None
        self._tell(day, "finding the best", 0.15)
        auction = Mechanism(max_price_per_kwh=rules.max_price_per_kwh).auction(day)
        trade = iterated(free, self.dso.assess(morning, free), self._ask_free, morning.watch.check, auction)
        return Best(trade.bound, float(morning.costs(trade.plans, free).lapsing.sum()))

    def assess(self, morning: Morning) -> list[Request]:
        nominations = self.dso.instrument.nominations(morning)
        if requests := self.dso.assess(morning, nominations):
            calls = calls_kw(requests, nominations)
            for aggregator in self.aggregators:
                aggregator.call(calls[aggregator.numbers], _own(aggregator, nominations))
        return requests

    def trade(self, morning: Morning, free: Sequence[Plan], requests: list[Request]) -> tuple[Outcome, Costs]:
        self._tell(morning.day, "trading", 0.2)
        outcome = self.dso.instrument.act(morning, requests)
        if not self.settings.proves_bound:
            outcome = replace(outcome, trade=replace(outcome.trade, bound=None))
        costs = morning.costs(outcome.trade.plans, free) if self._charges else outcome.costs
        for aggregator in self.aggregators:
            aggregator.pass_on(_own(aggregator, outcome.awards))
        return outcome, costs

    def operate(self, day: Day) -> Envelopes:
        envelopes: Envelopes = {}
        for t in range(day.steps):
            self._tell(day, "operating", 0.5 + 0.3 * t / day.steps)
            intents = self._gather(methodcaller("intend", day, t))
            for aggregator in self.aggregators:
                if reported := aggregator.envelopes(_own(aggregator, intents)):
                    envelopes.setdefault(t, {}).update(reported)
                    self.dso.envelopes[aggregator.name] = reported[aggregator.name]
            for home, cut in zip(self.homes, self.dso.intervene(t, intents), strict=True):
                home.carry_out(t, cut)
        return envelopes

    def settle(self, day: Day, outcome: Outcome, costs: Costs, best: Best | None, envelopes: Envelopes) -> DayResult:
        self._tell(day, "settling", 0.8)
        accounts = [home.close_day() for home in self.homes]
        records = [dict(home.record.columns) for home in self.homes]
        grid_kw, cut_kw = (column(records, name, day.steps) for name in ("grid_kw", "curtailed_kw"))
        counterfactual_kw = self._counterfactual_kw(day, outcome, records)
        reckoning = self.dso.reckon(day, outcome, grid_kw, cut_kw, counterfactual_kw)
        lapsed = self.results[-1].outcome.costs.lapsing if self.results else np.zeros(len(self.homes))
        dealings = {}
        for aggregator in self.aggregators:
            by_home = (outcome.costs.total, lapsed, outcome.costs.lapsing, reckoning.tariff_bills, reckoning.rebates)
            own = (values[aggregator.numbers] for values in by_home)
            takings = Takings(reckoning.statements, day is self.world.days[-1], *own)
            dealings[aggregator.name] = aggregator.settle(self.ledger, day, _own(aggregator, accounts), takings)
        return DayResult(
            day, outcome, costs, best, reckoning, dealings, records, counterfactual_kw, accounts, envelopes
        )

    def _counterfactual_kw(self, day: Day, outcome: Outcome, records: list[dict[str, Floats]]) -> Floats:
        """On a day on which the mechanism changed no plan and cut nothing, it is what happened."""
        grid_kw, *cuts_kw = (column(records, name, day.steps) for name in ("grid_kw", "curtailed_kw", "dimmed_kw"))
        free_kw = power_of(self._alone)
        if not (np.any(cuts_kw) or len(outcome.trade.rows) or np.abs(outcome.trade.awarded_kw - free_kw).max() > 1e-6):
            return grid_kw
        if not (self.settings.measures.counterfactual or isinstance(self.settings.baseline, Counterfactual)):
            return free_kw[:, : day.steps]
        return np.array(self._gather(methodcaller("counterfactual_kw", day)))

    @property
    def _charges(self) -> bool:
        return bool(self.settings.mechanism.tariff_name != "flat")

    def _levy(self, day: Day, at_gate_closure: bool) -> None:
        for home, charge in zip(self.homes, self.dso.charges(day, at_gate_closure), strict=True):
            home.planner.charge = charge

    def _ask(self, signals: Mapping[int, Signal]) -> dict[int, Plan]:
        """Each home through its aggregator."""
        routes = ((number, *self._routes[number]) for number in signals)
        return {number: aggregator.ask({own: signals[number]})[own] for number, aggregator, own in routes}

    def _ask_free(self, signals: Mapping[int, Signal]) -> dict[int, Plan]:
        return self._ask({number: replace(signal, charged=False) for number, signal in signals.items()})

    def _gather(self, of_its_homes: Callable[[AggregatorAgent], Sequence[Item]]) -> list[Item]:
        """From every aggregator, by home."""
        items = {n: item for a in self.aggregators for n, item in zip(a.numbers, of_its_homes(a), strict=True)}
        return [items[number] for number in range(len(self.homes))]

    def _tell(self, day: Day, doing: str, share_of_day: float) -> None:
        if self._progress:
            self._progress(f"{day.date} {doing}", len(self.results) + share_of_day)


def _own(aggregator: AggregatorAgent, by_home: Sequence[Item]) -> list[Item]:
    return [by_home[number] for number in aggregator.numbers]


def _metered(world: World, progress: Progress | None) -> list[MeteredDay]:
    model = FeederModel(world, progress and (lambda doing, days_done: progress("the days before", 0.0)))
    model.run_model()
    release(model)
    return [MeteredDay(r.day, r.column("grid_kw"), np.zeros(len(model.homes), bool)) for r in model.results]


def release(model: mesa.Model) -> None:
    """Mesa 3.3 keeps every model alive in a class attribute, which would fill the memory in a loop of runs."""
    getattr(mesa.Agent, "_ids", {}).pop(model, None)
