"""Increase-decrease (inc-dec) gaming: a seller inflates its baseline in order to sell the relief from it.

`inflation_per_kwh` is the pay that the sellers expect for made-up relief, by home and step. Where the nomination is the
baseline, they nominate inflated plans. Where the baseline comes from the day's meters, their homes draw more in the
steps that raise it.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.arrays import Floats
from ..auction_times import AuctionTime
from ..messages import Award, Plan, PlanQuery, Signal, power_of
from .orders import Order
from .terms import MarketTerms

LEAST_PREMIUM = 1e-4
"""The expected gain in EUR above which a gaming seller inflates a home's nomination."""


def inflated_nominations(
    inflation_per_kwh: Floats, honest: Sequence[Plan], query: PlanQuery, terms: MarketTerms, hours: float
) -> dict[int, tuple[Plan, float]]:
    """Return, for each home that games, its inflated nomination and the premium in EUR for leaving that.

    Such a home plans as if it were paid for loading the limits, and nominates that plan if it then sells more.
    """
    if not (terms.baseline.trusts_nomination and inflation_per_kwh.any()):
        return {}
    plans = query({home: Signal(adder_per_kwh=-own) for home, own in enumerate(inflation_per_kwh) if own.any()})

    def sold_from_kw(nominations: Sequence[Plan]) -> Floats:
        """Return the product's reference by home and step, in the direction in which relief is expected."""
        high_kw, low_kw = terms.reference_kw(power_of(nominations))
        return np.where(inflation_per_kwh > 0, high_kw, low_kw)

    before_kw = sold_from_kw(honest)
    after_kw = sold_from_kw([plans.get(home, plan) for home, plan in enumerate(honest)])
    premiums = hours * (inflation_per_kwh * (after_kw - before_kw)).sum(axis=1)
    return {home: (plan, premiums[home]) for home, plan in plans.items() if premiums[home] > LEAST_PREMIUM}


def baseline_raising_awards(
    inflation_per_kwh: Floats,
    order: Order,
    awards: Sequence[Award],
    query: PlanQuery,
    terms: MarketTerms,
    time: AuctionTime,
) -> dict[int, Award]:
    """Return new awards, by home, under which a gaming seller's homes draw more where that raises their baseline.

    They get a price adder for that, and stay within their awards' limits. The result is empty for other sellers.
    """
    inflation = inflation_per_kwh[order.homes]
    if not inflation.any() or not terms.rests_on_baseline(power_of([award.plan for award in awards])):
        return {}
    # By step: 1 where less consumption is ordered, and -1 where more is. `strongest` gives each home's sensitivity to
    # the step's ordered request.
    direction = np.sign(order.rows.strongest().sum(axis=0))
    direction[: time.step] = 0
    adder = np.zeros(len(direction))
    for ordered in (direction > 0, direction < 0):
        if ordered.any():
            # `lever` is by step the kWh of baseline that one more kWh drawn adds over the ordered steps.
            adder -= inflation[:, ordered].mean() * terms.baseline.lever(ordered, time.day.horizon.hours)
    signals = {home: replace(awards[home].terms, adder_per_kwh=adder) for home in order.homes if adder.any()}
    return {home: replace(awards[home], plan=plan, terms=signals[home]) for home, plan in query(signals).items()}
