"""What a home expects of the months ahead."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

from ....core.arrays import Floats
from ....core.timeline import Timeline
from ..horizon import Conditions, Horizon
from ..house import House


@dataclass(frozen=True)
class Prospect:
    """From a midnight on. A yearly target needs it by the hour."""

    house: House
    timeline: Timeline
    conditions: Conditions
    spot_per_kwh: Floats
    revise: Callable[[int], Floats] | None = None
    """Load less PV as forecast so many days after the start, if that forecast changes."""

    def horizon(self, first: int, steps: int) -> Horizon:
        return Horizon(self.timeline.window(first, steps), first, self.conditions[first : first + steps])

    def net_load_kw(self, days_on: int = 0) -> Floats:
        return self.revise(days_on) if self.revise else self.conditions.load_kw - self.conditions.pv_kw


Foresee = Callable[[date, int], Prospect]
"""From the start of this day, for so many days."""
