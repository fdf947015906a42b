"""A network tariff as one home's EMS meets it over a horizon."""

from dataclasses import dataclass
from math import inf

from ...core.arrays import Floats


@dataclass(frozen=True)
class PeakCharge:
    """The horizon's peak makes a level, and the level has a price or selects a step."""

    interval_minutes: int
    weight: Floats
    """Of each step's import."""
    price_per_kw: float = 0.0
    lines: tuple[tuple[float, float], ...] = ((1.0, 0.0),)
    """The level is the highest of these slopes times the peak, each plus its offset in kW."""
    steps: tuple[tuple[float, float], ...] = ()
    """Up to which level each fee holds."""
    excess_per_kwh: float | None = None
    """With this price, import may pass the peak."""
    max_kw: float = inf


@dataclass(frozen=True)
class NetworkCharge:
    import_per_kwh: Floats
    peak: PeakCharge | None = None
