"""Which kind of file this is, by its content and never by its name."""

import gzip
import io
import re
import zlib
from zipfile import BadZipFile, ZipFile

from ...core.errors import InputError
from ...core.text import check_size, decode
from .bounds import MAX_DOCUMENT_MB, MAX_FILE_MB
from .delimited import delimited_grids
from .entsoe_xml import entsoe_grids
from .epw import epw_grids
from .frames import parquet_grids
from .json_tables import json_grids
from .sheet import Grid
from .words import listed
from .workbooks import html_grids, workbook_grids

MAX_PACKING = 100
"""How many times its own size an archive may unpack to. Tables of numbers reach about 30."""
_DOCUMENTS = (
    (r"(?i)(?=<).*?<(html|table|body)\b", html_grids),
    (r"<[?!a-zA-Z]", entsoe_grids),
    (r"\{|\[\s*[\[{\]]", json_grids),
    (r"(?i)location,.*\ndesign conditions,", epw_grids),
)
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def grids_of(raw: bytes, origin: str, packed: bool = False) -> list[Grid]:
    if raw.startswith(b"PAR1"):
        return parquet_grids(raw, origin)
    if raw.startswith((b"PK\x03\x04", b"\x1f\x8b")):
        return _archive(raw, origin, packed)
    if raw.startswith(_OLD_EXCEL):
        raise InputError(f"{origin} is an old or a locked Excel file; save it as .xlsx without a password, or as CSV")
    start = raw[:8192].translate(None, b"\0\xef\xbb\xbf\xff\xfe").decode("latin-1").lstrip()
    for mark, read in _DOCUMENTS:
        if re.match(mark, start, re.DOTALL):
            check_size(len(raw), MAX_DOCUMENT_MB, origin)
            return read(decode(raw, origin), origin)
    return delimited_grids(raw, origin)


def _archive(raw: bytes, origin: str, packed: bool) -> list[Grid]:
    """A workbook, or one file in a zip or gzip archive."""
    most = min(MAX_FILE_MB * 10**6, max(MAX_PACKING * len(raw), 10**7))
    try:
        archive = ZipFile(io.BytesIO(raw)) if raw.startswith(b"PK") else None
        if archive and "xl/workbook.xml" in archive.namelist():
            return workbook_grids(raw, archive, origin)
        names = [n for n in archive.namelist() if not re.search(r"/$|^__MACOSX/", n)] if archive else [""]
        if packed or len(names) != 1:
            raise InputError(f"{origin} holds {listed(names)}; unpack it and name one file, as CSV or .xlsx")
        inner = (archive.open(names[0]) if archive else gzip.GzipFile(fileobj=io.BytesIO(raw))).read(most + 1)
    except (BadZipFile, OSError, EOFError, RuntimeError, zlib.error) as error:
        raise InputError(f"{origin} is a damaged archive or workbook ({error}); save or download it again") from None
    if len(inner) > most:
        raise InputError(f"{origin} unpacks past the limit of {most / 1e6:,.0f} MB for its size; unpack it yourself")
    return grids_of(inner, origin, packed=True)
