"""What homes, aggregators and the DSO tell each other. Arrays have one value a step of the horizon."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import Literal, Protocol

import numpy as np

from ..core.arrays import Complexes, Floats

TOLERANCE = 0.001
"""The share of a limit by which the market aims below it, so that a linearised limit is good for the real one."""


@dataclass(frozen=True)
class Signal:
    """The one question put to a home: given this, what is your plan? With no fields set, the free plan."""

    adder_per_kwh: Floats | float = 0.0
    """Added to the price of net consumption. It steers the plan, and only a dynamic tariff makes anyone pay it."""
    lower_kw: Floats | float = -inf
    upper_kw: Floats | float = inf
    """Limits on net power. Equal limits are a profile to follow."""
    excess_per_kwh: Floats | float = 0.0
    """The weight of energy outside the limits. A home's needs always come before it."""
    effort: Literal["rough", "fair", "exact"] = "exact"
    """How hard to search. Every answer is a whole plan with a valid bound; a rough one may be cents off."""
    charged: bool = True
    """Whether the mechanism's own network tariff holds, if it has one."""

    @property
    def is_empty(self) -> bool:
        """Whether it has no price adder and no limit, and so asks for the unconstrained plan."""
        return not (np.any(self.adder_per_kwh) or np.isfinite(self.lower_kw).any() or np.isfinite(self.upper_kw).any())

    def within(self, steps: slice) -> "Signal":
        return replace(self, **{key: value[steps] for key, value in vars(self).items() if np.ndim(value)})

    def weigh(self, grid_kw: Floats, hours: float) -> float:
        """What it adds to the cost of a plan."""
        outside_kw = np.maximum(grid_kw - self.upper_kw, 0) + np.maximum(self.lower_kw - grid_kw, 0)
        return hours * float(np.sum(self.adder_per_kwh * grid_kw + self.excess_per_kwh * outside_kw))


@dataclass(frozen=True)
class PhasePowers:
    """How a home's net power reaches the grid, by phase and step. A balanced model has one phase for all three."""

    kva: Complexes
    down: Complexes
    up: Complexes
    """The kVA that go with each kW less, and each kW more."""
    pv_kw: Floats
    """The output of its inverter."""


@dataclass(frozen=True)
class Plan:
    """A home's answer. As an offer it is whole: it carries its own pre-heating and rebound."""

    grid_kw: Floats
    grid_kvar: Floats
    cost: float
    """The home's own cost: bill, wear and what else it minds, but nothing of the signal."""
    bound: float
    """No plan of this home has a lower cost plus signal. It is minus infinity where the home does not optimise."""
    plan_id: int
    """By this the home finds the device schedules behind the plan, which it keeps to itself."""
    charge: float = 0.0
    """The part of its cost that the mechanism's own network tariff makes."""
    fixed_kw: Floats | float = 0.0
    """Its base load less all its PV."""
    phase_powers: PhasePowers | None = None
    """None where `grid_kw` and `grid_kvar` say all."""


def power_of(plans: Sequence[Plan]) -> Floats:
    """By home and step."""
    return np.array([plan.grid_kw for plan in plans])


PlanQuery = Callable[[Mapping[int, Signal]], Mapping[int, Plan]]
"""Puts a signal to each of some homes, by their number, and collects their plans."""


@dataclass(frozen=True)
class Request:
    """A limit of the DSO, located by each home's effect on it: `sensitivity @ power <= limit_kw`.

    `power` is the homes' net power in `step` or, for a ramp, its rise from the step before.
    """

    kind: str
    element: str
    step: int
    sensitivity: Floats
    """Per kW of each home; the largest is 1 or -1. Negative where more consumption brings relief."""
    limit_kw: float
    tolerance_kw: float
    ramp: bool = False
    strict: bool = False
    """It may leave out a few plans that the real limit allows, so a bound from it is only approximate."""

    @property
    def key(self) -> tuple[str, str, int]:
        """Requests with one key are tangents to the same limit."""
        return self.kind, self.element, self.step


class GridCheck(Protocol):
    def __call__(self, power_kw: Floats, near: Sequence[Plan] | None = None, /) -> list[Request]:
        """A request for each limit that the homes' net power would break. Plans `near` it show its devices."""


@dataclass(frozen=True)
class Steering:
    """An aggregator's wish for a whole day, and what it counts for each kWh above and below that. Nobody pays it."""

    target_kw: Floats
    above_per_kwh: Floats
    below_per_kwh: Floats

    def cost(self, grid_kw: Floats, hours: float) -> float:
        off_kw = grid_kw - self.target_kw
        return hours * float(self.above_per_kwh @ np.maximum(off_kw, 0) + self.below_per_kwh @ np.maximum(-off_kw, 0))


@dataclass(frozen=True)
class Award:
    """The plan that a home starts the day on, and the terms on which it re-plans when forecasts change."""

    plan: Plan
    terms: Signal = Signal()
