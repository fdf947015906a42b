"""States as JSON and back, to the last bit. Reading builds only containers, and never imports or calls anything."""

import sys
from typing import Any

import numpy as np

_OWN = __name__.partition(".")[0] + "."
_RENAMED = {
    "Filling": "TankState",
    "HeatMeter": "DistrictHeatState",
    "Heated": "BoilerState",
    "Heating": "HeatingState",
    "Water": "WaterHeatPumpState",
}
"""Today's names of the device states that the checkpoints of earlier versions hold under other names."""


def encode_state(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return {"array": value.tolist(), "type": value.dtype.name}
    if isinstance(value, dict):
        return {"dict": [[encode_state(key), encode_state(item)] for key, item in value.items()]}
    if isinstance(value, tuple):
        name = {"named": [type(value).__module__, type(value).__name__]} if hasattr(value, "_fields") else {}
        return {"tuple": list(map(encode_state, value))} | name
    if isinstance(value, list):
        return list(map(encode_state, value))
    return value.item() if isinstance(value, np.generic) else value


def decode_state(plain: Any) -> Any:
    if not isinstance(plain, dict):
        return list(map(decode_state, plain)) if isinstance(plain, list) else plain
    if "array" in plain:
        return np.array(plain["array"], dtype=plain["type"])
    if "dict" in plain:
        return {decode_state(key): decode_state(item) for key, item in plain["dict"]}
    return tuple.__new__(_named(*plain["named"]) if "named" in plain else tuple, map(decode_state, plain["tuple"]))


def _named(module: str, name: str) -> type[tuple[Any, ...]]:
    name = _RENAMED.get(name, name)
    kind = vars(sys.modules[module]).get(name) if module.startswith(_OWN) and module in sys.modules else None
    if not (isinstance(kind, type) and issubclass(kind, tuple)):
        raise ValueError(f"{module}.{name} is no state that this version knows")
    return kind
