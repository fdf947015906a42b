"""The one place where a user's text file is decoded, and YAML is read."""

import codecs
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from ...core.errors import InputError


def read_text(path: Path) -> str:
    """UTF-8 or UTF-16, with or without a byte-order mark; anything else is taken as Windows-1252."""
    try:
        raw = path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"there is no file {path}; check the path") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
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
    raise InputError(f"{path} is not a text file; save it as UTF-8 text")


def parse_yaml(text: str, source: str) -> Any:
    """YAML 1.2, in which an unquoted 18:00 stays a time. A repeated key is refused."""
    try:
        return YAML(typ="safe", pure=True).load(text.replace(":\N{NO-BREAK SPACE}", ": "))
    except MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        cure = "; indent with spaces, not tabs" if "\\t" in str(error.problem) else ""
        raise InputError(f"{source}{line}: not valid YAML: {error.problem}{cure}") from None
    except (YAMLError, ValueError) as error:
        raise InputError(f"{source}: not valid YAML: {error}") from None


def read_mapping(path: Path) -> dict[str, Any]:
    if not (text := read_text(path)).strip():
        raise InputError(f"{path} is empty; give it lines of `key: value`")
    content = parse_yaml(text, str(path))
    if content is not None and not isinstance(content, dict):
        raise InputError(f"{path}: should hold lines of `key: value`, not {content!r:.60}")
    return content or {}
