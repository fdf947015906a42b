"""A day in the market on homes with short menus, against hand arithmetic."""

from datetime import date

import numpy as np
import pytest

from feederflex.core.errors import InputError
from feederflex.market import BASELINES, PRICINGS, PRODUCTS, Baseline, Meters, Product
from feederflex.market.calendar import trading_days
from feederflex.market.design.baselines import BaselineKeys
from feederflex.market.meters import MeteredDay
from menu_market import market_days, shifters


@pytest.mark.parametrize(
    ("keys", "pay"),
    [
        ({}, [0.1, 0.2, 0, 0]),
        ({"bidder": {"name": "markup", "markup": 0.5}}, [0.15, 0.3, 0, 0]),
        ({"preset": "uniform"}, [0.2, 0.2, 0, 0]),
        ({"preset": "vcg"}, [0.3, 0.3, 0, 0]),
        ({"preset": "fixed-price", "pricing": {"fixed_per_kwh": 0.06}}, [0.24, 0.24, 0, 0]),
        ({"preset": "fixed-price", "pricing": {"fixed_per_kwh": 0.04}}, [0.16, 0, 0, 0]),
        ({"preset": "capacity-limit"}, [0.1, 0.2, 0, 0]),
        ({"preset": "capacity-limit", "pricing": "uniform"}, [0.5, 0.5, 0.3, 0.3]),
        ({"preset": "uniform", "rounds": "sealed"}, [0.2, 0.2, 0, 0]),
    ],
    ids=str,
)
def test_each_design_pays_what_it_should(keys, pay):
    (day,) = market_days(shifters(0.1, 0.2, 0.3, 0.4), 8.02, **keys)
    assert day.pay == pytest.approx(pay, abs=0.002)
    assert day.penalty == 4 * [0]
    assert any(day.pivotal) == (keys.get("preset") == "fixed-price")  # At that price, the others offer nothing.


def test_a_seller_is_pivotal_where_the_others_cannot_cover_the_need():
    menus = [*shifters(0.1, 0.2, 0.3), [([4, 0], 0.0)]]
    (day,) = market_days(menus, 8.02, portfolios=[[0, 1], [2], [3]], preset="vcg", max_price_per_kwh=1)
    assert day.pivotal == [True, False, False]
    assert day.pay == pytest.approx([0.3 + 4 * 1, 0, 0], abs=0.02)


def test_vcg_asks_the_others_for_offers_that_the_trade_never_needed():
    """The dear home is not in the book when the rounds end. Without it, the backstop would pay 12."""
    (day,) = market_days(shifters(0.01, 2.0), 4.02, preset="vcg")
    assert (day.pay, day.pivotal) == (pytest.approx([2.0, 0], abs=0.01), [False, False])


@pytest.mark.parametrize(
    ("rule", "nets"),
    [
        ({"name": "uftp", "penalty_factor": 11 / 7}, [14, 14, -4, -22, -33]),
        ("no-penalty", [14, 14, 7, 0, 0]),
        ("nodes", [14, 14, 14 * 0.25, 0, 0]),
    ],
)
def test_settlement_follows_the_published_examples(rule, nets):
    """A baseline of 10, and an order of 2 at a price of 7."""
    for drawn_kw, net in zip((7, 8, 9, 10, 11), nets, strict=True):
        keys = {"settlement": rule, "max_price_per_kwh": 100, "drawn_kw": [[drawn_kw]]}
        (day,) = market_days([[([10], 0.0), ([8], 14.0)]], 8.02, **keys)
        assert day.pay[0] - day.penalty[0] == pytest.approx(net)


def test_each_seller_answers_for_its_own_delivery():
    (day,) = market_days(shifters(0.1, 0.2, 0.3, 0.4), 8.02, drawn_kw=[[0, 4], [1, 3], [0, 4], [4, 0]])
    assert day.penalty == pytest.approx([0, 0.2 / 4 * 2.5, 0, 0])


def test_only_the_sellers_that_traded_are_held_and_only_where_a_limit_is_near():
    """The relief goes from the first hour to the second, which it fills. The third has room."""
    menus = [[([4, 0, 1], 0.0), ([0, 4, 1], 0.1)], [([4, 0, 1], 0.0)], [([0, 0.02, 1], 0.0), ([0, 4, 0], 5.0)]]
    (day,) = market_days(menus, 4.04)
    assert np.isinf(day.commitments.lower_kw).all()
    assert day.commitments.upper_kw[0, [0, 2]].tolist() == [0, np.inf]
    assert np.isinf(day.commitments.upper_kw[1:]).all()


def test_a_later_auction_buys_only_what_the_earlier_orders_lack():
    """The third home turns out to need 4 kW too."""
    idle = [([0, 0], 0.0)]
    (day,) = market_days([*shifters(0.1, 0.2), idle], 4.02, later=[[*shifters(0.1, 0.2), [([0, 0], 0.0)]]])
    assert (day.pay, day.ordered_kw) == ([0, 0, 0], pytest.approx([4, 0, 0]))
    spread = [[([4, 0, 0], 0.0), ([0, 4, 0], 0.1)], [([4, 0, 0], 0.0), ([0, 0, 4], 0.2)]]
    (day,) = market_days([*spread, [([0, 0, 0], 0.0)]], 4.02, later=[[*spread, [([4, 0, 0], 0.0)]]])
    assert day.pay == pytest.approx([0, 0.2, 0])
    assert day.ordered_kw == day.delivered_kw == pytest.approx([4, 4, 0])


@pytest.mark.parametrize(("preset", "pay"), [("pay-as-bid", -0.1), ("fixed-price", -0.1), ("uniform", 0)])
def test_an_order_that_is_no_longer_needed_is_bought_back_for_what_it_costs_the_seller(preset, pay):
    later = [[*shifters(0.1), [([0, 0], 0.0)]]]
    (day,) = market_days(shifters(0.1, 0.2), 4.02, later=later, preset=preset)
    assert (day.pay[0], day.bought_back_kwh[0], day.ordered_kw[0]) == pytest.approx((pay, 4, 0), abs=1e-6)
    assert day.trade.awarded_kw[0].tolist() == [4, 0]


def test_an_order_for_load_that_never_came_is_paid_and_counted_as_unneeded():
    """After the news, the first home prefers the second hour anyway."""
    later = [[[([0, 4], 0.0), ([4, 0], 0.3)], *shifters(0.2)]]
    (day,) = market_days(shifters(0.1, 0.2), 4.02, later=later)
    assert (day.paid_kw[0], day.delivered_kw[0], day.unneeded_kw[0], day.penalty[0]) == pytest.approx((4, 0, 4, 0))


def test_a_tie_between_steps_of_one_price_is_no_failure_to_deliver():
    """The home would really have drawn in the second hour, and not in the first. It moves to the third."""
    first = [[([4, 0, 0], 0.0), ([0, 0, 4], 0.1)], [([4, 0, 0], 0.0)]]
    keys = {"twins_kw": [[0, 4, 0], [4, 0, 0]]}
    delivered_kw = [market_days(first, 4.02, spot=spot, **keys)[0].delivered_kw[0] for spot in ([1, 1, 2], [1, 3, 2])]
    assert delivered_kw == pytest.approx([4, 0])


def test_availability_pays_for_the_need_pro_rata_to_what_each_could_shed():
    menus = [*shifters(0.1, 0.2, 0.3), [([4, 0], 0.0)]]
    (day,) = market_days(menus, 10, preset="availability", product={"fee_per_kw_h": 0.01})
    assert day.fee == pytest.approx([0.02, 0.02, 0.02, 0])


@pytest.mark.parametrize(("preset", "lowest", "highest"), [("pay-as-bid", 3 / 1.25 - 1, 2), ("vcg", 0, 0)])
def test_a_learner_asks_up_to_its_rival_under_pay_as_bid_and_the_truth_under_vcg(preset, lowest, highest):
    days = market_days(shifters(0.02, 0.06), 4.02, 7, bidders=["learning", "truthful"], preset=preset)
    assert days[0].markup[0] == 0.5
    assert lowest <= days[-2].markup[0] == days[-1].markup[0] <= highest


def test_a_rule_of_ones_own_is_topped_up_to_the_ask_and_must_give_a_number():
    PRICINGS.register("test-stingy")(lambda sale, seller: 0)
    PRICINGS.register("test-broken")(lambda sale, seller: None)
    assert market_days(shifters(0.1, 0.2), 4.02, pricing="test_stingy")[0].pay == pytest.approx([0.1, 0])
    with pytest.raises(InputError, match="gave None for A"):
        market_days(shifters(0.1, 0.2), 4.02, pricing="test-broken")
    with pytest.raises(InputError, match="built in"):
        PRICINGS.register("vcg")


@pytest.mark.parametrize(
    ("hooks", "words"),
    [
        ({"reference_kw": lambda self, kw, connection_kw: (kw * np.nan, kw)}, "a pair of references"),
        ({"reference_kw": lambda self, kw, connection_kw: (connection_kw, -connection_kw)}, "a pair of references"),
        ({"fees": lambda self, reserve: None}, "fees by home"),
        ({"reference": lambda self, kw, connection_kw: (kw, kw)}, "changes nothing; give it one of reference_kw, fees"),
    ],
)
def test_a_faulty_product_of_ones_own_is_named(hooks, words):
    with pytest.raises(InputError, match=f"the product 'test-faulty' .*{words}"):
        PRODUCTS.register("test-faulty")(type("Faulty", (Product,), hooks))
        market_days(shifters(0.1, 0.2), 4.02, product="test-faulty")


def test_a_baseline_of_ones_own_must_be_one_and_cannot_change_the_meters():
    with pytest.raises(InputError, match="should be a subclass of Baseline"):
        BASELINES.register("test-function")(lambda meters: meters.grid_kw)
    hooks = {"estimate_kw": lambda self, meters: np.multiply(meters.grid_kw, 2, out=meters.grid_kw)}
    BASELINES.register("test-meddling")(type("Meddling", (Baseline,), hooks))
    with pytest.raises(ValueError, match="read-only"):
        market_days(shifters(0.1, 0.2), 4.02, baseline="test-meddling")


def estimate(name, today_kw, ordered, past=(), start=date(2025, 1, 6), held_out=(), **keys):
    """Hourly days from a Monday. Each past day is its kW by home, and whether relief was ordered on it."""
    *before, day = trading_days(start, len(past) + 1, 60, "Europe/Berlin", 36)
    today_kw = np.array(today_kw, dtype=float)
    metered = [
        MeteredDay(one, np.resize(kw, (len(today_kw), one.steps)), np.full(len(today_kw), event))
        for one, (kw, event) in zip(before, past, strict=True)
    ]
    mask = np.isin(np.arange(day.steps), ordered) & np.ones((len(today_kw), 1), bool)
    meters = Meters(day, metered, today_kw, today_kw, today_kw, mask, np.isin(np.arange(len(today_kw)), held_out))
    return BASELINES[name](BaselineKeys(**keys)).estimate_kw(meters)[:, ordered].tolist()


def test_x_of_y_takes_the_highest_of_the_last_like_days_without_an_order():
    week = [(9, False), (1, False), (2, False), (8, True), (4, False), (50, False), (50, False)]
    assert estimate("x-of-y", [24 * [0]], [18], week, x=2, y=3) == [[3]]
    assert estimate("x-of-y", [24 * [0]], [18], week, x=1, y=5) == [[9]]


def test_x_of_y_goes_by_the_clock_across_its_change():
    assert estimate("x-of-y", [23 * [0]], [2], [(np.arange(24), False)], date(2025, 3, 29), x=1, y=1) == [[3]]


@pytest.mark.parametrize(("days", "needed"), [(1, 7), (5, 16)])
def test_x_of_y_looks_back_far_enough_for_each_kind_of_day(days, needed):
    dates = [date(2025, 1, 14 + n) for n in range(days)]
    assert BASELINES["x-of-y"](BaselineKeys()).days_before(dates) == needed


def test_meter_before_takes_the_time_before_each_stretch():
    found = estimate("meter-before", [np.arange(24)], [0, 5, 6], [(30, False)], before_minutes=120)
    assert found == [[30, 3.5, 3.5]]
    assert BASELINES["meter-before"](BaselineKeys()).lever(np.array([0, 0, 1, 1, 1], bool), 0.5).tolist() == [
        1.5,
        1.5,
        0,
        0,
        0,
    ]


def test_a_control_group_gives_the_shape_and_the_home_its_level():
    assert estimate("control-group", [24 * [5], [0, 2] * 12, [0, 6] * 12], [0, 1], held_out=[1, 2])[0] == [3, 7]
