"""Public holidays, on which homes live as on a Sunday."""

from collections.abc import Iterable
from datetime import date
from functools import cache
from importlib.resources import files
from typing import Annotated, Any

from pydantic import AfterValidator

BY_TIMEZONE, NO_HOLIDAYS = "auto", "none"


def _calendar(region: str, years: Iterable[int] = ()) -> Any:
    import holidays

    country, _, part = region.partition("-")
    return holidays.country_holidays(country, subdiv=part or None, years=years)


def _known_region(region: str) -> str:
    if region.lower() in (BY_TIMEZONE, NO_HOLIDAYS):
        return region.lower()
    if not _is_known(region.upper()):
        raise ValueError(f"no holidays are known for '{region:.40}'; write a code like DE or DE-BW, or auto or none")
    return region.upper()


Region = Annotated[str, AfterValidator(_known_region)]
"""A country's ISO 3166 code, perhaps with that of a part of it, as in DE-BW."""


def _is_known(region: str) -> bool:
    import holidays

    country, _, part = region.partition("-")
    parts = holidays.list_supported_countries().get(country)
    return parts is not None and (not part or part in parts)


@cache
def region_of(region: str, timezone: str) -> str | None:
    """The region whose holidays count. With `auto`, it is the country of the time zone, if that has one."""
    if region != BY_TIMEZONE:
        return None if region == NO_HOLIDAYS else region
    rows = (line.split("\t") for line in (files("tzdata.zoneinfo") / "zone.tab").read_text("utf-8").splitlines())
    return next((row[0] for row in rows if row[2:3] == [timezone]), None)


def holidays_among(dates: list[date], region: str | None) -> frozenset[date]:
    """Find those of some consecutive dates that are public holidays in a region."""
    if region is None:
        return frozenset()
    try:
        calendar = _calendar(region, range(dates[0].year, dates[-1].year + 1))
    except NotImplementedError:  # A time zone's country that the library lacks.
        return frozenset()
    return frozenset(day for day in dates if day in calendar)
