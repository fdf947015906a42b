"""The DSO as a Mesa agent."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import mesa
import numpy as np

from ...core.arrays import Complexes, Floats
from ...core.timeline import Timeline
from ...grid.security import Security
from ...market.calendar import Day
from ...market.flexibility.orders import Statement
from ...market.messages import Ask, Plan, Request, power_of
from ...market.meters import MeteredDay
from ...market.network_tariffs.billing import Billing, rebates
from ...market.network_tariffs.charges import Charge
from ...market.services import Envelope
from ...market.standing import Corridor, StandingLimits
from ..home.agent import Cut, Intent
from .backdrops import backdrop_of
from .curtailment import Curtailment
from .instruments.base import Instrument, Morning, Outcome
from .instruments.markets import Market
from .settings import DsoSettings
from .watch import Watch


@dataclass(frozen=True)
class Reckoning:
    """What the DSO makes of a day's meters."""

    statements: Sequence[Statement]
    baseline_kw: Floats
    """By home and step, where relief was ordered."""
    tariff_bills: Floats
    """By home, under the mechanism's own tariffs."""
    rebates: Floats


class DsoAgent(mesa.Agent):  # type: ignore[misc]
    def __init__(
        self,
        model: mesa.Model,
        security: Security,
        settings: DsoSettings,
        instrument: Instrument,
        billing: Billing | None,
        perfect_forecast: bool,
        others_kva: Complexes,
    ) -> None:
        """`others_kva` is by step of the run, for all that follows a profile and is no home. The DSO foresees it."""
        super().__init__(model)
        self._others_kva, self._phases = others_kva, security.power_flow.grid.phases
        self.security, self.instrument, self._billing = security, instrument, billing
        self._rules, self._target = instrument.rules, settings.target(perfect_forecast)
        self._standing = settings if self._rules.acts else StandingLimits()
        self.last_total_kw: float | None = None
        """The homes' sum in the last step that has passed."""
        self.envelopes: dict[str, Envelope] = {}
        """The last that each aggregator has reported."""
        self.before_run: Sequence[MeteredDay] = ()
        self._metered: list[MeteredDay] = []

    def corridor(self, horizon: Timeline, before_kw: float | None, part: float = 1.0) -> Corridor:
        """The standing limits as plans must keep them, or an aggregator's part of them."""
        return self._standing.corridor(horizon, before_kw, self._target, part)

    def charges(self, day: Day, at_gate_closure: bool = False) -> Sequence[Charge | None]:
        """Its standing tariff, by home."""
        nothing = [None] * len(self.instrument.register.steerable)
        return self._billing.charges(day, self._metered, unseen_days=at_gate_closure) if self._billing else nothing

    def open_day(self, day: Day, plans: Sequence[Plan], ask: Ask) -> Morning:
        self._today_kva = self._others_kva[:, day.window]
        backdrop = backdrop_of(plans, self._phases, self._today_kva)
        watch = Watch(self.security, self.corridor(day.horizon, self.last_total_kw), backdrop, self._target)
        return Morning(day, plans, ask, watch, self._rules.max_price_per_kwh)

    def assess(self, morning: Morning, plans: Sequence[Plan]) -> list[Request]:
        """Ask for relief where the plans break a limit."""
        return morning.watch.check(power_of(plans), plans) if self._rules.acts else []

    def intervene(self, t: int, intents: Sequence[Intent]) -> list[Cut]:
        """What to cut of each home in this step. The last resort is nothing unless a limit would really be broken."""
        caps_kw, backdrop = self._standing.caps_kw, backdrop_of(intents, self._phases, self._today_kva[:, t : t + 1])
        now = Watch(self.security, Corridor(*np.array(caps_kw)[:, None]), backdrop, 1.0)
        dimmed_kw = self.instrument.dim_kw(t, intents, now)
        intents = [
            replace(intent, grid_kw=intent.grid_kw - kw, dimmable_load_kw=intent.dimmable_load_kw - kw)
            if kw
            else intent
            for intent, kw in zip(intents, dimmed_kw, strict=True)
        ]
        curtails = self._rules.acts and self._rules.last_resort
        cuts_kw = (
            Curtailment(self.security, caps_kw, intents, backdrop).cuts_kw() if curtails else np.zeros(len(intents))
        )
        self.last_total_kw = float(sum(intent.grid_kw for intent in intents) - cuts_kw.sum())
        return list(map(Cut, dimmed_kw.tolist(), cuts_kw.tolist()))

    def reckon(
        self, day: Day, outcome: Outcome, grid_kw: Floats, cut_kw: Floats, counterfactual_kw: Floats
    ) -> Reckoning:
        """What it had to cut does not count as delivered."""
        statements, baseline_kw = list[Statement](), np.full(grid_kw.shape, np.nan)
        if isinstance(self.instrument, Market):
            past, settle = [*self.before_run, *self._metered], self.instrument.marketplace.settle
            statements, baseline_kw = settle(outcome.contracts, grid_kw + cut_kw, counterfactual_kw, past)
        self.note_meters(day, grid_kw, baseline_kw)
        bills = self._billing.bill(self._metered) if self._billing else np.zeros(len(grid_kw))
        if outcome.billed_per_kwh is not None:
            bills = bills + day.horizon.hours * (outcome.billed_per_kwh[:, : day.steps] * grid_kw).sum(axis=1)
        return Reckoning(statements, baseline_kw, bills, rebates(bills, grid_kw) * self._rules.tariff.revenue_neutral)

    def note_meters(self, day: Day, grid_kw: Floats, baseline_kw: Floats) -> None:
        self._metered.append(MeteredDay(day, grid_kw, np.asarray(np.isfinite(baseline_kw).any(axis=1))))

    def memory(self) -> Any:
        """All that it carries into the next day, but for the meters."""
        return self.last_total_kw, self.instrument.marketplace.memory() if isinstance(self.instrument, Market) else None

    def recall(self, memory: Any, past: Sequence[Day]) -> None:
        self.last_total_kw = memory[0]
        if isinstance(self.instrument, Market):
            self.instrument.marketplace.recall(memory[1], past)
