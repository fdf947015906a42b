"""The choice of what a figure shows of a run: which day or week, and which home or aggregator."""

from datetime import date, timedelta
from zoneinfo import ZoneInfo

import pandas as pd

from ...core.errors import InputError
from ..results.run import RunResults

DayChoice = date | str | None
"""The local date that a figure shows. None stands for the run's hardest day."""


def local_dates(run: RunResults, times: pd.Series) -> pd.Series:
    """Return the date of each time in the run's time zone."""
    return times.dt.tz_convert(ZoneInfo(run.scenario.timezone)).dt.date


def hardest_day(run: RunResults) -> date:
    """Return the day on which the counterfactual needs most relief. Among equals, its highest loading decides."""
    feeder = run.tables["feeder"]
    by_day = feeder.groupby(local_dates(run, feeder.time)).agg(
        {"free_excess_kw": "sum", "free_max_loading_percent": "max"}
    )
    # Sort by the first column, then the second.
    found: date = by_day.sort_values(list(by_day), ascending=False, kind="stable").index[0]
    return found


def one_day(run: RunResults, day: DayChoice) -> RunResults:
    """Narrow a run to one day, by default its hardest."""
    return run.during(day or hardest_day(run))


def hardest_week(run: RunResults) -> RunResults:
    """Narrow a run to the seven days around its hardest day, shifted where needed to lie within the run."""
    latest = run.scenario.start + timedelta(max(run.scenario.days - 7, 0))
    centred = hardest_day(run) - timedelta(3)
    return run.during(min(max(centred, run.scenario.start), latest), days=7)


def chosen(name: str | None, names: pd.Series, what: str) -> str:
    """Return `name`, or the first of `names` if it is None.

    An unknown name raises an InputError, in which `what` is the kind of thing, such as "home".
    """
    if name is not None and not (names == name).any():
        raise InputError(f"the run has no {what} '{name}'; it has {', '.join(names.unique()[:5])} and so on")
    return str(names.iloc[0]) if name is None else name
