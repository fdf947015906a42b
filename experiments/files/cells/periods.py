"""The numbered periods of a day: hours 1 to 24, half hours 1 to 48, quarter-hours H1Q1 to H24Q4, and the like."""

import re
from collections.abc import Collection, Sequence

PERIODS_PER_HOUR: Sequence[int] = (1, 2, 4, 6, 12)
DAY_HOURS: Sequence[int] = (23, 24, 25)
"""A day is an hour shorter or longer when the clock changes."""

_MOST_LABELS = 20
"""The first period stands within so many columns, which spares a look at every cell of a wide table."""
_NUMBERED = re.compile(
    r"(?:h|he|hr|hour|hora|heure|stunde|uur|ora|p|q|sp|period|periodo|interval)?[ _]?(\d{1,3})(?:[.,]0+)?h?",
    re.IGNORECASE | re.ASCII,
)
_QUARTER = re.compile(r"h(\d\d?)q([1-4])", re.IGNORECASE | re.ASCII)


def period_number(text: str) -> int | None:
    """Read the number of a period from a cell such as 7, H07, Hour 7 or H2Q3."""
    if quarter := _QUARTER.fullmatch(text):
        return 4 * (int(quarter[1]) - 1) + int(quarter[2])
    numbered = _NUMBERED.fullmatch(text)
    return int(numbered[1]) if numbered else None


def periods_per_hour(last_number: float) -> int | None:
    """Tell how many periods an hour has, if a whole day ends with this number."""
    return next((count for count in PERIODS_PER_HOUR if last_number / count in DAY_HOURS), None)


def most_periods(numbers: Collection[int]) -> int | None:
    """Find the highest number that a day can have, from all that a column holds. None if it counts no whole day."""
    if 0 in numbers:
        return None
    for per_hour in reversed(PERIODS_PER_HOUR[1:]):
        if len(numbers) >= DAY_HOURS[0] * per_hour and periods_per_hour(max(numbers)) == per_hour:
            return DAY_HOURS[-1] * per_hour
    if len(numbers) <= DAY_HOURS[-1] + 1 and (24 in numbers or (23 in numbers and 1 in numbers)):
        return DAY_HOURS[-1]
    return None


def numbered_columns(names: Sequence[str]) -> dict[int, int]:
    """Map the columns of a header to their periods, if they count one whole day from 1, or 24 hours from 0."""
    if len(names) < DAY_HOURS[0] or 1 not in map(period_number, names[:_MOST_LABELS]):
        return {}
    numbers = {at: number for at, name in enumerate(names) if (number := period_number(name)) is not None}
    in_order = list(numbers.values())
    from_one = in_order == list(range(1, len(numbers) + 1)) and periods_per_hour(len(numbers)) is not None
    return numbers if from_one or in_order == list(range(24)) else {}
