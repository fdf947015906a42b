"""The result of `validate`: the statistics of simulated homes beside measured ones."""

from dataclasses import dataclass
from importlib.resources import files

import pandas as pd
from ruamel.yaml import YAML

from .home_statistics import MEANINGS, Statistics


@dataclass(frozen=True)
class Validation:
    """A `Validation` compares a scenario's uncontrolled homes with measurements."""

    table: pd.DataFrame
    """A row for each statistic: its `key`, `title`, `simulated` and `measured` values, and its `source`.

    `lowest` and `highest` are the range of published measurements, where there is one, and `within` says whether the
    simulated value lies in it. A statistic of the user's own file has no range.
    """
    curves: pd.DataFrame
    """The points of the plots, in the columns `curve`, `of` (simulated or measured), `x` and `y`."""
    warnings: list[str]


def published() -> dict[str, Statistics]:
    """Return the built-in measurements by the name of their source. The fits have seen none of them."""
    sources = YAML(typ="safe").load((files(__package__) / "measured_homes.yaml").read_text("utf-8"))
    return {name: Statistics(**keys) for name, keys in sources.items()}


def compared(simulated: Statistics, measured: dict[str, Statistics], own: bool, warnings: list[str]) -> Validation:
    """Set simulated statistics beside those of some sources, which are the user's `own` or the published ones."""
    found = {key: (value, name) for name, source in measured.items() for key, value in source.values.items()}
    rows = [
        (key, meaning.title, simulated.values[key], *found.get(key, (None, "")), meaning.lowest, meaning.highest)
        for key, meaning in MEANINGS.items()
        if key in simulated.values and (key in found or not own)
    ]
    table = pd.DataFrame(rows, columns=["key", "title", "simulated", "measured", "source", "lowest", "highest"])
    if own:
        table[["lowest", "highest"]] = float("nan")

    table["within"] = table.simulated.between(table.lowest, table.highest).astype("boolean").mask(table.lowest.isna())
    points = [
        (curve, of, x, y)
        for of, sources in (("simulated", [simulated]), ("measured", measured.values()))
        for source in sources
        for curve, by_x in source.curves.items()
        for x, y in by_x.items()
    ]
    if outside := list(table.title[~table.within.fillna(True)]):
        warnings = [*warnings, f"These lie outside the measured range: {'; '.join(outside)}."]
    return Validation(table, pd.DataFrame(points, columns=["curve", "of", "x", "y"]), warnings)


def in_words(found: Validation) -> list[tuple[str, ...]]:
    """Format the table as rows of text, of which the first is the header."""
    rows: list[tuple[str, ...]] = [("Statistic", "Source", "Simulated", "Measured", "Range")]
    for row in found.table.to_dict("records"):
        decimals = MEANINGS[row["key"]].decimals
        values = ("" if pd.isna(row[key]) else f"{row[key]:,.{decimals}f}" for key in ("simulated", "measured"))
        span = "" if pd.isna(row["lowest"]) else f"{row['lowest']:,g} to {row['highest']:,g}"
        rows.append((row["title"], row["source"], *values, span))
    return rows
