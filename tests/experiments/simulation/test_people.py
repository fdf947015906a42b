"""Retail contracts, and people who enrol, ask for pay, and do not always comply."""

import numpy as np
import pandas as pd
import pytest

from feederflex.agents.aggregator.agent import AggregatorAgent
from feederflex.agents.aggregator.reliability import reliabilities
from feederflex.experiments import InputError, Scenario, check, init, run
from feederflex.experiments.results.tables.home_tables import population
from feederflex.experiments.simulation.world import build_world
from feederflex.market.services import Compliance
from support import assert_same, by_home, small, stopped

CONTENT = {"behaviour": "realistic", "enrolled_share": 1, "ask_per_event": [0, 0], "ask_per_kwh": [0, 0]}
CONTENT |= {"overrides_charging": 0, "overrides_heating": 0, "offline": 0}
EVS = {"homes": {"ev_share": 1, "v2g_share": 0, "heat_pump_share": 0, "tank_share": 0, "battery_share": 0}}
EVS |= {"homes.pv_share": 0, "homes.passive_share": 0, "aggregator.count": 1}


def with_people(**keys):
    return small(EVS | {"homes.people": CONTENT | keys})


@pytest.fixture(scope="module")
def frictionless():
    return run(small(EVS))


def test_people_who_ask_nothing_and_always_comply_are_the_frictionless_ones(frictionless):
    result = run(with_people())
    pd.testing.assert_frame_equal(result.tables["homes"], frictionless.tables["homes"])
    assert result.summary["events"] > 0 == result.summary["overrides"] == result.summary["lost_connections"]


def test_a_home_that_has_not_enrolled_gets_no_order_but_the_central_optimum_moves_it():
    scenario = with_people(enrolled_share=0.5)
    market, central = (run(scenario.varied({"mechanism": name})) for name in ("pay-as-bid", "central"))
    enrolled = market.tables["population"].set_index("home").enrolled
    assert enrolled.sum() == 4
    has_limit = [np.isfinite(by_home(result, "upper_limit_kw")).any() for result in (market, central)]
    assert (has_limit[0] == enrolled).all()
    assert has_limit[1].all()


@pytest.mark.slow
@pytest.mark.parametrize("control", ["decomposed", "direct"])
def test_a_bid_foresees_how_homes_that_have_not_enrolled_follow_the_price_but_cannot_cap_them(control):
    def plan_kw(enrolled_share, keys):
        scenario = with_people(enrolled_share=enrolled_share).varied({"aggregator.control": control})
        return run(scenario.varied(keys)).tables["positions"].bid_plan_kw

    assert plan_kw(1, {"dso.import_cap_kw": 20}).max() < 20.01 < plan_kw(0, {"dso.import_cap_kw": 20}).max()
    blocks, quantities = (
        plan_kw(0, {"forecast": "prices-only", "aggregator.bid": bid}) for bid in ("blocks", "quantity")
    )
    assert (blocks - quantities).abs().max() > 1


def test_each_moved_home_is_paid_what_its_people_ask_and_the_dso_pays_for_it(frictionless):
    result = run(with_people(ask_per_event=[0.4, 0.4], ask_per_kwh=[0.1, 0.1]))
    events = result.tables["compliance"].set_index("home").events
    moved_kwh = (by_home(result, "awarded_kw") - by_home(result, "nominated_kw")).clip(upper=0).sum().abs()
    gains = result.tables["gains"].set_index("party").gain
    assert (gains[events.index] >= 0.4 * events + 0.1 * moved_kwh[events.index] - 1e-3).all()
    assert gains.filter(like="aggregator").min() > -1e-3
    assert result.summary["dso_cost"] > frictionless.summary["dso_cost"] + 0.4 * events.sum()
    assert 0 < events.sum() <= frictionless.summary["events"]
    assert result.summary["congestion_kwh"] == 0


@pytest.mark.parametrize(("key", "counted"), [("overrides_charging", "overrides"), ("offline", "lost_connections")])
def test_an_order_that_is_ignored_is_not_delivered_and_costs_its_seller(key, counted):
    scenario = with_people(**{key: 1})
    result = run(scenario.varied({"mechanism.last_resort": False, "dso.import_cap_kw": None}))
    summary = result.summary
    assert summary[counted] == summary["events"] > 0
    assert summary["delivered_kwh"] == pytest.approx(0, abs=1e-3)
    assert summary["congestion_kwh"] > 10
    assert result.tables["ledger"].kind.str.contains("penalty").any()


def test_a_seller_books_more_of_its_homes_than_it_sells_by_what_it_has_learned():
    result = run(with_people(offline=0.3).varied({"mechanism.last_resort": False}))
    feeder = result.tables["feeder"]
    ordered = feeder.ordered_kw > 1
    told_kw = (by_home(result, "nominated_kw") - by_home(result, "awarded_kw")).sum(axis=1).to_numpy()
    assert feeder.ordered_kw[ordered].sum() / told_kw[ordered].sum() == pytest.approx(0.7, abs=0.12)


def test_orders_that_are_all_carried_out_keep_the_limit_also_where_their_load_lands():
    keys = {"dso.import_cap_kw": 20, "mechanism.auctions": "00:00", "mechanism.last_resort": False}
    feeder = run(with_people(offline=0.3).varied(keys)).tables["feeder"]
    assert feeder.awarded_kw[feeder.nominated_kw < 15].max() > 15
    assert feeder.nominated_kw.max() > 20 >= feeder.awarded_kw.max()


def test_a_seller_that_over_books_asks_its_own_cost_of_all_that_it_has_booked(monkeypatch):
    def one_eur_a_kwh(self, now, before, after):
        return sum(np.abs(new.grid_kw - old.grid_kw).sum() for old, new in zip(before, after, strict=True))

    monkeypatch.setattr(AggregatorAgent, "own_cost", one_eur_a_kwh)
    auctions = run(with_people(offline=0.3), workers=1).tables["auctions"]
    assert auctions.top_up.sum() > 1
    assert auctions.pay.tolist() == pytest.approx(auctions.cost.tolist(), abs=1e-4)


def test_a_short_record_counts_for_less_than_a_long_one():
    records = [Compliance(10, 5, 0), Compliance(90, 3, 2), Compliance()]
    assert reliabilities(records) == pytest.approx([(5 + 9) / 20, (85 + 9) / 100, 0.9])


@pytest.mark.slow
def test_measured_homes_and_their_people_resume_to_the_last_bit(tmp_path):
    keys = {"days": 2, "step_minutes": 60, "grid": "street:5:14", "aggregator": {"scenarios": 2, "count": 1}}
    scenario = Scenario.load("small", keys | {"homes.people.offline": 0.3, "measures.central": False})
    stopped(scenario, tmp_path, after_days=1.1)
    whole = run(scenario)
    assert whole.tables["compliance"].day.nunique() == 2
    assert_same(run(scenario, tmp_path, resume=True), whole)


@pytest.mark.parametrize("forecast", ["perfect", "errors"])
def test_on_a_flat_price_an_ems_charges_and_washes_as_a_passive_home_does(forecast):
    keys = EVS | {"homes.habits": "measured", "homes.flat_share": 1, "mechanism": "none", "forecast": forecast}
    ems, passive = (run(small(keys | {"homes.passive_share": share})).tables["homes"] for share in (0, 1))
    assert passive.ev_kw.sum() > 20
    for column in ("ev_kw", "appliance_kw"):
        assert ems[column].to_numpy() == pytest.approx(passive[column].to_numpy(), abs=1e-4)


@pytest.mark.parametrize("forecast", ["perfect", "errors"])
def test_on_a_flat_price_an_ev_that_stays_for_days_charges_on_arrival_too(forecast):
    arrive = pd.date_range("2034-12-05 17:00", periods=10, freq="7D")  # The run's Tuesday is the seventh.
    log = pd.DataFrame({"plug in": arrive, "plug out": arrive + pd.Timedelta(days=3), "kWh": 20.0})
    keys = {"homes.habits": "measured", "homes.sessions": log, "homes.flat_share": 1, "homes.charger_kw": [10]}
    keys |= {"grid": "street:1", "mechanism": "none", "forecast": forecast}
    ev_kw = run(small(EVS | keys)).tables["homes"].ev_kw
    assert ev_kw.to_numpy() == pytest.approx([0] * 17 + [10, 10] + [0] * 5, abs=1e-4)


def test_on_a_flat_price_it_waits_only_if_it_is_paid_and_on_time_of_use_for_the_cheap_hours():
    keys = EVS | {"homes.appliance_share": 0}
    flat = run(small(keys | {"homes.flat_share": 1}))
    hours = flat.tables["feeder"].time.dt.tz_convert("Europe/Berlin").dt.hour
    assert hours[flat.tables["feeder"].ordered_kw.idxmax()] in range(15, 21)
    assert (flat.summary["congestion_kwh"], flat.summary["dso_cost"] > 0) == (0, True)
    timed = run(small(keys | {"homes.time_of_use_share": 1, "mechanism": "none"})).tables
    assert timed["feeder"].ev_kw[hours >= 6].sum() == pytest.approx(0, abs=1e-6)
    assert timed["feeder"].ev_kw.idxmax() == 0
    assert timed["ledger"].groupby("kind").amount.sum()["energy"] == pytest.approx(
        np.where(hours < 6, 0.08, 0.14) @ timed["feeder"].grid_kw
    )


@pytest.mark.slow
def test_the_built_in_evening_is_congested_mostly_from_three_to_eight():
    feeder = run(Scenario.load("evening", {"mechanism": "none", "step_minutes": 60})).tables["feeder"]
    hours = feeder.time.dt.tz_convert("Europe/Berlin").dt.hour
    assert feeder.excess_kw[hours.between(15, 19)].sum() > max(0.5 * feeder.excess_kw.sum(), 20)


@pytest.mark.slow
def test_the_built_in_evening_runs_as_it_is_and_its_market_relieves_a_part():
    result = run("evening")
    assert 0 < result.summary["curtailed_kwh"] < result.tables["feeder"].free_excess_kw.sum() / 4


def test_heat_pumps_on_a_flat_price_run_as_steadily_as_under_their_thermostats():
    keys = {"homes": {"heat_pump_share": 1, "pv_share": 0, "ev_share": 0, "flat_share": 1}, "mechanism": "none"}
    keys |= {"grid": "street:4", "days": 1, "step_minutes": 30, "forecast": "perfect", "aggregator.count": 1}
    ems, passive = (
        run(Scenario.load(None, keys | {"homes.passive_share": share})).tables["feeder"] for share in (0, 1)
    )
    assert ems.heat_pump_kw[8:].max() < 1.2 * passive.heat_pump_kw[8:].max()  # It first gives up its margin.


def test_contracts_and_enrolment_come_from_shares_or_from_a_table(tmp_path):
    scenario = Scenario.load(
        "small", {"homes": {"flat_share": 0.25, "time_of_use_share": 0.5, "reversible_share": 0.5}}
    )
    drawn = population(build_world(scenario))
    assert drawn.contract.value_counts().to_dict() == {"time_of_use": 4, "flat": 2, "dynamic": 2}
    init(tmp_path / "study.yaml", scenario, homes=tmp_path / "homes.csv")
    listed = population(build_world(Scenario.load(tmp_path / "study.yaml")))
    columns = ["contract", "enrolled", "owns", "ask_per_kwh", "override_chance"]
    pd.testing.assert_frame_equal(listed[columns], drawn[columns])
    table = pd.DataFrame({"ev_kwh": 60, "Contract": ["Fixed", "time-of-use", ""], "enrolled": ["no", "ja", "no"]})
    listed = population(build_world(Scenario.load("small", {"homes.file": table})))
    assert (list(listed.contract), list(listed.enrolled)) == (["flat", "time_of_use", "dynamic"], [False, True, False])
    notes = check(Scenario.load("small", {"homes": {"file": table, "people": "frictionless"}}))["warnings"]
    assert any("have no effect" in note and "frictionless" in note for note in notes)
    with pytest.raises(InputError, match=r"add up to 1\.2"):
        Scenario.load(None, {"homes": {"flat_share": 0.6, "time_of_use_share": 0.6}})
