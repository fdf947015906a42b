"""Changing single keys, such as `grid.min_vm_pu`, in a scenario's content before it is validated.

The content is nested mappings, as read from a YAML file. `Scenario.load` and `Scenario.varied` apply their overrides
here. The classes of keys are needed for two things. A group may be given by its *shorthand*, a bare value for its main
key, as in `mechanism: none`. And some keys, such as `homes.groups`, hold several *named* groups of one class.
"""

from collections.abc import Mapping
from typing import Any

from ...core.errors import InputError
from ...core.parameters import Parameters, holds_keys


def override(content: dict[str, Any], schema: type[Parameters], overrides: Mapping[str, Any] | None) -> dict[str, Any]:
    """Apply overrides by their dotted keys to `content` in place, and return it. `schema` declares its keys.

    Only the keys that are named change: a mapping or a shorthand given for a group is merged into that group.
    """
    for key, value in (overrides or {}).items():
        _override(content, schema, key.split("."), value)
    return content


def expanded(value: Any, group: type[Parameters] | None) -> dict[str, Any]:
    """Return the value given for a group as a new dict of its keys, with a bare value under the group's shorthand.

    The dict is empty for None, true and false, and for a bare value where the group has no shorthand.
    """
    if holds_keys(value) or isinstance(value, Parameters):
        return dict(value)
    is_bare = value is not None and not isinstance(value, bool)
    if is_bare and group and group.shorthand:
        return {group.shorthand: value}
    return {}


def _override(content: dict[str, Any], schema: type[Parameters] | None, path: list[str], value: Any) -> None:
    """Set the nested key at `path` in place. `schema` declares the keys of `content`, or is None if no class does."""
    key, *deeper = path
    group = schema.group_under(key) if schema else None
    holds_named_groups = schema is not None and schema.is_named(key)
    if group and holds_named_groups and deeper:  # Such as homes.groups.flats.controller: ems.
        content[key] = expanded(content.get(key), None)
        name, *within = deeper
        change = {".".join(within): value} if within else value
        _override_named(content[key], group, name, change)
    elif group and holds_named_groups and isinstance(value, Mapping) and value:  # Such as homes.groups: {flats: ...}.
        content[key] = expanded(content.get(key), None)
        for name, change in value.items():
            _override_named(content[key], group, name, change)
    elif deeper:  # Such as grid.min_vm_pu: 0.95.
        content[key] = expanded(content.get(key), group)
        _override(content[key], group, deeper, value)
    elif group and (given := expanded(value, group)):  # Such as grid: {min_vm_pu: 0.95}, or mechanism: none.
        for inner_key, inner_value in given.items():
            _override(content, schema, [key, inner_key], inner_value)
    else:
        content[key] = value


def _override_named(content: dict[str, Any], group: type[Parameters], name: str, value: Any) -> None:
    """Change the group `name` among the named groups in `content`, in place.

    None removes the group, a mapping changes some of its keys, and any other value replaces it.
    """
    if value is None:
        if content.pop(name, None) is None:
            raise InputError(f"there is no group '{name}' to remove; the groups are {', '.join(content) or 'none'}")
    elif isinstance(value, Mapping):
        content[name] = expanded(content.get(name), group)
        for key, inner in value.items():
            _override(content[name], group, str(key).split("."), inner)
    else:
        content[name] = value


def set_default(content: dict[str, Any], schema: type[Parameters], path: list[str], value: Any) -> None:
    """Set the nested key at `path` in place unless it is given, and create the groups on the way to it."""
    key, *deeper = path
    if not deeper:
        content.setdefault(key, value)
        return
    group = schema.group_under(key)  # The class of the keys under `key`, or None for a plain value.
    if group is None:
        return
    given = content.get(key)
    keys = expanded(given, group)  # As a dict, with a shorthand written out, and else empty.
    if given is None or keys or given == {}:  # Any other value is left as it is, for validation to judge.
        content[key] = keys
        set_default(keys, group, deeper, value)
