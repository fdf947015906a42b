"""The auction on homes that choose from a short menu, where enumeration knows the answer."""

from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest

from feederflex.market.clearing.postponement import can_wait
from feederflex.market.clearing.trade import iterated, sealed
from feederflex.market.costs import FlexibilityCosts
from feederflex.market.mechanisms import Mechanism
from feederflex.market.messages import power_of
from feederflex.market.standing import StandingLimits
from support import menu_homes


def run_market(menus, limits, day_steps=None, clear=iterated, **rules):
    day, free, query, check = menu_homes(menus, limits, day_steps)
    trade = clear(free, check(power_of(free)), query, check, Mechanism(**rules).auction(day))
    asks = FlexibilityCosts.between(free, trade.plans).total
    until_midnight = FlexibilityCosts.until(day.steps, free, trade.plans, query).total
    return SimpleNamespace(**vars(trade), awarded_kw=trade.awarded_kw, asks=asks, until_midnight=until_midnight)


def test_the_cheapest_home_moves_and_is_paid_its_own_cost():
    menus = [[([4, 0], 1.0), ([0, 4], 1.0 + extra)] for extra in (0.3, 0.1, 0.2)]
    outcome = run_market(menus, StandingLimits(import_cap_kw=8.1))
    assert outcome.asks == pytest.approx([0, 0.1, 0])
    assert 0.09 < outcome.bound <= 0.1


def test_award_covers_rebound():
    """The cheapest relief would overload the next hour, so the dearer one that goes further is taken."""
    menus = [[([5, 0, 0], 0.0), ([0, 5, 0], 0.1), ([0, 0, 5], 0.4)], [([5, 5, 0], 0.0)]]
    outcome = run_market(menus, StandingLimits(import_cap_kw=6))
    assert outcome.awarded_kw.sum(axis=0).tolist() == [5, 5, 5]
    assert outcome.asks.sum() == pytest.approx(0.4)


def test_one_sealed_round_takes_the_cheapest_relief_and_suffers_its_rebound():
    menus = [[([5, 0, 0], 0.0), ([0, 5, 0], 0.1), ([0, 0, 5], 0.4)], [([5, 5, 0], 0.0)]]
    outcome = run_market(menus, StandingLimits(import_cap_kw=6), clear=sealed)
    assert (outcome.awarded_kw.sum(axis=0).tolist(), outcome.unmet_kw.tolist()) == ([5, 10, 0], [0, 4, 0])


def test_a_request_that_cannot_be_met_is_reported_and_proves_no_bound():
    outcome = run_market([[([9, 0], 0.0), ([7, 2], 0.1)]], StandingLimits(import_cap_kw=6))
    assert outcome.unmet_kw == pytest.approx([1, 0])
    assert outcome.bound is None


def test_relief_above_the_highest_price_is_not_bought():
    outcome = run_market([[([7, 0], 0.0), ([5, 2], 10.0)]], StandingLimits(import_cap_kw=6), max_price_per_kwh=1)
    assert (outcome.asks.sum(), outcome.unmet_kw.sum()) == (0, pytest.approx(1))


def test_the_round_limit_is_reported():
    menus = [[([4, 0], 0.0), ([0, 4], 2.0)], [([4, 0], 0.0)]]
    assert not run_market(menus, StandingLimits(import_cap_kw=5), max_rounds=1).closed
    assert run_market(menus, StandingLimits(import_cap_kw=5)).closed


def test_a_plan_that_is_followed_only_until_midnight_costs_only_that_part():
    offer_set = [([9, 0, 9, 0], 0.0), ([5, 4, 9, 0], 0.1), ([9, 0, 5, 4], 0.25), ([5, 4, 5, 4], 0.35)]
    outcome = run_market([offer_set], StandingLimits(import_cap_kw=5.01), day_steps=2)
    assert (outcome.asks[0], outcome.until_midnight[0]) == pytest.approx((0.35, 0.1))


@pytest.mark.parametrize("seed", range(12))
def test_the_bound_is_never_above_the_best_by_enumeration(seed):
    rng = np.random.default_rng(seed)
    menus = [list(zip(rng.uniform(1, 3) * np.eye(4), np.sort(rng.uniform(0, 1, 4)), strict=True)) for _ in range(5)]
    feasible = (plans for plans in product(*menus) if sum(kw for kw, _ in plans).max() <= 6)
    best = min(sum(cost for _, cost in plans) for plans in feasible) - sum(offer_set[0][1] for offer_set in menus)
    outcome = run_market(menus, StandingLimits(import_cap_kw=6))
    assert outcome.awarded_kw.sum(axis=0).max() <= 6
    assert 0 < outcome.bound <= best + 1e-9 <= outcome.asks.sum() + 2e-9


@pytest.mark.parametrize(("cap_kw", "waits", "asked"), [(30, True, 0), (23, True, 1), (8.1, True, 5), (5, False, 5)])
def test_whether_relief_can_wait_is_asked_of_the_largest_loads_first(cap_kw, waits, asked):
    """The second hour has 24 kW, which the homes can spread evenly over three hours."""
    menus = [[([0, kw, 0, 0], 0.0), ([0, kw / 3, kw / 3, kw / 3], 0.01)] for kw in (2, 4, 12, 3, 3)]
    day, free, query, check = menu_homes(menus, StandingLimits(import_cap_kw=cap_kw))
    homes = set()
    found = can_wait(free, 1, lambda signals: homes.update(signals) or query(signals), check, Mechanism().auction(day))
    assert (found, len(homes), 2 in homes) == (waits, asked, asked > 0)
