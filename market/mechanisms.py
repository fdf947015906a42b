"""The ways in which a DSO can deal with congestion."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from pydantic import Field, field_validator

from ..core.currency import Amount
from ..core.parameters import Parameters
from ..core.plugins import ExtensibleParameters, Plugin, PluginFields, group_fields
from ..core.registry import Registry
from .calendar import Day
from .clearing.auction import AuctionRules
from .design.baselines import BaselineKeys
from .design.bidders import BidderKeys
from .design.clearing_rules import CLEARINGS, LEAST_COST
from .design.grid_rules import DimmingKeys, DynamicTariffKeys, OperatingEnvelopeKeys
from .design.pricing import PricingKeys
from .design.products import ProductKeys
from .design.settlement_rules import SettlementKeys
from .tariffs.network_billing import NetworkTariff


class Preset(NamedTuple):
    instrument: str = "market"
    product: str = "deviation"
    pricing: str = "pay-as-bid"
    tariff: str = "flat"
    gap: float = 0.01
    max_rounds: int = 40
    plugin: type[Plugin] | None = None
    """The class of a user's instrument, each of which is also a preset."""


PRESETS = Registry(
    "mechanism",
    {
        "none": Preset("none"),
        "central": Preset("central", gap=0.001, max_rounds=100),
        "pay-as-bid": Preset(),
        "uniform": Preset(pricing="uniform"),
        "vcg": Preset(pricing="vcg"),
        "fixed-price": Preset(pricing="fixed"),
        "capacity-limit": Preset(product="capacity-limit"),
        "availability": Preset(product="availability"),
        "time-of-use": Preset("tariff", tariff="time-of-use"),
        "peak-tariff": Preset("tariff", tariff="monthly"),
        "dynamic-tariff": Preset("dynamic_tariff"),
        "envelopes": Preset("envelopes"),
        "dimming": Preset("dimming"),
    },
)
BY_PRESET = ("product", "pricing", "tariff")
"""The groups whose name, unless it is given, is the preset's."""
_READ_BY = {
    "market": ("product", "pricing", "baseline", "settlement", "rounds", "clearing", "sellers", "bidder"),
    **{name: (name,) for name in ("dynamic_tariff", "envelopes", "dimming")},
}


class Mechanism(ExtensibleParameters):
    """A preset's name, or a mapping with these keys."""

    shorthand = "preset"

    preset: str = Field("pay-as-bid", description=f"{', '.join(PRESETS)}, or an instrument of your own")
    rounds: Literal["iterated", "sealed"] = Field("iterated", description="A market is iterated, or one sealed round")
    clearing: str = Field(LEAST_COST, description=f"Who wins: {LEAST_COST}, or a clearing rule of your own")
    sellers: Literal["aggregators", "homes"] = Field("aggregators", description="The aggregators, or single homes")
    last_resort: bool = Field(True, description="Whether the DSO curtails where a limit would really be broken")
    gap: float | None = Field(
        None, gt=0, lt=1, description="Rounds end within this share of the bound; by default 0.01, for central 0.001"
    )
    max_rounds: int | None = Field(None, ge=1, description="Reaching it is reported; by default 40, for central 100")
    max_price_per_kwh: Amount = Field(
        3, gt=0, description="The most that the DSO pays for relief of one limit, and so the backstop under vcg"
    )
    product: ProductKeys = Field(default_factory=ProductKeys)
    pricing: PricingKeys = Field(default_factory=PricingKeys)
    baseline: BaselineKeys = Field(default_factory=BaselineKeys)
    settlement: SettlementKeys = Field(default_factory=SettlementKeys)
    bidder: BidderKeys = Field(default_factory=BidderKeys)
    tariff: NetworkTariff = Field(default_factory=NetworkTariff)
    dynamic_tariff: DynamicTariffKeys = Field(default_factory=DynamicTariffKeys)
    envelopes: OperatingEnvelopeKeys = Field(default_factory=OperatingEnvelopeKeys)
    dimming: DimmingKeys = Field(default_factory=DimmingKeys)

    @field_validator("preset")
    @classmethod
    def _known(cls, name: str) -> str:
        return PRESETS.known(name)

    @field_validator("clearing")
    @classmethod
    def _known_clearing(cls, name: str) -> str:
        return CLEARINGS.known(name)

    @classmethod
    def plugin_fields(cls) -> PluginFields:
        return group_fields(CLEARINGS.own(), {name: preset.plugin for name, preset in PRESETS.own().items()})

    def chosen_plugins(self) -> list[type[Plugin]]:
        return CLEARINGS.own_among(self.clearing) + [preset.plugin for preset in PRESETS.own_among(self.preset)]

    @property
    def _preset(self) -> Preset:
        """Its preset. A stored run may name an instrument that is not registered now."""
        return PRESETS.get(self.preset, Preset(instrument=self.preset))

    @property
    def instrument(self) -> str:
        return self._preset.instrument

    @property
    def acts(self) -> bool:
        """Whether the DSO does anything at all."""
        return self.instrument != "none"

    @property
    def product_name(self) -> str:
        return self.product.name or self._preset.product

    @property
    def pricing_name(self) -> str:
        return self.pricing.name or self._preset.pricing

    @property
    def tariff_name(self) -> str:
        return "flat" if self.instrument in ("none", "central") else self.tariff.name or self._preset.tariff

    @property
    def posts_price(self) -> bool:
        return self.instrument == "market" and self.pricing_name == "fixed"

    def auction(self, day: Day) -> AuctionRules:
        """At a fixed price, the DSO buys nothing that is dearer."""
        preset = self._preset
        highest = self.pricing.fixed_per_kwh if self.posts_price else self.max_price_per_kwh
        return AuctionRules(day.horizon.hours, highest, self.gap or preset.gap, self.max_rounds or preset.max_rounds)

    @property
    def title(self) -> str:
        """The preset, and each choice in which it differs from that."""
        plain = Mechanism(preset=self.preset)._choices()
        own = [f"{key} {name}" for key, name in self._choices().items() if name != plain[key]]
        return self.preset + f" ({', '.join(own)})" * bool(own)

    def _choices(self) -> dict[str, str]:
        names = {"product": self.product_name, "pricing": self.pricing_name, "tariff": self.tariff_name}
        chosen = {key: names.get(key) or _name(getattr(self, key)) for key in _READ_BY.get(self.instrument, ())}
        return chosen | {"tariff": self.tariff_name}

    def idle_keys(self) -> Iterator[str]:
        """Those that are set, but that this preset does not read."""
        plain = Mechanism()
        others = [key for name, keys in _READ_BY.items() if name != self.instrument for key in keys]
        others += ["tariff"] * (self.instrument in ("none", "central"))
        return (key for key in others if getattr(self, key) != getattr(plain, key))


def _name(choice: str | Parameters) -> str:
    return choice if isinstance(choice, str) else str(getattr(choice, choice.shorthand or "announced"))
