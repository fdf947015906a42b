"""EVs with measured habits: their sessions, the charge that carries over, and what plans expect of them."""

from datetime import date, datetime, timedelta
from itertools import pairwise, takewhile

import numpy as np
import pytest

from feederflex.agents.home.devices.base import Step
from feederflex.agents.home.devices.charging_habits import Driver, Session, measured_habits
from feederflex.agents.home.devices.electric.ev import Ev
from feederflex.agents.home.devices.electric.sessions import SessionEv
from feederflex.agents.home.horizon import Conditions, Horizon
from feederflex.core.time.local_days import LocalDays
from support import timeline

EV = Ev(capacity_kwh=60, power_kw=10, efficiency=1, soc_min=0.1, stays=())
MIDNIGHT = datetime(2025, 1, 15)


def driver(outside_c=15.0, kwh_per_day=8, session_kwh=16):
    return Driver(measured_habits(), kwh_per_day, session_kwh, lambda day: outside_c, None)


def sessions_of(one, name, days, first=date(2024, 12, 25)):
    endless = one.sessions(LocalDays(timeline(), 1), name, first, charger_kw=10, usable_kwh=54)
    return list(takewhile(lambda session: session.arrive < MIDNIGHT + timedelta(days), endless))


def at(hours):
    return MIDNIGHT + timedelta(hours=hours)


def horizon(steps):
    return Horizon(timeline(steps), 0, Conditions(*np.zeros((6, steps))))


def follow(model, state, over, first=0, stop=None, setpoint=None):
    outcomes = []
    for t in range(first, over.steps if stop is None else stop):
        step = Step(over, t, 0.0)
        outcomes.append(model.act(state, model.rule(state, step) if setpoint is None else setpoint(t), step))
        state = outcomes[-1].state
    return outcomes


def test_a_driver_charges_what_it_drives_in_sessions_of_its_size_and_more_in_the_cold():
    mild, cold = (sessions_of(driver(outside_c), "home", 700) for outside_c in (15, 5))
    assert sum(one.kwh for one in mild) / 721 == pytest.approx(8, rel=0.08)
    assert np.mean([one.kwh for one in mild]) == pytest.approx(16, rel=0.1)
    more = 1 + 10 * measured_habits().cold_per_k
    assert sum(one.kwh for one in cold) / sum(one.kwh for one in mild) == pytest.approx(more, rel=0.04)
    assert all(earlier.depart < later.arrive for earlier, later in pairwise(mild))


def test_what_a_short_stay_cannot_charge_is_still_missing_at_the_next():
    pairs = [pair for pair in pairwise(sessions_of(driver(), "home", 300)) if pair[0].kwh < pair[0].missing_kwh]
    assert len(pairs) > 5
    assert all(later.missing_kwh > short.missing_kwh - short.kwh for short, later in pairs)


def test_the_sessions_of_a_day_do_not_depend_on_when_the_drawing_began():
    early, late = (sessions_of(driver(), "home", 20, first) for first in (date(2024, 10, 1), date(2024, 11, 16)))
    assert early[-8:] == late[-8:]


@pytest.mark.parametrize(("second_hours", "made_up_kwh"), [(8, 15), (1, 5)])
def test_a_shortfall_is_counted_at_departure_and_carries_over_as_far_as_the_next_stay_allows(second_hours, made_up_kwh):
    sessions = [Session(at(1), at(5), 20, 20), Session(at(10), at(10 + second_hours), 5, 5)]
    model, day = SessionEv.on(timeline(), EV, driver(), sessions), horizon(24)
    outcomes = follow(model, model.initial_state(day), day, setpoint=lambda t: 1.25 if t < 5 else 10)
    assert [one.shortfall_kwh for one in outcomes if one.shortfall_kwh] == pytest.approx([15])
    assert sum(one.power_kw for one in outcomes[10:]) == pytest.approx(5 + made_up_kwh)


@pytest.mark.slow
@pytest.mark.parametrize("hour", [0, 13, 21])
def test_what_is_expected_of_a_fleet_is_what_it_then_draws(hour):
    real_kw, expected_kw = np.zeros((2, 48 - hour))
    for number in range(600):
        model = SessionEv.on(timeline(48), EV, driver(), sessions_of(driver(), f"home-{number}", 3, date(2025, 1, 8)))
        days = horizon(48)
        state = model.initial_state(days)
        state = follow(model, state, days, stop=hour)[-1].state if hour else state
        real_kw += [one.power_kw for one in follow(model, state, days, hour)]
        expected_kw += [one.power_kw for one in follow(model, model.as_known(state, hour, hour, 1.0), days, hour)]
    assert expected_kw.sum() == pytest.approx(real_kw.sum(), rel=0.1)
    assert np.abs(np.cumsum(expected_kw - real_kw)).max() < 0.1 * real_kw.sum()
