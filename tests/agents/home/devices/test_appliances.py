"""Every appliance model against all the schedules that its description allows."""

from dataclasses import replace
from itertools import combinations, groupby, product

import numpy as np
import pytest

from feederflex.agents.home.house import net_kw, states_after
from feederflex.experiments import plan_home
from feederflex.market.messages import Signal
from support import NOON, ems_for

STEPS = 12
WHOLE = {"earliest": "12:00", "finish_by": "00:00"}
QUIET, QUIET_STEPS = {"quiet_hours": ["15:30", "17:00"]}, {3, 4}


def placed(profile, start):
    power = np.zeros(STEPS + 4)
    power[start : start + len(profile)] = profile
    return power


def programmes(profile, quiet=()):
    for start in range(STEPS - len(profile) + 1):
        if not set(range(start, start + len(profile))) & set(quiet):
            yield start, placed(profile, start)[:STEPS]


def paused(work, warm, cool, quiet=()):
    """The first step with power, and the power, of every way to work `work` steps at 1 kW."""
    for on in combinations(range(STEPS), work):
        stretches = [[t for _, t in run] for _, run in groupby(enumerate(on), lambda pair: pair[1] - pair[0])]
        warming = [t for run in stretches for t in range(run[0] - warm, run[0])]
        cooling = [t for run in stretches for t in range(run[-1] + 1, run[-1] + 1 + cool)]
        busy = {*on, *warming, *cooling}
        if not (set(on) & {*warming, *cooling} or busy & set(quiet) or min(busy) < 0 or max(busy) >= STEPS):
            yield (
                min(busy),
                np.bincount([*on, *warming, *cooling], [1] * work + [0.3] * len(warming) + [0.2] * len(cooling), STEPS),
            )


def pausing(work, warm, cool):
    pauses = {"warm_up_kw": 0.3 * bool(warm), "warm_up_minutes": 60 * warm}
    pauses |= {"cool_down_kw": 0.2 * bool(cool), "cool_down_minutes": 60 * cool}
    return {"profile_kw": [1], "profile_minutes": 60 * work, "interruptible": pauses}


def freezer(window, rests):
    for on in product((0, 1), repeat=STEPS):
        if all(on[max(t - window + 1, 0) : t + 1].count(0) <= rests for t in range(STEPS)):
            yield 0.5 * np.array(on)


def boiler(heat, reheat, holds, use):
    for start in range(use - heat + 1):
        later = range(start + heat, use - reheat + 1)
        for starts in (chosen for count in range(len(later) + 1) for chosen in combinations(later, count)):
            ends = [start + heat, *(s + reheat for s in starts)]
            if all(0 <= begin - end <= holds for end, begin in zip(ends, [*starts, use], strict=True)):
                yield (placed([2] * heat, start) + sum(placed([1] * reheat, s) for s in starts))[:STEPS]


def boiling(heat, reheat, holds, use):
    minutes = {"heat_minutes": 60 * heat, "reheat_minutes": 60 * reheat, "holds_minutes": 60 * holds}
    return {"boilers": [{"power_kw": 2, "reheat_kw": 1, "earliest": "12:00", "use_at": f"{12 + use}:00", **minutes}]}


def after_a_wash(followers, quiet=()):
    followers = list(followers)
    return [
        wash + then for start, wash in programmes([2, 0.5], quiet) for begins, then in followers if begins >= start + 2
    ]


WASH = {"profile_kw": [2, 0.5], "profile_minutes": 60} | WHOLE
LEVELS = {"profile_kw": [2, 0.2, 1.5], "profile_minutes": 60}
CASES = {
    "multi-level": ({"appliances": [LEVELS | WHOLE]}, [kw for _, kw in programmes([2, 0.2, 1.5])]),
    "quiet hours": ({"appliances": [LEVELS | WHOLE | QUIET]}, [kw for _, kw in programmes([2, 0.2, 1.5], QUIET_STEPS)]),
    **{
        f"interruptible {shape}": ({"appliances": [pausing(*shape) | WHOLE]}, [kw for _, kw in paused(*shape)])
        for shape in ((3, 0, 0), (3, 1, 1), (4, 2, 1), (3, 0, 2), (1, 1, 0))
    },
    "interruptible, quiet": (
        {"appliances": [pausing(3, 1, 1) | WHOLE | QUIET]},
        [kw for _, kw in paused(3, 1, 1, QUIET_STEPS)],
    ),
    "dryer after washer": ({"appliances": [WASH | {"then": LEVELS}]}, after_a_wash(programmes([2, 0.2, 1.5]))),
    "pausing dryer after washer": (
        {"appliances": [WASH | QUIET | {"then": pausing(3, 1, 1)}]},
        after_a_wash(paused(3, 1, 1, QUIET_STEPS), QUIET_STEPS),
    ),
    **{
        f"freezer {rests} in {window}": (
            {"freezers": [{"power_kw": 0.5, "window_minutes": 60 * window, "off_minutes": 60 * rests}]},
            list(freezer(window, rests)),
        )
        for window, rests in ((3, 1), (5, 2))
    },
    **{
        f"boiler {shape}": (boiling(*shape), list(boiler(*shape)))
        for shape in ((2, 1, 2, 11), (3, 2, 3, 11), (1, 1, 1, 9))
    },
}
each_case = pytest.mark.parametrize(("home", "allowed"), CASES.values(), ids=CASES)


def market(seed):
    """Prices of both signs, and a load that is negative at times, so that cost is not linear in the power."""
    rng = np.random.default_rng(seed)
    buy, load_kw = rng.uniform(-0.15 * (seed % 2), 0.5, STEPS), rng.uniform(-1.5, 1, STEPS)
    return buy, buy - rng.uniform(0, 0.3, STEPS), load_kw


def content(home, seed):
    buy, sell, load_kw = market(seed)
    exactly = {"absolute_gap": 1e-6, "relative_gap": 0}
    return {
        "steps": STEPS,
        "tariff": {"buy": buy, "sell": sell},
        "home": home | {"load_kw": load_kw},
        "solver": exactly,
    }


def is_among(power_kw, allowed):
    return np.abs(np.array(allowed) - power_kw).max(axis=1).min() < 1e-6


@each_case
def test_the_plan_is_the_best_of_all_allowed_schedules(home, allowed):
    for seed in range(10):
        (buy, sell, load_kw), plan = market(seed), plan_home(NOON | content(home, seed))
        grid_kw = load_kw + np.array(allowed)
        assert plan.cost == pytest.approx((grid_kw * np.where(grid_kw > 0, buy, sell)).sum(axis=1).min(), abs=1e-5)
        assert is_among(plan.grid_kw - load_kw, allowed)
        assert plan.shortfall_kwh == 0


@each_case
def test_plain_pyomo_finds_the_same_cost(home, allowed):
    given = NOON | content(home, 3)
    assert plan_home(given | {"solver": "highs"}).cost == pytest.approx(plan_home(given).cost, abs=0.002)


@each_case
def test_what_has_begun_survives_a_new_plan_in_every_step(home, allowed):
    """Each step brings new prices. What the device then really does must still be one allowed schedule."""
    for seed in range(3):
        ems, house, problem = ems_for(content(home, seed))
        rng, states, grid_kw = np.random.default_rng(seed), problem.states, []
        for now in range(STEPS):
            horizon = replace(problem.horizon, now=now)
            ems.set_problem(replace(problem, horizon=horizon, states=states, past_kw=np.array(grid_kw)))
            schedule = ems.schedule(Signal(rng.normal(0, 1, STEPS)))
            outcomes = next(house.simulate_steps(states, schedule.setpoints(), horizon))
            states, grid_kw = states_after(outcomes), [*grid_kw, net_kw(outcomes, horizon, now)]
            assert (grid_kw[-1], schedule.shortfall_kwh) == pytest.approx((schedule.grid_kw[now], 0), abs=1e-6)
        assert is_among(grid_kw - problem.horizon.conditions.load_kw, allowed)


@each_case
def test_what_has_begun_survives_a_horizon_that_moves_on(home, allowed):
    for seed in range(3):
        ems, house, problem = ems_for(content(home, seed))
        rng, states, day, power_kw = np.random.default_rng(seed), problem.states, problem.horizon, []
        for now in range(STEPS):
            horizon = replace(
                day, timeline=day.timeline.window(now, STEPS - now), first=now, conditions=day.conditions[now:]
            )
            states, prices = house.enter(horizon, states), rng.normal(0, 1, STEPS - now)
            rates = replace(problem.rates, buy_per_kwh=prices, sell_per_kwh=prices)
            ems.set_problem(replace(problem, horizon=horizon, states=states, rates=rates))
            schedule = ems.schedule(Signal())
            outcomes = next(house.simulate_steps(states, schedule.setpoints(), horizon))
            assert net_kw(outcomes, horizon, 0) == pytest.approx(schedule.grid_kw[0], abs=1e-6)
            states, power_kw = states_after(outcomes), [*power_kw, sum(o.power_kw for o in outcomes.values())]
        assert is_among(power_kw, allowed)


@each_case
def test_without_an_ems_it_keeps_to_an_allowed_schedule(home, allowed):
    _, house, problem = ems_for(content(home, 0))
    assert is_among([step[0].power_kw for step in house.simulate_steps(problem.states, {}, problem.horizon)], allowed)


@pytest.mark.parametrize(
    ("appliance", "drawn_kwh", "shortfall_kwh"),
    [
        (pausing(5, 1, 1) | {"earliest": "12:00", "finish_by": "17:00"}, 3.5, 2),
        (WASH | {"finish_by": "16:00", "then": LEVELS}, 2.5, 3.7),
        (LEVELS | WHOLE | {"quiet_hours": ["14:00", "23:00"]}, 0, 3.7),
    ],
    ids=["it works as long as it can", "only the wash fits", "the quiet hours leave no room"],
)
def test_an_impossible_deadline_gives_the_best_plan_and_a_shortfall(appliance, drawn_kwh, shortfall_kwh):
    given = {"steps": STEPS, "tariff": {"buy": 9}, "home": {"appliances": [appliance]}}
    plan, (ems, house, problem) = plan_home(NOON | given), ems_for(given)
    assert (sum(plan.grid_kw), plan.shortfall_kwh) == pytest.approx((drawn_kwh, shortfall_kwh))
    steps = house.simulate_steps(problem.states, ems.schedule(Signal()).setpoints(), problem.horizon)
    assert sum(step[0].shortfall_kwh for step in steps) == pytest.approx(shortfall_kwh)


@pytest.mark.parametrize("minutes", [5, 15, 60])
def test_appliances_take_the_same_energy_at_any_step(minutes):
    pauses = {"warm_up_kw": 0.4, "warm_up_minutes": 10, "cool_down_kw": 0.2, "cool_down_minutes": 20}
    home = {
        "appliances": [WASH | {"then": {"profile_kw": [0.8], "profile_minutes": 100, "interruptible": pauses}}],
        "freezers": [{"power_kw": 0.1, "window_minutes": 120, "off_minutes": 20}],
        "boilers": [boiling(2, 1, 2, 11)["boilers"][0] | {"heat_minutes": 80}],
    }
    plan = plan_home(NOON | {"step_minutes": minutes, "steps": 12 * 60 // minutes, "tariff": {"buy": 1}, "home": home})
    by_hand = 2.5 + 0.8 * 100 / 60 + 0.4 / 6 + 0.2 / 3 + 12 * 0.1 * 5 / 6 + 2 * 80 / 60
    assert plan.cost == pytest.approx(by_hand, abs=0.002)
