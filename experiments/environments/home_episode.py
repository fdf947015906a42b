"""One home of a scenario that lives its days alone, a step at a time, and what each step costs it.

`draw_episode` draws the days for a seed, and an `Episode` takes the usual `HomeAgent` through them. There is no grid,
no DSO and no steering by an aggregator.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import mesa
import numpy as np

from ...agents.home.agent import HomeAgent
from ...agents.home.control.policy import Controller, DeviceView, Observation
from ...agents.home.devices.base import Outcome
from ...agents.home.forecasts.information import HomeState
from ...agents.home.house import States
from ...agents.home.household import EmsSettings, Household
from ...agents.home.planning.lead_in import settled_states
from ...agents.home.planning.look_ahead import LookAheadCost, look_ahead_cost
from ...agents.home.planning.policy_planner import PolicyPlanner
from ...agents.home.step import NO_CUT, PendingStep
from ...agents.reporting import release
from ...core.solver import SolveMemo
from ...core.time.local_days import LocalDays
from ...market.messages import Signal
from ..inputs.series.carbon import carbon_intensity
from ..inputs.series.prices import spot_prices
from ..inputs.series.sources import InputLog
from ..simulation.households import households
from ..simulation.world import World


class StepCosts(NamedTuple):
    """The parts of what one step costs a home, all in money. Their sum is minus the reward."""

    bill: float
    """The import less the export, at the retail tariff."""
    peak_fee: float
    """What the step adds to the peak fee."""
    running_cost: float
    """The devices' own costs, such as wear and district heat."""
    shortfall_cost: float
    """The unmet needs, at the mechanism's highest price."""
    discomfort_cost: float
    """The kelvin-hours outside the comfort band, at their price."""
    look_ahead_cost: float = 0.0
    """In the last step, what the hours after the episode cost from the state in which it ends."""


@dataclass(frozen=True)
class DrawnEpisode:
    """A `DrawnEpisode` is all that is fixed before an episode begins, whoever then controls the home."""

    world: World
    """The scenario's world with the episode's seed and prices, and only this home."""
    household: Household
    """The home with its EMS."""
    first_states: States
    """The devices' states after a lead-in on their own rules."""


def draw_episode(world: World, number: int, seed: int) -> DrawnEpisode:
    """Draw a home's days anew: its demand, EV stays, appliance runs, forecast errors, and any synthetic prices.

    Its devices, building and habits stay, and so do the weather and whatever comes from files. The scenario's own seed
    gives the days of its run.
    """
    scenario, spec = world.scenario, world.home_specs[number]
    prices, carbon = world.prices, world.carbon
    if scenario.prices.file is None:
        log = InputLog()
        prices = spot_prices(scenario.prices, world.timeline, world.steps, seed, prices.foreseen, log, scenario.money)
        if scenario.carbon.file is None:  # It is then estimated from the prices.
            carbon = carbon_intensity(scenario.carbon, prices, world.steps, log, scenario.money)
    aggregator = next(name for name, homes in world.portfolios.items() if number in homes)
    if scenario.bidding_of(aggregator).traits.knows_prices:  # It passes them on to its homes.
        prices = replace(prices, foreseen=True)
    owner = replace(spec.owner, days=LocalDays(world.timeline, seed, spec.owner.days.region))
    alone = replace(
        world,
        scenario=scenario.model_copy(update={"seed": seed}),
        market=replace(world.market, spot=prices),
        carbon=carbon,
        home_specs=[replace(spec, owner=owner, group=spec.group.model_copy(update={"controller": "ems"}))],
        notes=[],
    )
    household = replace(households(alone)[0], dso_acts=False, lead_in_prices=None)
    first_states = settled_states(replace(household, has_ems=False), world.days[0], prices, published=True)
    return DrawnEpisode(alone, household, first_states)


class _Outside(Controller):
    """The place of a controller whose decisions are handed in from outside."""

    def decide(self, home: Observation) -> Mapping[DeviceView, float]:
        return {}


class _SteppedHome(HomeAgent):
    """A home's agent that can stop between a controller's observation and its decision.

    Nobody asks such a home for plans, so it makes none. A run would roll the controller forward for them.
    """

    @cached_property
    def _policy_planner(self) -> PolicyPlanner:
        """The planner that shows the home to a controller and checks its decisions, even if the home has an EMS."""
        return PolicyPlanner(replace(self.household, has_ems=False, controller=_Outside()), methods=())

    def observe(self, t: int) -> Observation:
        """Return what a controller sees in step `t`."""
        problem, states = self._policy_planner.present(self._known_in(t), self._knowledge.real, t)
        return Observation(self._policy_planner.policy, problem, states, t, Signal())

    def obey(self, t: int, observation: Observation, decided: Mapping[DeviceView, float]) -> Mapping[int, Outcome]:
        """Carry out step `t` with the powers that were decided on its observation, and return what the devices did."""
        setpoints = self._policy_planner.policy.setpoints_for(observation, decided)
        step = PendingStep(
            self.house, self.household.wiring, self.home_state.states, setpoints, self._knowledge.real, t
        )
        self.home_state = self.home_state._replace(states=step.execute(NO_CUT, self.record, planned_kw=np.nan))
        return step.outcomes

    def follow_ems(self, t: int) -> Mapping[int, Outcome]:
        """Carry out step `t` under the EMS, which plans and re-plans as in a run, and return what the devices did."""
        if t in (0, self._day.publication):
            self.nominate(t)
        self.live(range(t, t + 1))
        return self._step.outcomes

    def look_ahead_cost(self) -> LookAheadCost:
        """Return what the hours after this day would cost under a plain EMS, so that all controllers count alike."""
        plain = replace(self.household, has_ems=True, settings=EmsSettings())
        return look_ahead_cost(plain, self._knowledge.before(self._day.steps, self.home_state, self.record.grid_kw))


class Episode:
    """An `Episode` is one home on its way through the scenario's days, under decisions from outside or its EMS."""

    def __init__(self, drawn: DrawnEpisode, has_ems: bool = False) -> None:
        self._world = drawn.world
        household = replace(drawn.household, has_ems=has_ems, shared={}, solves=SolveMemo())
        model = mesa.Model(rng=household.seed)
        self._home = _SteppedHome(model, household, self._world.scenario.replan_minutes)
        release(model)
        self._home.home_state = HomeState(drawn.first_states)
        self.is_over = False
        self.grid_kw = 0.0
        """The net load in the last step that was carried out."""
        self._start_day(0)

    def observe(self) -> Observation:
        """Return what a controller sees in the present step. After the last, that is the look-ahead's first."""
        return self._home.observe(self._t)

    def step(self, observation: Observation, decided: Mapping[DeviceView, float]) -> StepCosts:
        """Carry out what was decided on the present observation, and return the step's costs."""
        return self._finish_step(self._home.obey(self._t, observation, decided))

    def step_by_ems(self) -> StepCosts:
        """Let the EMS carry out the present step, and return the step's costs."""
        return self._finish_step(self._home.follow_ems(self._t))

    def _start_day(self, number: int) -> None:
        home, prices, day = self._home, self._world.prices, self._world.days[number]
        home.start_day(day, {now: prices.known(day, now) for now in (0, day.publication)})
        self._day_number, self._day, self._t = number, day, 0
        self._rates = home.household.tariff.rates(prices.real(day)[: day.steps], day.timeline, home.home_state.peak_kw)
        self._peak_fee = 0.0
        """What the day's steps so far have added to the peak fee."""

    def _finish_step(self, outcomes: Mapping[int, Outcome]) -> StepCosts:
        """Price the step that has just been carried out, and move on to the next step, or day, or the end."""
        costs = self._costs(outcomes)
        self.grid_kw = self._home.record.grid_kw.item(self._t)
        self._t += 1
        if self._t < self._day.steps:
            return costs
        if self._day is not self._world.days[-1]:
            self._home.close_day()
            self._start_day(self._day_number + 1)
            return costs
        self.is_over = True
        return costs._replace(look_ahead_cost=self._look_ahead_cost())

    def _look_ahead_cost(self) -> float:
        """Price the state in which the episode ends by what the rest of the horizon costs from there.

        The plan for those hours leaves for later what it can of an EV that stays longer. That counts at the mean price.
        """
        ahead = self._home.look_ahead_cost()
        cost = ahead.bill + ahead.running_cost + self._world.scenario.mechanism.max_price_per_kwh * ahead.shortfall_kwh
        home = self.observe()
        hours_ahead = home.hours * len(home.buy_per_kwh)
        staying = [one for one in home.devices if one.kind == "ev" and (one.hours_left or 0) > hours_ahead]
        if staying:
            put_off_kwh = sum(one.needed_kwh or 0 for one in staying) - ahead.ev_kwh
            cost += max(put_off_kwh, 0) * max(home.buy_per_kwh.mean(), 0)
        return float(cost)

    def _costs(self, outcomes: Mapping[int, Outcome]) -> StepCosts:
        """Price the present step. The meter's later steps are still zero, so they add nothing to the peak."""
        scenario, rates, hours = self._world.scenario, self._rates, self._day.horizon.hours
        grid_kw, devices = self._home.record.grid_kw, self._home.house.devices
        earlier_fee = self._peak_fee
        if rates.peak:
            self._peak_fee = rates.peak.fee(grid_kw, self._day.timeline, rates.reached_kw)
        shortfall_kwh = float(sum(outcome.shortfall_kwh for outcome in outcomes.values()))
        discomfort_kh = float(sum(outcome.discomfort_kh for outcome in outcomes.values()))
        return StepCosts(
            bill=rates.energy_costs(grid_kw, hours).item(self._t),
            peak_fee=self._peak_fee - earlier_fee,
            running_cost=float(sum(devices[number].running_cost(one, hours) for number, one in outcomes.items())),
            shortfall_cost=scenario.mechanism.max_price_per_kwh * shortfall_kwh,
            discomfort_cost=scenario.measures.discomfort_per_kh * discomfort_kh,
        )
