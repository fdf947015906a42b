"""No agent decides on what it cannot know yet: the future is changed from some moment on, and decisions compared."""

from copy import deepcopy
from dataclasses import replace
from datetime import date, timedelta
from functools import cache

import numpy as np
import pytest

from feederflex.agents.home.devices.charging_habits import Session
from feederflex.agents.home.devices.electric.sessions import SessionEv
from feederflex.agents.home.forecasts.model import ForecastModel
from feederflex.core.time.timeline import midnight
from feederflex.experiments.simulation import model as model_module
from feederflex.experiments.simulation.households import households
from feederflex.experiments.simulation.world import build_world
from feederflex.market.messages import power_of
from support import Stop, street_scenario, timeline

KEYS = {
    "days": 3,
    "step_minutes": 60,
    "replan_minutes": 120,
    "forecast": "errors",
    "aggregator": {"scenarios": 2, "count": 1},
    "homes.passive_share": 0.25,
    "homes.appliance_share": 0,
    "measures.counterfactual": False,
}
LAST_STEP = 50
"""The moments lie in the second day, since the first begins with a lead-in under its own weather."""


class Recording(model_module.Simulation):
    """It notes each decision as its step of the run, its kind and its numbers. An auction comes before its step."""

    def bid(self):
        super().bid()
        bid = self.aggregators[0]._bid
        numbers = [
            bid.planned.position_kw,
            *(np.r_[block.other_cost, block.planned.position_kw] for block in bid.blocks),
        ]
        self.decisions.append((24 * self._days_bid - 36, "the aggregator's bid", np.concatenate(numbers)))

    def trade(self):
        super().trade()
        outcome, step = self._auctions[-1].outcome, self.day.first + self.now
        self.decisions += [
            (step, "the nominations", power_of(self.nominations)),
            (step, "the DSO's requests", [request.limit_kw for request in self.requests]),
            (step, "the sellers' asks", [contract.ask for contract in outcome.contracts]),
            (step, "the orders", [outcome.trade.awarded_kw, outcome.commitments.upper_kw]),
        ]

    def operate(self):
        super().operate()
        drawn = [[home.record[name][self.now] for name in ("grid_kw", "curtailed_kw")] for home in self.homes]
        self.decisions.append((self.day.first + self.now + 0.5, "control and curtailment", drawn))
        if self.day.first + self.now == self.last_step:
            raise Stop


class OtherWeather(ForecastModel):
    """A forecast is made from the true weather. Those that were issued before the change stay as they were."""

    def forecast(self, window, issued, hot_water_gamma=0.0):
        source = self.unchanged if issued <= self.changed_from else self
        return ForecastModel.forecast(source, window, issued, hot_water_gamma)


def changed_home(home, step, what):
    """Return a home whose load, weather or EVs are different from this step of the run on."""
    forecasts = deepcopy(home.forecasts)
    if "load" in what:
        forecasts.real.load_kw[step:] += 1
        forecasts.real.hot_water_kw[step:] += 0.5
    if "weather" in what:
        unchanged, forecasts = deepcopy(forecasts), OtherWeather(**vars(forecasts))
        vars(forecasts).update(unchanged=unchanged, changed_from=step)
        forecasts.real.outside_c[step:] -= 5
        forecasts.real.pv_kw[step:] *= 0.5
    devices = home.house.devices
    for number in (number for number in home.house.stand_ins if devices[number].arrive > step):
        ev = devices[number]
        if "arrivals" in what:
            stay = ev.stay.model_copy(update={"soc_arrive": ev.stay.soc_arrive - 0.1})
            ev = replace(ev, arrive=ev.arrive + 1, stay=stay)
        devices[number] = replace(ev, depart=ev.depart - 3) if "departures" in what else ev
    for number, ev in enumerate(devices):
        if isinstance(ev, SessionEv) and "arrivals" in what:
            devices[number] = with_other_sessions(home.house.keys[number], ev, step)
    return replace(home, forecasts=forecasts)


def with_other_sessions(keys, ev, step):
    """Return an EV that comes for one long stay half an hour after this step, or as soon as it can, and never again."""
    hours = timeline(len(ev.real.plugged), start=midnight(date(2035, 1, 16), "Europe/Berlin"))
    begun = [session for session in keys.sessions if session.arrive <= hours.clock(step)]
    arrive = max(hours.clock(step + 0.5), begun[-1].depart + timedelta(hours=1))
    return SessionEv.on(hours, keys, ev.driver, [*begun, Session(arrive, arrive + timedelta(hours=9), 20, 20)])


@pytest.fixture(scope="module")
def decisions(tmp_path_factory):
    folder = tmp_path_factory.mktemp("information")

    @cache
    def decide(step=LAST_STEP, what=(), last_step=LAST_STEP, knows_evs=False, habits="nightly"):
        keys = KEYS | {"forecast.knows_evs": knows_evs, "homes.habits": habits}
        world = build_world(street_scenario(folder, keys, homes=4, transformer_kva=14))
        if "prices" in what:  # Those of the next day are published at 13:00.
            world.prices.per_kwh[world.prices.history + 24 * ((step + 11) // 24 + 1) :] *= -1
        with pytest.MonkeyPatch.context() as patch:
            homes = [changed_home(home, step, what) for home in households(world)]
            patch.setattr(model_module, "households", lambda world: homes)
            model = Recording(world)
        model.decisions, model.last_step = [], last_step
        with pytest.raises(Stop):
            model.run_model()
        return model.decisions

    return decide


def first_difference(ones, others):
    """Return the step of the earliest decision that differs."""
    pairs = zip(ones, others, strict=False)
    return min((step for (step, _, one), (_, _, other) in pairs if not np.array_equal(one, other)), default=np.inf)


EVERYTHING = ("prices", "load", "weather", "arrivals", "departures")


@pytest.mark.parametrize(
    "step",
    [
        pytest.param(24, id="midnight's auction"),
        pytest.param(36, id="gate closure"),
        pytest.param(37, id="the auction at the publication"),
        pytest.param(42, id="control in the evening", marks=pytest.mark.slow),
        pytest.param(45, id="the evening's auction", marks=pytest.mark.slow),
    ],
)
def test_no_decision_depends_on_anything_later(decisions, step):
    made = decisions()
    assert any(kind == "the sellers' asks" and np.any(asks) for at, kind, asks in made if at <= step)
    assert first_difference(made, decisions(step, EVERYTHING, last_step=step + 1)) == step + 0.5


@pytest.mark.parametrize("step", [36, *(pytest.param(step, marks=pytest.mark.slow) for step in (24, 37, 45))])
def test_nor_does_any_depend_on_the_later_sessions_of_evs_with_measured_habits(decisions, step):
    changed = decisions(step, ("arrivals",), last_step=step + 1, habits="measured")
    assert first_difference(decisions(habits="measured"), changed) == step + 0.5


@pytest.mark.slow
@pytest.mark.parametrize("what", EVERYTHING)
def test_each_change_is_felt_but_only_once_it_is_known(decisions, what):
    assert 24 < first_difference(decisions(), decisions(24, (what,))) < LAST_STEP


def test_an_ev_that_is_known_in_advance_does_change_the_first_bid_and_nominations(decisions):
    """So the tests above can fail."""
    one, other = (decisions(0, what, last_step=0, knows_evs=True) for what in ((), ("arrivals",)))
    assert first_difference(one, other) == -12
