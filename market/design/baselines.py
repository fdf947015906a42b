"""What the DSO takes a home to have drawn without its order. Delivery is measured from that."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import count, groupby
from typing import Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from ...core.arrays import Bools, Floats
from ...core.parameters import Parameters
from ...core.registry import Registry
from ..calendar import Day
from ..meters import MeteredDay

LOOK_BACK_DAYS = 45


@dataclass(frozen=True)
class Meters:
    """All that a baseline may rest on, once the day is over. Arrays are by home and step of the day."""

    day: Day
    past: Sequence[MeteredDay]
    """The latest is last."""
    grid_kw: Floats
    nominated_kw: Floats
    counterfactual_kw: Floats
    """What the homes would really have drawn without the mechanism. Only a simulator knows it."""
    ordered: Bools
    """Where relief was ordered of a home's seller."""
    held_out: Bools
    """By home: those that could have sold, but are kept out of the market."""


class Baseline:
    """The seller's own nomination."""

    def __init__(self, keys: "BaselineKeys") -> None:
        self.keys = keys

    def estimate_kw(self, meters: Meters) -> Floats:
        """By home and step. Only the ordered steps count."""
        return meters.nominated_kw

    @property
    def trusts_nomination(self) -> bool:
        """Whether a higher nomination raises it."""
        return type(self).estimate_kw is Baseline.estimate_kw

    def days_before(self, dates: Sequence[date]) -> int:
        """How many days before a run of these dates must be simulated, to give it a past."""
        return 0

    @property
    def held_out_share(self) -> float:
        """Of the homes with an EMS."""
        return 0.0

    def lever(self, ordered: Bools, hours: float) -> Floats:
        """For each step, by how many kWh one more kWh in it raises today's baseline over the ordered steps."""
        return np.zeros(len(ordered))


class Counterfactual(Baseline):
    def estimate_kw(self, meters: Meters) -> Floats:
        return meters.counterfactual_kw


class XOfY(Baseline):
    """Of a home's last Y like days, the mean of the X on which it drew most in the ordered steps.

    Days on which relief was ordered are used only where there are too few others.
    """

    def estimate_kw(self, meters: Meters) -> Floats:
        like = [past for past in meters.past[-LOOK_BACK_DAYS:][::-1] if _alike(past.day.date, meters.day.date)]
        days_kw = np.array([past.on_clock_of(meters.day) for past in like])
        last = np.argsort([past.ordered for past in like], axis=0, kind="stable")[: self.keys.y]
        days_kw = np.take_along_axis(days_kw, last[:, :, None], axis=0)
        highest = np.argsort(-(days_kw * meters.ordered).sum(axis=2), axis=0, kind="stable")[: self.keys.x]
        return np.asarray(np.take_along_axis(days_kw, highest[:, :, None], axis=0).mean(axis=0))

    def days_before(self, dates: Sequence[date]) -> int:
        def reach(day: date) -> int:
            like = (earlier for back in count(1) if _alike(earlier := day - timedelta(back), day))
            return (dates[0] - [next(like) for _ in range(self.keys.y)][-1]).days

        return max(map(reach, dates[:7]))


def _alike(one: date, other: date) -> bool:
    return (one.weekday() < 5) == (other.weekday() < 5)


class MeterBefore(Baseline):
    """Each stretch of ordered steps is measured from the mean just before it."""

    def estimate_kw(self, meters: Meters) -> Floats:
        before, estimate_kw = self._steps(meters.day.horizon.hours), meters.grid_kw.copy()
        padded_kw = np.hstack([meters.past[-1].grid_kw[:, -before:], meters.grid_kw])
        for home, ordered in enumerate(meters.ordered):
            for stretch in _stretches(ordered):
                estimate_kw[home, stretch] = padded_kw[home, stretch.start : stretch.start + before].mean()
        return estimate_kw

    def days_before(self, dates: Sequence[date]) -> int:
        return 1

    def lever(self, ordered: Bools, hours: float) -> Floats:
        before, lever = self._steps(hours), np.zeros(len(ordered))
        for stretch in _stretches(ordered):
            lever[max(stretch.start - before, 0) : stretch.start] += (stretch.stop - stretch.start) / before
        return lever * ~ordered

    def _steps(self, hours: float) -> int:
        return max(round(self.keys.before_minutes / 60 / hours), 1)


def _stretches(ordered: Bools) -> Iterator[slice]:
    for is_ordered, group in groupby(range(len(ordered)), lambda step: ordered[step]):
        if is_ordered:
            steps = list(group)
            yield slice(steps[0], steps[-1] + 1)


class ControlGroup(Baseline):
    """The mean of the homes that are kept out, shifted to each home's own mean over the day."""

    def estimate_kw(self, meters: Meters) -> Floats:
        control_kw = meters.grid_kw[meters.held_out].mean(axis=0)
        return np.asarray(control_kw - control_kw.mean() + meters.grid_kw.mean(axis=1, keepdims=True))

    @property
    def held_out_share(self) -> float:
        return self.keys.control_share


BASELINES: Registry[type[Baseline]] = Registry(
    "baseline",
    {
        "nomination": Baseline,
        "x-of-y": XOfY,
        "meter-before": MeterBefore,
        "control-group": ControlGroup,
        "counterfactual": Counterfactual,
    },
    Baseline,
)


class BaselineKeys(Parameters):
    """From what delivery is measured."""

    shorthand = "name"

    name: str = Field("nomination", description=f"{', '.join(BASELINES)}, or one of your own")
    x: int = Field(4, ge=1, description="Under x-of-y, how many of the highest days count")
    y: int = Field(5, ge=1, le=10, description="Of how many like days")
    before_minutes: int = Field(60, ge=5, le=720, description="Under meter-before, the time whose mean counts")
    control_share: float = Field(0.15, gt=0, lt=1, description="Under control-group, the homes with an EMS kept out")

    @field_validator("name")
    @classmethod
    def _known(cls, name: str) -> str:
        return BASELINES.known(name)

    @model_validator(mode="after")
    def _x_of_y(self) -> Self:
        if self.x > self.y:
            raise ValueError(f"x ({self.x}) is above y ({self.y}); lower it")
        return self
