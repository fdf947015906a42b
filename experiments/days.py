"""All that one simulated day leaves behind."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..agents.aggregator.agent import Dealings
from ..agents.dso.agent import Reckoning
from ..agents.dso.instruments.base import Outcome
from ..core.arrays import Floats
from ..market.calendar import Day
from ..market.clearing.trade import Trade
from ..market.costs import Costs
from ..market.ledger import Ledger
from ..market.messages import power_of
from ..market.services import Account, Envelope


@dataclass(frozen=True)
class Best:
    """What the central optimum would cost on a day, from the same states."""

    bound: float | None
    """None if it cannot keep the limits."""
    lapsing: float


@dataclass(frozen=True)
class DayResult:
    day: Day
    outcome: Outcome
    costs: Costs
    """Of the awarded plans above the free ones, at the ordinary tariff."""
    best: Best | None
    reckoning: Reckoning
    dealings: dict[str, Dealings]
    """By aggregator."""
    ledger: Ledger
    records: list[dict[str, Floats]]
    """Each home's, by column."""
    counterfactual_kw: Floats
    accounts: Sequence[Account]
    envelopes: dict[int, dict[str, Envelope]]
    """By step, and by who reported it."""
    time_limit_gaps: Sequence[float]

    @property
    def trade(self) -> Trade:
        return self.outcome.trade

    @property
    def free_kw(self) -> Floats:
        return power_of(self.costs.before)

    def column(self, name: str, missing: float = 0.0) -> Floats:
        """By home and step."""
        return column(self.records, name, self.day.steps, missing)


def column(records: Sequence[dict[str, Floats]], name: str, steps: int, missing: float = 0.0) -> Floats:
    return np.array([record.get(name, np.full(steps, missing)) for record in records])
