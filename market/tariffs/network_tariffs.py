"""The standing network tariffs: what each bills for a month so far, and how a home plans on it."""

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
    if not pairs or pairs[0][0] != 0 or any(one[0] >= later[0] for one, later in pairwise(pairs)):
        raise ValueError("the first numbers of the pairs must begin at 0, and rise")
    return pairs


@dataclass(frozen=True)
class Month:
    """The run's part of a calendar month, as it stands on one day. A part pays its share of a monthly fee."""

    first: date
    today: Day
    metered: Sequence[MeteredDay]
    homes: int
    ordinary_per_kwh: float
    """The flat network fee."""

    @property
    def length(self) -> int:
        return monthrange(self.first.year, self.first.month)[1]

    @property
    def days_left(self) -> int:
        """Today included."""
        return self.length - self.today.date.day + 1

    @property
    def billed_share(self) -> float:
        return len(self.metered) / self.length

    @property
    def horizon_days(self) -> float:
        return self.today.horizon.steps * self.today.horizon.hours / 24

    @property
    def planning_share(self) -> float:
        """Of a monthly fee. A home takes the days left to be like its horizon, so they all share a higher peak."""
        return (self.length - self.first.day + 1) / self.length * min(self.horizon_days / self.days_left, 1)


class TariffDesign(Parameters):
    @abstractmethod
    def owed(self, month: Month) -> Floats:
        """By home, for the metered days, beyond the ordinary tariff."""

    @abstractmethod
    def charges(self, month: Month) -> list[NetworkCharge]:
        """By home, for today's horizon."""


class TimeOfUse(TariffDesign):
    """Network rates by time of day, in place of the flat fee. The default is one German DSO's module 3 of 2025."""

    rates: Annotated[
        tuple[tuple[Hour, Annotated[float, Field(ge=0)]], ...], AfterValidator(_rising_from_zero), Money(MAX_RATE)
    ] = Field(
        ((0, 0.0862), (1, 0.0345), (4, 0.0862), (17, 0.1084), (19, 0.0862)),
        description="Pairs of a local hour, and the rate per imported kWh from then on",
    )

    def owed(self, month: Month) -> Floats:
        days = ((past.day.timeline, np.maximum(past.grid_kw, 0)) for past in month.metered)
        return sum((t.hours * kw @ self._per_kwh(t, month) for t, kw in days), np.zeros(month.homes))

    def charges(self, month: Month) -> list[NetworkCharge]:
        return [NetworkCharge(self._per_kwh(month.today.horizon, month))] * month.homes

    def _per_kwh(self, timeline: Timeline, month: Month) -> Floats:
        hours, rates = np.array(self.rates).T
        return np.asarray(rates[np.searchsorted(hours, timeline.local.hour, "right") - 1] - month.ordinary_per_kwh)


class _OnPeaks(TariffDesign):
    interval_minutes: int = Field(60, ge=1, le=1440, description="The billing interval, on the local clock")

    def weight(self, timeline: Timeline) -> Floats:
        return np.ones(timeline.steps)

    def means_kw(self, past: MeteredDay) -> Floats:
        """Of import, by home and billing interval."""
        timeline = past.day.timeline
        weights, _ = intervals(PeakFee(price_per_kw=0, interval_minutes=self.interval_minutes).billing(timeline))
        return np.asarray((weights @ (np.maximum(past.grid_kw, 0) * self.weight(timeline)).T).T)

    def charge(self, month: Month, **terms: object) -> NetworkCharge:
        weight = self.weight(month.today.horizon)
        return NetworkCharge(0 * weight, PeakCharge(self.interval_minutes, weight, **terms))  # type: ignore[arg-type]


class _OnTopDays(_OnPeaks):
    """The level is the mean of the highest daily peaks."""

    top: ClassVar[int] = 3

    def highest_kw(self, month: Month) -> Floats:
        """By home, the highest first."""
        peaks_kw = np.array([self.means_kw(past).max(axis=1) for past in month.metered]).reshape(-1, month.homes)
        return -np.sort(-peaks_kw.T, axis=1)[:, : self.top]

    def lines(self, month: Month) -> list[tuple[tuple[float, float], ...]]:
        """The horizon's peak may take the place of any number of the past ones, as far as days are left."""
        past_kw = self.highest_kw(month)
        count = min(self.top, past_kw.shape[1] + month.days_left)
        news = np.clip(np.arange(self.top + 1), count - past_kw.shape[1], min(count, month.days_left)).tolist()
        return [tuple((new / count, own[: count - new].sum() / count) for new in news) for own in past_kw]


class MonthlyPeak(_OnTopDays):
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
        return [self.charge(month, price_per_kw=price, lines=(*own, (0, self.min_kw))) for own in self.lines(month)]


class TopThree(_OnTopDays):
    """A fee on the mean of the three highest peaks on different days. The default is Ellevio's, at 11 SEK a euro."""

    price_per_kw: Amount = Field(7.39, ge=0, description="For each kW and month")
    night: tuple[Hour, Hour] = Field((22, 6), description="From which local hour to which")
    night_weight: float = Field(0.5, ge=0, le=1, description="The share of the night's import that counts")

    def weight(self, timeline: Timeline) -> Floats:
        (begin, end), hour = self.night, np.asarray(timeline.local.hour)
        return np.where((hour - begin) % 24 < (end - begin) % 24, self.night_weight, 1.0)

    def owed(self, month: Month) -> Floats:
        return np.asarray(month.billed_share * self.price_per_kw * self.highest_kw(month).mean(axis=1))

    def charges(self, month: Month) -> list[NetworkCharge]:
        price = month.planning_share * self.price_per_kw
        return [self.charge(month, price_per_kw=price, lines=own) for own in self.lines(month)]


class Steps(_OnTopDays):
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
        return np.asarray(month.billed_share * fees[np.searchsorted(from_kw[1:], level_kw - 1e-6)])

    def charges(self, month: Month) -> list[NetworkCharge]:
        from_kw, fees = np.array(self.fees).T
        steps = tuple(zip([*from_kw[1:], np.inf], month.planning_share * fees, strict=True))
        return [self.charge(month, steps=steps, lines=own) for own in self.lines(month)]


class Subscription(_OnPeaks):
    """A fee for each subscribed kW, and a high rate on energy above that. The default prices are assumed."""

    price_per_kw: Amount = Field(5, ge=0, description="For each kW and month")
    excess_per_kwh: Rate = Field(0.1, ge=0, description="On energy above that")
    kw: float | None = Field(None, ge=0, description="For all homes; by default each is billed for its best one")

    def owed(self, month: Month) -> Floats:
        means_kw = np.hstack([self.means_kw(past) for past in month.metered])
        hours = sum(past.day.steps * past.day.horizon.hours for past in month.metered)
        price, excess_price = month.billed_share * self.price_per_kw, self.excess_per_kwh * hours
        # One more kW pays for as long as the share of the time above it is worth more than its fee.
        below = 1 - price / excess_price if price < excess_price else None
        best_kw = (
            np.zeros(month.homes) if below is None else np.quantile(means_kw, below, axis=1, method="inverted_cdf")
        )
        level_kw = best_kw if self.kw is None else np.full(month.homes, self.kw)
        return np.asarray(price * level_kw + excess_price * np.maximum(means_kw - level_kw[:, None], 0).mean(axis=1))

    def charges(self, month: Month) -> list[NetworkCharge]:
        price = self.price_per_kw * month.horizon_days / month.length
        terms = {"price_per_kw": price} if self.kw is None else {"max_kw": self.kw}
        return [self.charge(month, excess_per_kwh=self.excess_per_kwh, **terms)] * month.homes
