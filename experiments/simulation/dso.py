"""The DSO of a run: its instrument, the sellers that it meets, and its tariff."""

from collections.abc import Sequence

import numpy as np

from ...agents.dso.instruments.base import CongestionManagement, NoAction
from ...agents.dso.instruments.dimming import Dimming
from ...agents.dso.instruments.dynamic_tariff import DynamicTariff
from ...agents.dso.instruments.envelopes import OperatingEnvelopes
from ...agents.dso.instruments.markets import Central, Market
from ...agents.dso.register import ConnectionRegister
from ...core.arrays import Bools
from ...market.design.bidders import Seller
from ...market.flexibility.marketplace import Marketplace
from ...market.tariffs.network_billing import NetworkBilling
from .world import World

WITHOUT_SELLERS: dict[str, type[CongestionManagement]] = {
    "none": NoAction,
    "central": Central,
    "tariff": CongestionManagement,
    "dynamic_tariff": DynamicTariff,
    "envelopes": OperatingEnvelopes,
    "dimming": Dimming,
}


def instrument(world: World) -> CongestionManagement:
    rules, home_specs = world.scenario.mechanism, world.home_specs
    register = ConnectionRegister(
        connection_kw=np.array([spec.equipment.connection_kw for spec in home_specs]),
        steerable=np.array([spec.group.controller == "ems" for spec in home_specs]),
        ratings=[spec.equipment.ratings(spec.pv_kwp) for spec in home_specs],
    )
    if rules.instrument != "market":
        return WITHOUT_SELLERS[rules.instrument](rules, register)
    held_out = np.isin(np.arange(len(home_specs)), world.held_out)
    sellers = _sellers(world, register.steerable & ~held_out)
    return Market(rules, register, Marketplace(rules, sellers, register.connection_kw, held_out))


def _sellers(world: World, for_sale: Bools) -> Sequence[Seller]:
    """A single home bids as its aggregator would, and knows what that knows."""
    rules, sellers = world.scenario.mechanism, []
    for name, portfolio in world.portfolios.items():
        bidder, homes = world.scenario.bidder_of(name), [home for home in portfolio if for_sale[home]]
        own = {world.home_specs[home].name: [home] for home in homes} if rules.sellers == "homes" else {name: homes}
        sellers += [Seller(title, sold, portfolio, bidder, bidder.first_markup) for title, sold in own.items() if sold]
    return sellers


def billing(world: World) -> NetworkBilling | None:
    scenario = world.scenario
    kind = scenario.mechanism.tariff.kind(scenario.mechanism.tariff_name)
    return None if kind is None else NetworkBilling(kind, len(world.home_specs), scenario.tariff.network_fee_per_kwh)
