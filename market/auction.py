"""The iterative auction: column generation, in which the book's prices are the homes' next signal."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats
from .book import Book, Clearing
from .mechanisms import Mechanism
from .messages import Ask, Check, Plan, Request, Signal
from .requests import Rows

import os
SMOOTHING = float(os.environ.get("SM", 0.7))
"""The weight of the best prices so far in the next signal. The book's own prices jump from round to round."""
OPENING_PRICE_PER_KWH = float(os.environ.get("OP", 0.05))
PRICE_STEP = float(os.environ.get("PS", 2.0))
"""What is unmet is first priced low, and dearer by this factor for as long as some remains."""
OPENING_CAPS = eval(os.environ.get("OC", "(0.25, 0.5)"))
"""Opening offers keep within these shares of each home's baseline peak."""
MAX_CHECKS = 10
"""Power flows, and clearings with the requests that they bring, within one round."""
ABSOLUTE_GAP = 0.01


@dataclass(frozen=True)
class Round:
    requests: int
    offers: int
    cost: float
    estimate: float
    """Of the least cost there can be. It becomes a proof only when the homes answer exactly."""
    unmet_kwh: float


class Auction:
    """Finds the cheapest mix of the homes' plans that passes `check`."""

    def __init__(self, baselines: Sequence[Plan], ask: Ask, check: Check, rules: Mechanism, hours: float) -> None:
        self.book, self.ask, self.check, self.rules, self.hours = Book(baselines), ask, check, rules, hours
        self.rounds: list[Round] = []
        self.closed = False
        """Whether the gap was closed within the round limit."""
        self._best_prices, self._estimate = np.zeros(0), 0.0

    def run(self, requests: Sequence[Request]) -> Clearing:
        self.book.add_requests(requests)
        self._collect_opening_offers()
        ceiling, smoothing = min(OPENING_PRICE_PER_KWH, self.rules.max_price_per_kwh), SMOOTHING
        while True:
            clearing = self._clear_and_check(ceiling)
            unmet_kwh = self.hours * self._unmet_kw(clearing)
            self.rounds.append(Round(len(self.book.rows), len(self.book.offers), clearing.cost, self._estimate, unmet_kwh))
            gap = clearing.objective - self._estimate
            may_rise = unmet_kwh > 1e-6 and ceiling < self.rules.max_price_per_kwh
            self.closed = not may_rise and gap <= max(self.rules.gap * clearing.objective, ABSOLUTE_GAP * self.rules.gap * 100)
            if self.closed:
                return clearing
            if len(self.rounds) >= self.rules.max_rounds:
                return self._clear_and_check(self.rules.max_price_per_kwh)
            new_offers = self._collect_offers(smoothing * self.best_prices + (1 - smoothing) * clearing.prices)
            smoothing = SMOOTHING if new_offers else 0.0
            if may_rise:
                ceiling = min(ceiling * PRICE_STEP, self.rules.max_price_per_kwh)

    @property
    def best_prices(self) -> Floats:
        """For each request, in EUR per kW: those that gave the highest estimate."""
        return np.pad(self._best_prices, (0, len(self.book.rows) - len(self._best_prices)))

    def prove(self) -> float:
        """The least cost, above the baselines, of any plans that keep the requests: the Lagrangian bound."""
        prices = self.best_prices
        plans = self._ask_at(prices, rough=False)
        least = sum(plan.bound - self.book.baselines[home].cost for home, plan in plans.items())
        return max(least - float(prices @ self.book.rows.limit_kw), 0.0)

    def _ask_at(self, prices: Floats, rough: bool) -> Mapping[int, Plan]:
        adders = self.book.rows.located(prices) / self.hours
        return self.ask({home: Signal(adder, rough=rough) for home, adder in enumerate(adders) if adder.any()})

    def _collect_offers(self, prices: Floats) -> int:
        plans, rows = self._ask_at(prices, rough=True), self.book.rows
        power_kw = self.book.baseline_kw.copy()
        for home, plan in plans.items():
            power_kw[home] = plan.grid_kw
        cost = sum(self.book.price(home, plan) for home, plan in plans.items())
        estimate = cost + float(prices @ (rows.used_kw(power_kw) - rows.limit_kw + rows.tolerance_kw))
        if estimate > self._estimate:
            self._best_prices, self._estimate = prices, estimate
        return self.book.add_offers(plans)

    def _collect_opening_offers(self) -> None:
        """Plans under prices alone jump from one extreme to another. Flatter ones give the book something to mix."""
        peaks_kw = np.abs(self.book.baseline_kw).max(axis=1)
        for share in OPENING_CAPS:
            signals = (Signal(0.0, -share * kw, share * kw, OPENING_PRICE_PER_KWH, rough=True) for kw in peaks_kw)
            self.book.add_offers(self.ask(dict(enumerate(signals))))

    def _clear_and_check(self, ceiling_per_kwh: float) -> Clearing:
        clearing = self.book.clear(ceiling_per_kwh * self.hours)
        for _ in range(MAX_CHECKS):
            if not (requests := self.unknown_requests(clearing.power_kw)):
                break
            self.book.add_requests(requests)
            clearing = self.book.clear(ceiling_per_kwh * self.hours)
        return clearing

    def unknown_requests(self, power_kw: Floats) -> list[Request]:
        """The broken limits whose size the book does not yet know, to within their tolerance."""
        found, rows = Rows(self.check(power_kw), self.book.homes, self.book.steps), self.book.rows
        known_kw: dict[tuple[str, str, int], float] = {}
        for request, excess_kw in zip(rows.requests, rows.used_kw(power_kw) - rows.limit_kw, strict=True):
            known_kw[request.key] = max(known_kw.get(request.key, -np.inf), excess_kw)
        excesses = zip(found.requests, found.used_kw(power_kw) - found.limit_kw, strict=True)
        return [r for r, kw in excesses if kw > known_kw.get(r.key, -np.inf) * 1.05 + r.tolerance_kw / 2 or known_kw[r.key] <= 0]

    def _unmet_kw(self, clearing: Clearing) -> float:
        return float(self.book.rows.worst_by_step(clearing.unmet_kw).sum())
