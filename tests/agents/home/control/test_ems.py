"""Seeded random homes: the quick solver against plain Pyomo, and the plan against the devices' physics."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings, strategies as st

from feederflex.agents.home.control.rollout import Passive
from feederflex.agents.home.house import net_kw, states_after
from feederflex.core.errors import InfeasibleError
from feederflex.market.messages import Signal
from support import ems_for

seeded = settings(max_examples=20, deadline=None, derandomize=True, database=None)
seeds = st.integers(0, 10**6)
STEPS = 14


def random_home(seed):
    """Needs can all be met, and prices may be negative or pay more for export than for import."""
    rng = np.random.default_rng(seed)
    minutes = int(rng.choice([30, 60]))
    stay = {"arrive": "12:40", "depart": "18:10", "soc_arrive": rng.uniform(0.05, 0.6), "soc_depart": 0.6}
    devices = {
        "pv": {"power_kw": rng.uniform(0, 6, STEPS), "max_curtailment": rng.choice([0, 0.5, 1])},
        "battery": {"capacity_kwh": 8, "power_kw": 4, "soc_min": 0.1, "soc_start": rng.random(), "wear_per_kwh": 0.01},
        "evs": [{"capacity_kwh": 40, "power_kw": 7, "soc_min": 0.2, "v2g": bool(rng.integers(2)), "stays": [stay]}],
        "heat_pump": {"heat_kw": 12, "building": {"loss_w_per_k": rng.uniform(150, 280)}},
        "tank": {"capacity_kwh": 9, "power_kw": 3},
        "appliances": [{"profile_kw": [2, 0.2, 1.5], "profile_minutes": 40, "earliest": "13:00", "finish_by": "18:00"}],
    }
    home = {name: keys for name, keys in devices.items() if rng.random() < 0.6}
    home |= {"load_kw": rng.uniform(0, 2, STEPS), "outside_c": rng.uniform(-5, 0, STEPS)}
    home["hot_water_kw"] = rng.uniform(0, 1, STEPS) * ("tank" in home)
    buy = rng.uniform(-0.1, 0.4, STEPS)
    tariff = {"buy": buy, "sell": 0.05 if rng.random() < 0.3 else buy - 0.1}
    tariff["peak"] = {"price_per_kw": 0.2, "paid_kw": 2} if rng.random() < 0.3 else None
    return {"step_minutes": minutes, "steps": STEPS, "tariff": tariff, "home": home}


def objective(schedule, signal, hours):
    outside_kw = np.maximum(schedule.grid_kw - signal.upper_kw, 0) + np.maximum(signal.lower_kw - schedule.grid_kw, 0)
    return schedule.cost + hours * np.sum(signal.adder_per_kwh * schedule.grid_kw + signal.excess_per_kwh * outside_kw)


def assert_same(quick, plain, signal, hours):
    ours, theirs = quick.schedule(signal), plain.schedule(signal)
    assert objective(ours, signal, hours) == pytest.approx(objective(theirs, signal, hours), abs=0.0021)
    assert objective(ours, signal, hours) - ours.gap <= objective(theirs, signal, hours) + 1e-5


@seeded
@given(seeds)
def test_the_quick_solver_equals_pyomo_also_after_changes(seed):
    (quick, _, problem), (plain, _, _) = (ems_for(random_home(seed), name) for name in ("compiled", "highs"))
    rng, horizon, program = np.random.default_rng(seed), problem.horizon, quick.program
    assert_same(quick, plain, Signal(), horizon.hours)
    assert_same(quick, plain, Signal(rng.normal(0, 0.2, STEPS), -1.0, rng.uniform(0, 6, STEPS), 0.5), horizon.hours)
    # New weather changes coefficients of the matrix, and a new load its right-hand side.
    conditions = replace(horizon.conditions, outside_c=rng.uniform(-5, 0, STEPS), load_kw=rng.uniform(0, 3, STEPS))
    for ems in (quick, plain):
        ems.set_problem(replace(problem, horizon=replace(horizon, conditions=conditions)))
    assert quick.program is program
    assert_same(quick, plain, Signal(), horizon.hours)


@seeded
@given(seeds)
def test_the_quick_solver_equals_pyomo_after_a_failed_solve(seed):
    (quick, _, problem), (plain, _, _) = (ems_for(random_home(seed), name) for name in ("compiled", "highs"))
    quick.schedule(Signal())
    quick.program.update(0, {"base_kw": 1000.0})
    with pytest.raises(InfeasibleError):
        quick.solve(Signal())
    quick.set_problem(problem)
    assert_same(quick, plain, Signal(), problem.horizon.hours)


@seeded
@given(seeds, st.floats(0.01, 1000))
def test_needs_are_met_at_any_price_and_the_physics_follow_the_plan(seed, price):
    ems, house, problem = ems_for(random_home(seed))
    rng, horizon = np.random.default_rng(seed), problem.horizon
    for signal in (Signal(price), Signal(price * rng.normal(size=STEPS)), Signal(0.0, 0.0, 0.0, price)):
        schedule = ems.schedule(replace(signal, effort="fair"))
        steps = list(house.simulate_steps(problem.states, schedule.setpoints(), horizon))
        assert [net_kw(step, horizon, t) for t, step in enumerate(steps)] == pytest.approx(schedule.grid_kw, abs=1e-5)
        assert schedule.shortfall_kwh < 1e-6
        assert sum(o.shortfall_kwh + o.discomfort_kh for step in steps for o in step.values()) < 1e-6


@seeded
@given(seeds, st.integers(1, STEPS - 1))
@example(1354, 7)
def test_a_later_plan_starts_from_the_real_state_and_costs_no_more(seed, now):
    content = random_home(seed)
    if pump := content["home"].get("heat_pump"):
        pump["end_c"] = (
            22  # The default follows the weather that is still ahead, so the two plans' floors would differ.
        )
    ems, house, problem = ems_for(content)
    first = ems.schedule(Signal())
    states = states_after(list(house.simulate_steps(problem.states, first.setpoints(), problem.horizon))[now - 1])
    horizon = replace(problem.horizon, now=now)
    ems.set_problem(replace(problem, horizon=horizon, states=states, past_kw=first.grid_kw[:now]))
    second = ems.schedule(Signal())
    played = [
        net_kw(s, horizon, t)
        for t, s in enumerate(house.simulate_steps(states, second.setpoints(), horizon), start=now)
    ]
    assert played == pytest.approx(second.grid_kw[now:], abs=1e-5)
    assert second.grid_kw[:now] == pytest.approx(first.grid_kw[:now], abs=1e-6)
    assert second.cost <= first.cost + 0.0021
    assert second.shortfall_kwh < 1e-6


@pytest.mark.parametrize("seed", range(4))
def test_an_offer_that_is_not_taken_leaves_no_trace_in_the_next_plan(seed):
    def next_plan(signals):
        ems, _, problem = ems_for(random_home(seed))
        followed = ems.schedule(Signal())
        for signal in signals:
            ems.schedule(signal)
        ems.set_problem(replace(problem, followed=followed))
        return ems.schedule(Signal()).grid_kw.tolist()

    assert next_plan([Signal(np.linspace(-1, 1, STEPS))]) == next_plan([])


def test_a_passive_home_charges_at_once_and_stores_its_own_surplus():
    stay = {"arrive": "13:00", "depart": "16:00", "soc_arrive": 0.5, "soc_depart": 0.75}
    home = {
        "pv": {"power_kw": [3, 0, 0, 0]},
        "battery": {"capacity_kwh": 10, "power_kw": 5, "efficiency": 1, "soc_start": 0},
        "evs": [{"capacity_kwh": 40, "power_kw": 7, "efficiency": 1, "stays": [stay]}],
    }
    _, house, problem = ems_for({"steps": 4, "tariff": {"buy": [1, 1, 1, 0]}, "home": home})
    passive = Passive(house)
    passive.set_problem(problem)
    assert passive.schedule(Signal(9.0)).grid_kw == pytest.approx([0, 4, 3, 0])
