"""The aggregator's own block: its position, its imbalance and its limits (Correa-Florez 2018, 1, 2 and 16 to 21).

The homes' costs already hold their energy at a reference price. So this block holds only what wholesale prices differ
from that, and prices can change without any home's plan losing its cost.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import pyomo.environ as pyo

from ...core.arrays import Floats
from ...core.solver import BlockSpec, FilledBlock, declare
from ...market.standing import Corridor
from ..home.devices.base import Block
from .expectations import Prices
from .quantiles import Quantiles
from .settings import BiddingKeys

NET_POWER = "grid_kw"
"""The balance that ties it to the homes' meters."""
UNLIMITED_KW = 1e5
RELUCTANCE_PER_KWH = 1e-6
"""Where an open position costs nothing, it still takes none."""
LEAST_GAP = 0.005


def equations(b: Block, steps: int, scenarios: int, cyclic: bool) -> None:
    """The devices do not depend on the scenario, so neither does the imbalance.

    `allowed_kw` keeps the limits. Net power leaves it only at a penalty, which gives the closest plan if none fits.
    """
    times, cases = range(steps), range(scenarios)
    declare(b, "hours penalty before_kw risk_weight tail_share")
    declare(b, "reference margin_kw lower_kw upper_kw least_position_kw most_position_kw ramp_kw open_kw", steps)
    declare(b, "probability", scenarios)
    b.spot, b.short, b.long = (pyo.Param(cases, times, mutable=True) for _ in range(3))
    b.position_kw = pyo.Var(times, bounds=lambda b, t: (b.least_position_kw[t], b.most_position_kw[t]))
    b.allowed_kw = pyo.Var(times, bounds=lambda b, t: (b.lower_kw[t], b.upper_kw[t]))
    b.over_kw, b.under_kw, b.steeper_kw, b.short_kw, b.long_kw = (pyo.Var(times, bounds=(0, None)) for _ in range(5))
    b.net_kw = pyo.Expression(times, rule=lambda b, t: b.allowed_kw[t] + b.over_kw[t] - b.under_kw[t])
    b.grid_kw = pyo.Expression(times, rule=lambda b, t: b.margin_kw[t] - b.net_kw[t])
    b.imbalance = pyo.Constraint(
        times, rule=lambda b, t: b.position_kw[t] + b.short_kw[t] - b.long_kw[t] == b.net_kw[t]
    )
    b.open = pyo.Constraint(times, rule=lambda b, t: (-b.open_kw[t], b.position_kw[t] - b.allowed_kw[t], b.open_kw[t]))
    b.ramps = pyo.ConstraintList()
    for power_kw in (b.position_kw, b.allowed_kw):
        for t in times:
            rise_kw = power_kw[t] - (power_kw[(t - 1) % steps] if t or cyclic else b.before_kw)
            for sign in (1, -1):
                b.ramps.add(sign * rise_kw - b.steeper_kw[t] <= b.ramp_kw[t])

    def scenario_cost(b: Block, s: int) -> object:
        paid = (
            b.spot[s, t] * b.position_kw[t] + b.short[s, t] * b.short_kw[t] - b.long[s, t] * b.long_kw[t] for t in times
        )
        return b.hours * (sum(paid) + sum(b.reference[t] * b.grid_kw[t] for t in times))

    b.scenario_cost = pyo.Expression(cases, rule=scenario_cost)
    b.worst_kw = pyo.Var(bounds=(0, None))  # Or the closest plan would put all its excess in the cheapest step.
    b.within_worst = pyo.Constraint(times, rule=lambda b, t: b.over_kw[t] + b.under_kw[t] <= b.worst_kw)
    broken_kw = sum(b.over_kw[t] + b.under_kw[t] + 10 * b.steeper_kw[t] for t in times) + b.worst_kw
    open_kw = sum(b.short_kw.values()) + sum(b.long_kw.values())
    b.penalties = pyo.Expression(expr=b.hours * b.penalty * broken_kw)
    b.position = pyo.Expression(expr=_with_risk(b) + b.penalties + b.hours * RELUCTANCE_PER_KWH * open_kw)


def _with_risk(b: Block) -> object:
    """The mean and the conditional value at risk, in Rockafellar and Uryasev's linear form."""
    cases = b.scenario_cost.index_set()
    b.value_at_risk, b.beyond = pyo.Var(), pyo.Var(cases, bounds=(0, None))
    b.tail = pyo.Constraint(cases, rule=lambda b, s: b.scenario_cost[s] - b.value_at_risk - b.beyond[s] <= 0)
    mean = sum(b.probability[s] * b.scenario_cost[s] for s in cases)
    cvar = b.value_at_risk + sum(b.probability[s] * b.beyond[s] for s in cases) / b.tail_share
    return (1 - b.risk_weight) * mean + b.risk_weight * cvar


def tail_mean(costs: Floats, probability: Floats, level: float) -> float:
    """The conditional value at risk: the mean of the dearest `1 - level` of the probability."""
    order = np.argsort(-costs)
    weights = np.diff(np.minimum(np.cumsum(probability[order]), 1 - level), prepend=0)
    return float(weights @ costs[order] / weights.sum())


@dataclass(frozen=True)
class BidTerms:
    """All that the aggregator's planning depends on, but for its homes. Arrays are by step."""

    hours: float
    prices: Prices
    reference_per_kwh: Floats
    """The spot price in the homes' own costs."""
    margin_kw: Floats
    corridor: Corridor
    open_kw: float
    penalty_per_kwh: float
    risk_weight: float = 0.0
    risk_level: float = 0.9
    cyclic: bool = False
    """Whether the first step's ramp is from the last."""
    bought_kw: Floats | None = None
    """A position that is already fixed, for the first so many steps."""
    held: tuple[slice, Floats] | None = None
    """Steps in which the net power is set, and that power."""

    @classmethod
    def of(
        cls,
        settings: BiddingKeys,
        prices: Prices,
        ranges: Quantiles | None,
        corridor: Corridor,
        penalty: float,
        homes: int,
        hours: float,
    ) -> "BidTerms":
        """For a bid, on whose mean price the homes plan."""
        margin_kw = ranges.margin_kw(settings.gammas[0]) if ranges else np.zeros(len(prices.mean_spot))
        risk = (settings.risk_weight * settings.plays.risk_averse, settings.risk_level)
        return cls(
            hours, prices, prices.mean_spot, margin_kw, corridor, settings.max_open_kw_per_home * homes, penalty, *risk
        )

    def block(self, fixed_kw: Floats | float = 0.0) -> FilledBlock:
        """`fixed_kw` is the power of homes that are not in the model."""
        corridor, prices, (scenarios, steps) = self.corridor, self.prices, self.prices.spot.shape
        limits_kw = [kw for one in (self.net_corridor, corridor) for kw in (one.lower_kw, one.upper_kw)]
        lower_kw, upper_kw, least_kw, most_kw = np.clip(limits_kw, -UNLIMITED_KW, UNLIMITED_KW)
        open_kw = np.full(steps, float(self.open_kw))
        if self.bought_kw is not None:
            bought = slice(len(self.bought_kw))
            least_kw[bought], most_kw[bought], open_kw[bought] = self.bought_kw, self.bought_kw, 2 * UNLIMITED_KW
        ramp_kw = np.full(steps, min(corridor.step_kw - 1e-9, 2 * UNLIMITED_KW))  # Rounding must not pass it.
        ramp_kw[0] = ramp_kw[0] if self.cyclic or corridor.before_kw is not None else 2 * UNLIMITED_KW
        return BlockSpec(equations, (steps, scenarios, self.cyclic)), {
            "hours": self.hours,
            "penalty": self.penalty_per_kwh + prices.best_bet_per_kwh,  # Or a price spike would buy out the bounds.
            "before_kw": corridor.before_kw or 0.0,
            "risk_weight": self.risk_weight,
            "tail_share": 1 - self.risk_level,
            "reference": self.reference_per_kwh,
            "margin_kw": self.margin_kw + fixed_kw,
            "lower_kw": lower_kw,
            "upper_kw": upper_kw,
            "least_position_kw": least_kw,
            "most_position_kw": most_kw,
            "ramp_kw": ramp_kw,
            "open_kw": open_kw,
            "probability": prices.probability,
            **{name: getattr(prices, name).ravel() for name in ("spot", "short", "long")},
        }

    @property
    def net_corridor(self) -> Corridor:
        """For the plans with their margin. The margin is load that may not come, so it makes no room for export."""
        upper_kw = self.corridor.upper_kw.copy()
        lower_kw = np.minimum(self.corridor.lower_kw + self.margin_kw, upper_kw)
        if self.held:
            lower_kw[self.held[0]] = upper_kw[self.held[0]] = self.held[1]
        return replace(self.corridor, lower_kw=lower_kw, upper_kw=upper_kw)


@dataclass(frozen=True)
class BestPosition:
    """The best position and plans on some terms."""

    position_kw: Floats
    net_kw: Floats
    """The homes' plans and the robust margin."""
    plans_kw: Floats
    """By home and step. It may be a mix of a home's plans."""
    cost: float
    """Expected: wholesale, and all that the homes pay or mind besides. Without any penalty."""
    tail_cost: float
    objective: float
    """The two as its strategy weighs them."""
    gap: float
    closed: bool
    rounds: int

    @classmethod
    def read(
        cls,
        terms: BidTerms,
        value: Callable[[str], Floats],
        plans_kw: Floats,
        homes_cost: float,
        search: tuple[float, bool, int],
    ) -> "BestPosition":
        costs, probability = homes_cost + value("scenario_cost"), terms.prices.probability
        cost, tail_cost = float(probability @ costs), tail_mean(costs, probability, terms.risk_level)
        objective = (1 - terms.risk_weight) * cost + terms.risk_weight * tail_cost
        return cls(value("position_kw"), value("net_kw"), plans_kw, cost, tail_cost, objective, *search)


class Portfolio(Protocol):
    def best(self, terms: BidTerms) -> BestPosition: ...
