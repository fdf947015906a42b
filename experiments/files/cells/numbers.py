"""Parsing of the numbers in a file's cells, with a decimal point or comma, and with or without thousands separators.

The readers of series call `numbers_in` for a whole column, and that of the homes table calls `number` for single
cells. Since 1.234 is a number under both conventions, the decimal mark is inferred for a column as a whole.
"""

import re
from contextlib import suppress
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....core.arrays import Floats
from ....core.errors import InputError
from .sheet import Column, Sheet, as_text, text_of

EMPTY = (
    *("", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "?"),
    *("n/a", "n/e", "n.a.", "na", "nan", "null", "none", "#n/a", "unavailable", "unknown"),
)
"""The texts, in lower case, that stand for a missing value."""
_SPACES = " \N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}'\N{RIGHT SINGLE QUOTATION MARK}"
"""The spaces and apostrophes that may separate thousands."""
# With the mark ".", such as -1,234.5, 1 234, 1234., .5 or 1.5e-3.
_PATTERNS = {
    mark: rf"^[-+]?(([1-9]\d{{0,2}}([{other}{_SPACES}]\d{{3}})+|\d+)([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?$"
    for mark, other in ((".", ","), (",", "."))
}
"""The pattern of a number, by decimal mark. The other mark may then separate thousands."""
_NUMBERS = {mark: re.compile(pattern, re.ASCII) for mark, pattern in _PATTERNS.items()}
_MAX_COLUMNS_CONSULTED = 40


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number with either decimal mark."""
    return bool(_possible_marks(cell))


def is_empty(cell: str) -> bool:
    """Tell whether a cell is blank, or holds a placeholder such as n/a."""
    return cell.lower() in EMPTY


def numbers_in(sheet: Sheet, at: int, decimal: str | None) -> Floats:
    """Read the column with the index `at` as floats, with NaN where a cell is empty.

    `decimal` is "." or ",", or None to infer it. A cell that is no finite number raises an InputError.
    """
    column = sheet.columns[at]
    if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
        values = _floats(column)
    else:
        values = _parse_column(sheet, at, decimal or decimal_mark(sheet, at))
    infinite = np.isinf(values)
    if infinite.any():
        raise InputError(f"{sheet.place(int(infinite.argmax()))}: '{sheet.names[at]}' is not finite; mend or empty it")
    return values


def number(cell: str, decimal: str) -> float | None:
    """Read one cell with the decimal mark "." or ",". Return None if it is no number with that mark."""
    if decimal not in _possible_marks(cell):
        return None
    return float(re.sub(rf"[^-+\deE{decimal}]", "", cell.replace("\N{MINUS SIGN}", "-")).replace(",", "."))


def decimal_mark(sheet: Sheet, at: int) -> str:
    """Infer whether the decimal mark of the column with the index `at` is "." or ",".

    A cell like 1.5 shows the mark, while 1.234 does not. The evidence is, in this order: a sample of the column, all
    its cells, samples of the sheet's first columns, and last the file's separator and whether every number has the
    same mark. If none of these decides, an InputError asks the user.
    """
    if mark := _evident_mark(sheet.sample(at)):
        return mark
    cells = [text_of(cell) for cell in pc.unique(as_text(sheet.columns[at])).to_pylist()]
    if mark := _evident_mark(cells):
        return mark
    ambiguous = [cell for cell in cells if len(_possible_marks(cell)) == 2 and re.search("[.,]", cell)]
    if not ambiguous:
        return "."
    if mark := _evident_mark(
        [cell for n in range(min(len(sheet.columns), _MAX_COLUMNS_CONSULTED)) for cell in sheet.sample(n)]
    ):
        return mark
    marks = {"." if "." in cell else "," for cell in ambiguous}
    if marks == {"."} and sheet.separator in ("", ","):
        return "."
    if len(marks) == 1 and sheet.separator not in marks and len(ambiguous) == sum(map(is_number, cells)):
        return marks.pop()
    raise InputError(
        f"{sheet.origin}: '{ambiguous[0]}' in '{sheet.names[at]}' may have a decimal mark or one between thousands; "
        "set `decimal` to point or comma"
    )


@lru_cache(maxsize=2**14)
def _possible_marks(cell: str) -> list[str]:
    """List the decimal marks with which a cell is a number: none, one or both."""
    return [mark for mark, pattern in _NUMBERS.items() if pattern.match(cell.replace("\N{MINUS SIGN}", "-"))]


def _evident_mark(cells: list[str]) -> str | None:
    """Return the commoner decimal mark among the cells that allow only one, or None if there is no such cell."""
    unambiguous = [marks[0] for marks in map(_possible_marks, cells) if len(marks) == 1]
    return max(".,", key=unambiguous.count) if unambiguous else None


def _parse_column(sheet: Sheet, at: int, decimal: str) -> Floats:
    """Parse a column of text into floats, and raise an InputError for the first cell that is no number."""
    cells = as_text(sheet.columns[at])
    with suppress(pa.ArrowInvalid):  # The fast path, for columns that hold nothing but plain numbers.
        if decimal == ".":
            return _floats(cells)
        if not pc.any(pc.match_substring(cells, ".")).as_py():
            return _floats(pc.replace_substring(cells, ",", "."))
    # Otherwise each distinct cell is checked and stripped of its separators once, and then spread back over the rows.
    distinct = pc.unique(cells)
    trimmed = pc.replace_substring(pc.utf8_trim_whitespace(distinct), "\N{MINUS SIGN}", "-")
    filled = pc.if_else(pc.is_in(pc.utf8_lower(trimmed), pa.array(EMPTY)), None, trimmed)
    bad = distinct.filter(pc.invert(pc.match_substring_regex(filled, _PATTERNS[decimal])))
    if len(bad):
        raise InputError(
            f"{sheet.place(pc.index(cells, bad[0]).as_py())}: cannot read {bad[0].as_py()!r:.60} in column "
            f"'{sheet.names[at]}'; write a plain number with the decimal mark '{decimal}', or leave the cell empty"
        )
    plain = pc.replace_substring(pc.replace_substring_regex(filled, rf"^\+|[^-+\deE{decimal}]", ""), ",", ".")
    return _floats(plain.cast(pa.float64()).take(pc.index_in(cells, distinct)))


def _floats(column: Column) -> Floats:
    return np.asarray(column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))
