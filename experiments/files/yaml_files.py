"""YAML as users write it."""

from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from ...core.errors import InputError
from ...core.text import read_text
from .cells.size_limits import MAX_NESTING, MAX_YAML_MB, MAX_YAML_VALUES, check_count


def parse_yaml(text: str, source: str) -> Any:
    """YAML 1.2, in which an unquoted 18:00 stays a time. A repeated key is refused, and no tag builds an object."""
    text = text.replace(":\N{NO-BREAK SPACE}", ": ")
    try:
        _check_size(text, source)
        return YAML(typ="safe", pure=True).load(text)
    except MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        cure = "; indent with spaces, not tabs" if "\\t" in str(error.problem) else ""
        raise InputError(f"{source}{line}: not valid YAML: {error.problem!s:.300}{cure}") from None
    except InputError:
        raise
    except (YAMLError, ValueError, TypeError, KeyError) as error:
        raise InputError(f"{source}: not valid YAML: {error!s:.300}") from None


def _check_size(text: str, source: str) -> None:
    """Before anything is built. An alias counts for all that it stands for, in values and in depth."""
    anchored, count = dict[str, tuple[int, int]](), 0
    opened: list[list[Any]] = [[None, 0, 0]]  # Each has its anchor, the count before it, and the depth within it.
    for event in YAML(typ="safe", pure=True).parse(text):
        if isinstance(event, events.CollectionStartEvent):
            opened.append([event.anchor, count, 0])
        elif isinstance(event, events.CollectionEndEvent):
            anchor, before, depth = opened.pop()
            anchored[anchor], opened[-1][2] = (count - before, depth + 1), max(opened[-1][2], depth + 1)
        elif isinstance(event, events.AliasEvent):
            if any(anchor == event.anchor for anchor, *_ in opened):
                raise InputError(f"{source}: the alias *{event.anchor} stands within itself; remove it")
            values, depth = anchored.get(event.anchor, (0, 0))
            count, opened[-1][2] = count + values, max(opened[-1][2], depth)
        check_count(count := count + 1, MAX_YAML_VALUES, "values, with its aliases written out", source)
        check_count(len(opened) - 1 + opened[-1][2], MAX_NESTING, "levels of nesting", source)


def read_mapping(path: Path) -> dict[str, Any]:
    if not (text := read_text(path, MAX_YAML_MB)).strip():
        raise InputError(f"{path} is empty; give it lines of `key: value`")
    content = parse_yaml(text, str(path))
    if content is not None and not isinstance(content, dict):
        raise InputError(f"{path}: should hold lines of `key: value`, not {content!r:.60}")
    return content or {}
