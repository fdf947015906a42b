"""The result of a comparison of mechanisms, which `compare` builds, and how it is read back from its folder."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ..scenario.display import counted, html_table
from ..scenario.scenario import Scenario
from .ranking import HEADLINE, in_words, lower_bound_note, score_in_words
from .storage.study_folders import opened_study, read_runs, read_table

COMPARISON_MARK = "comparison.json"
"""The file that marks a folder as a comparison's, and holds its warnings."""


@dataclass(frozen=True, repr=False)
class Comparison:
    """Several mechanisms on the same homes, as `compare` and `load_comparison` return them."""

    scenario: Scenario
    table: pd.DataFrame
    """The ranking: a row for each mechanism with its means over the seeds, the best first."""
    runs: pd.DataFrame
    """The runs' summaries, with a row for each mechanism and seed."""
    steps: pd.DataFrame
    """The feeder's net load and highest loading on the first seed, with a row for each mechanism and step."""
    warnings: list[str]

    def __repr__(self) -> str:
        ranking = ", ".join(self.table.mechanism)
        seeds, warnings = counted(self.runs.seed.nunique(), "seed"), counted(len(self.warnings), "warning")
        return f"<Comparison, the best first: {ranking}; {seeds}, {warnings}>"

    def _repr_html_(self) -> str:
        rows = in_words(self.table, HEADLINE, self.scenario.currency)
        return html_table(
            " ".join(filter(None, ("Comparison.", lower_bound_note(self.table), score_in_words(self.scenario)))),
            rows,
            self.warnings,
        )


def load_comparison(folder: str | Path) -> Comparison:
    """Read the folder of a finished comparison.

    Args:
        folder: The folder that `compare` was given as `out`.

    Returns:
        The `Comparison`, as `compare` returned it.

    Raises:
        InputError: The folder holds no finished comparison, lacks one of its files, or has the format of a newer
            feederflex.

    Example:
        load_comparison("runs/compared").table[["rank", "mechanism", "score"]]
    """
    with opened_study(folder, COMPARISON_MARK, "compare") as (path, metadata):
        return Comparison(
            scenario=Scenario.stored(path),
            table=read_table(path / "comparison.csv"),
            runs=read_runs(path, metadata),
            steps=pd.read_parquet(path / "steps.parquet"),
            warnings=metadata["warnings"],
        )
