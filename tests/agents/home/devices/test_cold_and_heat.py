"""Heat pumps in the cold, hot water from them, radiators, and cooling."""

import numpy as np
import pytest

from feederflex.agents.home.devices.building import Building, dynamics
from feederflex.agents.home.devices.heat.heat_pump import HeatPump
from feederflex.experiments import InputError, plan_home
from support import NOON, lived

BARE = {"loss_w_per_k": 200, "gains_w_per_m2": 0}
HOT = {"outside_c": 45}
UNITS = [
    {"air_conditioner": {"cool_kw": 6, "building": BARE}},
    {"heat_pump": {"heat_kw": 8, "cool_kw": 6, "building": BARE}},
    {"heat_pump": {"heat_kw": 8, "cool_kw": 6, "building": BARE, "on_off": True, "buffer": {"litres": 500}}},
]


def test_a_share_of_carnot_loses_to_frost_and_then_to_the_backup_heater():
    pump = HeatPump(heat_kw=8, carnot_share=0.4, defrost_loss=0.1, bivalence_c=-5)
    assert pump.cop_between(7, 35) == pytest.approx(0.4 * 308.15 / 28)
    assert pump.cop_between(0, 35) == pytest.approx(0.9 * 0.4 * 308.15 / 35)
    # Ten kelvin below the bivalence point, the pump gives 75 % of 22 parts, and the house needs 32.
    share, cop = 0.75 * 22 / 32, 0.95 * 0.4 * 308.15 / 50
    assert pump.cop_between(-15, 35) == pytest.approx(1 / (share / cop + 1 - share))


def test_a_tank_on_the_heat_pump_takes_the_hot_water_at_its_cop():
    tank = {"capacity_kwh": 10, "power_kw": 2, "time_constant_h": 1e9, "heat_pump": {"carnot_share": 0.45}}
    home = {"tank": tank, "hot_water_kw": 0.5, "outside_c": 5}
    plan = plan_home(NOON | {"steps": 24, "tariff": {"buy": 1}, "home": home})
    assert plan.cost == pytest.approx(12 / (0.45 * 328.15 / 50))


def test_radiators_warm_the_room_sooner_than_a_floor_and_need_hotter_water():
    floor, radiators = (Building(emitter=emitter) for emitter in ("floor", "radiators"))
    assert dynamics(radiators, 1).heating[2] > 2 * dynamics(floor, 1).heating[2]
    design_kw = 0.22 * -12
    assert radiators.steady_state(20, design_kw)[0] > 50 > 35 > floor.steady_state(20, design_kw)[0]


@pytest.mark.parametrize("has_ems", [True, False])
def test_a_heat_wave_is_discomfort_in_a_home_that_cannot_cool(has_ems):
    history = lived({"heat_pump": {"heat_kw": 8, "building": BARE}} | HOT, 0.3, has_ems=has_ems)
    assert history.table.discomfort_kh.sum() == pytest.approx(24 * (45 - 26))
    assert history.table.grid_kw.sum() == 0


@pytest.mark.parametrize("has_ems", [True, False])
@pytest.mark.parametrize("unit", UNITS)
def test_cooling_holds_the_room_at_the_loss_over_the_eer(unit, has_ems):
    steps = lived(unit | HOT, 0.3, days=3, has_ems=has_ems).table
    assert np.sum(steps.get("discomfort_kh", 0)) == pytest.approx(0, abs=1e-3)
    assert steps.room_c.iloc[-24:].between(24.9, 26).all()
    assert steps.grid_kw.iloc[-24:].mean() == pytest.approx(0.2 * (45 - 25.5) / (3.5 * 0.7), rel=0.06)


def test_an_ems_cools_ahead_of_a_dear_evening_and_an_air_conditioner_never_heats():
    buy = np.where(np.arange(24) < 6, 0.1, 0.9)
    plan = plan_home(NOON | {"steps": 24, "tariff": {"buy": buy}, "home": UNITS[0] | {"outside_c": 33}})
    assert plan.grid_kw[1:6] == pytest.approx(5 * [6 / (3.5 * 1.06)])
    assert sum(plan.grid_kw[6:12]) == pytest.approx(0, abs=1e-6)
    winter = lived(UNITS[0] | {"outside_c": -5}, -0.5).table
    assert (winter.grid_kw.sum(), np.sum(winter.get("discomfort_kh", 0))) == (0, 0)


def test_a_home_has_one_building():
    with pytest.raises(InputError, match=r"set heat_pump\.cool_kw instead"):
        plan_home(NOON | {"steps": 2, "tariff": {"buy": 1}, "home": UNITS[0] | UNITS[1]})
