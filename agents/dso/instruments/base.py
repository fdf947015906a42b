"""What every instrument takes and gives."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ....core.arrays import Floats
from ....market.calendar import Day
from ....market.clearing.trade import Trade
from ....market.costs import Costs
from ....market.flexibility.orders import Contract
from ....market.mechanisms import Mechanism
from ....market.messages import Ask, Award, Plan, Request, Signal
from ...home.agent import Intent
from ..register import Register
from ..watch import Watch


@dataclass(frozen=True)
class Morning:
    """What an instrument has to go on."""

    day: Day
    plans: Sequence[Plan]
    """What the homes would do if it did nothing."""
    ask: Ask
    watch: Watch
    max_per_kwh: float

    def costs(self, plans: Sequence[Plan], free: Sequence[Plan] | None = None) -> Costs:
        """Above its own plans; or above the free ones, and then at the ordinary tariff."""
        return Costs.of(free or self.plans, plans, self.ask, self.day, self.max_per_kwh, ordinary=free is not None)


@dataclass(frozen=True)
class Outcome:
    trade: Trade
    awards: Sequence[Award]
    costs: Costs
    """Of the awarded plans, above the morning's."""
    contracts: Sequence[Contract] = ()
    billed_per_kwh: Floats | None = field(default=None, repr=False)
    """A dynamic tariff, by home and step."""

    @classmethod
    def of(cls, morning: Morning, trade: Trade, awards: Sequence[Award]) -> "Outcome":
        return cls(trade, awards, morning.costs([award.plan for award in awards]))

    @classmethod
    def on_terms(cls, morning: Morning, requests: Sequence[Request], terms: dict[int, Signal]) -> "Outcome":
        """The homes that get terms plan anew on them, and keep them through the day."""
        plans = dict(enumerate(morning.plans)) | dict(morning.ask(terms))
        trade = Trade.of(morning.plans, list(plans.values()), requests, morning.watch.check)
        return cls.of(morning, trade, [Award(plan, terms.get(home, Signal())) for home, plan in plans.items()])


class Instrument:
    """It leaves the homes to their tariff. Its methods are in the order of a day."""

    def __init__(self, rules: Mechanism, register: Register) -> None:
        self.rules, self.register = rules, register

    def nominations(self, morning: Morning) -> Sequence[Plan]:
        """The plans that the DSO is shown."""
        return morning.plans

    def act(self, morning: Morning, requests: list[Request]) -> Outcome:
        return Outcome.on_terms(morning, requests, {})

    def dim_kw(self, t: int, intents: Sequence[Intent], now: Watch) -> Floats:
        """What it takes off each home in a step, before any last resort. `now` is a watch over that step alone."""
        return np.zeros(len(intents))


class Nothing(Instrument):
    def act(self, morning: Morning, requests: list[Request]) -> Outcome:
        return Outcome.of(morning, Trade.idle(morning.plans), [Award(plan) for plan in morning.plans])
