"""The parsing of YAML that users write, in scenario files and on the command line, with errors that they can act on."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from ...core.errors import InputError
from ...core.text import read_text
from .cells.size_limits import MAX_NESTING, MAX_YAML_MB, MAX_YAML_VALUES, check_count


def parse_yaml(text: str, source: str) -> Any:
    """Parse a text as YAML 1.2, and raise an InputError that names `source` if it is invalid or too large.

    In that version an unquoted 18:00 stays text, and is not read as a number. A repeated key is refused, and no tag
    builds a Python object.
    """
    # Pasted text may have a no-break space after a colon, which YAML does not take for a space.
    text = text.replace(":\N{NO-BREAK SPACE}", ": ")
    try:
        _check_size(text, source)
        return YAML(typ="safe", pure=True).load(text)
    except MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        advice = "; indent with spaces, not tabs" if "\\t" in str(error.problem) else ""
        raise InputError(f"{source}{line}: not valid YAML: {error.problem!s:.300}{advice}") from None
    except InputError:
        raise
    except (YAMLError, ValueError, TypeError, KeyError) as error:
        raise InputError(f"{source}: not valid YAML: {error!s:.300}") from None


@dataclass
class _OpenCollection:
    """A list or mapping whose end the parser has not reached yet."""

    anchor: Any
    """The name by which aliases refer to it, or None."""
    count_before: int
    """The number of values in the text before it."""
    inner_depth: int = 0
    """The most levels of nesting found within it so far."""


def _check_size(text: str, source: str) -> None:
    """Refuse YAML with too many values or levels of nesting, from the parser's events and before anything is built.

    An alias counts for all that it stands for, in values and in depth, since a short text may expand hugely.
    """
    values_and_depth_by_anchor: dict[str, tuple[int, int]] = {}
    count = 0
    stack = [_OpenCollection(anchor=None, count_before=0)]  # The first stands for the whole text.
    for event in YAML(typ="safe", pure=True).parse(text):
        if isinstance(event, events.CollectionStartEvent):
            stack.append(_OpenCollection(event.anchor, count_before=count))
        elif isinstance(event, events.CollectionEndEvent):
            closed = stack.pop()
            depth = closed.inner_depth + 1
            values_and_depth_by_anchor[closed.anchor] = (count - closed.count_before, depth)
            stack[-1].inner_depth = max(stack[-1].inner_depth, depth)
        elif isinstance(event, events.AliasEvent):
            if any(collection.anchor == event.anchor for collection in stack):
                raise InputError(f"{source}: the alias *{event.anchor} stands within itself; remove it")
            values, depth = values_and_depth_by_anchor.get(event.anchor, (0, 0))
            count += values
            stack[-1].inner_depth = max(stack[-1].inner_depth, depth)
        count += 1
        check_count(count, MAX_YAML_VALUES, "values, with its aliases written out", source)
        check_count(len(stack) - 1 + stack[-1].inner_depth, MAX_NESTING, "levels of nesting", source)


def read_mapping(path: Path) -> dict[str, Any]:
    """Read a YAML file that holds lines of `key: value`. A file with nothing but comments gives an empty dict."""
    text = read_text(path, MAX_YAML_MB)
    if not text.strip():
        raise InputError(f"{path} is empty; give it lines of `key: value`")
    content = parse_yaml(text, str(path))
    if content is not None and not isinstance(content, dict):
        raise InputError(f"{path}: should hold lines of `key: value`, not {content!r:.60}")
    return content or {}
