"""A day's trade, from the DSO's first requests to one plan and one price a home."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats
from .auction import Auction, Round
from .awards import Turns
from .calendar import Day
from .mechanisms import Mechanism
from .messages import Ask, Check, Plan, Request, Signal
from .requests import Rows


@dataclass(frozen=True)
class Trade:
    baselines: Sequence[Plan]
    plans: Sequence[Plan]
    asks: Floats
    """What each home's plan costs it above its baseline."""
    lapsing: Floats
    """The part of each ask that is for the hours past midnight. Those are traded again the next day."""
    bound: float | None
    """No plans within the limits ask less in all. None if the limits were not kept, or not looked at."""
    rows: Rows
    prices: Floats
    """EUR per kW, for each request."""
    unmet_kw: Floats
    """By step."""
    rounds: Sequence[Round] = ()
    closed: bool = True

    @property
    def bound_is_approximate(self) -> bool:
        priced = (request for request, price in zip(self.rows.requests, self.prices, strict=True) if price > 0)
        return self.bound is not None and any(request.strict for request in priced)

    @property
    def baseline_kw(self) -> Floats:
        return np.array([plan.grid_kw for plan in self.baselines])

    @property
    def awarded_kw(self) -> Floats:
        return np.array([plan.grid_kw for plan in self.plans])


def trade(
    baselines: Sequence[Plan], requests: Sequence[Request], ask: Ask, check: Check, rules: Mechanism, day: Day
) -> Trade:
    homes, steps = len(baselines), day.horizon.steps
    if not requests:
        free, rows = np.zeros(homes), Rows([], homes, steps)
        return Trade(baselines, baselines, free, free, 0.0 if rules.acts else None, rows, np.zeros(0), np.zeros(steps))
    auction = Auction(baselines, ask, check, rules, day.horizon.hours)
    clearing = auction.run(requests)
    bound = auction.prove()
    plans = Turns(auction, clearing).whole_plans(bound)
    asks = np.array([max(auction.book.price(home, plan), 0) for home, plan in enumerate(plans)])
    awarded_kw, rows = np.array([plan.grid_kw for plan in plans]), auction.book.rows
    broken = Rows(check(awarded_kw), homes, steps)
    return Trade(
        baselines=baselines,
        plans=plans,
        asks=asks,
        lapsing=_lapsing(plans, asks, ask, rules, day),
        bound=None if len(broken) else bound,
        rows=rows,
        prices=np.pad(clearing.prices, (0, len(rows) - len(clearing.prices))),
        unmet_kw=broken.worst_by_step(broken.used_kw(awarded_kw) - broken.limit_kw),
        rounds=auction.rounds,
        closed=auction.closed,
    )


def _lapsing(plans: Sequence[Plan], asks: Floats, ask: Ask, rules: Mechanism, day: Day) -> Floats:
    """What each home would save if it kept to its plan until midnight and was free from then on."""
    free_kw = np.where(np.arange(day.horizon.steps) < day.steps, 0, np.inf)
    signals = {
        home: Signal(0.0, plans[home].grid_kw - free_kw, plans[home].grid_kw + free_kw, rules.max_price_per_kwh, "fair")
        for home in np.flatnonzero(asks > 1e-6).tolist()
    }
    savings = np.zeros(len(plans))
    for home, released in ask(signals).items():
        savings[home] = plans[home].cost - released.cost
    return np.clip(savings, 0, asks)
