"""`Forecaster`, the class that users subclass to make a home's forecasts, and what it sees."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ....core.arrays import Bools, Floats, Ints
from ....core.errors import PluginError
from ....core.plugins import Plugin, finite, guarded, read_only
from ....core.random_streams import stream
from ....core.time.timeline import Timeline
from ..horizon import Conditions

QUANTITIES = tuple(field.name for field in fields(Conditions))
MAY_BE_NEGATIVE = ("load_kw", "outside_c")


@dataclass(frozen=True)
class ForecastView:
    """All that a forecaster sees of one home at one moment.

    `past`, `default` and `actual` each have the arrays `load_kw`, `pv_kw`, `hot_water_kw`, `outside_c`, `sun_w_per_m2`
    and `space_heat_kw`, which are read-only.
    """

    name: str
    """The home's name."""
    hours: float
    """The length of a step."""
    times: pd.DatetimeIndex
    """The local start of each step to forecast."""
    lead: Ints
    """How many steps after the present one each of those lies."""
    past: Conditions
    """What really happened in the forecaster's `history_days`, up to the step before the present one.

    It is NaN where an input file does not reach back. A forecast may then be NaN too, and the built-in one stands in.
    """
    default: Conditions
    """The built-in forecast, with the errors that the keys under `forecast` give it."""
    actual: Conditions
    """What will really happen. It is for models of errors, and an honest forecast does not read it."""
    random: np.random.Generator
    """A generator that depends only on the scenario's seed, the home and the present step."""


class Forecaster(Plugin):
    """A way to forecast a home's load, PV and weather. Subclass it, and register it in `FORECASTERS`.

    Its pydantic fields are its keys. examples/forecaster.py is an example. A fault raises an InputError that names
    the forecaster.
    """

    history_days: ClassVar[int] = 7
    """How many days of the past it is shown. Those before the run are drawn for the same homes."""

    @abstractmethod
    def forecast(self, home: ForecastView) -> Mapping[str, Floats]:
        """Return an array over `home.times` for any of the quantities. The others keep the built-in forecast."""


@dataclass(frozen=True)
class HomeForecaster:
    """A user's forecaster in one home. It shows the forecaster that home's past, and checks what comes back."""

    forecaster: Forecaster
    name: str
    seed: int
    timeline: Timeline
    before: Conditions
    """The home's conditions in the steps before the timeline, for a day more than the forecaster's history."""

    def revise(self, default: Conditions, real: Conditions, window: slice, issued: int) -> Conditions:
        """Put the user's forecast in place of the built-in one, in the steps of `window` from step `issued` on."""
        first, label = max(window.start, issued), self.forecaster.plugin_label()
        view = ForecastView(
            name=self.name,
            hours=self.timeline.hours,
            times=self.timeline.local[first : window.stop],
            lead=np.arange(first, window.stop) - issued,
            past=self._past(real, issued),
            default=_read_only(default[first - window.start :]),
            actual=_read_only(real[first : window.stop]),
            random=stream(self.seed, self.name, "forecaster", self.timeline.time(issued)),
        )
        given = guarded(label, self.forecaster.forecast, view)
        if not (isinstance(given, Mapping) and given.keys() <= set(QUANTITIES)):
            raise PluginError(f"{label} should return a dict with some of {', '.join(QUANTITIES)}, not {given!r:.60}")
        changes = {}
        for name, values in given.items():
            series = getattr(default, name).copy()
            unknown = _gaps(values, getattr(view.past, name), len(view.lead))
            complaint = f"{label} should give {name} for each of `home.times`"
            ahead = finite(np.where(unknown, 0, values) if unknown.any() else values, view.lead.shape, complaint)
            if name not in MAY_BE_NEGATIVE and ahead.min() < 0:
                raise PluginError(f"{label} gave a negative {name}, {ahead.min():g}; clip it at 0")
            series[first - window.start :][~unknown] = ahead[~unknown]
            changes[name] = series
        return replace(default, **changes)

    def _past(self, real: Conditions, issued: int) -> Conditions:
        steps = np.arange(issued - round(self.forecaster.history_days * 24 / self.timeline.hours), issued)
        earlier, later = self.before[steps[steps < 0]], real[steps[steps >= 0]]
        return Conditions(*(np.concatenate([getattr(earlier, name), getattr(later, name)]) for name in QUANTITIES))


def _gaps(forecast: Any, past: Floats, steps: int) -> Bools:
    """Mark the steps in which a forecast is NaN since the past has gaps. Any other NaN is the forecaster's fault."""
    if np.isnan(past).any() and isinstance(forecast, np.ndarray | pd.Series) and forecast.shape == (steps,):
        return np.asarray(pd.isna(forecast))
    return np.zeros(steps, dtype=bool)


def _read_only(conditions: Conditions) -> Conditions:
    return Conditions(*(read_only(getattr(conditions, name)) for name in QUANTITIES))
