"""One day's tables of what the DSO requested, and of what was traded.

`day.day_tables` calls each function with the day's result, and stores the table under the function's name.
docs/results.md explains the columns. A column `lapsing` is the part of a cost or pay that is for the look-ahead.
"""

from dataclasses import asdict

import numpy as np
import pandas as pd

from ....market.messages import power_of
from ...simulation.day_result import DayResult
from ...simulation.world import World

ORDER_COLUMNS = (
    "day",
    "time",
    "seller",
    "kind",
    "element",
    "direction",
    "ordered_kw",
    "baseline_kw",
    "actual_kw",
    "paid_kw",
    "delivered_kw",
)
SELLER_COLUMNS = (
    "day",
    "seller",
    "markup",
    "cost",
    "ask",
    "pay",
    "lapsing",
    "fee",
    "refund",
    "penalty",
    "ordered_kwh",
    "paid_kwh",
    "delivered_kwh",
    "pivotal",
)


def requests(world: World, result: DayResult) -> pd.DataFrame:
    """Return a row for each limit and step that the auction watched, with the relief that it needed and its price.

    An auction may linearise one limit several times. The row has the largest need among those tangents, and the sum of
    their prices.
    """
    # `rows` are the requests, one for each tangent. `trade.baseline_kw` is the nominations.
    trade, rows, horizon = result.trade, result.trade.rows, result.day.horizon
    tangents = pd.DataFrame(
        {
            "day": horizon.utc[[0] * len(rows)],  # The day's first time, once for each row.
            "time": horizon.utc[rows.steps],
            "kind": pd.Series([request.kind for request in rows.requests], dtype=str),
            "element": pd.Series([request.element for request in rows.requests], dtype=str),
            "direction": pd.Series(rows.directions(), dtype=str),
            "requested_kw": rows.excess_kw(trade.baseline_kw),
            "unmet_kw": np.maximum(rows.excess_kw(trade.awarded_kw), 0),
            "price_per_kwh": trade.prices / horizon.hours,  # The prices are per kW over one step.
        }
    )
    limits = tangents.groupby(["day", "time", "kind", "element", "direction"], as_index=False)
    return limits.agg({"requested_kw": "max", "unmet_kw": "max", "price_per_kwh": "sum"})


def rounds(world: World, result: DayResult) -> pd.DataFrame:
    """Return a row for each round of the auction, with the size of its order book and its progress."""
    day = result.day.horizon.utc[0]
    rows = [
        {"day": day, "round": number} | asdict(record) for number, record in enumerate(result.trade.rounds, start=1)
    ]
    return pd.DataFrame(rows, columns=["day", "round", "requests", "offers", "cost", "estimate", "unmet_kwh"])


def awards(world: World, result: DayResult) -> pd.DataFrame:
    """Return a row for each home, with the cost of its awarded plan above that of its unconstrained plan."""
    costs = result.costs
    names = [spec.name for spec in world.home_specs]
    return pd.DataFrame(
        {"day": result.day.horizon.utc[0], "home": names, "cost": costs.total, "lapsing": costs.look_ahead}
    )


def sellers(world: World, result: DayResult) -> pd.DataFrame:
    """Return a row for each seller, with its true cost, ask, pay and penalty, and the relief that it sold."""
    rows = []
    horizon = result.day.horizon
    for statement in result.dso_settlement.statements:
        contract = statement.contract
        rows.append(
            {
                "day": horizon.utc[0],
                "seller": contract.seller,
                "markup": contract.markup,
                "cost": result.outcome.costs.total[contract.order.homes].sum(),
                "ask": contract.ask,
                "pay": contract.pay,
                "lapsing": contract.look_ahead,
                "fee": contract.fee,
                "refund": statement.refund,
                "penalty": statement.penalty,
                "ordered_kwh": horizon.hours * statement.ordered_kw.sum(),
                "paid_kwh": horizon.hours * statement.paid_kw.sum(),
                "delivered_kwh": horizon.hours * statement.delivered_kw.sum(),
                "pivotal": contract.pivotal,
            }
        )
    return pd.DataFrame(rows, columns=SELLER_COLUMNS)


def orders(world: World, result: DayResult) -> pd.DataFrame:
    """Return a row for each seller and step with an order, without the look-ahead.

    The baseline and the actual power are sums over the seller's homes, each weighted by its sensitivity to the limit.
    """
    rows = []
    times = result.day.horizon.utc
    for statement in result.dso_settlement.statements:
        ordered = statement.contract.order.rows
        for request, direction in zip(ordered.requests, ordered.directions(), strict=True):
            step = request.step
            if step >= result.day.steps:
                continue
            # A statement counts the load on the limit as positive, and the table counts consumption as positive.
            sign = 1 if direction == "less" else -1
            rows.append(
                {
                    "day": times[0],
                    "time": times[step],
                    "seller": statement.contract.seller,
                    "kind": request.kind,
                    "element": request.element,
                    "direction": direction,
                    "ordered_kw": statement.ordered_kw[step],
                    # `measured_kw` is the relief against the baseline, so adding it back gives the baseline.
                    "baseline_kw": sign * (statement.actual_kw[step] + statement.measured_kw[step]),
                    "actual_kw": sign * statement.actual_kw[step],
                    "paid_kw": statement.paid_kw[step],
                    "delivered_kw": statement.delivered_kw[step],
                }
            )
    return pd.DataFrame(rows, columns=ORDER_COLUMNS)


def days(world: World, result: DayResult) -> pd.DataFrame:
    """Return the day's single row of costs, bounds and flags, from which the summary and the warnings are made.

    A bound is NaN where none is proven. `gamed` says whether a nomination was inflated, or an award has a price adder.
    `sealed_gap` is how far a sealed round's choice may be above the cheapest.
    """
    trade, central = result.trade, result.best  # `best` is the central optimum, if it was solved beside the mechanism.
    gaps = result.time_limit_gaps
    connection_kw = np.array([[spec.equipment.connection_kw] for spec in world.home_specs])
    # Compare the nominations with the net load of the plans that the homes truly had before the trade.
    inflated = not np.array_equal(trade.baseline_kw, power_of(result.outcome.costs.baselines))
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
        "central_bound": np.nan if central is None or central.bound is None else float(central.bound),
        "central_lapsing": central.look_ahead if central else np.nan,
        "gamed": inflated or any(np.any(award.terms.adder_per_kwh) for award in result.outcome.awards),
        "time_limited_solves": len(gaps),
        "time_limit_gap": max(gaps, default=0.0),
        "steps_over_connection": int((np.abs(result.column("grid_kw")) > connection_kw + 1e-6).sum()),
    }
    return pd.DataFrame([row])
