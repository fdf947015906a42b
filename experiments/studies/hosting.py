"""How many cars, heat pumps or PV roofs a grid takes under each mechanism, over seeded placements."""

from collections.abc import Mapping, Sequence
from functools import partial
from math import ceil, log2
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...core.errors import InputError
from ...core.parameters import suggest
from ...market.mechanisms import Mechanism
from ..files.writing import write_table
from ..results.hosting import DEVICES, HOSTING_MARK, Hosting
from ..results.ranking import ONE_SEED, as_text, common_warnings, half_interval
from ..results.storage.folders import drafted, prepare_folder, save_scenario
from ..results.storage.versions import versions, write_versioned
from ..scenario.scenario import Scenario, Source
from ..simulation.model import Progress
from .comparison import cases
from .execution.jobs import Executor, Job
from .execution.progress import ShowProgress, progress_bar
from .hosting_search import NOTHING, Search, Trial
from .runner import check, loaded

USUAL_MECHANISMS = ("none", "pay-as-bid")
WORST_MONTHS = {"heat_pump": (12, 1, 2), "pv": (4, 5, 6, 7, 8)}
MEANS = ("flex_cost", "dso_cost", "reinforcement_cost", "reinforcement_per_year")


def hosting(
    scenario: Scenario | Source = None,
    mechanisms: Sequence[str] | Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    *,
    device: str = "ev",
    seeds: int | Sequence[int] = 5,
    step: float = 0.05,
    allowed_kwh: float = 0.0,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: ShowProgress = None,
) -> Hosting:
    """Find the share of homes with a device that the grid holds, to within `step`. Each seed is a placement.

    `mechanisms`, `seeds`, `workers` and `scheduler` are as in `compare`.
    `progress(doing, placements_done)` is called along the way.
    """
    base, spread = loaded(scenario), Executor(workers, scheduler)
    device, planned = _checked(device, step, allowed_kwh), searches(base, mechanisms, seeds)
    by_name = {name: case for (name, _), case in planned.items()}
    homes, steps = max(check(case)["homes"] for case in by_name.values()), ceil(1 / step - 1e-9)
    folder = None if out is None else prepare_folder(out, overwrite)
    work = partial(_placement, {name: case.mechanism for name, case in by_name.items()}, device, steps, allowed_kwh)
    jobs = [Job(work, case, None, f"seed {seed}") for seed, case in {s: c for (_, s), c in planned.items()}.items()]
    with progress_bar(progress, len(jobs), "placement") as tell:
        ended = spread.all(jobs, round(homes * base.days * len(planned) * log2(steps + 2)), tell)
    placements, runs = (pd.DataFrame([row for one in ended for row in one[part]]) for part in (0, 1))
    runs = runs[[*(first := ["mechanism", "seed", "share", "devices", "failure"]), *runs.columns.drop(first)]]
    found = Hosting(
        base, device, _by_mechanism(placements), placements, runs, _warnings(base, device, placements, runs)
    )
    if folder:
        _save(found, folder, {"device": device, "step": 1 / steps, "allowed_kwh": allowed_kwh})
    return found


def _placement(
    mechanisms: Mapping[str, Mechanism],
    device: str,
    steps: int,
    allowed_kwh: float,
    scenario: Scenario,
    _: None,
    *,
    workers: int | None,
    progress: Progress | None,
) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """The result for each mechanism on one seed, and all its trials."""
    alone, rows, tried = dict[tuple[float, bool], Trial](), [], []
    for done, (name, rules) in enumerate(mechanisms.items()):
        if progress:
            progress(name, scenario.days * done / len(mechanisms))
        search = Search(scenario.model_copy(update={"mechanism": rules}), device, steps, allowed_kwh, alone, workers)
        rows.append((keys := {"mechanism": name, "seed": scenario.seed}) | search.result())
        tried += [trial | keys for trial in search.tried]
    return rows, tried


def searches(base: Scenario, mechanisms: Any, seeds: int | Sequence[int]) -> dict[tuple[str, int], Scenario]:
    return cases(base, (list(base.mechanisms) or USUAL_MECHANISMS) if mechanisms is None else mechanisms, seeds)


def _checked(device: str, step: float, allowed_kwh: float) -> str:
    if (known := device.lower().replace("-", "_").removesuffix("s")) not in DEVICES:
        raise InputError(f"device: unknown device '{device}'; {suggest(device, ['ev', 'heat-pump', 'pv'])}")
    if not 0.001 <= step <= 0.5:
        raise InputError(f"step: should be a share from 0.001 to 0.5, such as 0.05, not {step:g}")
    if not 0 <= allowed_kwh < np.inf:
        raise InputError(f"allowed_kwh: should be 0 or more, not {allowed_kwh:g}")
    return known


def _by_mechanism(placements: pd.DataFrame) -> pd.DataFrame:
    def row(own: pd.DataFrame) -> dict[str, Any]:
        share, failed = own.holds_share, own.dropna(subset="failure")
        half = half_interval(share.sem(), len(own))
        places = pd.Series(list(map(_place, failed.failure, failed.element)), dtype=object)
        return {
            "mechanism": own.mechanism.iloc[0],
            "seeds": len(own),
            "share": share.mean(),
            "share_low": np.clip(share.mean() - half, 0, 1),
            "share_high": np.clip(share.mean() + half, 0, 1),
            "share_lowest": share.min(),
            "devices": own.devices.mean(),
            "never_failed": len(own) - len(failed),
            "always_failed": int((own.fails_share == 0).sum()),
            "fails_first": places.mode().iloc[0] if len(failed) else None,
        } | {key: own[key].astype(float).mean(skipna=False) for key in MEANS}

    return pd.DataFrame([row(own) for _, own in placements.groupby("mechanism", sort=False)])


def _place(failure: str, element: Any) -> str:
    return failure if pd.isna(element) else element if element.startswith(failure) else f"{failure} at {element}"


def _warnings(base: Scenario, device: str, placements: pd.DataFrame, runs: pd.DataFrame) -> list[str]:
    notes = [
        f"The capacity holds for the {base.days} simulated day{'s' * (base.days > 1)} from {base.start}, and no others."
    ]
    if base.days < 180 and base.start.month not in WORST_MONTHS.get(device, range(13)):
        notes.append(f"These are not the days on which {DEVICES[device]} load a grid most; set `start`.")
    if base.days == 1 and device == "ev":
        notes.append("One day holds no whole night, so EVs may charge before and after it; simulate two days or more.")
    for rows, words in (
        (
            placements.fails_share.isna(),
            "held with one in every home that can have one, so the true capacity is higher",
        ),
        (placements.fails_share == 0, "failed even with none added, so its capacity counts as 0"),
        (placements.reinforcement_cost.isna(), "holds more than any reinforcement that was found"),
    ):
        for name, seeds in placements[rows].groupby("mechanism", sort=False).seed:
            notes.append(f"Under {name}, the grid {words} (seed {', '.join(map(str, seeds))}).")
    notes += [ONE_SEED] * (placements.seed.nunique() == 1)
    held = runs[runs.failure.isna()]
    limited = (
        f"{run.mechanism}: {note}"
        for run in runs.itertuples()
        for note in run.warnings
        if " reached " in note and "limit" in note
    )
    needs = ["Some needs go unmet or rooms stay cold under `none` too; that does not count."] * bool(
        (held[["shortfall_kwh", "discomfort_kh"]] > NOTHING).any(axis=None)
    )
    return list(dict.fromkeys([*notes, *common_warnings(runs), *limited, *needs]))


def _save(found: Hosting, folder: Path, keys: dict[str, Any]) -> None:
    from ..report.hosting import render

    with drafted(folder, overwrite=True) as draft:
        for name, table in (("hosting", found.table), ("placements", found.placements), ("runs", as_text(found.runs))):
            write_table(table, draft / f"{name}.csv")
        save_scenario(found.scenario, draft)
        write_versioned(
            draft / HOSTING_MARK,
            **keys,
            warnings=found.warnings,
            run_warnings=list(found.runs.warnings),
            versions=versions(),
        )
        (draft / "report.html").write_text(render(found), encoding="utf-8")
