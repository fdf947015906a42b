"""The input and the result of reading one series from a file: the user's `ReadOptions`, and the `Reading`.

`Table.read` takes the one and returns the other. `inputs/series/sources.py` then converts it to a run's units.
"""

from dataclasses import dataclass, field

from ....core.arrays import Floats
from ..cells.units import Unit


@dataclass(frozen=True)
class ReadOptions:
    """A `ReadOptions` holds the scenario's keys beside `file` that say how to read a series' values."""

    unit: Unit | None = None
    """The unit of the values, which overrides any that the file states."""
    cumulative: bool = False
    """Whether the values are a meter's running total."""
    step_minutes: int | None = None
    """The step onto which rows at uneven times are resampled."""
    missing_value: float | None = None
    """A number that marks a missing value in the file."""


@dataclass(frozen=True)
class Reading:
    """A `Reading` is one series of a file on even intervals, still in the file's own unit."""

    source: str
    """The file and the column or series, as messages name them."""
    column: str
    """The header of its column, with any unit."""
    edges_s: Floats
    """The edges of the intervals, in seconds since 1970 in UTC. There is one more than there are values."""
    values: Floats
    """The value of each interval, or NaN where the file has none."""
    unit: Unit | None
    shift_s: float
    """The seconds to add to `edges_s` to get the intervals that the values really stand for.

    For example, a temperature measured at an instant stands for the interval centred on its stamp.
    """
    notes: list[str] = field(default_factory=list)
    """What the user should know of how the series was read."""
