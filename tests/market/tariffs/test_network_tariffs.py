"""The mechanisms' own tariffs and the floor of dimming, against hand arithmetic."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from feederflex.agents.home.control.charge import charged
from feederflex.market.calendar import trading_days
from feederflex.market.design.grid_rules import DimmingKeys
from feederflex.market.messages import Signal
from feederflex.market.meters import MeteredDay
from feederflex.market.tariffs.network_billing import NetworkBilling, NetworkTariff, rebates
from support import ems_for


def metered(days_kw, start=date(2025, 4, 1)):
    """One home. Each day is its kW by hour, and 0 elsewhere."""
    days = trading_days(start, len(days_kw), 60, "Europe/Berlin", 24)
    return [
        MeteredDay(d, np.array([[kw.get(t, 0.0) for t in range(24)]]), np.zeros(1, bool))
        for d, kw in zip(days, days_kw, strict=True)
    ]


def billing(name, start, **keys):
    return NetworkBilling(NetworkTariff(**{name.replace("-", "_"): keys}).kind(name), 1, 0.09, start)


def billed(name, days, **keys):
    return sum(billing(name, days[0].day.date, **keys).bill(days[: n + 1])[0] for n in range(len(days)))


APRIL = [{12: 9, 13: 8}, {12: 6}, {23: 8, 12: 1}, {12: 3, 13: -20}, *26 * [{}]]


@pytest.mark.parametrize(
    ("name", "keys", "bill"),
    [
        ("monthly", {"price_per_kw": 2}, 2 * 9),
        ("monthly", {"price_per_kw": 2, "min_kw": 10}, 2 * 10),
        ("top-three", {"price_per_kw": 3}, 9 + 6 + 4),
        ("steps", {}, 20.87),
        ("steps", {"fees": [[0, 1], [23 / 3, 2]]}, 1),
        ("subscription", {"kw": 7, "price_per_kw": 1, "excess_per_kwh": 0.5}, 7 + 0.5 * 4),
        ("subscription", {"price_per_kw": 1.7, "excess_per_kwh": 0.5}, 1.7 * 6 + 0.5 * 7),
        ("subscription", {"price_per_kw": 500, "excess_per_kwh": 0.5}, 0.5 * 35),
        ("time-of-use", {"rates": [[0, 0.09], [13, 0.19]]}, 0.1 * 16),
    ],
)
def test_a_whole_month_is_billed_by_the_rule(name, keys, bill):
    assert billed(name, metered(APRIL), **keys) == pytest.approx(bill)


def test_part_of_a_month_pays_its_share_and_a_new_month_starts_anew():
    days = metered([{12: 6}, {12: 9}, {12: 3}], date(2025, 4, 29))
    assert billed("monthly", days, price_per_kw=1) == pytest.approx(9 * 2 / 30 + 3 / 31)


def test_rebates_return_all_takings_by_import():
    assert rebates(np.array([1.0, 5]), np.array([[2.0, -9], [1, 0]])) == pytest.approx([4, 2])


@pytest.mark.parametrize("solver", ["compiled", "highs"])
@pytest.mark.parametrize(
    ("name", "keys", "past", "peak_kw"),
    [
        ("monthly", {"price_per_kw": 1.0}, [], 10),
        ("monthly", {"price_per_kw": 6.0}, [], 5),
        ("monthly", {"price_per_kw": 6.0}, [{12: 7}], 7),
        ("monthly", {"price_per_kw": 6.0, "min_kw": 8}, [], 8),
        ("top-three", {"price_per_kw": 6.0, "night_weight": 1}, [{12: 9}, {12: 8}, {12: 6}], 8),
        ("steps", {"fees": [[0, 0], [6, 30]]}, [], 6),
        ("steps", {"fees": [[0, 0], [6, 3]]}, [], 10),
        ("subscription", {"kw": 7, "excess_per_kwh": 0.2}, [], 7),
        ("subscription", {"kw": 7, "excess_per_kwh": 0.05}, [], 10),
        ("time-of-use", {"rates": [[0, 0.3], [1, 0.09]]}, [], 0),
    ],
)
def test_a_home_weighs_a_higher_peak_against_all_the_days_left(name, keys, past, peak_kw, solver):
    """A car needs 10 kWh in two hours, of which the first is 0.1 EUR cheaper. April has 30 days."""
    stay = {"arrive": "00:00", "depart": "02:00", "soc_arrive": 0, "soc_depart": 0.5}
    home = {"evs": [{"capacity_kwh": 20, "power_kw": 10, "efficiency": 1, "stays": [stay]}]}
    *before, today = metered([*past, {}])
    content = {"start": f"{today.day.date} 00:00", "steps": 24, "tariff": {"buy": [0.1] + 23 * [0.2]}, "home": home}
    ems, _, problem = ems_for(content, solver)
    (charge,) = billing(name, [*before, today][0].day.date, **keys).charges(today.day, before)
    ems.set_problem(problem.extended("network_tariff", charged(charge, slice(24), problem.horizon, 30)))
    schedule, free = (ems.schedule(replace(Signal(), charged=holds)) for holds in (True, False))
    assert (schedule.grid_kw[0], free.grid_kw[0], free.charge) == pytest.approx((peak_kw, 10, 0), abs=1e-6)
    assert schedule.cost - schedule.charge == pytest.approx(2 - 0.1 * peak_kw, abs=1e-3)


@pytest.mark.parametrize(
    ("others", "heating_kw", "floor_kw"),
    [(1, [], 4.2), (0, [], 4.2), (1, [3, 2], 7.56), (3, [], 10.5), (10, [], 4.2 + 9 * 0.45 * 4.2), (1, [20], 8 + 3.36)],
)
def test_the_floor_of_dimming_is_the_published_one(others, heating_kw, floor_kw):
    assert DimmingKeys().floor_kw(others, heating_kw) == pytest.approx(floor_kw)
