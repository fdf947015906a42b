"""Which kind of file this is, by its content and never by its name."""

import gzip
import io
import re
import zlib
from collections.abc import Iterator
from dataclasses import replace
from zipfile import BadZipFile, ZipFile

from ....core.errors import InputError
from ....core.text import check_size, decode, decoded
from ..cells.excerpts import LayoutError, with_first_lines
from ..cells.sheet import Grid
from ..cells.size_limits import MAX_DOCUMENT_MB, MAX_FILE_MB
from ..cells.words import listed
from .delimited import delimited_grids
from .frames import parquet_grids
from .json_tables import json_grids
from .weather_formats import epw_grids, nsrdb_grids, tmy3_grids
from .workbooks import html_grids, workbook_grids
from .xml_documents import xml_grids

MAX_PACKING = 100
"""How many times its own size an archive may unpack to. Tables of numbers reach about 30."""
_DOCUMENTS = (
    (r"(?i)(?=<).*?<(html|table|body)\b", html_grids),
    (r"<[?!a-zA-Z]", xml_grids),
    (r"\{|\[\s*[\[{\]]", json_grids),
    (r"(?i)location,.*\ndesign conditions,", epw_grids),
)
_TABLES_OF_PVLIB = (
    (r"\d+,.*\r?\nDate \(MM/DD/YYYY\),Time \(HH:MM\),.*\n", tmy3_grids),
    (r"Source,Location ID,.*\r?\n.*\r?\nYear,Month,Day,Hour,Minute,", nsrdb_grids),
)
_ARCHIVES = (b"PK\x03\x04", b"\x1f\x8b")
_SHOWN_BYTES = 100_000
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def grids_of(raw: bytes, origin: str, packed: bool = False) -> list[Grid]:
    if raw.startswith(b"PAR1"):
        return parquet_grids(raw, origin)
    if raw.startswith(_ARCHIVES):
        return _archive(raw, origin, packed)
    if raw.startswith(_OLD_EXCEL):
        raise InputError(f"{origin} is an old or a locked Excel file; save it as .xlsx without a password, or as CSV")
    start = raw[:8192].translate(None, b"\0\xef\xbb\xbf\xff\xfe").decode("latin-1").lstrip()
    for mark, read in _DOCUMENTS:
        if re.match(mark, start, re.DOTALL):
            check_size(len(raw), MAX_DOCUMENT_MB, origin)
            text = decode(raw, origin)
            try:
                return read(text, origin)
            except LayoutError as error:
                raise with_first_lines(str(error), io.StringIO(text)) from None
    for mark, read in _TABLES_OF_PVLIB:
        if re.match(mark, start) and len(raw) <= MAX_DOCUMENT_MB * 10**6:
            text, encoding = decoded(raw, origin)
            if grids := read(text, origin):
                return [replace(grid, encoding=encoding) for grid in grids]
    return delimited_grids(raw, origin)


def lines_of(raw: bytes, grids: list[Grid]) -> Iterator[str]:
    """Go through the first lines of a file: as they are written, or as its cells if it is packed or no text."""
    if not raw.startswith((b"PAR1", *_ARCHIVES)):
        yield from decode(raw[:_SHOWN_BYTES], "").split("\n")
        return
    for grid in grids[:1]:
        yield from ((grid.separator or " | ").join(row) for row in grid.head)


def _archive(raw: bytes, origin: str, packed: bool) -> list[Grid]:
    """A workbook, or one file in a zip or gzip archive."""
    most = min(MAX_FILE_MB * 10**6, max(MAX_PACKING * len(raw), 10**7))
    try:
        archive = ZipFile(io.BytesIO(raw)) if raw.startswith(b"PK") else None
        if archive and "xl/workbook.xml" in archive.namelist():
            return workbook_grids(raw, archive, origin)
        names = [n for n in archive.namelist() if not re.search(r"/$|^__MACOSX/", n)] if archive else [""]
        products = [name for name in names if name.startswith("produkt_")]  # The DWD packs its metadata beside one.
        names = products or names
        if packed or len(names) != 1:
            raise InputError(f"{origin} holds {listed(names)}; unpack it and name one file, as CSV or .xlsx")
        inner = (archive.open(names[0]) if archive else gzip.GzipFile(fileobj=io.BytesIO(raw))).read(most + 1)
    except (BadZipFile, OSError, EOFError, RuntimeError, zlib.error) as error:
        raise InputError(f"{origin} is a damaged archive or workbook ({error}); save or download it again") from None
    if len(inner) > most:
        raise InputError(f"{origin} unpacks past the limit of {most / 1e6:,.0f} MB for its size; unpack it yourself")
    return grids_of(inner, origin, packed=True)
