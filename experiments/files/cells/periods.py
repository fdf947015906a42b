"""Recognition of the numbered periods of a day: hours 1 to 24, half hours 1 to 48, H1Q1 to H24Q4, and the like.

Many market files give a date and a period's number in place of a clock time. `layouts` uses these functions to find
such numbers in a column or in a header, and to infer how long a period is. A period here is a file's interval, and
not a time step of a home's MILP.
"""

import re
from collections.abc import Collection, Sequence

PERIODS_PER_HOUR: Sequence[int] = (1, 2, 4, 6, 12)
"""The numbers of periods into which an hour may be divided: periods of 60, 30, 15, 10 and 5 minutes."""
DAY_HOURS: Sequence[int] = (23, 24, 25)
"""The hours that a day may have. It is an hour shorter or longer when the clock changes."""

_LEADING_COLUMNS = 20
"""The number of leading columns in which period 1 must stand, which spares a look at all of a wide header."""
_NUMBERED = re.compile(
    r"(?:h|he|hr|hour|hora|heure|stunde|uur|ora|p|q|sp|period|periodo|interval)?[ _]?(\d{1,3})(?:[.,]0+)?h?",
    re.IGNORECASE | re.ASCII,
)
_QUARTER = re.compile(r"h(\d\d?)q([1-4])", re.IGNORECASE | re.ASCII)


def period_number(text: str) -> int | None:
    """Read the number of a period from a cell such as 7, H07, Hour 7 or H2Q3 (the seventh quarter-hour)."""
    if quarter := _QUARTER.fullmatch(text):
        return 4 * (int(quarter[1]) - 1) + int(quarter[2])
    numbered = _NUMBERED.fullmatch(text)
    return int(numbered[1]) if numbered else None


def periods_per_hour(last_number: float) -> int | None:
    """Return how many periods an hour has if a whole day ends with this number, or None if no day does."""
    return next((count for count in PERIODS_PER_HOUR if last_number / count in DAY_HOURS), None)


def most_periods(numbers: Collection[int]) -> int | None:
    """Return the highest period number that a day can have, given the distinct numbers in a column.

    That is the count on a day of 25 hours, such as 100 for quarter-hours. The result is None unless the numbers count
    a whole day from 1.
    """
    if 0 in numbers:
        return None
    for per_hour in reversed(PERIODS_PER_HOUR[1:]):
        if len(numbers) >= DAY_HOURS[0] * per_hour and periods_per_hour(max(numbers)) == per_hour:
            return DAY_HOURS[-1] * per_hour
    # Hours. One number too many is tolerated, so that a single wrong cell does not hide them.
    if len(numbers) <= DAY_HOURS[-1] + 1 and (24 in numbers or (23 in numbers and 1 in numbers)):
        return DAY_HOURS[-1]
    return None


def numbered_columns(names: Sequence[str]) -> dict[int, int]:
    """Map the indices of a header's numbered columns to their period numbers.

    The map is empty unless the columns count, in order, one whole day from 1, or 24 hours from 0.
    """
    if len(names) < DAY_HOURS[0] or 1 not in map(period_number, names[:_LEADING_COLUMNS]):
        return {}
    numbers = {at: number for at, number in enumerate(map(period_number, names)) if number is not None}
    in_order = list(numbers.values())
    from_one = in_order == list(range(1, len(numbers) + 1)) and periods_per_hour(len(numbers)) is not None
    return numbers if from_one or in_order == list(range(24)) else {}
