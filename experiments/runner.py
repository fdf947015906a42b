"""Running and checking a scenario."""

from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from .folders import prepare_folder
from .model import FeederModel, Progress, release
from .results import Run
from .scenario import Scenario, Source
from .summary import summarise
from .tables import tabulate
from .world import World, build_world


def run(
    scenario: Scenario | Source = None,
    out: str | Path | None = None,
    *,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Run:
    """Simulate a scenario, or whatever `Scenario.load` takes; with `out`, write the run folder too.

    Bad input raises InputError before any work starts. `progress(doing, days_done)` is called along the way.
    """
    world = _world(scenario)
    if out is not None:
        prepare_folder(out, overwrite)
    result = simulate(FeederModel(world, progress))
    if out is not None:
        result.save(out, overwrite)
    return result


def check(scenario: Scenario | Source = None) -> dict[str, Any]:
    """Read a scenario and all its files as `run` would, and say what would be simulated."""
    world = _world(scenario)
    start, end = (f"{world.timeline.clock(step):%Y-%m-%d %H:%M}" for step in (0, world.steps))
    found = {"homes": len(world.residents), "steps": world.steps, "start": start, "end": end}
    return found | {"inputs": world.inputs, "warnings": world.notes}


def simulate(model: FeederModel) -> Run:
    with threadpool_limits(1):  # The matrices are small, and BLAS threads only get in each other's way.
        model.run_model()
        tables = tabulate(model)
    release(model)
    return Run(model.settings, summarise(model, tables), tables, model.world.feeder.net)


def _world(scenario: Scenario | Source) -> World:
    return build_world(scenario if isinstance(scenario, Scenario) else Scenario.load(scenario))
