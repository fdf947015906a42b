"""The DSO as a Mesa agent."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import mesa
import numpy as np

from ...core.arrays import Complexes, Floats
from ...core.time.timeline import Timeline
from ...grid.flow.security import SecurityAnalysis
from ...market.calendar import Day
from ...market.flexibility.orders import DeliveryStatement, DsoSettlement
from ...market.ledger import DSO
from ...market.messages import Plan, PlanQuery, Request, power_of
from ...market.meters import MeteredDay
from ...market.services import FlexibilityEnvelope
from ...market.standing import Corridor, StandingLimits
from ...market.tariffs.network_billing import NetworkBilling, rebates
from ...market.tariffs.network_charge import NetworkCharge
from ..home.agent import Cut, Intent
from ..home.record import DayOfHomes
from ..reporting import ReportingAgent
from .background import background_of
from .curtailment import Curtailment
from .instruments.base import CongestionManagement, DayAhead, MechanismOutcome
from .instruments.markets import Market
from .monitor import GridMonitor
from .settings import DsoSettings


class DsoAgent(ReportingAgent):
    """The distribution system operator. Its public methods are in the order in which a day calls them."""

    role = "dso"

    def __init__(
        self,
        model: mesa.Model,
        security: SecurityAnalysis,
        settings: DsoSettings,
        instrument: CongestionManagement,
        billing: NetworkBilling | None,
        perfect_forecast: bool,
        others_kva: Complexes,
    ) -> None:
        """`others_kva` is by step of the run, for all that follows a profile and is no home. The DSO foresees it."""
        super().__init__(model, DSO)
        self._others_kva, self._phases = others_kva, security.power_flow.grid.phases
        self.security, self.instrument, self._billing = security, instrument, billing
        self._rules, self._target = instrument.rules, settings.target(perfect_forecast)
        self._standing = settings if self._rules.acts else StandingLimits()
        self.last_total_kw: float | None = None
        """The homes' sum in the last step that has passed."""
        self.envelopes: dict[str, FlexibilityEnvelope] = {}
        """The last that each aggregator has reported."""
        self.before_run: Sequence[MeteredDay] = ()
        self._metered: list[MeteredDay] = []

    def corridor(self, horizon: Timeline, before_kw: float | None, homes: Sequence[int] | None = None) -> Corridor:
        """Return the standing limits as plans must keep them. Some homes get the share that their connections have."""
        connection_kw = self.instrument.register.connection_kw
        part = 1.0 if homes is None else connection_kw[list(homes)].sum() / connection_kw.sum()
        return self._standing.corridor(horizon, before_kw, self._target, part)

    def charges(self, day: Day, at_gate_closure: bool = False) -> Sequence[NetworkCharge | None]:
        """Its standing tariff, by home."""
        nothing = [None] * len(self.instrument.register.steerable)
        return self._billing.charges(day, self._metered, unseen_days=at_gate_closure) if self._billing else nothing

    def open_day(self, day: Day, plans: Sequence[Plan], query: PlanQuery) -> DayAhead:
        self._today_kva = self._others_kva[:, day.window]
        background = background_of(plans, self._phases, self._today_kva)
        monitor = GridMonitor(self.security, self.corridor(day.horizon, self.last_total_kw), background, self._target)
        return DayAhead(day, plans, query, monitor, self._rules.max_price_per_kwh)

    def assess(self, day_ahead: DayAhead, plans: Sequence[Plan]) -> list[Request]:
        """Ask for relief where the plans break a limit."""
        return day_ahead.monitor.check(power_of(plans), plans) if self._rules.acts else []

    def manage(self, day_ahead: DayAhead, requests: list[Request], proves_bound: bool) -> MechanismOutcome:
        """Let its instrument act on the requests. The bound is dropped unless the rounds were on the true costs."""
        outcome = self.instrument.act(day_ahead, requests)
        return outcome if proves_bound else replace(outcome, trade=replace(outcome.trade, bound=None))

    def intervene(self, t: int, intents: Sequence[Intent]) -> list[Cut]:
        """What to cut of each home in this step. The last resort is nothing unless a limit would really be broken."""
        caps_kw = self._standing.caps_kw
        background = background_of(intents, self._phases, self._today_kva[:, t : t + 1])
        now = GridMonitor(self.security, Corridor(*np.array(caps_kw)[:, None]), background, 1.0)
        dimmed_kw = self.instrument.dim_kw(t, intents, now)
        intents = [
            replace(intent, grid_kw=intent.grid_kw - kw, dimmable_load_kw=intent.dimmable_load_kw - kw)
            if kw
            else intent
            for intent, kw in zip(intents, dimmed_kw, strict=True)
        ]
        curtails = self._rules.acts and self._rules.last_resort
        cuts_kw = (
            Curtailment(self.security, caps_kw, intents, background).cuts_kw() if curtails else np.zeros(len(intents))
        )
        self.last_total_kw = float(sum(intent.grid_kw for intent in intents) - cuts_kw.sum())
        return list(map(Cut, dimmed_kw.tolist(), cuts_kw.tolist()))

    def settle(
        self, day: Day, outcome: MechanismOutcome, meters: DayOfHomes, counterfactual_kw: Floats
    ) -> DsoSettlement:
        """What it had to cut does not count as delivered."""
        grid_kw, cut_kw = meters.column("grid_kw"), meters.column("curtailed_kw")
        statements, baseline_kw = list[DeliveryStatement](), np.full(grid_kw.shape, np.nan)
        if isinstance(self.instrument, Market):
            past, settle = [*self.before_run, *self._metered], self.instrument.marketplace.settle
            statements, baseline_kw = settle(outcome.contracts, grid_kw + cut_kw, counterfactual_kw, past)
        self.note_meters(day, grid_kw, baseline_kw)
        bills = self._billing.bill(self._metered) if self._billing else np.zeros(len(grid_kw))
        if outcome.billed_per_kwh is not None:
            bills = bills + day.horizon.hours * (outcome.billed_per_kwh[:, : day.steps] * grid_kw).sum(axis=1)
        return DsoSettlement(
            statements, baseline_kw, bills, rebates(bills, grid_kw) * self._rules.tariff.revenue_neutral
        )

    def note_meters(self, day: Day, grid_kw: Floats, baseline_kw: Floats) -> None:
        self._metered.append(MeteredDay(day, grid_kw, np.asarray(np.isfinite(baseline_kw).any(axis=1))))

    def memory(self) -> Any:
        """All that it carries into the next day, but for the meters."""
        return self.last_total_kw, self.instrument.memory()

    def restore(self, memory: Any, past: Sequence[Day]) -> None:
        self.last_total_kw = memory[0]
        self.instrument.restore(memory[1], past)
