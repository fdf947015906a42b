"""What the reports say, and their figures as functions."""

import json
import re
from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

from feederflex.experiments import InputError, figures, load_run, run, write_report
from feederflex.experiments.report import page
from feederflex.experiments.report.answer import answer
from feederflex.experiments.report.maps import positions
from feederflex.grid.networks.loading import load_feeder
from support import street, street_scenario


@pytest.fixture(scope="module")
def traded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("traded")
    keys = {"days": 2, "step_minutes": 60, "homes.ems.envelope": {"every_minutes": 240, "durations_h": [1]}}
    return run(street_scenario(folder, keys, transformer_kva=18), folder / "run"), folder / "run"


def test_the_answer_has_the_runs_own_numbers(traded):
    result, _ = traded
    congested, changed, cost, paid = (words for _, words in answer(result))
    assert congested.startswith(
        "Yes. Without the mechanism it was past the loading limit of 100 % "
        f"for {result.tables['feeder'].free_violated.sum()} of 48 hours."
    )
    assert f"kept every limit. The peak was {result.summary['peak_kw']:.0f} kW" in changed
    assert f"{result.summary['flex_cost']:.2f} EUR before any pay" in cost
    assert paid.startswith(f"The DSO paid {result.summary['dso_cost']:.2f} EUR")


def test_what_is_requested_is_offered_and_the_orders_add_up(traded):
    feeder, orders = (traded[0].tables[name] for name in ("feeder", "orders"))
    assert (feeder.offered_kw >= feeder.requested_kw).all()
    assert feeder.requested_kw.max() > 1
    assert orders.ordered_kw.sum() == pytest.approx(traded[0].summary["ordered_kwh"])
    assert (orders.baseline_kw - orders.actual_kw >= orders.ordered_kw - 1e-4).all()


def test_a_figure_shows_the_day_and_the_home_that_it_is_asked_for(traded):
    result, _ = traded
    homes = result.tables["homes"].query("home == 'home-003'")[24:]
    traces = {trace.meta: trace for trace in figures.home_day(result, "home-003", "2035-01-17").data}
    assert list(traces["grid_kw"].y[:-1]) == pytest.approx(list(homes.grid_kw), abs=1e-3)
    assert traces["grid_kw"].x[0] == "2035-01-17 00:00"
    assert traces["highest_kw"].visible
    for wrong in ({"home": "nobody"}, {"day": "2035-01-18"}):
        with pytest.raises(InputError, match=r"no home 'nobody'|goes from 2035-01-16 to 2035-01-17"):
            figures.home_day(result, **wrong)


def test_the_map_begins_at_the_worst_step(traded):
    figure, feeder = figures.loading_map(traded[0], "2035-01-16"), traded[0].tables["feeder"][:24]
    assert max(figure.data[1].marker.color) == pytest.approx(feeder.max_loading_percent.max(), abs=1e-3)
    by_step = [max(step.args[0]["marker.color"][0]) for step in figure.layout.sliders[0].steps]
    assert by_step == pytest.approx(list(feeder.max_loading_percent), abs=0.06)


def test_coordinates_become_metres_and_a_network_without_any_a_tree():
    net = street(2)
    assert (positions(net)[0].x.tolist(), positions(net)[1]) == ([0, 1, 2, 3], False)
    north = [48.0, 48.0, 48.00036, 48.00072]
    net.bus["geo"] = [json.dumps({"type": "Point", "coordinates": [7.9, y]}) for y in north]
    assert list(positions(net)[0].y) == pytest.approx([0, 0, 40, 80])
    assert positions(load_feeder("schutterwald:5").net)[1]
    pp.create_line(net, 3, pp.create_bus(net, 0.4), 0.1, "NAYY 4x50 SE")
    assert np.isfinite(positions(net)[0]).all(axis=None)


def test_a_report_is_rebuilt_from_the_folder_alone(traded):
    _, folder = traded
    before = (folder / "report.html").read_bytes()
    (folder.parent / "street.json").unlink()
    (folder / "report.html").unlink()
    assert write_report(folder).read_bytes() == before
    with pytest.raises(InputError, match="no run folder"):
        write_report(folder.parent)


@pytest.mark.parametrize("stored", [True, False])
def test_of_many_homes_the_page_offers_an_even_sample(traded, monkeypatch, stored):
    result, _ = traded
    monkeypatch.setattr(page, "MOST_HOMES", 3)
    text = page.render(result if stored else replace(result, tables=dict(result.tables)))
    assert re.findall(r"<option[^>]*>(home-\d+)", text) == ["home-000", "home-002", "home-004"]


def test_a_long_run_shows_its_hardest_week_step_by_step(traded):
    short = load_run(traded[1])

    def repeated(table):
        times = list(table.select_dtypes("datetimetz"))
        return (
            pd.concat(
                [table.assign(**(table[times] + pd.Timedelta(days=2 * n))) for n in range(182)], ignore_index=True
            )
            if times
            else table
        )

    tables = {name: table if name == "elements" else repeated(table) for name, table in short.tables.items()}
    tables["feeder"].loc[24 * 200, "free_excess_kw"] = 1e3
    scenario = short.scenario.model_copy(update={"days": 364, "timezone": "Etc/GMT-1"})
    html = page.render(type(short)(scenario, short.summary, tables, short.network))
    assert "The hardest week, from 2035-08-01." in html
    assert len(html) < 1.05 * len(page.render(short))
