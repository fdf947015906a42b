"""The result of a comparison of mechanisms, and its folder."""

from dataclasses import dataclass, field

import pandas as pd

from ..scenario.scenario import Scenario

COMPARISON_MARK = "comparison.json"


@dataclass(frozen=True)
class Comparison:
    """What `compare` returns."""

    scenario: Scenario = field(repr=False)
    table: pd.DataFrame
    """A row a mechanism, the best first."""
    runs: pd.DataFrame = field(repr=False)
    """A row a mechanism and seed, with its summary."""
    steps: pd.DataFrame = field(repr=False)
    """A row a mechanism and step, for the first seed."""
    warnings: list[str] = field(repr=False)
