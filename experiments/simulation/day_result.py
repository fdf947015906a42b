"""The result of one simulated day, which `Simulation.settle` builds and from which the run's tables are made."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...agents.aggregator.agent import AggregatorAccount
from ...agents.community.accounts import CommunityAccount
from ...agents.dso.auction_log import AuctionLog
from ...agents.dso.instruments.base import MechanismOutcome
from ...agents.home.planning.look_ahead import LookAheadCost
from ...agents.home.record import DayOfHomes
from ...core.arrays import Floats
from ...market.auction_times import AuctionTime
from ...market.calendar import Day
from ...market.clearing.trade import Trade
from ...market.costs import FlexibilityCosts
from ...market.flexibility.accounting.delivery import DsoSettlement
from ...market.flexibility.commitments import Commitments
from ...market.ledger import Ledger
from ...market.messages import power_of
from ...market.services import FlexibilityEnvelope


@dataclass(frozen=True)
class LivedDay:
    """A `LivedDay` is what the meters and the accounts show of one day, in the run or in its counterfactual."""

    meters: DayOfHomes
    """The homes' readings by step, and their own accounts of the day."""
    dso_settlement: DsoSettlement
    aggregator_accounts: dict[str, AggregatorAccount]
    """Each aggregator's account of the day, by its name."""
    community_accounts: dict[str, CommunityAccount]
    """The same for each energy community."""
    ledger: Ledger
    """All the day's payments between the parties."""
    look_ahead: Sequence[LookAheadCost]
    """On the run's last day, what the hours after it would cost each home. On other days it is empty."""
    time_limit_gaps: Sequence[float]
    """The optimality gap of each of the homes' solves that reached its time limit."""


@dataclass(frozen=True)
class AuctionResult:
    """An `AuctionResult` is what the mechanism decided in one auction, with its planned cost."""

    outcome: MechanismOutcome
    costs: Sequence[FlexibilityCosts]
    """The costs at the ordinary tariff: of the instrument's action, and of the mechanism's network tariff if any."""
    central_cost: float | None
    """The proven least of those costs within the limits: NaN if no plans keep them, and None if it was not sought."""

    @property
    def time(self) -> AuctionTime:
        return self.outcome.time

    @property
    def trade(self) -> Trade:
        """The requests that the mechanism acted on, and the plans that it awarded."""
        return self.outcome.trade

    @property
    def is_gamed(self) -> bool:
        """Whether a seller has inflated a nomination, or has had its homes raise their baseline."""
        inflated = not np.array_equal(self.trade.baseline_kw, power_of(self.outcome.costs.before))
        return inflated or any(np.any(award.terms.adder_per_kwh) for award in self.outcome.awards)


@dataclass(frozen=True)
class DayResult:
    """A `DayResult` holds all that happened on one day: plans, trades, meter readings and payments."""

    day: Day
    lived: LivedDay
    auctions: Sequence[AuctionResult]
    commitments: Commitments
    """The nominations and the awards that were in force in each step."""
    log: AuctionLog
    margin_percent: float
    """The share of each limit that the DSO had the plans leave free."""
    without: LivedDay | None
    """The same day in the counterfactual without the mechanism, or None if the scenario does not ask for that."""
    free_kw: Floats
    """The net load by home and step that was last planned without the mechanism."""
    without_orders_kw: Floats
    """What the homes would have drawn without the orders that stood, by home and step, and NaN where none did."""
    envelopes: dict[int, dict[str, FlexibilityEnvelope]]
    """The flexibility envelopes, by step and then by the name of the home or aggregator that reported them."""

    @property
    def counterfactual_kw(self) -> Floats:
        """The net load in the counterfactual, by home and step. Without one, `free_kw` stands in."""
        return self.without.meters.column("grid_kw") if self.without else self.free_kw

    def column(self, name: str, missing: float = 0.0) -> Floats:
        """Stack one column of the readings into an array by home and step. A home that lacks it gets `missing`."""
        return self.lived.meters.column(name, missing)
