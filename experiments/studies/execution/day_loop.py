"""The loop that simulates a world day by day, which `run` calls once the inputs are read.

After each day, its tables and the agents' memory go into a journal. If the journal is on disk and already has days, the
loop goes on after the last of them. A network of separate feeders gets one loop for each feeder.
"""

import gc
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from ....core.garbage import collecting_rarely
from ....core.worker import cores
from ....market.meters import MeteredDay
from ...results.storage.folders import writing_to
from ...results.storage.journal import DiskJournal, Journal
from ...results.tables.day import day_tables
from ...results.tables.whole_run import whole_tables
from ...scenario.scenario import Scenario
from ...simulation.model import Progress, Simulation
from ...simulation.rehearsal import hold_tender
from ...simulation.world import World
from .executor import Executor
from .feeders import JoinedJournal, feeders, joined
from .job import Job

HOMES_PER_WORKER, HOME_DAYS_PER_WORKER = 10, 40
"""The fewest homes, and homes times days, for each worker process. With fewer, it costs more than it saves."""
MANY_HOMES = 30
"""From this size on, a model first has the memory of earlier ones freed, which takes a few tenths of a second."""
Simulated = tuple[dict[str, pd.DataFrame], Journal]
"""The result of simulating: the small tables by name, and the journal with the large ones (`results.run.LARGE`)."""


def simulate_days(world: World, folder: Path | None, executor: Executor, progress: Progress | None) -> Simulated:
    """Simulate all days of a world, with separate feeders as parallel jobs whose tables are then joined.

    The journal is kept in `folder`, or in memory without one. `progress` is as in `run`.
    """
    scenario = world.scenario
    parts = feeders(world)
    if len(parts) == 1 and not executor.scheduler:
        return _simulate(world, folder, executor.workers, progress)
    folders = [folder / f"feeder-{number}" if folder and len(parts) > 1 else folder for number in range(len(parts))]
    jobs = []
    for number, part in enumerate(parts):
        lean = part.reading(scenario)  # It has its own share of all other files already.
        jobs.append(
            Job(partial(_simulate_feeder, lean), lean.scenario, folders[number], title=f"feeder {number}", resumes=True)
        )

    def tell_in_days(doing: str, feeders_done: float) -> None:
        if progress:
            progress(doing, scenario.days * feeders_done / len(jobs))

    tables, journals, notes = zip(*executor.all(jobs, len(world.home_specs) * scenario.days, tell_in_days), strict=True)
    world.notes.extend(note for note in dict.fromkeys(chain(*notes)) if note not in world.notes)
    if folder:  # A cluster's workers have written elsewhere.
        journals = tuple(DiskJournal(one, scenario.days) for one in folders if one)
    if len(parts) == 1:
        return tables[0], journals[0]
    world.notes.append(
        f"The network is {len(parts)} separate feeders. Each has a market of its own, and aggregators bid for each "
        "apart, so their errors do not offset each other; grid.feeders_apart: false joins them, and is much slower."
    )
    return joined(world, tables), JoinedJournal(world, journals)


def _simulate_feeder(
    world: World, scenario: Scenario, folder: Path | None, *, workers: int | None, progress: Progress | None
) -> tuple[dict[str, pd.DataFrame], Journal, list[str]]:
    """Do the work of one feeder's `Job`, with the files of `scenario`. Return its tables, journal and warnings."""
    world = world.reading(scenario)
    return *_simulate(world, folder, workers, progress), world.notes


def _simulate(world: World, folder: Path | None, workers: int | None, progress: Progress | None) -> Simulated:
    """Simulate a world as one model, by default in as many processes as help."""
    homes = len(world.home_specs)
    if homes >= MANY_HOMES:
        gc.collect()
    useful = min(cores(), homes // HOMES_PER_WORKER, homes * len(world.days) // HOME_DAYS_PER_WORKER)
    workers = min(workers or max(useful, 1), homes)
    if folder is None:
        return simulate_remaining_days(Simulation(world, progress, workers), Journal())
    with writing_to(folder):
        folder.mkdir(exist_ok=True)
        return simulate_remaining_days(Simulation(world, progress, workers), DiskJournal(folder))


def simulate_remaining_days(model: Simulation, journal: Journal) -> Simulated:
    """Simulate the days that the journal lacks, close the model, and build the tables of the whole run."""
    # The matrices are small, and BLAS threads get in each other's way.
    with closing(model), threadpool_limits(1), collecting_rarely():
        catch_up(model, journal)
        while model.days_done < len(model.world.days):
            model.step()
            journal.add(day_tables(model), model.memory())
        model.pool.stop()
        return whole_tables(model.world, journal), journal


def catch_up(model: Simulation, journal: Journal) -> None:
    """Prepare a new model for its next day, with all that it must know of earlier ones.

    If the journal has a checkpoint, the agents get their memory back, and the DSO the meter readings of the finished
    days. If the baseline needs meter readings from before the run, or a tender their books, those days
    are simulated here.
    """
    world = model.world
    homes = len(model.homes)
    if memory := journal.memory():
        model.restore(memory)
        for day, table in zip(world.days, journal.each("homes", ["grid_kw", "baseline_kw"]), strict=False):
            grid_kw = _by_home_and_step(table["grid_kw"], homes)
            baseline_kw = _by_home_and_step(table["baseline_kw"], homes)
            model.dso.note_meters(day, grid_kw, baseline_kw)
    if world.before and model.days_done < len(world.days):
        model.dso.before_run = list(_meter_days_before(world.before, model))
    if world.rehearsal and not model.days_done:
        hold_tender(model, world.rehearsal)


def _by_home_and_step(column: pd.Series, homes: int) -> np.ndarray:
    """Reshape a column of a day's table `homes`, whose rows go by step and then by home, to (homes, steps)."""
    return np.ascontiguousarray(column.to_numpy().reshape(-1, homes).T)


def _meter_days_before(world: World, main_run: Simulation) -> Iterator[MeteredDay]:
    """Simulate `world`, which holds the days before `main_run`, and yield their meter readings for the baseline."""

    def tell(doing: str, days_done: float) -> None:
        if main_run.progress:
            main_run.progress("the days before", main_run.days_done)

    with closing(Simulation(world, tell, main_run.workers)) as model:
        for day in world.days:
            model.step()
            # The DSO ordered no relief of any home on these days.
            yield MeteredDay(day, model.result.column("grid_kw"), ordered=np.zeros(len(model.homes), bool))
