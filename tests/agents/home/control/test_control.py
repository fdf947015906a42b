"""Objectives, peak fees, and horizons that roll and grow."""

from dataclasses import replace

import numpy as np
import pytest

from feederflex.agents.home.control.ems import Ems
from feederflex.agents.home.control.rolling import Rolling
from feederflex.agents.home.house import net_kw
from feederflex.experiments import InputError, plan_home
from feederflex.market.messages import Signal
from support import NOON, ems_for, lived


def ev(arrive="12:00", depart="16:00", **keys):
    stay = {"arrive": arrive, "depart": depart, "soc_arrive": 0.5, "soc_depart": 0.7}
    return {"evs": [{"capacity_kwh": 40, "power_kw": 8, "efficiency": 1, "stays": [stay]} | keys]}


TARIFF = {"buy": [0.1, 0.3, 0.3, 0.3], "carbon_kg_per_kwh": [0.6, 0.5, 0.1, 0.4]}


@pytest.mark.parametrize(
    ("objective", "grid_kw"),
    [
        ("cost", [8, 0, 0, 0]),
        ("carbon", [0, 0, 8, 0]),
        ({"peak_price_per_kw": 0.21}, [2, 2, 2, 2]),
        ({"aim": "flexibility", "car_weight": 10}, [2, 2, 2, 2]),
    ],
)
def test_each_objective_charges_a_car_in_its_own_way(objective, grid_kw):
    plan = plan_home(NOON | {"steps": 4, "tariff": TARIFF, "home": ev(), "objective": objective})
    assert plan.grid_kw == pytest.approx(grid_kw)
    assert (plan.cost, plan.emissions_kg) == pytest.approx([np.dot(grid_kw, TARIFF[key]) for key in TARIFF])


def test_export_offsets_no_emissions_and_counts_toward_no_self_sufficiency():
    plan = plan_home(NOON | {"steps": 4, "tariff": TARIFF, "home": {"load_kw": 2, "pv": {"power_kw": [9, 1, 0, 0]}}})
    assert (plan.emissions_kg, plan.self_sufficiency) == pytest.approx((0.5 + 0.2 + 0.8, 3 / 8))


def test_carbon_control_needs_an_intensity():
    with pytest.raises(InputError, match="carbon_kg_per_kwh"):
        plan_home(NOON | {"steps": 4, "tariff": {"buy": 1}, "objective": "carbon"})


def test_flexibility_control_holds_the_room_on_gassers_middle_path():
    building = {"loss_w_per_k": 200, "gains_w_per_m2": 0, "comfort_min_c": 20, "comfort_max_c": 24}
    given = {
        "steps": 60,
        "tariff": {"buy": 0.01},
        "home": {"heat_pump": {"heat_kw": 11, "building": building}, "outside_c": 0},
    }
    ems, house, problem = ems_for(given | {"objective": "flexibility"})
    steps = list(house.simulate_steps(problem.states, ems.schedule(Signal()).setpoints(), problem.horizon))
    assert [step[0].readings["room_c"] for step in steps[20:45]] == pytest.approx(
        25 * [(20 * 6.6 + 24 * 4.4) / 11], abs=0.01
    )


@pytest.mark.parametrize(
    ("counts_export", "grid_kw", "cost"), [(False, [-6, 2], 2 - 0.6 + 0.6), (True, [-2, 2], 2 - 0.2 + 0.6)]
)
def test_a_peak_fee_may_count_export(counts_export, grid_kw, cost):
    tariff = {"buy": 0.3, "sell": 0.1, "peak": {"price_per_kw": 1, "counts_export": counts_export}}
    plan = plan_home(NOON | {"steps": 2, "tariff": tariff, "home": {"load_kw": 2, "pv": {"power_kw": [8, 0]}}})
    assert (plan.grid_kw, plan.cost) == (pytest.approx(grid_kw), pytest.approx(cost))


def test_a_daily_peak_fee_is_charged_for_each_day():
    load_kw, fee = np.r_[np.ones(23), 4, np.ones(23), 2], {"price_per_kw": 1, "period": "day"}
    given = {"start": "2025-01-13 00:00", "steps": 48, "tariff": {"buy": 0, "peak": fee}, "home": {"load_kw": load_kw}}
    assert plan_home(NOON | given).cost == pytest.approx(6)
    assert lived({"load_kw": load_kw}, 0, days=2, peak=fee).cost == pytest.approx(6)


def test_steps_grow_as_told():
    lengths = Rolling(growing_steps=[[1, 30], [2, 120]]).lengths(steps=21, step_minutes=15)
    assert lengths == (1, 1, 1, 1, 2, 2, 8, 5)


@pytest.mark.parametrize("solver", ["compiled", "highs"])
@pytest.mark.parametrize("objective", ["cost", "flexibility"])
def test_a_plan_on_growing_steps_holds_on_the_shortest(solver, objective):
    """Conditions are even within each period, so the plan's mean power in it is what the physics give."""
    rng, lengths = np.random.default_rng(1), (1, 1, 1, 1, 2, 2, 4, 4, 8, 8)
    week = {"trips": [{"day": "wednesday", "depart": "15:00", "arrive": "18:00", "km": 30}], "soc_start": 0.6}
    home = {
        "evs": [*ev("12:15", "18:00", v2g=True)["evs"], {"capacity_kwh": 40, "power_kw": 7, "week": week}],
        "battery": {"capacity_kwh": 8, "power_kw": 4},
        "heat_pump": {"power_kw": 3, "buffer": {"litres": 500}},
        "water_heat_pump": {"power_kw": 1, "tank": {"litres": 300}},
        "appliances": [{"profile_kw": [2, 0.2, 1.5], "profile_minutes": 40, "earliest": "13:30", "finish_by": "19:00"}],
        "freezers": [{"power_kw": 0.2, "window_minutes": 60, "off_minutes": 15}],
        **{key: np.repeat(rng.uniform(0, 2, 10), lengths) for key in ("load_kw", "hot_water_kw", "outside_c")},
    }
    buy = np.repeat(rng.uniform(0.1, 0.5, 10), lengths)
    given = {"step_minutes": 15, "steps": 32, "tariff": {"buy": buy, "sell": buy, "peak": 0.05}, "home": home}
    ems, house, problem = ems_for(given | {"objective": objective}, solver)
    horizon = replace(problem.horizon, growing=lengths)
    ems.set_problem(replace(problem, horizon=horizon))
    schedule = ems.schedule(Signal())
    steps = list(house.simulate_steps(problem.states, schedule.setpoints(), problem.horizon))
    played_kw = np.array([net_kw(step, horizon, t) for t, step in enumerate(steps)])
    assert horizon.mean(played_kw) == pytest.approx(horizon.mean(schedule.grid_kw), abs=1e-5)
    assert sum(o.shortfall_kwh + o.discomfort_kh for step in steps for o in step.values()) < 1e-6


def test_a_rolling_horizon_ends_at_the_last_published_price(monkeypatch):
    ends, set_problem = [], Ems.set_problem
    monkeypatch.setattr(Ems, "set_problem", lambda ems, seen: (ends.append(seen.horizon.stop), set_problem(ems, seen)))
    lived({"load_kw": 1}, 0.3, {"rolling": {"ends_at_last_price": True}}, horizon_hours=48)
    assert ends[1:] == 13 * [24] + list(range(37, 48))


def test_an_ems_that_cannot_foresee_a_car_does_not_prepare_for_it():
    home = ev("06:20", "08:00") | {"battery": {"capacity_kwh": 10, "power_kw": 8, "efficiency": 0.9, "soc_start": 0}}
    prices = np.where(np.arange(96) < 8, 0.1, 0.5)
    knowing, blind = (
        lived(home, prices, {"rolling": {"foresees_arrivals": known}}, minutes=15) for known in (True, False)
    )
    assert (knowing.cost, blind.cost) == pytest.approx((0.1 * 8 / 0.81, 0.5 * 8))
    assert knowing.total("shortfall_kwh") == blind.total("shortfall_kwh") == 0


def test_a_rolling_horizon_remembers_the_peak_that_the_day_has_paid_for():
    home = ev("12:00", "16:00") | {"load_kw": np.r_[5, np.zeros(23)]}
    prices = np.where(np.arange(24) == 12, 0.1, 0.2)
    assert lived(home, prices, {"rolling": {"hours": 6}}, peak=9).table.ev_kw[12] == pytest.approx(5)


@pytest.mark.parametrize("minutes", [pytest.param(5, marks=pytest.mark.slow), 15, 60])
def test_switches_that_are_planned_as_shares_are_whole_when_their_step_comes(minutes):
    home = {
        "heat_pump": {"power_kw": 3, "on_off": True},
        "battery": {"capacity_kwh": 6, "power_kw": 3, "min_power_kw": 1},
        "freezers": [{"power_kw": 0.2, "window_minutes": 180, "off_minutes": 60}],
        "outside_c": 2,
    }
    prices = np.repeat(np.random.default_rng(0).uniform(0.1, 0.4, 24), 60 // minutes)
    table = lived(home, prices, {"whole_hours": 0.5}, minutes=minutes).table.round(6)
    assert (set(table.heat_pump_kw), set(table.appliance_kw)) == ({0, 3}, {0, 0.2})
    assert table.battery_kw[table.battery_kw != 0].abs().min() >= 1
    assert table.grid_kw.to_numpy() == pytest.approx(table.planned_kw.to_numpy(), abs=1e-5)
    assert table.room_c.between(20, 23).all()


def test_a_solve_that_reaches_its_time_limit_says_so_with_its_gap():
    home = {"heat_pump": {"power_kw": 3, "on_off": True, "cycling_cost": 0.1}, "outside_c": 0}
    given = {"step_minutes": 15, "steps": 96, "tariff": {"buy": 0.3}, "home": home, "solver": {"time_limit_s": 0.01}}
    plan = plan_home(NOON | given)
    assert (plan.status, plan.gap > 0.002, set(np.round(plan.grid_kw, 6))) == ("time_limit", True, {0, 3})
