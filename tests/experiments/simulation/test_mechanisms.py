"""Every mechanism in a whole run, on a street of nine homes with three aggregators."""

from copy import deepcopy
from functools import cache

import numpy as np
import pandas as pd
import pytest

from feederflex.experiments import InputError, Scenario, check, run
from feederflex.experiments.simulation.model import Simulation
from feederflex.experiments.simulation.world import build_world
from feederflex.market.mechanisms import PRESETS
from feederflex.market.messages import power_of
from support import by_home, first_auction, monolithic_cost, replay, simulate, street_scenario

STREET = {"step_minutes": 60, "aggregator.count": None, "homes.passive_share": 0.12}
NET = {"homes": 9, "transformer_kva": 39, "line_km": 0.02}
BOUGHT_AHEAD = ("tender", "early-limit")
"""These do not seek the least cost on the day. test_strategic_runs.py has them."""
MARKETS = [name for name, preset in PRESETS.items() if preset.instrument == "market" and name not in BOUGHT_AHEAD]


@pytest.fixture(scope="module")
def street(tmp_path_factory):
    """Runs a preset with further keys, in which two underscores stand for a dot."""
    folder = tmp_path_factory.mktemp("street")

    @cache
    def run_once(mechanism, **keys):
        keys = {key.replace("__", "."): value for key, value in keys.items()}
        return run(street_scenario(folder, STREET | {"mechanism": mechanism} | keys, **NET))

    return run_once


def received(result, kinds):
    rows = result.tables["ledger"].query("kind in @kinds")
    return rows.groupby("payee").amount.sum().sub(rows.groupby("payer").amount.sum(), fill_value=0)


@pytest.mark.parametrize("preset", MARKETS)
def test_every_truthful_market_removes_the_congestion_at_about_the_least_cost(street, preset):
    summary, none = street(preset).summary, street("none").summary
    assert none["congestion_kwh"] == none["excess_kwh"] > 20
    assert (summary["congestion_kwh"], summary["excess_kwh"], summary["violated_steps"]) == (0, 0, 0)
    assert 0 <= summary["gap_to_central"] < 0.05 * summary["flex_cost"] + 0.01
    assert summary["dso_cost"] >= summary["flex_cost"] - 1e-6
    assert summary["paid_kwh"] == pytest.approx(summary["ordered_kwh"], abs=1e-3)
    assert set(street(preset).tables["sellers"].seller) == {"aggregator-1", "aggregator-2", "aggregator-3"}


def test_truthful_markets_differ_only_in_who_pays(street):
    runs = [street(preset) for preset in ("pay-as-bid", "uniform", "vcg")]
    assert all(by_home(one, "grid_kw").equals(by_home(runs[0], "grid_kw")) for one in runs)
    assert (np.diff([one.summary["dso_cost"] for one in runs]) > 0).all()


@pytest.mark.slow
def test_vcg_pays_what_one_milp_without_each_seller_says(tmp_path):
    keys = STREET | {"mechanism": {"preset": "vcg", "gap": 0.001, "auctions": "00:00"}, "dso.import_cap_kw": 24}
    model, auction = first_auction(
        street_scenario(tmp_path, keys | {"aggregator.steers": False}, **NET | {"transformer_kva": 250})
    )
    free, contracts = auction.trade.baselines, auction.outcome.contracts

    def least(absent):
        present = [n for n, home in enumerate(model.households) if home.has_ems and n not in absent]
        room_kw = 24 * 0.999 - sum(plan.grid_kw for n, plan in enumerate(free) if n not in present)

        def within(grid_kw):
            return [sum(step) <= room for *step, room in zip(*grid_kw, room_kw, strict=True)][:24]

        return monolithic_cost([model.homes[n] for n in present], within) - sum(free[n].cost for n in present)

    savings, with_all = [least(model.world.portfolios[contract.seller]) for contract in contracts], least([])
    assert max(savings) - with_all > 0.02
    assert [c.pay - c.ask for c in contracts] == pytest.approx(np.array(savings) - with_all, abs=0.004)


@pytest.mark.parametrize("preset", ["vcg", "availability", "time-of-use", "envelopes"])
def test_the_resource_cost_is_energy_at_the_spot_price_and_wear(tmp_path, preset):
    """Without wear, that leaves the spot price. The plans are taken over their whole horizon."""
    keys = STREET | {"mechanism": preset, "homes.wear_per_kwh": (1e-6, 1e-6), "tariff.feed_in_per_kwh": 0.01}
    keys |= {"tariff.peak": 0.01, "homes.ems.peak_target": 9}
    result = simulate(model := Simulation(build_world(street_scenario(tmp_path, keys, **NET))))
    day, summary, gains = model.result, result.summary, result.tables["gains"].set_index("party")
    more_kwh = sum(power_of(one.after) - power_of(one.before) for auction in day.auctions for one in auction.costs)
    assert summary["resource_cost"] == pytest.approx((more_kwh @ model.world.prices.real(day.day)).sum(), abs=0.01)
    assert abs(summary["resource_cost"] - summary["flex_cost"]) > 0.02
    assert (gains.received.sum(), gains.received["dso"]) == pytest.approx((0, -summary["dso_cost"]), abs=1e-9)
    assert sum(
        value for key, value in summary.items() if key.startswith("gain_") and "distance" not in key
    ) == pytest.approx(-summary["resource_cost"])


def test_an_aggregator_makes_its_homes_whole_and_shares_the_rest(street):
    result = street("vcg")
    sellers, gains = result.tables["sellers"], result.tables["gains"].query("role == 'active_home'")
    assert gains.gain.min() >= -1e-9
    assert gains.gain.sum() == pytest.approx(0.5 * (sellers.pay - sellers.cost).sum())


def test_over_several_days_homes_get_their_share_of_the_surplus(street):
    result = street("vcg", days=3)
    surplus = result.summary["dso_cost"] - result.tables["sellers"].cost.sum()
    assert surplus > 0.05
    assert result.summary["gain_active_homes"] == pytest.approx(0.5 * surplus, abs=1e-6)


def test_what_the_dso_moves_costs_the_aggregators_the_spread(street):
    """With perfect forecasts, that is all that they pay beyond the spot price."""
    result = street("pay-as-bid")
    off_kwh, gains = result.summary["off_position_kwh"], result.tables["gains"].query("role == 'aggregator'")
    assert gains.cost.sum() == pytest.approx(0.005 * off_kwh, abs=1e-3)
    assert result.summary["realised_trading_cost"] == pytest.approx(0.005 * off_kwh, abs=1e-6)
    assert off_kwh > 10


def test_congestion_counts_voltages_caps_and_dimming(street):
    summer = {"start": "2035-06-05", "homes__pv_share": 1, "grid__max_vm_pu": 1.01, "grid__max_loading_percent": 500}
    none, dimmed = street("none", **summer).summary, street("dimming", dso__import_cap_kw=30).summary
    assert (none["overload_kwh"], none["congestion_kwh"] > 10, none["moved_congestion_kwh"]) == (0, True, 0)
    assert dimmed["congestion_kwh"] == pytest.approx(
        dimmed["excess_kwh"] + dimmed["curtailed_kwh"] + dimmed["dimmed_kwh"]
    )
    assert dimmed["moved_congestion_kwh"] < dimmed["congestion_kwh"] - 1


def test_single_homes_sell_straight_to_the_dso_and_make_their_aggregators_whole(street):
    result = street("uniform", mechanism__sellers="homes")
    paid = result.tables["ledger"].query("kind == 'flexibility' and payer == 'dso'").set_index("payee").amount
    assert paid.to_dict() == pytest.approx(result.tables["sellers"].query("pay > 0").set_index("seller").pay.to_dict())
    assert result.tables["gains"].query("role in ['aggregator', 'active_home']").gain.min() > -1e-6
    assert paid.index.str.startswith("home-").all()


def test_a_lone_seller_is_pivotal_and_vcg_says_what_its_pay_rests_on(street):
    summary = street("vcg", aggregator__count=1).summary
    assert (summary["pivotal_sellers"], summary["seller_hhi"]) == (1, 1)
    assert summary["dso_cost"] > 0.9 * 3 * street("none").summary["excess_kwh"]
    assert any("pivotal" in warning for warning in summary["warnings"])


def test_the_counterfactual_is_the_run_under_none(street):
    market, none = (street(preset, forecast="errors", days=2, replan_minutes=360) for preset in ("pay-as-bid", "none"))
    true_kw, none_kw = by_home(market, "counterfactual_kw"), by_home(none, "grid_kw")
    assert (true_kw - by_home(market, "free_kw")).abs().sum().sum() > 20
    assert true_kw.to_numpy() == pytest.approx(none_kw.to_numpy(), abs=1e-9)
    congested = none.tables["feeder"].violated.to_numpy()
    less_kw = (none_kw - by_home(market, "grid_kw")).sum(axis=1)
    assert market.summary["relief_kwh"] == pytest.approx(less_kw[congested].sum(), abs=1e-3)
    assert market.summary["rebound_kwh"] == pytest.approx(-less_kw[~congested].clip(upper=0).sum(), abs=1e-3)
    assert market.summary["free_peak_kw"] == pytest.approx(none.summary["peak_kw"])
    assert market.tables["feeder"].free_excess_kw.sum() == pytest.approx(none.summary["congestion_kwh"])


def test_a_sealed_round_moves_congestion_that_iteration_removes(street):
    sealed = street("pay-as-bid", mechanism__rounds="sealed", mechanism__last_resort=False).summary
    assert (sealed["rounds"], sealed["flex_cost_bound"], sealed["curtailed_kwh"]) == (1, None, 0)
    assert sealed["moved_congestion_kwh"] == pytest.approx(sealed["congestion_kwh"])
    assert sealed["congestion_kwh"] > 1
    assert sealed["mechanism"] == "pay-as-bid (rounds sealed)"


def test_one_gamer_among_honest_sellers_is_paid_for_more_than_it_delivers(tmp_path):
    others = {"gamer": {"share": 0.4, "bidder": "inc-dec"}, "honest": 0.3}
    result = run(
        street_scenario(
            tmp_path, STREET | {"aggregators": others, "homes.battery_share": 1, "homes.pv_share": 1}, **NET
        )
    )
    inflated = (by_home(result, "nominated_kw") - by_home(result, "free_kw")).abs().sum() > 1e-6
    assert set(result.tables["population"].set_index("home").aggregator[inflated]) == {"gamer"}
    sellers = result.tables["sellers"].set_index("seller")
    assert (sellers.paid_kwh - sellers.delivered_kwh > 0.1).to_dict() == {
        "aggregator": False,
        "gamer": True,
        "honest": False,
    }
    assert (result.summary["flex_cost_bound"], result.summary["congestion_kwh"]) == (None, 0)


def test_x_of_y_rests_on_the_same_homes_days_before_the_run(street):
    result = street("pay-as-bid", mechanism__baseline="x-of-y", mechanism__baseline__x=1, mechanism__baseline__y=1)
    yesterday_kw, baseline_kw = by_home(street("none", start="2035-01-15"), "grid_kw"), by_home(result, "baseline_kw")
    ordered = baseline_kw.notna().to_numpy()
    assert ordered.any()
    assert baseline_kw.to_numpy()[ordered] == pytest.approx(yesterday_kw.to_numpy()[ordered])
    assert result.summary["paid_kwh"] < result.summary["delivered_kwh"]


def test_a_baseline_whose_past_is_not_in_the_files_is_refused_before_the_run(tmp_path):
    times = pd.date_range("2035-01-15", periods=96, freq="h", tz="UTC")
    pd.Series(80.0, times, name="eur_per_mwh").to_csv(tmp_path / "prices.csv", index_label="time_utc")
    with pytest.raises(InputError, match=r"x-of-y needs 7 days before the run: .*prices.csv"):
        check(street_scenario(tmp_path, {"prices": tmp_path / "prices.csv", "mechanism.baseline": "x-of-y"}))


def test_a_control_group_is_left_alone(street):
    result = street("pay-as-bid", mechanism__baseline="control-group")
    (held_out,) = result.tables["population"].query("held_out").home
    own = result.tables["homes"].set_index("home").loc[held_out]
    assert own.grid_kw.to_numpy() == pytest.approx(own.free_kw.to_numpy(), abs=1e-6)
    assert own.baseline_kw.isna().all()
    assert result.summary["central_cost"] == pytest.approx(street("pay-as-bid").summary["flex_cost_bound"], rel=0.02)


def test_a_time_of_use_tariff_is_billed_and_returned(street):
    result = street("time-of-use", mechanism__last_resort=False)
    bought_kwh = by_home(result, "grid_kw").clip(lower=0)
    rates = np.array([0.0862] + 3 * [0.0345] + 13 * [0.0862] + 2 * [0.1084] + 5 * [0.0862]) - 0.09
    assert (-received(result, ["network_tariff"]).drop("dso")).to_dict() == pytest.approx(
        (rates @ bought_kwh).to_dict()
    )
    assert received(result, ["network_tariff", "tariff_rebate"])["dso"] == pytest.approx(0, abs=1e-9)
    assert bought_kwh[1:4].sum().sum() > by_home(result, "free_kw")[1:4].sum().sum() + 10
    assert result.summary["off_position_kwh"] < 1


@pytest.mark.parametrize(
    "name",
    ["monthly", *(pytest.param(name, marks=pytest.mark.slow) for name in ("top-three", "steps", "subscription"))],
)
def test_a_peak_tariff_lowers_the_peak_at_a_cost(street, name):
    summary = street("peak-tariff", mechanism__tariff=name, days=2, forecast="errors", replan_minutes=360).summary
    assert summary["planned_peak_kw"] < 0.8 * summary["free_peak_kw"]
    assert summary["flex_cost"] > 0.1
    assert summary["gain_passive_homes"] != 0


def test_a_market_on_top_of_a_tariff_is_judged_by_what_it_changes(street):
    result = street("pay-as-bid", mechanism__tariff="time-of-use")
    summary = result.summary
    assert (summary["congestion_kwh"], summary["flex_cost_bound"]) == (0, None)
    assert summary["delivered_kwh"] == pytest.approx(summary["ordered_kwh"], abs=1e-3)
    assert summary["flex_cost"] > summary["dso_cost"] > 0


def test_a_dynamic_tariff_bills_each_place_its_own_price(street):
    result = street("dynamic-tariff", mechanism__last_resort=False, mechanism__tariff__revenue_neutral=False)
    feeder, bills = result.tables["feeder"], -received(result, ["network_tariff", "tariff_rebate"]).drop("dso")
    assert ((feeder.congestion_per_kwh > 0) == feeder.free_violated).all()
    at_worst_place = feeder.congestion_per_kwh.to_numpy() @ by_home(result, "grid_kw")
    assert bills.to_numpy() == pytest.approx(at_worst_place[bills.index].to_numpy(), rel=0.1)
    assert result.summary["moved_congestion_kwh"] > 1


@pytest.mark.parametrize("sharing", ["equal", "proportional", "largest-total"])
def test_envelopes_are_safe_if_every_home_goes_to_its_own_and_leave_no_room_unused(street, sharing):
    result = street("envelopes", mechanism__envelopes=sharing)
    homes = result.tables["homes"].query("time == time.min()")
    for column in ("upper_limit_kw", "lower_limit_kw"):
        at_limit = homes.assign(grid_kw=homes[column].where(np.isfinite(homes[column]), homes.free_kw))
        (flow,) = replay(deepcopy(result.network), at_limit).itertuples()
        assert 0.99 < max(flow.loading / 100, (1 - flow.min_vm) / 0.065, (flow.max_vm - 1) / 0.05) <= 1 + 1e-6
    limits_kw = homes.upper_limit_kw[np.isfinite(homes.upper_limit_kw)]
    assert (limits_kw.nunique() == 1) == (sharing == "equal")
    assert (limits_kw.iloc[-1] == pytest.approx(1.5) and limits_kw.iloc[0] > 10) == (sharing == "largest-total")


@pytest.mark.parametrize("announced", [True, False])
def test_dimming_never_goes_below_the_floor(street, announced):
    result = street("dimming", mechanism__dimming__announced=announced, mechanism__last_resort=False)
    homes, summary = result.tables["homes"], result.summary
    dimmed = homes[homes.dimmed_kw > 1e-6]
    devices_kw = dimmed[["ev_kw", "battery_kw", "heat_pump_kw", "hot_water_kw"]].clip(lower=0).sum(axis=1)
    assert set(devices_kw.round(4)) <= {4.2, 7.56, 10.5}
    assert (summary["flex_cost"] > 0, summary["curtailed_kwh"]) == (announced, 0)
    assert announced or summary["dimmed_kwh"] > 5
    assert summary["overload_kwh"] < street("none").summary["overload_kwh"]


def test_reinforcement_is_for_the_counterfactual_whatever_the_mechanism(street):
    for preset in ("none", "vcg"):
        result = street(preset, measures__reinforcement=True)
        measures, summary = result.tables["reinforcement"], result.summary
        assert (
            measures.set_index("element").added["transformer 0"]
            == np.ceil(street("none").summary["max_loading_percent"] / 100) - 1
        )
        assert summary["reinforcement_per_year"] == pytest.approx(0.0583 * measures.cost.sum(), rel=1e-3)


def test_yardsticks_can_be_switched_off(street):
    off = {f"measures__{key}": False for key in ("counterfactual", "central", "reinforcement")}
    result = street("envelopes", forecast="errors", replan_minutes=360, **off)
    assert (result.summary["gap_to_central"], result.summary["reinforcement_cost"]) == (None, None)
    assert by_home(result, "counterfactual_kw").equals(by_home(result, "free_kw"))


def test_keys_that_a_preset_does_not_read_are_named(tmp_path):
    found = check(
        street_scenario(tmp_path, {"mechanism": {"preset": "dimming", "pricing": "vcg", "envelopes": "proportional"}})
    )
    assert any("no effect: mechanism.pricing, mechanism.envelopes" in warning for warning in found["warnings"])


@pytest.mark.parametrize(
    ("mechanism", "words"),
    [
        ({"pricing": "vgc"}, "unknown pricing rule 'vgc'; did you mean 'vcg'"),
        ({"product": "power"}, "unknown product"),
        ({"baseline": {"name": "x-of-y", "x": 6}}, "x .6. is above y"),
        ({"settlement": {"nothing_below": 0.9}}, "must be under all_from"),
        ({"bidder": "liar"}, "mechanism.bidder.name: unknown bidder"),
        ({"tariff": {"time_of_use": {"rates": [[6, 0.1]]}}}, "must begin at 0"),
        ({"tariff": {"time_of_use": {"rates": [[0, 8.62]]}}}, "at most 2"),
    ],
)
def test_a_design_that_makes_no_sense_is_refused(mechanism, words):
    with pytest.raises(InputError, match=words):
        Scenario.load({"mechanism": mechanism})
