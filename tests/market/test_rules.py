"""Calendar, prices, tariffs, standing limits and settlement, against hand arithmetic."""

from datetime import date

import numpy as np
import pytest

from feederflex.market.calendar import trading_days
from feederflex.market.ledger import Ledger
from feederflex.market.requests import RequestMatrix
from feederflex.market.spot import SpotPrices
from feederflex.market.standing import StandingLimits
from feederflex.market.tariffs.peaks import PeakFee
from feederflex.market.tariffs.retail import Tariff
from support import timeline


@pytest.mark.parametrize(("start", "steps"), [(date(2023, 3, 25), [96, 92, 96]), (date(2023, 10, 28), [96, 100, 96])])
def test_days_are_calendar_days(start, steps):
    days = trading_days(start, 3, 15, "Europe/Berlin", 36)
    assert [day.steps for day in days] == steps
    assert [day.first for day in days] == [0, steps[0], steps[0] + steps[1]]


def test_tomorrows_prices_are_unknown_until_13_00():
    (day,) = trading_days(date(2025, 1, 15), 1, 60, "Europe/Berlin", 36)
    prices = SpotPrices(day.horizon.window(-72, 108), np.arange(-72.0, 36), 72, foreseen=False)
    assert prices.known(day, 12).tolist() == [*range(24), *range(12)]
    assert prices.known(day, 13).tolist() == list(range(36))
    assert prices.per_kwh[prices.past_steps(day, range(1, 9))][:, 0].tolist() == [-48, -72]


def test_the_peak_is_the_mean_import_of_an_interval_on_the_clock():
    half_past = timeline(6, 15).window(2, 6)
    fee = PeakFee(price_per_kw=5, interval_minutes=60, paid_kw=1)
    assert fee.fee(np.array([0.0, 4, 12, -8, 0, 0]), half_past) == pytest.approx(5 * (3 - 1))


def test_the_tariff_adds_fees_to_imports_only():
    spot, grid_kw = np.array([0.1, -0.2]), np.array([2.0, -1])
    fees = {"network_fee_per_kwh": 0.1, "levies_per_kwh": 0.05, "markup_per_kwh": 0.01}
    assert Tariff(**fees).rates(spot, timeline(2)).bill(grid_kw, timeline(2)) == pytest.approx(0.52 + 0.2)
    assert Tariff(**fees, feed_in_per_kwh=0.08).rates(spot, timeline(2)).bill(grid_kw, timeline(2)) == pytest.approx(
        0.52 - 0.08
    )


def test_standing_limits_ask_for_what_is_beyond_them():
    limits, total_kw = StandingLimits(import_cap_kw=10, export_cap_kw=1, ramp_kw_per_h=12), np.array([9.0, 11, -2])
    rows = RequestMatrix(limits.corridor(timeline(3, 30), before_kw=0.0).requests(1, total_kw), 1, 3)
    excess_kw = rows.used_kw(total_kw[None]) - rows.limit_kw
    assert {(r.kind, r.step): kw for r, kw in zip(rows.requests, excess_kw, strict=True)} == {
        ("import cap", 1): 1,
        ("export cap", 2): 1,
        ("ramp up", 0): 3,
        ("ramp down", 2): 7,
    }


def test_any_use_of_the_room_keeps_the_standing_limits():
    limits, total_kw = StandingLimits(import_cap_kw=10, ramp_kw_per_h=4), np.array([2.0, 5, 9, 8, 4])
    down_kw, up_kw = (corridor := limits.corridor(timeline(5), 1.0)).room_kw(total_kw)
    assert (down_kw + up_kw).sum() > 0
    for up in np.random.default_rng(0).random((50, 5)) < 0.5:
        assert not np.any(corridor.excess_kw(total_kw + np.where(up, up_kw, -down_kw)))


def test_a_negative_amount_is_a_payment_the_other_way():
    ledger = Ledger()
    for amount in (-2, 0, 5):
        ledger.pay(timeline().start, "a", "b", "energy", amount)
    assert ledger.table()[["payer", "amount"]].to_numpy().tolist() == [["b", 2], ["a", 5]]
