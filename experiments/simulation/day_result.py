"""The result of one simulated day, which `Simulation.settle` builds and from which the run's tables are made."""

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
    """The least cost of keeping the limits on a day, with all costs known and the homes in the same starting states."""

    bound: float | None
    """The proven lower bound on that cost over the horizon, or None if the optimum cannot keep the limits."""
    look_ahead: float
    """The part of the optimum's cost that falls in the look-ahead, after midnight."""


@dataclass(frozen=True)
class DayResult:
    """A `DayResult` holds all that happened on one day: plans, trades, meter readings and payments."""

    day: Day
    outcome: MechanismOutcome
    """What the DSO's mechanism decided for the day, with each home's award."""
    costs: FlexibilityCosts
    """What the awarded plans cost above the unconstrained ones, without the mechanism's network tariff."""
    best: CentralOptimum | None
    """The central optimum, or None if it is not asked for, or the mechanism does nothing or proves its own bound."""
    dso_settlement: DsoSettlement
    aggregator_accounts: dict[str, AggregatorAccount]
    """Each aggregator's account of the day, by its name."""
    ledger: Ledger
    """All the day's payments between the parties."""
    meters: DayOfHomes
    """The homes' readings by step, and their own accounts of the day."""
    counterfactual_kw: Floats
    """What the homes would have drawn without the mechanism, by home and step."""
    envelopes: dict[int, dict[str, FlexibilityEnvelope]]
    """The flexibility envelopes, by step and then by the name of the home or aggregator that reported them."""
    time_limit_gaps: Sequence[float]
    """The optimality gap of each of the homes' solves that reached its time limit."""

    @property
    def trade(self) -> Trade:
        """The requests that the mechanism acted on, and the plans that it awarded."""
        return self.outcome.trade

    @property
    def free_kw(self) -> Floats:
        """The net load of the unconstrained plans, by home and step of the horizon."""
        # These `baselines` are the plans from which the costs are measured, and not the settlement's baseline.
        return power_of(self.costs.baselines)

    def column(self, name: str, missing: float = 0.0) -> Floats:
        """Stack one column of the readings into an array by home and step. A home that lacks it gets `missing`."""
        return self.meters.column(name, missing)
