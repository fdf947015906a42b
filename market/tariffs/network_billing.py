"""The keys of a mechanism's network tariff, and the billing of that tariff from day to day.

The DSO holds one `NetworkBilling`. Before each day it tells the homes what charges to plan on, and after the day it
bills them. The tariff designs themselves are in `network_tariffs.py`.
"""

from collections.abc import Sequence
from datetime import date, timedelta
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from ...core.arrays import Floats
from ...core.parameters import Parameters
from ...core.registry import spelled
from ..calendar import Day
from ..meters import MeteredDay
from .network_charge import NetworkCharge
from .network_tariffs import Month, MonthlyPeak, Steps, Subscription, TariffDesign, TimeOfUse, TopThree

TariffName = Literal["flat", "time-of-use", "monthly", "top-three", "steps", "subscription"]


class NetworkTariff(Parameters):
    """A standing network tariff against congestion. It may go with a market, or with any other instrument."""

    shorthand = "name"

    name: Annotated[TariffName | None, BeforeValidator(spelled)] = Field(
        None, description="flat, time-of-use, monthly, top-three, steps or subscription; by default the preset's"
    )
    revenue_neutral: bool = Field(
        True, description="Whether the DSO returns each day's takings, of a dynamic tariff too, per imported kWh"
    )
    time_of_use: TimeOfUse = Field(default_factory=TimeOfUse)
    monthly: MonthlyPeak = Field(default_factory=MonthlyPeak)
    top_three: TopThree = Field(default_factory=TopThree)
    steps: Steps = Field(default_factory=Steps)
    subscription: Subscription = Field(default_factory=Subscription)

    def kind(self, name: str) -> TariffDesign | None:
        """Return the keys of the tariff design with this name, or None for `flat`, which adds no charge."""
        return None if name == "flat" else getattr(self, name.replace("-", "_"))


class NetworkBilling:
    """`NetworkBilling` applies one tariff design to the meter readings of a run, a calendar month at a time.

    `homes` is the number of homes, and `ordinary_per_kwh` the flat network fee of their retail tariff. The run
    begins on the day `start`.
    """

    def __init__(self, kind: TariffDesign, homes: int, ordinary_per_kwh: float, start: date) -> None:
        self._start = start
        self._design = kind
        self._homes = homes
        self._ordinary_per_kwh = ordinary_per_kwh

    def charges(self, day: Day, metered: Sequence[MeteredDay], at_gate_closure: bool = False) -> list[NetworkCharge]:
        """Return the charge that each home plans on over this day's horizon.

        `metered` are the run's days so far. With `at_gate_closure`, the day before is left out as not yet known.
        """
        return self._design.charges(self._month(day, metered, day.date - timedelta(2 if at_gate_closure else 1)))

    def bill(self, metered: Sequence[MeteredDay]) -> Floats:
        """Return by home what the last metered day adds to the bill for its month. That may be negative."""
        day = metered[-1].day
        owed_now = self._owed(self._month(day, metered, day.date))
        owed_before = self._owed(self._month(day, metered, day.date - timedelta(1)))
        return owed_now - owed_before

    def _owed(self, month: Month) -> Floats:
        return self._design.owed(month) if month.metered else np.zeros(self._homes)

    def _month(self, day: Day, metered: Sequence[MeteredDay], last_seen: date) -> Month:
        """Return the month of `day`, with its metered days up to and including `last_seen`."""
        first = max(day.date.replace(day=1), self._start)
        seen = [past for past in metered if first <= past.day.date <= last_seen]
        return Month(first, day, seen, self._homes, self._ordinary_per_kwh)


def rebates(bills: Floats, grid_kw: Floats) -> Floats:
    """Return each home's rebate: the revenue from all `bills`, shared out in proportion to imported energy.

    `grid_kw` is by home and step. Homes do not plan on the rebate.
    """
    import_kw = np.maximum(grid_kw, 0).sum(axis=1) + 1e-12  # Equal shares if nobody imports.
    return np.asarray(bills.sum() * import_kw / import_kw.sum())
