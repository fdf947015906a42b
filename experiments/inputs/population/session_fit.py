"""Fitting `ChargingHabits` to a log of charging sessions. The built-in habits are made in the same way.

A log is a table with the columns `user`, `arrive`, `depart` and `kwh`, in local time and in order of arrival.
"""

from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ....agents.home.devices.charging_habits import (
    DAY_BEGINS_H,
    ChargingHabits,
    OutsideTemperature,
    cold_factor,
)
from ....core.arrays import Bools, Floats
from ....core.time.holidays import is_day_off

QUANTILES = 20
ENERGY_CLASSES, FREQUENCY_CLASSES = 5, 3
"""The users are sorted into so many classes by their energy a day, and each class again by how often they plug in."""
LEAST_DAYS = 28
"""A user's own habit counts only if the log has so many days of it, or else if no user has more."""
SHORT_LOG_DAYS = 2 * LEAST_DAYS
"""In a log of fewer days, each user is taken to be there throughout, since those who charge seldom span few of them."""


def user_habits(log: pd.DataFrame, outside_c: OutsideTemperature, cold_per_k: float) -> pd.DataFrame:
    """Return by user the `days` in the log, and the `kwh` and `plug_ins` on a mild day.

    In a long log, a user's time runs from the first arrival to the last, so the first session is left out. A user with
    only one session then counts as having it once a week.
    """
    first_day = log.arrive.min().date() - timedelta(1)
    dates = pd.date_range(first_day, log.arrive.max().date()).date
    # By day since the first, the number of mild days that need as much energy as all days up to it.
    mild_days = np.cumsum([0, *(cold_factor(cold_per_k, outside_c(day)) for day in dates)])
    since_first = (log.arrive - pd.Timestamp(first_day)) / pd.Timedelta(days=1)
    users = log.assign(day=since_first, mild_day=np.interp(since_first - 1, range(len(mild_days)), mild_days))
    by_user = users.groupby("user", sort=False)
    if (days := len(dates) - 1) < SHORT_LOG_DAYS:
        return pd.DataFrame(
            {"days": days, "kwh": by_user.kwh.sum() / mild_days[-2], "plug_ins": by_user.size() / mild_days[-2]}
        )
    span = (by_user.mild_day.max() - by_user.mild_day.min()).clip(lower=1)
    is_lone = by_user.size() == 1
    return pd.DataFrame(
        {
            "days": by_user.day.max() - by_user.day.min(),
            "kwh": ((by_user.kwh.sum() - by_user.kwh.first()) / span).mask(is_lone, by_user.kwh.sum() / 7),
            "plug_ins": ((by_user.size() - 1) / span).mask(is_lone, 1 / 7),
        }
    )


def fit_habits(
    log: pd.DataFrame, outside_c: OutsideTemperature, region: str | None, cold_per_k: float
) -> ChargingHabits:
    """Fit habits to a log. `outside_c` is the weather on its days, and `region` has its public holidays."""
    charging_day = (log.arrive - pd.Timedelta(hours=DAY_BEGINS_H)).dt.normalize()
    arrive_h = ((log.arrive - charging_day) / pd.Timedelta(hours=1)).to_numpy()
    depart_h = ((log.depart - charging_day) / pd.Timedelta(hours=1)).to_numpy()
    on_day_off, before_day_off = (
        np.array([is_day_off(day + timedelta(later), region) for day in charging_day.dt.date]) for later in (0, 1)
    )
    hour = arrive_h.astype(int) - DAY_BEGINS_H
    is_overnight = depart_h > 24 + DAY_BEGINS_H
    by_hour = np.bincount(hour, minlength=24)
    overnight_by_hour = np.bincount(hour[is_overnight], minlength=24)
    arrivals = (np.bincount(_of_kind(hour, on_day_off == kind), minlength=24) for kind in (False, True))
    leaves_h, leaves_on_day_off = depart_h[is_overnight] - 24, before_day_off[is_overnight]
    return ChargingHabits(
        drivers=_kinds_of_driver(user_habits(log, outside_c, cold_per_k)),
        cold_per_k=cold_per_k,
        arrivals=[(counts / counts.sum()).tolist() for counts in arrivals],
        overnight_shares=(overnight_by_hour / np.maximum(by_hour, 1)).tolist(),
        short_hours=_quantiles((depart_h - arrive_h)[~is_overnight]),
        leaves_h=[_quantiles(_of_kind(leaves_h, leaves_on_day_off == kind)) for kind in (False, True)],
    )


def with_enough_days(users: pd.DataFrame) -> pd.DataFrame:
    """Return those rows of `user_habits` from which the kinds of driver are fitted."""
    return users[users.days >= min(LEAST_DAYS, users.days.max())]


def _kinds_of_driver(users: pd.DataFrame) -> list[list[float]]:
    """Sort users into classes of equal size, and return each class's kWh a day and kWh a session.

    Where the users are too few for that, each is a class.
    """
    table = with_enough_days(users).sort_values("kwh")[["kwh", "plug_ins"]].to_numpy()
    classes = [table[[row]] for row in range(len(table))]
    if len(table) > 2 * ENERGY_CLASSES * FREQUENCY_CLASSES:
        by_energy = np.array_split(table, ENERGY_CLASSES)
        classes = [part for rows in by_energy for part in np.array_split(rows[rows[:, 1].argsort()], FREQUENCY_CLASSES)]
    return [[float(kwh), float(kwh / plug_ins)] for kwh, plug_ins in (rows.mean(axis=0) for rows in classes)]


def _of_kind(values: NDArray[Any], is_of_kind: Bools) -> NDArray[Any]:
    """Return the values of one kind of day, or all of them if the log has no such day."""
    return values[is_of_kind] if is_of_kind.any() else values


def _quantiles(values: Floats) -> list[float]:
    """Return the means of equally large classes of the sorted values, which keep the mean of a long tail.

    Without values, no stay of that kind is ever drawn.
    """
    if not len(values):
        return [0.0]
    return [float(part.mean()) for part in np.split(np.repeat(np.sort(values), QUANTILES), QUANTILES)]
