"""The tables of the aggregators' bids, positions and curves."""

import numpy as np
import pandas as pd

from ....agents.aggregator.agent import AggregatorAccount
from ....core.arrays import Floats
from ...simulation.day_result import DayResult
from ...simulation.world import World


def bids(world: World, result: DayResult) -> pd.DataFrame:
    rows = [
        {
            "day": result.day.horizon.utc[0],
            "aggregator": name,
            "planned_cost": aggregator_account.bid.planned.cost,
            "tail_cost": aggregator_account.bid.planned.tail_cost,
            "gap": aggregator_account.bid.planned.gap,
            "rounds": aggregator_account.bid.planned.rounds,
            "wholesale_cost": aggregator_account.wholesale_cost,
            "steering_saving": aggregator_account.steering_saving,
            "steering_loss": aggregator_account.steering_loss,
            "closed": bool(aggregator_account.bid.closed),
            "steering_closed": bool(aggregator_account.steering_closed),
            "lacks_ranges": aggregator_account.bid.lacks_ranges,
            "fallback": aggregator_account.bid.expectations.fallback or "",
        }
        for name, aggregator_account in result.aggregator_accounts.items()
    ]
    return pd.DataFrame(rows)


def positions(world: World, result: DayResult) -> pd.DataFrame:
    times = result.day.timeline.utc
    by_aggregator = (
        pd.DataFrame(
            {"time": times, "aggregator": name} | {k: v[: len(times)] for k, v in _by_step(aggregator_account).items()}
        )
        for name, aggregator_account in result.aggregator_accounts.items()
    )
    return pd.concat(by_aggregator, ignore_index=True)


def _by_step(aggregator_account: AggregatorAccount) -> dict[str, Floats]:
    bid, corridor = aggregator_account.bid, aggregator_account.bid.terms.corridor
    (cap_kw, ramp_kw) = bid.terms.net_corridor.excess_kw(bid.planned.net_kw)
    unknown = np.nan * aggregator_account.position_kw
    quantiles = {
        f"{name}_q{level}_kw": getattr(bid.ranges, f"{name}_kw")[level // 10 - 1] if bid.ranges else unknown
        for name in ("load", "pv")
        for level in (10, 50, 90)
    }
    return {
        "position_kw": aggregator_account.position_kw,
        "bid_plan_kw": bid.planned.net_kw,
        "margin_kw": bid.terms.margin_kw,
        "planned_kw": aggregator_account.planned_kw,
        "grid_kw": aggregator_account.metered_kw,
        "lower_limit_kw": corridor.lower_kw,
        "upper_limit_kw": corridor.upper_kw,
        "cap_unmet_kw": cap_kw.round(6),
        "ramp_unmet_kw": ramp_kw.round(6),
        "position_ramp_excess_kw": corridor.excess_kw(aggregator_account.position_kw)[1].round(6),
        **quantiles,
    }


def price_scenarios(world: World, result: DayResult) -> pd.DataFrame:
    times, frames = result.day.timeline.utc, []
    for name, aggregator_account in result.aggregator_accounts.items():
        prices = aggregator_account.bid.terms.prices
        keys = {
            "time": times.repeat(len(prices.probability)),
            "aggregator": name,
            "scenario": np.tile(np.arange(len(prices.probability)), len(times)),
            "probability": np.tile(prices.probability, len(times)),
        }
        values = {
            f"{kind}_per_kwh": getattr(prices, kind)[:, : len(times)].T.ravel() for kind in ("spot", "short", "long")
        }
        frames.append(pd.DataFrame(keys | values))
    return pd.concat(frames, ignore_index=True)


def demand_curves(world: World, result: DayResult) -> pd.DataFrame:
    rows = [
        (result.day.horizon.utc[curve.step], name, *point)
        for name, aggregator_account in result.aggregator_accounts.items()
        for curve in aggregator_account.bid.demand_curves
        for point in zip(curve.per_kwh, curve.kw, strict=True)
    ]
    return pd.DataFrame(rows, columns=["time", "aggregator", "price_per_kwh", "kw"])


def flexibility_curves(world: World, result: DayResult) -> pd.DataFrame:
    rows = [
        (result.day.horizon.utc[point.step], name, point.kw, point.cost)
        for name, aggregator_account in result.aggregator_accounts.items()
        for point in aggregator_account.bid.supply_points
    ]
    return pd.DataFrame(rows, columns=["time", "aggregator", "change_kw", "cost"])
