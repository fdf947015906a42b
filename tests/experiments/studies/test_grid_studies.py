"""What a run says of the grid, and the search for its hosting capacity."""

import json

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

from feederflex.experiments import InputError, Scenario, hosting, run
from support import replay, street, street_scenario

QUICK = {"step_minutes": 60, "measures.counterfactual": False}


@pytest.fixture(scope="module")
def strained(tmp_path_factory):
    keys = QUICK | {"mechanism": "none", "homes.power_factors.ev": 0.8}
    return run(street_scenario(tmp_path_factory.mktemp("strained"), keys, transformer_kva=20, line_km=0.1))


def test_the_elements_are_ranked_and_add_up_to_the_summary(strained):
    summary, elements, branches = strained.summary, strained.tables["elements"], strained.tables["branches"]
    steps, worst = replay(strained.network, strained.tables["homes"]), elements.iloc[0]
    assert (worst.element, summary["worst_element"]) == ("transformer 0", "transformer 0")
    assert (worst.worst, worst.hours_beyond) == pytest.approx((steps.loading.max(), (steps.loading > 100).sum()))
    assert branches.groupby("time").loading_percent.max().to_numpy() == pytest.approx(
        steps.loading.to_numpy(), abs=1e-3
    )
    assert elements.overload_kwh.sum() == pytest.approx(steps.overload_kw.sum(), abs=1e-3)
    supplied_kwh = branches.p_kw[branches.element == "transformer 0"].sum()
    assert summary["losses_kwh"] == pytest.approx(supplied_kwh - strained.tables["homes"].grid_kw.sum(), abs=1e-3)
    curve = strained.tables["durations"].query("element == 'transformer 0'").set_index("percent_of_time").value
    assert list(curve[[0, 50, 100]]) == pytest.approx(list(steps.transformer.agg(["max", "median", "min"])), abs=1e-3)


def test_the_homes_behind_the_transformers_peak_are_named_by_their_power(strained):
    homes, loaders = strained.tables["homes"], strained.tables["loaders"].query("element == 'transformer 0'")
    power_kw = homes[homes.time == strained.tables["elements"].time[0]].set_index("home").grid_kw
    assert list(loaders.share) == pytest.approx(list(power_kw[loaders.home] / power_kw.sum()), abs=0.03)
    assert strained.summary["simultaneity_factor"] == pytest.approx(
        homes.groupby("time").grid_kw.sum().max() / homes.groupby("home").grid_kw.max().sum()
    )


def test_each_device_draws_reactive_power_at_its_own_factor(strained):
    homes = strained.tables["homes"]
    assert list(homes.grid_kvar) == pytest.approx(list(0.328684 * homes.load_kw + 0.75 * homes.ev_kw.abs()), abs=1e-5)


@pytest.mark.slow
def test_a_network_is_the_same_from_json_excel_and_memory(tmp_path, strained):
    net = street(transformer_kva=20, line_km=0.1)
    pp.to_excel(net, str(tmp_path / "net.xlsx"))
    for given in (net, tmp_path / "net.xlsx"):
        result = run(Scenario.load(dict(strained.scenario), {"grid.network": given}), tmp_path / "run", overwrite=True)
        for summary in (result.summary, run(tmp_path / "run").summary):
            assert summary["overload_kwh"] == pytest.approx(strained.summary["overload_kwh"])
    assert len(net.load) == 5


def test_a_network_without_households_is_refused(tmp_path):
    net = street()
    net.load["in_service"] = False
    with pytest.raises(InputError, match="no low-voltage load"):
        run({"grid": {"network": net}})


def worst_by_runpp_3ph(result):
    net, homes = result.network, result.tables["homes"]
    step = homes[homes.time == result.tables["feeder"].set_index("time").min_vm_pu.idxmin()]
    for home in step.itertuples():
        powers = (getattr(home, f"grid_{phase}_{unit}") / 1000 for unit in ("kw", "kvar") for phase in "abc")
        pp.create_asymmetric_load(net, home.bus, *powers)
    pp.runpp_3ph(net, numba=False)
    return net.res_bus_3ph[net.bus.vn_kv < 1].filter(like="vm_").min(axis=None)


def test_the_market_relieves_the_phase_that_the_balanced_model_misses(tmp_path):
    keys = QUICK | {"homes.single_phase_share": 1, "homes.phase_weights": [0, 1, 0], "homes.pv_share": 0}
    balanced, none, market = (
        run(street_scenario(tmp_path, keys | {"grid.phases": phases, "mechanism": name}, transformer_kva=160))
        for phases, name in ((1, "none"), (3, "none"), (3, "pay-as-bid"))
    )
    assert (balanced.summary["violated_steps"], balanced.summary["max_unbalance_percent"]) == (0, None)
    assert none.summary["worst_element"].endswith("phase b")
    assert worst_by_runpp_3ph(none) == pytest.approx(none.summary["min_vm_pu"], abs=1e-5)
    assert none.summary["min_vm_pu"] < 0.93
    assert worst_by_runpp_3ph(market) >= 0.935 - 1e-5
    assert (market.summary["violated_steps"], market.summary["curtailed_kwh"]) == (0, 0)


@pytest.mark.slow
def test_the_unbalanced_scenario_has_a_violation_that_only_three_phases_show():
    balanced, none, market = (
        run(Scenario.load("unbalanced", keys)).summary
        for keys in ({"grid.phases": 1, "mechanism": "none"}, {"mechanism": "none"}, {})
    )
    assert [one["violated_steps"] > 0 for one in (balanced, none, market)] == [False, True, False]
    assert market["curtailed_kwh"] < 0.01


@pytest.mark.slow
def test_the_market_removes_the_summers_overvoltage_and_reverse_overload():
    scenario = Scenario.load("summer", {"homes.people": "frictionless"})
    none, market = (run(scenario.varied({"mechanism": name})) for name in ("none", "pay-as-bid"))
    overloaded = none.tables["feeder"].query("overload_kw > 0 and reverse_kw > 0")
    assert none.summary["max_vm_pu"] > 1.05
    assert overloaded.reverse_kw.min() > 400
    assert (market.tables["feeder"].grid_kw[overloaded.index] > overloaded.grid_kw).all()
    assert market.summary["violated_steps"] == 0
    assert market.summary["curtailed_kwh"] < 0.05 * none.summary["overload_kwh"]


@pytest.mark.slow
def test_a_simbench_grid_follows_its_own_profiles():
    import simbench

    code, keys = "1-LV-rural1--0-sw", {"start": "2016-06-15", "days": 1, "mechanism": "none"}
    result, net = run(keys | {"grid": f"simbench:{code}"}), simbench.get_simbench_net(code)
    theirs = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)
    today = net.profiles["load"].time.str.startswith("15.06.2016")
    expected_kw = 1000 * (theirs["load", "p_mw"][today].sum(axis=1) - theirs["sgen", "p_mw"][today].sum(axis=1))
    ours_kw = result.tables["background"].groupby("time").p_kw.sum().to_numpy() + result.tables["feeder"].load_kw
    assert list(ours_kw) == pytest.approx(list(expected_kw), abs=1e-3)


@pytest.fixture(scope="module")
def hosted(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hosted")
    scenario = street_scenario(
        folder, QUICK | {"homes.heat_pump_share": 0, "homes.battery_share": 0}, transformer_kva=25
    )
    return hosting(scenario, ["none", "pay-as-bid"], folder / "out", seeds=2, step=0.2), folder / "out"


@pytest.mark.slow
def test_the_grid_holds_the_share_that_is_found_and_fails_at_the_next(hosted):
    found, _ = hosted
    for row in found.placements.query("mechanism == 'none'").itertuples():
        keys = {"seed": row.seed, "mechanism": "none"}
        runs = (
            run(Scenario.load(dict(found.scenario), keys | {"homes.ev_share": share}))
            for share in (row.holds_share, row.holds_share + 0.2)
        )
        assert [replay(one.network, one.tables["homes"]).loading.max() > 100 for one in runs] == [False, True]
        assert (row.failure, row.element) == ("transformer", "transformer 0")


@pytest.mark.slow
def test_a_market_holds_more_and_is_set_against_building(hosted):
    found, folder = hosted
    table = pd.read_csv(folder / "hosting.csv").set_index("mechanism")
    assert table.share["none"] < table.share["pay-as-bid"] == 1
    assert table.reinforcement_cost["none"] == 0
    assert table.reinforcement_cost["pay-as-bid"] >= 10_000
    assert (table.share_low <= table.share).all()
    assert json.loads((folder / "hosting.json").read_text())["warnings"] == found.warnings
    assert any("One day holds no whole night" in warning for warning in found.warnings)
    assert "the true capacity is higher" in (folder / "report.html").read_text(encoding="utf-8")


def test_the_owners_in_a_table_keep_their_device_and_others_are_added(tmp_path):
    homes = pd.DataFrame({"home": list("abcde"), "pv_kwp": [8, np.nan, np.nan, np.nan, np.nan]})
    keys = QUICK | {"homes": {"file": homes}, "start": "2035-06-20"}
    found = hosting(street_scenario(tmp_path, keys, transformer_kva=12), ["none"], device="pv", seeds=1, step=0.2)
    assert 0.2 <= found.table.share[0] < 1
    assert found.runs.sort_values("share").reverse_kwh.is_monotonic_increasing


@pytest.mark.parametrize("keys", [{"device": "car"}, {"step": 5}, {"allowed_kwh": -1}, {"seeds": 0}])
def test_a_bad_study_is_refused(keys):
    with pytest.raises(InputError, match=next(iter(keys))):
        hosting(**keys)


def test_a_grid_that_fails_with_none_added_holds_none_though_more_would_help(tmp_path):
    keys = QUICK | {"start": "2035-06-20", "homes.pv_share": 1, "homes.district_heat_share": 0.4}
    found = hosting(street_scenario(tmp_path, keys, transformer_kva=15), ["none"], device="heat-pump", seeds=1)
    assert (found.table.share[0], found.table.always_failed[0], len(found.runs)) == (0, 1, 1)


def test_only_devices_that_were_placed_count(tmp_path):
    scenario = street_scenario(tmp_path, QUICK | {"homes.district_heat_share": 0.4}, transformer_kva=400, line_km=0.01)
    table = hosting(scenario, ["none"], device="heat-pump", seeds=1, step=0.5).table
    assert (table.share[0], table.devices[0]) == (0.6, 3)


def test_the_last_resort_reckons_with_the_reactive_power_that_it_cuts(tmp_path):
    keys = QUICK | {
        "start": "2035-06-20",
        "forecast": "errors",
        "grid.volt_var": True,
        "mechanism.max_price_per_kwh": 1e-3,
    }
    summary = run(street_scenario(tmp_path, keys | {"homes.pv_share": 1}, transformer_kva=400, line_km=0.25)).summary
    assert summary["curtailed_kwh"] > 1
    assert summary["max_vm_pu"] <= 1.05 + 1e-6
