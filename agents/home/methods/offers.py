"""Mazidi 2023's three phases: plan for energy, bid when notified, and deliver or pay a penalty."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import sqrt
from statistics import NormalDist
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
import pyomo.environ as pyo
from pydantic import Field, model_validator

from ....core.arrays import Bools, Floats
from ....core.currency import Money
from ....core.parameters import either
from ....core.solver import BlockSpec, declare
from ....core.time.clock import ClockTime, within
from ....market.calendar import Day
from ....market.services import Service
from ..control.base import MeterExtension, PlanningProblem, Schedule
from ..devices.base import Block
from ..information import HomeState, InformationSet
from ..record import Record
from .base import MAX_PRICE_PER_KWH, Context, Method, MethodSettings, ReplanContext
from .promise import UNLIMITED_KW, promise

LEAST_OFFER_KW = 1e-4

Price = Annotated[
    Literal["mean_spot", "spot", "highest_spot"] | Annotated[float, Field(ge=0)],
    either("a price per kWh, mean_spot, spot or highest_spot"),
    Money(MAX_PRICE_PER_KWH),
]


def bidding(b: Block, steps: int) -> None:
    """Equations 6, 22 and 31. The margin binds only steps with an offer, so a bid of nothing is always possible."""
    meter = b.parent_block()
    declare(b, "price_per_kwh most_kw without_offer_kw cost_of_offering_kw", steps)
    b.flex_kw = pyo.Var(range(steps), bounds=lambda b, t: (0, b.most_kw[t]))
    b.offers = pyo.Var(range(steps), domain=pyo.Binary)
    b.only_if_offered = pyo.Constraint(range(steps), rule=lambda b, t: b.flex_kw[t] - b.most_kw[t] * b.offers[t] <= 0)

    def reduction(b: Block, t: int) -> object:
        return meter.import_kw[t] + b.flex_kw[t] + b.cost_of_offering_kw[t] * b.offers[t] <= b.without_offer_kw[t]

    b.reduction = pyo.Constraint(range(steps), rule=reduction)
    b.preference = pyo.Expression(expr=-sum(meter.hours[t] * b.price_per_kwh[t] * b.flex_kw[t] for t in range(steps)))


class Offers(MethodSettings):
    """The home bids once a day to import less. The DSO accepts all of it."""

    serves_dso: ClassVar[bool] = True

    product: Literal["baseline", "capacity_limit"] = Field(
        "baseline", description="Less than its own baseline, or than a capacity_limit"
    )
    capacity_kw: float | None = Field(
        None, gt=0, description="What a capacity limit counts from; by default the connection"
    )
    activation: tuple[ClockTime, ClockTime] | None = Field(
        None, description="From and to when each day; by default the steps in which the DSO asks this home for less"
    )
    notice_hours: float = Field(4, ge=0, description="It bids this long before, but not before midnight")
    price_per_kwh: Price = Field(
        "mean_spot", description="A price, or the day's mean_spot, each step's spot or the horizon's highest_spot"
    )
    earns_fees: bool = Field(False, description="Whether network fee and levies are paid on top, as in equation 6")
    penalty_per_kwh: Annotated[float, Money(MAX_PRICE_PER_KWH)] = Field(
        0.25, ge=0, description="On import above what it promised"
    )
    confidence: float | None = Field(
        0.95, ge=0.5, lt=1, description="The least chance that an offer is delivered; null ignores forecast errors"
    )
    jointly: bool = Field(False, description="Whether that chance is for all steps together, and not for each")
    errors: Literal["any", "normal"] = Field(
        "any", description="The margin holds for any distribution of errors, or for normal ones as in the paper"
    )
    load_sd_percent: float | None = Field(
        None, ge=0, description="With it, errors follow equations 27 to 29; without, the home's own forecasts"
    )

    @model_validator(mode="after")
    def _fits_the_product(self) -> Self:
        if self.capacity_kw and self.product == "baseline":
            raise ValueError("capacity_kw is for the product capacity_limit; set `product`, or leave it out")
        if self.activation and self.activation[0] == self.activation[1]:
            raise ValueError("`activation` must end at another time than it begins")
        return self

    def z(self, steps: int) -> float:
        """Equation 25, or Cantelli's inequality in its place."""
        if self.confidence is None:
            return 0.0
        risk = (1 - self.confidence) / (steps if self.jointly else 1)
        return NormalDist().inv_cdf(1 - risk) if self.errors == "normal" else sqrt((1 - risk) / risk)

    def sd_kw(self, known: InformationSet) -> Floats:
        if self.load_sd_percent is None:
            return known.net_load_sd_kw
        forecast = known.conditions
        return error_sd_kw(self.load_sd_percent, forecast.load_kw, forecast.pv_kw, known.forecasts.pv_rating_kw)

    def start(self, context: Context) -> "OffersMethod":
        return OffersMethod(self, context)


def error_sd_kw(load_sd_percent: float, load_kw: Floats, pv_kw: Floats, pv_rating_kw: float) -> Floats:
    """Equations 27 to 29."""
    return np.asarray(np.hypot(load_sd_percent / 100 * load_kw, pv_kw / 5 + pv_rating_kw / 50))


@dataclass
class _Bid:
    """By step of the day's horizon."""

    baseline_kw: Floats
    reference_kw: Floats
    price_per_kwh: Floats
    flex_kw: Floats | None = None
    """None while it is being made."""


class OffersMethod(Method):
    def __init__(self, keys: Offers, context: Context) -> None:
        self._keys, self._context = keys, context
        self._active: Bools | None = None
        self._bid: _Bid | None = None
        self._sold_kw: Floats | float = 0.0
        """What the market has bought of it."""
        self._free: Schedule | None = None
        self._firm_until = 0

    @property
    def firm_until(self) -> int:
        return self._firm_until

    def accept(self, awarded: Schedule) -> None:
        self._sold_kw = np.maximum(self._free.grid_kw - np.maximum(awarded.grid_kw, 0), 0) if self._free else 0.0

    def receive_call(self, call_kw: Floats, baseline: Schedule) -> bool:
        self._free = baseline
        if self._keys.activation is None:
            self._active = call_kw > 0
        return False

    def is_due(self, t: int, day: Day) -> bool:
        if t == 0:
            if self._keys.activation:
                self._active = within(self._keys.activation, day.horizon)
            if self._active is not None:
                self._active[day.steps :] = False
        if self._active is None or not self._active.any():
            return False
        return t == max(int(self._active.argmax()) - round(self._keys.notice_hours / day.horizon.hours), 0)

    def intervene(self, context: ReplanContext) -> None:
        assert self._active is not None
        self._firm_until = int(np.flatnonzero(self._active)[-1]) + 1
        keys, known, baseline = self._keys, context.known, context.replan()
        window, (baseline_kw, flex_kw) = known.within(baseline.horizon), np.zeros((2, known.day.horizon.steps))
        baseline_kw[window] = np.maximum(baseline.grid_kw, 0)
        capacity_kw = np.full_like(baseline_kw, keys.capacity_kw or self._context.connection_kw) - self._sold_kw
        reference_kw = baseline_kw if keys.product == "baseline" else capacity_kw
        self._bid = _Bid(baseline_kw, reference_kw, self._prices(known, window))
        flex_kw[window] = context.replan().extension_value("offer.flex_kw")
        self._bid.flex_kw = np.where(flex_kw > LEAST_OFFER_KW, flex_kw, 0)

    def _prices(self, known: InformationSet, window: slice) -> Floats:
        spot, price, tariff = known.spot_per_kwh, self._keys.price_per_kwh, self._context.tariff
        named = {"spot": spot, "mean_spot": spot[: known.day.steps].mean(), "highest_spot": spot[window].max()}
        fees = self._keys.earns_fees * (tariff.network_fee_per_kwh + tariff.levies_per_kwh)
        return np.asarray(np.zeros_like(spot) + (named[price] if isinstance(price, str) else price) + fees)

    def shape(self, problem: PlanningProblem, known: InformationSet) -> PlanningProblem:
        if (bid := self._bid) is None or self._active is None:
            return problem
        horizon, window = problem.horizon, known.within(problem.horizon)
        margin_kw = self._keys.z(int(self._active.sum())) * self._keys.sd_kw(known)
        if bid.flex_kw is None:
            return problem.extended("offer", _bid_clause(bid, self._active, margin_kw, window))
        if not bid.flex_kw[known.now :].any():
            return problem
        upper_kw = np.where(bid.flex_kw > 0, bid.reference_kw - bid.flex_kw - margin_kw, np.inf)[window]
        # With the pay at stake too, it never bids what it would rather be fined for than deliver.
        price = self._keys.penalty_per_kwh + 2 * float(bid.price_per_kwh.max())
        return problem.extended("delivery", promise(np.full_like(upper_kw, -np.inf), upper_kw, price, horizon))

    def close(self, day: Day, home_state: HomeState, record: Record) -> Sequence[Service]:
        """What the DSO had to cut does not count as delivered."""
        bid, self._bid, self._active, self._free, self._firm_until = self._bid, None, None, None, 0
        if bid is None or bid.flex_kw is None:
            return []
        drawn_kw, services = np.maximum(record["grid_kw"] + record["curtailed_kw"], 0), []
        for t in np.flatnonzero(bid.flex_kw).tolist():
            over_kw = max(round(drawn_kw[t] - bid.reference_kw[t] + bid.flex_kw[t], 6), 0)
            pay, penalty = bid.price_per_kwh[t] * bid.flex_kw[t], self._keys.penalty_per_kwh * over_kw
            amounts_kw = (np.nan, bid.flex_kw[t], max(bid.flex_kw[t] - over_kw, 0))
            services.append(
                Service(self._keys.product, t, *amounts_kw, *(day.horizon.hours * x for x in (pay, penalty)))
            )
        return services


def _bid_clause(bid: _Bid, active: Bools, margin_kw: Floats, window: slice) -> MeterExtension:
    """In an active step without an offer, it imports no more than the reference or its baseline."""
    most_kw = np.maximum(bid.reference_kw - margin_kw, 0) * (active & (bid.price_per_kwh > 0))
    without_offer_kw = np.maximum(bid.reference_kw, bid.baseline_kw + 1e-7)
    inputs = {
        "price_per_kwh": bid.price_per_kwh,
        "most_kw": most_kw,
        "without_offer_kw": np.where(active, without_offer_kw, UNLIMITED_KW),
        "cost_of_offering_kw": np.where(most_kw > 0, without_offer_kw - bid.reference_kw + margin_kw, 0),
    }
    block = BlockSpec(bidding, (window.stop - window.start,)), {name: values[window] for name, values in inputs.items()}
    return MeterExtension(block, float(np.abs(bid.price_per_kwh).max()))
