"""The preference for acting at once, by which a home on a flat or time-of-use price breaks its many ties.

Such a home charges its EV on arrival, or when the cheap hours begin, and starts an appliance when it is loaded. Its
battery takes up a surplus, and covers a need, as soon as there is one.

A home with such a contract also heats steadily, as a thermostat would. Otherwise all would run their heat pumps in the
same mild hours, and the same quarter of each, for a gain of cents, and make peaks that real homes do not have.
"""

import numpy as np

from ....core.arrays import Floats
from ....core.solver import BlockSpec, FilledBlock, declare, pyo, with_extensions
from ..devices.base import Block
from ..horizon import Horizon

PER_KWH_AND_HOUR = 2e-5
"""What the home counts for putting a kWh off by an hour. It is far below any price, and nobody bills it."""
PER_KW_CHANGED = 5e-4
"""What it counts for each kW by which its heating changes from one step to the next, so that it runs steadily."""
PER_KWH_LEFT = 1e-3
"""What it counts, above the lowest price, for a kWh that is left for after the horizon. That outweighs any delay."""


def promptness(b: Block) -> None:
    """Build the extension that prices a device's charging and discharging by how late each comes."""
    device = b.parent_block()
    steps = len(device.power_kw)
    declare(b, "hours", steps)
    released_kw = device.component("released_kw")
    flows_kw = [device.power_kw[t] + (0 if released_kw is None else 2 * released_kw[t]) for t in range(steps)]
    # The period's number times the first period's length is its delay, or less where periods grow.
    delay_kwh_h = sum(t * b.hours[0] * b.hours[t] * flows_kw[t] for t in range(steps))
    b.preference = pyo.Expression(expr=PER_KWH_AND_HOUR * delay_kwh_h)


def completion(b: Block) -> None:
    """Build the extension that prices what a store lacks of `wanted_kwh` at the horizon's end."""
    store = b.parent_block()
    declare(b, "wanted_kwh per_stored_kwh")
    b.left_kwh = pyo.Var(bounds=(0, None))
    b.charged = pyo.Constraint(expr=store.energy_kwh[len(store.energy_kwh) - 1] + b.left_kwh >= b.wanted_kwh)
    b.preference = pyo.Expression(expr=b.per_stored_kwh * b.left_kwh)


def steadiness(b: Block, steps: int) -> None:
    """Build the extension that prices each change of a heater's power, and each kW of it by `per_kw`."""
    power_kw, changes = b.parent_block().power_kw, range(steps - 1)
    declare(b, "per_kw ahead", steps)
    b.up_kw, b.down_kw = (pyo.Var(changes, bounds=(0, None)) for _ in range(2))
    b.changed = pyo.Constraint(changes, rule=lambda b, t: power_kw[t + 1] - power_kw[t] == b.up_kw[t] - b.down_kw[t])
    changed_kw = sum(b.ahead[t] * (b.up_kw[t] + b.down_kw[t]) for t in changes)
    b.preference = pyo.Expression(
        expr=PER_KW_CHANGED * changed_kw + sum(b.per_kw[t] * power_kw[t] for t in range(steps))
    )


def prompt(block: FilledBlock, horizon: Horizon) -> FilledBlock:
    """Return a device's block with the preference for acting at once."""
    spec, _ = block
    hours = horizon.period_hours if horizon.growing and not spec.fine else horizon.hours
    return with_extensions(block, promptness=(BlockSpec(promptness, ()), {"hours": hours}))


def complete(block: FilledBlock, wanted_kwh: float, price_per_kwh: Floats) -> FilledBlock:
    """Return an EV's block with the preference for charging within the horizon, even if it leaves only after that."""
    _, store = block
    inputs = {
        "wanted_kwh": min(wanted_kwh, np.asarray(store["highest_kwh"])[-1]),
        "per_stored_kwh": (price_per_kwh.min() + PER_KWH_LEFT) / store["efficiency"],
    }
    return with_extensions(block, completion=(BlockSpec(completion, ()), inputs))


def steady(block: FilledBlock, horizon: Horizon, cop: Floats, price_per_kwh: Floats) -> FilledBlock:
    """Return a heater's block with the preference for running steadily, whatever the weather.

    Each kWh of heat then counts at the electricity's price over the mean COP, and not over the period's own `cop`.
    """
    per_kw = horizon.period_hours * horizon.mean(price_per_kwh) * (cop / cop.mean() - 1)
    inputs = {"per_kw": per_kw, "ahead": horizon.ahead}
    return with_extensions(block, steadiness=(BlockSpec(steadiness, (horizon.periods,)), inputs))
