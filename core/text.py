"""The one place where a user's file is opened and decoded."""

import codecs
import re
from pathlib import Path

from .errors import InputError

MAX_TEXT_MB = 500
LEGACY = "Windows-1252"
_STRAY = re.compile("[\udc80-\udcff]")
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}


def read_bytes(path: Path, most_mb: int) -> bytes:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is {'a folder' if path.is_dir() else 'no ordinary file'}; name a file")
        check_size(path.stat().st_size, most_mb, str(path))
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"there is no file {path}; check the path") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None


def check_size(size: int, most_mb: int, origin: str) -> None:
    if size > most_mb * 1e6:
        raise InputError(f"{origin} is past the limit of {most_mb:,} MB for its kind of file; give a part of it")


def read_text(path: Path, most_mb: int = MAX_TEXT_MB) -> str:
    return decode(read_bytes(path, most_mb), str(path))


def decode(raw: bytes, origin: str) -> str:
    return decoded(raw, origin)[0]


def decoded(raw: bytes, origin: str) -> tuple[str, str]:
    """The text and its encoding: UTF-8 or UTF-16, with or without a byte-order mark, or else Windows-1252."""
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or b"\0" in raw[:2]:
        order = "-be" if raw[0] == 0 else "-le" if raw[1:2] == b"\0" else ""
        text, encoding = raw.decode(f"utf-16{order}", errors="replace"), "UTF-16"
    else:
        text, encoding = raw.decode("utf-8-sig", errors="surrogateescape"), "UTF-8"
        if not text.isascii() and _STRAY.search(text):
            # A file that was edited on two systems is UTF-8 but for a few bytes.
            mixed = len(_STRAY.findall(text)) <= len(re.findall("[\x80-\ud7ff]", text))
            text = text if mixed else raw.removeprefix(codecs.BOM_UTF8).decode("ascii", errors="surrogateescape")
            text, encoding = text.translate(_WINDOWS), LEGACY
    if "\0" in text:
        raise InputError(f"{origin} is not a text file; save it as UTF-8 text")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a"), encoding
