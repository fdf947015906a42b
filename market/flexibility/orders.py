"""What the DSO has ordered of each seller, and what the seller has earned by the end of the day."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ...core.errors import InputError
from ..messages import Award, power_of
from ..requests import Rows
from .penalties import SETTLEMENTS, Delivery, SettlementKeys

LEAST_ORDER_KW = 1e-3


@dataclass(frozen=True)
class Order:
    """In each step, one seller's relief of the one request on which it sold most."""

    homes: list[int]
    rows: Rows
    kw: Floats
    """By row."""

    @classmethod
    def of(cls, homes: list[int], rows: Rows, relief_kw: Floats) -> "Order":
        """`relief_kw` is by row and home of the feeder."""
        sold_kw = relief_kw[:, homes].sum(axis=1)
        ranked = np.argsort(-sold_kw, kind="stable")[: int((sold_kw > LEAST_ORDER_KW).sum())]
        leading = ranked[np.unique(rows.steps[ranked], return_index=True)[1]]
        return cls(homes, rows.subset(leading), sold_kw[leading])

    def by_step(self, per_row: Floats) -> Floats:
        return self.rows.worst_by_step(per_row)

    def relief_kw(self, reference_kw: tuple[Floats, Floats], drawn_kw: Floats) -> Floats:
        """By row, as the meters show it."""
        relief_kw = self.rows.used_at(*reference_kw) - self.rows.used_at(drawn_kw, drawn_kw)
        return np.asarray(relief_kw[:, self.homes].sum(axis=1))


def sold_kw(rows: Rows, reference_kw: tuple[Floats, Floats], awards: Sequence[Award]) -> Floats:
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
    lapsing: float = 0.0
    """The part of the pay that is for after midnight. It is refunded when those hours are traded again."""
    fee: float = 0.0
    pivotal: bool = False


@dataclass(frozen=True)
class Statement:
    """The same once the day is over. Power is by step of the day."""

    contract: Contract
    refund: float
    """Of yesterday's pay."""
    penalty: float
    """The pay that it loses, and its fine."""
    ordered_kw: Floats
    paid_kw: Floats
    delivered_kw: Floats
    """Truly: from what its homes would have drawn without the mechanism."""

    @classmethod
    def of(
        cls, contract: Contract, refund: float, measured_kw: Floats, true_kw: Floats, steps: int, keys: SettlementKeys
    ) -> "Statement":
        """The two reliefs are by row of the order. Plans have one price, so a kW's is the pay over all of the order."""
        order, today = contract.order, contract.order.rows.steps < steps
        paid_kw, fined_kw = np.zeros((2, len(today)))
        paid_kw[today], fined_kw[today] = SETTLEMENTS[keys.name](Delivery(order.kw[today], measured_kw[today], keys))
        if not np.isfinite([paid_kw, fined_kw]).all():
            raise InputError(f"the settlement rule '{keys.name}' gave a number that is not finite")
        lost_kw = float((order.kw - paid_kw + fined_kw)[today].sum())
        penalty = contract.pay * lost_kw / order.kw.sum() if abs(lost_kw) > 1e-6 else 0.0
        by_step = (order.by_step(kw)[:steps] for kw in (order.kw, paid_kw, np.clip(true_kw, 0, order.kw)))
        return cls(contract, refund, penalty, *by_step)

    @property
    def income(self) -> float:
        """Before any penalty."""
        return self.contract.pay + self.contract.fee - self.refund
