"""Commented scenario files, made from the keys' own declarations."""

import io
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic_core import to_jsonable_python
from ruamel.yaml import YAML

from ...core.parameters import Parameters
from ..files.formats.frames import InMemory
from .scenario import Scenario

_COMMENT_COLUMN = 34


def commented_yaml(scenario: Scenario) -> str:
    """Every key with its value and meaning."""
    head = "# A feederflex scenario. Any key may be left out, and paths are relative to this file."
    return "\n".join([head, *_lines(scenario, "")]) + "\n"


def _lines(parameters: Parameters, indent: str) -> Iterator[str]:
    """Write a group's keys. Those of plug-ins that are not registered now are kept as they were stored."""
    for key, value in parameters:
        if key not in parameters.declared_keys():
            yield f"{indent}{key}: {as_yaml(value)}"
    for key, declared in parameters.declared_keys().items():
        if not hasattr(parameters, key):  # A plug-in's key is stated only once it is used.
            yield f"{f'{indent}# {key}: {as_yaml(declared.default)}':<{_COMMENT_COLUMN}}  # {declared.description}"
            continue
        value, group = getattr(parameters, key), parameters.group_under(key)
        if isinstance(value, Parameters):
            yield f"{'' if indent else chr(10)}{indent}# {headline(type(value))}\n{indent}{key}:"
            yield from _lines(value, indent + "  ")
        elif value and parameters.is_named(key):
            yield f"{indent}# {declared.description}\n{indent}{key}:"
            for name, member in value.items():
                yield f"{indent}  {as_yaml(name)}:"
                yield from _lines(member, indent + "    ")
        else:
            keys = f": {{{', '.join(group.model_fields)}}}" if group else ""
            yield f"{f'{indent}{key}: {as_yaml(value)}':<{_COMMENT_COLUMN}}  # {declared.description}{keys}"


def headline(group: type[Parameters]) -> str:
    return (group.__doc__ or group.__name__).strip().splitlines()[0]


def as_yaml(value: Any) -> str:
    """On one line, and quoted only where it must be."""
    value = value.name if isinstance(value, InMemory) else value
    plain = to_jsonable_python(value)
    if not isinstance(plain, str):
        return json.dumps(plain)
    yaml, text = YAML(typ="safe", pure=True), io.StringIO()
    yaml.default_flow_style, yaml.width = True, 10_000
    yaml.dump([plain if isinstance(value, str | Path) else value], text)
    return text.getvalue().strip()[1:-1]
