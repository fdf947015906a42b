"""What a driver's habit leads one to expect of an EV that is not plugged in: the mean over all stays that may come.

That mean is a *virtual battery*. It can draw the charger's power times the chance that the EV is plugged in, and its
energy lies between that of charging at once and that of charging as late as possible. Summed over many homes, these are
the fleet's own bounds.
"""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Self

import numpy as np

from .....core.arrays import Floats
from .....core.time.timeline import Timeline
from ..charging_habits import DAY_BEGINS_H, Driver

MOST_PLUGGED = 0.8
"""The highest chance of being plugged in that is assumed of any driver, which keeps a quotient finite."""


@dataclass(frozen=True)
class Outlook:
    """An `Outlook` is the expected charging in some steps. Arrays are by step, and energy is counted at the meter."""

    plugged: Floats
    """The chance that the EV is plugged in."""
    due_kwh: Floats
    """The energy that would be charged in the step, if each stay were charged as late as possible."""
    ahead_kwh: Floats
    """How much more would have been charged by the step's end, if each stay were charged at once."""

    @classmethod
    def of(
        cls, driver: Driver, charger_kw: float, timeline: Timeline, issued: float, away_from: float, need_factor: float
    ) -> Self:
        """Return the outlook over a timeline, for the stays that begin after the position `issued`.

        The EV is known to be away from the position `away_from` on, and each stay needs `need_factor` times its usual
        energy. A car that is away is more likely to arrive than the average one, which may be at home already.
        """
        today = timeline.clock(issued).date()
        days = range(-2, (timeline.clock(timeline.steps).date() - today).days + 1)
        stays = [_stays_of(driver, charger_kw, timeline, today + timedelta(later), today) for later in days]
        chance, arrive, depart, kwh = np.hstack(stays)
        has_begun = arrive <= issued
        order = np.argsort(depart[has_begun])
        lasting = np.append(np.cumsum(chance[has_begun][order][::-1])[::-1], 0)
        still_plugged = lasting[np.searchsorted(depart[has_begun][order], arrive)]
        chance = chance * (arrive > max(issued, away_from)) / (1 - np.minimum(still_plugged, MOST_PLUGGED))

        charging_steps = np.minimum(need_factor * kwh / (charger_kw * timeline.hours), depart - arrive)
        step_kwh = charger_kw * timeline.hours
        early_kwh = step_kwh * _mean_share(chance, arrive, arrive + charging_steps, timeline.steps)
        late_kwh = step_kwh * _mean_share(chance, depart - charging_steps, depart, timeline.steps)
        # Stays that begin before the timeline may be ahead from its start on.
        steps_ahead = np.clip(-arrive, 0, charging_steps) - np.clip(charging_steps - depart, 0, charging_steps)
        ahead_kwh = np.maximum(step_kwh * chance @ steps_ahead + np.cumsum(early_kwh - late_kwh), 0)
        return cls(_mean_share(chance, arrive, depart, timeline.steps), late_kwh, ahead_kwh)


def _stays_of(driver: Driver, charger_kw: float, timeline: Timeline, day: date, today: date) -> Floats:
    """Return rows with the chance, arrival, departure and kWh of the stays that may begin on a charging day.

    Times are positions on the timeline. The driving is as in the weather that is known `today`. What short stays cannot
    charge of a usual session is added to the long ones.
    """
    stays = driver.possible_stays(day)
    most_kwh = charger_kw * (stays.depart_h - stays.arrive_h)
    kwh = np.minimum(driver.session_kwh, most_kwh)
    room_kwh = np.minimum(most_kwh - kwh, driver.session_kwh)
    lacking_kwh, mean_room_kwh = driver.session_kwh - float(stays.share @ kwh), float(stays.share @ room_kwh)
    kwh += room_kwh * min(lacking_kwh / max(mean_room_kwh, 1e-9), 1)
    begins = timeline.position(datetime.combine(day, time(DAY_BEGINS_H)))
    arrive, depart = (begins + (hour - DAY_BEGINS_H) / timeline.hours for hour in (stays.arrive_h, stays.depart_h))
    return np.array([stays.share * driver.kwh_on(today) / driver.session_kwh, arrive, depart, kwh])


def _mean_share(chance: Floats, begin: Floats, end: Floats, steps: int) -> Floats:
    """Return the sum over intervals of their chance times the share of each step that they cover."""
    edges = np.clip(np.concatenate([begin, end]), 0, steps)
    step, part = edges.astype(int), edges % 1
    change = np.concatenate([chance, -chance])
    changes = np.bincount(step, change * (1 - part), steps + 2) + np.bincount(step + 1, change * part, steps + 2)
    share = np.cumsum(changes)[:steps]
    return np.where(share > 1e-9, share, 0.0)  # The running sum leaves rounding errors.
