"""Public holidays, on which homes behave as on a Sunday.

The scenario's key `holidays` names a region, and the `holidays` package gives its dates. `LocalDays` uses them.
"""

from collections.abc import Iterable
from datetime import date
from functools import cache
from importlib.resources import files
from typing import Annotated, Any

from pydantic import AfterValidator

BY_TIMEZONE, NO_HOLIDAYS = "auto", "none"


def _calendar(region: str, years: Iterable[int] = ()) -> Any:
    """Return the `holidays` package's calendar for a region such as DE or DE-BW."""
    import holidays

    country, _, part = region.partition("-")
    return holidays.country_holidays(country, subdiv=part or None, years=years)


def _known_region(region: str) -> str:
    """Validate a region as a user wrote it, and return it in its standard case."""
    if region.lower() in (BY_TIMEZONE, NO_HOLIDAYS):
        return region.lower()
    if not _is_known(region.upper()):
        raise ValueError(f"no holidays are known for '{region:.40}'; write a code like DE or DE-BW, or auto or none")
    return region.upper()


Region = Annotated[str, AfterValidator(_known_region)]
"""The type of a key that is a country's ISO 3166 code, perhaps with a subdivision as in DE-BW; or `auto` or `none`."""


def _is_known(region: str) -> bool:
    """Return whether the `holidays` package knows this country, and its subdivision if one is given."""
    import holidays

    country, _, part = region.partition("-")
    parts = holidays.list_supported_countries().get(country)
    return parts is not None and (not part or part in parts)


@cache
def region_of(region: str, timezone: str) -> str | None:
    """Return the region whose holidays count, or None. With `auto`, it is the time zone's country, if it has one."""
    if region == NO_HOLIDAYS:
        return None
    if region != BY_TIMEZONE:
        return region
    # A row of zone.tab has a country's code, coordinates and a time zone. Comment lines are shorter.
    rows = (line.split("\t") for line in (files("tzdata.zoneinfo") / "zone.tab").read_text("utf-8").splitlines())
    return next((row[0] for row in rows if row[2:3] == [timezone]), None)


@cache
def _holidays_in(year: int, region: str | None) -> frozenset[date]:
    if region is None:
        return frozenset()
    try:
        return frozenset(_calendar(region, [year]))
    except NotImplementedError:  # A time zone's country that the library lacks.
        return frozenset()


def holidays_among(dates: Iterable[date], region: str | None) -> frozenset[date]:
    """Return those of the dates that are public holidays in a region."""
    return frozenset(day for day in dates if day in _holidays_in(day.year, region))


def is_day_off(day: date, region: str | None) -> bool:
    """Tell whether a day is on a weekend, or is a public holiday in a region."""
    return day.weekday() >= 5 or day in _holidays_in(day.year, region)
