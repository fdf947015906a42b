"""What ties a battery to the PV: a hybrid inverter's rating, and a ban on charging from the grid."""

import pyomo.environ as pyo

from ....core.solver import declare
from ..devices.base import Block

HYBRID, SOLAR_ONLY = "hybrid_kw", "solar_kw"
"""The balances. PV and battery put their power into the first; PV its output, less what charges, into the second."""


def equations(meter: Block, steps: int, balances: tuple[str, ...]) -> None:
    """Close these balances on the meter's block. `fixed_pv_kw` is the output of PV that has no block in the model."""
    declare(meter, "fixed_pv_kw", steps)
    if HYBRID in balances:
        declare(meter, "inverter_kw")
        meter.ac_kw = pyo.Var(range(steps), bounds=(-meter.inverter_kw, meter.inverter_kw))
        meter.hybrid_kw = pyo.Expression(range(steps), rule=lambda b, t: b.ac_kw[t] - b.fixed_pv_kw[t])
    if SOLAR_ONLY in balances:
        meter.unstored_kw = pyo.Var(range(steps), bounds=(0, None))
        meter.solar_kw = pyo.Expression(range(steps), rule=lambda b, t: b.fixed_pv_kw[t] - b.unstored_kw[t])
