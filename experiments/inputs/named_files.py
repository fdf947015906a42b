"""The files that a scenario names: their checksums, and copies for a machine that lacks them."""

import hashlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

from ...core.parameters import Parameters
from ...grid import BUILT_IN_NETWORK
from ..files.formats.frames import Carried, InMemory

Keys = TypeVar("Keys", bound=Parameters)


def files(keys: Parameters) -> Iterator[Path | InMemory]:
    for key, value in keys:
        if isinstance(value, Parameters):
            yield from files(value)
        elif file := _file(key, value):
            yield file


def checksums(keys: Parameters) -> set[str]:
    """Of those that are there."""
    found = set()
    for file in files(keys):
        if isinstance(file, InMemory):
            found.add(hashlib.sha256(file.content).hexdigest())
        elif file.is_file():
            with file.open("rb") as opened:
                found.add(hashlib.file_digest(opened, "sha256").hexdigest())
    return found


def save_in_memory(keys: Parameters, folder: Path) -> None:
    """The objects in memory among some keys, under the names by which a file of those keys knows them."""
    for file in files(keys):
        if isinstance(file, InMemory) and not isinstance(file, Carried):
            (folder / file.name).write_bytes(file.content)


def carrying(keys: Keys, contents: Mapping[str, bytes]) -> Keys:
    """With these contents, by path, in place of its files."""
    changes: dict[str, Any] = {}
    for key, value in keys:
        if isinstance(value, Parameters) and any(files(value)):
            changes[key] = carrying(value, contents)
        elif isinstance(file := _file(key, value), Path) and str(file) in contents:
            changes[key] = Carried(contents[str(file)], str(file))
    return keys.model_copy(update=changes)


def differences(one: Any, other: Any, name: str = "") -> Iterator[str]:
    """The keys in which two scenarios differ. Any file is like any other."""
    if isinstance(one, Parameters | dict) and isinstance(other, Parameters | dict):
        ours, theirs = dict(one), dict(other)
        for key in ours | theirs:
            if not (_file(key, ours.get(key)) and _file(key, theirs.get(key))):
                yield from differences(ours.get(key), theirs.get(key), f"{name}.{key}".lstrip("."))
    elif one != other:
        yield name


def _file(key: str, value: Any) -> Path | InMemory | None:
    if key == "network" and isinstance(value, str) and not BUILT_IN_NETWORK.fullmatch(value):
        return Path(value)
    return value if isinstance(value, Path | InMemory) else None
