"""The iterative auction: column generation, in which the book's prices are the homes' next signal."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...core.arrays import Floats
from ..messages import GridCheck, Plan, PlanQuery, Request, Signal
from ..requests import RequestMatrix
from .book import Clearing
from .offer_set import OfferSet

SMOOTHING = 0.5
"""The weight of the best prices so far in the next signal. The book's own prices jump from round to round."""
OPENING_PRICE_PER_KWH = 0.02
PRICE_STEP = 2.0
"""What is unmet is first priced low, and dearer by this factor for as long as some remains."""
OPENING_CAPS = (0.25, 0.5)
"""Opening offers keep within these shares of each home's baseline peak."""
MAX_CHECKS = 10
"""Power flows, and clearings with the requests that they bring, within one round."""
LEAST_COST = 0.25
"""In EUR. The gap is a share of the cost or of this, whichever is more."""


@dataclass(frozen=True)
class AuctionRules:
    hours: float
    """Of a step."""
    max_per_kwh: float
    """The most that the DSO pays for relief of one limit."""
    gap: float
    max_rounds: int

    @property
    def max_per_kw(self) -> float:
        return self.max_per_kwh * self.hours

    def tolerance(self, cost: float) -> float:
        """How far above its bound a cost may be."""
        return self.gap * max(cost, LEAST_COST)


@dataclass(frozen=True)
class Round:
    requests: int
    offers: int
    cost: float
    estimate: float
    """Of the least cost there can be. It leaves out the homes' solver gaps, which `prove` counts."""
    unmet_kwh: float


class Auction:
    """Finds the cheapest mix of the homes' plans that passes `check`."""

    def __init__(self, offer_set: OfferSet, query: PlanQuery, check: GridCheck, rules: AuctionRules) -> None:
        self.offer_set, self.book, self.query, self.check = offer_set, offer_set.book, query, check
        self.rules, self.hours = rules, rules.hours
        self.rounds: list[Round] = []
        self.closed = False
        """Whether the gap was closed within the round limit."""
        self._best_prices, self._estimate = np.zeros(0), 0.0

    def open(self, requests: list[Request]) -> None:
        """Plans under prices alone jump from one extreme to another. Flatter ones give the book something to mix."""
        self.book.add_requests(requests)
        peaks_kw = np.abs(self.book.baseline_kw).max(axis=1)
        for share in OPENING_CAPS:
            signals = (Signal(0.0, -share * kw, share * kw, OPENING_PRICE_PER_KWH, "rough") for kw in peaks_kw)
            self.offer_set.add(self.query(dict(enumerate(signals))))

    def run(self, until_met: bool = False) -> Clearing:
        """With `until_met`, it starts at the highest price, and any mix that meets the requests will do."""
        highest, smoothing = self.rules.max_per_kwh, SMOOTHING
        ceiling = highest if until_met else min(OPENING_PRICE_PER_KWH, highest)
        while True:
            clearing = self._clear_and_check(ceiling)
            unmet_kwh = self.hours * float(self.book.rows.worst_by_step(clearing.unmet_kw).sum())
            self.rounds.append(
                Round(len(self.book.rows), len(self.book.offers), clearing.cost, self._estimate, unmet_kwh)
            )
            gap = clearing.objective - self._estimate
            may_rise = unmet_kwh > 1e-6 and ceiling < highest
            self.closed = not may_rise and gap <= self.rules.tolerance(clearing.objective)
            self.closed |= until_met and unmet_kwh <= 1e-6
            if self.closed:
                return clearing
            if len(self.rounds) >= self.rules.max_rounds:
                return self._clear_and_check(highest)
            new_offers = self._collect_offers(smoothing * self.best_prices + (1 - smoothing) * clearing.prices)
            smoothing = SMOOTHING if new_offers else 0.0
            if may_rise:
                ceiling = min(ceiling * PRICE_STEP, highest)

    def marginal_prices(self, requests: list[Request]) -> Floats:
        """All its rounds, for their prices alone."""
        self.open(requests)
        self.run()
        return self.book.marginal_prices(self.rules.max_per_kw)

    @property
    def best_prices(self) -> Floats:
        """For each request, in EUR per kW: those that gave the highest estimate."""
        return np.pad(self._best_prices, (0, len(self.book.rows) - len(self._best_prices)))

    def prove(self) -> float | None:
        """Return the Lagrangian bound on the cost of any plans that keep the requests, above the baselines.

        There is none if a home does not optimise.
        """
        prices = self.best_prices
        plans = self._query_at(prices, "exact")
        least = sum(plan.bound - self.offer_set.baselines[home].cost for home, plan in plans.items())
        if least == -np.inf:
            return None
        return max(least - float(prices @ self.book.rows.limit_kw), 0.0)

    def _query_at(self, prices: Floats, effort: Literal["fair", "exact"]) -> Mapping[int, Plan]:
        adders = self.book.rows.located(prices) / self.hours
        return self.query({home: Signal(adder, effort=effort) for home, adder in enumerate(adders) if adder.any()})

    def _collect_offers(self, prices: Floats) -> int:
        plans, rows = self._query_at(prices, "fair"), self.book.rows
        power_kw = self.book.baseline_kw.copy()
        for home, plan in plans.items():
            power_kw[home] = plan.grid_kw
        cost = sum(self.offer_set.price(home, plan) for home, plan in plans.items())
        estimate = cost + float(prices @ (rows.used_kw(power_kw) - rows.aim_kw))
        new_offers = self.offer_set.add(plans)
        if any(plan.bound == -np.inf for plan in plans.values()):  # Such a home may have made a better offer before.
            estimate = self.offer_set.least_value(prices) + float(prices @ (self.book.need_kw + rows.tolerance_kw))
        if estimate > self._estimate:
            self._best_prices, self._estimate = prices, estimate
        return new_offers

    def _clear_and_check(self, ceiling_per_kwh: float) -> Clearing:
        clearing = self.book.clear(ceiling_per_kwh * self.hours)
        for _ in range(MAX_CHECKS):
            if not (requests := self.unknown_requests(clearing.power_kw, self.offer_set.heaviest(clearing))):
                break
            self.book.add_requests(requests)
            clearing = self.book.clear(ceiling_per_kwh * self.hours)
        return clearing

    def unknown_requests(self, power_kw: Floats, near: Sequence[Plan]) -> list[Request]:
        """The broken limits whose size the book does not yet know, to within their tolerance."""
        found, rows = RequestMatrix(self.check(power_kw, near), self.book.places, self.book.steps), self.book.rows
        known_kw: dict[tuple[str, str, int], float] = {}
        for request, excess_kw in zip(rows.requests, rows.excess_kw(power_kw), strict=True):
            known_kw[request.key] = max(known_kw.get(request.key, -np.inf), excess_kw)
        excesses = zip(found.requests, found.excess_kw(power_kw), strict=True)
        return [r for r, kw in excesses if kw > _surprise_kw(known_kw.get(r.key, 0.0), r)]


def _surprise_kw(known_kw: float, request: Request) -> float:
    """Any excess is news where the book expects none; where it expects some, only a clearly greater one is."""
    return 1.05 * known_kw + request.tolerance_kw if known_kw > 0 else -np.inf
