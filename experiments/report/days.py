"""The days that a figure shows."""

from datetime import date, timedelta
from zoneinfo import ZoneInfo

import pandas as pd

from ...core.errors import InputError
from ..results.run import RunResults

Day = date | str | None
"""A local date. By default it is the day on which the free plans strain the feeder most."""


def local_dates(run: RunResults, times: pd.Series) -> pd.Series:
    return times.dt.tz_convert(ZoneInfo(run.scenario.timezone)).dt.date


def hardest(run: RunResults) -> date:
    feeder = run.tables["feeder"]
    by_day = feeder.groupby(local_dates(run, feeder.time)).agg(
        {"free_excess_kw": "sum", "free_max_loading_percent": "max"}
    )
    found: date = by_day.sort_values(list(by_day), ascending=False, kind="stable").index[0]
    return found


def one_day(run: RunResults, day: Day) -> RunResults:
    return run.during(day or hardest(run))


def hardest_week(run: RunResults) -> RunResults:
    latest = run.scenario.start + timedelta(max(run.scenario.days - 7, 0))
    return run.during(min(max(hardest(run) - timedelta(3), run.scenario.start), latest), days=7)


def chosen(name: str | None, names: pd.Series, what: str) -> str:
    """By default the first."""
    if name is not None and not (names == name).any():
        raise InputError(f"the run has no {what} '{name}'; it has {', '.join(names.unique()[:5])} and so on")
    return str(names.iloc[0]) if name is None else name
