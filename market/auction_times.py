"""When the DSO's auctions are held, and for which steps their orders are firm.

Homes plan a night by the next day's prices and by their EVs' charge, so what they nominate for it early is a guess. By
default an auction's orders are therefore firm only until the next auction. Where they reach further, the later auctions
trade against the orders that stand.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from math import ceil

from .calendar import Day

UNWATCHED_HOURS = 3
"""The end of the horizon that the DSO leaves alone, since plans there are shaped by the horizon's edge."""


@dataclass(frozen=True)
class AuctionTime:
    """An `AuctionTime` places one auction in its day. Steps count from the day's midnight, and end with the run."""

    day: Day
    step: int
    """The step at whose start the auction is held."""
    next_step: int
    """The step of the next auction, or the end of the horizon if that comes first."""
    firm_until: int
    """The first step for which it orders nothing."""
    watched_until: int
    """The first step that the DSO does not look at."""

    @property
    def firm(self) -> slice:
        """The steps for which the auction's orders are firm."""
        return slice(self.step, self.firm_until)


def auction_times(day: Day, clocks: Sequence[time], firm_hours: float, run_steps: int) -> list[AuctionTime]:
    """Return a day's auctions, which are held at the local times `clocks`, in a run of `run_steps` steps.

    A time within a step moves to that step's end. The run's first day has an auction at midnight too, in place of those
    of the day before. Orders are firm for `firm_hours`, but at least until the next auction.
    """
    horizon = day.horizon

    def steps_of(clock: time) -> set[int]:
        """Return the steps that begin at this time or next after it, on the days around this one."""
        dates = (day.date + timedelta(days) for days in range(-1, 3))
        return {ceil(horizon.position(datetime.combine(date, clock)) - 1e-9) for date in dates}

    steps = {step for clock in clocks for step in steps_of(clock)}
    if day.first == 0:
        steps.add(0)
    end = min(horizon.steps, run_steps - day.first)
    auctions = []
    for step in sorted(step for step in steps if 0 <= step < day.steps):
        next_step = min(end, *(later for later in steps if later > step))
        watched_until = max(min(horizon.steps - round(UNWATCHED_HOURS / horizon.hours), end), next_step)
        firm_until = max(min(step + round(firm_hours / horizon.hours), watched_until), next_step)
        auctions.append(AuctionTime(day, step, next_step, firm_until, watched_until))
    return auctions
