"""The prices that a seller expects in the DSO's market, from nothing but the homes that it knows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...core.arrays import Floats
from ..clearing.auction import Auction, AuctionRules
from ..clearing.offer_set import OfferSet
from ..messages import GridCheck, Plan, PlanQuery, Request, Signal, power_of


def expected_per_kwh(
    known: list[int], plans: Sequence[Plan], query: PlanQuery, check: GridCheck, rules: AuctionRules
) -> Floats:
    """By home and step. It clears the market on its own, as if every other home were the mean of the known ones."""
    others, per_kwh = np.setdiff1d(np.arange(len(plans)), known), 0 * power_of(plans)

    def check_own(known_kw: Floats, near: Sequence[Plan] | None = None) -> list[Request]:
        power_kw = np.tile(known_kw.mean(axis=0), (len(plans), 1))
        power_kw[known] = known_kw
        return [_scaled(r, r.sensitivity[known] + r.sensitivity[others].sum() / len(known)) for r in check(power_kw)]

    def query_own(signals: Mapping[int, Signal]) -> dict[int, Plan]:
        answers = query({known[own]: signal for own, signal in signals.items()})
        return {own: answers[known[own]] for own in signals}

    own_plans = [plans[home] for home in known]
    if requests := check_own(power_of(own_plans)):
        auction = Auction(OfferSet(own_plans), query_own, check_own, rules)
        prices = auction.marginal_prices(requests)
        per_kwh[known] = auction.book.rows.located(prices) / rules.hours
    return per_kwh


def _scaled(request: Request, sensitivity: Floats) -> Request:
    scale = max(float(np.abs(sensitivity).max()), 1e-9)
    return replace(
        request,
        sensitivity=sensitivity / scale,
        limit_kw=request.limit_kw / scale,
        tolerance_kw=request.tolerance_kw / scale,
    )
