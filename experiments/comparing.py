"""`feederflex compare`: several mechanisms on the same homes, weather and forecast errors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from ..core.errors import InputError
from ..core.parameters import suggest
from ..market.mechanisms import PRESETS, Mechanism
from .folders import drafted, prepare_folder
from .model import Progress
from .ranking import as_text, ranked
from .runner import check, run
from .scenario import Scenario, Source

CURVES = ("time", "grid_kw", "max_loading_percent")


@dataclass(frozen=True)
class Comparison:
    """What `compare` returns."""

    scenario: Scenario = field(repr=False)
    table: pd.DataFrame
    """A row a mechanism, the best first."""
    runs: pd.DataFrame = field(repr=False)
    """A row a mechanism and seed, with its summary."""
    steps: pd.DataFrame = field(repr=False)
    """A row a mechanism and step, for the first seed."""
    warnings: list[str] = field(repr=False)


def compare(
    scenario: Scenario | Source = None,
    mechanisms: Sequence[str] | Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    *,
    seeds: int | Sequence[int] = 1,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Comparison:
    """Run and rank mechanisms: names of presets or of the scenario's `mechanisms`, or a mapping like that key's.

    `seeds` is a list, or a count from the scenario's seed on. With `out`, each run is saved as soon as it ends.
    """
    base = scenario if isinstance(scenario, Scenario) else Scenario.load(scenario)
    planned = cases(base, mechanisms, seeds)
    first = next(iter(planned))[1]
    for case in (case for (_, seed), case in planned.items() if seed == first):
        check(case)
    folder = None if out is None else prepare_folder(out, overwrite)
    rows, curves = [], []
    for done, ((name, seed), case) in enumerate(planned.items()):
        own = folder and (folder if seed == first else folder / f"seed-{seed}") / name
        result = run(
            case, own, overwrite=overwrite, progress=progress and _within(progress, name, seed, done * base.days)
        )
        rows.append(
            {"mechanism": name, "seed": seed, "design": result.summary["mechanism"]} | _without_name(result.summary)
        )
        curves += [result.tables["feeder"][list(CURVES)].assign(mechanism=name)] * (seed == first)
    runs = pd.DataFrame(rows)
    found = Comparison(base, ranked(runs, base.mechanism.max_price_per_kwh), runs, pd.concat(curves), _warnings(runs))
    if folder:
        _save(found, folder)
    return found


def cases(
    base: Scenario, mechanisms: Sequence[str] | Mapping[str, Any] | None, seeds: int | Sequence[int]
) -> dict[tuple[str, int], Scenario]:
    """By name and seed."""
    if not (chosen := _chosen(base, mechanisms)):
        raise InputError("mechanisms: name at least one")
    return {
        (name, seed): base.model_copy(update={"mechanism": rules, "mechanisms": {}, "seed": seed})
        for seed in _seeds(base, seeds)
        for name, rules in chosen.items()
    }


def _chosen(base: Scenario, mechanisms: Sequence[str] | Mapping[str, Any] | None) -> dict[str, Mechanism]:
    if isinstance(mechanisms, Mapping):
        return Scenario.parse({"mechanism": base.mechanism, "mechanisms": dict(mechanisms)}, "compare").mechanisms
    names = mechanisms.split(",") if isinstance(mechanisms, str) else mechanisms
    names = list(base.mechanisms or PRESETS) if names is None else [name.strip() for name in names if name.strip()]
    if len(set(names)) < len(names):
        raise InputError("mechanisms: name each only once, such as none,pay-as-bid,vcg")
    for name in (name for name in names if name not in base.mechanisms and name not in PRESETS):
        raise InputError(f"mechanisms: unknown mechanism '{name}'; {suggest(name, [*base.mechanisms, *PRESETS])}")
    presets = _chosen(base, {name: name for name in names if name not in base.mechanisms})
    return {name: base.mechanisms.get(name) or presets[name] for name in names}


def _seeds(base: Scenario, seeds: int | Sequence[int]) -> list[int]:
    numbers = list(range(base.seed, base.seed + seeds)) if isinstance(seeds, int) else [int(seed) for seed in seeds]
    if not numbers or min(numbers) < 0 or len(set(numbers)) < len(numbers):
        raise InputError("seeds: give a count of at least 1, or a list of different seeds from 0 on")
    return numbers


def _within(progress: Progress, name: str, seed: int, days_before: int) -> Progress:
    return lambda doing, days_done: progress(f"{name}, seed {seed}: {doing}", days_before + days_done)


def _without_name(summary: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in summary.items() if key != "mechanism"}


def _warnings(runs: pd.DataFrame) -> list[str]:
    """Those of every run stand once. The others are named."""
    common = [warning for warning in runs.warnings[0] if all(warning in others for others in runs.warnings)]
    several = runs.seed.nunique() > 1
    own = (
        f"{row.mechanism}{f', seed {row.seed}' * several}: {warning}"
        for row in runs.itertuples()
        for warning in row.warnings
        if warning not in common
    )
    return [*common, *["With one seed there are no intervals; ask for more with --seeds."] * (not several), *own]


def _save(found: Comparison, folder: Path) -> None:
    from .report.comparison import render

    with drafted(folder, overwrite=True) as draft:
        found.table.to_csv(draft / "comparison.csv", index=False)
        as_text(found.runs).to_csv(draft / "runs.csv", index=False)
        (draft / "report.html").write_text(render(found), encoding="utf-8")
