"""The keys of a mechanism's network tariff, and its bills from day to day."""

from collections.abc import Sequence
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
        return None if name == "flat" else getattr(self, name.replace("-", "_"))


class NetworkBilling:
    def __init__(self, kind: TariffDesign, homes: int, ordinary_per_kwh: float) -> None:
        self._kind, self._homes, self._ordinary_per_kwh = kind, homes, ordinary_per_kwh

    def charges(self, day: Day, metered: Sequence[MeteredDay], unseen_days: int = 0) -> list[NetworkCharge]:
        """`metered` are the run's days so far, of which the last may not be known yet."""
        return self._kind.charges(self._month(day, metered, unseen_days))

    def bill(self, metered: Sequence[MeteredDay]) -> Floats:
        """By home, what the last day adds to its month."""
        months = (self._month(metered[-1].day, metered, unseen) for unseen in (0, 1))
        now, before = (self._kind.owed(month) if month.metered else np.zeros(self._homes) for month in months)
        return now - before

    def _month(self, day: Day, metered: Sequence[MeteredDay], unseen_days: int) -> Month:
        own = [past for past in metered if past.day.date >= day.date.replace(day=1)]
        first = own[0].day.date if own else day.date
        return Month(first, day, own[: max(len(own) - unseen_days, 0)], self._homes, self._ordinary_per_kwh)


def rebates(bills: Floats, grid_kw: Floats) -> Floats:
    """All takings, shared out by import. Homes do not plan on this."""
    import_kw = np.maximum(grid_kw, 0).sum(axis=1) + 1e-12
    return np.asarray(bills.sum() * import_kw / import_kw.sum())
