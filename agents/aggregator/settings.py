"""The scenario keys of an aggregator, and the strategies by which it can bid for the day ahead."""

from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from ...core.parameters import Parameters
from ...market.design.bidders import BidderKeys
from ...market.tariffs.retail import Rate


class Strategy(NamedTuple):
    """A `Strategy` says how a day-ahead bid deals with uncertain prices and load."""

    scenarios: bool = False
    """Whether it bids on several price scenarios, and not only on their mean."""
    robust: bool = False
    """Whether it adds margins for errors in the forecasts of net load and hot water."""
    risk_averse: bool = False
    """Whether its objective includes the conditional value at risk (CVaR)."""
    knows_prices: bool = False
    """Whether it knows the real prices in advance, as a benchmark."""


STRATEGIES = {
    "deterministic": Strategy(),
    "stochastic": Strategy(scenarios=True),
    "robust": Strategy(robust=True),
    "hybrid": Strategy(scenarios=True, robust=True),
    "cvar": Strategy(scenarios=True, robust=True, risk_averse=True),
    "foresight": Strategy(knows_prices=True),
}


class BiddingKeys(Parameters):
    """The keys that every aggregator has, whether it is set under `aggregator` or under `aggregators`."""

    shorthand = "strategy"

    strategy: Literal["deterministic", "stochastic", "robust", "hybrid", "cvar", "foresight"] = Field(
        "hybrid", description=f"{', '.join(STRATEGIES)}; the last knows all prices, as a floor for the others"
    )
    bid: Literal["blocks", "quantity", "own_price_curves", "scenario_curves"] = Field(
        "blocks",
        description="blocks, one for each price scenario; one quantity a step; own_price_curves (the paper's, and "
        "slow); or scenario_curves",
    )
    control: Literal["decomposed", "direct"] = Field(
        "decomposed", description="decomposed over the homes' plans, or direct as one model of all their devices"
    )
    samples: int = Field(200, ge=1, le=2000, description="Price paths drawn from the kernel density")
    scenarios: int = Field(10, ge=1, le=200, description="How many of them backward reduction keeps")
    gamma_load: float = Field(0.5, ge=0, le=1, description="The robust budget for net load and EVs")
    gamma_hot_water: float = Field(0.5, ge=0, le=1, description="The robust budget for hot water")
    risk_weight: float = Field(0.5, ge=0, le=1, description="Under cvar, the weight of the tail against the mean")
    risk_level: float = Field(0.9, ge=0, lt=1, description="The tail is the dearest scenarios beyond this share")
    max_open_kw_per_home: float = Field(
        0.2, ge=0, le=30, description="How far its position may be from the load that it bids for"
    )
    steers: bool = Field(True, description="Whether it controls its homes' devices so that they follow its bid")
    homes_share: float = Field(0.5, ge=0, le=1, description="Of what is left once no home loses, the homes' part")
    bidder: BidderKeys | None = Field(None, description="How it bids in the DSO's market; by default mechanism.bidder")
    curve_hours: tuple[Annotated[int, Field(ge=0, le=23)], ...] = Field(
        (), description="Local hours for which it reports its demand and flexibility curves"
    )
    curve_points: int = Field(5, ge=2, le=50, description="On a demand curve, and each way on a flexibility curve")
    gap: float = Field(1e-4, gt=0, lt=1, description="Its planning ends within this share of its cost, or half a cent")
    max_rounds: int = Field(100, ge=1, description="Of asking its homes; reaching it is reported")
    fallback_price_per_kwh: Rate = Field(0.09, description="The flat price that it expects without any history")

    @model_validator(mode="after")
    def _curves_keep_the_strategy(self) -> Self:
        """Refuse scenario curves together with a strategy that would have no effect on them."""
        if self.bid == "scenario_curves" and (self.traits.risk_averse or not self.traits.scenarios):
            raise ValueError(
                f"scenario_curves bid on each of several scenarios as if it were certain, so {self.strategy} would "
                "have no effect; use the strategy stochastic or hybrid, or another bid"
            )
        return self

    @property
    def traits(self) -> Strategy:
        """The `Strategy` that the key `strategy` names."""
        return STRATEGIES[self.strategy]

    @property
    def gammas(self) -> tuple[float, float]:
        """The budgets of uncertainty for net load and for hot water. Both are 0 unless the strategy is robust."""
        return (self.gamma_load, self.gamma_hot_water) if self.traits.robust else (0.0, 0.0)


class AggregatorKeys(BiddingKeys):
    """How an aggregator bids for the day ahead, and what it does with its homes and its income."""

    count: int | None = Field(
        None, ge=1, description="How many of these share the homes; by default 3, or 1 if `aggregators` names others"
    )


class CompetitorKeys(BiddingKeys):
    """A further aggregator. What it does not set is as under `aggregator`."""

    shorthand = "share"

    share: float = Field(0, ge=0, le=1, description="Of all homes but those that name their own in a homes table")
