"""The records of what the DSO has ordered of each seller, and of what the seller has earned by the end of the day.

After the auction, the `Marketplace` gives each seller an `Order` for relief, and a `Contract` that adds the pay. Once
the meters are read, a `DeliveryStatement` compares the order with the delivery and works out the penalty. A row is one
request, as in `RequestMatrix`. A `reference_kw` is the product's pair of loads by home and step from which relief
counts: under a limit on consumption, and under one on export. `rows.used_at(high, low)` gives each home's load on each
row, at `high` where its consumption loads that row and else at `low`.
"""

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
"""The relief up to which a seller gets no order in a step."""


@dataclass(frozen=True)
class Order:
    """An `Order` is the relief that the DSO buys of one seller.

    In each step it is on one request only, that on which the seller sold most, since the same kW relieve all nested
    limits.
    """

    homes: list[int]
    """The numbers of the seller's homes."""
    rows: RequestMatrix
    """The ordered requests, one a step at most."""
    kw: Floats
    """The ordered relief of each row."""

    @classmethod
    def of(cls, homes: list[int], rows: RequestMatrix, relief_kw: Floats) -> "Order":
        """Build the order of the seller of `homes`, from the sold `relief_kw` by row and home of the feeder."""
        sold_kw = relief_kw[:, homes].sum(axis=1)
        leading = rows.leading(sold_kw, LEAST_ORDER_KW)  # Each step's row with the most sold, if that is enough.
        return cls(homes, rows.subset(leading), sold_kw[leading])

    def by_step(self, per_row: Floats) -> Floats:
        """Lay out values by row over the steps of the horizon, with 0 where nothing is ordered."""
        return self.rows.by_step(per_row)

    def relief_kw(self, reference_kw: tuple[Floats, Floats], drawn_kw: Floats) -> Floats:
        """Return the relief of each row that the seller's homes gave by drawing `drawn_kw`, by home and step."""
        high_kw, low_kw = reference_kw
        relief_kw = self.rows.used_at(high_kw, low_kw) - self.rows.used_at(drawn_kw, drawn_kw)
        return np.asarray(relief_kw[:, self.homes].sum(axis=1))


def sold_kw(rows: RequestMatrix, reference_kw: tuple[Floats, Floats], awards: Sequence[Award]) -> Floats:
    """Return the relief that each home has sold, by row and home.

    An award lets a home move within limits, so only the relief from the reference to those limits counts. For a ramp,
    it counts up to the awarded plan.
    """
    awarded_kw = power_of([award.plan for award in awards])
    upper_kw = _limit_or_plan_kw([award.terms.upper_kw for award in awards], awarded_kw)
    lower_kw = _limit_or_plan_kw([award.terms.lower_kw for award in awards], awarded_kw)
    is_ramp = np.array([request.ramp for request in rows.requests], dtype=bool)[:, None]
    allowed_kw = np.where(is_ramp, rows.used_at(awarded_kw, awarded_kw), rows.used_at(upper_kw, lower_kw))
    high_kw, low_kw = reference_kw
    return np.asarray(rows.used_at(high_kw, low_kw) - allowed_kw)


def _limit_or_plan_kw(limits_kw: Sequence[Floats | float], awarded_kw: Floats) -> Floats:
    """Stack one limit a home into an array by home and step, with the awarded plan where there is no limit."""
    stacked_kw = np.array([np.broadcast_to(kw, awarded_kw.shape[1]) for kw in limits_kw])
    return np.where(np.isfinite(stacked_kw), stacked_kw, awarded_kw)


@dataclass(frozen=True)
class Contract:
    """A `Contract` is one seller's order and pay as the day's market closes. Money is for the whole horizon."""

    seller: str
    order: Order
    markup: float = 0.0
    """The share that the seller added to its costs."""
    ask: float = 0.0
    """The sum of its asks for the awarded plans."""
    pay: float = 0.0
    """What the pricing rule gives it, before any penalty."""
    look_ahead: float = 0.0
    """The part of the pay that is for after midnight. It is refunded when those hours are traded again."""
    fee: float = 0.0
    """What the product pays beside the relief, such as a fee for availability."""
    pivotal: bool = False
    """Whether more relief would have stayed unmet without this seller."""


@dataclass(frozen=True)
class DeliveryStatement:
    """A `DeliveryStatement` settles one seller's contract once the day is over. Power is by step of the day."""

    contract: Contract
    refund: float
    """The look-ahead's part of yesterday's pay, which the seller returns today."""
    penalty: float
    """The pay that the seller loses under the settlement rule, plus its fine."""
    ordered_kw: Floats
    paid_kw: Floats
    """The part of `ordered_kw` that the settlement rule pays for."""
    measured_kw: Floats
    """The relief that the meters show against the baseline."""
    actual_kw: Floats
    """The load that the seller's homes put on the ordered limit, by their meters."""
    delivered_kw: Floats
    """The true relief, against what the homes would have drawn without the mechanism, between 0 and the order."""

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
        """Settle a contract by the mechanism's settlement rule.

        `measured_kw` and `true_kw` are the relief against the baseline and against the counterfactual, by row of the
        order. `drawn_kw` is the net load by home and step of the horizon. A plan has one price for all its steps, so
        the day's pay is cut by the unpaid share of the order, and a fine goes at the order's mean price.
        """
        order = contract.order
        keys = rules.settlement
        today = order.rows.steps < day.steps  # The look-ahead is not settled.
        paid_kw = np.zeros(len(today))
        penalty = 0.0
        if today.any():
            with naming(f"the settlement rule '{keys.name}'"):
                given = SETTLEMENTS[keys.name](Delivery(order.kw[today], measured_kw[today], keys))
            complaint = f"the settlement rule '{keys.name}' should give the paid and the fined kW by ordered step"
            # Raises unless the rule gave two finite arrays of this length.
            paid_kw[today], fined_kw = finite(given, (2, int(today.sum())), complaint)
            per_kw = min(contract.pay / order.kw.sum(), rules.max_price_per_kwh * day.horizon.hours)
            unpaid_share = 1 - paid_kw.sum() / order.kw[today].sum()
            penalty = (contract.pay - contract.look_ahead) * unpaid_share + per_kw * fined_kw.sum()
        actual_kw = order.rows.used_at(drawn_kw, drawn_kw)[:, order.homes].sum(axis=1)

        def by_step_of_day(per_row: Floats) -> Floats:
            return order.by_step(per_row)[: day.steps]

        return cls(
            contract=contract,
            refund=refund,
            penalty=float(penalty) * bool(abs(penalty) > 1e-7),  # Rounding noise becomes zero.
            ordered_kw=by_step_of_day(order.kw),
            paid_kw=by_step_of_day(np.maximum(paid_kw, 0)),
            measured_kw=by_step_of_day(measured_kw),
            actual_kw=by_step_of_day(actual_kw),
            delivered_kw=by_step_of_day(np.clip(true_kw, 0, order.kw)),
        )


@dataclass(frozen=True)
class DsoSettlement:
    """A `DsoSettlement` is all that the DSO works out from one day's meters, for the ledger and the result tables."""

    statements: Sequence[DeliveryStatement]
    baseline_kw: Floats
    """The baseline by home and step, and NaN where no relief was ordered."""
    tariff_bills: Floats
    """Each home's bill under the mechanism's own network tariffs."""
    rebates: Floats
    """What each home gets back of those bills' sum, if the tariff is revenue neutral."""
