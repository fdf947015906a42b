"""One series as it was read from a file, and the user's word on how to read it."""

from dataclasses import dataclass, field

from ....core.arrays import Floats
from ..cells.units import Unit


@dataclass(frozen=True)
class Treatment:
    """What the keys beside `file` say of a series' values."""

    unit: Unit | None = None
    """It holds in place of the file's."""
    cumulative: bool = False
    """Whether the values are a meter's running total."""
    step_minutes: int | None = None
    """The step onto which rows at uneven times are put."""
    missing_value: float | None = None
    """A number that stands for no value."""


@dataclass(frozen=True)
class Reading:
    """A series over even intervals, in the file's own unit."""

    source: str
    column: str
    edges_s: Floats
    values: Floats
    unit: Unit | None
    shift_s: float
    """From the interval of a stamp to the one that its value stands for."""
    notes: list[str] = field(default_factory=list)
