"""Changing single keys, such as `grid.min_vm_pu`, in what a file or a mapping gives."""

from collections.abc import Mapping
from typing import Any

from ...core.errors import InputError
from ...core.parameters import Parameters, holds_keys


def override(content: dict[str, Any], schema: type[Parameters], overrides: Mapping[str, Any] | None) -> dict[str, Any]:
    """In place. Only the keys that they name change."""
    for key, value in (overrides or {}).items():
        _override(content, schema, key.split("."), value)
    return content


def expanded(value: Any, group: type[Parameters] | None) -> dict[str, Any]:
    """A group's value as a mapping, made from its shorthand if need be."""
    if holds_keys(value) or isinstance(value, Parameters):
        return dict(value)
    bare = value is not None and not isinstance(value, bool)
    return {group.shorthand: value} if bare and group and group.shorthand else {}


def _override(content: dict[str, Any], schema: type[Parameters] | None, path: list[str], value: Any) -> None:
    key, *deeper = path
    group = schema.group_under(key) if schema else None
    if group and schema and schema.is_named(key) and (deeper or (isinstance(value, Mapping) and value)):
        content[key] = expanded(content.get(key), None)
        for name, inner in (
            [(deeper[0], {".".join(deeper[1:]): value} if deeper[1:] else value)] if deeper else value.items()
        ):
            _override_named(content[key], group, name, inner)
    elif deeper:
        content[key] = expanded(content.get(key), group)
        _override(content[key], group, deeper, value)
    elif group and (given := expanded(value, group)):
        for inner, inner_value in given.items():
            _override(content, schema, [key, inner], inner_value)
    else:
        content[key] = value


def _override_named(content: dict[str, Any], group: type[Parameters], name: str, value: Any) -> None:
    """One of several groups of a kind. Null removes it."""
    if value is None:
        if content.pop(name, None) is None:
            raise InputError(f"there is no group '{name}' to remove; the groups are {', '.join(content) or 'none'}")
    elif isinstance(value, Mapping):
        content[name] = expanded(content.get(name), group)
        for key, inner in value.items():
            _override(content[name], group, str(key).split("."), inner)
    else:
        content[name] = value
