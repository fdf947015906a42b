"""What each party owes for a day. The entries bear the time at which the day began."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from pydantic import Field

from ..core.arrays import Floats
from ..core.parameters import Parameters
from .ledger import DSO, HEAT_SUPPLIER, STATE, WHOLESALE, Ledger
from .requests import Rows
from .services import Account
from .tariffs import Tariff

FLEXIBILITY_KINDS = ("flexibility", "flexibility_refund", "penalty", "service", "service_penalty")


class Spreads(Parameters):
    """What it costs, beyond the spot price, to buy or sell after the day-ahead market."""

    intraday_spread_per_kwh: float = Field(0.005, ge=0, description="On what the plans differ from the position")
    imbalance_spread_per_kwh: float = Field(0.03, ge=0, description="On what the meters differ from the plans")


@dataclass(frozen=True)
class Settlement:
    """One aggregator's day."""

    ledger: Ledger
    time: datetime
    hours: float
    spot_per_kwh: Floats
    aggregator: str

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

    def wholesale(self, position_kw: Floats, planned_kw: Floats, metered_kw: Floats, spreads: Spreads) -> None:
        for kind, power_kw, spread in (
            ("day_ahead", position_kw, 0.0),
            ("intraday", planned_kw - position_kw, spreads.intraday_spread_per_kwh),
            ("imbalance", metered_kw - planned_kw, spreads.imbalance_spread_per_kwh),
        ):
            amount = self.hours * (self.spot_per_kwh @ power_kw + spread * np.abs(power_kw).sum())
            self._pay(self.aggregator, WHOLESALE, kind, amount if np.abs(power_kw).max() > 1e-6 else 0.0)

    def flexibility(self, homes: Sequence[str], pay: Floats, refunds: Floats, penalty: float) -> None:
        """The aggregator passes on pay and refunds in full, and bears the penalty, which is on the portfolio."""
        for kind, amounts in (("flexibility", pay), ("flexibility_refund", -refunds)):
            self._pay(DSO, self.aggregator, kind, amounts.sum())
            for home, amount in zip(homes, amounts, strict=True):
                self._pay(self.aggregator, home, kind, amount)
        self._pay(self.aggregator, DSO, "penalty", penalty)

    def _pay(self, payer: str, payee: str, kind: str, amount: float | Floats) -> None:
        self.ledger.pay(self.time, payer, payee, kind, float(amount))


@dataclass(frozen=True)
class Delivery:
    """In each step of the horizon, the relief that was ordered, and how far the homes overstepped the order."""

    ordered_kw: Floats
    excess_kw: Floats

    @classmethod
    def measure(cls, rows: Rows, baseline_kw: Floats, awarded_kw: Floats, drawn_kw: Floats) -> "Delivery":
        """Each step counts its worst request. `drawn_kw` may end before the horizon does."""
        allowed_kw = np.maximum(rows.limit_kw, rows.used_kw(awarded_kw))
        ordered_kw = rows.used_kw(baseline_kw) - allowed_kw
        excess_kw = rows.used_kw(np.hstack([drawn_kw, awarded_kw[:, drawn_kw.shape[1] :]])) - allowed_kw
        counts = (ordered_kw > 0) & (excess_kw > 1e-6)
        return cls(rows.worst_by_step(ordered_kw), rows.worst_by_step(excess_kw * counts))

    def penalty(self, pay: float, factor: float) -> float:
        """The UFTP rule: relief that is not delivered loses its pay, and all excess costs `factor` times the price.

        An offer has one price for a whole plan, so the price per kW is the pay over all that was ordered.
        """
        if not self.ordered_kw.any():
            return 0.0
        lost_kw = np.minimum(self.excess_kw, self.ordered_kw) + factor * self.excess_kw
        return pay * float(lost_kw.sum() / self.ordered_kw.sum())
