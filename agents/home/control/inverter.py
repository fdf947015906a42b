"""The constraints that tie a battery to the PV: a hybrid inverter's rating, and a ban on charging from the grid.

Each is a balance, which adds up to zero over the blocks of a home's MILP in every period. The blocks of PV and battery
add their own parts, and `meter.py` calls `equations` for the bounded variable that takes up the rest.
A hybrid inverter is one that PV and battery share.
"""

from ....core.solver import declare, pyo
from ..devices.base import Block

HYBRID = "hybrid_kw"
"""The name of the balance at a hybrid inverter, into which PV and battery put their power."""
SOLAR_ONLY = "solar_kw"
"""The name of the balance of the PV's output less the battery's charging, for a battery that only PV may charge."""


def equations(meter: Block, steps: int, balances: tuple[str, ...]) -> None:
    """Add to the meter's block its part of each of these balances, over so many periods.

    `ac_kw` is the power through the inverter, which must stay within its rating. `unstored_kw` is the PV output that
    the battery does not take, which cannot be negative. `fixed_pv_kw` is the output of PV that has no block in the
    model.
    """
    declare(meter, "fixed_pv_kw", steps)
    if HYBRID in balances:
        declare(meter, "inverter_kw")
        # The devices' parts count consumption as positive, so the balance makes `ac_kw` positive for supply.
        meter.ac_kw = pyo.Var(range(steps), bounds=(-meter.inverter_kw, meter.inverter_kw))
        meter.hybrid_kw = pyo.Expression(range(steps), rule=lambda b, t: b.ac_kw[t] - b.fixed_pv_kw[t])
    if SOLAR_ONLY in balances:
        meter.unstored_kw = pyo.Var(range(steps), bounds=(0, None))
        meter.solar_kw = pyo.Expression(range(steps), rule=lambda b, t: b.fixed_pv_kw[t] - b.unstored_kw[t])
