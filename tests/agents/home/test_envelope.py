"""The envelope against hand arithmetic, and against the devices' physics."""

from dataclasses import replace

import numpy as np
import pytest

from feederflex.agents.home.envelope import EnvelopeCalculator, EnvelopeSettings
from feederflex.agents.home.house import net_kw
from feederflex.market.messages import Signal
from feederflex.market.services import FlexibilityEnvelope
from support import ems_for

HOURS = (1, 2, 4, 8)
BATTERY = {"battery": {"capacity_kwh": 10, "power_kw": 4, "efficiency": 1, "soc_start": 0.6}}


def surveyed(home, method="verified", limits=None, steps=24):
    ems, house, problem = ems_for({"steps": steps, "tariff": {"buy": 0.3}, "home": home})
    schedule, calculator = (
        ems.schedule(Signal()),
        EnvelopeCalculator(house, EnvelopeSettings(method=method, durations_h=HOURS)),
    )
    envelope = calculator.calculate(problem, schedule.setpoints(), schedule.flexible_kw(), limits or Signal())
    return envelope, calculator, house, calculator.flexible_part(problem, schedule.setpoints())


def simulated(calculator, house, problem, level_kw, hours):
    """Ask for the level as the market would. Returns by how much the physics miss it, and the needs left unmet."""
    horizon, held = problem.horizon, np.arange(problem.horizon.steps) < hours
    aim_kw = horizon.conditions.load_kw + level_kw
    calculator.ems.set_problem(problem)
    schedule = calculator.ems.schedule(
        Signal(0.0, np.where(held, aim_kw, -np.inf), np.where(held, aim_kw, np.inf), 1.0)
    )
    steps = list(house.simulate_steps(problem.states, schedule.setpoints(), horizon))
    miss_kw = max(abs(net_kw(step, horizon, t) - aim_kw[t]) for t, step in enumerate(steps[: int(hours)]))
    return miss_kw, sum(o.shortfall_kwh + o.discomfort_kh for step in steps for o in step.values())


@pytest.mark.parametrize("method", ["verified", "energy_bounds"])
def test_a_battery_holds_its_energy_over_the_duration(method):
    envelope, *_ = surveyed(BATTERY | {"load_kw": np.linspace(0, 3, 24)}, method)
    assert envelope.highest_kw == pytest.approx([4, 2, 1, 0.5])
    assert envelope.lowest_kw == pytest.approx([-4, -3, -1.5, -0.75])
    assert envelope.duration_h(np.array([5, 3, 1, 0, -2])).tolist() == [0, 1, 4, 8, 2]
    assert envelope.flexible_time_h == pytest.approx(8 + 5 + 2.5 * 2 + 1.25 * 4)


@pytest.mark.parametrize("method", ["verified", "energy_bounds"])
def test_the_limits_of_the_dso_narrow_it(method):
    limits = Signal(0.0, np.full(24, -1.0), np.r_[9, 2.5, np.full(22, 9.0)])
    envelope, *_ = surveyed(BATTERY | {"load_kw": 1}, method, limits)
    assert envelope.highest_kw == pytest.approx([4, 1.5, 1, 0.5])
    assert envelope.lowest_kw == pytest.approx([-2, -2, -1.5, -0.75])


def test_the_energy_bounds_promise_a_level_that_ends_when_the_car_leaves():
    stay = {"arrive": "12:00", "depart": "14:00", "soc_arrive": 0.5, "soc_depart": 0.5}
    home = {"evs": [{"capacity_kwh": 60, "power_kw": 10, "efficiency": 1, "stays": [stay]}]}
    (promised, *rest), (verified, *_) = surveyed(home, "energy_bounds"), surveyed(home)
    assert (promised.highest_kw, verified.highest_kw) == (
        pytest.approx([10, 10, 5, 2.5]),
        pytest.approx([10, 10, 0, 0], abs=1e-6),
    )
    assert simulated(*rest, level_kw=5, hours=4)[0] == pytest.approx(5)


@pytest.mark.parametrize("seed", range(8))
def test_every_verified_level_is_held_in_simulation_and_no_higher_one(seed):
    rng = np.random.default_rng(seed)
    stay = {"arrive": f"{rng.integers(12, 15)}:00", "depart": "07:00", "soc_arrive": 0.4, "soc_depart": 0.8}
    devices = {
        "battery": {"capacity_kwh": 8, "power_kw": 4, "soc_start": rng.uniform(0.2, 0.8)},
        "evs": [{"capacity_kwh": 50, "power_kw": 7, "stays": [stay]}],
        "pv": {"power_kw": rng.uniform(0, 4, 24)},
        "appliances": [{"profile_kw": [2, 1], "profile_minutes": 60, "earliest": "13:00", "finish_by": "18:00"}],
    }
    home = {name: keys for name, keys in devices.items() if rng.random() < 0.6}
    home |= {
        "heat_pump": {"power_kw": 3, "buffer": {"litres": 500} if seed % 2 else None},
        "outside_c": rng.uniform(-3, 5, 24),
    }
    home |= {"water_heat_pump": {"power_kw": 1, "tank": {"litres": 300}}, "hot_water_kw": rng.uniform(0, 0.8, 24)}
    envelope, *rest = surveyed(home | {"load_kw": rng.uniform(0, 2, 24)})
    assert (envelope.highest_kw - envelope.lowest_kw > 0.5).all()
    for hours, lowest_kw, highest_kw in zip(HOURS, envelope.lowest_kw, envelope.highest_kw, strict=True):
        for level_kw in (lowest_kw, rng.uniform(lowest_kw, highest_kw), highest_kw):
            assert simulated(*rest, level_kw, hours) == pytest.approx((0, 0), abs=0.003)
        assert simulated(*rest, highest_kw + 0.1, hours)[0] > 0.02
        assert simulated(*rest, lowest_kw - 0.1, hours)[0] > 0.02


def test_a_sum_counts_the_plan_of_a_home_that_can_hold_no_level():
    one = FlexibilityEnvelope(np.array([1.0, 2, 4]), np.array([-2.0, -1, 0]), np.array([5.0, 3, 1]), np.ones(3))
    other = replace(
        one,
        hours=np.array([1.0, 4, 8]),
        lowest_kw=np.array([4, np.nan, np.nan]),
        highest_kw=np.array([7, np.nan, np.nan]),
    )
    total = FlexibilityEnvelope.total([one, other])
    assert [total.hours.tolist(), total.lowest_kw.tolist(), total.highest_kw.tolist()] == [[1, 4], [2, 1], [12, 2]]
