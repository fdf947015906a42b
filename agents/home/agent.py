"""The home as a Mesa agent. It keeps its model private, and answers signals with plans."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy, deepcopy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import mesa
import numpy as np

from ...core.arrays import Floats
from ...core.plugins import storable
from ...market.calendar import GATE_CLOSURE, Day
from ...market.messages import Award, PhasePowers, Plan, Signal, Steering
from ...market.services import FlexibilityEnvelope, HomeAccount
from ...market.tariffs.network_charge import NetworkCharge
from ..reporting import ReportingAgent
from . import cuts
from .control.base import DisclosedModel, Schedule
from .devices.base import Outcome
from .envelope import EnvelopeCalculator
from .horizon import Horizon
from .house import net_kw, states_after
from .household import Household
from .information import HomeState, InformationSet
from .lead_in import settled_states
from .methods.base import Method, ReplanContext
from .planner import Planner
from .policy_planner import PolicyPlanner
from .record import Record
from .wiring import LOAD


@dataclass(frozen=True)
class Intent:
    """What a home is about to draw in a step, and how much of it the DSO could cut."""

    grid_kw: float
    grid_kvar: float
    dimmable_load_kw: float
    dimmable_supply_kw: float
    envelope: FlexibilityEnvelope | None = None
    phase_powers: PhasePowers | None = None
    at_minimum_kw: float = 0.0
    """The part of the dimmable load that only switching off can cut."""


class Cut(NamedTuple):
    """What the DSO takes off a home in a step. It is negative where that is supply."""

    dimmed_kw: float = 0.0
    curtailed_kw: float = 0.0


NO_CUT = Cut()


class HomeAgent(ReportingAgent):
    """One home. Its public methods are in the order in which a day calls them."""

    role = "home"

    def __init__(self, model: mesa.Model, household: Household, replan_minutes: int) -> None:
        super().__init__(model, household.name)
        self.house, self.household = household.house, household
        started, settings = household.start_methods(), household.settings
        self._methods = [method for _, method in started]
        self._own_methods = [method for keys, method in started if not keys.serves_dso]
        self.planner = _planner(household, self._methods)
        self._calculator = EnvelopeCalculator(self.house, settings.envelope) if settings.envelope else None
        self._replan_minutes = (settings.rolling and settings.rolling.replan_minutes) or replan_minutes
        self._gets_news = not household.forecasts.settings.perfect or self.house.drifts or settings.rolling is not None
        self.home_state = self._at_gate_closure = HomeState()
        """As they stand, and as it expects them at midnight when the bid for the next day is due."""

    def set_network_charge(self, charge: NetworkCharge | None) -> None:
        """The mechanism's standing tariff."""
        self.planner.charge = charge

    def prepare_bid(self, day: Day, spot_per_kwh: Floats, hot_water_gamma: float) -> Floats:
        """Get ready to answer for the day-ahead bid, knowing only what it knew at gate closure.

        Returns its forecasts of load and PV.
        """
        known = self._information(
            day, day.step_at(GATE_CLOSURE, -1), self._opened(day, self._at_gate_closure, for_the_bid=True), spot_per_kwh
        )
        self._face_market(known := replace(known, hot_water_gamma=hot_water_gamma))
        return np.array([known.conditions.load_kw, known.conditions.pv_kw])

    def start_day(self, day: Day, spot_per_kwh: Mapping[int, Floats]) -> None:
        """Get ready to answer at the start of the day. It learns each set of prices in the step that is its key."""
        self._spot_per_kwh = spot_per_kwh
        self._day, self._real, self.home_state = day, self._reality(day), self._opened(day, self.home_state)
        self.record, self._limits, self._disturbed = Record(self.house, day.steps), Signal(), False
        self._face_market(self._information(day, 0, self.home_state, spot_per_kwh[0]))

    def answer(self, signal: Signal) -> Plan:
        """Given this signal, what is your plan?"""
        self._offered.append(schedule := self.planner.schedule(signal))
        return schedule.offered(signal, self.household.wiring, plan_id=len(self._offered) - 1)

    def disclose_model(self) -> DisclosedModel | None:
        """Its model, for an aggregator with direct control."""
        return self.household.scheduler.disclose_model()

    def set_counterfactual(self, plan: Plan, charged: bool) -> None:
        """What it would do if the DSO left it alone today, with or without the mechanism's standing tariff."""
        self._alone = self._offered[plan.plan_id], self.planner.charge if charged else None

    def steer(self, steering: Steering | None) -> Steering | None:
        """All its plans of the day heed this from now on. Returns it, unless the home has no EMS to heed it."""
        if self.household.has_ems:
            self.planner.steering = steering
            self.planner.set_market_problem(self._known_to_market)
        return self.planner.steering

    def receive_call(self, call_kw: Floats, baseline: Plan) -> None:
        """The relief that the DSO would like of this home, by step: negative where it wants more consumption."""
        changes = [method.receive_call(call_kw, self._offered[baseline.plan_id]) for method in self._methods]
        if any(changes):
            self.planner.set_market_problem(self._known_to_market)

    def accept(self, award: Award) -> None:
        self.planner.follow(self._offered[award.plan.plan_id])
        for method in self._methods:
            method.accept(self.planner.current)
        self._limits = replace(award.terms, effort="fair")

    def intend(self, t: int) -> Intent:
        """Re-plan if it is time, and work out what the devices will do in step `t`."""
        day, know = self._day, partial(self._known_in, t)
        news = self._gets_news and t > 0 and t % max(self._replan_minutes // day.horizon.step_minutes, 1) == 0
        self.planner.revise(know, t, self._limits, self._disturbed, news)
        for method in self._methods:
            if method.is_due(t, day):
                method.intervene(self._replan_context(know()))
        if t == day.gate_closure:
            self._at_gate_closure = self._expected_state(know())
        setpoints = self.planner.setpoints_now(know, self._real, t)
        self._outcomes = self.house.act(self.home_state.states, setpoints, self._real, t)
        grid_kw = net_kw(self._outcomes, self._real, t)
        self._dimmable_kw = cuts.dimmable_kw(self.house, self._outcomes, grid_kw)
        held_kw = cuts.at_minimum_kw(self.house, self._outcomes, self._dimmable_kw) if self.house.switches else {}
        kvar, phase_powers = self._at_the_meter(self._outcomes, t)
        return Intent(
            grid_kw=grid_kw,
            grid_kvar=kvar,
            dimmable_load_kw=sum(kw for kw in self._dimmable_kw.values() if kw > 0),
            dimmable_supply_kw=-sum(kw for kw in self._dimmable_kw.values() if kw < 0),
            envelope=self._envelope(t, know),
            phase_powers=phase_powers,
            at_minimum_kw=sum(held_kw.values()),
        )

    def execute_step(self, t: int, cut: Cut = NO_CUT) -> None:
        """Live through step `t`."""
        outcomes, self._disturbed = self._outcomes, (cut_kw := sum(cut)) != 0
        if cut_kw:
            setpoints = cuts.setpoints_after(self.house, outcomes, self._dimmable_kw, cut_kw)
            outcomes = self.house.act(self.home_state.states, setpoints, self._real, t)
        self.home_state = replace(self.home_state, states=states_after(outcomes))
        grid_kw, load_kw = net_kw(outcomes, self._real, t), self._real.conditions.load_kw[t]
        cut_kw = cut_kw and net_kw(self._outcomes, self._real, t) - grid_kw  # A device may give way more than asked.
        dimmed_kw = cut.dimmed_kw if cut.curtailed_kw else cut_kw
        kvar, planned_kw = self._at_the_meter(outcomes, t)[0], self.planner.planned_kw[t]
        taken = {"dimmed_kw": dimmed_kw, "curtailed_kw": cut_kw - dimmed_kw}
        self.record.note(t, outcomes, grid_kw=grid_kw, grid_kvar=kvar, load_kw=load_kw, planned_kw=planned_kw, **taken)

    def close_day(self) -> HomeAccount:
        day, record, fee = self._day, self.record, self.household.tariff.peak
        carbon_kg_per_kwh = self.household.carbon.real(day)[: day.steps]
        record["emissions_kg"][:] = day.horizon.hours * carbon_kg_per_kwh * np.maximum(record["grid_kw"], 0)
        peak_fee = fee.fee(record["grid_kw"], day.timeline, self.home_state.peak_kw) if fee else 0.0
        self.home_state = self._with_memory(self.home_state.after(day, record["grid_kw"], self.home_state.states, fee))
        reports = [report for method in self._methods for report in method.close(day, self.home_state, record)]
        heat = (record.total("district_heat_cost"), record.total("district_heat_peak_fee"))
        return HomeAccount(peak_fee, *heat, reports, self.planner.covered_peak_kw)

    def report_readings(self, readings: Mapping[str, Floats], bill: float) -> None:
        """Set its attributes for Mesa from the day's readings and payments."""
        self.report_day(readings["grid_kw"], bill)
        self.battery_soc = float(readings.get("battery_soc", [np.nan])[-1])
        self.ev_soc = float(readings.get("ev_soc", [np.nan])[-1])

    def readings(self) -> dict[str, Floats]:
        """Return what the home has recorded in each step of the day, by column."""
        return dict(self.record.columns)

    def time_limit_gaps(self) -> list[float]:
        """Return the optimality gaps of the solves that have reached their time limit since the last call."""
        gaps, self.planner.time_limit_gaps = self.planner.time_limit_gaps, []
        return gaps

    def memory(self) -> Any:
        """All that it carries into the next day."""
        home_state = [
            (dict(one.states), one.peak_kw, one.net_kwh, dict(one.memory))
            for one in (self.home_state, self._at_gate_closure)
        ]
        return home_state, [method.memory for method in self._methods]

    def restore(self, memory: Any) -> None:
        self.home_state, self._at_gate_closure = (HomeState(*one) for one in memory[0])
        for method, own in zip(self._methods, memory[1], strict=True):
            method.memory = own

    def counterfactual_kw(self) -> Floats:
        """Simulate the day again from the remembered plan, with no DSO, and return the power at the meter."""
        twin, steps = copy(self), self._day.steps
        twin.home_state = self._known_to_market.home_state
        twin.record = Record(self.house, steps)
        twin._calculator = None
        twin._methods, twin._limits, twin._disturbed = self._own_methods, Signal(effort="fair"), False
        twin.planner = _planner(self.household, self._own_methods)
        twin.planner.steering, twin.planner.time_limit_gaps = self.planner.steering, self.planner.time_limit_gaps
        schedule, twin.planner.charge = self._alone
        twin.planner.follow(schedule)
        if not self._gets_news and twin.planner.good_until > steps:
            return schedule.grid_kw[:steps]
        for t in range(steps):
            twin.intend(t)
            twin.execute_step(t)
        return twin.record["grid_kw"]

    def _at_the_meter(self, outcomes: Mapping[int, Outcome], t: int) -> tuple[float, PhasePowers | None]:
        """Its reactive power in a step, and how a cut of its dimmable devices would show."""
        wiring, load_kw = self.household.wiring, self._real.conditions.load_kw[t : t + 1]
        if wiring.is_plain:
            return wiring.load_kvar_per_kw * load_kw[0], None
        power_kw, dimmable_kw = {LOAD: load_kw}, dict[str, Floats]()
        for number, outcome in outcomes.items():
            column = self.house.devices[number].column
            power_kw[column] = power_kw.get(column, np.zeros(1)) + outcome.power_kw
            if number in self._dimmable_kw:
                dimmable_kw[column] = dimmable_kw.get(column, np.zeros(1)) + self._dimmable_kw[number]
        phase_powers = wiring.phase_powers(power_kw, dimmable_kw)
        return float(phase_powers.kva.imag.sum()), phase_powers

    def _reality(self, day: Day) -> Horizon:
        return Horizon(day.horizon, day.first, self.household.forecasts.real[day.window])

    def _opened(self, day: Day, home_state: HomeState, for_the_bid: bool = False) -> HomeState:
        states, prices = home_state.states, self.household.lead_in_prices
        if day.first == 0 and prices is not None:
            states = settled_states(self.household, day, prices, published=not for_the_bid)
        return home_state.opened(day, self.house.enter(self._reality(day), states), self.household.tariff.peak)

    def _information(self, day: Day, t: int, home_state: HomeState, spot_per_kwh: Floats) -> InformationSet:
        past_kw, home = self.record["grid_kw"][:t] if t > 0 else np.zeros(0), self.household
        return InformationSet(
            day, home_state, past_kw, home.forecasts, day.first + t, spot_per_kwh, home.carbon.known(day, t)
        )

    def _known_in(self, t: int) -> InformationSet:
        published = max(step for step in self._spot_per_kwh if step <= t)
        return self._information(self._day, t, self.home_state, self._spot_per_kwh[published])

    def _face_market(self, known: InformationSet) -> None:
        self._known_to_market, self.planner.steering = known, None
        self._offered: list[Schedule] = []
        self.planner.set_market_problem(known)

    def _replan_context(self, known: InformationSet) -> ReplanContext:
        return ReplanContext(
            known, self._limits, self.planner.current, partial(self.planner.replan, known, self._limits, may_grow=False)
        )

    def _envelope(self, t: int, know: Callable[[], InformationSet]) -> FlexibilityEnvelope | None:
        if not (self._calculator and self._calculator.is_due(t, self._day.horizon)):
            return None
        planner = self.planner
        return self._calculator.calculate(
            planner.on_the_day(know()), planner.setpoints, planner.flexible_kw, self._limits
        )

    def _expected_state(self, known: InformationSet) -> HomeState:
        day, states = known.day, known.home_state.states
        expected = Horizon(day.horizon, day.first, known.conditions)
        for t in range(known.now, day.steps):
            states = states_after(self.house.act(states, self.planner.planned_setpoints(t), expected, t))
        expected_kw = self.planner.expected_kw(known)
        return self._with_memory(known.home_state.after(day, expected_kw, states, self.household.tariff.peak))

    def _with_memory(self, state: HomeState) -> HomeState:
        """Add to a state a copy of what a user's controller has stored so far."""
        if (controller := self.household.controller) is None:
            return state
        return replace(state, memory=deepcopy(storable(self.planner.memory, controller.plugin_label())))


def _planner(household: Household, methods: Sequence[Method]) -> Planner:
    return PolicyPlanner(household, methods) if household.controller else Planner(household, methods)
