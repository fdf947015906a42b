"""The sharing rules that share all that can be shared, pro rata, and differ in the price that members pay each other.

They are usually stated for one virtual meter with a retail price and a feed-in price. Here the period's ceiling and
floor take those places, so that any fee which stays on shared energy is paid on top.
"""

from dataclasses import replace

import numpy as np

from ...core.errors import InputError
from .period import Allocation, SharingPeriod, ratio


def mid_market(period: SharingPeriod) -> Allocation:
    """Price shared energy halfway between what importers would pay and exporters would get outside."""
    return period.at_price(period.mid_market_per_kwh)


def marginal(period: SharingPeriod) -> Allocation:
    """Price shared energy at the community's marginal cost, so that the scarce side takes the whole gain."""
    deficit_kwh = period.demand_kwh - period.supply_kwh
    is_balanced = np.abs(deficit_kwh) <= 1e-9 * period.demand_kwh
    outside = np.where(deficit_kwh > 0, period.ceiling_per_kwh, period.floor_per_kwh)
    return period.at_price(np.where(is_balanced, period.mid_market_per_kwh, outside))


def supply_demand_ratio(period: SharingPeriod) -> Allocation:
    """Let the price fall from the ceiling without any supply to the floor plus a compensation once it meets demand.

    The reciprocal of the price is linear in the ratio of supply to demand, which takes positive prices.
    """
    ceiling, lowest = period.ceiling_per_kwh, period.floor_per_kwh + period.keys.compensation_per_kwh
    covered = np.minimum(ratio(period.supply_kwh, period.demand_kwh), 1)
    if (wrong := (covered > 0) & (np.minimum(lowest, ceiling) < 0)).any():
        step = int(wrong.argmax())
        raise InputError(
            f"supply-demand-ratio is not defined for negative prices, as {min(lowest[step], ceiling[step]):.4g} at "
            f"{period.timeline.clock(step):%Y-%m-%d %H:%M}; raise the feed-in price or compensation_per_kwh, or choose "
            "another rule"
        )
    # A compensation never lifts the price above what importers would pay outside.
    lowest = np.minimum(lowest, np.maximum(ceiling, period.floor_per_kwh))
    return period.at_price(ratio(ceiling * lowest, (ceiling - lowest) * covered + lowest))


def bill_sharing(period: SharingPeriod) -> Allocation:
    """Spread the cost of what is bought outside evenly over all import, and the pay for what is sold over all export.

    Shared energy is free, so an exporter can do worse than alone.
    """
    free = period.at_price(0.0)
    bought = period.value_per_kwh * (period.import_kwh - free.received_kwh)
    sold = period.forgone_per_kwh * (period.export_kwh - free.given_kwh)
    import_per_kwh = ratio(bought.sum(), period.import_kwh.sum())
    export_per_kwh = ratio(sold.sum(), period.export_kwh.sum())
    shares = import_per_kwh * period.import_kwh - export_per_kwh * period.export_kwh
    return replace(free, payments=shares - bought + sold)
