"""A mechanism's network tariff, as a clause on the meter. Its term is apart, so a plan can be made without it."""

import numpy as np
import pyomo.environ as pyo

from ....core.arrays import Floats
from ....core.solver import BlockSpec, FilledBlock, declare, with_extensions
from ....market.tariffs.network_charge import NetworkCharge, PeakCharge
from ....market.tariffs.peaks import PeakFee
from ..devices.base import Block
from ..devices.peak_fee import Interval, interval_means
from ..horizon import Horizon
from .base import MeterExtension

TERM = "charge"


def on_energy(b: Block, steps: int) -> None:
    meter = b.parent_block()
    declare(b, "per_kwh", steps)
    b.charge = pyo.Expression(expr=sum(meter.hours[t] * b.per_kwh[t] * meter.import_kw[t] for t in range(steps)))


def on_peak(b: Block, steps: int, means: tuple[Interval, ...], lines: int, fees: int) -> None:
    import_kw, every = b.parent_block().parent_block().import_kw, range(len(means))
    declare(b, "price_per_kw max_kw max_excess_kw excess_per_kw")
    declare(b, "weight", steps)
    declare(b, "slope offset_kw", lines)
    b.peak_kw, b.level_kw = pyo.Var(bounds=(0, b.max_kw)), pyo.Var(bounds=(0, None))
    b.excess_kw = pyo.Var(every, bounds=(0, b.max_excess_kw))
    mean_kw = [sum(share * b.weight[t] * import_kw[t] for t, share in shares) for _, shares in means]
    b.under_peak = pyo.Constraint(every, rule=lambda b, i: mean_kw[i] - b.excess_kw[i] - b.peak_kw <= 0)
    b.level = pyo.Constraint(range(lines), rule=lambda b, j: b.slope[j] * b.peak_kw + b.offset_kw[j] - b.level_kw <= 0)
    by_level = b.price_per_kw * b.level_kw + b.excess_per_kw * sum(b.excess_kw.values())
    b.charge = pyo.Expression(expr=by_level + (_stepped(b, fees) if fees else 0))


def _stepped(b: Block, fees: int) -> object:
    declare(b, "up_to_kw fee", fees)
    b.in_step = pyo.Var(range(fees), bounds=(0, 1))
    b.only_one = pyo.SOSConstraint(var=b.in_step, sos=1)
    b.one_step = pyo.Constraint(expr=sum(b.in_step.values()) == 1)
    b.within_step = pyo.Constraint(expr=b.level_kw - sum(b.up_to_kw[s] * b.in_step[s] for s in range(fees)) <= 0)
    return sum(b.fee[s] * b.in_step[s] for s in range(fees))


def charged(charge: NetworkCharge, steps: slice, horizon: Horizon, connection_kw: float) -> MeterExtension:
    """`steps` are the horizon's place in the charge."""
    per_kwh, peak = horizon.mean(charge.import_per_kwh[steps]), charge.peak
    block: FilledBlock = BlockSpec(on_energy, (horizon.periods,)), {"per_kwh": per_kwh}
    if peak is None:
        return MeterExtension(block, float(np.abs(per_kwh).max()))
    dearest = (peak.price_per_kw + sum(fee for _, fee in peak.steps)) / horizon.hours + (peak.excess_per_kwh or 0)
    return MeterExtension(with_extensions(block, peak=_peak_block(peak, steps, horizon, connection_kw)), dearest)


def _peak_block(peak: PeakCharge, steps: slice, horizon: Horizon, connection_kw: float) -> FilledBlock:
    billing = PeakFee(price_per_kw=0, interval_minutes=peak.interval_minutes).billing(horizon.timeline)
    means, beyond_kw = interval_means(billing, horizon.lengths), 2 * connection_kw
    inputs: dict[str, Floats | float] = {
        "price_per_kw": peak.price_per_kw,
        "max_kw": min(peak.max_kw, beyond_kw),
        "max_excess_kw": 0.0 if peak.excess_per_kwh is None else beyond_kw,
        "excess_per_kw": (peak.excess_per_kwh or 0.0) * horizon.steps * horizon.hours / len(means),
        "weight": horizon.mean(peak.weight[steps]),
        **dict(zip(("slope", "offset_kw"), np.array(peak.lines, dtype=float).T, strict=True)),
        **dict(zip(("up_to_kw", "fee"), np.array(peak.steps, dtype=float).T, strict=False)),
    }
    if peak.steps:
        inputs["up_to_kw"] = np.minimum(inputs["up_to_kw"], beyond_kw)
    return BlockSpec(on_peak, (horizon.periods, means, len(peak.lines), len(peak.steps))), inputs
