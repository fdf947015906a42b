"""Soft limits on a home's net power, as an extension of its meter's block: the home may break them at a price.

Methods use `promise` to hold re-plans to flexibility that the home has sold. The `Planner` uses `following` for an
aggregator's steering, and `beyond_caps` for a community's terms.
"""

import numpy as np

from ....core.arrays import Floats
from ....core.solver import BlockSpec, declare, pyo
from ....market.messages import Signal, Steering
from ....market.sharing.terms import SharingTerms
from ..control.base import MeterExtension
from ..devices.base import Block
from ..horizon import Horizon

UNLIMITED_KW = 1e4
"""A finite power that stands for no limit."""


def equations(b: Block, steps: int, term: str) -> None:
    """Build the extension that prices net power above `upper_kw` and below `lower_kw`.

    These are equations 4 and 32 of Mazidi 2023. The price goes into the objective's `term`, and is not billed.
    """
    meter = b.parent_block()
    declare(b, "lower_kw upper_kw above_per_kwh below_per_kwh max_off_kw", steps)
    b.above_kw = pyo.Var(range(steps), bounds=lambda b, t: (0, b.max_off_kw[t]))
    b.below_kw = pyo.Var(range(steps), bounds=lambda b, t: (0, b.max_off_kw[t]))
    b.kept = pyo.Constraint(
        range(steps), rule=lambda b, t: (b.lower_kw[t], meter.grid_kw[t] - b.above_kw[t] + b.below_kw[t], b.upper_kw[t])
    )
    per_hour = [b.above_per_kwh[t] * b.above_kw[t] + b.below_per_kwh[t] * b.below_kw[t] for t in range(steps)]
    b.add_component(term, pyo.Expression(expr=sum(meter.hours[t] * per_hour[t] for t in range(steps))))


def promise(promised: Signal, horizon: Horizon) -> MeterExtension:
    """Return the extension that charges a signal's `excess_per_kwh`, a single number, for energy outside its limits.

    The limits are by step of the horizon, and infinite where there is none. A period of several steps takes the mean
    over those of its steps that have a limit. Past periods have none. The extension also states its highest price, so
    that the EMS can weigh needs above it.
    """
    limits, price_per_kwh = {}, float(promised.excess_per_kwh)
    for name, unlimited_kw in (("lower_kw", -UNLIMITED_KW), ("upper_kw", UNLIMITED_KW)):
        kw = np.broadcast_to(getattr(promised, name), horizon.steps)
        # This is the share of each period's steps that have a limit. `mean` averages steps into periods, and `ahead` is
        # 0 in past periods.
        share = horizon.ahead * horizon.mean(1.0 * np.isfinite(kw))
        mean_kw = horizon.mean(np.where(np.isfinite(kw), kw, 0)) / np.maximum(share, 1e-9)
        limits[name] = np.where(share > 0, mean_kw, unlimited_kw)
    inputs = dict.fromkeys(("above_per_kwh", "below_per_kwh"), price_per_kwh) | {"max_off_kw": np.inf}
    return MeterExtension((BlockSpec(equations, (horizon.periods, "preference")), {**limits, **inputs}), price_per_kwh)


def following(steering: Steering, steps: slice, horizon: Horizon, term: str) -> MeterExtension:
    """Return the extension that prices each kWh above and below a target profile, in the objective's `term`.

    The steering covers the day's whole horizon, and `steps` is the part of that which `horizon` covers. Past
    periods do not count.
    """
    target_kw = horizon.mean(steering.target_kw[steps])
    above = horizon.mean(steering.above_per_kwh[steps])
    below = horizon.mean(steering.below_per_kwh[steps])
    counts = horizon.ahead * (np.abs(above) + np.abs(below)) > 0
    inputs = {
        "lower_kw": np.where(counts, target_kw, -UNLIMITED_KW),
        "upper_kw": np.where(counts, target_kw, UNLIMITED_KW),
        "above_per_kwh": above,
        "below_per_kwh": below,
        "max_off_kw": np.where(counts, np.inf, 0),
    }
    spec = BlockSpec(equations, (horizon.periods, term))
    return MeterExtension((spec, inputs), float(np.abs([above, below]).max()))


def beyond_caps(terms: SharingTerms, steps: slice, horizon: Horizon) -> MeterExtension:
    """Return the extension that takes a community's discount and premium back on the power beyond their caps.

    `steps` is as for `following`.
    """
    inputs: dict[str, Floats] = {}
    for limit, price, cap_kw, per_kwh, sign in (
        ("upper_kw", "above_per_kwh", terms.import_kw, terms.discount_per_kwh, 1),
        ("lower_kw", "below_per_kwh", terms.export_kw, terms.premium_per_kwh, -1),
    ):
        inputs[price] = horizon.ahead * horizon.mean(np.where(np.isfinite(cap_kw), per_kwh, 0)[steps])
        inputs[limit] = sign * np.where(
            inputs[price] > 0, horizon.mean(np.minimum(cap_kw[steps], UNLIMITED_KW)), UNLIMITED_KW
        )
    prices = np.maximum(inputs["above_per_kwh"], inputs["below_per_kwh"])
    inputs["max_off_kw"] = np.where(prices > 0, np.inf, 0)
    return MeterExtension((BlockSpec(equations, (horizon.periods, "cost")), inputs), float(prices.max()))
