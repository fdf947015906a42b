"""Peer-to-peer trade as a uniform-price double auction in each step, and the two sharing rules that are built on it."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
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


def shaded(limit_per_kwh: Floats, other_side_per_kwh: Floats, draws: Floats) -> Floats:
    """Return the limits of zero-intelligence traders with a budget constraint, after Gode and Sunder 1993.

    Each moves from its true limit toward the other side's outside option, by the share in `draws`.
    """
    return limit_per_kwh + draws * (other_side_per_kwh - limit_per_kwh)


def true_limits(period: SharingPeriod) -> tuple[Floats, Floats]:
    """Return the most that each member would pay and the least that it would take, each by member and step.

    For energy that it draws or feeds in anyway, those are its outside options, unless the keys give it a limit.
    """
    given = period.by_name(period.keys.limits_per_kwh, "limits_per_kwh")[:, None]
    bids, asks = period.value_per_kwh, period.forgone_per_kwh
    if period.keys.limits_per_kwh:
        bids, asks = np.where(np.isnan(given), bids, given), np.where(np.isnan(given), asks, given)
    return np.broadcast_to(bids, period.net_kwh.shape), np.broadcast_to(asks, period.net_kwh.shape)


def random_draws(period: SharingPeriod) -> Floats:
    """Draw by how much each member shades its limits in each step, if it has zero intelligence."""
    draws = np.empty(period.net_kwh.shape)
    draws[period.in_name_order] = period.random("zero intelligence").random(draws.shape)
    return draws


def double_auction(period: SharingPeriod) -> Allocation:
    """Auction each step's metered export among the importers, all at their true limits."""
    return _auctions(period, *true_limits(period))


def zero_intelligence(period: SharingPeriod) -> Allocation:
    """Hold the same auctions among traders who bid at random, but never at a loss."""
    (bids, asks), draws = true_limits(period), random_draws(period)
    shaded_bids = np.minimum(shaded(bids, period.floor_per_kwh, draws), bids)
    return _auctions(period, shaded_bids, np.maximum(shaded(asks, period.ceiling_per_kwh, draws), asks))


def _auctions(period: SharingPeriod, bids_per_kwh: Floats, asks_per_kwh: Floats) -> Allocation:
    """Clear an auction of the metered energy in each step, at these limits by member and step."""
    received_kwh, given_kwh = np.zeros(period.net_kwh.shape), np.zeros(period.net_kwh.shape)
    price_per_kwh = np.zeros(period.timeline.steps)
    for t in np.flatnonzero((period.demand_kwh > 0) & (period.supply_kwh > 0)):
        net_kwh = period.net_kwh[:, t]
        buyers, sellers = np.flatnonzero(net_kwh > 0), np.flatnonzero(net_kwh < 0)
        bids, asks = (
            Orders(net_kwh[buyers], bids_per_kwh[buyers, t]),
            Orders(-net_kwh[sellers], asks_per_kwh[sellers, t]),
        )
        received_kwh[buyers, t], given_kwh[sellers, t], price_per_kwh[t] = clear(bids, asks)
    return Allocation(received_kwh, given_kwh, price_per_kwh * (received_kwh - given_kwh))
