"""What the DSO has ordered of each seller, and what the seller has earned by the end of the day."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ...core.plugins import finite, naming
from ..calendar import Day
from ..design.settlement_rules import SETTLEMENTS, Delivery
from ..mechanisms import Mechanism
from ..messages import Award, power_of
from ..requests import RequestMatrix

LEAST_ORDER_KW = 1e-3


@dataclass(frozen=True)
class Order:
    """In each step, one seller's relief of the one request on which it sold most."""

    homes: list[int]
    rows: RequestMatrix
    kw: Floats
    """By row."""

    @classmethod
    def of(cls, homes: list[int], rows: RequestMatrix, relief_kw: Floats) -> "Order":
        """`relief_kw` is by row and home of the feeder."""
        sold_kw = relief_kw[:, homes].sum(axis=1)
        leading = rows.leading(sold_kw, LEAST_ORDER_KW)
        return cls(homes, rows.subset(leading), sold_kw[leading])

    def by_step(self, per_row: Floats) -> Floats:
        return self.rows.by_step(per_row)

    def relief_kw(self, reference_kw: tuple[Floats, Floats], drawn_kw: Floats) -> Floats:
        """By row, as the meters show it."""
        relief_kw = self.rows.used_at(*reference_kw) - self.rows.used_at(drawn_kw, drawn_kw)
        return np.asarray(relief_kw[:, self.homes].sum(axis=1))


def sold_kw(rows: RequestMatrix, reference_kw: tuple[Floats, Floats], awards: Sequence[Award]) -> Floats:
    """By row and home: from the reference to the edge of the award's room, or for a ramp to its plan."""
    awarded_kw = power_of([award.plan for award in awards])
    upper_kw, lower_kw = (
        np.where(np.isfinite(kw), kw, awarded_kw)
        for kw in np.array(
            [np.broadcast_arrays(a.terms.upper_kw, a.terms.lower_kw, a.plan.grid_kw)[:2] for a in awards]
        ).swapaxes(0, 1)
    )
    is_ramp = np.array([request.ramp for request in rows.requests], dtype=bool)[:, None]
    allowed_kw = np.where(is_ramp, rows.used_at(awarded_kw, awarded_kw), rows.used_at(upper_kw, lower_kw))
    return np.asarray(rows.used_at(*reference_kw) - allowed_kw)


@dataclass(frozen=True)
class Contract:
    """One seller's day, as the market closes. Money is for the whole horizon."""

    seller: str
    order: Order
    markup: float = 0.0
    ask: float = 0.0
    pay: float = 0.0
    look_ahead: float = 0.0
    """The part of the pay that is for after midnight. It is refunded when those hours are traded again."""
    fee: float = 0.0
    pivotal: bool = False


@dataclass(frozen=True)
class DeliveryStatement:
    """The same once the day is over. Power is by step of the day."""

    contract: Contract
    refund: float
    """Of yesterday's pay."""
    penalty: float
    """The pay that it loses, and its fine."""
    ordered_kw: Floats
    paid_kw: Floats
    measured_kw: Floats
    """The relief by the baseline."""
    actual_kw: Floats
    """What its homes' meters put on the ordered limit."""
    delivered_kw: Floats
    """Truly: from what its homes would have drawn without the mechanism."""

    @classmethod
    def of(
        cls,
        contract: Contract,
        refund: float,
        measured_kw: Floats,
        true_kw: Floats,
        drawn_kw: Floats,
        day: Day,
        rules: Mechanism,
    ) -> "DeliveryStatement":
        """The two reliefs are by row of the order. Plans have one price, so a fine goes at the order's mean."""
        order, keys, today = contract.order, rules.settlement, contract.order.rows.steps < day.steps
        paid_kw, penalty = np.zeros(len(today)), 0.0
        if today.any():
            with naming(f"the settlement rule '{keys.name}'"):
                given = SETTLEMENTS[keys.name](Delivery(order.kw[today], measured_kw[today], keys))
            complaint = f"the settlement rule '{keys.name}' should give the paid and the fined kW by ordered step"
            paid_kw[today], fined_kw = finite(given, (2, int(today.sum())), complaint)
            per_kw = min(contract.pay / order.kw.sum(), rules.max_price_per_kwh * day.horizon.hours)
            unpaid_share = 1 - paid_kw.sum() / order.kw[today].sum()
            penalty = (contract.pay - contract.look_ahead) * unpaid_share + per_kw * fined_kw.sum()
        actual_kw = order.rows.used_at(drawn_kw, drawn_kw)[:, order.homes].sum(axis=1)
        by_row = (order.kw, np.maximum(paid_kw, 0), measured_kw, actual_kw, np.clip(true_kw, 0, order.kw))
        return cls(
            contract,
            refund,
            float(penalty) * bool(abs(penalty) > 1e-7),
            *(order.by_step(kw)[: day.steps] for kw in by_row),
        )


@dataclass(frozen=True)
class DsoSettlement:
    """What the DSO makes of a day's meters."""

    statements: Sequence[DeliveryStatement]
    baseline_kw: Floats
    """By home and step, where relief was ordered."""
    tariff_bills: Floats
    """By home, under the mechanism's own tariffs."""
    rebates: Floats
