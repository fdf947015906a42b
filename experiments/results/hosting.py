"""The result of a hosting-capacity study, and its folder."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ..scenario.scenario import Scenario

HOSTING_MARK = "hosting.json"

DEVICES = {"ev": "cars", "heat_pump": "heat pumps", "pv": "PV roofs"}


@dataclass(frozen=True)
class Hosting:
    """What `hosting` returns."""

    scenario: Scenario = field(repr=False)
    device: str
    table: pd.DataFrame
    """A row a mechanism."""
    placements: pd.DataFrame = field(repr=False)
    """A row a mechanism and seed."""
    runs: pd.DataFrame = field(repr=False)
    """A row for each share that was tried, with its summary."""
    warnings: list[str] = field(repr=False)


def in_words(found: Hosting) -> list[tuple[str, ...]]:
    """A header, and a row a mechanism."""

    def line(row: Any) -> tuple[str, ...]:
        interval = f" ({100 * row.share_low:.0f} to {100 * row.share_high:.0f})" * bool(
            row.seeds > max(row.never_failed, 1)
        )
        share = f"{'at least ' * bool(row.never_failed)}{100 * row.share:.0f}{interval}"
        costs = (
            "" if pd.isna(value) else f"{value:,.{n}f}"
            for value, n in ((row.flex_cost, 2), (row.reinforcement_cost, 0))
        )
        return row.mechanism, "nowhere" if pd.isna(row.fails_first) else row.fails_first, share, *costs

    money = found.scenario.currency
    header = ("Mechanism", "Fails first", "Holds, % of homes", f"Flexibility, {money}", f"Building instead, {money}")
    return [header, *map(line, found.table.itertuples())]
