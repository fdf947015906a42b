"""What a day is measured against: the unconstrained plans, the central optimum and the counterfactual.

Only a simulator can know these. No agent learns of them, unless the market's baseline is `counterfactual`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...agents.dso.agent import DsoAgent
from ...agents.dso.instruments.base import DayAhead, MechanismOutcome
from ...agents.home.agent import HomeAgent
from ...agents.home.record import DayOfHomes
from ...core.arrays import Floats
from ...core.worker_pool import WorkerPool
from ...market.clearing.trade import iterated
from ...market.costs import FlexibilityCosts
from ...market.design.baselines import Counterfactual
from ...market.mechanisms import Mechanism
from ...market.messages import Plan, Signal, power_of
from ..scenario.scenario import Scenario
from .day_result import CentralOptimum


class Yardsticks:
    """The `Yardsticks` find each day's references by putting signals of their own to the homes.

    A signal with `charged=False` asks for a plan without the mechanism's network tariff, at the *ordinary* tariff.
    """

    def __init__(self, scenario: Scenario, homes: WorkerPool[HomeAgent], dso: DsoAgent) -> None:
        self._scenario, self._homes, self._dso = scenario, homes, dso
        self._has_tariff = scenario.mechanism.tariff_name != "flat"

    def open_day(self, day_ahead: DayAhead) -> None:
        """Find the `unconstrained` plans, without the mechanism's network tariff, and the central `optimum`."""
        self._day_ahead = day_ahead
        self.unconstrained: Sequence[Plan] = day_ahead.plans
        if self._has_tariff:
            self.unconstrained = self._homes.call_all(HomeAgent.answer, Signal(charged=False))
        # A market is judged by what it changes, so its counterfactual keeps any tariff.
        charged = self._scenario.mechanism.instrument == "market"
        self._without_mechanism = day_ahead.plans if charged else self.unconstrained
        self._homes.send_each(partial(HomeAgent.set_counterfactual, charged=charged), self._without_mechanism)
        self.optimum = self._central_optimum()

    def flexibility_costs(self, outcome: MechanismOutcome) -> FlexibilityCosts:
        """Return what the awarded plans cost above the unconstrained ones, both at the ordinary tariff."""
        return self._day_ahead.costs(outcome.trade.plans, self.unconstrained) if self._has_tariff else outcome.costs

    def counterfactual_kw(self, outcome: MechanismOutcome, meters: DayOfHomes) -> Floats:
        """Return what the homes would have drawn without the mechanism, by home and step.

        On a day on which it changed no plan and cut nothing, that is what happened. Otherwise the homes live the day
        again without it. If neither the scenario's measures nor the baseline need that, their plans stand in.
        """
        scenario, plans_kw = self._scenario, power_of(self._without_mechanism)
        was_cut = meters.column("curtailed_kw").any() or meters.column("dimmed_kw").any()
        # `rows` are the requests that the mechanism acted on.
        has_moved = len(outcome.trade.rows) or np.abs(outcome.trade.awarded_kw - plans_kw).max() > 1e-6
        if not (was_cut or has_moved):
            return meters.column("grid_kw")
        if not (scenario.measures.counterfactual or isinstance(scenario.baseline, Counterfactual)):
            return plans_kw[:, : meters.steps]
        return np.array(self._homes.call_all(HomeAgent.counterfactual_kw))

    def _central_optimum(self) -> CentralOptimum | None:
        """Run an auction on the true costs, unless the mechanism proves its own bound or the scenario asks for none."""
        scenario, day_ahead, plans = self._scenario, self._day_ahead, self.unconstrained
        if not (scenario.mechanism.acts and scenario.measures.central) or scenario.proves_bound:
            return None
        # The default auction, at the same highest price. `monitor.check` finds the limits that plans break.
        rules = Mechanism(max_price_per_kwh=scenario.mechanism.max_price_per_kwh).auction(day_ahead.day)
        trade = iterated(plans, self._dso.assess(day_ahead, plans), self._query, day_ahead.monitor.check, rules)
        return CentralOptimum(trade.bound, float(day_ahead.costs(trade.plans, plans).look_ahead.sum()))

    def _query(self, signals: Mapping[int, Signal]) -> Mapping[int, Plan]:
        """Put signals to the homes at the ordinary tariff."""
        return self._day_ahead.query({home: replace(signal, charged=False) for home, signal in signals.items()})
