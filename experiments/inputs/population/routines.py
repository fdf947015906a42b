"""When a household's car is at home, and its appliances and boiler are needed. The figures are assumptions."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

import numpy as np

from ....agents.home.devices.appliances.appliance import Appliance, NextWork, Pauses
from ....agents.home.devices.appliances.boiler import Boiler
from ....agents.home.devices.electric.ev import Ev
from ....agents.home.devices.electric.stays import Stay
from ....agents.home.devices.electric.week import DAYS, Trip, Week
from ....core.time.local_days import SLOT_MINUTES, LocalDays


@dataclass(frozen=True)
class ApplianceHabit:
    name: str
    profile_kw: tuple[float, ...]
    """By quarter hour."""
    runs_per_day: float
    loaded_h: tuple[float, float]
    slack_h: tuple[float, float]
    """The range of the time from loading to the deadline."""


APPLIANCE_HABITS = (
    ApplianceHabit("dishwasher", (1.8, 0.2, 0.2, 0.2, 1.8, 0.1), 0.6, (19, 22), (7, 10)),
    ApplianceHabit("washer", (2.0, 1.0, 0.2, 0.2, 0.2, 0.5), 0.45, (7, 11), (5, 9)),
    ApplianceHabit("dryer", (1.2, 1.2, 1.0, 1.0, 0.8, 0.4), 0.2, (15, 18), (3, 5)),
)
QUIET_HOURS = (time(22), time(7))
PAUSING_DRYER = NextWork(
    profile_kw=(0.8,),
    profile_minutes=120,
    interruptible=Pauses(warm_up_kw=0.32, warm_up_minutes=15, cool_down_kw=0.16, cool_down_minutes=15),
)
LAUNDRY = ApplianceHabit("washer", APPLIANCE_HABITS[1].profile_kw, 0.45, (7, 11), (9, 11))


def appliance_runs(home: str, days: LocalDays, busyness: float, laundry: bool) -> tuple[Appliance, ...]:
    """With `laundry`, a dryer that can pause follows each wash, in place of one that runs on its own."""
    runs, start = [], days.timeline.clock(0)
    for habit in (APPLIANCE_HABITS[0], LAUNDRY) if laundry else APPLIANCE_HABITS:
        more = {"then": PAUSING_DRYER, "quiet_hours": QUIET_HOURS} if habit is LAUNDRY else {}
        for day, rng in days.streams(home, habit.name):
            chance, loaded_h, slack_h = (rng.random(), rng.uniform(*habit.loaded_h), rng.uniform(*habit.slack_h))
            earliest, finish_by = _at(day, loaded_h), _at(day, loaded_h + slack_h)
            # One that was loaded the day before the run is left in only if it can still be done.
            if chance < busyness * habit.runs_per_day and finish_by >= start + timedelta(hours=3):
                run = Appliance(profile_kw=habit.profile_kw, profile_minutes=15, earliest=earliest, finish_by=finish_by)
                runs.append(run.model_copy(update=more) if more else run)
    return tuple(runs)


def boiler_runs(home: str, days: LocalDays, persons: float) -> tuple[Boiler, ...]:
    """It heats once a day, for the evening."""
    uses = ((day, _at(day, rng.uniform(19, 22))) for day, rng in days.streams(home, "boiler"))
    heats = {"power_kw": 2, "heat_minutes": 45 * persons, "reheat_kw": 1, "reheat_minutes": 30, "holds_minutes": 240}
    return tuple(Boiler(**heats, earliest=_at(day, 0), use_at=use) for day, use in uses if use > days.timeline.clock(0))


def with_routine(ev: Ev, home: str, days: LocalDays, habit: np.random.Generator, weekly: bool) -> Ev:
    """It is out once a day, and plugged in from its return until the next morning."""
    leaves_h, returns_h = habit.normal(7.25, 0.7), habit.normal(17.5, 1.2)
    usual_trip_kwh, soc_depart = habit.uniform(5, 15), habit.uniform(0.7, 0.9)
    if weekly:
        leaves, returns = (
            _at(days.dates[0], hours).time() for hours in np.clip((leaves_h, returns_h), (5, 13), (12, 21))
        )
        km = 100 * min(usual_trip_kwh, 0.7 * ev.power_kw * 8) / Week.model_fields["kwh_per_100km"].default
        trips = tuple(Trip(day=day, depart=leaves, arrive=returns, km=km) for day in DAYS[:6])
        return ev.model_copy(update={"stays": None, "week": Week(trips=trips, soc_depart=soc_depart)})
    stays = []
    for day, rng in days.streams(home, "car"):
        tomorrow = day + timedelta(days=1)
        arrive = _at(day, np.clip(returns_h + rng.normal(0, 1.8 if days.is_day_off(day) else 0.7), 13, 23))
        depart = _at(tomorrow, np.clip(leaves_h + 3 * days.is_day_off(tomorrow) + rng.normal(0, 0.4), 5, 12))
        hours = (depart - max(arrive, days.timeline.clock(0))) / timedelta(hours=1)
        # A driver who needs more than the night or the battery allows charges the rest on the road.
        most_kwh = min(0.7 * ev.power_kw * hours, (soc_depart - ev.soc_min) * ev.capacity_kwh)
        trip_kwh = min(usual_trip_kwh * rng.lognormal(-(0.5**2) / 2, 0.5), most_kwh)
        soc_arrive = soc_depart - trip_kwh / ev.capacity_kwh
        stays.append(Stay(arrive=arrive, depart=depart, soc_arrive=soc_arrive, soc_depart=soc_depart))
    return ev.model_copy(update={"stays": tuple(stays)})


def _at(day: date, hours: float) -> datetime:
    return datetime.combine(day, time()) + timedelta(minutes=SLOT_MINUTES * round(hours * 60 / SLOT_MINUTES))
