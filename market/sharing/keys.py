"""The keys of a sharing rule, which a scenario's community and `feederflex share` both take."""

from typing import Annotated, Literal

from pydantic import Field

from ...core.currency import Money
from ...core.parameters import Parameters
from ..tariffs.retail import MAX_RATE, Rate
from .statutes import STATUTES, Statute

OptionalRate = Annotated[float | None, Money(MAX_RATE)]
AUCTIONS = ("double-auction", "zero-intelligence")
"""The rules in which members bid."""


class RuleKeys(Parameters):
    """How a community shares energy, and which fees are waived on it. Each rule reads only some of these keys."""

    sharing: str = "mid-market"
    network_relief: float | None = Field(
        None, ge=0, le=1, description="The share of the network fee waived on shared energy; by default the law's, or 1"
    )
    levies_relief: float | None = Field(None, ge=0, le=1, description="The same for the levies")
    price_per_kwh: OptionalRate = Field(
        None, description="Under a key, the agreed price of shared energy before fees; by default the mid-market rate"
    )
    weights: dict[str, Annotated[float, Field(ge=0)]] = Field(
        {}, description="Under a static key, each member's weight by its name; by default equal among the consumers"
    )
    pays_for: Literal["used", "allotted"] = Field(
        "used", description="Under a static key, whether a member pays for the energy used, or for all allotted to it"
    )
    compensation_per_kwh: Rate = Field(
        0, ge=0, description="Under supply-demand-ratio, what shared energy earns above the feed-in price in a surplus"
    )
    limits_per_kwh: dict[str, float] = Field(
        {}, description="In an auction, some members' limit prices before fees, by name; else their outside options"
    )
    incentive_per_kwh: OptionalRate = Field(
        None, ge=0, description="Under italy, the state's pay for a shared kWh; by default the law's formula"
    )
    producers_share: float = Field(0.5, ge=0, le=1, description="Under italy, the part of that which exporters get")
    samples: int = Field(200, ge=4, le=100_000, description="Under shapley, the orders of joining drawn in a large one")

    @property
    def statute(self) -> Statute | None:
        """The law behind the rule, if it is a country's preset."""
        return STATUTES.get(self.sharing)

    @property
    def pays_incentive(self) -> bool:
        """Whether shared energy stays on the usual bills, and earns an incentive instead."""
        return self.statute is not None and self.statute.pays_incentive

    @property
    def has_static_key(self) -> bool:
        """Whether each member has a fixed part of the export, so that some may go unshared while others import."""
        return self.statute.key == "static" if self.statute else self.sharing == "static-key"

    @property
    def is_price_of_energy(self) -> bool:
        """Whether what members pay each other in a step is for the energy that they share in that step."""
        return self.sharing != "bill-sharing" and not (self.has_static_key and self.pays_for == "allotted")

    def idle_keys(self) -> list[str]:
        """List the keys that are set, but that the built-in rule of this name does not read."""
        is_key = self.has_static_key or self.sharing == "dynamic-key" or self.statute is not None
        is_read = {
            "price_per_kwh": is_key and not self.pays_incentive,
            "weights": self.has_static_key,
            "pays_for": self.has_static_key,
            "compensation_per_kwh": self.sharing == "supply-demand-ratio",
            "limits_per_kwh": self.sharing in AUCTIONS,
            "incentive_per_kwh": self.pays_incentive,
            "producers_share": self.pays_incentive,
            "samples": self.sharing == "shapley",
        }
        defaults = RuleKeys.model_fields
        return [key for key, read in is_read.items() if not read and getattr(self, key) != defaults[key].default]

    @property
    def waived(self) -> tuple[float, float]:
        """The shares of the network fee and of the levies that are waived. Without a law, it is one virtual meter."""
        network, levies = (self.statute.network_relief, self.statute.levies_relief) if self.statute else (1.0, 1.0)
        return (
            network if self.network_relief is None else self.network_relief,
            levies if self.levies_relief is None else self.levies_relief,
        )
