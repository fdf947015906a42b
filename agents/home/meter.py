"""The home's connection as a block of its model: the base load, the tariff, and the signal."""

import numpy as np
import pyomo.environ as pyo

from ...core.arrays import Floats
from ...core.solver import BALANCE, Inputs, Part
from ...market.messages import Signal
from ...market.tariffs import Billing, Rates, interval_weights
from .devices.base import Block
from .horizon import Horizon


def equations(b: Block, steps: int, billing: Billing | None, inverted: bool) -> None:
    b.hours = pyo.Param(mutable=True)
    for name in ("base_kw", "buy", "sell", "max_import_kw", "max_export_kw", "adder", "lower_kw", "upper_kw", "excess"):
        b.add_component(name, pyo.Param(range(steps), mutable=True))
    b.import_kw = pyo.Var(range(steps), bounds=lambda b, t: (0, b.max_import_kw[t]))
    b.export_kw = pyo.Var(range(steps), bounds=lambda b, t: (0, b.max_export_kw[t]))
    b.above_kw = pyo.Var(range(steps), bounds=(0, None))
    b.below_kw = pyo.Var(range(steps), bounds=(0, None))
    b.grid_kw = pyo.Expression(range(steps), rule=lambda b, t: b.import_kw[t] - b.export_kw[t])
    b.power_kw = pyo.Expression(range(steps), rule=lambda b, t: b.base_kw[t] - b.grid_kw[t])
    b.one_direction = pyo.SOSConstraint(range(steps), rule=lambda b, t: [b.import_kw[t], b.export_kw[t]], sos=1)
    b.signal_limits = pyo.Constraint(
        range(steps), rule=lambda b, t: (b.lower_kw[t], b.grid_kw[t] - b.above_kw[t] + b.below_kw[t], b.upper_kw[t])
    )
    energy_cost = b.hours * sum(b.buy[t] * b.import_kw[t] - b.sell[t] * b.export_kw[t] for t in range(steps))
    b.cost = pyo.Expression(expr=energy_cost + (_peak_fee(b, billing) if billing else 0))
    steering = (b.adder[t] * b.grid_kw[t] + b.excess[t] * (b.above_kw[t] + b.below_kw[t]) for t in range(steps))
    b.signal = pyo.Expression(expr=b.hours * sum(steering))
    if inverted:
        _time_sharing(b, steps)


def _time_sharing(b: Block, steps: int) -> None:
    """Where export pays more than import costs, the LP would do both at once and prove a useless bound.

    These constraints leave out no real plan. They let it do no more than take turns within a step.
    """
    b.pv_kw = pyo.Param(range(steps), mutable=True)
    b.exporting = pyo.Var(range(steps), bounds=(0, 1))
    b.from_pv_kw, b.from_stores_kw = (pyo.Var(range(steps), bounds=(0, None)) for _ in range(2))
    b.generated_kw = pyo.Expression(range(steps), rule=lambda b, t: -b.from_pv_kw[t])
    b.released_kw = pyo.Expression(range(steps), rule=lambda b, t: -b.from_stores_kw[t])
    b.turns = pyo.ConstraintList()
    for t, share in b.exporting.items():
        b.turns.add(b.import_kw[t] <= b.max_import_kw[t] * (1 - share))
        b.turns.add(b.export_kw[t] <= b.max_export_kw[t] * share)
        b.turns.add(b.export_kw[t] <= b.from_stores_kw[t] + b.from_pv_kw[t] - b.base_kw[t] * share)
        b.turns.add(b.export_kw[t] <= b.from_stores_kw[t] + (b.pv_kw[t] - b.base_kw[t]) * share)


def balances(rates: Rates) -> tuple[str, ...]:
    """The expressions that tie the devices' blocks to the meter's."""
    return (BALANCE, "generated_kw", "released_kw") if rates.inverted else (BALANCE,)


def _peak_fee(b: Block, billing: Billing) -> object:
    weights = interval_weights(billing).tolil()
    b.peak_price, b.paid_kw = pyo.Param(mutable=True), pyo.Param(mutable=True)
    b.new_peak_kw = pyo.Var(bounds=(0, None))

    def under_peak(b: Block, i: int) -> object:
        mean_kw = sum(w * b.import_kw[t] for t, w in zip(weights.rows[i], weights.data[i], strict=True))
        return mean_kw - b.new_peak_kw <= b.paid_kw

    b.under_peak = pyo.Constraint(range(weights.shape[0]), rule=under_peak)
    return b.peak_price * b.new_peak_kw


def model(horizon: Horizon, rates: Rates, base_kw: Floats, reach_kw: tuple[Floats, Floats]) -> tuple[Part, Inputs]:
    """`reach_kw` is the lowest and highest net power that the home can have in each step."""
    inputs: dict[str, Floats | float] = {
        "hours": horizon.hours,
        "base_kw": base_kw,
        "buy": rates.buy_per_kwh,
        "sell": rates.sell_per_kwh,
        "max_export_kw": np.maximum(-reach_kw[0], 0),
        "max_import_kw": np.maximum(reach_kw[1], 0),
    }
    if rates.peak:
        inputs |= {"peak_price": rates.peak.price_per_kw, "paid_kw": rates.peak.paid_kw}
    if rates.inverted:
        inputs["pv_kw"] = horizon.conditions.pv_kw
    billing = rates.peak.billing(horizon.timeline) if rates.peak else None
    return Part(equations, (horizon.steps, billing, rates.inverted)), inputs


def signal_inputs(signal: Signal, reach_kw: tuple[Floats, Floats]) -> Inputs:
    """A limit out of reach is brought just beyond it, which keeps the numbers finite and changes no plan."""
    lowest, highest = reach_kw[0] - 1, reach_kw[1] + 1
    return {
        "adder": signal.adder_per_kwh,
        "lower_kw": np.minimum(np.maximum(signal.lower_kw, lowest), highest),
        "upper_kw": np.maximum(np.minimum(signal.upper_kw, highest), lowest),
        "excess": signal.excess_per_kwh,
    }
