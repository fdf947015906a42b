"""The function `method_study`, which runs a community of homes with and without one paper's method, over seeds.

The studies are the data in `studies.yaml`. In a study's folder, each run is in `seed-N/CASE/`.
"""

from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from ruamel.yaml import YAML

from ....core.errors import InputError
from ....core.parameters import suggest
from ...results.method_study import METHOD_MARK, MethodStudy, changes, further_measures
from ...scenario.scenario import Scenario
from ..cases import run_cases
from ..checking import check
from ..comparison import mixed_versions, run_warnings, seeds_of
from ..execution.executor import Executor
from ..execution.progress import ShowProgress
from ..saving import save_study
from ..stored_run import Run


class Design(NamedTuple):
    """A `Design` is one of the built-in studies."""

    title: str
    measures: list[str]
    cases: dict[str, dict[str, Any]]
    """For each case, its scenario `keys`, and the case that it is set `against` if there is one."""
    keys: dict[str, Any]
    """The scenario keys that all its cases share."""


def design_of(method: str) -> Design:
    """Read the study of a method, or raise an `InputError` that suggests one."""
    content = YAML(typ="safe").load((files(__package__) / "studies.yaml").read_text(encoding="utf-8"))
    if method not in content["studies"]:
        raise InputError(f"there is no study of the method '{method}'; {suggest(method, list(content['studies']))}")
    study = content["studies"][method]
    return Design(study["title"], study["measures"], study["cases"], content["street"] | study.get("keys", {}))


def method_study(
    method: str,
    out: str | Path | None = None,
    keys: Mapping[str, Any] | None = None,
    *,
    seeds: int | Sequence[int] = 5,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    resume: bool = False,
    progress: ShowProgress = None,
) -> MethodStudy:
    """Find what a paper's method changes in a community, against the same homes without it.

    Args:
        method: offers, envelopes, objectives, peak-target, net-energy, grid-friendly or robust-bid.
        out: The folder for the study, in which each run is saved as it goes. Without it, nothing is written.
        keys: Changes to the community's scenario by dotted key, such as `{"days": 14}`. They hold in every case.
        seeds: A list of seeds, or how many to take from the scenario's seed on. Several give confidence intervals.
        workers, scheduler, overwrite, resume, progress: As in `compare`.

    Returns:
        The `MethodStudy`, whose `table` has a row for each case and measure.

    Raises:
        InputError: The method is unknown, or a key, another argument or the folder cannot be used.
        RunError: A worker, the disk or the scheduler failed.

    Example:
        method_study("offers", keys={"days": 2}, seeds=2).table
    """
    design, executor = design_of(method), Executor(workers, scheduler)
    base, planned = planned_runs(design, keys or {}, seeds)
    options: dict[str, Any] = {"overwrite": overwrite, "resume": resume, "progress": progress}
    measured, folder = run_cases(planned, _measured, executor, out, METHOD_MARK, **options)
    runs = pd.DataFrame({"case": name} | row for (name, _), row in zip(planned, measured, strict=True))
    table = changes(runs, {name: case.get("against") for name, case in design.cases.items()}, design.measures)
    study = MethodStudy(design.title, base, table, runs, mixed_versions(runs) + run_warnings(runs, by="case"))
    if folder:
        from ...report.method_study import render

        save_study(study, folder, METHOD_MARK, {"changes.csv": table}, render(study), title=study.title)
    return study


def planned_runs(
    design: Design, keys: Mapping[str, Any], seeds: int | Sequence[int]
) -> tuple[Scenario, dict[tuple[str, int], Scenario]]:
    """Return the community with the user's `keys`, and the scenario of every run by its case and seed."""
    # Any key of a method switches it on, so all under `homes.ems.METHOD` count as that one.
    for own in {".".join(key.split(".")[:3]) for case in design.cases.values() for key in case["keys"]}:
        if clash := [
            key for key in _dotted(keys) if key == own or (own.startswith("homes.ems") and key.startswith(f"{own}."))
        ]:
            raise InputError(f"{clash[0]}: the study's cases differ in {own}; leave it out, or vary it in a sweep")
    base = Scenario.load(None, design.keys).varied(keys)
    sizes = {"each home": check(base)["homes"], "the whole run": base.days}
    by_case = {
        name: base.varied({key: sizes.get(str(value), value) for key, value in case["keys"].items()})
        for name, case in design.cases.items()
    }
    return base, {
        (name, seed): case.model_copy(update={"seed": seed})
        for seed in seeds_of(base, seeds)
        for name, case in by_case.items()
    }


def _dotted(keys: Mapping[str, Any]) -> list[str]:
    """List the dotted names of some keys, and of all that are nested in their values."""
    nested = (f"{key}.{inner}" for key, value in keys.items() if isinstance(value, Mapping) for inner in _dotted(value))
    return [*keys, *nested]


def _measured(run: Run) -> dict[str, Any]:
    return run.summary | further_measures(run.summary, run.tables, run.scenario.step_minutes / 60)
