"""The counterfactual works only where it differs from the real run, and is still the run under `none`."""

import pandas as pd
import pytest

from feederflex.core.solver import compiled, memo
from feederflex.experiments import run
from feederflex.experiments.simulation.counterfactual import Counterfactual
from feederflex.market.mechanisms import Mechanism
from support import assert_same, by_home, stopped, street_scenario


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    """Batteries that overload the street in one hour of negative prices, on the first day and on the fifth."""
    times = pd.date_range("2035-01-01", "2035-01-22", freq="h", tz="Europe/Berlin")
    prices = pd.Series(100.0 + times.hour, times, name="EUR/MWh")
    prices[["2035-01-15 03:00", "2035-01-19 15:00"]] = -300
    homes = {"pv_share": 1, "battery_share": 1, "ev_share": 0, "heat_pump_share": 0, "passive_share": 0}
    keys = {"start": "2035-01-15", "days": 5, "step_minutes": 60, "prices.file": prices, "homes": homes}
    keys |= {"forecast": "errors", "replan_minutes": 240, "aggregator.bid": "quantity", "aggregator.steers": False}
    return street_scenario(tmp_path_factory.mktemp("street"), keys, transformer_kva=20)


@pytest.fixture(scope="module")
def market(scenario):
    """The run, and the days that its counterfactual has lived."""
    lived, live_day = [], Counterfactual.live_day
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Counterfactual, "live_day", lambda own: lived.append(own._real.days_done) or live_day(own))
        return run(scenario, workers=1), lived


def test_it_rests_between_two_events_and_equals_the_run_under_none(scenario, market):
    result, lived = market
    assert (result.tables["days"].rounds > 0).tolist() == [True, False, False, False, True]
    assert {0, 4} <= set(lived) and 3 not in lived
    none = run(scenario.model_copy(update={"mechanism": Mechanism(preset="none")}))
    assert by_home(result, "counterfactual_kw").equals(by_home(none, "grid_kw"))


def test_a_run_that_stopped_while_it_rested_resumes_alike(scenario, market, tmp_path):
    stopped(scenario, tmp_path, after_days=4, workers=1)
    assert_same(run(scenario, tmp_path, resume=True, report=False, workers=1), market[0], but="inputs")


def test_remembered_solves_save_work_and_change_nothing(scenario, monkeypatch):
    searches, search = [], compiled.Search
    monkeypatch.setattr(compiled, "Search", lambda *args, **keys: searches.append(1) or search(*args, **keys))
    two_days = scenario.model_copy(update={"days": 2})
    remembering, count = run(two_days, workers=1), len(searches)
    monkeypatch.setattr(memo, "MOST_SOLVES", 0)
    assert_same(run(two_days, workers=1), remembering)
    assert len(searches) - count > 1.1 * count
