"""The sharing rules against bills that were worked out by hand, in cents, for a step in deficit and one in surplus."""

from datetime import UTC, datetime

import numpy as np
import pytest

from feederflex.core.errors import InputError
from feederflex.market.sharing.double_auction import Orders, clear
from feederflex.market.sharing.stability import stability
from sharing_cases import billed, bills, period

DEFICIT, SURPLUS = [5, 1, -3], [4, 1, -6]
AT_14, HALVES = {"price_per_kwh": 14}, {"weights": {"A": 1, "B": 1}}
ROWS = [
    ("mid-market", {}, [125, 25, -60], [80, 20, -110]),
    ("supply-demand-ratio", {}, [112.5, 22.5, -45], [40, 10, -60]),
    ("bill-sharing", {}, [75, 15, 0], [0, 0, -10]),
    ("double-auction", {"limits_per_kwh": {"A": 28, "B": 24, "C": 12}}, [144, 30, -84], [48, 12, -70]),
    ("marginal", {}, [150, 30, -90], [40, 10, -60]),
    ("shapley", {}, [126.67, 26.67, -63.33], [80, 20, -110]),
    ("france", AT_14, [130, 26, -42], [88, 22, -80]),
    ("spain", AT_14 | HALVES | {"pays_for": "allotted"}, [126, 16, -42], [72, 22, -84]),
    ("austria", AT_14, [118.6, 23.72, -42], [69.76, 17.44, -80]),
    ("austria-static", AT_14 | HALVES, [131.16, 17.44, -40], [82.32, 17.44, -76]),
    ("italy", {"incentive_per_kwh": 13}, [133.75, 26.75, -49.5], [94, 23.5, -92.5]),
    ("germany-42b", AT_14, [126, 14, -40], [80, 14, -74]),
    ("germany-42c", AT_14, [140, 28, -42], [104, 26, -80]),
]
OUTSIDE_THE_CORE = {"mid-market": [DEFICIT], "supply-demand-ratio": [DEFICIT], "shapley": [DEFICIT]}
OUTSIDE_THE_CORE["bill-sharing"] = [DEFICIT, SURPLUS]


@pytest.mark.parametrize(("rule", "keys", "in_deficit", "in_surplus"), ROWS, ids=[row[0] for row in ROWS])
def test_each_rule_gives_the_worked_bills(rule, keys, in_deficit, in_surplus):
    assert bills(DEFICIT, rule, **keys) == pytest.approx(in_deficit, abs=0.005)
    assert bills(SURPLUS, rule, **keys) == pytest.approx(in_surplus, abs=0.005)


def test_alone_each_pays_its_meter():
    assert list(period(DEFICIT).bills_alone()) == [150, 30, -30]
    assert list(period(SURPLUS).bills_alone()) == [120, 30, -60]


@pytest.mark.parametrize(("rule", "keys"), [row[:2] for row in ROWS[:6]])
@pytest.mark.parametrize("net_kwh", [DEFICIT, SURPLUS])
def test_the_internal_rules_leave_the_core_where_the_worked_examples_do(rule, keys, net_kwh):
    case = period(net_kwh, rule, **keys)
    assert stability(case, billed(case).saving).in_core is (net_kwh not in OUTSIDE_THE_CORE.get(rule, []))


def test_the_largest_consumer_and_the_producer_would_leave_the_mid_market_rate():
    case = period(DEFICIT)
    found = stability(case, billed(case).saving)
    assert (found.leavers, found.gain) == (("A", "C"), pytest.approx(125 - 60 - 2 * 30))


def test_a_fee_that_stays_is_paid_once_on_each_shared_kwh():
    # 8 ct stay, so the price is (22 + 10) / 2 = 16, and A pays 2.5 x (16 + 8) + 2.5 x 30.
    assert bills(DEFICIT, network_relief=0) == pytest.approx([135, 27, -48])


def test_vat_goes_with_whatever_is_no_longer_paid():
    # At 20 % VAT the meter pays 36. The waived energy and levies save 1.2 x 22, and the network fee stays.
    case = period(DEFICIT, "france", vat=0.2, price_per_kwh=14)
    found = billed(case)
    assert found.levies_relief.sum() == pytest.approx(3 * (4 + 0.2 * 22))
    assert found.saving[0] == pytest.approx(2.5 * (1.2 * 22 - 14))


def test_a_compensation_lifts_the_exporters_pay_under_the_supply_demand_ratio():
    # In surplus, importers pay 10 + 4 and exporters get 10 + 4 / 1.2. In deficit, 30 x 14 / (16 x 0.5 + 14).
    assert bills(SURPLUS, "supply-demand-ratio", compensation_per_kwh=4) == pytest.approx([56, 14, -80])
    assert bills(DEFICIT, "supply-demand-ratio", compensation_per_kwh=4)[2] == pytest.approx(-3 * 420 / 22)


def test_the_supply_demand_ratio_refuses_a_negative_feed_in_price():
    with pytest.raises(InputError, match="not defined for negative prices, as -2 at 2025-06-10 10:00"):
        bills(DEFICIT, "supply-demand-ratio", sell=-2)


def test_bill_sharing_averages_over_the_whole_period():
    # 3 kWh are bought for 11 imported, and 1 is sold of 9 exported.
    assert bills(np.transpose([DEFICIT, SURPLUS]), "bill-sharing") == pytest.approx([9 * 90 / 11, 2 * 90 / 11, -10])


def test_spain_and_italy_count_a_whole_hour_as_simultaneous_and_austria_does_not():
    apart = [[1, 0, 0, 0, 1], [0, 0, 0, -3, 0]]  # The last quarter belongs to the next hour.
    shared = {
        rule: billed(period(apart, rule, minutes=15)).received_kwh.sum() for rule in ("spain", "italy", "austria")
    }
    assert shared == {"spain": 1, "italy": 1, "austria": 0}


@pytest.mark.parametrize(("feed_in", "incentive"), [(10, 13.06), (16, 11.06), (25, 9.06)])
def test_italys_incentive_falls_as_the_wholesale_price_rises(feed_in, incentive):
    assert billed(period(DEFICIT, "italy", sell=feed_in)).incentive.sum() == pytest.approx(3 * incentive)


def test_spain_caps_the_credit_for_an_unused_share_in_whole_months_only():
    # Each hour A gets 2 kWh at 14, uses 1, and buys nothing from its supplier, so all its credit of 10 is lost.
    def june(hours):
        start, keys = datetime(2025, 6, 1, tzinfo=UTC), {"price_per_kwh": 14, "pays_for": "allotted"}
        found = billed(period([[1] * hours, [-2] * hours], "spain", start=start, **keys)).columns()
        return [*found["bill"], found["alone"][1]]

    assert june(719) == pytest.approx([719 * 18, 719 * -28, 719 * -20])
    assert june(730) == pytest.approx([720 * 28 + 10 * 18, 730 * -28, 10 * -20])


def test_the_price_of_an_auction_without_a_partly_filled_order_is_the_middle_of_those_that_clear():
    bids, asks = Orders(np.array([2.0, 1]), np.array([28.0, 15])), Orders(np.array([2.0, 1]), np.array([12.0, 20]))
    bought, sold, price = clear(bids, asks)
    assert (list(bought), list(sold), price) == ([2, 0], [2, 0], 17.5)


def test_weights_of_somebody_else_are_refused():
    with pytest.raises(InputError, match="weights: 'Z' is no member"):
        bills(DEFICIT, "static-key", weights={"Z": 1})
