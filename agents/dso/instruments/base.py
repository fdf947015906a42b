"""The interface of the DSO's instruments, and `NoAction`, the instrument of a DSO that does nothing.

Each day, `DsoAgent` gives its `CongestionManagement` a `DayAhead` and the requests for relief, and gets back a
`MechanismOutcome` with an award for each home.
"""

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
    """A `DayAhead` is what an instrument has to go on: the homes' plans, a way to query them, and a grid monitor."""

    day: Day
    plans: Sequence[Plan]
    """The plans that the homes would follow if the instrument did nothing."""
    query: PlanQuery
    monitor: GridMonitor
    max_per_kwh: float
    """The most that the DSO pays for a kWh of relief."""

    def costs(self, plans: Sequence[Plan], free: Sequence[Plan] | None = None) -> FlexibilityCosts:
        """Return what `plans` cost the homes above `self.plans`.

        If the unconstrained plans `free` are given, the costs are above those instead, and without the mechanism's
        network tariff.
        """
        return FlexibilityCosts.of(
            free or self.plans, plans, self.query, self.day, self.max_per_kwh, ordinary=free is not None
        )


@dataclass(frozen=True)
class MechanismOutcome:
    """A `MechanismOutcome` is what an instrument has decided for one day, with an award for each home."""

    trade: Trade
    """The plans before and after, with the requests, their prices, and what is left unmet."""
    awards: Sequence[Award]
    costs: FlexibilityCosts
    """The costs of the awarded plans above those in `DayAhead.plans`."""
    contracts: Sequence[Contract] = ()
    billed_per_kwh: Floats | None = field(default=None, repr=False)
    """The prices of a dynamic tariff on net load, by home and step, or None if there is none."""

    @classmethod
    def of(cls, day_ahead: DayAhead, trade: Trade, awards: Sequence[Award]) -> "MechanismOutcome":
        """Build the outcome of a trade with these awards, and work out what they cost the homes."""
        return cls(trade, awards, day_ahead.costs([award.plan for award in awards]))

    @classmethod
    def on_terms(cls, day_ahead: DayAhead, requests: Sequence[Request], terms: dict[int, Signal]) -> "MechanismOutcome":
        """Build the outcome of imposing `terms`, which hold a signal for each of some homes, under its number.

        Those homes plan anew under their signals, and keep them through the day. The others keep their plans.
        """
        plans = dict(enumerate(day_ahead.plans)) | dict(day_ahead.query(terms))
        # The check finds what the new plans leave unmet. No request has a price.
        trade = Trade.of(day_ahead.plans, list(plans.values()), requests, day_ahead.monitor.check)
        return cls.of(day_ahead, trade, [Award(plan, terms.get(home, Signal())) for home, plan in plans.items()])


class CongestionManagement:
    """The base class of the DSO's instruments, whose methods stand in the order in which a day calls them.

    As it stands, it leaves the homes to their tariff, so it is also the instrument of a pure network tariff.
    """

    def __init__(self, rules: Mechanism, register: ConnectionRegister) -> None:
        self.rules = rules
        self.register = register

    def nominations(self, day_ahead: DayAhead) -> Sequence[Plan]:
        """Return the plans that the homes' sellers declare to the DSO. By default these are the true ones."""
        return day_ahead.plans

    def act(self, day_ahead: DayAhead, requests: list[Request]) -> MechanismOutcome:
        """Act on the requests for relief ahead of the day, and return the outcome. By default no plan changes."""
        return MechanismOutcome.on_terms(day_ahead, requests, {})

    def dim_kw(self, t: int, intents: Sequence[Intent], now: GridMonitor) -> Floats:
        """Return the power to take off each home in step `t`, before curtailment. `now` monitors that step alone."""
        return np.zeros(len(intents))

    def memory(self) -> Any:
        """Return all that the instrument carries into the next day, for a checkpoint."""
        return None

    def restore(self, memory: Any, past: Sequence[Day]) -> None:
        """Continue from what `memory` returned after the days in `past`."""


class NoAction(CongestionManagement):
    """The instrument of a DSO that does nothing: every home keeps its plan, and no limit is checked."""

    def act(self, day_ahead: DayAhead, requests: list[Request]) -> MechanismOutcome:
        return MechanismOutcome.of(day_ahead, Trade.idle(day_ahead.plans), [Award(plan) for plan in day_ahead.plans])
