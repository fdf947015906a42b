"""The result of a comparison of mechanisms, and its folder."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ..scenario.display import counted, html_table
from ..scenario.scenario import Scenario
from .ranking import HEADLINE, in_words, score_in_words
from .storage.study_folders import opened_study, read_runs, read_table

COMPARISON_MARK = "comparison.json"


@dataclass(frozen=True, repr=False)
class Comparison:
    """Several mechanisms on the same homes, as `compare` and `load_comparison` return them."""

    scenario: Scenario
    table: pd.DataFrame
    """A row a mechanism, the best first."""
    runs: pd.DataFrame
    """A row a mechanism and seed, with its summary."""
    steps: pd.DataFrame
    """A row a mechanism and step, for the first seed."""
    warnings: list[str]

    def __repr__(self) -> str:
        ranking = ", ".join(self.table.mechanism)
        seeds, warnings = counted(self.runs.seed.nunique(), "seed"), counted(len(self.warnings), "warning")
        return f"<Comparison, the best first: {ranking}; {seeds}, {warnings}>"

    def _repr_html_(self) -> str:
        rows = in_words(self.table, HEADLINE, self.scenario.currency)
        return html_table(f"Comparison. {score_in_words(self.scenario)}", rows, self.warnings)


def load_comparison(folder: str | Path) -> Comparison:
    """Read the folder that `compare` wrote. Raise an InputError if it is no finished comparison."""
    with opened_study(folder, COMPARISON_MARK, "compare") as (path, made):
        return Comparison(
            scenario=Scenario.stored(path),
            table=read_table(path / "comparison.csv"),
            runs=read_runs(path, made),
            steps=pd.read_parquet(path / "steps.parquet"),
            warnings=made["warnings"],
        )
