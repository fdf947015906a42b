"""When an EV with nightly habits or a weekly profile is away, and how much it drives. The figures are assumptions.

The EV is out once a day, and plugged in from its return until the next morning.
"""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self

import numpy as np

from ..owner import Owner
from ..periods import clock_at
from .ev_storage import EvStorage
from .stays import DrawnStay, Stay
from .week import DAYS, Trip, Week


@dataclass(frozen=True)
class DrivingHabit:
    """A driver's usual day: the hours of leaving and returning, the trip's energy, and the charge to leave with."""

    leaves_h: float
    returns_h: float
    trip_kwh: float
    soc_depart: float

    @classmethod
    def draw(cls, rng: np.random.Generator) -> Self:
        """Draw one driver's habit."""
        return cls(rng.normal(7.25, 0.7), rng.normal(17.5, 1.2), rng.uniform(5, 15), rng.uniform(0.7, 0.9))

    def week(self, ev: EvStorage, owner: Owner) -> Week:
        """Return a weekly profile with the same trip from Monday to Saturday.

        The trip takes at most what 8 hours at 70 % of the charger's power put back.
        """
        leaves = clock_at(owner.days.dates[0], np.clip(self.leaves_h, 5, 12)).time()
        returns = clock_at(owner.days.dates[0], np.clip(self.returns_h, 13, 21)).time()
        # The trip's energy as a distance, at the default consumption of a `Week`.
        km = 100 * min(self.trip_kwh, 0.7 * ev.power_kw * 8) / Week.model_fields["kwh_per_100km"].default
        trips = tuple(Trip(day=day, depart=leaves, arrive=returns, km=km) for day in DAYS[:6])
        return Week(trips=trips, soc_depart=self.soc_depart)

    def stays(self, ev: EvStorage, owner: Owner) -> tuple[Stay, ...]:
        """Draw a stay for each night around this habit. On days off the driver leaves later and is less regular."""
        stays = []
        for day, rng in owner.days.streams(owner.name, "car"):
            late_h = rng.normal(0, 1.8 if owner.days.is_day_off(day) else 0.7)
            longer_h = rng.normal(0, 0.4)
            trip_factor = rng.lognormal(-(0.5**2) / 2, 0.5)  # Its mean is 1.
            real = self._stay(ev, owner, day, late_h, longer_h, trip_factor)
            stays.append(DrawnStay(**dict(real), usual=self._stay(ev, owner, day)))
        return tuple(stays)

    def _stay(
        self, ev: EvStorage, owner: Owner, day: date, late_h: float = 0, longer_h: float = 0, trip_factor: float = 1
    ) -> Stay:
        """Return the stay that begins on `day`, with these departures from the habit's times and from its trip."""
        tomorrow = day + timedelta(days=1)
        depart_h = self.leaves_h + (3 if owner.days.is_day_off(tomorrow) else 0) + longer_h
        arrive = clock_at(day, np.clip(self.returns_h + late_h, 13, 23))
        depart = clock_at(tomorrow, np.clip(depart_h, 5, 12))
        hours = max((depart - max(arrive, owner.days.timeline.clock(0))) / timedelta(hours=1), 0)
        # A driver who needs more than the night or the battery allows charges the rest on the road.
        most_kwh = min(0.7 * ev.power_kw * hours, (self.soc_depart - ev.soc_min) * ev.capacity_kwh)
        soc_arrive = self.soc_depart - min(self.trip_kwh * trip_factor, most_kwh) / ev.capacity_kwh
        return Stay(arrive=arrive, depart=depart, soc_arrive=soc_arrive, soc_depart=self.soc_depart)
