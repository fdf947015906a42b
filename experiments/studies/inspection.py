"""The function `inspect`, which shows how a file of prices, weather or load is understood, without a run."""

from pathlib import Path
from typing import Any

import pandas as pd

from ..files.records import record
from ..inputs.series.sources import ColumnSource


def inspect(file: str | Path | pd.Series | pd.DataFrame, **keys: Any) -> dict[str, Any]:
    """Read one series of a file as a run would, and describe it in the file's own unit.

    Args:
        file: The file's path, or a pandas Series or DataFrame over time.
        **keys: The keys that may stand beside `file` in a scenario, such as `column`, `unit` or `timezone`.

    Returns:
        A dict of what was found: the `format`, `timezone`, `column`, `unit` and `step_minutes`, the `first` and `last`
        interval, the `min`, `mean` and `max`, the count of `missing` values, and more. `columns` names the file's
        columns, and `warnings` lists what was doubtful.

    Raises:
        InputError: The file cannot be read, a key is wrong, or the keys do not single out one series.

    Example:
        times = pd.date_range("2025-01-15", periods=24, freq="h", tz="UTC")
        inspect(pd.Series(80.0, times), unit="EUR/MWh")["step_minutes"]  # 60
    """
    source = ColumnSource.parse({"file": file} | keys, "inspect")
    table = source.table()
    # A choice is a series in the file that fits the keys; with None, of any quantity. Exactly one must fit.
    choice = table.one(source.choices(None))
    reading = source.reading(choice)
    notes = [*table.remarks(choice), *reading.notes]
    if reading.unit is None:
        notes.append("It names no unit that is known; a run needs `unit`.")
    return record(source, [choice], [reading]) | {"columns": table.names, "warnings": notes}
