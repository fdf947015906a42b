"""Transformer heating and the verdict of EN 50160."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from feederflex.grid.flow.quality import meets_en50160, per_nominal
from feederflex.grid.flow.thermal import heating
from feederflex.grid.settings import Thermal

WEEK = 7 * 144


def test_at_rated_load_and_20_c_a_transformer_ages_an_hour_an_hour():
    hot_spot_c, ageing_h = heating(np.ones(96), np.full(96, 20.0), 15, Thermal())
    assert hot_spot_c == pytest.approx(np.full(96, 98))
    assert ageing_h.sum() == pytest.approx(24)


@pytest.mark.parametrize("minutes", [5, 15, 60])
def test_heating_follows_the_standards_differential_equations(minutes):
    hourly = np.array([0.4] * 17 + [1.6, 1.8, 1.2] + [0.4] * 4)

    def slopes(_, state, k):
        oil_c, winding_k, _ = state
        oil = (55 * ((1 + 5 * k**2) / 6) ** 0.8 - (oil_c - 5)) / 180
        return oil, (23 * k**1.6 - winding_k) / 8, 2 ** ((oil_c + winding_k - 98) / 6) / 60

    states = [np.zeros(3)]
    for k in np.tile(hourly, 4):
        states.append(solve_ivp(slopes, (0, 60), states[-1], args=(k,), rtol=1e-9, atol=1e-9).y[:, -1])
    load = np.repeat(hourly, 60 // minutes)
    hot_spot_c, ageing_h = heating(load, 5 + 0 * load, minutes, Thermal())
    assert hot_spot_c.max() == pytest.approx(max(oil + winding for oil, winding, _ in states[-24:]), abs=1e-3)
    assert ageing_h.sum() == pytest.approx(states[-1][2] - states[-25][2], rel=2e-3)


@pytest.mark.parametrize(
    ("steps", "vm_pu", "unbalance", "met"),
    [
        (50, 0.89, 0, True),
        (51, 0.89, 0, False),
        (1, 0.84, 0, False),
        (1, 1.11, 0, False),
        (1, np.nan, 0, False),
        (50, 1, 2.1, True),
        (51, 1, 2.1, False),
    ],
)
def test_en50160_allows_5_percent_of_each_week_at_each_bus(steps, vm_pu, unbalance, met):
    voltages, unbalances = np.ones((2, 3 * WEEK)), np.zeros((2, 3 * WEEK))
    voltages[1, WEEK : WEEK + steps], unbalances[1, WEEK : WEEK + steps] = vm_pu, unbalance
    assert meets_en50160(voltages, unbalances, 10) == met


def test_en50160_is_on_means_of_ten_minutes():
    assert meets_en50160(np.tile([0.84, 1.0], (1, 144)), np.zeros((1, 288)), 5)


@pytest.mark.parametrize(
    ("rated_kv", "vm_pu", "met"),
    [
        (0.416, 1.08, False),
        (0.416, 1.05, True),
        (0.4, 1.09, True),
        (0.38, 0.92, False),
        (0.23, 1.09, True),
        (0.69, 1, True),
    ],
)
def test_en50160_is_about_230_volts_whatever_a_bus_is_rated(rated_kv, vm_pu, met):
    """The first four are 259, 252, 252 and 202 V, against 207 to 253 V."""
    assert meets_en50160(per_nominal(np.full((1, 144), vm_pu), rated_kv), np.zeros((1, 144)), 10) == met


def test_the_oil_takes_the_losses_of_all_phases_and_the_hot_spot_is_the_worst_windings():
    by_phase = np.tile([[1.5], [0.3], [0.3]], 24)
    oil_k = 55 * ((1 + 5 * (2.25 + 0.09 + 0.09) / 3) / 6) ** 0.8
    assert heating(by_phase, np.full(24, 20.0), 60, Thermal()).hot_spot_c == pytest.approx(20 + oil_k + 23 * 1.5**1.6)
