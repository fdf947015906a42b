"""The default feeder's 99 homes, on the files of 2023 in FEEDERFLEX_PRICES and FEEDERFLEX_WEATHER if set."""

import os

import pytest

from feederflex.experiments import Scenario, compare, run
from support import NIGHTLY, replay

pytestmark = pytest.mark.slow
FILES = {f"{kind}.file": os.environ.get(f"FEEDERFLEX_{kind.upper()}") for kind in ("prices", "weather")}


def both(keys):
    return (run(Scenario.load(None, NIGHTLY | FILES | keys | {"mechanism": name})) for name in ("pay-as-bid", "none"))


@pytest.mark.parametrize(
    "keys",
    [
        {"start": "2023-01-16", "days": 2},
        {"start": "2023-03-26", "days": 1, "seed": 2},
        {"start": "2023-07-02", "days": 1, "seed": 3, "homes.pv_share": 1},
        {"start": "2023-10-29", "days": 1, "seed": 4},
    ],
    ids=["winter", "spring clock change", "summer", "autumn clock change"],
)
def test_with_perfect_forecasts_a_replay_keeps_every_limit(keys):
    market, none = both(keys | {"forecast": "perfect"})
    summary, steps = market.summary, replay(market.network, market.tables["homes"])
    extremes = [steps.loading.max(), steps.min_vm.min(), steps.max_vm.max()]
    assert extremes == pytest.approx([summary[key] for key in ("max_loading_percent", "min_vm_pu", "max_vm_pu")])
    assert extremes[0] <= 100.001
    assert 0.935 - 1e-6 <= extremes[1] <= extremes[2] <= 1.05 + 1e-6
    assert summary["curtailed_kwh"] == 0
    assert summary["shortfall_kwh"] <= none.summary["shortfall_kwh"]
    assert summary["discomfort_kh"] <= none.summary["discomfort_kh"]
    assert summary["flex_cost_bound"] <= summary["flex_cost"] <= 1.1 * summary["flex_cost_bound"] + 0.25


@pytest.mark.parametrize("seed", [1, 2])
def test_with_forecast_errors_little_congestion_is_left(seed):
    market, none = (result.summary for result in both({"start": "2023-01-16", "seed": seed}))
    assert none["overload_kwh"] > 50
    assert market["overload_kwh"] + market["curtailed_kwh"] <= 0.05 * none["overload_kwh"]


def test_the_default_is_congested_and_its_market_removes_nearly_all_of_that():
    result = run("default")
    without_kwh = result.tables["feeder"].free_excess_kw.sum() / 4
    assert without_kwh > 30
    assert result.summary["congestion_kwh"] < 0.1 * without_kwh


def test_the_capped_scenario_keeps_its_cap_and_ramp():
    result = run("capped")
    total_kw = result.tables["homes"].groupby("time").grid_kw.sum()
    for power_kw in (total_kw, result.tables["feeder"].position_kw):
        assert 279 < power_kw.max() <= 280
        assert 29 < power_kw.diff().abs().max() <= 120 / 4
    assert (result.summary["violated_steps"], result.summary["curtailed_kwh"]) == (0, 0)


def test_each_market_leaves_almost_no_congestion_on_a_winter_day():
    markets = ["uniform", "vcg", "capacity-limit"]
    scenario = Scenario.load(None, NIGHTLY | FILES | {"start": "2023-01-25", "days": 1, "forecast": "perfect"})
    runs = compare(scenario, ["none", *markets]).runs.set_index("mechanism")
    assert runs.overload_kwh["none"] > 50
    assert (runs.overload_kwh + runs.curtailed_kwh)[markets].max() < 0.05 * runs.overload_kwh["none"]


def test_the_mixed_scenario_clears_its_market():
    summary = run("mixed").summary
    assert summary["free_peak_kw"] > summary["peak_kw"] + 50
    assert (summary["violated_steps"], summary["unmet_request_kwh"]) == (0, 0)
