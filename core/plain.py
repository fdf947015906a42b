"""States as JSON and back, to the last bit. Reading builds only containers, and never imports or calls anything."""

import sys
from typing import Any

import numpy as np

_OWN = __name__.partition(".")[0] + "."


def to_plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return {"array": value.tolist(), "type": value.dtype.name}
    if isinstance(value, dict):
        return {"dict": [[to_plain(key), to_plain(item)] for key, item in value.items()]}
    if isinstance(value, tuple):
        name = {"named": [type(value).__module__, type(value).__name__]} if hasattr(value, "_fields") else {}
        return {"tuple": list(map(to_plain, value))} | name
    if isinstance(value, list):
        return list(map(to_plain, value))
    return value.item() if isinstance(value, np.generic) else value


def from_plain(plain: Any) -> Any:
    if not isinstance(plain, dict):
        return list(map(from_plain, plain)) if isinstance(plain, list) else plain
    if "array" in plain:
        return np.array(plain["array"], dtype=plain["type"])
    if "dict" in plain:
        return {from_plain(key): from_plain(item) for key, item in plain["dict"]}
    return tuple.__new__(_named(*plain["named"]) if "named" in plain else tuple, map(from_plain, plain["tuple"]))


def _named(module: str, name: str) -> type[tuple[Any, ...]]:
    kind = vars(sys.modules[module]).get(name) if module.startswith(_OWN) and module in sys.modules else None
    if not (isinstance(kind, type) and issubclass(kind, tuple)):
        raise ValueError(f"{module}.{name} is no state that this version knows")
    return kind
