"""When a household's car is at home and its appliances are loaded. The figures are assumptions."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

import numpy as np

from ...agents.home.devices.appliance import Appliance
from ...agents.home.devices.ev import Ev, Stay
from .daily import SLOT_MINUTES, Days


@dataclass(frozen=True)
class Chore:
    name: str
    profile_kw: tuple[float, ...]
    """By quarter hour."""
    runs_per_day: float
    loaded_h: tuple[float, float]
    slack_h: tuple[float, float]
    """The range of the time from loading to the deadline."""


CHORES = (
    Chore("dishwasher", (1.8, 0.2, 0.2, 0.2, 1.8, 0.1), 0.6, (19, 22), (7, 10)),
    Chore("washer", (2.0, 1.0, 0.2, 0.2, 0.2, 0.5), 0.45, (7, 11), (5, 9)),
    Chore("dryer", (1.2, 1.2, 1.0, 1.0, 0.8, 0.4), 0.2, (15, 18), (3, 5)),
)


def appliance_runs(home: str, days: Days, busyness: float) -> tuple[Appliance, ...]:
    runs, start = [], days.timeline.clock(0)
    for chore in CHORES:
        for day, rng in days.streams(home, chore.name):
            chance, loaded_h, slack_h = (rng.random(), rng.uniform(*chore.loaded_h), rng.uniform(*chore.slack_h))
            earliest, finish_by = _at(day, loaded_h), _at(day, loaded_h + slack_h)
            # One that was loaded the day before the run is left in only if it can still be done.
            if chance < busyness * chore.runs_per_day and finish_by >= start + timedelta(hours=3):
                runs.append(
                    Appliance(profile_kw=chore.profile_kw, profile_minutes=15, earliest=earliest, finish_by=finish_by)
                )
    return tuple(runs)


def with_stays(car: Ev, home: str, days: Days, habit: np.random.Generator) -> Ev:
    """It is out once a day, and plugged in from its return until the next morning."""
    leaves_h, returns_h = habit.normal(7.25, 0.7), habit.normal(17.5, 1.2)
    usual_trip_kwh, soc_depart = habit.uniform(5, 15), habit.uniform(0.7, 0.9)
    stays = []
    for day, rng in days.streams(home, "car"):
        tomorrow = day + timedelta(days=1)
        arrive = _at(day, np.clip(returns_h + rng.normal(0, 1.8 if day.weekday() >= 5 else 0.7), 13, 23))
        depart = _at(tomorrow, np.clip(leaves_h + 3 * (tomorrow.weekday() >= 5) + rng.normal(0, 0.4), 5, 12))
        hours = (depart - max(arrive, days.timeline.clock(0))) / timedelta(hours=1)
        # A driver who needs more than the night or the battery allows charges the rest on the road.
        most_kwh = min(0.7 * car.power_kw * hours, (soc_depart - car.soc_min) * car.capacity_kwh)
        trip_kwh = min(usual_trip_kwh * rng.lognormal(-(0.5**2) / 2, 0.5), most_kwh)
        soc_arrive = soc_depart - trip_kwh / car.capacity_kwh
        stays.append(Stay(arrive=arrive, depart=depart, soc_arrive=soc_arrive, soc_depart=soc_depart))
    return car.model_copy(update={"stays": tuple(stays)})


def _at(day: date, hours: float) -> datetime:
    return datetime.combine(day, time()) + timedelta(minutes=SLOT_MINUTES * round(hours * 60 / SLOT_MINUTES))
