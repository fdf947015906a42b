"""Runs over several seeds as one ranked table, with intervals."""

import json
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import t

from ..scenario.scenario import Scenario

CONFIDENCE = 0.95
ONE_SEED = "With one seed there are no intervals; ask for more with --seeds."
WITH_INTERVALS = (
    *("score", "behind_first", "congestion_kwh", "peak_kw", "flex_cost", "resource_cost", "gap_to_central", "dso_cost"),
    *("gain_dso", "gain_aggregators", "gain_active_homes", "gain_passive_homes", "paid_kwh", "delivered_kwh"),
)
HARMS = ["congestion_kwh", "shortfall_kwh"]
TEXTS = (
    "mechanism",
    "design",
    "seed",
    "worst_element",
    "worst_kind",
    "violated_limits",
    "currency",
    "warnings",
    "versions",
    "inputs",
    "synthetic_prices",
    "synthetic_carbon",
)


def ranked(runs: pd.DataFrame, harm_per_kwh: float) -> pd.DataFrame:
    """By the mean score to the cent; equals stay in their order. A mean is empty if a run lacks the value."""
    runs = runs.reindex(columns=runs.columns.union(TEXTS, sort=False))  # Runs of an earlier release lack some.
    numbers = runs.drop(columns=list(TEXTS)).astype(float).set_index([runs.mechanism, runs.seed])
    numbers.insert(0, "score", numbers.resource_cost + harm_per_kwh * numbers[HARMS].sum(axis=1))
    order = numbers.score.groupby("mechanism", sort=False).mean().round(2).sort_values(kind="stable")
    # Each seed's runs share their homes and weather, so their differences vary far less than they do.
    numbers.insert(1, "behind_first", numbers.score.sub(numbers.score[order.index[0]], level="seed"))
    by_mechanism, seeds = numbers.groupby("mechanism"), runs.seed.nunique()
    means = by_mechanism.mean().where(by_mechanism.count() == seeds)
    half = half_interval(by_mechanism.sem(), seeds)
    sides = (("low", -1), ("high", 1))
    intervals = pd.DataFrame(
        {f"{key}_{side}": means[key] + sign * half[key] for key in WITH_INTERVALS for side, sign in sides}
    )
    head = pd.DataFrame({"rank": [order.tolist().index(place) + 1 for place in order], "seeds": seeds}, order.index)
    table = pd.concat([head, _whole(means, runs), intervals, _texts(runs)], axis=1)
    return table.rename_axis("mechanism").reset_index()


def common_warnings(runs: pd.DataFrame) -> list[str]:
    return [note for note in runs.warnings.iloc[0] if all(note in own for own in runs.warnings)]


def half_interval(standard_error: Any, seeds: int) -> Any:
    """Student's."""
    return standard_error * (t.ppf((1 + CONFIDENCE) / 2, seeds - 1) if seeds > 1 else np.nan)


def _whole(means: pd.DataFrame, runs: pd.DataFrame) -> pd.DataFrame:
    """Counts stay whole numbers where their means are."""
    return means.astype({key: int for key in runs.select_dtypes(int) if key in means and not (means[key] % 1).any()})


def _texts(runs: pd.DataFrame) -> pd.DataFrame:
    by_mechanism = runs.groupby("mechanism")
    warnings = by_mechanism.warnings.agg(lambda lists: list(dict.fromkeys(one for own in lists for one in own)))
    return as_text(by_mechanism[list(TEXTS[1:])].first().assign(warnings=warnings))


def as_text(table: pd.DataFrame) -> pd.DataFrame:
    """For a CSV file."""
    nested = {key: table[key].map(json.dumps) for key in ("versions", "inputs")}
    return table.assign(warnings=table.warnings.str.join(" "), **nested)


def shown(row: pd.Series, key: str, decimals: int) -> str:
    """A mean, with half its interval where it has one."""
    value = row.get(key, np.nan)
    text = "" if pd.isna(value) else f"{round(value, decimals) + 0.0:,.{decimals}f}"
    half = row.get(f"{key}_high", np.nan) - value
    return text + f"\N{NO-BREAK SPACE}±\N{NO-BREAK SPACE}{half:,.{decimals}f}" * bool(
        round(np.nan_to_num(half), decimals)
    )


def in_words(table: pd.DataFrame, columns: dict[str, tuple[str, int]], currency: str) -> list[tuple[str, ...]]:
    """A header, and a row a mechanism. `columns` has a title and the decimals for each key."""

    header = ("Rank", "Mechanism", *(title.format(currency=currency) for title, _ in columns.values()))
    rows = (row for _, row in table.iterrows())
    return [header, *((str(r["rank"]), r.mechanism, *(shown(r, k, n) for k, (_, n) in columns.items())) for r in rows)]


HEADLINE = {
    "score": ("Score, {currency}", 2),
    "behind_first": ("Above the first", 2),
    "congestion_kwh": ("Congestion left, kWh", 0),
    "dso_cost": ("DSO pays, {currency}", 2),
}


def score_in_words(scenario: Scenario) -> str:
    harm = f"{scenario.mechanism.max_price_per_kwh:g} {scenario.currency}"
    return f"The score is the resource cost, plus {harm} for each kWh of congestion left or of needs unmet."
