"""Running the cases of a study over several seeds, each in its own folder, from which the study can resume."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from ..results.storage.folders import prepare_study
from ..scenario.scenario import Scenario
from .checking import check
from .comparison import load_or_run
from .execution.executor import Executor
from .execution.job import Job
from .execution.progress import ShowProgress, progress_bar
from .runner import check_resume, run_or_resume
from .stored_run import Run

Measured = TypeVar("Measured")
Planned = Mapping[tuple[str, int], Scenario]
"""The scenario of every run, by its case and seed."""


def run_cases(
    planned: Planned,
    measure: Callable[[Run], Measured],
    executor: Executor,
    out: str | Path | None,
    mark: str,
    *,
    overwrite: bool,
    resume: bool,
    progress: ShowProgress,
) -> tuple[list[Measured], Path | None]:
    """Check each case, make or load every run, and return what `measure` finds in each, with the study's folder.

    The folder is marked by the file `mark`, and has each run in `seed-N/CASE/`, without a report of its own.
    """
    _, first_seed = next(iter(planned))
    home_days = max(check(case)["homes"] * case.days for (_, seed), case in planned.items() if seed == first_seed)
    check_resume(resume, overwrite, out)
    folder = None if out is None else prepare_study(out, mark, overwrite, resume)
    work = partial(_run_and_measure, measure)
    jobs = [
        Job(work, case, folder / f"seed-{seed}" / name if folder else None, title=f"{name}, seed {seed}")
        for (name, seed), case in planned.items()
    ]
    with progress_bar(progress, len(jobs), "run") as tell:
        return load_or_run(jobs, executor, home_days, overwrite, tell, measure), folder


def _run_and_measure(
    measure: Callable[[Run], Measured], scenario: Scenario, folder: Path | None, **options: Any
) -> Measured:
    return measure(run_or_resume(scenario, folder, report=False, **options))
