"""The agents of one feeder, and the phases of their day. The phases only pass messages, and the agents do the work."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import mesa
import numpy as np

from ...agents.aggregator.agent import AggregatorAgent
from ...agents.dso.monitor import calls_kw
from ...agents.home.agent import HomeAgent
from ...agents.home.distribution import assign_workers, create_agents
from ...agents.home.record import DayOfHomes
from ...core.worker_pool import WorkerPool
from ...market.calendar import Day
from ...market.ledger import Ledger
from ...market.messages import Plan, Signal
from ...market.services import FlexibilityEnvelope
from .aggregators import aggregator_setups
from .day_result import DayResult
from .dso import create_dso
from .households import households
from .world import World
from .yardsticks import Yardsticks

Progress = Callable[[str, float], None]
"""A function that is told what the model is doing, and how many days are done."""


class Simulation(mesa.Model):  # type: ignore[misc]
    """A Mesa model of homes, aggregators and a DSO, in which one step is one day.

    With several `workers`, most homes live in other processes, and their agents here only carry the day's attributes.
    """

    def __init__(self, world: World, progress: Progress | None = None, workers: int = 1) -> None:
        scenario = world.scenario
        super().__init__(rng=scenario.seed)
        self.world, self.progress, self.workers = world, progress, workers
        self.settings = scenario  # Newer Mesa versions keep the name `scenario` for their own.
        self.households = households(world)
        self.homes = [HomeAgent(self, household, scenario.replan_minutes) for household in self.households]
        # `hosts` has each home's process. The pool calls a method of `HomeAgent` on the homes, wherever they live.
        hosts = assign_workers(self.households, workers)
        self.pool = WorkerPool(self.homes, hosts, partial(create_agents, scenario.replan_minutes), self.households)
        self.aggregators = [
            AggregatorAgent(self, setup, self.pool, self.households, world.market, scenario.seed)
            for setup in aggregator_setups(world, self.households)
        ]
        self.dso = create_dso(self, world)
        self.yardsticks = Yardsticks(scenario, self.pool, self.dso)
        self.days_done = 0

    @property
    def day(self) -> Day:
        """The day that is being simulated, or is next."""
        return self.world.days[self.days_done]

    def step(self) -> None:
        """Simulate one day."""
        self.bid()
        self.nominate()
        self.request()
        self.trade()
        self.operate()
        self.settle()
        self.days_done += 1

    def bid(self) -> None:
        """On the day before, each aggregator bids in the day-ahead market and learns its position."""
        day = self.day
        self._tell("bidding", 0.0)
        self.pool.send_each(HomeAgent.set_network_charge, self.dso.charges(day, at_gate_closure=True))
        for aggregator in self.aggregators:
            # Its homes' part of the standing limits. A ramp starts from its position in the step before.
            corridor = self.dso.corridor(day.horizon, aggregator.last_position_kw, aggregator.numbers)
            aggregator.bid(day, corridor, self.settings.mechanism.max_price_per_kwh)
            aggregator.learn_position(self.world.prices.real(day)[: day.steps])

    def nominate(self) -> None:
        """The homes plan the day at the published prices, and the DSO is shown their sellers' `nominations`."""
        self._tell("planning", 0.1)
        self.pool.send_each(HomeAgent.set_network_charge, self.dso.charges(self.day))
        plans: dict[int, Plan] = {}
        for aggregator in self.aggregators:
            plans.update(zip(aggregator.numbers, aggregator.nominate(self.day), strict=True))
        self.day_ahead = self.dso.open_day(self.day, [plans[home] for home in sorted(plans)], self._query)
        self.yardsticks.open_day(self.day_ahead)
        self.nominations = self.dso.instrument.nominations(self.day_ahead)

    def request(self) -> None:
        """The DSO runs a power flow on the nominations, and makes `requests` for the limits that they break."""
        self.requests = self.dso.assess(self.day_ahead, self.nominations)
        if self.requests:
            # The calls, by home and step, for the homes whose methods sell a service.
            wanted_kw = calls_kw(self.requests, self.nominations)
            for aggregator in self.aggregators:
                aggregator.call(wanted_kw, self.nominations)

    def trade(self) -> None:
        """The mechanism acts on the requests, and each home gets its award."""
        self._tell("trading", 0.2)
        self.outcome = self.dso.manage(self.day_ahead, self.requests, self.settings.proves_bound)
        self.costs = self.yardsticks.flexibility_costs(self.outcome)
        for aggregator in self.aggregators:
            aggregator.pass_on(self.outcome.awards, self.outcome.costs)

    def operate(self) -> None:
        """The day happens step by step. The homes say what they will draw, and the DSO may dim or curtail that."""
        self.envelopes: dict[int, dict[str, FlexibilityEnvelope]] = {}
        for t in range(self.day.steps):
            self._tell("operating", 0.5 + 0.3 * t / self.day.steps)
            intents = self.pool.call_all(HomeAgent.intend, t)
            for aggregator in self.aggregators:
                if reported := aggregator.envelopes(intents):
                    self.envelopes.setdefault(t, {}).update(reported)
                    self.dso.envelopes[aggregator.name] = reported[aggregator.name]
            self.pool.send_each(HomeAgent.execute_step, [t] * len(intents), self.dso.intervene(t, intents))

    def settle(self) -> None:
        """The meters are read, and all parties settle. The day's `result` then holds all that has happened."""
        day, ledger = self.day, Ledger()
        self._tell("settling", 0.8)
        accounts = self.pool.call_all(HomeAgent.close_day)
        meters = DayOfHomes(day.steps, self.pool.call_all(HomeAgent.readings), accounts)
        counterfactual_kw = self.yardsticks.counterfactual_kw(self.outcome, meters)
        of_dso = self.dso.settle(day, self.outcome, meters, counterfactual_kw)
        is_last = day is self.world.days[-1]
        self.result = DayResult(
            day=day,
            outcome=self.outcome,
            costs=self.costs,
            best=self.yardsticks.optimum,
            dso_settlement=of_dso,
            aggregator_accounts={
                one.name: one.settle(ledger, day, meters, of_dso, is_last) for one in self.aggregators
            },
            ledger=ledger,
            meters=meters,
            counterfactual_kw=counterfactual_kw,
            envelopes=self.envelopes,
            time_limit_gaps=[gap for own in self.pool.call_all(HomeAgent.time_limit_gaps) for gap in own],
        )

    def memory(self) -> dict[str, Any]:
        """Return all that the next day depends on, except the meter readings. Solvers keep nothing between days.

        `lapsed` is what each home was paid for the last look-ahead, and has to refund on the next day.
        """
        look_ahead = np.zeros(len(self.homes))
        for aggregator in self.aggregators:
            look_ahead[aggregator.numbers] = aggregator.look_ahead_before
        return {
            "days_done": self.days_done,
            "lapsed": look_ahead,
            "homes": self.pool.call_all(HomeAgent.memory),
            "positions_kw": [aggregator.last_position_kw for aggregator in self.aggregators],
            "dso": self.dso.memory(),
        }

    def restore(self, memory: Mapping[str, Any]) -> None:
        """Go on from what `memory` gave at the end of a day."""
        self.days_done = memory["days_done"]
        self.pool.call_each(HomeAgent.restore, memory["homes"])
        for aggregator, position_kw in zip(self.aggregators, memory["positions_kw"], strict=True):
            aggregator.last_position_kw = position_kw
            aggregator.look_ahead_before = memory["lapsed"][aggregator.numbers]
        self.dso.restore(memory["dso"], self.world.days[: self.days_done])

    def close(self) -> None:
        """Stop the worker processes, and let the model's memory be freed."""
        self.pool.stop()
        release(self)

    def _query(self, signals: Mapping[int, Signal]) -> dict[int, Plan]:
        """Put signals to the homes of all aggregators at once."""
        return self.pool.call(HomeAgent.answer, {number: (signal,) for number, signal in signals.items()})

    def _tell(self, doing: str, share_of_day: float) -> None:
        """Report progress. `share_of_day` is a rough figure for how much of the day's computing is done."""
        if self.progress:
            self.progress(f"{self.day.date} {doing}", self.days_done + share_of_day)


def release(model: mesa.Model) -> None:
    """Drop a model from the class attribute in which Mesa 3.3 keeps it alive, so that a loop of runs frees memory."""
    getattr(mesa.Agent, "_ids", {}).pop(model, None)
