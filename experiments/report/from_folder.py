"""`feederflex report`: a folder's report, made again from its tables."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from ...core.errors import InputError
from ..results.comparison import COMPARISON_MARK, Comparison
from ..results.hosting import HOSTING_MARK, Hosting
from ..results.run import read_results
from ..results.storage.folders import drafted
from ..results.storage.versions import read_versioned
from ..results.sweep import BASE, SWEEP_MARK, Sweep
from ..scenario.scenario import Scenario
from . import comparison, hosting, page, sweep


def write_report(folder: str | Path) -> Path:
    """Of a run, a comparison, a sweep or a hosting study. Returns the path of the page."""
    folder = Path(folder).expanduser()
    kinds = {COMPARISON_MARK: _comparison, SWEEP_MARK: _sweep, HOSTING_MARK: _hosting}
    found = [name for name in kinds if (folder / name).is_file()]
    if not found and (folder / "comparison.csv").is_file():
        raise InputError(f"{folder} holds a paper's study, whose report is made only by `feederflex reproduce`")
    try:
        html = (
            kinds[found[0]](folder, read_versioned(folder / found[0])) if found else page.render(read_results(folder))
        )
    except (OSError, KeyError, json.JSONDecodeError, pd.errors.ParserError) as error:
        raise InputError(f"{folder} lacks a part of its results ({error!s:.100}); run it again") from None
    with drafted(folder, overwrite=True) as draft:
        (draft / "report.html").write_text(html, encoding="utf-8")
    return folder / "report.html"


def _csv(folder: Path, name: str) -> pd.DataFrame:
    return pd.read_csv(
        folder / f"{name}.csv",
        keep_default_na=False,
        na_values=[""],
        dtype={"mechanism": str},
        float_precision="round_trip",
    )


def _comparison(folder: Path, made: dict[str, Any]) -> str:
    tables = (_csv(folder, "comparison"), _csv(folder, "runs"), pd.read_parquet(folder / "steps.parquet"))
    return comparison.render(Comparison(Scenario.stored(folder), *tables, made["warnings"]))


def _sweep(folder: Path, made: dict[str, Any]) -> str:
    results, means = (pd.read_parquet(folder / f"{name}.parquet") for name in ("results", "means"))
    return sweep.render(Sweep(Scenario.stored(folder, BASE), made["keys"], results, means, made["warnings"]))


def _hosting(folder: Path, made: dict[str, Any]) -> str:
    table, placements, runs = (_csv(folder, name) for name in ("hosting", "placements", "runs"))
    return hosting.render(Hosting(Scenario.stored(folder), made["device"], table, placements, runs, made["warnings"]))
