"""Writing a scenario as a YAML file in which a comment explains every key.

`feederflex init` writes such a file for the user to edit, and every run stores one in its folder. The comments come
from the declarations of the keys: a key's description, and the first line of a group's docstring.
"""

import io
import json
from collections.abc import Iterator
from datetime import date
from typing import Any

from pydantic_core import to_jsonable_python
from ruamel.yaml import YAML

from ...core.parameters import Parameters
from ..files.formats.frames import InMemory
from .scenario import Scenario

_COMMENT_COLUMN = 34
"""The width to which a key and its value are padded, so that the comments line up."""


def commented_yaml(scenario: Scenario) -> str:
    """Return the text of a scenario file that lists every key with its value and meaning."""
    head = "# A feederflex scenario. Any key may be left out, and paths are relative to this file."
    return "\n".join([head, *_lines(scenario, "")]) + "\n"


def _lines(parameters: Parameters, indent: str) -> Iterator[str]:
    """Yield the YAML lines of a group's keys, and those of the groups within it.

    The keys of plug-ins that are not registered now come first, as they were stored.
    """
    for key, value in parameters:  # A group of keys iterates as (key, value) pairs.
        if key not in parameters.declared_keys():
            yield f"{indent}{key}: {as_yaml(value)}"
    for key, declared in parameters.declared_keys().items():
        if not hasattr(parameters, key):  # A plug-in's key is commented out until it is used.
            yield _with_comment(f"{indent}# {key}: {as_yaml(declared.default)}", f"{declared.description}")
            continue
        value = getattr(parameters, key)
        if isinstance(value, Parameters):
            if not indent:
                yield ""
            yield f"{indent}# {headline(type(value))}"
            yield f"{indent}{key}:"
            yield from _lines(value, indent + "  ")
        elif value and parameters.is_named(key):  # Several groups under names of the user's, such as `homes.groups`.
            yield f"{indent}# {declared.description}"
            yield f"{indent}{key}:"
            for name, member in value.items():
                yield f"{indent}  {as_yaml(name)}:"
                yield from _lines(member, indent + "    ")
        else:
            comment = f"{declared.description}"
            if group := parameters.group_under(key):  # A group that is off or empty has its keys listed.
                comment += ": {" + ", ".join(group.model_fields) + "}"
            yield _with_comment(f"{indent}{key}: {as_yaml(value)}", comment)


def _with_comment(line: str, comment: str) -> str:
    return f"{line:<{_COMMENT_COLUMN}}  # {comment}"


def headline(group: type[Parameters]) -> str:
    """Return the first line of a group's docstring, which users see above its keys, or else the name of its class."""
    return (group.__doc__ or group.__name__).strip().splitlines()[0]


def as_yaml(value: Any) -> str:
    """Format a value as YAML on one line. A value that is text is quoted only where it must be."""
    # Data passed in memory goes by the name of its stored file.
    value = value.name if isinstance(value, InMemory) else value
    plain = to_jsonable_python(value)
    if not isinstance(plain, str):
        return json.dumps(plain)
    yaml = YAML(typ="safe", pure=True)
    yaml.default_flow_style = True
    yaml.width = 10_000  # Never wrap the line.
    text = io.StringIO()
    # The value is dumped as a list of one, and the brackets are cut off. A date goes as it is, so it gets no quotes.
    yaml.dump([value if isinstance(value, date) else plain], text)
    return text.getvalue().strip()[1:-1]
