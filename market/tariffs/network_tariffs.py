"""The designs of a standing network tariff: by time of use, on monthly peaks, in steps, or by subscription.

Each design is a class of keys with two methods, which `NetworkBilling` calls. `owed` gives the bill for the month so
far. `charges` gives the `NetworkCharge` on which each home plans, with a monthly fee scaled to the part that one
horizon should bear.

The defaults come from real tariffs. Module 3 is the time-variable network fee under section 14a EnWG. Ellevio is a
Swedish DSO, and Elvia a Norwegian one.
"""

from abc import abstractmethod
from calendar import monthrange
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from typing import Annotated, ClassVar

import numpy as np
from pydantic import AfterValidator, Field

from ...core.arrays import Floats
from ...core.currency import Amount, Money
from ...core.parameters import Parameters
from ...core.time.timeline import Timeline
from ..calendar import Day
from ..meters import MeteredDay
from .network_charge import NetworkCharge, PeakCharge
from .peaks import PeakFee, intervals
from .retail import MAX_RATE, Rate

Hour = Annotated[int, Field(ge=0, le=23)]


def _rising_from_zero(pairs: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
    """Return the pairs, or raise a `ValueError` unless their first numbers begin at 0 and rise."""
    if not pairs or pairs[0][0] != 0 or any(one[0] >= later[0] for one, later in pairwise(pairs)):
        raise ValueError("the first numbers of the pairs must begin at 0, and rise")
    return pairs


@dataclass(frozen=True)
class Month:
    """A `Month` is the run's part of a calendar month, as it stands on one day.

    A part of a month pays its share of a monthly fee.
    """

    first: date
    """The first day of the month that lies in the run."""
    today: Day
    metered: Sequence[MeteredDay]
    """The days of the month whose meter readings are known."""
    homes: int
    ordinary_per_kwh: float
    """The flat network fee of the retail tariff."""

    @property
    def length(self) -> int:
        """The number of days in the calendar month."""
        return monthrange(self.first.year, self.first.month)[1]

    @property
    def days_left(self) -> int:
        """The number of days to the month's end, today included."""
        return self.length - self.today.date.day + 1

    @property
    def billed_share(self) -> float:
        """The share of a monthly fee that is due for the metered days."""
        return len(self.metered) / self.length

    @property
    def horizon_days(self) -> float:
        """The length of today's horizon in days."""
        return self.today.horizon.steps * self.today.horizon.hours / 24

    @property
    def planning_share(self) -> float:
        """The share of a monthly fee that a home counts in today's plan.

        The home takes the days left to be like its horizon, so they all share the cost of a higher peak.
        """
        share_in_run = (self.length - self.first.day + 1) / self.length
        return share_in_run * min(self.horizon_days / self.days_left, 1)


class TariffDesign(Parameters):
    """The base class of a network tariff's keys, which also says how it is billed and planned on."""

    @abstractmethod
    def owed(self, month: Month) -> Floats:
        """Return what each home owes for the month's metered days, beyond the ordinary tariff."""

    @abstractmethod
    def charges(self, month: Month) -> list[NetworkCharge]:
        """Return the charge that each home plans on over today's horizon."""


class TimeOfUse(TariffDesign):
    """Network rates by time of day, in place of the flat fee. The default is one German DSO's module 3 of 2025."""

    rates: Annotated[
        tuple[tuple[Hour, Annotated[float, Field(ge=0)]], ...], AfterValidator(_rising_from_zero), Money(MAX_RATE)
    ] = Field(
        ((0, 0.0862), (1, 0.0345), (4, 0.0862), (17, 0.1084), (19, 0.0862)),
        description="Pairs of a local hour, and the rate per imported kWh from then on",
    )

    def owed(self, month: Month) -> Floats:
        owed = np.zeros(month.homes)
        for past in month.metered:
            timeline = past.day.timeline
            owed += timeline.hours * np.maximum(past.grid_kw, 0) @ self._per_kwh(timeline, month)
        return owed

    def charges(self, month: Month) -> list[NetworkCharge]:
        return [NetworkCharge(self._per_kwh(month.today.horizon, month))] * month.homes

    def _per_kwh(self, timeline: Timeline, month: Month) -> Floats:
        """Return each step's rate less the flat fee that it replaces."""
        hours, rates = np.array(self.rates).T
        # The search finds the last rate that begins at or before each step's hour.
        return np.asarray(rates[np.searchsorted(hours, timeline.local.hour, "right") - 1] - month.ordinary_per_kwh)


class _PeakDesign(TariffDesign):
    """The base class of the designs that bill on the mean import in each billing interval."""

    interval_minutes: int = Field(60, ge=1, le=1440, description="The billing interval, on the local clock")

    def weight(self, timeline: Timeline) -> Floats:
        """Return the weight with which each step's import counts."""
        return np.ones(timeline.steps)

    def means_kw(self, past: MeteredDay) -> Floats:
        """Return a day's mean weighted import, by home and billing interval."""
        timeline = past.day.timeline
        # The matrix from steps to interval means. The `PeakFee` only serves to lay out the intervals.
        weights, _ = intervals(PeakFee(price_per_kw=0, interval_minutes=self.interval_minutes).billing(timeline))
        return np.asarray((weights @ (np.maximum(past.grid_kw, 0) * self.weight(timeline)).T).T)

    def charge(self, month: Month, **terms: object) -> NetworkCharge:
        """Return a charge on the peak alone for today's horizon. `terms` are further fields of `PeakCharge`."""
        weight = self.weight(month.today.horizon)
        return NetworkCharge(0 * weight, PeakCharge(self.interval_minutes, weight, **terms))  # type: ignore[arg-type]


class _DailyPeaksDesign(_PeakDesign):
    """The base class of the designs whose billed level is the mean of the month's `top` highest daily peaks."""

    top: ClassVar[int] = 3

    def highest_kw(self, month: Month) -> Floats:
        """Return each home's `top` highest daily peaks so far, the highest first, or as many as there are days."""
        peaks_kw = np.array([self.means_kw(past).max(axis=1) for past in month.metered]).reshape(-1, month.homes)
        return -np.sort(-peaks_kw.T, axis=1)[:, : self.top]

    def lines(self, month: Month) -> list[tuple[tuple[float, float], ...]]:
        """Return each home's `PeakCharge.lines`, which give the month's level from the peak of today's horizon.

        That peak may take the place of any number of the past ones, as far as days are left. Each such number gives one
        line: its slope is the new peaks' share of the mean, and its offset what the remaining past peaks add.
        """
        past_kw = self.highest_kw(month)
        count = min(self.top, past_kw.shape[1] + month.days_left)
        fewest_new, most_new = count - past_kw.shape[1], min(count, month.days_left)
        # Always `top` + 1 lines, of which some may repeat.
        new_peaks = np.clip(np.arange(self.top + 1), fewest_new, most_new).tolist()
        return [tuple((new / count, own[: count - new].sum() / count) for new in new_peaks) for own in past_kw]


class MonthlyPeak(_DailyPeaksDesign):
    """A fee on the month's peak. The default is the Flemish one of 2023, without its mean over twelve months."""

    top: ClassVar[int] = 1

    interval_minutes: int = Field(15, ge=1, le=1440, description="The billing interval, on the local clock")
    price_per_kw: Amount = Field(3.37, ge=0, description="For each kW and month")
    min_kw: float = Field(2.5, ge=0, description="The least that is billed")

    def owed(self, month: Month) -> Floats:
        level_kw = self.highest_kw(month).max(axis=1, initial=self.min_kw)
        return np.asarray(month.billed_share * self.price_per_kw * level_kw)

    def charges(self, month: Month) -> list[NetworkCharge]:
        price = month.planning_share * self.price_per_kw
        # The flat last line keeps the billed level at `min_kw` or above.
        return [self.charge(month, price_per_kw=price, lines=(*own, (0, self.min_kw))) for own in self.lines(month)]


class TopThree(_DailyPeaksDesign):
    """A fee on the mean of the three highest peaks on different days. The default is Ellevio's, at 11 SEK a euro."""

    price_per_kw: Amount = Field(7.39, ge=0, description="For each kW and month")
    night: tuple[Hour, Hour] = Field((22, 6), description="From which local hour to which")
    night_weight: float = Field(0.5, ge=0, le=1, description="The share of the night's import that counts")

    def weight(self, timeline: Timeline) -> Floats:
        begin, end = self.night
        is_night = (np.asarray(timeline.local.hour) - begin) % 24 < (end - begin) % 24  # It may span midnight.
        return np.where(is_night, self.night_weight, 1.0)

    def owed(self, month: Month) -> Floats:
        return np.asarray(month.billed_share * self.price_per_kw * self.highest_kw(month).mean(axis=1))

    def charges(self, month: Month) -> list[NetworkCharge]:
        price = month.planning_share * self.price_per_kw
        return [self.charge(month, price_per_kw=price, lines=own) for own in self.lines(month)]


class Steps(_DailyPeaksDesign):
    """The mean of the three highest peaks selects a fee. The default is Elvia's of 2025, at 11.5 NOK a euro."""

    fees: Annotated[
        tuple[tuple[float, Annotated[float, Field(ge=0)]], ...], AfterValidator(_rising_from_zero), Money()
    ] = Field(
        ((0, 8.70), (2, 13.22), (5, 20.87), (10, 28.52), (15, 36.17), (20, 43.83), (25, 81.74)),
        description="Pairs of kW, and the fee a month above that",
    )

    def owed(self, month: Month) -> Floats:
        from_kw, fees = np.array(self.fees).T
        level_kw = self.highest_kw(month).mean(axis=1)
        # A level that is on a threshold, to within solver noise, pays the lower fee.
        return np.asarray(month.billed_share * fees[np.searchsorted(from_kw[1:], level_kw - 1e-6)])

    def charges(self, month: Month) -> list[NetworkCharge]:
        from_kw, fees = np.array(self.fees).T
        steps = tuple(zip([*from_kw[1:], np.inf], month.planning_share * fees, strict=True))
        return [self.charge(month, steps=steps, lines=own) for own in self.lines(month)]


class Subscription(_PeakDesign):
    """A fee for each subscribed kW, and a high rate on energy above that. The default prices are assumed."""

    price_per_kw: Amount = Field(5, ge=0, description="For each kW and month")
    excess_per_kwh: Rate = Field(0.1, ge=0, description="On energy above that")
    kw: float | None = Field(None, ge=0, description="For all homes; by default each is billed for its best one")

    def owed(self, month: Month) -> Floats:
        means_kw = np.hstack([self.means_kw(past) for past in month.metered])
        hours = sum(past.day.steps * past.day.horizon.hours for past in month.metered)
        price = month.billed_share * self.price_per_kw
        excess_price = self.excess_per_kwh * hours  # For a kW of excess that lasts all the time.
        if self.kw is not None:
            level_kw = np.full(month.homes, self.kw)
        elif price < excess_price:
            # One more kW pays for as long as the share of the time above it is worth more than its fee.
            level_kw = np.quantile(means_kw, 1 - price / excess_price, axis=1, method="inverted_cdf")
        else:
            level_kw = np.zeros(month.homes)
        return np.asarray(price * level_kw + excess_price * np.maximum(means_kw - level_kw[:, None], 0).mean(axis=1))

    def charges(self, month: Month) -> list[NetworkCharge]:
        price = self.price_per_kw * month.horizon_days / month.length
        terms = {"price_per_kw": price} if self.kw is None else {"max_kw": self.kw}
        return [self.charge(month, excess_per_kwh=self.excess_per_kwh, **terms)] * month.homes
