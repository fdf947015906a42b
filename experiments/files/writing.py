"""Tables for spreadsheets, in which text stays text."""

import re
from pathlib import Path

import pandas as pd


def write_table(table: pd.DataFrame, path: Path) -> None:
    """As an Excel workbook if the name ends in .xlsx, and else as CSV."""
    safe = table.rename(columns=_inert)
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = safe[name].map(_inert)
    if path.suffix.lower() == ".xlsx":
        safe.to_excel(path, index=False, freeze_panes=(1, 1), engine="openpyxl")
    else:
        safe.to_csv(path, index=False)


def _inert(cell: object) -> object:
    """A spreadsheet takes a cell that begins like a formula for one, unless an apostrophe is first."""
    return f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[-=+@]|[\t\r]", cell) else cell
