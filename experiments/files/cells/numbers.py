"""Numbers as they are written, with either decimal mark and with or without marks between the thousands."""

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
_SPACES = " \N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}'\N{RIGHT SINGLE QUOTATION MARK}"
_PATTERNS = {
    mark: rf"^[-+]?(([1-9]\d{{0,2}}([{other}{_SPACES}]\d{{3}})+|\d+)([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?$"
    for mark, other in (".,", ",.")
}
_NUMBERS = {mark: re.compile(pattern, re.ASCII) for mark, pattern in _PATTERNS.items()}
_NEIGHBOURS = 40


def is_number(cell: str) -> bool:
    return bool(_marks(cell))


def is_empty(cell: str) -> bool:
    return cell.lower() in EMPTY


def numbers_in(sheet: Sheet, at: int, decimal: str | None) -> Floats:
    """A column's values, NaN where a cell is empty."""
    column = sheet.columns[at]
    if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
        values = _floats(column)
    else:
        values = _parsed(sheet, at, decimal or decimal_mark(sheet, at))
    if (endless := np.isinf(values)).any():
        raise InputError(f"{sheet.place(int(endless.argmax()))}: '{sheet.names[at]}' is not finite; mend or empty it")
    return values


def number(cell: str, decimal: str) -> float | None:
    if decimal not in _marks(cell):
        return None
    return float(re.sub(rf"[^-+\deE{decimal}]", "", cell.replace("\N{MINUS SIGN}", "-")).replace(",", "."))


def decimal_mark(sheet: Sheet, at: int) -> str:
    """The column's own cells show it, or else those of the other columns. 1.234 alone does not."""
    if shown := _shown(sheet.sample(at)):
        return shown
    cells = [text_of(cell) for cell in pc.unique(as_text(sheet.columns[at])).to_pylist()]
    marked = [cell for cell in cells if len(_marks(cell)) == 2 and re.search("[.,]", cell)]
    if (shown := _shown(cells)) or not marked:
        return shown or "."
    if shown := _shown([cell for n in range(min(len(sheet.columns), _NEIGHBOURS)) for cell in sheet.sample(n)]):
        return shown
    marks = {"." if "." in cell else "," for cell in marked}
    if marks == {"."} and sheet.separator in ("", ","):
        return "."
    if len(marks) == 1 and sheet.separator not in marks and len(marked) == sum(map(is_number, cells)):
        return marks.pop()
    raise InputError(
        f"{sheet.origin}: '{marked[0]}' in '{sheet.names[at]}' may have a decimal mark or one between thousands; "
        "set `decimal` to point or comma"
    )


@lru_cache(maxsize=2**14)
def _marks(cell: str) -> list[str]:
    """The decimal marks with which it is a number."""
    return [mark for mark, pattern in _NUMBERS.items() if pattern.match(cell.replace("\N{MINUS SIGN}", "-"))]


def _shown(cells: list[str]) -> str | None:
    sure = [marks[0] for marks in map(_marks, cells) if len(marks) == 1]
    return max(".,", key=sure.count) if sure else None


def _parsed(sheet: Sheet, at: int, decimal: str) -> Floats:
    cells = as_text(sheet.columns[at])
    with suppress(pa.ArrowInvalid):
        if decimal == ".":
            return _floats(cells)
        if not pc.any(pc.match_substring(cells, ".")).as_py():
            return _floats(pc.replace_substring(cells, ",", "."))
    written = pc.unique(cells)
    trimmed = pc.replace_substring(pc.utf8_trim_whitespace(written), "\N{MINUS SIGN}", "-")
    filled = pc.if_else(pc.is_in(pc.utf8_lower(trimmed), pa.array(EMPTY)), None, trimmed)
    if len(bad := written.filter(pc.invert(pc.match_substring_regex(filled, _PATTERNS[decimal])))):
        raise InputError(
            f"{sheet.place(pc.index(cells, bad[0]).as_py())}: cannot read {bad[0].as_py()!r:.60} in column "
            f"'{sheet.names[at]}'; write a plain number with the decimal mark '{decimal}', or leave the cell empty"
        )
    plain = pc.replace_substring(pc.replace_substring_regex(filled, rf"^\+|[^-+\deE{decimal}]", ""), ",", ".")
    return _floats(plain.cast(pa.float64()).take(pc.index_in(cells, written)))


def _floats(column: Column) -> Floats:
    return np.asarray(column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))
