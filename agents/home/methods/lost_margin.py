"""The retail margin that an aggregator loses by a home's offer, as an extension of the meter's block.

A home that imports less, or at dearer spot prices under a fixed tariff, leaves its supplier less. That is a part of the
seller's opportunity cost, so the home's offers include it. A gain is not counted, or the DSO's auction would move the
homes for their supplier's sake.
"""

from dataclasses import replace

import numpy as np

from ....core.arrays import Floats
from ....core.solver import BlockSpec, Inputs, declare, pyo
from ....market.messages import RetailMargin
from ....market.tariffs.retail import Rates
from ..control.base import MeterExtension
from ..devices.base import Block


def equations(b: Block, steps: int) -> None:
    """Build the extension that adds to the steering whatever the plan's margin falls short of the `nominated` one."""
    meter = b.parent_block()
    declare(b, "nominated")
    declare(b, "on_import on_export", steps)
    b.lost = pyo.Var(bounds=(0, None))
    per_hour = [b.on_import[t] * meter.import_kw[t] + b.on_export[t] * meter.export_kw[t] for t in range(steps)]
    b.made_up = pyo.Constraint(expr=sum(meter.hours[t] * per_hour[t] for t in range(steps)) + b.lost >= b.nominated)
    b.steering = pyo.Expression(expr=b.lost)


def on_net_power(margin: RetailMargin, rates: Rates, nominated_kw: Floats) -> RetailMargin:
    """Return the margin on the net load, at the nomination's rate, in the steps in which it exceeds the home's spread.

    A community's terms can close that spread. The LP would then make the margin up by importing and exporting at once.
    """
    exceeds = margin.import_per_kwh + margin.export_per_kwh > rates.buy_per_kwh - rates.sell_per_kwh
    on_import = np.where(exceeds & (nominated_kw < 0), -margin.export_per_kwh, margin.import_per_kwh)
    return replace(
        margin, import_per_kwh=on_import, export_per_kwh=np.where(exceeds, -on_import, margin.export_per_kwh)
    )


def lost_margin(margin: RetailMargin) -> MeterExtension:
    """Return the extension for a problem over the day's whole horizon."""
    inputs: Inputs = {
        "nominated": margin.nominated,
        "on_import": margin.import_per_kwh,
        "on_export": margin.export_per_kwh,
    }
    most_per_kwh = float(np.abs([margin.import_per_kwh, margin.export_per_kwh]).max())
    return MeterExtension((BlockSpec(equations, (len(margin.import_per_kwh),)), inputs), most_per_kwh)
