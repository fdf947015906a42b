"""Aggregators in a run: their bids, imbalance, steering, income and competition."""

import numpy as np
import pandas as pd
import pytest

from feederflex.experiments import InputError, Scenario, run
from feederflex.experiments.simulation.model import Simulation
from feederflex.experiments.simulation.world import build_world
from support import simulate, street_scenario

HOURLY = {"forecast": "errors", "step_minutes": 60, "measures.counterfactual": False}


def hourly(folder, keys, transformer_kva=100, **net):
    return run(street_scenario(folder, HOURLY | keys, transformer_kva=transformer_kva, **net))


def received(ledger, party, kinds):
    rows = ledger[ledger.kind.isin(kinds)]
    return rows.amount[rows.payee == party].sum() - rows.amount[rows.payer == party].sum()


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"bid": "blocks"},
        {"bid": "quantity"},
        {"strategy": "cvar"},
        {"bid": "scenario_curves"},
        {"bid": "own_price_curves", "curve_points": 2},
        {"control": "direct", "bid": "quantity"},
    ],
    ids=str,
)
def test_changing_tomorrows_real_prices_does_not_change_todays_bid(tmp_path, keys):
    """Imbalance prices change too, from gate closure on."""

    def bid(changed):
        given = HOURLY | {
            **{f"aggregator.{key}": value for key, value in keys.items()},
            "intraday.trades": False,
            "imbalance.pricing": "one_price",
            "dso.import_cap_kw": 25,
        }
        model = Simulation(build_world(street_scenario(tmp_path, given)))
        market = model.world.market
        if changed:
            market.spot.per_kwh[market.spot.history :] *= -3
            market.premium.per_kwh[market.spot.history - 12 :] += 1
        tables = simulate(model).tables
        blocks = [
            block.planned.position_kw.tolist() for block in model.lived.aggregator_accounts["aggregator"].bid.blocks
        ]
        return (
            tables["positions"],
            blocks,
            tables["bids"].planned_cost,
            tables["demand_curves"],
            tables["price_scenarios"],
        )

    (one, blocks, *one_more), (other, other_blocks, *other_more) = bid(False), bid(True)
    assert (blocks == other_blocks, len(blocks)) == (True, 5 * (keys == {"bid": "blocks"}))
    assert all(a.equals(b) for a, b in zip(one_more, other_more, strict=True))
    assert (one.position_kw.tolist() == other.position_kw.tolist()) == (keys.get("bid", "quantity") == "quantity")


def test_curves_clear_against_the_real_price_within_the_cap(tmp_path):
    tables = hourly(
        tmp_path, {"aggregator.bid": "scenario_curves", "dso.import_cap_kw": 20, "dso.margin_percent": 0}
    ).tables
    feeder = tables["feeder"].set_index("time")
    assert tables["demand_curves"].time.nunique() == 24
    for time, curve in tables["demand_curves"].groupby("time"):
        assert (np.diff(curve.price_per_kwh) > 0).all()
        assert (np.diff(curve.kw) <= 0).all()
        assert feeder.position_kw[time] == pytest.approx(
            np.interp(feeder.spot_per_kwh[time], curve.price_per_kwh, curve.kw)
        )
    assert feeder.position_kw.max() <= 20 + 1e-9


def test_reported_curves_are_for_their_hours_and_leave_the_bid_alone(tmp_path):
    keys = {"step_minutes": 30, "aggregator.curve_points": 3}
    tables, plain = hourly(tmp_path, keys | {"aggregator.curve_hours": [3]}).tables, hourly(tmp_path, keys).tables
    assert tables["demand_curves"].time.dt.strftime("%H:%M").unique().tolist() == ["02:00", "02:30"]
    supply = tables["flexibility_curves"]
    assert (supply.change_kw.min() < -1, supply.change_kw.max() > 1) == (True, True)
    assert (
        np.diff(supply.cost) * np.sign(supply.change_kw[1:].to_numpy() + supply.change_kw[:-1].to_numpy()) > -0.005
    ).all()
    assert tables["positions"].position_kw.tolist() == plain["positions"].position_kw.tolist()


def test_decomposed_and_direct_bidding_agree_on_homes_with_every_device(tmp_path):
    keys = {"dso.import_cap_kw": 15, "dso.ramp_kw_per_h": 8, "homes.passive_share": 0.2, "homes.charger_kw": [3.7]}
    ours, direct = (
        hourly(tmp_path, keys | {"aggregator.control": way}).tables["bids"] for way in ("decomposed", "direct")
    )
    assert ours.rounds[0] > 3
    assert ours.planned_cost[0] == pytest.approx(direct.planned_cost[0], rel=0.001)


@pytest.mark.parametrize("pricing", ["one_price", "two_price"])
def test_imbalance_is_settled_at_the_prices_of_a_file(tmp_path, pricing):
    times = pd.date_range("2035-01-10", periods=240, freq="h", tz="UTC")
    system = pd.Series(np.random.default_rng(0).normal(100, 200, 240).round(), times, name="eur_per_mwh")
    system.to_csv(tmp_path / "imbalance.csv", index_label="time_utc")
    result = hourly(
        tmp_path, {"imbalance": {"file": tmp_path / "imbalance.csv", "pricing": pricing}, "intraday.trades": False}
    )
    feeder, ledger = result.tables["feeder"].set_index("time"), result.tables["ledger"]
    off_kw, price, spot = feeder.grid_kw - feeder.position_kw, system[feeder.index] / 1000, feeder.spot_per_kwh
    price = price if pricing == "one_price" else np.where(off_kw > 0, np.maximum(price, spot), np.minimum(price, spot))
    assert received(ledger, "wholesale", ["imbalance"]) == pytest.approx((off_kw * price).sum())
    assert result.summary["wholesale_cost"] == pytest.approx((off_kw * price + feeder.position_kw * spot).sum())
    assert "intraday" not in set(ledger.kind)


@pytest.mark.slow
def test_learned_ranges_cover_what_they_should(tmp_path):
    keys = {"days": 25, "start": "2035-04-02", "mechanism": "none", "homes": {"passive_share": 1, "pv_share": 1}}
    tables = hourly(tmp_path, keys).tables
    ranges, feeder = tables["positions"], tables["feeder"]
    sunny = ranges.pv_q50_kw > 0.1
    assert feeder.load_kw.between(ranges.load_q10_kw, ranges.load_q90_kw).mean() == pytest.approx(0.8, abs=0.05)
    assert (-feeder.pv_kw).between(ranges.pv_q10_kw, ranges.pv_q90_kw)[sunny].mean() == pytest.approx(0.8, abs=0.1)
    half_range_kw = (ranges.load_q90_kw - ranges.load_q10_kw + ranges.pv_q90_kw - ranges.pv_q10_kw) / 2
    assert ranges.margin_kw.to_numpy() == pytest.approx(0.5 * half_range_kw.to_numpy())


def test_a_weather_file_without_a_past_is_warned_of(tmp_path):
    times = pd.date_range("2035-01-15 20:00", periods=48, freq="h", tz="UTC")
    pd.DataFrame({"temp_c": 2.0, "ghi": 0.0}, times).to_csv(tmp_path / "weather.csv", index_label="time_utc")
    result = hourly(tmp_path, {"weather.file": tmp_path / "weather.csv"})
    assert any("have no margin" in warning for warning in result.summary["warnings"])
    assert not result.tables["positions"].margin_kw.any()


def test_steered_homes_follow_the_bid_and_are_made_whole(tmp_path):
    """Load and weather are known, so what was planned is what happens."""
    keys = {"forecast": "prices-only", "mechanism": "none", "intraday.trades": False, "aggregator.bid": "quantity"}
    models = [
        Simulation(build_world(street_scenario(tmp_path, HOURLY | keys | {"aggregator.steers": steers, "days": 3})))
        for steers in (True, False)
    ]
    steered, free = map(simulate, models)
    consumed_kwh = steered.tables["totals"].consumed_kwh.sum()
    assert steered.summary["off_position_kwh"] < 0.1 * consumed_kwh < free.summary["off_position_kwh"] / 2

    def cost_to(number, model, result, kinds):
        after_the_run = model.lived.look_ahead[number]
        wear = (
            0.04 * -result.tables["homes"].query(f"home == '{model.homes[number].name}'").battery_kw.clip(upper=0).sum()
        )
        return wear + after_the_run.bill - received(result.tables["ledger"], model.homes[number].name, kinds)

    bill = ["energy", "feed_in", "network_fee", "levies"]
    losses = np.array([cost_to(n, models[0], steered, bill) - cost_to(n, models[1], free, bill) for n in range(5)])
    paid = np.array([received(steered.tables["ledger"], home.name, ["steering"]) for home in models[0].homes])
    bids = steered.tables["bids"]
    assert losses.sum() > 0.5
    assert paid == pytest.approx(losses, rel=0.25, abs=0.05)
    surplus = (bids.steering_saving - bids.steering_loss).clip(lower=0).sum()
    assert steered.tables["ledger"].query("kind == 'dividend'").amount.sum() == pytest.approx(surplus / 2)


def test_a_stochastic_bid_follows_the_days_prices_where_a_deterministic_one_cannot(tmp_path):
    """Every day is cheapest at 02:00 or at 05:00, mostly the first. The day of the run is of the second kind."""
    times = pd.date_range("2034-10-01", "2035-01-19", freq="h", tz="Europe/Berlin")
    cheapest_hour = np.where(np.isin(times.dayofyear % 3, [1]), 5, 2)
    prices = pd.Series(np.where(times.hour == cheapest_hour, 20.0, 100.0), times, name="eur_per_mwh")
    prices.to_csv(tmp_path / "prices.csv", index_label="time")
    keys = {
        "forecast": "prices-only",
        "mechanism": "none",
        "prices": tmp_path / "prices.csv",
        "aggregator.scenarios": 10,
    }
    stochastic, deterministic = (
        hourly(tmp_path, keys | {"aggregator.strategy": name}) for name in ("stochastic", "deterministic")
    )
    assert [one.tables["feeder"].position_kw.argmax() for one in (stochastic, deterministic)] == [5, 2]
    assert stochastic.summary["off_position_kwh"] < 0.5 * deterministic.summary["off_position_kwh"]
    assert stochastic.summary["wholesale_cost"] < deterministic.summary["wholesale_cost"]


def test_under_central_a_steered_home_is_paid_for_the_steering_and_pays_nothing(tmp_path):
    keys = {"intraday.trades": False, "aggregator": {"steers": True, "strategy": "deterministic"}}
    paid, central = (hourly(tmp_path, keys | {"mechanism": name}, 22).tables for name in ("pay-as-bid", "central"))
    assert central["bids"].steering_loss[0] == pytest.approx(paid["bids"].steering_loss[0], rel=0.01)
    assert central["ledger"].query("kind == 'steering' and payee == 'aggregator'").amount.sum() < 1e-3


def test_steering_that_reaches_its_round_limit_is_reported(tmp_path):
    result = hourly(tmp_path, {"intraday.trades": False, "aggregator": {"bid": "scenario_curves", "max_rounds": 2}})
    assert any(warning.startswith("The steering behind") for warning in result.summary["warnings"])


def imbalance_file(folder, per_mwh, first="2035-01-10", pricing="one_price"):
    times = pd.date_range(first, "2035-01-19", freq="h", tz="UTC")
    pd.Series(np.resize(per_mwh, len(times)), times, name="eur_per_mwh").to_csv(
        folder / "i.csv", index_label="time_utc"
    )
    return {"imbalance": {"file": folder / "i.csv", "pricing": pricing}, "intraday.trades": False}


@pytest.mark.parametrize("control", ["decomposed", "direct"])
def test_price_spikes_buy_out_neither_the_bound_on_the_position_nor_the_homes(tmp_path, control):
    aggregator = {"strategy": "foresight", "control": control, "steers": True}
    keys = imbalance_file(tmp_path, [9000, 100, -9000]) | {"aggregator": aggregator, "forecast": "perfect"}
    positions = hourly(tmp_path, keys).tables["positions"]
    assert (positions.position_kw - positions.bid_plan_kw).abs().max() == pytest.approx(5 * 0.2)
    assert (positions.position_kw - positions.grid_kw).abs().mean() < 5 * 0.2 + 0.1


def test_foresight_leans_to_the_free_side_of_imbalance(tmp_path):
    keys = imbalance_file(tmp_path, [900, -900], pricing="two_price") | {"aggregator": "foresight"}
    tables = hourly(tmp_path, keys).tables
    dear_if_short = tables["feeder"].short_per_kwh > tables["feeder"].spot_per_kwh
    leaning_kw = tables["positions"].position_kw - tables["positions"].bid_plan_kw
    assert leaning_kw.tolist() == pytest.approx(np.where(dear_if_short, 1, -1).tolist())


def test_foresight_bids_where_imbalance_is_almost_free_both_ways(tmp_path):
    spot = imbalance_file(tmp_path, [100.0])["imbalance"]["file"].rename(tmp_path / "spot.csv")
    keys = imbalance_file(tmp_path, [100.05], pricing="two_price") | {"aggregator": "foresight", "prices": spot}
    positions = hourly(tmp_path, keys).tables["positions"]
    assert (positions.position_kw - positions.bid_plan_kw).tolist() == pytest.approx(24 * [1])


def test_an_imbalance_file_without_a_past_is_not_taken_for_free_imbalance(tmp_path):
    result = hourly(tmp_path, imbalance_file(tmp_path, [900, -900], "2035-01-15", "two_price"))
    scenarios = result.tables["price_scenarios"]
    assert (scenarios.short_per_kwh - scenarios.spot_per_kwh).to_numpy() == pytest.approx(0.03)
    assert any("the imbalance rule's spread" in warning for warning in result.summary["warnings"])


def test_the_robust_margin_makes_no_room_for_export(tmp_path):
    keys = {"start": "2035-06-12", "homes.pv_share": 1, "dso.export_cap_kw": 5, "aggregator.gamma_load": 1}
    positions = hourly(tmp_path, keys | {"dso.margin_percent": 0}).tables["positions"]
    assert positions.margin_kw.max() > 2
    assert (positions.bid_plan_kw - positions.margin_kw).min() == pytest.approx(-5)


def test_it_does_not_steer_where_trading_the_difference_is_free(tmp_path):
    result = hourly(tmp_path, {"aggregator.steers": True, "intraday.spread_per_kwh": 0})
    assert not {"steering", "dividend"} & set(result.tables["ledger"].kind)


@pytest.fixture(scope="module")
def competing(tmp_path_factory):
    others = {
        "bold": {"share": 0.3, "strategy": "deterministic", "steers": True},
        "careful": {"share": 0.2, "strategy": "cvar"},
    }
    keys = {
        "aggregators": others,
        "aggregator.scenarios": 4,
        "dso.import_cap_kw": 30,
        "dso.margin_percent": 0,
        "days": 2,
    }
    folder = tmp_path_factory.mktemp("competing")
    scenario = street_scenario(
        folder, HOURLY | keys | {"homes.ems.envelope": {"durations_h": [1]}}, homes=10, transformer_kva=60, line_km=0.01
    )
    return run(scenario, folder / "run"), folder / "run"


def test_each_aggregator_bids_for_its_own_homes_within_its_part_of_the_cap(competing):
    tables = competing[0].tables
    assert tables["population"].aggregator.value_counts().to_dict() == {"aggregator": 5, "bold": 3, "careful": 2}
    by_aggregator = tables["positions"].groupby("aggregator")
    assert by_aggregator.position_kw.max().to_dict() == pytest.approx({"aggregator": 15, "bold": 9, "careful": 6})
    assert (by_aggregator.margin_kw.max() > 0).to_dict() == {"aggregator": True, "bold": False, "careful": True}
    assert tables["price_scenarios"].groupby("aggregator").scenario.nunique().tolist() == [4, 1, 4]
    assert tables["positions"].groupby("time").grid_kw.sum().to_numpy() == pytest.approx(
        tables["feeder"].grid_kw.to_numpy()
    )
    assert tables["feeder"].grid_kw.max() <= 30 + 1e-6
    assert Scenario.load(competing[1]) == competing[0].scenario


def test_money_flows_between_each_home_and_its_own_aggregator(competing):
    tables = competing[0].tables
    ledger, supplier = tables["ledger"], tables["population"].set_index("home").aggregator
    assert (supplier[ledger.query("kind == 'energy'").payer].to_numpy() == ledger.query("kind == 'energy'").payee).all()
    asks = tables["awards"].cost.groupby(tables["awards"].home.map(supplier)).sum()
    asks += tables["auctions"].groupby("seller").top_up.sum()
    assert ledger.query("kind == 'flexibility' and payer == 'dso'").groupby(
        "payee"
    ).amount.sum().to_dict() == pytest.approx(asks.to_dict())
    assert {"aggregator", "bold", "careful"} <= set(tables["envelopes"].party)


def test_a_cap_that_cannot_be_met_is_named_with_its_hours_and_kw(tmp_path):
    nothing = dict.fromkeys(
        ("ev_share", "heat_pump_share", "tank_share", "battery_share", "appliance_share", "pv_share"), 0
    )
    result = hourly(tmp_path, {"homes": nothing, "forecast": "perfect", "dso.import_cap_kw": 2.5})
    positions = result.tables["positions"]
    assert positions.cap_unmet_kw.to_numpy() == pytest.approx(
        (positions.grid_kw - 2.5).clip(lower=0).to_numpy(), abs=1e-5
    )
    assert positions.bid_plan_kw.to_numpy() == pytest.approx(positions.grid_kw.to_numpy())
    first = positions[positions.cap_unmet_kw > 0.01].time.iloc[0].tz_convert("Europe/Berlin")
    (warning,) = (w for w in result.summary["warnings"] if "No plan behind" in w)
    assert f"kW from {first:%Y-%m-%d %H:%M} to " in warning
    assert f"up to {result.summary['bid_unmet_kw']:.1f} kW" in warning


def test_a_trajectory_binds_the_bid_and_the_homes(tmp_path):
    trajectory = {"kw": 10 * [None] + [9, 12, 6] + 11 * [None], "band_kw": 0.5}
    result = hourly(tmp_path, {"dso.trajectory": trajectory, "forecast": "perfect"})
    for column in ("position_kw", "grid_kw"):
        assert result.tables["feeder"][column][10:13].tolist() == pytest.approx([9, 12, 6], abs=0.5 + 1e-6)
    assert result.summary["violated_steps"] == 0


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"aggregators": {"a": 0.7, "b": 0.7}}, "add up to 1.4"),
        ({"aggregators": {"dso": 0.2}}, "another party is called 'dso'"),
        ({"aggregators": {"a": {"strategy": "cvar"}}}, "aggregators.a.share: this key is required"),
        ({"aggregators": {" ": 0.2}}, "has no name"),
        ({"aggregator": {"strategy": "cvar", "bid": "scenario_curves"}}, "cvar would have no effect"),
        ({"imbalance": "one_price"}, "pricing: one_price"),
        ({"aggregator": "bold"}, "aggregator.strategy: should be"),
        ({"dso": {"import_cap_kw": 5, "trajectory": {"kw": 24 * [9], "band_kw": 1}}}, "beyond a cap"),
        ({"dso": {"trajectory": {"kw": [1, 2], "band_kw": 1}}}, "at least 24 items"),
    ],
)
def test_aggregators_and_limits_that_make_no_sense_are_refused(keys, words):
    with pytest.raises(InputError, match=words):
        Scenario.load(keys)
