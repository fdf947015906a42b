"""Results in a notebook: short reprs, HTML tables, progress, and studies loaded from their folders."""

import io
import json
import sys
from types import SimpleNamespace

import pandas as pd
import pytest

from feederflex.experiments import (
    InputError,
    Scenario,
    compare,
    hosting,
    load_comparison,
    load_hosting,
    load_run,
    load_sweep,
    run,
    sweep,
)
from support import small

TINY = {"grid": "street:2:6", "measures.counterfactual": False}


def same_values(loaded, found):
    """A CSV file knows no types, so an empty value is NaN whatever it was."""
    as_json = [json.loads(table.to_json(orient="records", double_precision=15)) for table in (loaded, found)]
    assert [{k: v or None for k, v in row.items()} for row in as_json[0]] == [
        {k: v or None for k, v in row.items()} for row in as_json[1]
    ]


def test_a_scenario_shows_what_differs_from_the_defaults():
    scenario = Scenario.load("small", {"currency": "GBP", "homes.groups": {"<b>": {"share": 1}}})
    assert repr(scenario) == (
        "Scenario(grid.network=street:8:25, start=2035-01-16, days=1, currency=GBP, step_minutes=30, "
        "homes.groups=['<b>'], aggregator.count=2)"
    )
    assert "<td>step_minutes</td><td>30</td>" in scenario._repr_html_()
    assert "['<b>']" not in scenario._repr_html_()


def test_a_comparison_loads_as_it_was_returned(tmp_path):
    found = compare(small(TINY), {"1": "none", "market": "pay-as-bid"}, tmp_path)
    loaded = load_comparison(tmp_path)
    for name in ("table", "runs", "steps"):
        same_values(getattr(loaded, name), getattr(found, name))
    assert (loaded.scenario, loaded.warnings, repr(loaded)) == (found.scenario, found.warnings, repr(found))
    assert repr(found).startswith("<Comparison, the best first: market, 1; 1 seed")
    assert "<td>1</td><td>market</td>" in loaded._repr_html_()
    one = load_run(tmp_path / "market")
    assert repr(one).startswith(
        f"<Run of 2 homes, 1 day from 2035-01-16, under pay-as-bid; peak {one.summary['peak_kw']:.0f} kW"
    )
    assert one._repr_html_().count("<li>") == len(one.summary["warnings"]) > 0

    made = json.loads((tmp_path / "comparison.json").read_text())
    (tmp_path / "comparison.json").write_text(json.dumps({"format_version": 1, "warnings": made["warnings"]}))
    assert load_comparison(tmp_path).runs.warnings.str.join(" ").equals(found.runs.warnings.str.join(" "))
    (tmp_path / "steps.parquet").unlink()
    with pytest.raises(InputError, match="lacks a part"):
        load_comparison(tmp_path)
    with pytest.raises(InputError, match=r"has no sweep\.json"):
        load_sweep(tmp_path)


@pytest.mark.slow
def test_a_sweep_and_a_hosting_study_load_as_they_were_returned(tmp_path):
    scenario = small(TINY | {"mechanism": "none"})
    swept = sweep(scenario, {"homes.ev_share": [0, 1]}, tmp_path / "sweep", reports=False)
    loaded = load_sweep(tmp_path / "sweep")
    pd.testing.assert_frame_equal(loaded.means, swept.means)
    same_values(loaded.results, swept.results)
    assert repr(loaded).startswith("<Sweep over homes.ev_share: 2 of 2 runs done")
    hosted = hosting(scenario, ["none"], tmp_path / "hosting", seeds=1, step=0.5)
    for name in ("table", "placements", "runs"):
        same_values(getattr(load_hosting(tmp_path / "hosting"), name), getattr(hosted, name))
    assert "<th>Fails first</th>" in load_hosting(tmp_path / "hosting")._repr_html_()


def test_a_notebook_gets_one_bar_for_a_study_and_a_script_none(monkeypatch):
    scenario = small({"grid": "street:1", "mechanism": "none"})
    monkeypatch.setattr(sys, "stderr", shown := io.StringIO())
    run(scenario)
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=1)))
    run(scenario, progress=False)
    assert shown.getvalue() == ""
    hosting(scenario, ["none"], seeds=1, step=0.5)
    assert ("1.0 of 1 placements" in shown.getvalue(), "days" in shown.getvalue()) == (True, False)
