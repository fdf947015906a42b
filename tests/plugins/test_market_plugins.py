"""A user's bidder, clearing rule, instrument and forecaster."""

import numpy as np
import pytest

from feederflex.agents import FORECASTERS, INSTRUMENTS, Forecaster, Instrument, Terms
from feederflex.experiments import FeederModel, InputError, check, clear, run
from feederflex.market import BIDDERS, CLEARINGS, PRICINGS, Bid, Bidder, ClearingRule
from support import example, small

BOOK = {
    "requests": [{"id": "evening", "step": 0, "kw": 10, "max_price": 1}],
    "offers": [
        {"id": "a", "seller": "A", "price": 0.6, "kw": [6], "divisible": False, "group": "A"},
        {"id": "b", "seller": "B", "price": 1.1, "kw": [10], "divisible": False},
        {"id": "c", "seller": "A", "price": 0.9, "kw": [7], "divisible": False, "group": "A"},
    ],
}
TINY = {"grid": "street:3:8", "homes.ev_share": 1, "homes.passive_share": 0, "measures.counterfactual": False}


def register(table, base, **hooks):
    methods = {name: (lambda self, *args, hook=hook: hook(*args)) for name, hook in hooks.items()}
    table.register("own")(type("Own", (base,), {"__module__": __name__, **methods}))


def test_a_bidder_marks_up_remembers_and_takes_its_keys():
    example("bidder")
    bidder = {"name": "derivative-follower", "derivative_follower": {"step": 0.5}}
    sellers = run(small(TINY | {"mechanism.bidder": bidder, "mechanism.auctions": "00:00", "days": 2})).tables[
        "sellers"
    ]
    assert sellers.markup.tolist() == [0.5, 0.5, 1, 1]
    assert sellers.pay.tolist() == pytest.approx(((1 + sellers.markup) * sellers.cost).tolist())
    assert sellers.pay.sum() > 0.01


def test_a_home_that_is_withheld_keeps_its_plan():
    register(BIDDERS, Bidder, bid=lambda seller: Bid(withheld=[0]))
    moved = {}
    for bidder in ("truthful", "own"):
        homes = run(small(TINY | {"mechanism.bidder": bidder, "aggregator.count": 1})).tables["homes"]
        moved[bidder] = (homes.awarded_kw - homes.free_kw).abs().groupby(homes.home).sum()
    assert moved["truthful"]["home-000"] > 0.1
    assert (moved["own"]["home-000"], moved["own"].sum() > 0.1) == (0, True)


def test_a_merit_order_takes_the_cheapest_kwh_first_and_so_pays_more():
    example("clearing_rule")
    best, greedy = clear(BOOK), clear(BOOK, clearing="merit-order")
    assert (best.accepted, greedy.accepted) == ({"a": 0, "b": 1, "c": 0}, {"a": 1, "b": 1, "c": 0})
    assert (greedy.payments, greedy.gap) == ({"A": 0.6, "B": 1.1}, pytest.approx(0.6))


@pytest.mark.parametrize("rounds", ["iterated", "sealed"])
def test_in_a_run_the_rule_decides_who_wins(rounds):
    def first_of_one_seller(book):
        relieves = (book.sellers == "home-001") & (book.relief_kw[book.need_kw.argmax()] > 0.1)
        return np.arange(len(book.asks)) == relieves.argmax()

    register(CLEARINGS, ClearingRule, choose=first_of_one_seller)
    result = run(small(TINY | {"mechanism": {"clearing": "own", "rounds": rounds, "sellers": "homes"}}))
    homes = result.tables["homes"]
    assert set(homes.home[homes.awarded_kw != homes.free_kw]) == {"home-001"}
    assert (result.summary["flex_cost_bound"], result.summary["unmet_request_kwh"] > 0) == (None, True)
    assert "clearing own" in result.summary["mechanism"]


@pytest.mark.parametrize(
    ("shares", "message"),
    [
        ([1, 1], "a share for each offer"),
        ([2, 0, 0], "outside 0 to 1"),
        ([0.5, 0, 0], "not divisible"),
        ([1, 0, 1], "one group"),
    ],
)
def test_a_choice_that_the_offers_do_not_allow_names_the_rule(shares, message):
    register(CLEARINGS, ClearingRule, choose=lambda book: shares)
    with pytest.raises(InputError, match=f"the clearing rule 'own' .*{message}"):
        clear(BOOK, clearing="own")


def test_an_error_in_a_pricing_rule_keeps_its_type_and_names_the_rule():
    PRICINGS.register("own")(lambda sale, seller: 1 / 0)
    with pytest.raises(ZeroDivisionError, match="the pricing rule 'own'"):
        clear(BOOK, "own")


def test_a_common_cap_relieves_the_feeder_without_pay():
    example("instrument")
    result = run(small({"mechanism": {"preset": "common-cap", "last_resort": False}}))
    homes, summary = result.tables["homes"], result.summary
    assert (result.tables["feeder"].free_violated.any(), summary["violated_steps"], summary["dso_cost"]) == (True, 0, 0)
    assert (homes.grid_kw <= homes.upper_limit_kw + 1e-6).all()
    assert summary["flex_cost"] > 0


def test_an_instruments_price_is_billed_and_its_dimming_is_done():
    register(
        INSTRUMENTS,
        Instrument,
        terms=lambda day: Terms(price_per_kwh=0.1 * (day.times.hour == 18)),
        dim=lambda step: step.dimmable_kw * (step.time.hour == 3),
    )
    result = run(small(TINY | {"mechanism": {"preset": "own", "last_resort": False}, "homes.passive_share": 1}))
    feeder, ledger = result.tables["feeder"], result.tables["ledger"]
    billed = ledger[ledger.kind == "network_tariff"]
    assert billed.amount.sum() == pytest.approx(0.1 * feeder.grid_kw[18])
    assert np.flatnonzero(feeder.dimmed_kw).tolist() == [3]
    assert np.flatnonzero(feeder.congestion_per_kwh).tolist() == [18]


def test_keys_of_a_plugin_that_is_not_used_are_named():
    example("instrument")
    assert "mechanism.common_cap" in check(small({"mechanism.common_cap.floor_kw": 3}))["warnings"][-1]
    with pytest.raises(InputError, match="the mechanism 'vcg' is built in"):
        INSTRUMENTS.register("vcg")(type("Own", (INSTRUMENTS["common-cap"],), {"__module__": __name__}))


def test_persistence_forecasts_yesterday_also_from_before_the_run():
    example("forecaster")
    forecast = {"model": "persistence", "persistence": {"days": 1}}
    later, earlier = (
        FeederModel(small(TINY | {"forecast": forecast, "start": start, "days": 2})).households[0].forecasts
        for start in ("2035-01-16", "2035-01-15")
    )
    assert later.forecast(slice(24, 60), issued=30).load_kw[6:30] == pytest.approx(later.real.load_kw[6:30])
    assert later.day_ahead().load_kw[24:36] == pytest.approx(later.real.load_kw[:12])
    assert later.forecast(slice(0, 36), issued=0).pv_kw[:24] == pytest.approx(earlier.real.pv_kw[:24])


def test_homes_plan_on_the_forecast():
    register(FORECASTERS, Forecaster, forecast=lambda home: {"load_kw": home.actual.load_kw + 1})
    bare = {f"homes.{thing}_share": 0 for thing in ("ev", "heat_pump", "tank", "pv", "battery", "appliance")}
    homes = run(small(bare | {"forecast": "own", "grid": "street:2"})).tables["homes"]
    assert (homes.free_kw - homes.grid_kw).tolist() == pytest.approx(48 * [1])


@pytest.mark.parametrize(
    ("table", "base", "hooks", "key", "message"),
    [
        (BIDDERS, Bidder, {"bid": lambda _: 0.5}, "mechanism.bidder", "should return a Bid"),
        (BIDDERS, Bidder, {"bid": lambda _: Bid(-1)}, "mechanism.bidder", "above -1"),
        (BIDDERS, Bidder, {"bid": lambda _: Bid(withheld=[True])}, "mechanism.bidder", "a list of rows"),
        (BIDDERS, Bidder, {"bid": lambda s: s.memory.update(a=s) or Bid()}, "mechanism.bidder", "keeps a SellerView"),
        (INSTRUMENTS, Instrument, {"terms": lambda _: Terms(upper_kw=[1, 2])}, "mechanism", r"shape \(1, 36\)"),
        (INSTRUMENTS, Instrument, {"terms": lambda _: Terms(2, 1)}, "mechanism", "leave no room"),
        (INSTRUMENTS, Instrument, {"terms": lambda _: Terms(), "dim": lambda _: 99}, "mechanism", "`dimmable_kw`"),
        (FORECASTERS, Forecaster, {"forecast": lambda h: {"load": h.lead}}, "forecast", "some of load_kw"),
        (FORECASTERS, Forecaster, {"forecast": lambda h: {"pv_kw": -1.0 - h.lead}}, "forecast", "negative pv_kw"),
        (FORECASTERS, Forecaster, {"forecast": lambda h: {"pv_kw": np.nan * h.lead}}, "forecast", "finite"),
    ],
)
def test_a_fault_names_the_plugin(table, base, hooks, key, message):
    register(table, base, **hooks)
    with pytest.raises(InputError, match=f"the {table.kind} 'own'.*{message}"):
        run(small({"grid": "street:1", key: "own"}))
