"""The result of a run, and its folder."""

import json
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandapower as pp
import pandas as pd

from ..core.errors import InputError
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

        folder = prepare_folder(out, overwrite)
        with tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as temporary:
            draft = Path(temporary)
            (draft / "scenario.yaml").write_text(commented_yaml(self.scenario), encoding="utf-8")
            pp.to_json(self.network, str(draft / "network.json"))
            for name, table in self.tables.items():
                table.to_parquet(draft / f"{name}.parquet", index=False)
            (draft / "report.html").write_text(render(self), encoding="utf-8")
            (draft / "summary.json").write_text(json.dumps(self.summary, indent=2, allow_nan=False) + "\n")
            for file in sorted(draft.iterdir()):
                file.replace(folder / file.name)


def prepare_folder(out: str | Path, overwrite: bool) -> Path:
    """Make sure, before any work, that the results will have somewhere to go."""
    folder = Path(out).expanduser()
    try:
        if folder.is_dir() and any(folder.iterdir()) and not overwrite:
            raise InputError(
                f"{folder} is not empty; choose another folder, or replace its run with --overwrite (overwrite=True)"
            )
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"cannot write to the folder {folder}: {error.strerror}; choose another") from None
    return folder
