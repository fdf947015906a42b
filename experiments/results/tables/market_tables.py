"""The tables of what the DSO asked for, and of what was traded."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from ....market.messages import power_of
from ...simulation.day_result import DayResult
from ...simulation.world import World

ORDER_COLUMNS = (
    *("day", "time", "seller", "kind", "element", "direction"),
    *("ordered_kw", "baseline_kw", "actual_kw", "paid_kw", "delivered_kw"),
)
SELLER_COLUMNS = (
    *("day", "seller", "markup", "cost", "ask", "pay", "lapsing", "fee", "refund", "penalty"),
    *("ordered_kwh", "paid_kwh", "delivered_kwh", "pivotal"),
)


def requests(world: World, result: DayResult) -> pd.DataFrame:
    """A row for each limit and step, from the tangents that the auction drew to it."""
    trade, rows, horizon = result.trade, result.trade.rows, result.day.horizon
    tangents = pd.DataFrame(
        {
            "day": horizon.utc[[0] * len(rows)],
            "time": horizon.utc[rows.steps],
            "kind": pd.Series([request.kind for request in rows.requests], dtype=str),
            "element": pd.Series([request.element for request in rows.requests], dtype=str),
            "direction": pd.Series(rows.directions(), dtype=str),
            "requested_kw": rows.excess_kw(trade.baseline_kw),
            "unmet_kw": np.maximum(rows.excess_kw(trade.awarded_kw), 0),
            "price_per_kwh": trade.prices / horizon.hours,
        }
    )
    limits = tangents.groupby(["day", "time", "kind", "element", "direction"], as_index=False)
    return limits.agg({"requested_kw": "max", "unmet_kw": "max", "price_per_kwh": "sum"})


def rounds(world: World, result: DayResult) -> pd.DataFrame:
    day = result.day.horizon.utc[0]
    rows = [{"day": day, "round": n} | asdict(r) for n, r in enumerate(result.trade.rounds, start=1)]
    return pd.DataFrame(rows, columns=["day", "round", "requests", "offers", "cost", "estimate", "unmet_kwh"])


def awards(world: World, result: DayResult) -> pd.DataFrame:
    costs, names = result.costs, [spec.name for spec in world.home_specs]
    return pd.DataFrame(
        {"day": result.day.horizon.utc[0], "home": names, "cost": costs.total, "lapsing": costs.look_ahead}
    )


def sellers(world: World, result: DayResult) -> pd.DataFrame:
    rows, day = [], result.day.horizon
    for statement in result.dso_settlement.statements:
        one, power_kw = statement.contract, (statement.ordered_kw, statement.paid_kw, statement.delivered_kw)
        money = (
            result.outcome.costs.total[one.order.homes].sum(),
            one.ask,
            one.pay,
            one.look_ahead,
            one.fee,
            statement.refund,
            statement.penalty,
        )
        rows.append(
            (day.utc[0], one.seller, one.markup, *money, *(day.hours * kw.sum() for kw in power_kw), one.pivotal)
        )
    return pd.DataFrame(rows, columns=SELLER_COLUMNS)


def orders(world: World, result: DayResult) -> pd.DataFrame:
    """Within the day. The baseline and the actual power are the seller's homes', each weighed by its effect."""
    rows, times = [], result.day.horizon.utc
    for one in result.dso_settlement.statements:
        ordered = one.contract.order.rows
        for request, direction in zip(ordered.requests, ordered.directions(), strict=True):
            if (t := request.step) < result.day.steps:
                sign, where = 1 if direction == "less" else -1, (request.kind, request.element, direction)
                metered = (sign * (one.actual_kw[t] + one.measured_kw[t]), sign * one.actual_kw[t])
                rows.append(
                    (
                        times[0],
                        times[t],
                        one.contract.seller,
                        *where,
                        one.ordered_kw[t],
                        *metered,
                        one.paid_kw[t],
                        one.delivered_kw[t],
                    )
                )
    return pd.DataFrame(rows, columns=ORDER_COLUMNS)


def days(world: World, result: DayResult) -> pd.DataFrame:
    trade, best, gaps = result.trade, result.best, result.time_limit_gaps
    connection_kw = np.array([[spec.equipment.connection_kw] for spec in world.home_specs])
    inflated = not np.array_equal(trade.baseline_kw, power_of(result.outcome.costs.before))
    row = {
        "day": result.day.horizon.utc[0],
        "rounds": len(trade.rounds),
        "closed": bool(trade.closed),
        "unmet_kw": float(trade.unmet_kw.max()),
        "flex_cost": float(result.costs.total.sum()),
        "lapsing": float(result.costs.look_ahead.sum()),
        "dso_lapsing": float(sum(contract.look_ahead for contract in result.outcome.contracts)),
        "bound": np.nan if trade.bound is None else float(trade.bound),
        "bound_is_approximate": trade.bound_is_approximate,
        "sealed_gap": float(trade.gap),
        "central_bound": np.nan if best is None or best.bound is None else float(best.bound),
        "central_lapsing": best.look_ahead if best else np.nan,
        "gamed": inflated or any(np.any(award.terms.adder_per_kwh) for award in result.outcome.awards),
        "time_limited_solves": len(gaps),
        "time_limit_gap": max(gaps, default=0.0),
        "steps_over_connection": int((np.abs(result.column("grid_kw")) > connection_kw + 1e-6).sum()),
    }
    return pd.DataFrame([row])
