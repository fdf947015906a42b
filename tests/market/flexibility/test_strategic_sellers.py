"""Sellers who use their market power, game the baseline or leave, on homes with short menus."""

import numpy as np
import pandas as pd
import pytest

from feederflex.core.errors import InputError
from feederflex.market import BIDDERS, Bid, Bidder, SellerDay
from feederflex.market.design.asking_price import rents
from menu_market import market_days, shifters


def always(name, bid):
    """Register a bidder that makes this bid in every auction."""
    BIDDERS.register(name)(type("Always", (Bidder,), {"bid": lambda self, seller: bid}))
    return name


def test_a_named_price_is_asked_up_to_the_best_plan_and_the_cost_beyond():
    """At a price of 1, the second plan earns most. The last is too dear for its relief."""
    costs, values = np.array([0.2, 1.0, 2.5, 3.0]), np.array([1.0, 2.0, 3.0, 1.5])
    assert costs + rents(costs, values, 1.0, 2.0) == pytest.approx([1, 2, 3.5, 3], rel=0.002)


def test_a_seller_that_names_a_price_gets_it_or_loses_to_a_cheaper_rival():
    for price, pay in ((0.04, [0.16, 0]), (0.06, [0, 0.2])):
        bidders = [always("test-price", Bid(price_per_kwh=price)), "truthful"]
        assert market_days(shifters(0.1, 0.2), 4.02, bidders=bidders)[0].pay == pytest.approx(pay, abs=0.001)
    with pytest.raises(InputError, match="price_per_kwh -1"):
        market_days(shifters(0.1), 1, bidders=[always("test-price", Bid(price_per_kwh=-1))])


@pytest.mark.parametrize("rounds", ["iterated", "sealed"])
@pytest.mark.parametrize("preset", ["pay-as-bid", "uniform", "vcg"])
def test_in_equilibrium_the_cheapest_seller_gets_its_rivals_cost(preset, rounds):
    (day,) = market_days(shifters(0.1, 0.2, 0.3), 8.02, preset=preset, rounds=rounds, bidder="equilibrium")
    played = day.outcome.equilibrium
    assert day.pay == pytest.approx([0.2, 0, 0], abs=0.003)
    assert (played.record.expected_payment, played.drawn_payment) == pytest.approx((0.2, 0.2), abs=0.003)
    assert played.record.converged and played.record.pure and max(day.regret) < 0.001


@pytest.mark.parametrize("preset", ["pay-as-bid", "uniform", "vcg"])
def test_a_lone_seller_gets_the_ceiling_and_moves_its_cheapest_home(preset):
    keys = {"preset": preset, "bidder": "equilibrium", "max_price_per_kwh": 1}
    (day,) = market_days(shifters(0.3, 0.1, 0.2), 8.02, portfolios=[[0, 1, 2]], **keys)
    assert day.pay[0] == pytest.approx(4, rel=0.01)
    assert (day.trade.awarded_kw[:, 0].tolist(), day.trade.unmet_kw.max()) == ([4, 0, 4], 0)


def test_only_those_that_seek_an_equilibrium_leave_their_costs():
    menus = shifters(0.1, 0.2, 0.3, 0.4)
    (day,) = market_days(menus, 8.02, bidders=["truthful", "equilibrium", "truthful", "truthful"])
    assert day.pay == pytest.approx([0.1, 0.3, 0, 0], abs=0.003)
    assert np.isnan(day.regret).tolist() == [True, False, True, True]


def test_at_a_fixed_price_the_dearer_seller_wins_too_but_never_at_a_loss():
    keys = {"preset": "fixed-price", "pricing": {"fixed_per_kwh": 0.06}, "bidder": "equilibrium"}
    pays = {
        tuple(np.round(market_days(shifters(0.1, 0.2, 0.3), 8.02, seed=seed, **keys)[0].pay, 2)) for seed in range(6)
    }
    assert pays == {(0.24, 0, 0), (0, 0.24, 0)}


def test_a_seller_keeps_most_of_what_it_saves_by_being_released_from_an_order():
    later = [[[([4, 0], 0.0), ([0, 4], 0.9)], [([0, 0], 0.0)]]]
    (day,) = market_days(shifters(0.1, 0.2), 4.02, later=later, bidder="equilibrium")
    assert (day.pay[0], day.bought_back_kwh[0]) == pytest.approx((-0.05 * 0.9, 4))


def test_a_fixed_markup_shows_what_it_leaves_on_the_table():
    """It asks 0.15, and could have asked nearly its rival's 0.4."""
    (day,) = market_days(shifters(0.1, 0.4), 4.02, bidders=["markup", "truthful"])
    assert 0.18 < day.regret[0] <= 0.25


def test_a_seller_below_the_minimum_bid_size_is_left_out_and_a_pool_is_not():
    (day,) = market_days(shifters(0.1, 0.2, 0.3), 8.02, portfolios=[[0], [1, 2]], min_bid_kw=5)
    assert (day.pay, day.strategy) == (pytest.approx([0, 0.2]), ["too small", ""])
    (day,) = market_days(shifters(0.1, 0.2, 0.3), 8.02, min_bid_kw=5)
    assert day.trade.unmet_kw[0] == pytest.approx(4, abs=0.03)


def test_an_honest_seller_learns_to_ask_what_penalties_take():
    """A tenth of its relief never shows, which costs a quarter of its pay with the fine."""
    days = market_days(shifters(0.3, 2), 4.02, 6, bidder="honest", drawn_kw=[[0.4, 3.6], [4, 0]])
    assert [day.pay[0] - day.penalty[0] for day in days] == pytest.approx([0.225, *5 * [0.3]])


def test_an_honest_seller_leaves_a_market_in_which_no_ask_breaks_even():
    days = market_days(shifters(0.3, 2), 4.02, 4, bidder="honest", drawn_kw=[[4, 0], [0, 4]])
    assert [day.pay for day in days] == [*3 * [pytest.approx([0.3, 0])], pytest.approx([0, 2])]
    assert days[-1].strategy == ["absent", ""]


GAMED = [[([0, 0, 4], 0.0), ([4, 0, 0], 0.02)], *([([4, 0, 0], 0.0), ([0, 4, 0], cost)] for cost in (0.2, 0.4))]
"""The first home would not load the first hour. The second sets the price there, at 0.05 EUR/kWh."""


def gamed_day(moves, menus=GAMED, cap_kw=4.02, **keys):
    bidders = [{"name": "inc-dec", "moves": moves}, *(len(menus) - 1) * ["truthful"]]
    return market_days(menus, cap_kw, bidders=bidders, **keys)[0]


@pytest.mark.parametrize(
    ("moves", "keys", "pay"),
    [
        ("inflate", {}, 0.8 * 0.2),
        ("inflate", {"pricing": "uniform"}, 0.2),
        ("inflate", {"preset": "capacity-limit"}, 0.8 * 0.2),
        ("inflate", {"preset": "fixed-price", "pricing": {"fixed_per_kwh": 0.09}}, 4 * 0.09),
        ("inflate,mark-up", {"max_price_per_kwh": 1}, 4 * 1),
    ],
    ids=str,
)
def test_an_inc_dec_bidder_sells_relief_that_it_has_made_up(moves, keys, pay):
    """With a mark-up it finds itself pivotal, since the others' rebound would break the limit in the second hour."""
    day = gamed_day(moves, **keys)
    assert (day.trade.baseline_kw[0].tolist(), day.trade.awarded_kw[0].tolist()) == ([4, 0, 0], [0, 0, 4])
    assert (day.pay[0] - day.penalty[0], day.delivered_kw[0]) == pytest.approx((pay, 0), rel=0.01)


def test_under_a_fixed_price_it_expects_that_price_and_not_its_rivals_cost():
    """Loading the first hour costs it 0.25: more than the marginal price would bring, and less than the fixed one."""
    menus = [[([0, 0, 4], 0.0), ([4, 0, 0], 0.25)], *GAMED[1:]]
    assert gamed_day("inflate", menus, preset="fixed-price", pricing={"fixed_per_kwh": 0.09}).pay[0] == pytest.approx(
        0.36
    )
    assert gamed_day("inflate", menus).pay[0] == 0


def test_it_makes_congestion_on_a_quiet_day_only_if_it_may():
    menus = [GAMED[0], [([4, 0, 0], 0.0), ([0, 4, 0], 0.6)]]
    assert gamed_day("inflate,mark-up", menus).pay[0] == 0
    day = gamed_day("make-congestion,mark-up", menus)
    assert (day.trade.baseline_kw[:, 0].sum(), day.pay[0], day.delivered_kw[0]) == pytest.approx((8, 0.6, 0), abs=0.005)


def test_it_does_not_make_congestion_that_a_rival_would_relieve_for_less():
    """Without a mark-up it would ask most of the ceiling, and be left with its dearer plan."""
    day = gamed_day("make-congestion", [GAMED[0], [([4, 0, 0], 0.0), ([0, 4, 0], 0.6)]])
    assert day.trade.baseline_kw[0].tolist() == [0, 0, 4]


def test_one_that_inflates_without_rehearsing_can_be_left_with_its_inflated_plan():
    bidders = [always("test-greedy", Bid(inflation_per_kwh=np.array([0.15, 0, 0]))), *3 * ["truthful"]]
    (day,) = market_days([*GAMED, [([0, 0, 0], 0.0)]], 4.02, bidders=bidders, max_price_per_kwh=0.12)
    assert (day.trade.awarded_kw[0].tolist(), day.pay[0]) == ([4, 0, 0], 0)


def test_a_gamer_does_not_inflate_a_nomination_that_counts_for_nothing():
    day = gamed_day("inflate,make-congestion", baseline="counterfactual")
    assert (day.trade.baseline_kw[0].tolist(), day.pay[0]) == ([0, 0, 4], 0)


@pytest.mark.parametrize(
    ("baseline", "penalties", "drawn_kw"),
    [("x-of-y", [0.4, 0.4], 4), ("x-of-y", [0.1, 0.1], 0), ("x-of-y", [9], 0), ("nomination", [0.4, 0.4], 0)],
)
def test_it_shapes_an_x_of_y_history_on_a_quiet_day_if_recurring_fines_are_worth_it(baseline, penalties, drawn_kw):
    """It was fined for 4 kWh in the first hour. Drawing there costs 0.02, and saves a twelfth of the second fine."""
    memory = {}
    times = pd.date_range("2025-01-14", periods=3, freq="h")
    first = np.array([1.0, 0, 0])
    for penalty in penalties:
        BIDDERS["inc-dec"]().review(memory, SellerDay(times, 4 * first, 4 * first, first, penalty * first, 99, 0))
    day = gamed_day("shape-history", GAMED[:1], baseline=baseline, memories=[memory])
    assert day.trade.awarded_kw[0, 0] == drawn_kw
