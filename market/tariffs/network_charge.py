"""A network tariff in the form in which one home's EMS plans on it over a horizon.

The tariff designs in `network_tariffs.py` make these messages, and `agents/home/control/charge.py` turns them into
constraints and costs.
"""

from dataclasses import dataclass
from math import inf

from ...core.arrays import Floats


@dataclass(frozen=True)
class PeakCharge:
    """A `PeakCharge` prices the horizon's peak, which is the highest mean import of any billing interval.

    The peak gives a billed level through `lines`, which account for the month's earlier peaks. The level then costs
    `price_per_kw`, or selects a fee from `steps`.
    """

    interval_minutes: int
    weight: Floats
    """The weight with which the import of each time step counts toward the peak."""
    price_per_kw: float = 0.0
    lines: tuple[tuple[float, float], ...] = ((1.0, 0.0),)
    """Pairs of a slope and an offset in kW. The level is the highest of slope times peak plus offset."""
    steps: tuple[tuple[float, float], ...] = ()
    """The tiers of a stepped tariff, as pairs of the level in kW up to which a fee holds, and that fee."""
    excess_per_kwh: float | None = None
    """If set, import may pass the peak at this price, so that the peak acts as a subscribed capacity."""
    max_kw: float = inf
    """The highest peak that the home may choose, as under a fixed subscription."""


@dataclass(frozen=True)
class NetworkCharge:
    """A `NetworkCharge` is what a mechanism's network tariff adds to one home's costs over a horizon."""

    import_per_kwh: Floats
    """The price of import on top of the retail tariff, by step. It may be negative."""
    peak: PeakCharge | None = None
