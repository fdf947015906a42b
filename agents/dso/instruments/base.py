"""What every instrument takes and gives."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ....core.arrays import Floats
from ....market.calendar import Day
from ....market.clearing.trade import Trade
from ....market.costs import FlexibilityCosts
from ....market.flexibility.orders import Contract
from ....market.mechanisms import Mechanism
from ....market.messages import Award, Plan, PlanQuery, Request, Signal
from ...home.agent import Intent
from ..monitor import GridMonitor
from ..register import ConnectionRegister


@dataclass(frozen=True)
class DayAhead:
    """What an instrument has to go on."""

    day: Day
    plans: Sequence[Plan]
    """What the homes would do if it did nothing."""
    query: PlanQuery
    monitor: GridMonitor
    max_per_kwh: float

    def costs(self, plans: Sequence[Plan], free: Sequence[Plan] | None = None) -> FlexibilityCosts:
        """Above its own plans; or above the free ones, and then at the ordinary tariff."""
        return FlexibilityCosts.of(
            free or self.plans, plans, self.query, self.day, self.max_per_kwh, ordinary=free is not None
        )


@dataclass(frozen=True)
class MechanismOutcome:
    trade: Trade
    awards: Sequence[Award]
    costs: FlexibilityCosts
    """Of the awarded plans, above the morning's."""
    contracts: Sequence[Contract] = ()
    billed_per_kwh: Floats | None = field(default=None, repr=False)
    """A dynamic tariff, by home and step."""

    @classmethod
    def of(cls, day_ahead: DayAhead, trade: Trade, awards: Sequence[Award]) -> "MechanismOutcome":
        return cls(trade, awards, day_ahead.costs([award.plan for award in awards]))

    @classmethod
    def on_terms(cls, day_ahead: DayAhead, requests: Sequence[Request], terms: dict[int, Signal]) -> "MechanismOutcome":
        """The homes that get terms plan anew on them, and keep them through the day."""
        plans = dict(enumerate(day_ahead.plans)) | dict(day_ahead.query(terms))
        trade = Trade.of(day_ahead.plans, list(plans.values()), requests, day_ahead.monitor.check)
        return cls.of(day_ahead, trade, [Award(plan, terms.get(home, Signal())) for home, plan in plans.items()])


class CongestionManagement:
    """It leaves the homes to their tariff. Its methods are in the order of a day."""

    def __init__(self, rules: Mechanism, register: ConnectionRegister) -> None:
        self.rules, self.register = rules, register

    def nominations(self, day_ahead: DayAhead) -> Sequence[Plan]:
        """The plans that the DSO is shown."""
        return day_ahead.plans

    def act(self, day_ahead: DayAhead, requests: list[Request]) -> MechanismOutcome:
        return MechanismOutcome.on_terms(day_ahead, requests, {})

    def dim_kw(self, t: int, intents: Sequence[Intent], now: GridMonitor) -> Floats:
        """What it takes off each home in a step, before any last resort. `now` is a watch over that step alone."""
        return np.zeros(len(intents))

    def memory(self) -> Any:
        """Return all that it carries into the next day, for a checkpoint."""
        return None

    def restore(self, memory: Any, past: Sequence[Day]) -> None:
        """Take up what `memory` gave after the days in `past`."""


class NoAction(CongestionManagement):
    def act(self, day_ahead: DayAhead, requests: list[Request]) -> MechanismOutcome:
        return MechanismOutcome.of(day_ahead, Trade.idle(day_ahead.plans), [Award(plan) for plan in day_ahead.plans])
