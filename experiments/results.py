"""The result of a run, and its folder."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandapower as pp
import pandas as pd

from .files.source import save_in_memory
from .folders import drafted
from .scenario import Scenario
from .schema import commented_yaml


@dataclass(frozen=True)
class Run:
    """What `run` returns. `tables` has a DataFrame for each Parquet file of the run folder, by its name."""

    scenario: Scenario = field(repr=False)
    summary: dict[str, Any]
    tables: Mapping[str, pd.DataFrame] = field(repr=False)
    network: Any = field(repr=False)

    def save(self, out: str | Path, overwrite: bool = False) -> None:
        """Write the run folder. Nothing in it is replaced until every new file is complete."""
        from .report.page import render

        with drafted(out, overwrite) as draft:
            (draft / "scenario.yaml").write_text(commented_yaml(self.scenario), encoding="utf-8")
            save_in_memory(self.scenario, draft)
            pp.to_json(self.network, str(draft / "network.json"))
            for name, table in self.tables.items():
                table.to_parquet(draft / f"{name}.parquet", index=False)
            (draft / "report.html").write_text(render(self), encoding="utf-8")
            (draft / "summary.json").write_text(json.dumps(self.summary, indent=2, allow_nan=False) + "\n")
