"""Networks from pandapower's JSON and Excel files, with nothing in them run.

pandapower's decoder imports whichever module a file names, and importing runs code. So every object in a file is
checked against a short list first, also those within the JSON texts that it nests as strings.
"""

import copy
import io
import json
import re
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import pandapower as pp
import pandas as pd

from ..core.errors import InputError
from ..core.text import MAX_TEXT_MB, check_size, decode, read_bytes

_KNOWN = re.compile(
    r"pandapower\.auxiliary:pandapowerNet"
    r"|pandapower\.(control|timeseries\.data_sources)(\.[a-zA-Z]\w*)*:[A-Z]\w*"
    r"|pandas(\.core(\.[a-z]\w*)*)?:(DataFrame|Series|\w*Index)"
    r"|numpy:(array|bool_?|(u?int|float|complex)\d*)"
    r"|builtins:(complex|tuple|set|frozenset)"
    r"|shapely:\w+|geopandas\.geodataframe:GeoDataFrame"
)
_TABLE_KEYS = re.compile(r"_module|_class|_object|orient|dtype|typ|is_multi(index|column)|(index|column)_names?")


def read_network(path: Path) -> Any:
    raw = read_bytes(path, MAX_TEXT_MB)
    if raw.startswith(b"\x80") or path.suffix.lower() in (".p", ".pkl", ".pickle"):
        raise InputError(f"{path} is a pickle, which can run code; load it yourself, and save it by pandapower.to_json")
    return network_from(raw, str(path))


def network_from(raw: bytes, path: str) -> Any:
    try:
        net = copy.deepcopy(_decoded(raw))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:  # pandapower raises whatever its decoder meets.
        raise InputError(f"{path}: not a network written by pandapower.to_json or to_excel ({error!s:.200})") from None
    if not isinstance(net, pp.pandapowerNet):
        raise InputError(f"{path}: not a network written by pandapower.to_json or to_excel")
    return net


@lru_cache(maxsize=4)
def _decoded(raw: bytes) -> Any:
    if raw.startswith(b"PK"):
        return _from_excel(raw)
    _check(json.loads(text := decode(raw, "it")))
    return pp.from_json_string(text, convert=True)


def _from_excel(raw: bytes) -> Any:
    check_size(sum(part.file_size for part in ZipFile(io.BytesIO(raw)).infolist()), MAX_TEXT_MB, "it")
    sheets = pd.read_excel(io.BytesIO(raw), sheet_name=None, index_col=0, engine="openpyxl")
    if "bus" not in sheets:
        raise ValueError("it has no sheet of buses")
    _check([sheet.select_dtypes(object).to_numpy().tolist() for sheet in sheets.values()])
    net = pp.io_utils.from_dict_of_dfs(sheets)
    pp.convert_format(net)
    return net


def _check(content: Any) -> None:
    for one in _objects(content):
        if not _KNOWN.fullmatch(kind := f"{one['_module']}:{one.get('_class')}"):
            raise InputError(f"it holds a {kind.replace(':', '.'):.100}, which could run code; save it without that")
        if one["_class"] in ("DataFrame", "Series") and not (
            all(map(_TABLE_KEYS.fullmatch, one)) and isinstance(_nested(one.get("_object")), dict | list)
        ):
            raise InputError("one of its tables is not plain JSON, and may name another file; save it again")


def _objects(content: Any) -> Iterator[dict[str, Any]]:
    if isinstance(content := _nested(content), dict):
        yield from [content] * ("_module" in content)
        content = list(content.values())
    if isinstance(content, list):
        for inner in content:
            if isinstance(inner, dict | list | str):
                yield from _objects(inner)


def _nested(content: Any) -> Any:
    """What a string holds, if it is JSON."""
    while isinstance(content, str) and content.lstrip()[:1] in ("{", "[", '"'):
        try:
            content = json.loads(content)
        except ValueError:
            break
    return content
