"""What each party owes for a day. The entries bear the time at which the day began."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats
from .calendar import Day
from .ledger import DSO, HEAT_SUPPLIER, STATE, WHOLESALE, Ledger
from .requests import Rows
from .services import Account
from .tariffs import Rates, Tariff
from .wholesale import Wholesale

FLEXIBILITY_KINDS = ("flexibility", "flexibility_refund", "penalty", "service", "service_penalty")


@dataclass(frozen=True)
class FlexibilityPay:
    """For one aggregator's homes."""

    asks: Floats
    refunds: Floats
    penalty: float
    is_paid: bool


@dataclass(frozen=True)
class Settlement:
    """One aggregator's day."""

    ledger: Ledger
    day: Day
    market: Wholesale
    aggregator: str

    @property
    def hours(self) -> float:
        return self.day.horizon.hours

    @property
    def spot_per_kwh(self) -> Floats:
        return self.market.spot.real(self.day)[: self.day.steps]

    def retail(self, home: str, grid_kw: Floats, tariff: Tariff, account: Account) -> None:
        bought_kwh, sold_kwh = self.hours * np.maximum(grid_kw, 0), self.hours * np.maximum(-grid_kw, 0)
        self._pay(home, self.aggregator, "energy", (self.spot_per_kwh + tariff.markup_per_kwh) @ bought_kwh)
        self._pay(self.aggregator, home, "feed_in", tariff.rates(self.spot_per_kwh).sell_per_kwh @ sold_kwh)
        self._pay(home, DSO, "network_fee", tariff.network_fee_per_kwh * bought_kwh.sum())
        self._pay(home, STATE, "levies", tariff.levies_per_kwh * bought_kwh.sum())
        self._pay(home, DSO, "peak_fee", account.peak_fee)
        self._pay(home, HEAT_SUPPLIER, "district_heat", account.heat_cost)
        self._pay(home, HEAT_SUPPLIER, "district_heat_peak_fee", account.heat_peak_fee)
        self._pay(DSO, home, "service", sum(service.pay for service in account.services))
        self._pay(home, DSO, "service_penalty", sum(service.penalty for service in account.services))

    def wholesale(self, position_kw: Floats, planned_kw: Floats, metered_kw: Floats) -> float:
        """Returns what it pays in all."""
        market, spot = self.market, self.spot_per_kwh
        premium, traded_kw = (
            market.premium.real(self.day)[: self.day.steps],
            planned_kw if market.intraday else position_kw,
        )
        total = 0.0
        for kind, power_kw, (buy, sell) in (
            ("day_ahead", position_kw, (spot, spot)),
            ("intraday", traded_kw - position_kw, market.recourse(spot, premium)),
            ("imbalance", metered_kw - traded_kw, market.imbalance(spot, premium)),
        ):
            amount = float(Rates(buy, sell).energy_costs(power_kw, self.hours).sum()) * bool(
                np.abs(power_kw).max() > 1e-6
            )
            self._pay(self.aggregator, WHOLESALE, kind, amount)
            total += amount
        return total

    def flexibility(self, homes: Sequence[str], pay: FlexibilityPay, own_asks: Floats) -> None:
        """The aggregator passes on the homes' own part of pay and refunds, and bears the penalty."""
        if pay.is_paid:
            for kind, amounts, own in (
                ("flexibility", pay.asks, own_asks),
                ("flexibility_refund", -pay.refunds, -pay.refunds),
            ):
                self._pay(DSO, self.aggregator, kind, amounts.sum())
                self.to_homes(kind, homes, own)
            self._pay(self.aggregator, DSO, "penalty", pay.penalty)

    def to_homes(self, kind: str, homes: Sequence[str], amounts: Floats) -> None:
        for home, amount in zip(homes, amounts, strict=True):
            self._pay(self.aggregator, home, kind, amount)

    def _pay(self, payer: str, payee: str, kind: str, amount: float | Floats) -> None:
        self.ledger.pay(self.day.horizon.start, payer, payee, kind, float(amount))


@dataclass(frozen=True)
class Delivery:
    """In each step of the horizon, the relief that was ordered, and how far the homes overstepped the order."""

    ordered_kw: Floats
    excess_kw: Floats
    overstepped_kw: Floats
    """For each home: what it added to the broken requests beyond its award, summed over them."""

    @classmethod
    def measure(cls, rows: Rows, baseline_kw: Floats, awarded_kw: Floats, drawn_kw: Floats) -> "Delivery":
        """Each step counts its worst request. `drawn_kw` may end before the horizon does."""
        allowed_kw = np.maximum(rows.limit_kw, rows.used_kw(awarded_kw))
        ordered_kw = rows.used_kw(baseline_kw) - allowed_kw
        drawn_kw = np.hstack([drawn_kw, awarded_kw[:, drawn_kw.shape[1] :]])
        excess_kw = rows.used_kw(drawn_kw) - allowed_kw
        counts = (ordered_kw > 0) & (excess_kw > 1e-6)
        by_home = rows.used_by(list(range(len(drawn_kw))), drawn_kw - awarded_kw)[counts].sum(axis=0)
        return cls(rows.worst_by_step(ordered_kw), rows.worst_by_step(excess_kw * counts), by_home)

    def blame(self, portfolios: Sequence[Sequence[int]]) -> Floats:
        """Each portfolio's share of the penalty: by what its homes overstepped together."""
        over_kw = np.maximum([self.overstepped_kw[list(homes)].sum() for homes in portfolios], 0)
        return np.asarray(over_kw / max(over_kw.sum(), 1e-12))

    def penalty(self, pay: float, factor: float) -> float:
        """The UFTP rule: relief that is not delivered loses its pay, and all excess costs `factor` times the price.

        An offer has one price for a whole plan, so the price per kW is the pay over all that was ordered.
        """
        if not self.ordered_kw.any():
            return 0.0
        lost_kw = np.minimum(self.excess_kw, self.ordered_kw) + factor * self.excess_kw
        return pay * float(lost_kw.sum() / self.ordered_kw.sum())
