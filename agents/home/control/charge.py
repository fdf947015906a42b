"""A mechanism's network tariff, as an extension of the meter's block in a home's MILP.

The home's `Planner` calls `charged` with the `NetworkCharge` that the DSO has sent. The tariff has a price on imported
energy, and may have one on the peak of import. Its cost is a term of its own in the objective, so that the EMS can also
plan without it by giving that term no weight.
"""

import numpy as np

from ....core.arrays import Floats
from ....core.solver import BlockSpec, FilledBlock, declare, pyo, with_extensions
from ....market.tariffs.network_charge import NetworkCharge, PeakCharge
from ....market.tariffs.peaks import PeakFee
from ..devices.base import Block
from ..devices.peak_fee import Interval, interval_means
from ..horizon import Horizon
from .base import MeterExtension

TERM = "charge"
"""The name of the network tariff's term in the objective."""


def on_energy(b: Block, steps: int) -> None:
    """Build the block that charges `per_kwh` for the meter's import in each of so many periods."""
    meter = b.parent_block()
    declare(b, "per_kwh", steps)
    b.charge = pyo.Expression(expr=sum(meter.hours[t] * b.per_kwh[t] * meter.import_kw[t] for t in range(steps)))


def on_peak(b: Block, steps: int, means: tuple[Interval, ...], lines: int, fees: int) -> None:
    """Build the block that charges for the peak of import, as a sub-block of `on_energy`.

    `means` gives each billing interval as shares of the periods. `under_peak` keeps each interval's mean of the
    weighted import below `peak_kw`, apart from an excess that has a price of its own. `level` makes the billed level
    the highest of so many straight `lines` in the peak, which account for the month's earlier peaks. That level costs
    `price_per_kw` and, in a stepped tariff with so many `fees`, the fee of its tier.
    """
    import_kw = b.parent_block().parent_block().import_kw
    intervals = range(len(means))
    declare(b, "price_per_kw max_kw max_excess_kw excess_per_kw")
    declare(b, "weight", steps)
    declare(b, "slope offset_kw", lines)
    b.peak_kw = pyo.Var(bounds=(0, b.max_kw))
    b.level_kw = pyo.Var(bounds=(0, None))
    b.excess_kw = pyo.Var(intervals, bounds=(0, b.max_excess_kw))
    mean_kw = [sum(share * b.weight[t] * import_kw[t] for t, share in shares) for _, shares in means]
    b.under_peak = pyo.Constraint(intervals, rule=lambda b, i: mean_kw[i] - b.excess_kw[i] - b.peak_kw <= 0)
    b.level = pyo.Constraint(range(lines), rule=lambda b, j: b.slope[j] * b.peak_kw + b.offset_kw[j] - b.level_kw <= 0)
    by_level = b.price_per_kw * b.level_kw + b.excess_per_kw * sum(b.excess_kw.values())
    by_tier = _tier_fee(b, fees) if fees else 0
    b.charge = pyo.Expression(expr=by_level + by_tier)


def _tier_fee(b: Block, fees: int) -> object:
    """Add the choice of one tier of a stepped tariff, which must cover the billed level, and return that tier's fee."""
    declare(b, "up_to_kw fee", fees)
    # A "step" in these names, as in `peak.steps`, is a tier of the tariff and not a time step.
    b.in_step = pyo.Var(range(fees), bounds=(0, 1))
    b.only_one = pyo.SOSConstraint(var=b.in_step, sos=1)
    b.one_step = pyo.Constraint(expr=sum(b.in_step.values()) == 1)
    b.within_step = pyo.Constraint(expr=b.level_kw - sum(b.up_to_kw[s] * b.in_step[s] for s in range(fees)) <= 0)
    return sum(b.fee[s] * b.in_step[s] for s in range(fees))


def charged(charge: NetworkCharge, steps: slice, horizon: Horizon, connection_kw: float) -> MeterExtension:
    """Return the extension by which a home's EMS counts a network tariff.

    The charge covers the day's whole horizon, and `steps` is the part of that which `horizon` covers.
    """
    per_kwh = horizon.mean(charge.import_per_kwh[steps])
    block: FilledBlock = BlockSpec(on_energy, (horizon.periods,)), {"per_kwh": per_kwh}
    peak = charge.peak
    if peak is None:
        return MeterExtension(block, float(np.abs(per_kwh).max()))
    # At worst, one more kWh in a single step raises the peak through every tier.
    most_per_kwh = (peak.price_per_kw + sum(fee for _, fee in peak.steps)) / horizon.hours + (peak.excess_per_kwh or 0)
    return MeterExtension(with_extensions(block, peak=_peak_block(peak, steps, horizon, connection_kw)), most_per_kwh)


def _peak_block(peak: PeakCharge, steps: slice, horizon: Horizon, connection_kw: float) -> FilledBlock:
    """Return the block `on_peak` with its inputs for this peak charge. The other arguments are as in `charged`."""
    # This fee without a price serves only to lay out the billing intervals.
    billing = PeakFee(price_per_kw=0, interval_minutes=peak.interval_minutes).billing(horizon.timeline)
    means = interval_means(billing, horizon.lengths)
    out_of_reach_kw = 2 * connection_kw  # A finite bound that no import reaches, in place of infinity.
    slopes, offsets_kw = np.array(peak.lines, dtype=float).T
    inputs: dict[str, Floats | float] = {
        "price_per_kw": peak.price_per_kw,
        "max_kw": min(peak.max_kw, out_of_reach_kw),
        "max_excess_kw": 0.0 if peak.excess_per_kwh is None else out_of_reach_kw,
        # The price per kWh times an interval's mean length in hours.
        "excess_per_kw": (peak.excess_per_kwh or 0.0) * horizon.steps * horizon.hours / len(means),
        "weight": horizon.mean(peak.weight[steps]),
        "slope": slopes,
        "offset_kw": offsets_kw,
    }
    if peak.steps:
        up_to_kw, fees = np.array(peak.steps, dtype=float).T
        inputs["up_to_kw"] = np.minimum(up_to_kw, out_of_reach_kw)
        inputs["fee"] = fees
    return BlockSpec(on_peak, (horizon.periods, means, len(peak.lines), len(peak.steps))), inputs
