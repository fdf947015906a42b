"""YAML as users write it."""

from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from ...core.errors import InputError
from ...core.text import read_text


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
