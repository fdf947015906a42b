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
    schema = Scenario.model_json_schema()
    definitions = schema["$defs"]  # The schema of each nested class, by its name.
    groups = {group.__name__: group for group in _all_groups(Scenario)}

    def group_of(name: str) -> type[Parameters] | None:
        """Return the class of a definition. Where two share a name, pydantic puts their modules in front."""
        return groups.get(name.rpartition("__")[2])

    for name, definition in list(definitions.items()):
        group = group_of(name)
        if group and issubclass(group, ExtensibleParameters):  # A group to which plug-ins add keys.
            plugin_schema = group.plugin_model().model_json_schema()
            definition["properties"] = definition["properties"] | plugin_schema["properties"]
            definition["additionalProperties"] = False
            definitions.update(plugin_schema.get("$defs", {}))
    for name, definition in definitions.items():
        if group := group_of(name):
            definition.pop("required", None)
            forms = [definition]
            if group.shorthand:
                forms.append(definition["properties"][group.shorthand] | {"not": {"type": "object"}})
            forms.append({"type": ["boolean", "null"]})
            definitions[name] = {"description": definition.get("description", ""), "anyOf": forms}
    list_of_names = {"type": "array", "items": {"type": "string"}}
    schema["properties"]["mechanisms"] = {"anyOf": [schema["properties"]["mechanisms"], list_of_names]}
    return json.dumps({"$schema": "https://json-schema.org/draft/2020-12/schema"} | _without_titles(schema), indent=1)


def _all_groups(group: type[Parameters]) -> set[type[Parameters]]:
    """Collect a class of keys and all those that are nested in it, at any depth."""
    found = {group}
    for key in group.declared_keys():
        if inner := group.group_under(key):
            found |= _all_groups(inner)
    return found


def _without_titles(part: Any) -> Any:
    """Return a part of the schema without pydantic's titles, which only repeat the names of the keys."""
    if isinstance(part, dict):
        return {
            key: _without_titles(value)
            for key, value in part.items()
            if not (key == "title" and isinstance(value, str))
        }
    return list(map(_without_titles, part)) if isinstance(part, list) else part
