"""The three phases of Mazidi 2023: a home plans for energy, bids when notified, and delivers or pays a penalty.

Some hours before the activation period, the home takes its plan as the baseline. It then plans again with the extension
`bidding`, to find the reductions of import that pay at a set price. The DSO accepts all of them, outside the market's
auction. Later plans keep to the promised import, with a margin for forecast errors that stands for the paper's chance
constraint.

The keys are under `ems.offers`, and equation numbers are the paper's.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import sqrt
from statistics import NormalDist
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ....core.arrays import Bools, Floats
from ....core.currency import Money
from ....core.parameters import either
from ....core.solver import BlockSpec, declare, pyo
from ....core.time.clock import ClockTime, on_steps, within
from ....market.calendar import Day
from ....market.services import Service
from ..control.base import MeterExtension, PlanningProblem, Schedule
from ..devices.base import Block
from ..forecasts.information import HomeState, InformationSet
from ..record import Record
from .base import MAX_PRICE_PER_KWH, Context, Method, MethodSettings, ReplanContext
from .promise import UNLIMITED_KW, promise

LEAST_OFFER_KW = 1e-4
"""An offer no larger than this is solver noise, and is dropped."""

Price = Annotated[
    Literal["mean_spot", "spot", "highest_spot"] | Annotated[float, Field(ge=0)],
    either("a price per kWh, mean_spot, spot or highest_spot"),
    Money(MAX_PRICE_PER_KWH),
]


def bidding(b: Block, steps: int) -> None:
    """Build the extension of the meter that chooses the reduction `flex_kw` to offer (equations 6, 22 and 31).

    In a step without an offer, import may reach `without_offer_kw`. An offer lowers that ceiling by
    `cost_of_offering_kw`, to the reference less the margin, and import plus the offer must fit under it. So the margin
    binds only steps with an offer, and a bid of nothing is always possible. The *reference* is the import from which a
    reduction counts, and the binary `offers` is 1 in steps with an offer.
    """
    meter = b.parent_block()
    declare(b, "price_per_kwh most_kw without_offer_kw cost_of_offering_kw", steps)
    b.flex_kw = pyo.Var(range(steps), bounds=lambda b, t: (0, b.most_kw[t]))
    b.offers = pyo.Var(range(steps), domain=pyo.Binary)
    b.only_if_offered = pyo.Constraint(range(steps), rule=lambda b, t: b.flex_kw[t] - b.most_kw[t] * b.offers[t] <= 0)

    def reduction(b: Block, t: int) -> object:
        return meter.import_kw[t] + b.flex_kw[t] + b.cost_of_offering_kw[t] * b.offers[t] <= b.without_offer_kw[t]

    b.reduction = pyo.Constraint(range(steps), rule=reduction)
    b.preference = pyo.Expression(expr=-sum(meter.hours[t] * b.price_per_kwh[t] * b.flex_kw[t] for t in range(steps)))


class OfferKeys(MethodSettings):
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
        """Return the margin, in standard deviations of the forecast error, for an activation of so many steps.

        It is the normal quantile of equation 25, or follows from Cantelli's inequality for any distribution: an error
        exceeds z standard deviations with a chance of at most 1 / (1 + z^2). With `jointly`, the steps share the risk
        equally (Bonferroni's inequality).
        """
        if self.confidence is None:
            return 0.0
        risk = (1 - self.confidence) / (steps if self.jointly else 1)
        return NormalDist().inv_cdf(1 - risk) if self.errors == "normal" else sqrt((1 - risk) / risk)

    def sd_kw(self, known: InformationSet) -> Floats:
        """Return the standard deviation of the net load's forecast error, by step of the day's horizon."""
        if self.load_sd_percent is None:
            return known.net_load_sd_kw
        forecast = known.conditions
        return error_sd_kw(self.load_sd_percent, forecast.load_kw, forecast.pv_kw, known.forecasts.pv_rating_kw)

    def start(self, context: Context) -> "OffersMethod":
        return OffersMethod(self, context)


def error_sd_kw(load_sd_percent: float, load_kw: Floats, pv_kw: Floats, pv_rating_kw: float) -> Floats:
    """Return the paper's standard deviation of the forecast error of load less PV (equations 27 to 29).

    That of the PV is a fifth of its forecast plus a fiftieth of its rating, and is independent of the load's.
    """
    return np.asarray(np.hypot(load_sd_percent / 100 * load_kw, pv_kw / 5 + pv_rating_kw / 50))


@dataclass
class _Bid:
    """One day's bid of a home. Arrays are by step of the day's horizon."""

    baseline_kw: Floats
    """The import that the home planned just before it bid."""
    reference_kw: Floats
    """The import from which a reduction counts: the baseline, or the capacity that the market has not bought."""
    price_per_kwh: Floats
    flex_kw: Floats | None = None
    """The offered reduction. None while the bid is being made."""


class OffersMethod(Method):
    """The method by which one home makes a bid each day, and then plans to deliver it."""

    def __init__(self, keys: OfferKeys, context: Context) -> None:
        self._keys, self._context = keys, context
        self._active: Bools | None = None
        """For each step of the day's horizon, whether it is in the activation period."""
        self._bid: _Bid | None = None
        self._sold_kw: Floats | float = 0.0
        """The reduction of import that the DSO's market has already bought of this home, by step."""
        self._market_baseline: Schedule | None = None
        self._firm_until = 0
        """The step up to which re-plans must reach in full detail: once the home has bid, the activation's end."""

    @property
    def firm_until(self) -> int:
        return self._firm_until

    def accept(self, awarded: Schedule) -> None:
        """Note by how much the market's award lowers the home's import from the market's baseline."""
        if self._market_baseline:
            self._sold_kw = np.maximum(self._market_baseline.grid_kw - np.maximum(awarded.grid_kw, 0), 0)
        else:
            self._sold_kw = 0.0

    def receive_call(self, call_kw: Floats, baseline: Schedule) -> bool:
        """Note the market's baseline. Until it bids, the steps called for less are by default its activation period."""
        self._market_baseline = baseline
        if self._keys.activation is None and self._bid is None:
            self._active = call_kw > 0
        return False

    def is_due(self, t: int, day: Day) -> bool:
        """Return whether the home bids in step `t`: once a day, at its notice or as soon after that as it is called."""
        if t == 0 and self._keys.activation:
            self._active = within(self._keys.activation, day.horizon)
        if self._active is None or self._bid:
            return False
        self._active[:t] = self._active[day.steps :] = False
        if not self._active.any():
            return False
        first_active = int(self._active.argmax())
        notice_steps = round(self._keys.notice_hours / day.horizon.hours)
        return t >= first_active - notice_steps

    def intervene(self, context: ReplanContext) -> None:
        """Make the bid, by planning once for the baseline and once more for the reductions to offer."""
        assert self._active is not None
        self._firm_until = int(np.flatnonzero(self._active)[-1]) + 1
        keys, known = self._keys, context.known
        baseline = context.replan()
        window = known.within(baseline.horizon)
        baseline_kw = np.zeros(known.day.horizon.steps)
        baseline_kw[window] = np.maximum(baseline.grid_kw, 0)
        capacity_kw = np.full_like(baseline_kw, keys.capacity_kw or self._context.connection_kw) - self._sold_kw
        reference_kw = baseline_kw if keys.product == "baseline" else capacity_kw
        self._bid = _Bid(baseline_kw, reference_kw, self._prices(known, window))
        flex_kw = np.zeros(known.day.horizon.steps)
        flex_kw[window] = context.replan().extension_value("offer.flex_kw")  # With a bid open, `shape` adds `bidding`.
        self._bid.flex_kw = np.where(flex_kw > LEAST_OFFER_KW, flex_kw, 0)

    def _prices(self, known: InformationSet, window: slice) -> Floats:
        """Return the pay for a kWh of reduction, by step of the day's horizon."""
        spot, price, tariff = known.spot_per_kwh, self._keys.price_per_kwh, self._context.tariff
        named = {"spot": spot, "mean_spot": spot[: known.day.steps].mean(), "highest_spot": spot[window].max()}
        levies = on_steps(tariff.levies_per_kwh, known.day.horizon)
        fees = tariff.network_fee_per_kwh + levies if self._keys.earns_fees else 0.0
        return np.asarray(np.zeros_like(spot) + (named[price] if isinstance(price, str) else price) + fees)

    def shape(self, problem: PlanningProblem, known: InformationSet) -> PlanningProblem:
        """Add the bidding extension while the bid is being made, and afterwards a soft limit on the import."""
        bid = self._bid
        if bid is None or self._active is None:
            return problem
        horizon, window = problem.horizon, known.within(problem.horizon)
        margin_kw = self._keys.z(int(self._active.sum())) * self._keys.sd_kw(known)
        if bid.flex_kw is None:
            return problem.extended("offer", _bidding_extension(bid, self._active, margin_kw, window))
        if not bid.flex_kw[known.now :].any():
            return problem
        upper_kw = np.where(bid.flex_kw > 0, bid.reference_kw - bid.flex_kw - margin_kw, np.inf)[window]
        # `promise` makes import above `upper_kw` cost this price. It counts the pay as lost too, so that the home never
        # bids what it would rather be fined for than deliver.
        price = self._keys.penalty_per_kwh + 2 * float(bid.price_per_kwh.max())
        return problem.extended("delivery", promise(np.full_like(upper_kw, -np.inf), upper_kw, price, horizon))

    def close(self, day: Day, home_state: HomeState, record: Record) -> Sequence[Service]:
        """Return a service with pay and penalty for each offered step, and forget the bid.

        What the DSO had to curtail does not count as delivered.
        """
        bid = self._bid
        self._bid = self._active = self._market_baseline = None
        self._firm_until = 0
        if bid is None or bid.flex_kw is None:
            return []
        drawn_kw = np.maximum(record["grid_kw"] + record["curtailed_kw"], 0)
        services = []
        for t in np.flatnonzero(bid.flex_kw).tolist():
            over_kw = max(round(drawn_kw[t] - bid.reference_kw[t] + bid.flex_kw[t], 6), 0)
            service = Service(
                kind=self._keys.product,
                step=t,
                requested_kw=np.nan,
                offered_kw=bid.flex_kw[t],
                delivered_kw=max(bid.flex_kw[t] - over_kw, 0),
                pay=day.horizon.hours * (bid.price_per_kwh[t] * bid.flex_kw[t]),
                penalty=day.horizon.hours * (self._keys.penalty_per_kwh * over_kw),
            )
            services.append(service)
        return services


def _bidding_extension(bid: _Bid, active: Bools, margin_kw: Floats, window: slice) -> MeterExtension:
    """Fill the block of `bidding` for the steps `window` of the day's horizon.

    In an active step without an offer, the home imports no more than the higher of the reference and its baseline.
    """
    # The mask allows offers only in active steps with a positive price.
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
