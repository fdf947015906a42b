"""The tables of what the DSO asked for, and of what was traded."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from .days import DayResult
from .world import World

SELLER_COLUMNS = (
    *("day", "seller", "markup", "cost", "ask", "pay", "fee", "refund", "penalty"),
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
            "requested_kw": rows.excess_kw(trade.baseline_kw),
            "unmet_kw": np.maximum(rows.excess_kw(trade.awarded_kw), 0),
            "price_per_kwh": trade.prices / horizon.hours,
        }
    )
    limits = tangents.groupby(["day", "time", "kind", "element"], as_index=False)
    return limits.agg({"requested_kw": "max", "unmet_kw": "max", "price_per_kwh": "sum"})


def rounds(world: World, result: DayResult) -> pd.DataFrame:
    day = result.day.horizon.utc[0]
    rows = [{"day": day, "round": n} | asdict(r) for n, r in enumerate(result.trade.rounds, start=1)]
    return pd.DataFrame(rows, columns=["day", "round", "requests", "offers", "cost", "estimate", "unmet_kwh"])


def awards(world: World, result: DayResult) -> pd.DataFrame:
    costs, names = result.costs, [resident.name for resident in world.residents]
    return pd.DataFrame(
        {"day": result.day.horizon.utc[0], "home": names, "cost": costs.total, "lapsing": costs.lapsing}
    )


def sellers(world: World, result: DayResult) -> pd.DataFrame:
    rows, day = [], result.day.horizon
    for statement in result.reckoning.statements:
        one, power_kw = statement.contract, (statement.ordered_kw, statement.paid_kw, statement.delivered_kw)
        money = (
            result.outcome.costs.total[one.order.homes].sum(),
            one.ask,
            one.pay,
            one.fee,
            statement.refund,
            statement.penalty,
        )
        rows.append(
            (day.utc[0], one.seller, one.markup, *money, *(day.hours * kw.sum() for kw in power_kw), one.pivotal)
        )
    return pd.DataFrame(rows, columns=SELLER_COLUMNS)
