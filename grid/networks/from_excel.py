"""Reading a network from a workbook that `pandapower.to_excel` wrote, and that a user may have edited since.

`from_file` calls `parse_excel`. Cells that hold JSON go through the decoder in `from_json`, which runs no code.
"""

import io
from contextlib import suppress
from typing import Any
from zipfile import ZipFile

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.network_structure import get_structure_dict

from ...core.errors import InputError
from ...core.text import MAX_TEXT_MB, check_size
from .from_json import parse_json, with_type

JSON_COLUMNS = ("object", "recycle", "q_max_characteristic", "q_min_characteristic", "geo")


def parse_excel(raw: bytes) -> Any:
    """Build a network from a workbook that has a sheet for each of its tables."""
    unpacked_bytes = sum(part.file_size for part in ZipFile(io.BytesIO(raw)).infolist())
    check_size(unpacked_bytes, MAX_TEXT_MB, "it")  # The caller puts the file's name before the message.
    found = pd.read_excel(io.BytesIO(raw), sheet_name=None, engine="openpyxl")
    if "bus" not in found:
        raise ValueError("it has no sheet of buses")
    sheets = {name: _tidied(sheet, name) for name, sheet in found.items() if sheet.shape[1]}
    # The sheet `dtypes` states the type of each column of each table.
    stated = sheets.pop("dtypes", pd.DataFrame(columns=["element", "column", "dtype"]))
    types = dict(zip(zip(stated["element"], stated["column"], strict=True), stated["dtype"], strict=True))
    net = pp.create_empty_network()
    for name, sheet in sheets.items():
        if name == "parameters":
            net.update(_parameters(sheet))
        elif name == "user_pf_options":
            net[name] = _parameters(sheet)
        elif name.endswith("_std_types"):
            net.std_types[name.removesuffix("_std_types")] = {
                kind: row.dropna().to_dict() for kind, row in sheet.iterrows()
            }
        elif name.endswith("_profiles"):
            net.setdefault("profiles", {})[name.removesuffix("_profiles")] = sheet
        elif not name.startswith("_"):
            net[name] = _table(sheet, {column: types.get((name, column)) for column in sheet})
    return net


def _tidied(sheet: pd.DataFrame, name: str) -> pd.DataFrame:
    """Undo what editing by hand does to a sheet: empty rows and columns, and known headers spelled another way.

    The rows' indices are in the first column without a header, or else in the first column.
    """
    # pandas calls a column without a header "Unnamed: 0" and so on.
    unnamed = [column for column in sheet if str(column).startswith("Unnamed: ")]
    blank = [column for column in unnamed if len(sheet) and sheet[column].isna().all()]
    sheet = sheet.dropna(how="all").drop(columns=blank)
    index_column = next((column for column in unnamed if column not in blank), sheet.columns[0])
    sheet = sheet.set_index(index_column)
    columns = get_structure_dict().get(name)  # The columns that pandapower defines for this table, if any.
    if not isinstance(columns, dict):
        return sheet.rename_axis(None)
    known = {column.casefold(): column for column in columns}
    sheet = sheet.rename(columns=lambda column: known.get(str(column).strip().casefold(), column))
    twice = sheet.columns[sheet.columns.duplicated()]
    if len(twice):
        raise InputError(f"its sheet {name} has two columns {twice[0]}; remove one")
    # The sheets named res_... hold only results.
    if not name.startswith("res_") and not (sheet.index.notna().all() and sheet.index.is_unique):
        raise InputError(
            f"the rows of its sheet {name} do not each have an index of their own; pandapower expects the headers in "
            "the first row, and the indices in a first column without a header"
        )
    return sheet.rename_axis(None)


def _parameters(sheet: pd.DataFrame) -> dict[str, Any]:
    """Read a sheet of single values, which has a column for each or, in the oldest files, a row for each."""
    values = sheet["parameter"].to_dict() if "parameter" in sheet else sheet.to_dict("records")[0]
    return {str(name): value for name, value in values.items() if pd.notna(value) and not str(name).startswith("_")}


def _table(sheet: pd.DataFrame, types: dict[str, object]) -> pd.DataFrame:
    """Turn a sheet into a table of the network: decode its JSON cells, and give its columns their stated types."""
    for name, type_name in types.items():
        if name in JSON_COLUMNS:
            sheet[name] = sheet[name].map(lambda cell: parse_json(cell) if isinstance(cell, str) else cell)
        sheet[name] = with_type(sheet[name], type_name)
    with suppress(TypeError, ValueError):
        sheet.index = sheet.index.astype(np.int64)
    return sheet
