"""`feederflex compare`: several mechanisms on the same homes, weather and forecast errors."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...core.errors import InputError
from ...core.parameters import suggest
from ...market.mechanisms import BY_PRESET, PRESETS, Mechanism
from ..files.writing import write_table
from ..results.comparison import COMPARISON_MARK, Comparison
from ..results.ranking import ONE_SEED, as_text, common_warnings, ranked
from ..results.storage.folders import drafted, forget, prepare_study, save_scenario
from ..results.storage.versions import write_versioned
from ..scenario.scenario import Scenario, Source
from ..simulation.model import Progress
from .execution.jobs import Executor, Job
from .execution.progress import ShowProgress, progress_bar
from .runner import check, check_resume, is_finished, loaded, run_of_a_study
from .stored_run import Run, load_run

MAX_SEEDS = 100_000
CURVES = ("time", "grid_kw", "max_loading_percent")
Kept = tuple[dict[str, Any], pd.DataFrame]
"""Of a run: its summary, and its curves."""


def compare(
    scenario: Scenario | Source = None,
    mechanisms: Sequence[str] | Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    *,
    seeds: int | Sequence[int] = 1,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    resume: bool = False,
    progress: ShowProgress = None,
) -> Comparison:
    """Run and rank mechanisms: names of presets or of the scenario's `mechanisms`, or a mapping like that key's.

    `seeds` is a list, or a count from the scenario's seed on. With `out`, each run is saved as it goes, and `resume`
    makes only those that are missing. The runs share `workers` processes, or go to a Dask `scheduler`.
    """
    base, spread = loaded(scenario), Executor(workers, scheduler)
    planned = cases(base, mechanisms, seeds)
    first = next(iter(planned))[1]
    homes = max(check(case)["homes"] for (_, seed), case in planned.items() if seed == first)
    check_resume(resume, overwrite, out)
    folder = None if out is None else prepare_study(out, COMPARISON_MARK, overwrite, resume)
    jobs = [
        Job(
            _run, case, folder and (folder if seed == first else folder / f"seed-{seed}") / name, f"{name}, seed {seed}"
        )
        for (name, seed), case in planned.items()
    ]
    with progress_bar(progress, len(jobs), "run") as tell:
        ended = _ended(jobs, spread, homes * base.days, overwrite, tell)
    rows, curves, written = [], [], [job.folder for job in jobs if job.folder]
    for (name, seed), (summary, steps) in zip(planned, ended, strict=True):
        rows.append({"mechanism": name, "seed": seed, "design": summary["mechanism"]} | _without_name(summary))
        curves += [steps.assign(mechanism=name)] * (seed == first)
    runs = pd.DataFrame(rows)
    notes = _discarded(base, list(planned.values())) + (_left_over(folder, written) if folder else [])
    found = Comparison(
        base,
        ranked(runs, base.mechanism.max_price_per_kwh),
        runs,
        pd.concat(curves),
        notes + mixed_versions(runs) + _warnings(runs),
    )
    if folder:
        _save(found, folder)
    return found


def _ended(
    jobs: Sequence[Job], spread: Executor, home_days: int, overwrite: bool, progress: Progress | None
) -> list[Kept]:
    """In the jobs' order: from its folder where that has the run, and else made now. `home_days` is of one run."""
    ended, missing = dict[str, Kept](), list[Job]()
    for job in jobs:
        if job.folder and overwrite:
            forget(job.folder)
        if job.folder and is_finished(job.scenario, job.folder):
            ended[job.title] = _kept(load_run(job.folder))
        else:
            missing.append(job)
    for job, kept in zip(missing, spread.all(missing, home_days * len(missing), progress), strict=True):
        ended[job.title] = kept
    return [ended[job.title] for job in jobs]


def _run(scenario: Scenario, folder: Path | None, **options: Any) -> Kept:
    return _kept(run_of_a_study(scenario, folder, **options))


def _kept(result: Run) -> Kept:
    return result.summary, result.tables["feeder"][list(CURVES)]


def mixed_versions(runs: pd.DataFrame) -> list[str]:
    mixed = runs.versions.map(str).nunique() > 1
    return ["The runs were made with different versions of the packages; see the column `versions`."] * mixed


def cases(
    base: Scenario, mechanisms: Sequence[str] | Mapping[str, Any] | None, seeds: int | Sequence[int]
) -> dict[tuple[str, int], Scenario]:
    """By name and seed."""
    if not (chosen := _chosen(base, mechanisms)):
        raise InputError("mechanisms: name at least one")
    return {
        (name, seed): base.model_copy(update={"mechanism": rules, "mechanisms": {}, "seed": seed})
        for seed in seeds_of(base, seeds)
        for name, rules in chosen.items()
    }


def _chosen(base: Scenario, mechanisms: Sequence[str] | Mapping[str, Any] | None) -> dict[str, Mechanism]:
    if isinstance(mechanisms, Mapping):
        return Scenario.parse(dict(base) | {"mechanisms": dict(mechanisms)}, "compare").mechanisms
    names = mechanisms.split(",") if isinstance(mechanisms, str) else mechanisms
    names = (
        list(base.mechanisms or PRESETS)
        if names is None
        else [str(name).strip() for name in names if str(name).strip()]
    )
    if len(set(names)) < len(names):
        raise InputError("mechanisms: name each only once, such as none,pay-as-bid,vcg")
    for name in (name for name in names if name not in base.mechanisms and name not in PRESETS):
        raise InputError(f"mechanisms: unknown mechanism '{name}'; {suggest(name, [*base.mechanisms, *PRESETS])}")
    presets = _chosen(base, {name: name for name in names if name not in base.mechanisms})
    return {name: base.mechanisms.get(name) or presets[name] for name in names}


def seeds_of(base: Scenario, seeds: int | Sequence[int]) -> list[int]:
    numbers = list(
        range(base.seed, base.seed + min(seeds, MAX_SEEDS + 1)) if isinstance(seeds, int | np.integer) else seeds
    )
    if (
        not 0 < len(numbers) <= MAX_SEEDS
        or not all(isinstance(n, int | np.integer) and n >= 0 for n in numbers)
        or len(set(numbers)) < len(numbers)
    ):
        raise InputError(f"seeds: give a count from 1 to {MAX_SEEDS:,}, or a list of different seeds from 0 on")
    return list(map(int, numbers))


def _without_name(summary: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in summary.items() if key != "mechanism"}


def _warnings(runs: pd.DataFrame) -> list[str]:
    """Each stands once, behind the names of its runs unless all have it."""
    several, whose = runs.seed.nunique() > 1, dict[str, list[tuple[str, int]]]()
    for row in runs.itertuples():
        for warning in row.warnings:
            whose.setdefault(warning, []).append((row.mechanism, row.seed))

    def named(found: list[tuple[str, int]]) -> str:
        seeds = {name: [str(seed) for other, seed in found if other == name] for name, _ in found}
        return ", ".join(
            name + f" (seed {', '.join(own)})" * (len(own) < runs.seed.nunique()) for name, own in seeds.items()
        )

    common = common_warnings(runs)
    own = (f"{named(found)}: {warning}" for warning, found in whose.items() if warning not in common)
    return [*common, *[ONE_SEED] * (not several), *own]


def _discarded(base: Scenario, runs: Sequence[Scenario]) -> list[str]:
    names = {group: getattr(base.mechanism, group).name for group in BY_PRESET}
    lost = [
        f"mechanism.{g}"
        for g, name in names.items()
        if name and any(getattr(r.mechanism, g).name is None for r in runs)
    ]
    return [f"Presets bring their own choices, so they did not take {' and '.join(lost)}."] * bool(lost)


def _left_over(folder: Path, written: Sequence[Path]) -> list[str]:
    found = (file.parent for pattern in ("*", "seed-*/*") for file in folder.glob(f"{pattern}/summary.json"))
    others = sorted(str(run.relative_to(folder)) for run in found if run not in written)
    return [f"These runs in the folder are not of this comparison: {', '.join(others)}."] * bool(others)


def _save(found: Comparison, folder: Path) -> None:
    from ..report.comparison import render

    with drafted(folder, overwrite=True) as draft:
        write_table(found.table, draft / "comparison.csv")
        write_table(as_text(found.runs), draft / "runs.csv")
        found.steps.to_parquet(draft / "steps.parquet", index=False)
        save_scenario(found.scenario, draft)
        write_versioned(draft / COMPARISON_MARK, warnings=found.warnings, run_warnings=list(found.runs.warnings))
        (draft / "report.html").write_text(render(found), encoding="utf-8")
