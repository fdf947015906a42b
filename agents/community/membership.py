"""Who is in an energy community, at which prices they share, and who owns the assets that stand by themselves."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ...core.arrays import Floats
from ...core.time.timeline import Timeline
from ...market.sharing.period import RetailPrices, SharingPeriod
from ...market.tariffs.retail import Tariff
from .settings import CommunityKeys


class Asset(NamedTuple):
    """An `Asset` is a battery or PV plant with its own meter, which is simulated as a home in which nobody lives."""

    name: str
    number: int
    """Its number among the feeder's homes."""
    owner: str
    """The party in the ledger that has its profit or loss."""


class Member(NamedTuple):
    """A `Member` is one meter in a community."""

    name: str
    number: int
    """Its number among the feeder's homes."""
    tariff: Tariff
    relieved: Tariff
    """The tariff of whose fees a share is waived on shared energy. For an asset, that is a home's and not its own."""
    is_asset: bool = False


@dataclass(frozen=True)
class Community:
    """A `Community` is all that sets one energy community apart: its name, its keys and its members."""

    name: str
    keys: CommunityKeys
    members: tuple[Member, ...]
    seed: int = 1
    per_eur: float = 1.0

    @property
    def numbers(self) -> list[int]:
        """The members' numbers among the feeder's homes."""
        return [member.number for member in self.members]

    @property
    def homes(self) -> Self:
        """The community without its assets."""
        return replace(self, members=tuple(member for member in self.members if not member.is_asset))

    def renumbered(self, new_number: Mapping[int, int]) -> Self:
        """Return the community on a part of the network, whose homes have these new numbers."""
        return replace(self, members=tuple(one._replace(number=new_number[one.number]) for one in self.members))

    def period(self, grid_kw: Floats, spot_per_kwh: Floats, timeline: Timeline) -> SharingPeriod:
        """Return what a sharing rule needs to know of the members' net load, which is by member and step.

        Without weights, a static key has equal ones for all homes, and none for assets.
        """
        keys = self.keys
        if not keys.weights:
            keys = keys.model_copy(update={"weights": {member.name: 1.0 for member in self.homes.members}})
        names, prices = tuple(member.name for member in self.members), self.prices(spot_per_kwh, timeline)
        return SharingPeriod(names, timeline.hours * grid_kw, prices, timeline, keys, self.seed)

    def prices(self, spot_per_kwh: Floats, timeline: Timeline) -> RetailPrices:
        """Work out each member's prices over a timeline, from its spot prices."""
        tariffs = [(member.tariff, member.relieved) for member in self.members]
        kind_of = [tariffs.index(pair) for pair in tariffs]  # The first member with the same tariffs.
        by_kind = {kind: _price_parts(*tariffs[kind], spot_per_kwh, timeline) for kind in set(kind_of)}
        rows = [by_kind[kind] for kind in kind_of] if len(by_kind) > 1 else list(by_kind.values())
        return RetailPrices(**{key: np.array([row[key] for row in rows]) for key in rows[0]}, per_eur=self.per_eur)


def titled(name: str) -> str:
    """Return how a sentence names a community: "the community" for that of the key `community`."""
    return "the community" if name == "community" else f"the community {name}"


def _price_parts(tariff: Tariff, relieved: Tariff, spot_per_kwh: Floats, timeline: Timeline) -> dict[str, Floats]:
    """Return one member's prices by step, under their names in `RetailPrices`."""
    rates, ones = tariff.rates(spot_per_kwh, timeline), np.ones(timeline.steps)
    return {
        "buy": rates.buy_per_kwh,
        "sell": rates.sell_per_kwh,
        "energy": tariff.supplier_per_kwh(spot_per_kwh, timeline),
        "network_fee": relieved.network_fee_per_kwh * ones,
        "levies": relieved.levies_by_step(timeline),
        "feed_in": tariff.feed_in_by_step(spot_per_kwh, timeline),
        "vat": tariff.vat * ones,
    }
