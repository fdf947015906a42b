"""Taking a world through its days, from wherever its journal has got to."""

from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from ....core.worker import cores
from ....market.meters import MeteredDay
from ...results.storage.folders import writing_to
from ...results.storage.journal import DiskJournal, Journal
from ...results.tables.day import day_tables
from ...results.tables.whole_run import whole_tables
from ...scenario.scenario import Scenario
from ...simulation.model import Progress, Simulation
from ...simulation.world import World
from .feeders import JoinedJournal, feeders, joined
from .jobs import Executor, Job

HOMES_PER_WORKER, HOME_DAYS_PER_WORKER = 10, 40
"""With fewer, a further process costs more than it saves."""
Simulated = tuple[dict[str, pd.DataFrame], Journal]
"""All tables but the large ones, and the journal that has those."""


def simulate_days(world: World, folder: Path | None, workers: int | None, progress: Progress | None) -> Simulated:
    """Separate feeders go side by side. Without a folder, the days stay in memory."""
    scenario = world.scenario
    if len(parts := feeders(world)) == 1:
        return _feeder(world, scenario, folder, workers=workers, progress=progress)
    world.notes.append(
        f"The network is {len(parts)} separate feeders. Each has a market of its own, and aggregators bid for each "
        "apart, so their errors do not offset each other; grid.feeders_apart: false joins them, and is much slower."
    )
    jobs = [
        Job(partial(_feeder, part), scenario, folder and folder / f"feeder-{number}", f"feeder {number}")
        for number, part in enumerate(parts)
    ]
    tell = progress and (lambda doing, done: progress(doing, scenario.days * done / len(jobs)))
    tables, journals = zip(*Executor(workers).all(jobs, len(world.home_specs) * scenario.days, tell), strict=True)
    return joined(world, tables), JoinedJournal(world, journals)


def _feeder(
    world: World, scenario: Scenario, folder: Path | None, *, workers: int | None, progress: Progress | None
) -> Simulated:
    homes = len(world.home_specs)
    useful = min(cores(), homes // HOMES_PER_WORKER, homes * scenario.days // HOME_DAYS_PER_WORKER)
    workers = min(workers or max(useful, 1), homes)
    if folder is None:
        return to_the_end(Simulation(world, progress, workers), Journal())
    with writing_to(folder):
        folder.mkdir(exist_ok=True)
        return to_the_end(Simulation(world, progress, workers), DiskJournal(folder))


def to_the_end(model: Simulation, journal: Journal) -> Simulated:
    with closing(model), threadpool_limits(1):  # The matrices are small, and BLAS threads get in each other's way.
        catch_up(model, journal)
        while model.days_done < len(model.world.days):
            model.step()
            journal.add(day_tables(model), model.memory())
        model.pool.stop()
        return whole_tables(model.world, journal), journal


def catch_up(model: Simulation, journal: Journal) -> None:
    world, homes = model.world, len(model.homes)
    if memory := journal.memory():
        model.restore(memory)
        for day, table in zip(world.days, journal.each("homes", ["grid_kw", "baseline_kw"]), strict=False):
            model.dso.note_meters(
                day, *(np.ascontiguousarray(table[key].to_numpy().reshape(-1, homes).T) for key in table)
            )
    if world.before and model.days_done < len(world.days):
        model.dso.before_run = list(_metered(world.before, model))


def _metered(world: World, later: Simulation) -> Iterator[MeteredDay]:
    tell = later.progress
    progress = tell and (lambda doing, days_done: tell("the days before", later.days_done))
    with closing(Simulation(world, progress, later.workers)) as model:
        for day in world.days:
            model.step()
            yield MeteredDay(day, model.result.column("grid_kw"), np.zeros(len(model.homes), bool))
