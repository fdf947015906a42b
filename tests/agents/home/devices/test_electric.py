"""A battery's minimum power, and weekly driving profiles."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

from feederflex.experiments import InputError, plan_home
from feederflex.market.messages import Signal
from support import NOON, ems_for


@pytest.mark.parametrize("seed", range(5))
def test_a_minimum_power_matches_enumeration_of_the_modes(seed):
    rng, steps = np.random.default_rng(seed), 5
    buy, load_kw = rng.uniform(0.1, 0.6, steps), rng.uniform(0.2, 2.5, steps)
    battery = {"capacity_kwh": 4, "power_kw": 3, "min_power_kw": 1.5, "efficiency": 0.9}
    plan = plan_home(NOON | {"steps": steps, "tariff": {"buy": buy}, "home": {"battery": battery, "load_kw": load_kw}})

    def least_cost(modes):
        """The columns are the battery's power and the import."""
        gained = np.tril(np.ones((steps, steps))) * np.where(np.array(modes) > 0, 0.9, 1 / 0.9)
        rows = np.block([[gained, 0 * gained], [-gained, 0 * gained], [np.eye(steps), -np.eye(steps)]])
        limits = np.r_[[2] * steps, [2] * (steps - 1), 0, -load_kw]
        result = linprog(
            np.r_[0 * buy, buy], rows, limits, bounds=[sorted((1.5 * m, 3 * m)) for m in modes] + [(0, None)] * steps
        )
        return result.fun if result.success else np.inf

    assert plan.cost == pytest.approx(min(map(least_cost, product((-1, 0, 1), repeat=steps))), abs=0.002)
    assert all(abs(kw) < 1e-6 or abs(kw) > 1.5 - 1e-6 for kw in plan.devices_kw["battery_kw"])


TRIPS = [
    {"day": "Monday", "depart": "07:30", "arrive": "17:30", "km": 60},
    {"day": "tuesday", "depart": "09:10", "arrive": "09:50", "km": 20},
    {"day": "friday", "depart": "07:30", "arrive": "18:00", "arrive_day": "saturday", "km": 200},
]


def week(minutes=60, trips=TRIPS, buy=0.3, start="2025-01-13 00:00", **ev):
    keys = {"capacity_kwh": 50, "power_kw": 7, "efficiency": 0.9, "week": {"trips": trips, "kwh_per_100km": 20}} | ev
    return {"start": start, "step_minutes": minutes, "days": 7, "tariff": {"buy": buy}, "home": {"evs": [keys]}}


@pytest.mark.parametrize("minutes", [5, 15, 60])
@pytest.mark.parametrize(
    "start", ["2025-01-13 00:00", "2025-03-28 12:00"], ids=["at home", "away, with a clock change"]
)
def test_a_week_takes_the_energy_of_its_trips_at_any_step(minutes, start):
    plan = plan_home(NOON | week(minutes, start=start, power_kw=11))
    assert (sum(plan.grid_kw) * minutes / 60, plan.shortfall_kwh) == pytest.approx((280 * 0.2 / 0.9, 0))


def test_a_car_neither_charges_while_away_nor_leaves_with_too_little():
    prices = np.random.default_rng(0).uniform(-0.1, 0.5, 168)
    ems, house, problem = ems_for(week(buy=prices, v2g=True) | {"tariff": {"buy": prices, "sell": prices}})
    schedule = ems.schedule(Signal())
    steps = [step[0] for step in house.simulate_steps(problem.states, schedule.setpoints(), problem.horizon)]
    assert [step.power_kw for step in steps] == pytest.approx(schedule.grid_kw, abs=1e-6)
    assert np.abs(schedule.grid_kw[np.r_[8:17, 104:138]]).max() < 1e-9
    assert min(steps[t].readings["ev_soc"] for t in (7, 33, 103)) >= 0.8 - 1e-9
    assert schedule.grid_kw.min() < -6


def test_a_charger_too_weak_for_the_next_trip_gives_all_it_can_and_a_shortfall():
    trips = [{"day": "monday", "depart": "04:00", "arrive": "05:00", "km": 10}]
    given = week(trips=trips, power_kw=2) | {"days": 1}
    given["home"]["evs"][0]["week"]["soc_start"] = 0.2
    plan = plan_home(NOON | given)
    assert (plan.grid_kw[:4], plan.shortfall_kwh) == (pytest.approx(4 * [2]), pytest.approx(30 - 4 * 2 * 0.9))


def test_trips_that_overlap_are_refused():
    with pytest.raises(InputError, match="Saturday 10:00 leaves before that of Friday 07:30 is back"):
        plan_home(NOON | week(trips=[*TRIPS, {"day": "saturday", "depart": "10:00", "arrive": "11:00", "km": 5}]))
