"""The writing of result tables as CSV or Excel files, in which a spreadsheet takes no text for a formula.

Exports, sweeps, comparisons and other studies save their tables through `write_table`.
"""

import re
from pathlib import Path

import pandas as pd


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write a table without its index: as an Excel workbook if the path ends in .xlsx, and else as CSV."""
    safe = table.rename(columns=_escape_formula)
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = safe[name].map(_escape_formula)
    if path.suffix.lower() == ".xlsx":
        safe.to_excel(path, index=False, freeze_panes=(1, 1), engine="openpyxl")
    else:
        safe.to_csv(path, index=False)


def _escape_formula(cell: object) -> object:
    """Put an apostrophe before text that begins like a formula, so that a spreadsheet keeps it as text."""
    return f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[-=+@]|[\t\r]", cell) else cell
