"""All that one simulated day leaves behind."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...agents.aggregator.agent import AggregatorAccount
from ...agents.dso.instruments.base import MechanismOutcome
from ...agents.home.record import DayOfHomes
from ...core.arrays import Floats
from ...market.calendar import Day
from ...market.clearing.trade import Trade
from ...market.costs import FlexibilityCosts
from ...market.flexibility.orders import DsoSettlement
from ...market.ledger import Ledger
from ...market.messages import power_of
from ...market.services import FlexibilityEnvelope


@dataclass(frozen=True)
class CentralOptimum:
    """What the central optimum would cost on a day, from the same states."""

    bound: float | None
    """None if it cannot keep the limits."""
    look_ahead: float


@dataclass(frozen=True)
class DayResult:
    day: Day
    outcome: MechanismOutcome
    costs: FlexibilityCosts
    """Of the awarded plans above the free ones, at the ordinary tariff."""
    best: CentralOptimum | None
    dso_settlement: DsoSettlement
    aggregator_accounts: dict[str, AggregatorAccount]
    """By aggregator."""
    ledger: Ledger
    meters: DayOfHomes
    counterfactual_kw: Floats
    envelopes: dict[int, dict[str, FlexibilityEnvelope]]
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
        return self.meters.column(name, missing)
