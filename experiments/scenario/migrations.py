"""Bringing a scenario of an earlier format up to today's, so that it keeps its homes."""

from collections.abc import Mapping
from typing import Any

from ...core.parameters import Parameters
from .overrides import expanded

FORMAT = 2
"""The format of today's scenarios, and of any that states none."""
EARLIER_DEFAULTS: dict[int, dict[str, Any]] = {
    1: {
        "grid.loads.read_names": False,
        "grid.loads.lumped_above_kw": None,
        "grid.loads.flats_from": None,
        "grid.loads.own_devices": "add",
    },
}
"""For each format, the values that give its behaviour where the next format's defaults differ."""


def migrated(given: Mapping[str, Any], schema: type[Parameters]) -> dict[str, Any]:
    """Add to a scenario the earlier defaults of its format. Any key that it states keeps its value."""
    content, version = dict(given), given.get("format_version")
    if str(version) not in map(str, EARLIER_DEFAULTS):
        return content
    for earlier in range(int(str(version)), FORMAT):
        for key, value in EARLIER_DEFAULTS[earlier].items():
            _set_default(content, schema, key.split("."), value)
    return content


def _set_default(content: dict[str, Any], schema: type[Parameters], path: list[str], value: Any) -> None:
    key, *deeper = path
    if not deeper:
        content.setdefault(key, value)
    elif (group := schema.group_under(key)) and (
        content.get(key) is None or expanded(content[key], group) or content[key] == {}
    ):
        content[key] = expanded(content.get(key), group)
        _set_default(content[key], group, deeper, value)
