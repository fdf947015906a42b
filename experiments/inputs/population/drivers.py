"""Giving the homes' EVs the weather that they drive in, and any habits or sessions from the user's own log.

`simulation/placement.py` calls `with_drivers` before any device is drawn.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta

import pandas as pd

from ....agents.home.devices.charging_habits import LoggedDriver, Session, measured_habits
from ....agents.home.devices.electric.ev import SETTLING_DAYS, Ev
from ....core.time.local_days import LocalDays
from ..series.daily_temperatures import DailyTemperatures, usual_outside_c
from ..series.sources import InputLog
from ..series.weather_files import WeatherSource
from .homes import HomeSpec, in_random_order
from .session_fit import LEAST_DAYS, fit_habits, user_habits, with_enough_days
from .session_log import SessionSource, read_sessions

WEEK = timedelta(weeks=1)
SAME_SEASON_DAYS = 31
"""A replayed week counts as of the run's season if it is within so many days of the run's day of the year."""
FEWEST_SESSIONS = 100
"""Habits from fewer sessions than this are warned of."""


def with_drivers(
    specs: Sequence[HomeSpec], source: SessionSource, weather: WeatherSource, found: InputLog
) -> list[HomeSpec]:
    """Return the homes with all that their EVs' sessions are drawn from. Warnings and records go to `found`."""
    drivers = [
        spec.name for spec in specs if spec.mix.habits == "measured" and spec.owner.has & {"ev", "weekly"} == {"ev"}
    ]
    if not drivers and source.file is None:
        return list(specs)
    days, seed = specs[0].owner.days, specs[0].owner.seed
    # Aggregators learn from the weeks before the run, whose sessions settle in their turn.
    first = days.dates[0] - timedelta(2 * SETTLING_DAYS)
    outside_c = DailyTemperatures.of(weather, first, days.dates[-1], days.timeline.timezone)
    habits, logged = None, {}
    if source.file is not None:
        log = read_sessions(source, days.timeline.timezone, found.notes)
        found.records.append(log.record)
        habits = fit_habits(log.sessions, usual_outside_c, days.region, measured_habits().cold_per_k)
        if not drivers:
            found.notes.append("No EV has measured habits, so homes.sessions has no effect.")
        elif source.use == "replay":
            logged = _replayed(log.sessions, in_random_order(drivers, "ev", seed), days, seed, found.notes)
        else:
            found.notes.extend(_notes_on_fit(log.sessions))
    specs = [
        replace(
            spec,
            owner=replace(spec.owner, outside_c=outside_c, charging_habits=habits, logged_driver=logged.get(spec.name)),
        )
        for spec in specs
    ]
    if enlarged := sum(_is_enlarged(spec) for spec in specs if spec.name in logged):
        found.notes.append(
            f"{enlarged} EVs have a larger battery or charger than drawn, to suit their user's sessions."
        )
    return specs


def _notes_on_fit(log: pd.DataFrame) -> Iterator[str]:
    """Say where the fitted habits rest on little, or on a part of the log."""
    if len(log) < FEWEST_SESSIONS:
        yield f"The habits of all EVs are fitted to only {len(log)} sessions."
    users = user_habits(log, usual_outside_c, measured_habits().cold_per_k)
    if left_out := len(users) - len(with_enough_days(users)):
        yield (
            f"{left_out} of the {len(users)} users in homes.sessions span under {LEAST_DAYS} days, so the fit of how "
            "much and how often EVs charge leaves them out."
        )


def _is_enlarged(spec: HomeSpec) -> bool:
    """Tell whether a replayed user's sessions need a larger battery or charger than the home has drawn."""
    replayed, drawn = Ev.draw(spec.owner), Ev.draw(replace(spec.owner, logged_driver=None))
    return replayed.capacity_kwh > drawn.capacity_kwh or replayed.power_kw > drawn.power_kw


def _replayed(
    log: pd.DataFrame, homes: list[str], days: LocalDays, seed: int, notes: list[str]
) -> dict[str, LoggedDriver]:
    """Give each of these homes a user of the log: its namesake, or else those first whose log suits the run's days.

    Where the users are too few, they come again from another week.
    """
    by_user = {str(user): sessions for user, sessions in log.groupby("user")}
    habits = user_habits(log, usual_outside_c, measured_habits().cold_per_k)
    shifts = {user: _shifts(sessions, days) for user, sessions in by_user.items()}
    start = days.dates[1]

    def unsuitability(user: str) -> tuple[bool, bool, bool]:
        shift = shifts[user][0]
        is_short = habits.days[user] < len(days.dates)
        return is_short, _days_apart_in_year(start - shift, start) > SAME_SEASON_DAYS, bool(shift)

    users = sorted(
        in_random_order([user for user in by_user if user not in homes] or list(by_user), "log", seed),
        key=unsuitability,
    )
    others = [home for home in homes if home not in by_user]
    chosen = {home: (home, 0) for home in homes if home in by_user}
    chosen |= {home: (users[at % len(users)], at // len(users)) for at, home in enumerate(others)}
    drivers, used = {}, []
    for home, (user, repeat) in chosen.items():
        sessions, shift = by_user[user], shifts[user][repeat % len(shifts[user])]
        logged = [
            Session(arrive.to_pydatetime() + shift, depart.to_pydatetime() + shift, kwh, missing_kwh=kwh)
            for arrive, depart, kwh in zip(sessions.arrive, sessions.depart, sessions.kwh, strict=True)
        ]
        period = WEEK * ((logged[-1].depart - logged[0].arrive) // WEEK + 1)
        habit = float(habits.kwh[user]), float(habits.kwh[user] / habits.plug_ins[user])
        drivers[home] = LoggedDriver(logged, period, habit)
        used.append((user, shift))
    remarks = {
        "replay other weeks than the run's, on the same weekdays": sum(bool(shift) for _, shift in used),
        "replay another season": sum(_days_apart_in_year(start - s, start) > SAME_SEASON_DAYS for _, s in used),
        "have a log that is shorter than the run, and repeats": sum(unsuitability(user)[0] for user, _ in used),
        "share their user with another EV": len(used) - len({user for user, _ in used}),
        "have the very sessions of another, so that their peaks coincide": len(used) - len(set(used)),
    }
    if any(remarks.values()):
        counted = "; ".join(f"{count} {remark}" for remark, count in remarks.items() if count)
        notes.append(f"Of the {len(used)} EVs that replay homes.sessions, {counted}.")
    return drivers


def _shifts(sessions: pd.DataFrame, days: LocalDays) -> list[timedelta]:
    """List the whole weeks by which a user's log can be moved so that the run starts in it, the most suitable first.

    Those come first that leave the whole run within the log, and among them the nearest in season.
    """
    start, last = days.dates[1], days.dates[-1]
    first_logged, last_logged = sessions.arrive.iloc[0].date(), sessions.depart.iloc[-1].date()
    fewest = -((last_logged - start) // WEEK)
    shifts = [WEEK * weeks for weeks in range(fewest, max((start - first_logged) // WEEK, fewest) + 1)]
    return sorted(
        shifts,
        key=lambda shift: (bool(shift), last - shift > last_logged, _days_apart_in_year(start - shift, start)),
    )


def _days_apart_in_year(one: date, other: date) -> int:
    apart = abs(one.timetuple().tm_yday - other.timetuple().tm_yday)
    return min(apart, 365 - apart)
