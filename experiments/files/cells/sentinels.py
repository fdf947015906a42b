"""Detection of sentinels: numbers such as -999 that a file writes in place of a missing value.

The series reader passes every series through `without_sentinels`. A well-known code becomes a gap only where it
cannot be a real value, since the same number may be a true price or power.
"""

from collections.abc import Callable

import numpy as np

from ....core.arrays import Floats
from .units import Quantity, Unit

_NINES = (99.9, 99.99, 999, 999.9, 999.99, 999.999, 9999, 9999.9, 9999.99, 9999.999, 99999, 99999.9, 99999.99, 999999)
CODES = frozenset([*_NINES, *(-code for code in _NINES), -99, -9900, -7999, -8888, -32768, 9999999, -9999999])
"""The numbers that files commonly use for a missing value."""

POSSIBLE: dict[Quantity, tuple[float, float]] = {
    "temperature": (-90, 99),
    "irradiance": (-50, 2000),
    "carbon": (0, 5),
}
"""The lowest and highest value that can be measured at all, in C, W/m2 and kg/kWh."""
HIGHEST_PRICE_PER_KWH = 20
HIGHEST_HOME_KW = 500


def without_sentinels(
    values: Floats, unit: Unit | None, is_price: bool, place: Callable[[int], str], notes: list[str]
) -> Floats:
    """Return a series with NaN in place of its codes for a missing value, and add a note on each to `notes`.

    A code that could be real stays, with a note if it is far from all other values. A code is always a series' lowest
    or highest value, so only those are looked at. `values` are in the file's `unit`, which is None if unknown, and
    `place` turns an index into a position in the file.
    """
    for extreme in (np.fmin, np.fmax):  # The lowest value and then the highest, ignoring NaN.
        while len(values):
            code = float(extreme.reduce(values))
            if code not in CODES:
                break
            marked = values == code
            others = values[~marked & ~np.isnan(values)]
            found = f"{code:.10g} stands in {marked.sum():,} of its rows, first at {place(int(marked.argmax()))}."
            if not _is_code(code, others, unit, is_price):
                if _stands_out(code, others):
                    notes.append(f"{found} It is read as a value; if it marks a gap, set `missing_value: {code:.10g}`.")
                break
            notes.append(f"{found} It is taken as the mark of a gap.")
            values = np.where(marked, np.nan, values)
    return values


def _is_code(code: float, others: Floats, unit: Unit | None, is_price: bool) -> bool:
    """Tell whether `code` cannot be a real value of a series whose other values are `others`.

    Temperature, irradiance and carbon intensity have physical bounds. Anything else must be both implausible in
    itself and far from the other values: markets do clear at -999 or 9,999 per MWh. The factors that
    count as far are rules of thumb.
    """
    in_run_units = (code - unit.zero) * unit.worth if unit else code
    ordinary = others[~np.isin(others, list(CODES))]
    largest = np.abs(ordinary).max(initial=0)
    if is_price:
        return unit is not None and abs(in_run_units) > HIGHEST_PRICE_PER_KWH and abs(code) > 10 * largest
    if unit and unit.quantity in POSSIBLE:
        low, high = POSSIBLE[unit.quantity]
        return not low <= in_run_units <= high
    # What is left is a power or an energy, or has no known unit.
    if code < 0:
        return code <= -999 and (ordinary > code / 10).all().item()
    beyond_a_home = in_run_units > HIGHEST_HOME_KW if unit else code >= 9999
    return beyond_a_home and len(others) > 0 and code > 20 * largest


def _stands_out(code: float, others: Floats) -> bool:
    """Tell whether a number that could be real is so far from all others that it may well be a code."""
    if code < 0:
        return code <= -999 and others.min(initial=0) > code / 2
    return code > 999 and len(others) > 0 and others.max() < code / 5
