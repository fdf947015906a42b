"""`feederflex sweep`: a scenario with some keys varied, over several seeds."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ...core.errors import InputError, RunError
from ..files.writing import write_table
from ..results.ranking import ONE_SEED, TEXTS, as_text as with_texts, common_warnings, half_interval
from ..results.run import read_summary
from ..results.storage.folders import SUMMARY, UNFINISHED, drafted, forget, prepare_study, save_scenario
from ..results.storage.versions import write_versioned
from ..results.sweep import BASE, SWEEP_MARK, Sweep
from ..scenario.scenario import Scenario, Source
from .comparison import mixed_versions, seeds_of
from .execution.jobs import Executor, Job
from .execution.progress import ShowProgress, progress_bar
from .runner import check, is_finished, loaded, run_of_a_study
from .variants import MAX_RUNS, Variant, as_text, folder_name, variants

HOMES_IF_UNKNOWN = 100


def sweep(
    scenario: Scenario | Source,
    vary: Mapping[str, Any],
    out: str | Path | None = None,
    *,
    samples: int | None = None,
    seeds: int | Sequence[int] = 1,
    workers: int | None = None,
    scheduler: str | None = None,
    reports: bool = True,
    overwrite: bool = False,
    progress: ShowProgress = None,
) -> Sweep:
    """Run every combination of the values in `vary`; or so many `samples` by Latin hypercube, with ranges as "0..1".

    Every variant meets the same `seeds`, as in `compare`. An impossible value is refused before any run starts. A run
    that fails is recorded, and the rest go on. Only the runs that `out` lacks are made.
    `progress(doing, runs_done)` is called along the way.
    """
    base, spread = loaded(scenario), Executor(workers, scheduler)
    planned = plan(base, vary, samples, seeds)
    cases = {folder_name(variant): _varied(base, variant) for variant in planned}
    cases |= _unreadable(planned, cases)
    _refuse_impossible_values(planned, cases)
    folder = None if out is None else prepare_study(out, SWEEP_MARK, overwrite, resume=True)
    ended: dict[str, Any] = {name: case for name, case in cases.items() if isinstance(case, InputError)}
    jobs = []
    for name, case in ((name, case) for name, case in cases.items() if isinstance(case, Scenario)):
        if folder and overwrite:
            forget(folder / name)
        if folder and is_finished(case, folder / name):
            ended[name] = read_summary(folder / name)
        else:
            jobs.append(Job(partial(_summary, report=reports), case, folder and folder / name, name))
    before = len(ended)
    with progress_bar(progress, len(cases), "run") as show:
        tell = show and (lambda doing, done: show(doing, before + done))
        for number, result in spread.results(jobs, HOMES_IF_UNKNOWN * sum(job.scenario.days for job in jobs), tell):
            ended[jobs[number].title] = result
    found = _gathered(base, planned, ended, folder)
    if folder:
        _save(found, folder)
    return found


def plan(base: Scenario, vary: Mapping[str, Any], samples: int | None, seeds: int | Sequence[int]) -> list[Variant]:
    """The keys and the seed of each run."""
    if not vary and seeds == 1:
        raise InputError("a sweep needs something to vary, such as --vary homes.ev_share=0.2,0.5 or --seeds 5")
    if any(key.startswith("currency") for key in vary):
        raise InputError("a sweep has one currency, since its runs' money stands in one table; use --set currency=...")
    if "seed" in vary and seeds != 1:
        raise InputError("the seed is varied twice; use --seeds alone")
    numbers = seeds_of(
        base, [one["seed"] for one in variants({"seed": vary["seed"]}, None, 0)] if "seed" in vary else seeds
    )
    chosen = variants({key: values for key, values in vary.items() if key != "seed"}, samples, base.seed)
    if len(numbers) * len(chosen) > MAX_RUNS:
        raise InputError(f"a sweep has at most {MAX_RUNS:,} runs, not {len(numbers) * len(chosen):,}")
    return [variant | {"seed": seed} for variant in chosen for seed in numbers]


def _summary(scenario: Scenario, folder: Path | None, **options: Any) -> dict[str, Any]:
    return run_of_a_study(scenario, folder, **options).summary


def _varied(base: Scenario, variant: Variant) -> Scenario | InputError:
    try:
        return base.varied(variant)
    except InputError as error:
        return error


def _unreadable(planned: list[Variant], cases: Mapping[str, Scenario | InputError]) -> dict[str, InputError]:
    """Read the inputs of variants until each telling value has worked once, and return the errors by folder."""
    untried, errors = _telling_values(planned), {}
    for variant in planned:
        values, case = {(key, as_text(value)) for key, value in variant.items()}, cases[folder_name(variant)]
        if isinstance(case, Scenario) and values & untried:
            try:
                check(case)
                untried -= values
            except InputError as error:
                errors[folder_name(variant)] = error
    return errors


def _telling_values(planned: list[Variant]) -> set[tuple[str, str]]:
    """Choose the values that are worth trying first: all texts, such as files, and each key's extreme numbers."""
    found = set[tuple[str, str]]()
    for key in planned[0].keys() - {"seed"}:
        values = [variant[key] for variant in planned]
        if all(isinstance(value, int | float) for value in values):
            values = [min(values), max(values)]
        found |= {(key, as_text(value)) for value in values}
    return found


def _refuse_impossible_values(planned: list[Variant], cases: Mapping[str, Scenario | InputError]) -> None:
    """A value is impossible if no variant with it can start. Other bad combinations only fail their runs."""
    valid = [variant for variant in planned if isinstance(cases[folder_name(variant)], Scenario)]
    possible = {(key, as_text(value)) for variant in valid for key, value in variant.items()}
    for variant in planned:
        if wrong := [
            f"{key}={as_text(value)}"
            for key, value in variant.items()
            if (key, as_text(value)) not in possible and key != "seed"
        ]:
            raise InputError(
                f"--vary {', '.join(wrong)} cannot run, so nothing was started: {cases[folder_name(variant)]}"
            )


def _gathered(base: Scenario, planned: list[Variant], ended: Mapping[str, Any], folder: Path | None) -> Sweep:
    keys, names = [key for key in planned[0] if key != "seed"], list(map(folder_name, planned))
    failures = {name: _reason(ended[name]) for name in names if isinstance(ended[name], Exception)}
    head = pd.DataFrame({key: _column([variant[key] for variant in planned]) for key in planned[0]})
    head["status"] = ["failed" if name in failures else "done" for name in names]
    head = head.assign(reason=[failures.get(name, "") for name in names], folder=names)
    summaries = pd.DataFrame([ended[name] for name in names if name not in failures], head.index[head.status == "done"])
    summaries = summaries.drop(columns="seed", errors="ignore").rename(
        columns={"mechanism": "design"} if "mechanism" in keys else {}
    )
    summaries = summaries.drop(columns=keys, errors="ignore")
    results = head.join(with_texts(summaries)) if len(summaries) else head
    notes = [f"{name} failed: {reason}" for name, reason in failures.items()]
    notes += _common(summaries) + _left_over(folder, names)
    notes += [ONE_SEED] * (head.seed.nunique() == 1)
    return Sweep(base, keys, results, _means(head, keys, summaries), notes)


def _reason(error: Exception) -> str:
    return str(error) if isinstance(error, InputError | RunError) else f"{type(error).__name__}: {error}"


def _column(values: list[Any]) -> list[Any]:
    """Numbers and switches as they are, and anything else as text."""
    kinds = {type(value) for value in values} - {type(None)}
    return values if kinds <= {int, float} or kinds == {bool} else list(map(as_text, values))


def _means(head: pd.DataFrame, keys: list[str], summaries: pd.DataFrame) -> pd.DataFrame:
    """Average each variant's summary over its finished runs. A mean is empty if one of those lacks the value."""
    variant = head.index // head.seed.nunique()
    numbers = summaries.drop(columns=[*TEXTS, "format_version"], errors="ignore").astype(float).reindex(head.index)
    by_variant, done = numbers.groupby(variant), (head.status == "done").groupby(variant).sum()
    means = by_variant.mean().where(by_variant.count().eq(done, axis=0))
    half = by_variant.sem().mul([half_interval(1.0, count) for count in done], axis=0)
    counts = (
        head[keys]
        .iloc[:: head.seed.nunique()]
        .reset_index(drop=True)
        .assign(runs=done, failed=head.seed.nunique() - done)
    )
    return pd.concat([counts, means, (means - half).add_suffix("_low"), (means + half).add_suffix("_high")], axis=1)


def _common(summaries: pd.DataFrame) -> list[str]:
    if not len(summaries):
        return []
    common = common_warnings(summaries)
    others = int((summaries.warnings.map(len) > len(common)).sum())
    common += mixed_versions(summaries)
    return common + [f"{others} of the runs have warnings of their own; see the column `warnings`."] * bool(others)


def _left_over(folder: Path | None, names: list[str]) -> list[str]:
    found = {file.parent.name for end in (SUMMARY, UNFINISHED) for file in folder.glob(f"*/{end}")} if folder else set()
    others = len(found - set(names))
    return [f"{others} runs in the folder are not of this sweep, and not in its tables."] * bool(others)


def _save(found: Sweep, folder: Path) -> None:
    from ..report.sweep import render

    with drafted(folder, overwrite=True) as draft:
        save_scenario(found.scenario, draft, BASE)
        write_versioned(draft / SWEEP_MARK, keys=found.keys, warnings=found.warnings)
        (draft / "report.html").write_text(render(found), encoding="utf-8")
        for name, table in (("results", found.results), ("means", found.means)):
            table.to_parquet(draft / f"{name}.parquet", index=False)
            write_table(table, draft / f"{name}.csv")
