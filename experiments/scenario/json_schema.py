"""The JSON Schema of a scenario file, for editors."""

import json
from typing import Any

from ...core.parameters import Parameters
from ...core.plugins import ExtensibleParameters
from .scenario import Scenario


def json_schema() -> str:
    """pydantic's, with the short forms: a group may be a bare value, a switch or empty, and may leave out any key."""
    schema, groups = Scenario.model_json_schema(), {group.__name__: group for group in _groups(Scenario)}
    for name, keys in list(schema["$defs"].items()):
        if (group := groups.get(name.rpartition("__")[2])) and issubclass(group, ExtensibleParameters):
            added = group.plugin_model().model_json_schema()
            keys.update(properties=keys["properties"] | added["properties"], additionalProperties=False)
            schema["$defs"].update(added.get("$defs", {}))
    for name, keys in schema["$defs"].items():
        if group := groups.get(name.rpartition("__")[2]):
            keys.pop("required", None)
            bare = [keys["properties"][group.shorthand] | {"not": {"type": "object"}}] if group.shorthand else []
            schema["$defs"][name] = {
                "description": keys.get("description", ""),
                "anyOf": [keys, *bare, {"type": ["boolean", "null"]}],
            }
    listed = {"type": "array", "items": {"type": "string"}}
    schema["properties"]["mechanisms"] = {"anyOf": [schema["properties"]["mechanisms"], listed]}
    return json.dumps({"$schema": "https://json-schema.org/draft/2020-12/schema"} | _without_titles(schema), indent=1)


def _groups(group: type[Parameters]) -> set[type[Parameters]]:
    return {group}.union(*(_groups(inner) for key in group.declared_keys() if (inner := group.group_under(key))))


def _without_titles(part: Any) -> Any:
    """They only repeat the keys."""
    if isinstance(part, dict):
        return {
            key: _without_titles(value)
            for key, value in part.items()
            if not (key == "title" and isinstance(value, str))
        }
    return list(map(_without_titles, part)) if isinstance(part, list) else part
