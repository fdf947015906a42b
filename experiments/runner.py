"""Running and checking a scenario."""

import json
import shutil
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import parquet
from threadpoolctl import threadpool_limits

from ..core.errors import InputError
from ..core.worker import cores
from ..market.meters import MeteredDay
from .folders import INPUTS, SUMMARY, UNFINISHED, begin, check_same, drafted, is_begun, prepare_folder, writing_to
from .journal import DiskJournal, Journal
from .model import FeederModel, Progress
from .results import Run, StoredTables, load_run, read_summary, save_beside_tables
from .scenario import Scenario, Source
from .summary import summarise
from .tables import page_of
from .whole_run import LARGE, whole_tables
from .world import World, build_world

HOMES_PER_WORKER, HOME_DAYS_PER_WORKER = 10, 40
"""With fewer, a further process costs more than it saves."""


def run(
    scenario: Scenario | Source = None,
    out: str | Path | None = None,
    *,
    overwrite: bool = False,
    resume: bool = False,
    workers: int | None = None,
    report: bool = True,
    progress: Progress | None = None,
) -> Run:
    """Simulate a scenario, or whatever `Scenario.load` takes; with `out`, write the run folder day by day.

    With `resume`, it goes on from the last day that `out` has. The homes are spread over `workers` processes, by
    default as many as help; the result is the same. Bad input raises InputError before any work starts.
    `progress(doing, days_done)` is called along the way.
    """
    scenario, folder = loaded(scenario), None if out is None else Path(out).expanduser()
    check_workers(workers)
    check_resume(resume, overwrite, out)
    if resume and folder and is_finished(scenario, folder):
        return load_run(folder)
    world = build_world(scenario)
    useful = min(
        cores(), len(world.residents) // HOMES_PER_WORKER, len(world.residents) * scenario.days // HOME_DAYS_PER_WORKER
    )
    workers = min(workers or max(useful, 1), len(world.residents))
    if folder is None:
        return simulate(FeederModel(world, progress, workers))
    prepare_folder(folder, overwrite or (resume and (folder / UNFINISHED).is_dir()))
    with writing_to(folder):
        if not (resume and is_begun(folder)):
            begin(scenario, folder, world.inputs)
        return _into(folder, FeederModel(world, progress, workers), report)


def check(scenario: Scenario | Source = None) -> dict[str, Any]:
    """Read a scenario and all its files as `run` would, and say what would be simulated."""
    world = build_world(loaded(scenario))
    start, end = (f"{world.timeline.clock(step):%Y-%m-%d %H:%M}" for step in (0, world.steps))
    found = {"homes": len(world.residents), "steps": world.steps, "start": start, "end": end}
    return found | {"inputs": world.inputs, "warnings": world.notes}


def loaded(scenario: Scenario | Source) -> Scenario:
    return scenario if isinstance(scenario, Scenario) else Scenario.load(scenario)


def check_workers(workers: int | None) -> None:
    if workers is not None and not 1 <= workers <= 1024:
        raise InputError(f"workers: should be from 1 to 1024, not {workers}")


def check_resume(resume: bool, overwrite: bool, out: str | Path | None) -> None:
    if resume and (overwrite or out is None):
        raise InputError("--resume (resume=True) needs the --out of the run, and cannot go with --overwrite")


def is_finished(scenario: Scenario, folder: Path) -> bool:
    """It refuses a folder whose run, finished or not, is of another scenario."""
    if is_begun(folder):
        check_same(scenario, folder / UNFINISHED, json.loads((folder / UNFINISHED / INPUTS).read_bytes()))
        return False
    if finished := (folder / SUMMARY).exists():
        check_same(scenario, folder, read_summary(folder)["inputs"])
    return finished


def simulate(model: FeederModel) -> Run:
    """In memory."""
    tables, summary = _completed(model, journal := Journal())
    return Run(model.settings, summary, {name: journal.table(name) for name in LARGE} | tables, model.world.feeder.net)


def _into(folder: Path, model: FeederModel, report: bool) -> Run:
    tables, summary = _completed(model, journal := DiskJournal(folder / UNFINISHED))
    names, net = [*LARGE, *tables], model.world.feeder.net
    with drafted(folder, overwrite=True) as draft:
        for name in LARGE:
            _join(journal.each(name), draft / f"{name}.parquet")
        for name, table in tables.items():
            table.to_parquet(draft / f"{name}.parquet", index=False)
        save_beside_tables(Run(model.settings, summary, StoredTables(draft, names), net), draft, report)
        if not report:
            (folder / "report.html").unlink(missing_ok=True)
    (folder / UNFINISHED / INPUTS).unlink()
    shutil.rmtree(folder / UNFINISHED)
    return Run(model.settings, summary, StoredTables(folder, names), net)


def _completed(model: FeederModel, journal: Journal) -> tuple[dict[str, pd.DataFrame], dict[str, Any]]:
    """The summary, and all tables but the large ones."""
    with closing(model), threadpool_limits(1):  # The matrices are small, and BLAS threads get in each other's way.
        _catch_up(model, journal)
        while model.days_done < len(model.world.days):
            model.step()
            journal.add(page_of(model), model.memory())
        model.homes.stop()
        tables = whole_tables(model.world, journal)
        return tables, summarise(model.world, tables, journal)


def _catch_up(model: FeederModel, journal: Journal) -> None:
    world, homes = model.world, len(model.homes)
    if memory := journal.memory():
        model.recall(memory)
        for day, table in zip(world.days, journal.each("homes", ["grid_kw", "baseline_kw"]), strict=False):
            model.dso.note_meters(
                day, *(np.ascontiguousarray(table[key].to_numpy().reshape(-1, homes).T) for key in table)
            )
    if world.before and model.days_done < len(world.days):
        model.dso.before_run = list(_metered(world.before, model))


def _metered(world: World, later: FeederModel) -> Iterator[MeteredDay]:
    tell = later.progress
    progress = tell and (lambda doing, days_done: tell("the days before", later.days_done))
    with closing(FeederModel(world, progress, later.workers)) as model:
        for day in world.days:
            model.step()
            yield MeteredDay(day, model.result.column("grid_kw"), np.zeros(len(model.homes), bool))


def _join(days: Iterator[pd.DataFrame], path: Path) -> None:
    """One at a time, so that a year takes no more memory than a day."""
    first = pa.Table.from_pandas(next(days), preserve_index=False)
    with parquet.ParquetWriter(path, first.schema) as writer:
        writer.write_table(first)
        for day in days:
            writer.write_table(pa.Table.from_pandas(day, first.schema, preserve_index=False))
