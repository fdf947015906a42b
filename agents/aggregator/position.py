"""The aggregator's own block of its bidding model: its position, its imbalance and its limits.

The equations are 1, 2 and 16 to 21 of Correa-Florez 2018. `BidTerms` fills the block, a `Portfolio` (`decomposed.py` or
`direct.py`) solves it together with the homes, and the result is a `BestPosition`.

The homes' costs already hold their energy at a reference price. So this block holds only the difference between
wholesale prices and that reference, and prices can change while every home's plan keeps its cost.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ...core.arrays import Floats
from ...core.solver import BlockSpec, FilledBlock, declare, pyo
from ...market.messages import Effort
from ...market.standing import Corridor
from ..home.devices.base import Block
from .expectations import Prices
from .quantiles import Quantiles
from .settings import BiddingKeys

NET_POWER = "grid_kw"
"""The name of the balance that ties the aggregator's block to the homes' meters."""
UNLIMITED_KW = 1e5
"""A finite stand-in for no limit. Twice this is no limit on a difference between two powers."""
RELUCTANCE_PER_KWH = 1e-6
"""A tiny cost on imbalance, so that the aggregator plans none where it would cost nothing."""
LEAST_GAP = 0.005
"""The optimality gap, in money, at which a search may end however small the cost is."""


def equations(b: Block, steps: int, scenarios: int, cyclic: bool) -> None:
    """Build the block that chooses a position at the least cost over the price scenarios.

    - `net_kw` is the homes' power plus the robust margin. `short_kw` and `long_kw` are its difference from
      `position_kw`. The devices do not depend on the scenario, so neither does this imbalance.
    - `allowed_kw` is the net power as far as it keeps the DSO's limits. `over_kw` and `under_kw` go beyond the bounds
      and `steeper_kw` beyond the ramp, each at a penalty. That gives the closest plan if none fits.
    - `grid_kw` is minus the homes' power, so that it adds up to zero with their meters' `grid_kw`.
    - The constraint `open` keeps the position within `open_kw` of the allowed power.
    - The expression `position` is the block's part of the objective.

    With `cyclic`, the first step's ramp counts from the last step, and otherwise from `before_kw`.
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
            previous_kw = power_kw[(t - 1) % steps] if t > 0 or cyclic else b.before_kw
            rise_kw = power_kw[t] - previous_kw
            for sign in (1, -1):
                b.ramps.add(sign * rise_kw - b.steeper_kw[t] <= b.ramp_kw[t])

    def scenario_cost(b: Block, s: int) -> object:
        """Return a scenario's wholesale cost, less what the homes already count at the reference price."""
        paid = (
            b.spot[s, t] * b.position_kw[t] + b.short[s, t] * b.short_kw[t] - b.long[s, t] * b.long_kw[t] for t in times
        )
        return b.hours * (sum(paid) + sum(b.reference[t] * b.grid_kw[t] for t in times))

    b.scenario_cost = pyo.Expression(cases, rule=scenario_cost)
    b.worst_kw = pyo.Var(bounds=(0, None))  # Or the closest plan would put all its excess in the cheapest step.
    b.within_worst = pyo.Constraint(times, rule=lambda b, t: b.over_kw[t] + b.under_kw[t] <= b.worst_kw)
    # The factor 10 makes the closest plan pass the bounds sooner than the ramp.
    broken_kw = sum(b.over_kw[t] + b.under_kw[t] + 10 * b.steeper_kw[t] for t in times) + b.worst_kw
    # The planned imbalance, not the parameter `b.open_kw`.
    open_kw = sum(b.short_kw.values()) + sum(b.long_kw.values())
    b.penalties = pyo.Expression(expr=b.hours * b.penalty * broken_kw)
    b.position = pyo.Expression(expr=_with_risk(b) + b.penalties + b.hours * RELUCTANCE_PER_KWH * open_kw)


def _with_risk(b: Block) -> object:
    """Return the weighted sum of the mean cost and its conditional value at risk (CVaR).

    This adds the variables and constraints of Rockafellar and Uryasev's linear form to the block.
    """
    cases = b.scenario_cost.index_set()
    b.value_at_risk, b.beyond = pyo.Var(), pyo.Var(cases, bounds=(0, None))
    b.tail = pyo.Constraint(cases, rule=lambda b, s: b.scenario_cost[s] - b.value_at_risk - b.beyond[s] <= 0)
    mean = sum(b.probability[s] * b.scenario_cost[s] for s in cases)
    cvar = b.value_at_risk + sum(b.probability[s] * b.beyond[s] for s in cases) / b.tail_share
    return (1 - b.risk_weight) * mean + b.risk_weight * cvar


def tail_mean(costs: Floats, probability: Floats, level: float) -> float:
    """Return the conditional value at risk: the mean cost over the dearest `1 - level` of the probability."""
    order = np.argsort(-costs)
    # From the dearest down, each scenario counts with as much of its probability as still fits into the tail.
    weights = np.diff(np.minimum(np.cumsum(probability[order]), 1 - level), prepend=0)
    return float(weights @ costs[order] / weights.sum())


@dataclass(frozen=True)
class BidTerms:
    """All that an aggregator's optimisation depends on, apart from its homes. Arrays are by step."""

    hours: float
    """The length of a step."""
    prices: Prices
    reference_per_kwh: Floats
    """The spot price at which the homes have costed their plans."""
    margin_kw: Floats
    """The robust margin: load that the aggregator bids for on top of its homes' plans."""
    corridor: Corridor
    """The aggregator's part of the DSO's standing limits."""
    open_kw: float
    """How far the position may be from the planned net power."""
    penalty_per_kwh: float
    """The price of energy beyond the corridor."""
    risk_weight: float = 0.0
    """The weight in the objective of the tail: the dearest `1 - risk_level` of the scenarios."""
    risk_level: float = 0.9
    cyclic: bool = False
    """Whether the first step's ramp counts from the last step."""
    bought_kw: Floats | None = None
    """A position that is already fixed. It covers as many of the first steps as it has values."""
    held: tuple[slice, Floats] | None = None
    """Steps in which the net power is prescribed, and that power, for a point of a supply curve."""
    effort: Effort = "fair"
    """How hard the homes search when they answer prices."""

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
        """Return the terms of a day-ahead bid for so many homes, which plan on the mean spot price."""
        # `gammas[0]` is the budget of uncertainty for net load.
        margin_kw = ranges.margin_kw(settings.gammas[0]) if ranges else np.zeros(len(prices.mean_spot))
        return cls(
            hours=hours,
            prices=prices,
            reference_per_kwh=prices.mean_spot,
            margin_kw=margin_kw,
            corridor=corridor,
            open_kw=settings.max_open_kw_per_home * homes,
            penalty_per_kwh=penalty,
            risk_weight=settings.risk_weight if settings.traits.risk_averse else 0.0,
            risk_level=settings.risk_level,
        )

    @property
    def spot_shift(self) -> Floats:
        """How far the expected spot price is above the one at which the homes have costed their plans."""
        return self.prices.mean_spot - self.reference_per_kwh

    def block(self, fixed_kw: Floats | float = 0.0) -> FilledBlock:
        """Return the aggregator's block, filled with these terms.

        `fixed_kw` is the power of homes that are not in the model. It enters like the margin.
        """
        corridor, net_corridor, prices = self.corridor, self.net_corridor, self.prices
        scenarios, steps = prices.spot.shape
        limits_kw = [net_corridor.lower_kw, net_corridor.upper_kw, corridor.lower_kw, corridor.upper_kw]
        lower_kw, upper_kw, least_kw, most_kw = np.clip(limits_kw, -UNLIMITED_KW, UNLIMITED_KW)
        open_kw = np.full(steps, float(self.open_kw))
        if self.bought_kw is not None:
            bought = slice(len(self.bought_kw))
            least_kw[bought] = most_kw[bought] = self.bought_kw
            open_kw[bought] = 2 * UNLIMITED_KW
        # `step_kw` is the most that the power may change from one step to the next.
        ramp_kw = np.full(steps, min(corridor.step_kw - 1e-9, 2 * UNLIMITED_KW))  # Rounding must not pass it.
        if not self.cyclic and corridor.before_kw is None:
            ramp_kw[0] = 2 * UNLIMITED_KW
        return BlockSpec(equations, (steps, scenarios, self.cyclic)), {
            "hours": self.hours,
            "penalty": self.penalty_per_kwh
            + prices.max_imbalance_gain_per_kwh,  # Or a price spike would buy out the bounds.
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
        """The limits on the homes' plans plus the margin, narrowed to the prescribed power in any `held` steps.

        The margin is load that may not come, so it makes no room for export.
        """
        upper_kw = self.corridor.upper_kw.copy()
        lower_kw = np.minimum(self.corridor.lower_kw + self.margin_kw, upper_kw)
        if self.held:
            held_steps, held_kw = self.held
            lower_kw[held_steps] = upper_kw[held_steps] = held_kw
        return replace(self.corridor, lower_kw=lower_kw, upper_kw=upper_kw)


@dataclass(frozen=True)
class BestPosition:
    """The best position and homes' plans that a `Portfolio` has found on some `BidTerms`."""

    position_kw: Floats
    net_kw: Floats
    """The sum of the homes' plans and the robust margin, by step."""
    plans_kw: Floats
    """The net load by home and step. A home's row may be a mix of several of its plans."""
    cost: float
    """The expected cost of wholesale energy and of all else in the homes' objectives, without any penalty."""
    tail_cost: float
    """The conditional value at risk of that cost."""
    objective: float
    """The sum of `cost` and `tail_cost`, weighted as the strategy says."""
    gap: float
    """How far, in money, the search ended above its lower bound."""
    closed: bool
    """Whether the search ended before its limit on rounds or time."""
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
        """Build the result from a solved block, whose variables `value` returns by name.

        `homes_cost` is the homes' part of the cost, to which the block adds each scenario's. `search` holds `gap`,
        `closed` and `rounds`.
        """
        costs = homes_cost + value("scenario_cost")
        cost = float(terms.prices.probability @ costs)
        tail_cost = tail_mean(costs, terms.prices.probability, terms.risk_level)
        gap, closed, rounds = search
        return cls(
            position_kw=value("position_kw"),
            net_kw=value("net_kw"),
            plans_kw=plans_kw,
            cost=cost,
            tail_cost=tail_cost,
            objective=(1 - terms.risk_weight) * cost + terms.risk_weight * tail_cost,
            gap=gap,
            closed=closed,
            rounds=rounds,
        )


class Portfolio(Protocol):
    """A `Portfolio` is an aggregator's homes, together with a way to optimise its position over them."""

    def best(self, terms: BidTerms) -> BestPosition:
        """Return the best position and plans on these terms."""
