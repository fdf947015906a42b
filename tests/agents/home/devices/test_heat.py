import numpy as np
import pytest
from scipy.integrate import solve_ivp

from feederflex.agents.home.devices.building import Building, dynamics
from feederflex.agents.home.devices.heat.heat_pump import HeatPump
from feederflex.experiments import plan_home
from support import NOON, ems_for


@pytest.mark.parametrize("minutes", [5, 15, 60])
def test_the_building_follows_gassers_equations_at_any_step(minutes):
    def slopes(_, state):
        """Equations 1a to 1c in W and J, for 100 m2 with 5 kW of heat at 2 C outside."""
        water, floor, room = state
        to_floor, to_room = 743 * (water - floor), 1080 * (floor - room)
        return [(5000 - to_floor) / 2.71e6, (to_floor - to_room) / 1e7, (to_room - 200 * (room - 2)) / 1.62e7]

    state = np.array([22.0, 21, 20])
    expected = solve_ivp(slopes, (0, 6 * 3600), state, rtol=1e-10, atol=1e-10).y[:, -1]
    step = dynamics(Building(floor_m2=100, loss_w_per_k=200), minutes / 60)
    for _ in range(6 * 60 // minutes):
        state = step.decay @ state + step.heating * 5 + step.ambient * 0.2 * 2
    assert state == pytest.approx(expected, abs=1e-6)


def test_the_cop_follows_the_heating_curve_and_is_at_least_one():
    assert HeatPump(heat_kw=8).cop(np.array([0.0, -40])) == pytest.approx([7.045 - 0.0876 * 33, 1])


def test_a_house_at_a_flat_price_buys_about_what_it_loses():
    pump = {"heat_kw": 10, "room_start_c": 20.25, "building": {"loss_w_per_k": 200, "gains_w_per_m2": 0}}
    plan = plan_home(NOON | {"steps": 48, "tariff": {"buy": 1}, "home": {"heat_pump": pump, "outside_c": 0}})
    assert plan.cost == pytest.approx(48 * 0.2 * 20.25 / 4.1542, rel=0.01)


def test_a_cold_house_heats_at_full_power_and_reports_the_discomfort():
    home = {"heat_pump": {"heat_kw": 8, "room_start_c": 16}, "outside_c": 0}
    plan = plan_home(NOON | {"steps": 6, "tariff": {"buy": 5}, "home": home})
    assert plan.grid_kw == pytest.approx(6 * [8 / 4.1542])
    assert 15 < plan.discomfort_kh < 24


def test_a_negative_price_heats_up_to_the_band_and_no_further():
    home = {"heat_pump": {"heat_kw": 15}, "outside_c": 8}
    plan = plan_home(NOON | {"steps": 24, "tariff": {"buy": -1, "sell": -1}, "home": home})
    assert sum(plan.grid_kw) > 1.5 * sum(plan_home(NOON | {"steps": 24, "tariff": {"buy": 1}, "home": home}).grid_kw)
    assert plan.discomfort_kh == 0


def test_a_hot_day_ahead_does_not_forbid_heating_tonight():
    home = {"heat_pump": {"heat_kw": 10}, "outside_c": 12 * [2] + 36 * [30]}
    plan = plan_home(NOON | {"steps": 48, "tariff": {"buy": 0.3}, "home": home})
    assert plan.discomfort_kh < 1


def test_the_reserve_is_never_kept_at_the_cost_of_a_draw():
    home = {"tank": {"capacity_kwh": 10, "power_kw": 0, "soc_start": 0.5}, "hot_water_kw": [3] + 71 * [0]}
    assert plan_home(NOON | {"steps": 72, "tariff": {"buy": 0.3}, "home": home}).shortfall_kwh == 0


def test_an_idle_tank_decays_with_its_time_constant():
    _, house, problem = ems_for(
        {"steps": 10, "tariff": {"buy": 1}, "home": {"tank": {"capacity_kwh": 5, "power_kw": 2}}}
    )
    *_, last = house.simulate_steps(problem.states, {0: np.zeros(10)}, problem.horizon)
    assert last[0].state.energy_kwh == pytest.approx(3 * np.exp(-10 / 197.8))


def test_a_draw_beyond_the_tank_and_its_heater_is_a_shortfall():
    tank = {"capacity_kwh": 3, "power_kw": 1.5, "soc_start": 1, "time_constant_h": 1e9}
    plan = plan_home(NOON | {"steps": 2, "tariff": {"buy": 1}, "home": {"tank": tank, "hot_water_kw": [6, 0]}})
    assert plan.shortfall_kwh == pytest.approx(6 - 3 - 1.5)
