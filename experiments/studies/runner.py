"""Running and checking a scenario."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from ...core.errors import InputError
from ..results.run import LARGE, StoredTables, read_summary
from ..results.storage.folders import (
    BEGUN,
    SUMMARY,
    UNFINISHED,
    begin,
    check_same,
    discard_days,
    drafted,
    is_begun,
    prepare_folder,
    writing_to,
)
from ..results.storage.versions import MODEL_VERSION, read_versioned, versions
from ..results.summary import summarise
from ..scenario.plugins import fingerprints
from ..scenario.scenario import Scenario, Source
from ..simulation.world import World, build_world
from .execution.day_loop import Simulated, simulate_days
from .execution.jobs import check_workers
from .execution.progress import ShowProgress, progress_bar
from .stored_run import Run, load_run, save_beside_tables


def run(
    scenario: Scenario | Source = None,
    out: str | Path | None = None,
    *,
    overwrite: bool = False,
    resume: bool = False,
    workers: int | None = None,
    report: bool = True,
    progress: ShowProgress = None,
) -> Run:
    """Simulate a scenario, or whatever `Scenario.load` takes; with `out`, write the run folder day by day.

    With `resume`, it goes on from the last day that `out` has. The homes are spread over `workers` processes, by
    default as many as help; the result is the same. Bad input raises InputError before any work starts.
    `progress` is a function of what it is doing and the days done, or True for a bar, which a notebook gets anyway.
    """
    scenario, folder = loaded(scenario), None if out is None else Path(out).expanduser()
    check_workers(workers)
    check_resume(resume, overwrite, out)
    if resume and folder and is_finished(scenario, folder):
        return load_run(folder)
    world = build_world(scenario)
    if folder is None:
        with progress_bar(progress, scenario.days, "day") as tell:
            return run_in_memory(world, simulate_days(world, None, workers, tell))
    prepare_folder(folder, overwrite or (resume and (folder / UNFINISHED).is_dir()))
    with writing_to(folder):
        if not (resume and is_begun(folder)):
            begin(scenario, folder, world.inputs, world.plugins)
    begun, now = read_versioned(folder / UNFINISHED / BEGUN), versions() | world.plugins
    if begun.get("model_version") != MODEL_VERSION:
        world.notes.append(
            "The model has changed since the run was begun, so its days are of two models; run it afresh."
        )
    if changed := ", ".join(
        f"{name} {number}" for name, number in begun["versions"].items() if now.get(name) != number
    ):
        world.notes.append(f"The run was begun with other versions ({changed}), and resumed with these.")
    with progress_bar(progress, scenario.days, "day") as tell:
        return _saved(world, simulate_days(world, folder / UNFINISHED, workers, tell), folder, report)


def run_of_a_study(scenario: Scenario, folder: Path | None, **options: Any) -> Run:
    """In a folder that the study has checked, from wherever it has got to."""
    begun = folder is not None and is_begun(folder)
    return run(scenario, folder, overwrite=not begun, resume=begun, **options)


def check(scenario: Scenario | Source = None) -> dict[str, Any]:
    """Read a scenario and all its files as `run` would, and say what would be simulated."""
    world = build_world(loaded(scenario))
    start, end = (f"{world.timeline.clock(step):%Y-%m-%d %H:%M}" for step in (0, world.steps))
    found = {"homes": len(world.home_specs), "steps": world.steps, "start": start, "end": end}
    return found | {"inputs": world.inputs, "warnings": world.notes}


def loaded(scenario: Scenario | Source) -> Scenario:
    return scenario if isinstance(scenario, Scenario) else Scenario.load(scenario)


def check_resume(resume: bool, overwrite: bool, out: str | Path | None) -> None:
    if resume and (overwrite or out is None):
        raise InputError("--resume (resume=True) needs the --out of the run, and cannot go with --overwrite")


def is_finished(scenario: Scenario, folder: Path) -> bool:
    """It refuses a folder whose run, finished or not, is of another scenario."""
    if is_begun(folder):
        check_same(scenario, folder / UNFINISHED, read_versioned(folder / UNFINISHED / BEGUN)["inputs"])
        return False
    if finished := (folder / SUMMARY).exists():
        summary = read_summary(folder)
        check_same(scenario, folder, summary["inputs"])
        if changed := [label for label, mark in fingerprints().items() if summary["versions"].get(label, mark) != mark]:
            raise InputError(
                f"the code of the {' and the '.join(changed)} has changed since the run in {folder} was made; "
                "put that back, choose another folder, or start afresh with --overwrite"
            )
    return finished


def run_in_memory(world: World, lived: Simulated) -> Run:
    tables, journal = lived
    large = {name: journal.table(name) for name in LARGE}
    return Run(world.scenario, summarise(world, tables), large | tables, world.feeder.net)


def _saved(world: World, lived: Simulated, folder: Path, report: bool) -> Run:
    (tables, journal), net = lived, world.feeder.net
    names, summary = [*LARGE, *tables], summarise(world, tables)
    with drafted(folder, overwrite=True) as draft:
        for name in LARGE:
            _join(journal.each(name), draft / f"{name}.parquet")
        for name, table in tables.items():
            table.to_parquet(draft / f"{name}.parquet", index=False)
        save_beside_tables(Run(world.scenario, summary, StoredTables(draft, names), net), draft, report)
        if not report:
            (folder / "report.html").unlink(missing_ok=True)
    discard_days(folder)
    return Run(world.scenario, summary, StoredTables(folder, names), net)


def _join(days: Iterator[pd.DataFrame], path: Path) -> None:
    """One at a time, so that a year takes no more memory than a day."""
    first = pa.Table.from_pandas(next(days), preserve_index=False)
    with parquet.ParquetWriter(path, first.schema) as writer:
        writer.write_table(first)
        for day in days:
            writer.write_table(pa.Table.from_pandas(day, first.schema, preserve_index=False))
