"""Whole runs on a street of five homes."""

import gc
import json
import weakref

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

from feederflex.agents.home.agent import HomeAgent
from feederflex.experiments import Scenario, load_run, run
from feederflex.experiments.report.answer import answer
from feederflex.experiments.simulation.model import Simulation
from feederflex.experiments.simulation.world import build_world
from support import assert_same, first_auction, monolithic_cost, replay, simulate, street_scenario

DEVICES = ["load_kw", "pv_kw", "battery_kw", "ev_kw", "heat_pump_kw", "hot_water_kw", "appliance_kw"]
MESSY = {"forecast": "errors", "days": 2, "homes.passive_share": 0.2, "start": "2035-01-31", "dso.margin_percent": 0}


@pytest.fixture(scope="module")
def messy(tmp_path_factory):
    """With forecast errors, no margin, a passive home, a peak fee and the end of a month."""
    folder = tmp_path_factory.mktemp("messy")
    scenario = street_scenario(folder, MESSY | {"tariff.peak.price_per_kw": 0.01}, transformer_kva=8)
    return run(scenario, folder / "run"), folder / "run"


def stored(table, column, start):
    """How much of a state each step added, by time and home."""
    states = table.pivot(index="time", columns="home", values=column)
    return states - states.shift(fill_value=start)


@pytest.mark.parametrize(
    "keys",
    [{}, {"start": "2035-03-25", "step_minutes": 20}, {"start": "2035-10-27", "days": 2, "step_minutes": 60}],
    ids=["winter", "spring clock change", "autumn clock change"],
)
def test_with_perfect_forecasts_the_market_removes_the_congestion(tmp_path, keys):
    market, none = (
        run(street_scenario(tmp_path, keys | {"mechanism": m}, transformer_kva=15)) for m in ("pay-as-bid", "none")
    )
    summary = market.summary
    assert none.summary["overload_kwh"] > 1
    assert (none.summary["flex_cost"], none.summary["flex_cost_bound"], none.summary["dso_cost"]) == (0, None, 0)
    assert replay(market.network, market.tables["homes"]).loading.max() <= 100
    assert [summary[key] for key in ("violated_steps", "curtailed_kwh", "shortfall_kwh", "discomfort_kh")] == 4 * [0]
    assert summary["flex_cost_bound"] <= summary["flex_cost"] <= 1.1 * summary["flex_cost_bound"] + 0.02
    assert summary["dso_cost"] == pytest.approx(summary["flex_cost"])
    assert market.tables["homes"].grid_kw.to_numpy() == pytest.approx(
        market.tables["homes"].awarded_kw.to_numpy(), abs=1e-5
    )


def test_the_summary_agrees_with_a_replay_of_the_run_folder(tmp_path):
    run(street_scenario(tmp_path, {"mechanism": "none"}, transformer_kva=25, line_km=0.15), out := tmp_path / "run")
    summary, homes = json.loads((out / "summary.json").read_text()), pd.read_parquet(out / "homes.parquet")
    steps = replay(pp.from_json(str(out / "network.json")), homes)
    assert steps.min_vm.min() < 0.935
    assert summary["violated_steps"] == ((steps.loading > 100) | (steps.min_vm < 0.935) | (steps.max_vm > 1.05)).sum()
    assert [
        summary[key] for key in ("max_loading_percent", "min_vm_pu", "max_vm_pu", "overload_kwh", "peak_kw")
    ] == pytest.approx(
        [
            steps.loading.max(),
            steps.min_vm.min(),
            steps.max_vm.max(),
            steps.overload_kw.sum() / 2,
            homes.groupby("time").grid_kw.sum().max(),
        ],
        rel=1e-5,
    )


@pytest.mark.parametrize(
    ("keys", "kind"),
    [
        ({"grid.min_vm_pu": 0.96}, "undervoltage"),
        ({"grid.max_vm_pu": 1.02, "start": "2035-06-05", "homes.pv_share": 1}, "overvoltage"),
        ({"grid.max_loading_percent": 20, "grid.min_vm_pu": 0.8}, "line"),
    ],
)
def test_located_requests_keep_voltages_and_lines_within_limits(tmp_path, keys, kind):
    result = run(street_scenario(tmp_path, keys, transformer_kva=250, line_km=0.15))
    assert any("linearised" in warning for warning in result.summary["warnings"]) == (kind == "overvoltage")
    assert kind in set(result.tables["requests"].query("requested_kw > 0").kind)
    assert (result.summary["violated_steps"], result.summary["curtailed_kwh"]) == (0, 0)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 4])
@pytest.mark.parametrize("limit", ["cap", "transformer"])
def test_central_matches_one_milp_of_all_homes(tmp_path, seed, limit):
    keys = {"mechanism": "central", "seed": seed, "dso.import_cap_kw": 14 if limit == "cap" else None}
    keys |= {"aggregator.steers": False, "mechanism.auctions": "00:00"}
    model, auction = first_auction(street_scenario(tmp_path, keys, transformer_kva=100 if limit == "cap" else 18))
    trade, costs = auction.trade, auction.outcome.costs

    def shared_limits(grid_kw):
        if limit == "cap":
            return (sum(step) <= 14 for step in list(zip(*grid_kw, strict=True))[: model.day.steps])
        return (sum(r.sensitivity * [home[r.step] for home in grid_kw]) <= r.limit_kw for r in trade.rows.requests)

    best = monolithic_cost(model.homes, shared_limits) - sum(plan.cost for plan in trade.baselines)
    assert best > 0.1
    assert trade.bound - 1e-4 <= best <= costs.total.sum() + 1e-4
    assert costs.total.sum() == pytest.approx(best, rel=0.01)


def test_a_standing_cap_and_ramp_bind_the_bid_and_the_plans_and_are_congestion_under_none(tmp_path):
    keys = {"days": 2, "dso": {"import_cap_kw": 16, "ramp_kw_per_h": 12}}
    feeder = run(street_scenario(tmp_path, keys, transformer_kva=100)).tables["feeder"]
    for column in ("position_kw", "grid_kw"):
        assert 15.9 < feeder[column].max() <= 16
        assert 5.9 < feeder[column].diff().abs().max() <= 6
    free = run(street_scenario(tmp_path, keys | {"mechanism": "none"}, transformer_kva=100))
    assert min(free.summary["peak_kw"], free.tables["feeder"].position_kw.max()) > 20
    total_kw = free.tables["feeder"].grid_kw
    assert free.summary["violated_steps"] == ((total_kw > 16) | (total_kw.diff().abs() > 6)).sum()
    assert set(free.summary["violated_limits"].split(" and ")) == {
        "the import cap of 16 kW",
        "the ramp limit of 12 kW/h",
    }
    assert answer(free)[0][1].startswith(f"Yes. It was past {free.summary['violated_limits']} for")
    assert any(free.summary["violated_limits"] in warning for warning in free.summary["warnings"])


def test_energy_balances_in_every_home_and_step_and_across_midnight(messy):
    homes, population = messy[0].tables["homes"], messy[0].tables["population"].set_index("home")
    assert homes[DEVICES].sum(axis=1).to_numpy() == pytest.approx(homes.grid_kw.to_numpy(), abs=1e-9)
    for soc, power, size, efficiency in (
        ("battery_soc", "battery_kw", "battery_kwh", 0.95),
        ("ev_soc", "ev_kw", "ev_kwh", 0.92),
    ):
        gained_kwh = stored(homes, soc, np.nan) * population[size]
        power_kw = homes.pivot(index="time", columns="home", values=power)
        expected_kwh = 0.5 * power_kw.where(power_kw < 0, power_kw * efficiency**2) / efficiency
        assert gained_kwh.abs().max().max() > 1
        assert (gained_kwh - expected_kwh).abs().max().max() < 1e-9


def test_each_partys_ledger_total_is_its_bill(messy):
    tables, summary = messy[0].tables, messy[0].summary
    ledger, feeder = tables["ledger"], tables["feeder"].set_index("time")
    paid = ledger.groupby("payer").amount.sum().sub(ledger.groupby("payee").amount.sum(), fill_value=0)
    grid_kwh = 0.5 * tables["homes"].pivot(index="time", columns="home", values="grid_kw")
    spot, bought_kwh = feeder.spot_per_kwh, grid_kwh.clip(lower=0)
    hourly_kw = bought_kwh.resample("h").sum().tz_convert("Europe/Berlin")
    peak_fees = 0.01 * hourly_kw.groupby(hourly_kw.index.month).max().sum()
    made_whole = ledger[ledger.kind.isin(["flexibility", "flexibility_dividend", "steering", "dividend"])]
    to_homes = made_whole.groupby("payee").amount.sum().sub(made_whole.groupby("payer").amount.sum(), fill_value=0)
    to_homes, pay = to_homes.reindex(grid_kwh.columns, fill_value=0), tables["auctions"].pay
    energy = spot @ grid_kwh + 0.015 * bought_kwh.sum()
    wholesale = 0.5 * spot @ feeder.grid_kw
    wholesale += (
        0.5
        * (
            0.005 * (feeder.planned_kw - feeder.position_kw).abs() + 0.03 * (feeder.grid_kw - feeder.planned_kw).abs()
        ).sum()
    )
    penalty = ledger.query("kind == 'penalty'").amount.sum()
    bills = (energy + 0.15 * bought_kwh.sum() + peak_fees - to_homes).to_dict() | {
        "aggregator": wholesale - energy.sum() + penalty + to_homes.sum() - pay.sum(),
        "dso": pay.sum() - penalty - 0.09 * bought_kwh.sum().sum() - peak_fees.sum(),
        "state": -0.06 * bought_kwh.sum().sum(),
        "wholesale": -wholesale,
    }
    assert paid.to_dict() == pytest.approx(bills)
    assert min(penalty, summary["ordered_kwh"] - summary["paid_kwh"]) > 0
    assert (summary["dso_cost"], summary["flex_cost"]) == pytest.approx((pay.sum() - penalty, pay.sum()))


def test_the_last_resort_is_used_counted_and_reported(messy):
    summary, homes = messy[0].summary, messy[0].tables["homes"]
    assert summary["curtailed_kwh"] == pytest.approx(0.5 * homes.curtailed_kw.abs().sum())
    assert summary["curtailed_kwh"] > 0
    assert summary["violated_steps"] == 0
    assert any("last resort" in warning for warning in summary["warnings"])


def test_the_stored_scenario_gives_the_same_result_in_any_order_of_agents(messy):

    first, folder = messy
    model = Simulation(build_world(Scenario.load(folder / "scenario.yaml")))
    model.agents_by_type[HomeAgent].sort("name", ascending=False, inplace=True)
    ask = model._query
    model._query = lambda signals: dict(sorted(ask(dict(reversed(signals.items()))).items()))
    simulate(model).save(folder.parent / "again")
    assert_same(load_run(folder.parent / "again"), first)


def test_with_perfect_forecasts_the_bid_is_the_free_plan_also_over_a_months_end(tmp_path):
    keys = {"start": "2035-01-30", "days": 4, "step_minutes": 60, "mechanism": "none", "tariff.peak.price_per_kw": 5}
    exactly = {"solver": {"absolute_gap": 1e-7, "relative_gap": 0}}
    feeder = run(street_scenario(tmp_path, keys | exactly)).tables["feeder"]
    assert feeder.position_kw.to_numpy() == pytest.approx(feeder.grid_kw.to_numpy(), abs=1e-5)


@pytest.mark.parametrize("mechanism", ["none", "pay-as-bid"])
def test_a_flow_that_diverges_is_a_reported_violation(tmp_path, mechanism):
    keys = {"mechanism": mechanism, "step_minutes": 60, "grid.max_loading_percent": 500, "grid.min_vm_pu": 0.85}
    result = run(street_scenario(tmp_path, keys, transformer_kva=100, line_km=1.0), tmp_path / "run")
    feeder, summary = result.tables["feeder"], result.summary
    assert feeder.free_min_vm_pu.isna().any()
    if mechanism == "none":
        assert 0 < summary["diverged_steps"] <= summary["violated_steps"]
        assert feeder[~feeder.converged][["min_vm_pu", "max_loading_percent"]].isna().all().all()
        assert any("did not converge" in warning for warning in summary["warnings"])
    else:
        assert summary["diverged_steps"] == 0


def test_a_cap_that_cannot_be_met_is_reported(tmp_path):
    summary = run(street_scenario(tmp_path, {"dso.import_cap_kw": 1, "step_minutes": 60})).summary
    assert summary["flex_cost_bound"] is None
    assert min(summary["unmet_request_kwh"], summary["curtailed_kwh"], summary["shortfall_kwh"]) > 0
    assert any("left requests unmet" in warning for warning in summary["warnings"])


def test_a_connection_too_small_for_the_base_load_is_reported(tmp_path):
    summary = run(street_scenario(tmp_path, {"homes.connection_kw": 1, "step_minutes": 60})).summary
    assert any("beyond their connection" in warning for warning in summary["warnings"])


def test_a_finished_model_is_freed(tmp_path):
    model = Simulation(build_world(street_scenario(tmp_path, {"step_minutes": 60, "mechanism": "none"})))
    simulate(model)
    model = weakref.ref(model)
    gc.collect()
    assert model() is None


def test_the_report_has_its_figures_and_warnings_and_needs_no_network(messy):
    page = (messy[1] / "report.html").read_text(encoding="utf-8")
    body = page[page.index("<body>") :]
    assert body.count("Plotly.newPlot") == body.count("<section>") > 12
    assert "Prices are synthetic" in body
    assert "network fee" in body
    assert "src=" not in body
