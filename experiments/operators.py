"""The DSO of a run: its instrument, the sellers that it meets, and its tariff."""

from collections.abc import Sequence

import numpy as np

from ..agents.dso.instruments.base import Instrument, Nothing
from ..agents.dso.instruments.dimming import Dimming
from ..agents.dso.instruments.dynamic_tariff import DynamicTariff
from ..agents.dso.instruments.envelopes import Envelopes
from ..agents.dso.instruments.markets import Central, Market
from ..agents.dso.register import Register
from ..core.arrays import Bools
from ..market.flexibility.marketplace import Marketplace
from ..market.flexibility.sellers import Seller
from ..market.network_tariffs.billing import Billing
from .world import World

WITHOUT_SELLERS: dict[str, type[Instrument]] = {
    "none": Nothing,
    "central": Central,
    "tariff": Instrument,
    "dynamic_tariff": DynamicTariff,
    "envelopes": Envelopes,
    "dimming": Dimming,
}


def instrument(world: World) -> Instrument:
    rules, residents = world.scenario.mechanism, world.residents
    register = Register(
        connection_kw=np.array([resident.belongings.connection_kw for resident in residents]),
        steerable=np.array([resident.group.controller == "ems" for resident in residents]),
        ratings=[resident.belongings.ratings(resident.pv_kwp) for resident in residents],
    )
    if rules.instrument != "market":
        return WITHOUT_SELLERS[rules.instrument](rules, register)
    held_out = np.isin(np.arange(len(residents)), world.held_out)
    sellers = _sellers(world, register.steerable & ~held_out)
    return Market(rules, register, Marketplace(rules, sellers, register.connection_kw, held_out))


def _sellers(world: World, for_sale: Bools) -> Sequence[Seller]:
    """A single home bids as its aggregator would, and knows what that knows."""
    rules, sellers = world.scenario.mechanism, []
    for name, portfolio in world.portfolios.items():
        bidder, homes = world.scenario.bidder_of(name), [home for home in portfolio if for_sale[home]]
        own = {world.residents[home].name: [home] for home in homes} if rules.sellers == "homes" else {name: homes}
        sellers += [Seller(title, sold, portfolio, bidder, bidder.first_markup) for title, sold in own.items() if sold]
    return sellers


def billing(world: World) -> Billing | None:
    scenario = world.scenario
    kind = scenario.mechanism.tariff.kind(scenario.mechanism.tariff_name)
    return None if kind is None else Billing(kind, len(world.residents), scenario.tariff.network_fee_per_kwh)
