"""Limits that a home has promised to keep, as a clause that it breaks only at a price."""

import numpy as np
import pyomo.environ as pyo

from ....core.arrays import Floats
from ....core.solver import BlockSpec, declare
from ....market.messages import Steering
from ..control.base import MeterExtension
from ..devices.base import Block
from ..horizon import Horizon

UNLIMITED_KW = 1e4


def equations(b: Block, steps: int) -> None:
    """Mazidi 2023, equations 4 and 32."""
    meter = b.parent_block()
    declare(b, "lower_kw upper_kw above_per_kwh below_per_kwh", steps)
    b.above_kw, b.below_kw = (pyo.Var(range(steps), bounds=(0, None)) for _ in range(2))
    b.kept = pyo.Constraint(
        range(steps), rule=lambda b, t: (b.lower_kw[t], meter.grid_kw[t] - b.above_kw[t] + b.below_kw[t], b.upper_kw[t])
    )
    per_hour = [b.above_per_kwh[t] * b.above_kw[t] + b.below_per_kwh[t] * b.below_kw[t] for t in range(steps)]
    b.preference = pyo.Expression(expr=sum(meter.hours[t] * per_hour[t] for t in range(steps)))


def promise(lower_kw: Floats, upper_kw: Floats, price_per_kwh: float, horizon: Horizon) -> MeterExtension:
    """The limits are by step of the horizon. A longer period keeps the mean of those of its steps that have one."""
    limits = {}
    for name, kw, none_kw in (("lower_kw", lower_kw, -UNLIMITED_KW), ("upper_kw", upper_kw, UNLIMITED_KW)):
        share = horizon.ahead * horizon.mean(1.0 * np.isfinite(kw))
        mean_kw = horizon.mean(np.where(np.isfinite(kw), kw, 0)) / np.maximum(share, 1e-9)
        limits[name] = np.where(share > 0, mean_kw, none_kw)
    prices = dict.fromkeys(("above_per_kwh", "below_per_kwh"), price_per_kwh)
    return MeterExtension((BlockSpec(equations, (horizon.periods,)), {**limits, **prices}), price_per_kwh)


def following(steering: Steering, steps: slice, horizon: Horizon) -> MeterExtension:
    """`steps` are the horizon's place in the steering."""
    target_kw, above, below = (horizon.mean(values[steps]) for values in vars(steering).values())
    inputs = {"lower_kw": target_kw, "upper_kw": target_kw, "above_per_kwh": above, "below_per_kwh": below}
    return MeterExtension((BlockSpec(equations, (horizon.periods,)), inputs), float(np.abs([above, below]).max()))
