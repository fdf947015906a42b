"""Where a scenario's file is, and where the files are that it names."""

import re
from pathlib import Path
from typing import Any

from ...core.errors import InputError
from ...core.parameters import Parameters
from ...grid import BUILT_IN_NETWORK
from ..files.formats.frames import InMemory
from ..files.source import relative_to
from .overrides import expanded

BUILT_IN = {path.stem: path for path in sorted((Path(__file__).parent / "built_in").glob("*.yaml"))}
"""The files of the built-in scenarios, by their names."""


def scenario_file(name: str) -> Path:
    """Find the YAML file that a path, a run folder or a built-in name stands for, or raise an InputError."""
    path = BUILT_IN[name] if name in BUILT_IN and not Path(name).is_file() else Path(name)
    path = path / "scenario.yaml" if path.is_dir() else path
    if not path.exists():
        raise InputError(f"there is no scenario file {path}; the built-in scenarios are {', '.join(BUILT_IN)}")
    return path


def resolve_paths(content: dict[str, Any], schema: type[Parameters], folder: Path) -> dict[str, Any]:
    """Return a scenario file's content with its relative paths resolved from `folder`, in which that file lies.

    A file named `given-<hash>` is a table or network that was passed in memory and stored with a run. It is read back
    into memory. `one_price` and `two_price` under a key `file` name imbalance rules, and are no paths.
    """
    found = dict(content)
    for key, value in content.items():
        if key in ("file", "network") and re.fullmatch(r"given-\w{12}\.\w+", str(value)) and (folder / value).is_file():
            found[key] = InMemory.holding((folder / value).read_bytes(), value.partition(".")[2])
        elif key == "file" and isinstance(value, str) and value not in ("one_price", "two_price"):
            found[key] = relative_to(folder, value)
        elif key == "network" and isinstance(value, str):
            found[key] = network_from(folder, value)
        elif (group := schema.group_under(key)) and not schema.is_named(key) and (inner := expanded(value, group)):
            found[key] = resolve_paths(inner, group, folder)
    return found


def network_from(folder: Path, network: str) -> str:
    """Return a built-in network's name as it is, or else the absolute path of a file given relative to `folder`."""
    return network if BUILT_IN_NETWORK.fullmatch(network) else str(relative_to(folder, network).resolve())
