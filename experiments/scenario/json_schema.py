"""The JSON Schema of a scenario file, with which editors complete and check keys. `feederflex schema` prints it."""

import json
from typing import Any

from ...core.parameters import Parameters
from ...core.plugins import ExtensibleParameters
from .scenario import Scenario


def json_schema() -> str:
    """Return the schema as JSON text: pydantic's own, with the keys of registered plug-ins and the short forms.

    In the short forms, a group of keys may be a bare value, true, false or empty, and may leave out any key.
    `mechanisms` may also be a list of names.
    """
    schema = _schema_of(Scenario)
    list_of_names = {"type": "array", "items": {"type": "string"}}
    schema["properties"]["mechanisms"] = {"anyOf": [schema["properties"]["mechanisms"], list_of_names]}
    return json.dumps({"$schema": "https://json-schema.org/draft/2020-12/schema"} | _without_titles(schema), indent=1)


def _schema_of(root: type[Parameters], prefix: str = "") -> dict[str, Any]:
    """Return the schema of a class of keys, whose `$defs` define each nested class under its name after `prefix`.

    The classes of plug-ins get the name of the group that they extend as a prefix, since a user may well call one
    `Battery` or `Grid`.
    """
    schema = root.model_json_schema(ref_template=f"#/$defs/{prefix}{{model}}")
    groups = _all_groups(root)
    definitions = {}
    for name, definition in schema.get("$defs", {}).items():
        group = _group_called(name, groups)
        if group and issubclass(group, ExtensibleParameters):  # A group to which plug-ins add keys.
            plugin_schema = _schema_of(group.plugin_model(), f"{name}.")
            definition["properties"] |= plugin_schema["properties"]
            definition["additionalProperties"] = False
            definitions.update(plugin_schema["$defs"])
        definitions[prefix + name] = _with_short_forms(definition, group) if group else definition
    return schema | {"$defs": definitions}


def _group_called(name: str, groups: list[type[Parameters]]) -> type[Parameters] | None:
    """Return the class that a definition is named after. Where two share a name, pydantic puts their modules first."""
    namesakes = [group for group in groups if group.__name__ == name.rpartition("__")[2]]
    in_module = [group for group in namesakes if name.startswith(group.__module__.replace(".", "__") + "__")]
    return next(iter(in_module or namesakes), None)


def _with_short_forms(definition: dict[str, Any], group: type[Parameters]) -> dict[str, Any]:
    """Let a group be a mapping of any of its keys, the bare value of its shorthand key, or a switch."""
    definition.pop("required", None)
    forms = [definition]
    if group.shorthand:  # A mapping must match the first form, and may not pass as the bare value.
        forms.append(definition["properties"][group.shorthand] | {"not": {"type": "object"}})
    forms.append({"type": ["boolean", "null"]})  # True switches the group on with its defaults.
    return {"description": definition.get("description", ""), "anyOf": forms}


def _all_groups(group: type[Parameters]) -> list[type[Parameters]]:
    """List a class of keys and all those that are nested in it, at any depth, without the ones that plug-ins add."""
    nested = [inner for key in group.model_fields if (inner := group.group_under(key))]
    return [group, *(found for inner in nested for found in _all_groups(inner))]


def _without_titles(part: Any) -> Any:
    """Return a part of the schema without pydantic's titles, which only repeat the names of the keys."""
    if isinstance(part, dict):
        return {
            key: _without_titles(value)
            for key, value in part.items()
            if not (key == "title" and isinstance(value, str))
        }
    return list(map(_without_titles, part)) if isinstance(part, list) else part
