"""The Mesa model. One of its steps is one day."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from operator import methodcaller
from typing import Any, TypeVar

import mesa
import numpy as np

from ...agents.aggregator.agent import AggregatorAgent, FlexibilityRevenue
from ...agents.dso.agent import DsoAgent
from ...agents.dso.instruments.base import DayAhead, MechanismOutcome
from ...agents.dso.monitor import calls_kw
from ...agents.home.agent import HomeAgent
from ...agents.home.distribution import assign_workers, create_agents
from ...core.arrays import Floats
from ...core.worker_pool import WorkerPool
from ...grid.flow.security import SecurityAnalysis
from ...market.calendar import Day
from ...market.clearing.trade import iterated
from ...market.costs import FlexibilityCosts
from ...market.design.baselines import Counterfactual
from ...market.ledger import Ledger
from ...market.mechanisms import Mechanism
from ...market.messages import Plan, Request, Signal, power_of
from ...market.services import FlexibilityEnvelope
from . import dso
from .aggregators import aggregator_setups
from .day_result import CentralOptimum, DayResult, column
from .households import households
from .world import World

Progress = Callable[[str, float], None]
"""Is told what the model is doing, and how many days are done."""
Item = TypeVar("Item")
Envelopes = dict[int, dict[str, FlexibilityEnvelope]]


class FeederModel(mesa.Model):  # type: ignore[misc]
    def __init__(self, world: World, progress: Progress | None = None, workers: int = 1) -> None:
        scenario = world.scenario
        super().__init__(rng=scenario.seed)
        # Newer Mesa versions keep the name `scenario` for their own.
        self.world, self.settings, self.progress, self.workers = world, scenario, progress, workers
        self.households = households(world)
        housing = partial(create_agents, scenario.replan_minutes, self if workers == 1 else None)
        self.homes = WorkerPool(housing, self.households, assign_workers(self.households, workers))
        self.aggregators = [
            AggregatorAgent(self, setup, self.homes, self.households, world.market, scenario.seed)
            for setup in aggregator_setups(world, self.households)
        ]
        security = SecurityAnalysis(world.power_flow, scenario.grid)
        means = (dso.instrument(world), dso.billing(world))
        self.dso = DsoAgent(self, security, scenario.dso, *means, scenario.forecast.perfect, world.others_kva)
        self.days_done, self._look_ahead_before = 0, np.zeros(len(self.homes))

    def step(self) -> None:
        day = self.world.days[self.days_done]
        self.bid(day)
        day_ahead, free = self.plan(day)
        best = self.find_best(day_ahead, free)
        requests = self.assess(day_ahead)
        outcome, costs = self.trade(day_ahead, free, requests)
        envelopes = self.operate(day)
        self.result = self.settle(day, outcome, costs, best, envelopes)
        self.days_done += 1

    def bid(self, day: Day) -> None:
        """Each aggregator's part of the standing limits is its part of the homes' connections."""
        self._tell(day, "bidding", 0.0)
        self.homes.send_each(HomeAgent.set_network_charge, self.dso.charges(day, at_gate_closure=True))
        connection_kw = self.dso.instrument.register.connection_kw
        for aggregator in self.aggregators:
            part = connection_kw[aggregator.numbers].sum() / connection_kw.sum()
            corridor = self.dso.corridor(day.horizon, aggregator.last_position_kw, part)
            aggregator.bid(day, corridor, self.settings.mechanism.max_price_per_kwh)
            aggregator.learn_position(self.world.prices.real(day)[: day.steps])

    def plan(self, day: Day) -> tuple[DayAhead, Sequence[Plan]]:
        """And the free plans, which differ from the morning's under a standing tariff of the mechanism's."""
        self._tell(day, "planning", 0.1)
        self.homes.send_each(HomeAgent.set_network_charge, self.dso.charges(day))
        plans = self._gather(methodcaller("nominate", day))
        free = self.homes.call_all(HomeAgent.answer, Signal(charged=False)) if self._charges else plans
        # A market is judged by what it changes, so its counterfactual keeps any tariff.
        charged = self.settings.mechanism.instrument == "market"
        self._alone = plans if charged else free
        self.homes.send_each(partial(HomeAgent.set_counterfactual, charged=charged), self._alone)
        return self.dso.open_day(day, plans, self._query), free

    def find_best(self, day_ahead: DayAhead, free: Sequence[Plan]) -> CentralOptimum | None:
        """A yardstick, of which no agent learns. It is not needed where the mechanism proves its own bound."""
        rules, day = self.settings.mechanism, day_ahead.day
        if not (rules.acts and self.settings.measures.central) or self.settings.proves_bound:
            return None
        self._tell(day, "finding the best", 0.15)
        auction = Mechanism(max_price_per_kwh=rules.max_price_per_kwh).auction(day)
        trade = iterated(
            free, self.dso.assess(day_ahead, free), self._query_unconstrained, day_ahead.monitor.check, auction
        )
        return CentralOptimum(trade.bound, float(day_ahead.costs(trade.plans, free).look_ahead.sum()))

    def assess(self, day_ahead: DayAhead) -> list[Request]:
        nominations = self.dso.instrument.nominations(day_ahead)
        if requests := self.dso.assess(day_ahead, nominations):
            calls = calls_kw(requests, nominations)
            for aggregator in self.aggregators:
                aggregator.call(calls[aggregator.numbers], _own(aggregator, nominations))
        return requests

    def trade(
        self, day_ahead: DayAhead, free: Sequence[Plan], requests: list[Request]
    ) -> tuple[MechanismOutcome, FlexibilityCosts]:
        self._tell(day_ahead.day, "trading", 0.2)
        outcome = self.dso.instrument.act(day_ahead, requests)
        if not self.settings.proves_bound:
            outcome = replace(outcome, trade=replace(outcome.trade, bound=None))
        costs = day_ahead.costs(outcome.trade.plans, free) if self._charges else outcome.costs
        for aggregator in self.aggregators:
            aggregator.pass_on(_own(aggregator, outcome.awards))
        return outcome, costs

    def operate(self, day: Day) -> Envelopes:
        envelopes: Envelopes = {}
        for t in range(day.steps):
            self._tell(day, "operating", 0.5 + 0.3 * t / day.steps)
            intents = self.homes.call_each(HomeAgent.intend, steps := [t] * len(self.homes))
            for aggregator in self.aggregators:
                if reported := aggregator.envelopes(_own(aggregator, intents)):
                    envelopes.setdefault(t, {}).update(reported)
                    self.dso.envelopes[aggregator.name] = reported[aggregator.name]
            self.homes.send_each(HomeAgent.execute_step, steps, self.dso.intervene(t, intents))
        return envelopes

    def settle(
        self,
        day: Day,
        outcome: MechanismOutcome,
        costs: FlexibilityCosts,
        best: CentralOptimum | None,
        envelopes: Envelopes,
    ) -> DayResult:
        self._tell(day, "settling", 0.8)
        accounts, records = self.homes.call_all(HomeAgent.close_day), self.homes.call_all(HomeAgent.readings)
        grid_kw, cut_kw = (column(records, name, day.steps) for name in ("grid_kw", "curtailed_kw"))
        counterfactual_kw = self._counterfactual_kw(day, outcome, records)
        dso_settlement = self.dso.settle(day, outcome, grid_kw, cut_kw, counterfactual_kw)
        by_home = (
            outcome.costs.total,
            self._look_ahead_before,
            outcome.costs.look_ahead,
            dso_settlement.tariff_bills,
            dso_settlement.rebates,
        )
        self._look_ahead_before, aggregator_account, ledger = outcome.costs.look_ahead, {}, Ledger()
        for one in self.aggregators:
            revenue = FlexibilityRevenue(
                dso_settlement.statements, day is self.world.days[-1], *(own[one.numbers] for own in by_home)
            )
            aggregator_account[one.name] = one.settle(ledger, day, _own(one, records), _own(one, accounts), revenue)
        gaps = [gap for own in self.homes.call_all(HomeAgent.time_limit_gaps) for gap in own]
        of_homes = (records, counterfactual_kw, accounts, envelopes, gaps)
        return DayResult(day, outcome, costs, best, dso_settlement, aggregator_account, ledger, *of_homes)

    def memory(self) -> dict[str, Any]:
        """All that the next day depends on, but for the meters. Solvers start each day cold."""
        return {
            "days_done": self.days_done,
            "lapsed": self._look_ahead_before,
            "homes": self.homes.call_all(HomeAgent.memory),
            "positions_kw": [aggregator.last_position_kw for aggregator in self.aggregators],
            "dso": self.dso.memory(),
        }

    def restore(self, memory: Mapping[str, Any]) -> None:
        self.days_done, self._look_ahead_before = memory["days_done"], memory["lapsed"]
        self.homes.call_each(HomeAgent.restore, memory["homes"])
        for aggregator, position_kw in zip(self.aggregators, memory["positions_kw"], strict=True):
            aggregator.last_position_kw = position_kw
        self.dso.restore(memory["dso"], self.world.days[: self.days_done])

    def close(self) -> None:
        self.homes.stop()
        for model in {self, *(home.model for home in self.homes.here.values())}:
            release(model)

    def _counterfactual_kw(self, day: Day, outcome: MechanismOutcome, records: list[dict[str, Floats]]) -> Floats:
        """On a day on which the mechanism changed no plan and cut nothing, it is what happened."""
        grid_kw, *cuts_kw = (column(records, name, day.steps) for name in ("grid_kw", "curtailed_kw", "dimmed_kw"))
        free_kw = power_of(self._alone)
        if not (np.any(cuts_kw) or len(outcome.trade.rows) or np.abs(outcome.trade.awarded_kw - free_kw).max() > 1e-6):
            return grid_kw
        if not (self.settings.measures.counterfactual or isinstance(self.settings.baseline, Counterfactual)):
            return free_kw[:, : day.steps]
        return np.array(self.homes.call_all(HomeAgent.counterfactual_kw))

    @property
    def _charges(self) -> bool:
        return bool(self.settings.mechanism.tariff_name != "flat")

    def _query(self, signals: Mapping[int, Signal]) -> dict[int, Plan]:
        """The homes of all aggregators at once."""
        return self.homes.call(HomeAgent.answer, {number: (signal,) for number, signal in signals.items()})

    def _query_unconstrained(self, signals: Mapping[int, Signal]) -> dict[int, Plan]:
        return self._query({number: replace(signal, charged=False) for number, signal in signals.items()})

    def _gather(self, of_its_homes: Callable[[AggregatorAgent], Sequence[Item]]) -> list[Item]:
        """From every aggregator, by home."""
        items = {n: item for a in self.aggregators for n, item in zip(a.numbers, of_its_homes(a), strict=True)}
        return [items[number] for number in range(len(self.homes))]

    def _tell(self, day: Day, doing: str, share_of_day: float) -> None:
        if self.progress:
            self.progress(f"{day.date} {doing}", self.days_done + share_of_day)


def _own(aggregator: AggregatorAgent, by_home: Sequence[Item]) -> list[Item]:
    return [by_home[number] for number in aggregator.numbers]


def release(model: mesa.Model) -> None:
    """Mesa 3.3 keeps every model alive in a class attribute, which would fill the memory in a loop of runs."""
    getattr(mesa.Agent, "_ids", {}).pop(model, None)
