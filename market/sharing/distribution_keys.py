"""The sharing rules that laws prescribe: a distribution key moves the energy, and the members agree on its price."""

from dataclasses import replace

import numpy as np

from ...core.arrays import Bools, Floats
from ...core.errors import InputError
from .period import Allocation, SharingPeriod, ratio

STANDBY_SHARE = 0.02
"""A member whose import is no more than this share of its export counts as a plant."""


def dynamic_key(period: SharingPeriod) -> Allocation:
    """Share all that can be shared, in proportion to each member's import."""
    return period.at_price(_agreed_price(period))


def static_key(period: SharingPeriod) -> Allocation:
    """Allot each member a fixed part of the export. What it cannot use is not offered to the others."""
    statute, buys_all = period.keys.statute, period.keys.pays_for == "allotted"
    weights, split_kwh = _weights(period)[:, None], period.supply_kwh
    if statute and statute.allots_demand_at_most:
        split_kwh = np.minimum(split_kwh, period.demand_kwh)
    own_kwh = period.over_intervals(period.import_kwh)
    received_kwh = period.import_kwh * np.minimum(ratio(weights * split_kwh, own_kwh), 1)
    allocation = period.at_price(_agreed_price(period), received_kwh)
    if not (buys_all or (statute and statute.caps_export_credit)):
        return allocation
    unused_kwh = weights * period.export_kwh.sum(axis=0) - received_kwh
    floor = period.interval_mean(period.floor_per_kwh)
    if buys_all:  # A member buys its unused part too, and has the feed-in pay for that.
        unshared_kwh = period.export_kwh - allocation.given_kwh
        markup = period.interval_mean(_agreed_price(period)) - floor
        allocation = replace(allocation, payments=allocation.payments + markup * (unused_kwh - unshared_kwh))
    lost = period.credit_beyond_cap(floor * unused_kwh, period.import_kwh - received_kwh)
    return replace(allocation, lost_credit=lost - period.credit_lost_alone)


def _agreed_price(period: SharingPeriod) -> Floats | float:
    """Return the price of shared energy. Of an incentive, that is the part which goes to the exporters."""
    keys = period.keys
    if keys.pays_incentive:
        return keys.producers_share * period.ceiling_per_kwh
    return period.mid_market_per_kwh if keys.price_per_kwh is None else keys.price_per_kwh


def are_consumers(period: SharingPeriod) -> Bools:
    """Tell of each member whether it imports more than a plant does on standby."""
    return np.asarray(period.import_kwh.sum(axis=1) > STANDBY_SHARE * period.export_kwh.sum(axis=1))


def _weights(period: SharingPeriod) -> Floats:
    """Return the members' parts of the export, which add up to 1. By default, all consumers have equal parts."""
    if not period.keys.weights:
        equal = are_consumers(period).astype(float)
        return ratio(equal, equal.sum())
    weights = np.nan_to_num(period.by_name(period.keys.weights, "weights"))
    if not weights.any():
        raise InputError("weights: all are 0; give some member a part")
    return np.asarray(weights / weights.sum())
