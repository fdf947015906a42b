"""The market's day in whole runs: what is bought when, what binds, what it costs, and who knows what."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from feederflex.experiments import Scenario, compare, run
from support import NIGHTLY, by_home, street_scenario

EVS = {"ev_share": 1, "heat_pump_share": 0, "tank_share": 0, "pv_share": 0, "appliance_share": 0, "passive_share": 0}
KEYS = {"step_minutes": 60, "homes": EVS | {"battery_share": 0}, "aggregator.count": 2, "days": 2}


@pytest.fixture(scope="module")
def nights(tmp_path_factory):
    """Four EVs on 15 kVA. Each night has one cheap hour: 23:00 on the first day, and else 03:00.

    So at the first midnight they expect to charge at 23:00, and from 13:00 on they know better.
    """
    folder = tmp_path_factory.mktemp("nights")
    times = pd.date_range("2035-01-08", "2035-01-20", freq="h", tz="Europe/Berlin")
    prices = pd.Series(100.0 + times.hour, times, name="eur_per_mwh")
    prices[(times.hour == 3) & (times.day != 16)] = 20
    prices["2035-01-16 23:00"] = 50
    prices.to_csv(folder / "prices.csv", index_label="time")

    @cache
    def run_once(transformer_kva=15, **keys):
        keys = KEYS | {"prices": folder / "prices.csv"} | {key.replace("__", "."): value for key, value in keys.items()}
        return run(street_scenario(folder, keys, homes=4, transformer_kva=transformer_kva))

    return run_once


def test_relief_that_is_bought_before_the_prices_are_known_is_wasted_and_none_is_bought_after(nights):
    late, early = (nights(forecast="prices-only", **keys).summary for keys in ({}, {"mechanism__auctions": "00:00"}))
    assert late["delivered_kwh"] == pytest.approx(late["ordered_kwh"])
    assert (late["ordered_kwh"] > 10, late["congestion_kwh"]) == (True, 0)
    assert early["unneeded_kwh"] == pytest.approx(early["ordered_kwh"] - early["delivered_kwh"], abs=1e-3)
    assert early["unneeded_kwh"] > 10
    assert early["dso_cost"] > late["dso_cost"] + 0.1


def test_orders_that_reach_past_midnight_stand_are_settled_once_and_end_with_the_run(nights):
    result = nights(mechanism__firm_hours=24)
    auctions, summary = result.tables["auctions"], result.summary
    end = result.tables["feeder"].time.iloc[-1] + pd.Timedelta(hours=1)
    second_night = result.tables["orders"].query("day == day.max()")
    assert auctions.query("day == day.min()").pay.sum() >= second_night.pay.sum() > 0.05
    assert auctions.firm_until.max() <= end > result.tables["requests"].time.max()
    assert summary["ordered_kwh"] == pytest.approx((auctions.added_kwh - auctions.bought_back_kwh).sum())
    assert summary["delivered_kwh"] == pytest.approx(summary["ordered_kwh"])
    assert summary["dso_cost"] == pytest.approx(result.tables["orders"].pay.sum())
    assert summary["dso_cost"] < nights().summary["dso_cost"]  # With perfect forecasts, buying early only adds choices.


def test_a_night_that_cannot_bear_the_load_is_bought_for_in_the_evening(nights):
    result = nights(transformer_kva=6, days=3)
    auctions = result.tables["auctions"].query("added_kwh > 0")
    is_early = auctions.firm_until > auctions.day + pd.Timedelta(hours=24)
    assert is_early.any()
    assert (result.tables["feeder"][["unmet_kw", "curtailed_kw", "shortfall_kwh"]][24:] < 1e-6).all().all()
    usual = nights().tables["auctions"]
    assert (usual.firm_until <= usual.day + pd.Timedelta(hours=24)).all()


@pytest.mark.slow
def test_an_auction_that_reaches_further_than_planned_has_whole_asks_and_the_same_yardstick():
    """Homes that sell for themselves have no top-up, so only their asks can cover their aggregator's trading."""
    keys = NIGHTLY | {"grid": "street:8:10", "days": 2, "step_minutes": 60, "aggregator": {"count": 2, "steers": False}}
    truthful, marked_up = (
        run(Scenario.load("small", keys | {"mechanism": {"sellers": "homes", "bidder": bidder}}))
        for bidder in ("truthful", {"name": "markup", "markup": 1e-3})
    )
    assert marked_up.summary["central_cost"] == pytest.approx(truthful.summary["flex_cost_bound"], rel=0.02)
    assert truthful.tables["gains"].query("role == 'aggregator'").gain.min() >= -1e-6


def test_only_what_was_traded_binds_unless_unpaid_limits_are_asked_for(nights):
    result, always = nights(), nights(mechanism__award_limits="always")
    is_limited = np.isfinite(by_home(result, "upper_limit_kw")).any(axis=1)
    assert set(is_limited.index[is_limited]) <= set(result.tables["requests"].time)
    assert 0 < is_limited.sum() < 12
    assert np.isinf(by_home(result, "lower_limit_kw")).all().all()
    assert np.isinf(by_home(nights(transformer_kva=100), "upper_limit_kw")).all().all()
    assert np.isfinite(by_home(always, "upper_limit_kw")).all().all()
    assert always.summary["mechanism"] == "pay-as-bid (award_limits always)"


def test_the_realised_cost_is_the_difference_of_two_runs_bills(nights):
    """No EV charges before the last midnight, so nothing is stored at the end."""

    def paid(result):
        ledger = result.tables["ledger"]
        sign = ledger.payer.str.startswith("home") * 1.0 - ledger.payee.str.startswith("home")
        bills = (sign * ledger.amount)[ledger.kind.isin(["energy", "feed_in", "network_fee", "levies"])].sum()
        feeder = result.tables["feeder"]
        return bills + result.summary["wholesale_cost"] - feeder.spot_per_kwh @ feeder.grid_kw

    market, none = nights(), nights(mechanism="none")
    assert market.summary["realised_cost"] == pytest.approx(paid(market) - paid(none))
    assert market.summary["realised_cost"] == pytest.approx(market.summary["flex_cost"], abs=1e-4)
    assert (none.summary["realised_cost"], market.summary["stored_energy_cost"]) == pytest.approx((0, 0), abs=1e-6)


def test_charging_that_is_put_off_past_the_run_is_no_saving(nights):
    """Under a flat price, EVs without an EMS charge on arrival. Held to 1 kW, they are not done by midnight."""
    keys = {"days": 1, "homes__passive_share": 1, "tariff__energy_per_kwh": 0.1, "mechanism__last_resort": True}
    summary = nights(transformer_kva=7, mechanism="dimming", **keys).summary
    assert summary["stored_energy_cost"] > 1
    assert summary["realised_cost"] - summary["realised_trading_cost"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    "keys", [{}, {"tariff.energy_per_kwh": {"00:00": 0.1, "02:00": 0.05, "03:00": 0.1}}], ids=["spot", "fixed"]
)
@pytest.mark.parametrize("steers", [True, False])
def test_no_truthful_seller_loses_by_taking_part(tmp_path, keys, steers):
    keys = keys | {"step_minutes": 60, "forecast": "prices-only", "aggregator": {"count": 2, "steers": steers}}
    result = run(street_scenario(tmp_path, keys | {"measures.counterfactual": False}, transformer_kva=20))
    auctions, gains = result.tables["auctions"], result.tables["gains"]
    assert auctions.added_kwh.sum() > 2
    assert any("true delivery is not measured" in warning for warning in result.summary["warnings"])
    assert (auctions.pay >= auctions.cost - 1e-9).all()
    assert gains.query("role in ['aggregator', 'active_home']").gain.min() >= -1e-6


@pytest.mark.parametrize("seed", [1, pytest.param(2, marks=pytest.mark.slow), pytest.param(5, marks=pytest.mark.slow)])
def test_no_mark_up_gains_under_vcg_on_the_sellers_whole_profit(tmp_path, seed):
    """The profit is all that the seller and its homes gain. The auction's gap is 1 % of its cost."""

    def profit_and_gap(markup):
        tester = {"share": 0.34, "bidder": {"name": "markup", "markup": markup}}
        keys = {"step_minutes": 60, "seed": seed, "mechanism": "vcg", "aggregators": {"tester": tester}}
        keys |= {"aggregator.count": 2, "measures": {"counterfactual": False, "central": False, "reinforcement": False}}
        result = run(street_scenario(tmp_path, keys, homes=9, transformer_kva=34, line_km=0.02))
        homes = result.tables["population"].query("aggregator == 'tester'").home
        gains = result.tables["gains"].set_index("party").gain
        assert markup or result.tables["auctions"].query("seller == 'tester'").added_kwh.sum() > 0.5
        return gains[["tester", *homes]].sum(), 0.01 * max(result.summary["flex_cost"], 0.25)

    truthful, gap = profit_and_gap(0)
    assert truthful > 0
    assert max(profit_and_gap(markup)[0] for markup in (0.25, 1, 4)) <= truthful + gap


@pytest.mark.slow
def test_no_mechanism_beats_central_and_dimming_beats_doing_nothing(tmp_path):
    """Waiving the network fee saves resources, which is the tariff's distortion and no merit of a mechanism."""
    names = ("central", "pay-as-bid", "time-of-use", "peak-tariff", "dynamic-tariff", "envelopes", "dimming", "none")
    waiver = {"preset": "time-of-use", "tariff": {"time_of_use": {"rates": [[0, 0]]}}}
    keys = {"step_minutes": 60, "homes.battery_share": 1, "homes.pv_share": 1, "measures.central": False}
    found = compare(
        street_scenario(tmp_path, keys, transformer_kva=30), dict(zip(names, names, strict=True)) | {"waiver": waiver}
    )
    table = found.table.set_index("mechanism")
    assert table.score.min() >= table.score["central"] - table.gap_to_central["central"] - 1e-4
    assert table.score["central"] < table.score["dimming"] < table.score["none"]
    assert table.realised_cost["waiver"] > 0


@pytest.mark.parametrize(("trades", "spread_per_kwh"), [(True, 0.005), (False, 0.03)])
def test_a_tariff_does_not_beat_central_just_by_being_known_before_the_bid(tmp_path, trades, spread_per_kwh):
    """The night's prices hardly differ, so spreading the EVs costs little, and trading the change costs most."""
    times = pd.date_range("2035-01-08", "2035-01-20", freq="h", tz="Europe/Berlin")
    prices = pd.Series(np.where(times.hour < 7, 50 + 0.1 * times.hour, 100), times, name="EUR/MWh")
    keys = KEYS | {"days": 1, "prices.file": prices, "intraday.trades": trades, "measures.central": False}
    central, tariff = (
        run(street_scenario(tmp_path, keys | {"mechanism": name}, homes=4, transformer_kva=15)).summary
        for name in ("central", "peak-tariff")
    )
    assert (central["congestion_kwh"], tariff["congestion_kwh"]) == (0, 0)
    assert central["counter_trade_cost"] == pytest.approx(spread_per_kwh * central["off_position_kwh"])
    assert tariff["realised_cost"] < central["realised_cost"] / 2
    assert 0 < central["welfare_loss"] < tariff["welfare_loss"]


def test_the_causes_of_a_missed_position_add_up(nights):
    known, uncertain = nights(forecast="prices-only").summary, nights(forecast="errors").summary
    for summary in (known, uncertain):
        parts = [summary[f"off_position_{cause}_kwh"] for cause in ("margin", "replanning", "forecast", "dso")]
        assert sum(parts) == pytest.approx(summary["off_position_kwh"])
    assert (known["off_position_margin_kwh"], known["off_position_forecast_kwh"]) == pytest.approx((0, 0), abs=1e-6)
    assert min(uncertain["off_position_margin_kwh"], uncertain["off_position_forecast_kwh"]) > 1
    assert nights().summary["off_position_dso_kwh"] == pytest.approx(nights().summary["off_position_kwh"])
