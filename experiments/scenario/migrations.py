"""Reading a scenario of an earlier format, so that it gives the same homes although defaults have changed since.

A scenario states its format in `format_version`. Before it is validated, `Scenario` calls `migrated`, which fills in
that format's defaults wherever the scenario leaves a key out.
"""

from collections.abc import Mapping
from typing import Any

from ...core.parameters import Parameters
from .overrides import expanded

FORMAT = 2
"""The current format, which is also assumed for a scenario that states none."""
EARLIER_DEFAULTS: dict[int, dict[str, Any]] = {
    1: {
        "grid.loads.read_names": False,
        "grid.loads.lumped_above_kw": None,
        "grid.loads.flats_from": None,
        "grid.loads.own_devices": "add",
        "aggregator.bid": "quantity",
        "aggregator.steers": False,
    },
}
"""For each format, the values that give its behaviour where the next format's defaults differ."""


def migrated(given: Mapping[str, Any], schema: type[Parameters]) -> dict[str, Any]:
    """Return a copy of a scenario's content with its format's defaults added. Keys that it states keep their values.

    `schema` is the class that declares the keys. An unknown format is left for validation to refuse.
    """
    content = dict(given)
    version = given.get("format_version")
    if str(version) not in map(str, EARLIER_DEFAULTS):
        return content
    for earlier in range(int(str(version)), FORMAT):
        for key, value in EARLIER_DEFAULTS[earlier].items():
            _set_default(content, schema, key.split("."), value)
    return content


def _set_default(content: dict[str, Any], schema: type[Parameters], path: list[str], value: Any) -> None:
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
        _set_default(keys, group, deeper, value)
