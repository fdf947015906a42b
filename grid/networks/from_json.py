"""A safe decoder for pandapower's JSON files, which builds only the classes in `_BUILDERS` and imports nothing.

pandapower's own decoder imports whichever module a file names, and importing runs code, so it is never called. Here one
parser reads the file and every JSON text nested in it, and each object is built, or refused, as that parser meets it.
`from_file` and `from_excel` call `parse_json`.
"""

import json
import re
from ast import literal_eval
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower import control
from pandapower.control.controller.station_control import ControlModusEnum
from pandapower.control.util.characteristic import LogSplineCharacteristic
from pandapower.timeseries import DFData

from ...core.errors import InputError

Tagged = dict[str, Any]
"""An object as pandapower writes it: its `_module`, its `_class`, and its content as `_object`."""

STOCK_CLASSES = (
    control.BinarySearchControl,
    control.Characteristic,
    control.CharacteristicControl,
    control.ConstControl,
    control.ContinuousTapControl,
    control.DERController,
    control.DiscreteShuntController,
    control.DiscreteTapControl,
    control.DmrControl,
    control.DroopControl,
    control.PQController,
    control.SplineCharacteristic,
    control.TapDependentImpedance,
    control.VDroopControl_local,
    control.VmSetTapControl,
    control.basic_controller.Controller,
    DFData,
    LogSplineCharacteristic,
)
"""pandapower's controllers and their data. They are filled with plain values, and no constructor of theirs runs."""
UNUSED_CLASSES = ("Fuse", "OCRelay", "OutputWriter")
"""No power flow uses these, so their content is never decoded."""
_NUMBER_TYPES = r"bool_?|u?int(8|16|32|64)|float(16|32|64)|complex(64|128)"
_COLUMN_TYPES = re.compile(rf"{_NUMBER_TYPES}|boolean|U?Int(8|16|32|64)|Float(32|64)")
_LONE_SURROGATE = re.compile("[\ud800-\udfff]")  # Half of a UTF-16 pair, which JSON can escape but UTF-8 cannot encode.


def parse_json(text: str) -> Any:
    """Decode a JSON text that pandapower wrote, or raise an `InputError` if it names a class that is not allowed."""
    return json.loads(text, object_pairs_hook=_decoded_object)


def with_type(column: pd.Series, type_name: object) -> pd.Series:
    """Give a column the type that its file states, if that is text or a numeric type that the values fit.

    Otherwise the type is inferred from the values.
    """
    if column.dtype == object and _LONE_SURROGATE.search("".join(cell for cell in column if isinstance(cell, str))):
        raise InputError(f"its column {column.name!a} holds a lone surrogate, which is no text; save it again")
    if type_name in ("object", "str", "string", "category"):
        return column.astype(object).where(column.notna(), None)
    if type_name in ("bool", "boolean"):
        column = column.map(lambda cell: _parse_bool(cell, column.name) if isinstance(cell, str) else cell)
    if _COLUMN_TYPES.fullmatch(str(type_name)):
        with suppress(TypeError, ValueError):
            return column.astype(str(type_name))
    return column.infer_objects()


def _parse_bool(text: str, column: object) -> bool:
    """Read a truth value that was typed as text. A plain conversion would take "false" as true."""
    said = text.strip().casefold()
    if said not in ("true", "yes", "1", "false", "no", "0"):
        raise InputError(f"its column {column!a} holds {text!a:.40}; write true or false")
    return said in ("true", "yes", "1")


def _decoded_object(pairs: list[tuple[str, Any]]) -> Any:
    """Turn one JSON object into a plain dict or, if it is tagged with an allowed class, into that class's object."""
    content = dict(pairs)
    if len(content) < len(pairs) or _LONE_SURROGATE.search("".join(content)):
        raise InputError("it has a key twice, or one that is no text, which could run code elsewhere; save it again")
    if content.keys().isdisjoint(("_module", "_class", "_object")):
        return content
    module, name = str(content.get("_module")), str(content.get("_class"))
    build = _BUILDERS.get((module.partition(".")[0], name))
    if build is None:
        raise InputError(f"it holds a {f'{module}.{name}'!a:.100}, which could run code; save it without that")
    return build(content)


def _content(tagged: Tagged) -> Any:
    """Return the content of a tagged object, decoded if it is a JSON text of its own."""
    content = tagged["_object"]
    if not isinstance(content, str):
        return content
    try:
        return parse_json(content)
    except json.JSONDecodeError:
        raise InputError("one of its tables is not plain JSON, and may name another file; save it again") from None


def _network(tagged: Tagged) -> Any:
    """Build a pandapower network from its tables, which have been decoded already."""
    content = _content(tagged)
    if isinstance(tagged["_object"], str):  # Before version 2.1, the tables were a text within the text.
        return content if isinstance(content, pp.pandapowerNet) else pp.from_json_dict(content)
    net = pp.create_empty_network()
    net.update({key: value for key, value in content.items() if not key.startswith("_")})
    return net


def _table(tagged: Tagged) -> pd.DataFrame:
    """Build a DataFrame from either layout: `split` (lists of data, index and columns), or a mapping of columns."""
    content = _content(tagged)
    if tagged.get("orient") == "split":
        table = pd.DataFrame(content["data"], _index(content["index"]), content["columns"], dtype=object)
    else:
        table = pd.DataFrame(content, dtype=object)
        table.index = _labels(table.index, tagged.get("is_multiindex"))
        table.columns = _labels(table.columns, tagged.get("is_multicolumn"))
    stated = tagged.get("dtype")
    types = stated if isinstance(stated, dict) else {}
    columns = {name: with_type(column, types.get(name)) for name, column in table.items()}
    return pd.DataFrame(columns, table.index).rename_axis(tagged.get("index_names", tagged.get("index_name")))


def _series(tagged: Tagged) -> pd.Series:
    """Build a Series from either layout that pandapower writes: `split`, or a mapping from label to value."""
    content = _content(tagged)
    if tagged.get("orient") == "split":
        series = pd.Series(content["data"], _index(content["index"]), dtype=object, name=content.get("name"))
    else:
        index = _labels(pd.Index(content), tagged.get("is_multiindex"))
        series = pd.Series(list(content.values()), index, dtype=object)
    return with_type(series, tagged.get("dtype"))


def _index(labels: list[Any]) -> pd.Index:
    """Build an index, which is of integers if it is empty."""
    return pd.Index(labels, dtype=None if labels else np.int64)


def _labels(keys: pd.Index, are_tuples: object) -> pd.Index:
    """Turn the keys of a JSON object, which are always text, back into numbers or tuples."""
    with suppress(SyntaxError, TypeError, ValueError):
        return pd.MultiIndex.from_tuples(map(literal_eval, keys)) if are_tuples else keys.astype(np.int64)
    return keys


def _geodata(tagged: Tagged) -> pd.DataFrame:
    """Build a DataFrame from the plain columns of a GeoDataFrame, which hold the same coordinates as its shapes."""
    rows = {int(feature["id"]): feature["properties"] for feature in _content(tagged)["features"]}
    return pd.DataFrame.from_dict(rows, orient="index")


def _stock_object(kind: type, tagged: Tagged) -> Any:
    """Build one of `STOCK_CLASSES` from its attributes, without its constructor. No attribute may replace a method."""
    attributes = {name: value for name, value in _content(tagged).items() if name != "net"}
    for name in attributes:
        if name.startswith("__") or callable(getattr(kind, name, None)):
            raise InputError(f"its {kind.__name__} replaces {name:.40}, which could run code; save it without that")
    if issubclass(kind, control.SplineCharacteristic):
        # Defaults, then the file's values. A saved interpolator is always dropped.
        attributes = {"kwargs": {}, "interpolator_kind": "interp1d"} | attributes | {"_interpolator": None}
    built: Any = object.__new__(kind)
    vars(built).update(attributes)
    return built


def _number(name: str, tagged: Tagged) -> Any:
    """Build a numpy scalar of the type `name`, or a plain bool."""
    value = tagged["_object"]
    return value in (True, "true") if name.startswith("bool") else np.dtype(name).type(value)


def _builder_from(make: Callable[[Any], Any]) -> Callable[[Tagged], Any]:
    """Return a builder that passes a tagged object's content to `make`."""
    return lambda tagged: make(tagged["_object"])


def _left_out(tagged: Tagged) -> None:
    """Build nothing, for an object that no power flow needs."""


_INDEXES = ("Index", "RangeIndex", "Int64Index", "UInt64Index", "Float64Index", "DatetimeIndex", "MultiIndex")
_BUILDERS: dict[tuple[str, str], Callable[[Tagged], Any]] = {
    ("pandapower", "pandapowerNet"): _network,
    ("pandapower", "ControlModusEnum"): _builder_from(ControlModusEnum),
    **{("pandapower", kind.__name__): partial(_stock_object, kind) for kind in STOCK_CLASSES},
    **{("pandapower", name): _left_out for name in UNUSED_CLASSES},
    ("pandas", "DataFrame"): _table,
    ("pandas", "Series"): _series,
    **{("pandas", name): _builder_from(_index) for name in _INDEXES},
    ("numpy", "array"): _builder_from(np.array),
    **{("numpy", name): partial(_number, name) for name in vars(np) if re.fullmatch(_NUMBER_TYPES, name)},
    **{("builtins", kind.__name__): _builder_from(kind) for kind in (complex, frozenset, set, tuple)},
    ("geopandas", "GeoDataFrame"): _geodata,
    **{("shapely", name): _left_out for name in ("Point", "LineString", "Polygon")},
    **{("networkx", name): _left_out for name in ("Graph", "MultiGraph")},
}
"""The builder of every class that a file may hold, by package and class, since modules move between versions."""
