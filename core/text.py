"""The one place where a user's file is opened and decoded."""

import codecs
from pathlib import Path

from .errors import InputError

MAX_TEXT_MB = 500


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
    """UTF-8 or UTF-16, with or without a byte-order mark; anything else is taken as Windows-1252."""
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif b"\0" in raw[:2]:
        encodings = ["utf-16-be" if raw[0] == 0 else "utf-16-le"]
    else:
        encodings = ["utf-8-sig", "cp1252", "latin-1"]
    for encoding in encodings:
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    raise InputError(f"{origin} is not a text file; save it as UTF-8 text")
