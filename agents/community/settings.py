"""The scenario keys of energy communities, and of the batteries and PV plants that stand by themselves."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from ...core.currency import Amount
from ...core.parameters import Parameters
from ...core.registry import spelled
from ...market.sharing.keys import AUCTIONS, OptionalRate, RuleKeys
from ...market.sharing.rules import SHARING_RULES
from ...market.tariffs.retail import Contract, Rate

Response = Literal["after-the-fact", "expected-price", "joint-optimum", "bids"]
Name = Annotated[str, BeforeValidator(lambda given: str(given) if isinstance(given, int) else given)]


class CommunityKeys(RuleKeys):
    """An energy community, whose members share their export. It exists once `sharing` names a rule."""

    shorthand = "sharing"

    sharing: str = Field("none", description=f"none, {', '.join(SHARING_RULES)}, or one of your own")
    response: Annotated[Response | None, BeforeValidator(spelled)] = Field(
        None,
        description="after-the-fact, expected-price, joint-optimum or bids; "
        "by default the first, or in an auction bids",
    )
    members: tuple[Name, ...] = Field((), description="Homes that are in it, by name")
    groups: tuple[Name, ...] = Field((), description="Groups under homes.groups that are in it")
    share: float | None = Field(
        None, gt=0, le=1, description="Of the homes that no community names; by default all, unless it names some"
    )
    per_feeder: bool = Field(False, description="Whether its members under each transformer form one of their own")
    gap_per_member: Amount = Field(0.01, gt=0, description="How close to its bound a joint optimum must come")
    max_rounds: int = Field(30, ge=1, description="The most rounds of prices for a joint optimum")

    @field_validator("sharing")
    @classmethod
    def _known(cls, name: str) -> str:
        return name if name == "none" else SHARING_RULES.known(name)

    @model_validator(mode="after")
    def _response_fits_the_rule(self) -> Self:
        if self.sharing == "none":
            return self
        if self.response == "bids" and self.sharing not in AUCTIONS:
            raise ValueError(f"homes bid only in an auction; set `sharing` to {' or '.join(AUCTIONS)}")
        if self.response == "joint-optimum" and (self.has_static_key or self.sharing == "zero-intelligence"):
            raise ValueError(f"a joint optimum needs all to be shared that can be, which {self.sharing} does not do")
        if self.response == "expected-price" and self.has_static_key and self.pays_for == "allotted":
            raise ValueError("what is paid for an allotment is no price to plan on; leave `pays_for` or `response` out")
        return self

    @property
    def responds_by(self) -> Response:
        """How the members' plans answer the sharing."""
        return self.response or ("bids" if self.sharing in AUCTIONS else "after-the-fact")


class FurtherCommunityKeys(CommunityKeys):
    """A further energy community. It inherits nothing from `community`."""

    sharing: str = Field("mid-market", description="As community.sharing")


class AssetKeys(Parameters):
    """A battery, a PV plant or both, behind a meter of their own. An EMS runs them."""

    battery_kwh: float = Field(0, ge=0, le=100_000, description="The battery's capacity")
    battery_kw: float | None = Field(None, gt=0, description="Its power; by default half its capacity per hour")
    efficiency: float = Field(0.95, gt=0, le=1, description="Each way")
    wear_per_kwh: Amount = Field(0.02, ge=0, description="For each kWh that it discharges; an assumption")
    pv_kwp: float = Field(0, ge=0, le=100_000, description="The PV's rating")
    pv_tilt_deg: float = Field(30, ge=0, le=90, description="From the horizontal")
    pv_azimuth_deg: float = Field(180, ge=0, le=360, description="From the north, so 180 is south")
    bus: Name | None = Field(None, description="The index or name of a bus; by default the transformer's")
    owner: Literal["community", "aggregator", "dso"] = Field(
        "community", description="community, aggregator or dso: who has its profit or loss"
    )
    community: Name | None = Field(
        None, description="The one that it shares in; by default the nearest if a community owns it, and else none"
    )
    aggregator: Name | None = Field(None, description="The one that trades for it; by default the first")
    contract: Contract | None = Field(
        None, description="dynamic, flat or time_of_use; by default the commonest in its community, or else dynamic"
    )
    charging_fee_per_kwh: OptionalRate = Field(
        None, ge=0, description="To the DSO, in place of the fees, levies and peak fee that a home would pay"
    )
    discharging_fee_per_kwh: Rate = Field(0, ge=0, description="To the DSO, for each kWh that it feeds in")
    sells_flexibility: bool = Field(True, description="Whether its aggregator steers it and offers it to the DSO")
