"""Peer-to-peer trade as a uniform-price double auction in each step, among true or random bidders."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats, Ints
from .period import Allocation, SharingPeriod

_NEGLIGIBLE_SHARE = 1e-9


class Orders(NamedTuple):
    """The `Orders` of one side of an auction: the energy of each, and its limit price."""

    kwh: Floats
    limit_per_kwh: Floats


class Clearing(NamedTuple):
    """A `Clearing` is the energy that each bid buys and each ask sells, and the one price, which is 0 without trade."""

    bought_kwh: Floats
    sold_kwh: Floats
    price_per_kwh: float


def clear(bids: Orders, asks: Orders) -> Clearing:
    """Match the highest bids with the lowest asks as long as the bid is no lower, and split ties pro rata.

    The price is the middle of those at which every order is content. A partly filled order leaves only its own.
    """
    demand, supply = _MeritOrder(bids.kwh, -bids.limit_per_kwh), _MeritOrder(asks.kwh, asks.limit_per_kwh)
    # At each ask's price, the trade is the lesser of the supply up to it and the demand down to it.
    volume_kwh = float(np.minimum(supply.through_kwh, demand.up_to(-supply.levels)).max(initial=0))
    if volume_kwh <= 0:
        return Clearing(0 * bids.kwh, 0 * asks.kwh, 0.0)
    bought, sold = demand.filled(volume_kwh), supply.filled(volume_kwh)
    accepted_bids, open_bids = _accepted_and_open(bids, bought)
    accepted_asks, open_asks = _accepted_and_open(asks, sold)
    lowest = max(accepted_asks.max(), open_bids.max(initial=-np.inf))
    highest = min(accepted_bids.min(), open_asks.min(initial=np.inf))
    return Clearing(bought * bids.kwh, sold * asks.kwh, float(lowest + highest) / 2)


class _MeritOrder:
    """The orders of one side in levels of equal `rank`, of which the lowest is served first."""

    def __init__(self, kwh: Floats, rank: Floats) -> None:
        self.levels, self._level_of = np.unique(rank, return_inverse=True)
        self._level_kwh = np.bincount(self._level_of, kwh, len(self.levels))
        self.through_kwh = np.cumsum(self._level_kwh)

    def up_to(self, ranks: Floats) -> Floats:
        """Return the energy of all orders at or below each of these ranks."""
        return np.append(0.0, self.through_kwh)[np.searchsorted(self.levels, ranks, side="right")]

    def filled(self, volume_kwh: float) -> Floats:
        """Return the share of each order that is served if so much is traded."""
        left_kwh = volume_kwh - np.append(0.0, self.through_kwh[:-1])
        return np.asarray(np.clip(left_kwh / np.maximum(self._level_kwh, 1e-300), 0, 1)[self._level_of])


def _accepted_and_open(orders: Orders, filled: Floats) -> tuple[Floats, Floats]:
    """Return the limits of the orders that trade something, and of those that have something left."""
    is_real = orders.kwh > 0
    least = _NEGLIGIBLE_SHARE * filled[is_real].max()
    return orders.limit_per_kwh[is_real & (filled > least)], orders.limit_per_kwh[is_real & (filled < 1 - least)]


class Traders:
    """`Traders` know the limit prices of a period's members.

    For energy that a member draws or feeds in anyway, its true limit is its outside option, unless the keys give one.
    A zero-intelligence trader (Gode and Sunder 1993) bids at random between that and the other side's outside option.
    """

    def __init__(self, period: SharingPeriod) -> None:
        shape = period.net_kwh.shape
        self._period, self._given = period, period.by_name(period.keys.limits_per_kwh, "limits_per_kwh")
        self._value, self._forgone = (
            np.broadcast_to(one, shape) for one in (period.value_per_kwh, period.forgone_per_kwh)
        )
        self._shading = np.broadcast_to(0.0, shape)
        if period.keys.sharing == "zero-intelligence":
            self._shading = period.random("zero intelligence").random(shape)[np.argsort(period.in_name_order)]

    def bids(self, members: Ints, t: int, needed_per_kwh: Floats | float = 0.0) -> Floats:
        """Return these members' limits as buyers in step `t`, for energy on which they need to gain so much."""
        true = np.where(np.isnan(self._given[members]), self._value[members, t], self._given[members]) - needed_per_kwh
        return np.asarray(true - self._shading[members, t] * np.maximum(true - self._period.floor_per_kwh[t], 0))

    def asks(self, members: Ints, t: int, needed_per_kwh: Floats | float = 0.0) -> Floats:
        """Return the same as sellers."""
        true = (
            np.where(np.isnan(self._given[members]), self._forgone[members, t], self._given[members]) + needed_per_kwh
        )
        return np.asarray(true + self._shading[members, t] * np.maximum(self._period.ceiling_per_kwh[t] - true, 0))


def double_auction(period: SharingPeriod) -> Allocation:
    """Auction each step's metered export among the importers."""
    traders, price_per_kwh = Traders(period), np.zeros(period.timeline.steps)
    received_kwh, given_kwh = np.zeros(period.net_kwh.shape), np.zeros(period.net_kwh.shape)
    for t in np.flatnonzero((period.demand_kwh > 0) & (period.supply_kwh > 0)).tolist():
        net_kwh = period.net_kwh[:, t]
        buyers, sellers = np.flatnonzero(net_kwh > 0), np.flatnonzero(net_kwh < 0)
        bids, asks = (
            Orders(net_kwh[buyers], traders.bids(buyers, t)),
            Orders(-net_kwh[sellers], traders.asks(sellers, t)),
        )
        received_kwh[buyers, t], given_kwh[sellers, t], price_per_kwh[t] = clear(bids, asks)
    return Allocation(received_kwh, given_kwh, price_per_kwh * (received_kwh - given_kwh))
