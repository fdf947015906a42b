"""Avramidis 2021's grid-friendly home: flexibility that takes no more energy, makes no new peak and costs little."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated, ClassVar, Literal

import numpy as np
import pyomo.environ as pyo
from pydantic import Field

from ....core.arrays import Floats
from ....core.currency import Money
from ....core.random_streams import stream
from ....core.solver import BlockSpec, Inputs, declare
from ....market.calendar import Day
from ....market.messages import Signal
from ....market.services import Service
from ..control.base import MeterExtension, PlanningProblem, Schedule
from ..devices.base import Block
from ..horizon import Horizon
from ..information import HomeState, InformationSet
from ..record import Record
from .base import MAX_PRICE_PER_KWH, Context, Method, MethodSettings, ReplanContext
from .promise import promise

MILD_SHARES, HARD_SHARES = (0.1, 0.2), (0.25, 0.5)
"""The range of a random request as a share of the peak: in spring and autumn, and in summer and winter."""
EAGERNESS_PER_KWH = 100.0
"""Relief comes before cost, as far as the tolerance allows."""
SLACK = 1e-6


def equations(b: Block, steps: int) -> None:
    """Equations 31 and 33 to 35."""
    meter = b.parent_block()
    declare(b, "requested_kwh called_kwh net_kwh tolerated_cost price_per_kwh eagerness")
    declare(b, "direction lower_kw upper_kw", steps)
    b.relief_kwh = pyo.Var(bounds=(0, b.requested_kwh))
    energy_kwh = [meter.hours[t] * meter.grid_kw[t] for t in range(steps)]
    b.relieves = pyo.Constraint(
        expr=sum(b.direction[t] * energy_kwh[t] for t in range(steps)) + b.relief_kwh <= b.called_kwh
    )
    b.energy_neutral = pyo.Constraint(expr=sum(energy_kwh) <= b.net_kwh)
    b.no_new_peak = pyo.Constraint(range(steps), rule=lambda b, t: (b.lower_kw[t], meter.grid_kw[t], b.upper_kw[t]))
    b.cost_ceiling = pyo.Expression(expr=b.tolerated_cost + b.price_per_kwh * b.relief_kwh)
    b.preference = pyo.Expression(expr=-b.eagerness * b.relief_kwh)


def staying_neutral(b: Block, steps: int) -> None:
    """Equation 33 for later plans. It is soft, since forecasts may have been wrong."""
    meter = b.parent_block()
    declare(b, "net_kwh price_per_kwh")
    declare(b, "counted_hours", steps)
    b.extra_kwh = pyo.Var(bounds=(0, None))
    net_kwh = sum(b.counted_hours[t] * meter.grid_kw[t] for t in range(steps))
    b.energy_neutral = pyo.Constraint(expr=net_kwh - b.extra_kwh <= b.net_kwh)
    b.preference = pyo.Expression(expr=b.price_per_kwh * b.extra_kwh)


def request_probability(peak_kw: float, limit_kw: float) -> float:
    """Equation 32."""
    return min(peak_kw / limit_kw, 1.0)


def limits_kw(baseline_kw: Floats, call_kw: Floats) -> Floats:
    """Equations 34 and 35, on import and export alike. A step of the request itself may stay where it was."""
    size_kw, called = np.abs(baseline_kw), call_kw != 0
    second_kw = max((size_kw - np.abs(call_kw)).max(), 0.0)
    return np.where(called, np.maximum(size_kw, second_kw), second_kw)


class GridFriendly(MethodSettings):
    """The home's flexibility is energy-neutral and within its owner's tolerance."""

    serves_dso: ClassVar[bool] = True
    shorthand = "requests"

    requests: Literal["dso", "random"] = Field(
        "dso", description="Those of the dso, through the market, or the paper's random ones on its highest hour"
    )
    tolerance: float = Field(
        0.15, ge=0, le=1, description="The share of its plan's cost that the owner gives up, beyond the pay"
    )
    price_per_kwh: Annotated[float, Money(MAX_PRICE_PER_KWH)] = Field(
        0.15, ge=0, description="The pay that it counts on, and gets for a random request"
    )
    limit_kw: float = Field(10, gt=0, description="A random request is certain at this peak, and less likely below")

    def start(self, context: Context) -> "GridFriendlyMethod":
        return GridFriendlyMethod(self, context)


@dataclass
class _Request:
    """By step of the horizon on which it was made, which begins at midnight."""

    baseline: Schedule
    call_kw: Floats
    limits: Signal = field(default_factory=Signal)
    """The DSO's, which it does not pass for the sake of a request."""
    promised_kw: Floats | None = None
    """The net power that the home has taken on. None while it is being planned or traded."""


class GridFriendlyMethod(Method):
    def __init__(self, keys: GridFriendly, context: Context) -> None:
        self._keys, self._context = keys, context
        self._request: _Request | None = None

    def receive_call(self, call_kw: Floats, baseline: Schedule) -> bool:
        if self._keys.requests == "dso":
            self._request = _Request(baseline, call_kw)
        return self._request is not None

    def accept(self, awarded: Schedule) -> None:
        if self._request:
            self._request.promised_kw = awarded.grid_kw

    def is_due(self, t: int, day: Day) -> bool:
        return t == 0 and self._keys.requests == "random"

    def intervene(self, context: ReplanContext) -> None:
        baseline = context.baseline()
        if (call_kw := self._random_call_kw(baseline, context.known.day)).any():
            self._request = _Request(baseline, call_kw, context.limits.within(context.known.within(baseline.horizon)))
            self._request.promised_kw = context.replan().grid_kw

    def _random_call_kw(self, baseline: Schedule, day: Day) -> Floats:
        per_hour = 60 // day.horizon.step_minutes
        rng = stream(self._context.seed, self._context.name, "request", day.date)
        hours = min(day.steps, baseline.horizon.steps) // per_hour
        hourly_kw = baseline.grid_kw[: hours * per_hour].reshape(hours, per_hour).mean(axis=1)
        hour, call_kw = int(np.abs(hourly_kw).argmax()), np.zeros(baseline.horizon.steps)
        if rng.random() < request_probability(abs(hourly_kw[hour]), self._keys.limit_kw):
            shares = MILD_SHARES if day.date.month // 3 % 2 else HARD_SHARES
            call_kw[hour * per_hour : (hour + 1) * per_hour] = rng.uniform(*shares) * hourly_kw[hour]
        return call_kw

    def shape(self, problem: PlanningProblem, known: InformationSet) -> PlanningProblem:
        if (request := self._request) is None:
            return problem
        if request.promised_kw is None:
            return problem.extended("request", self._terms(request))
        if self._keys.requests == "dso":  # The award's limits bind it from here on.
            return problem
        beyond = (0, known.day.horizon.steps - len(request.call_kw))
        limit_kw = np.pad(limits_kw(request.baseline.grid_kw, request.call_kw), beyond, constant_values=np.inf)
        call_kw, promised_kw = (np.pad(kw, beyond) for kw in (request.call_kw, request.promised_kw))
        lower_kw, upper_kw = np.where(call_kw < 0, promised_kw, -limit_kw), np.where(call_kw > 0, promised_kw, limit_kw)
        window, price = known.within(problem.horizon), 1 + self._keys.price_per_kwh
        problem = problem.extended("relief", promise(lower_kw[window], upper_kw[window], price, problem.horizon))
        return problem.extended("neutral", _neutral(request, promised_kw, known, problem.horizon, price))

    def _terms(self, request: _Request) -> MeterExtension:
        keys, baseline, hours = self._keys, request.baseline, request.baseline.horizon.hours
        eagerness, direction = EAGERNESS_PER_KWH * (keys.requests == "random"), np.sign(request.call_kw)
        limit_kw = limits_kw(baseline.grid_kw, request.call_kw)
        inputs = {
            "requested_kwh": hours * np.abs(request.call_kw).sum(),
            "called_kwh": hours * direction @ baseline.grid_kw + SLACK,
            "net_kwh": hours * baseline.grid_kw.sum() + SLACK,
            "tolerated_cost": baseline.money + keys.tolerance * abs(baseline.money) + SLACK,
            "price_per_kwh": keys.price_per_kwh,
            "eagerness": eagerness,
            "direction": direction,
            "lower_kw": np.minimum(np.maximum(-limit_kw, request.limits.lower_kw), baseline.grid_kw) - SLACK,
            "upper_kw": np.maximum(np.minimum(limit_kw, request.limits.upper_kw), baseline.grid_kw) + SLACK,
        }
        return MeterExtension((BlockSpec(equations, (baseline.horizon.steps,)), inputs), eagerness)

    def close(self, day: Day, home_state: HomeState, record: Record) -> Sequence[Service]:
        """Relief counts over the day's called steps together. The market pays for the DSO's requests."""
        request, self._request = self._request, None
        if request is None or request.promised_kw is None:
            return []
        if not len(steps := np.flatnonzero(request.call_kw[: day.steps])):
            return []
        call_kw, baseline_kw = request.call_kw[steps], request.baseline.grid_kw[steps]
        offered, delivered = (
            float(np.clip(np.sign(call_kw) @ (baseline_kw - kw[steps]) / np.abs(call_kw).sum(), 0, 1))
            for kw in (request.promised_kw, record["grid_kw"] + record["curtailed_kw"])
        )
        price = self._keys.price_per_kwh * day.horizon.hours * (self._keys.requests == "random")
        return [
            Service(f"{self._keys.requests}_request", t, kw, offered * kw, delivered * kw, price * delivered * kw, 0.0)
            for t, kw in zip(steps.tolist(), np.abs(call_kw).tolist(), strict=True)
        ]


def _neutral(
    request: _Request, promised_kw: Floats, known: InformationSet, horizon: Horizon, price: float
) -> MeterExtension:
    """What lies past this horizon is taken as promised."""
    window = known.within(horizon)
    elsewhere_kw = known.past_kw[: window.start].sum() + promised_kw[window.stop :].sum()
    counted = np.where(np.arange(window.start, window.stop) < len(request.call_kw), 1.0, 0.0)
    inputs: Inputs = {
        "net_kwh": horizon.hours * (request.baseline.grid_kw.sum() - elsewhere_kw),
        "price_per_kwh": price,
        "counted_hours": horizon.period_hours * horizon.mean(counted),
    }
    return MeterExtension((BlockSpec(staying_neutral, (horizon.periods,)), inputs), price)
