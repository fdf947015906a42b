"""How drivers charge at home, as statistics of measured charging sessions, and the sessions that follow from them.

`ChargingHabits` describe a population. The built-in ones are in `charging_habits.yaml`, and users can fit their own to
a log. A `Driver` is one member of that population, who drives every day and plugs in by need and habit. All energy is
counted at the meter. A *charging day* runs from 04:00 to 04:00, and its hours count from the midnight before it.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cache, cached_property
from importlib.resources import files
from itertools import count
from math import exp, gamma
from typing import NamedTuple

import numpy as np
from ruamel.yaml import YAML

from ....core.arrays import Floats
from ....core.time.holidays import is_day_off
from ....core.time.local_days import LocalDays
from .periods import clock_at

DAY_BEGINS_H = 4
"""The hour at which a charging day begins. A stay that lasts beyond the next such hour is *overnight*."""
MILD_C = 15.0
"""The outside temperature above which an EV needs no extra energy."""
DRIVING_SHAPE = 1.0
"""The shape of the gamma distribution of half a day's driving, which is an assumption."""
NEED_EXPONENT = 2
"""The shape of the Weibull distribution of the missing energy at which a driver plugs in, which is an assumption.

With 2, the chance of plugging in for each further kWh driven is proportional to the energy that is missing.
"""
NEARLY_EMPTY = 0.8
"""The share of the usable battery beyond which a driver plugs in at the next chance."""
LEAST_AWAY = timedelta(hours=1)
"""The shortest time between two stays."""
LEAST_STAY_H = 0.25

OutsideTemperature = Callable[[date], float]
"""A function that gives the mean outside temperature of a day, in C."""


def mild(day: date) -> float:
    """Return the outside temperature of a place without seasons."""
    return MILD_C


def cold_factor(per_k: float, outside_c: float) -> float:
    """Return the factor on a day's driving energy, which rises by the share `per_k` for each kelvin below mild."""
    return 1 + per_k * max(MILD_C - outside_c, 0)


class Session(NamedTuple):
    """A `Session` is one time that an EV is plugged in at home, in local time."""

    arrive: datetime
    depart: datetime
    kwh: float
    """The energy that the driver wants charged."""
    missing_kwh: float
    """The energy that would fill the battery on arrival. It is more than `kwh` if the stay is too short for that."""


class PossibleStays(NamedTuple):
    """`PossibleStays` stand for all stays that may begin on one charging day. Each array has a value for each stay."""

    share: Floats
    """The share of the day's plug-ins that it stands for."""
    arrive_h: Floats
    depart_h: Floats


@dataclass(frozen=True, eq=False)
class ChargingHabits:
    """`ChargingHabits` say how much a population of drivers charges at home, and when its EVs are plugged in.

    A pair has the values for a workday, and then those for a day off. Quantiles are at evenly spaced midpoints.
    """

    drivers: Sequence[Sequence[float]]
    """Equally common kinds of driver, each with its kWh a day in mild weather, and its mean kWh a session."""
    cold_per_k: float
    """The share by which the energy rises for each kelvin below `MILD_C`."""
    arrivals: Sequence[Sequence[float]]
    """A pair of weights for the arrivals in each hour of the charging day."""
    overnight_shares: Sequence[float]
    """The share of each such hour's arrivals that stay overnight."""
    short_hours: Sequence[float]
    """The quantiles of the length of the other stays."""
    leaves_h: Sequence[Sequence[float]]
    """A pair of quantiles of the hour at which an overnight stay ends, counted from the next day's midnight."""

    def arrival_h(self, on_day_off: bool, rank: float) -> float:
        """Return the hour of the day before which the share `rank` of its arrivals come."""
        return DAY_BEGINS_H + float(np.interp(rank, self._arrived_by_hour[on_day_off], np.arange(25)))

    @cached_property
    def _arrived_by_hour(self) -> list[Floats]:
        return [np.cumsum([0, *weights]) / sum(weights) for weights in self.arrivals]

    def departure_h(self, arrive_h: float, before_day_off: bool, rng: np.random.Generator) -> float:
        """Draw the hour at which an EV leaves that has arrived at this hour."""
        kind, rank = rng.random(2)
        if kind < self.overnight_shares[min(int(arrive_h) - DAY_BEGINS_H, 23)]:
            depart_h = 24 + float(_quantile(self.leaves_h[before_day_off], rank))
        else:
            depart_h = min(arrive_h + float(_quantile(self.short_hours, rank)), 24 + DAY_BEGINS_H)
        return max(depart_h, arrive_h + LEAST_STAY_H)

    @cached_property
    def possible_stays(self) -> dict[tuple[bool, bool], PossibleStays]:
        """A few stays for each half hour of arrival, by whether that day and the next are days off."""
        arrive_h = DAY_BEGINS_H + np.arange(0.25, 24, 0.5)[:, None]
        overnight = np.repeat(self.overnight_shares, 2)[:, None]
        ranks = _midpoints(5)
        short_h = np.minimum(arrive_h + _quantile(self.short_hours, ranks), 24 + DAY_BEGINS_H)
        stays = {}
        for on_day_off, before_day_off in ((False, False), (False, True), (True, False), (True, True)):
            arrivals = np.repeat(self.arrivals[on_day_off], 2)[:, None]
            share = np.repeat(arrivals * np.hstack([1 - overnight, overnight]), len(ranks), axis=1)
            long_h = np.broadcast_to(24 + _quantile(self.leaves_h[before_day_off], ranks), short_h.shape)
            depart_h = np.maximum(np.hstack([short_h, long_h]), arrive_h + LEAST_STAY_H)
            occurs = share > 0
            arrives = np.broadcast_to(arrive_h, share.shape)
            stays[on_day_off, before_day_off] = PossibleStays(
                share[occurs] / share.sum(), arrives[occurs], depart_h[occurs]
            )
        return stays


@cache
def measured_habits() -> ChargingHabits:
    """Return the built-in habits, which are fitted to Norwegian home charging."""
    return ChargingHabits(**YAML(typ="safe").load((files(__package__) / "charging_habits.yaml").read_text("utf-8")))


@dataclass(frozen=True)
class Driver:
    """A `Driver` is one person's habit, which is all that anyone knows of an EV that is not plugged in."""

    habits: ChargingHabits
    mild_kwh_per_day: float
    session_kwh: float
    """The mean energy of a session."""
    outside_c: OutsideTemperature
    region: str | None
    """The region whose public holidays are days off."""

    def possible_stays(self, day: date) -> PossibleStays:
        """Return the stays that may begin on a charging day."""
        return self.habits.possible_stays[is_day_off(day, self.region), is_day_off(day + timedelta(1), self.region)]

    def kwh_on(self, day: date) -> float:
        """Return the mean energy of a day's driving. It follows the weather of the day before, which is known."""
        return self.mild_kwh_per_day * cold_factor(self.habits.cold_per_k, self.outside_c(day - timedelta(1)))

    def sessions(
        self, days: LocalDays, name: str, first: date, charger_kw: float, usable_kwh: float
    ) -> Iterator[Session]:
        """Draw the sessions from the day `first` on, without end. `name` seeds them.

        Each half of a day's arrivals is one chance to plug in, after half of its driving. Whatever a stay is too short
        to charge is still missing at the next. What lies beyond `usable_kwh` is charged elsewhere.
        """
        missing_kwh, at_last_chance_kwh = 0.0, 0.0
        back_from = datetime.min
        day = first
        while True:
            half_day_kwh = self.kwh_on(day) / 2
            for half in (0, 1):
                rng = days.stream(day, name, "sessions", half)
                missing_kwh += half_day_kwh * rng.gamma(DRIVING_SHAPE, 1 / DRIVING_SHAPE)
                arrive_h = self.habits.arrival_h(days.is_day_off(day), (half + rng.random()) / 2)
                if (arrive := clock_at(day, arrive_h)) < back_from:
                    continue
                chance = self._chance_to_plug_in(at_last_chance_kwh, missing_kwh, half_day_kwh)
                if rng.random() < chance or missing_kwh > NEARLY_EMPTY * usable_kwh:
                    depart = clock_at(day, self.habits.departure_h(arrive_h, days.is_day_off(day + timedelta(1)), rng))
                    missing_kwh = min(missing_kwh, usable_kwh)
                    hours = days.timeline.hours * (days.timeline.position(depart) - days.timeline.position(arrive))
                    if hours > 0:  # The clocks may skip it.
                        session = Session(arrive, depart, min(missing_kwh, charger_kw * hours), missing_kwh)
                        yield session
                        missing_kwh -= session.kwh
                        back_from = depart + LEAST_AWAY
                at_last_chance_kwh = missing_kwh
            day += timedelta(1)

    def _chance_to_plug_in(self, before_kwh: float, now_kwh: float, half_day_kwh: float) -> float:
        """Return the chance that the driver's threshold lies between these two missing energies, if above the first.

        A session takes the threshold and the driving until the next chance, and the two add up to `session_kwh`.
        """
        until_next_chance_kwh = half_day_kwh * (1 + 1 / DRIVING_SHAPE) / 2
        threshold_kwh = max(self.session_kwh - until_next_chance_kwh, 0.1 * self.session_kwh)
        scale_kwh = threshold_kwh / gamma(1 + 1 / NEED_EXPONENT)
        return 1 - exp((before_kwh / scale_kwh) ** NEED_EXPONENT - (now_kwh / scale_kwh) ** NEED_EXPONENT)


@dataclass(frozen=True, eq=False)
class LoggedDriver:
    """A `LoggedDriver` is one user of a log, whose sessions an EV replays."""

    logged: Sequence[Session]
    """The sessions in order, moved by whole weeks to where the run has them."""
    period: timedelta
    """The whole weeks after which they repeat, in both directions."""
    habit: tuple[float, float]
    """The kWh a day in mild weather, and the mean kWh a session."""

    @property
    def most_kwh(self) -> float:
        return max(session.kwh for session in self.logged)

    @property
    def most_kw(self) -> float:
        """The least power with which every session of an hour or more can be charged."""
        hours = [(session.depart - session.arrive) / timedelta(hours=1) for session in self.logged]
        return max(session.kwh / max(length, 1) for session, length in zip(self.logged, hours, strict=True))

    def sessions(self, first: date) -> Iterator[Session]:
        """Yield the sessions without end, beginning no later than the day `first`."""
        for repeat in count((first - self.logged[0].arrive.date()) // self.period):
            shift = repeat * self.period
            yield from (one._replace(arrive=one.arrive + shift, depart=one.depart + shift) for one in self.logged)


def _midpoints(classes: int) -> Floats:
    return (np.arange(classes) + 0.5) / classes


def _quantile(quantiles: Sequence[float], rank: Floats | float) -> Floats:
    """Interpolate between quantiles at evenly spaced midpoints."""
    return np.asarray(np.interp(rank, _midpoints(len(quantiles)), quantiles))
