"""How a series file is understood, without a run."""

from pathlib import Path
from typing import Any

import pandas as pd

from ..files.records import record
from ..inputs.series.sources import ColumnSource


def inspect(file: str | Path | pd.Series | pd.DataFrame, **keys: Any) -> dict[str, Any]:
    """One series of a file, in the file's own unit. The keys are those beside `file` in a scenario."""
    source = ColumnSource.parse({"file": file} | keys, "inspect")
    table = source.table()
    reading = source.reading(choice := table.one(source.choices(None)))
    notes = [*table.remarks(choice), *reading.notes]
    if reading.unit is None:
        notes.append("It names no unit that is known; a run needs `unit`.")
    return record(source, [choice], [reading]) | {"columns": table.names, "warnings": notes}
