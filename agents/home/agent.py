"""The home as a Mesa agent. It keeps its model private, and answers signals with plans."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import mesa
import numpy as np

from ...core.arrays import Floats
from ...market.calendar import GATE_CLOSURE, Day
from ...market.messages import Award, Plan, Signal
from ...market.tariffs import PeakFee, Tariff
from .controllers import Controller, Schedule, Situation
from .devices.base import Outcome
from .forecast import Outlook, Uncertainty
from .horizon import Conditions, Horizon
from .house import House, States, net_kw, states_after


@dataclass(frozen=True)
class Intent:
    """What a home is about to draw in a step, and how much of it the DSO could cut."""

    grid_kw: float
    grid_kvar: float
    dimmable_load_kw: float
    dimmable_supply_kw: float


@dataclass(frozen=True)
class Household:
    """All that makes one home."""

    name: str
    house: House
    controller: Controller
    outlook: Outlook
    kvar_per_kw: float
    """Of the base load. The devices run at unity power factor."""


class HomeAgent(mesa.Agent):  # type: ignore[misc]
    def __init__(self, model: mesa.Model, household: Household, tariff: Tariff, replan_steps: int) -> None:
        super().__init__(model)
        self.name, self.house, self.controller = household.name, household.house, household.controller
        self._outlook, self._kvar_per_kw = household.outlook, household.kvar_per_kw
        self._tariff, self._replan_steps = tariff, replan_steps
        self.states: States = {}
        self._peak = tariff.peak
        self._at_gate_closure: tuple[States, PeakFee | None] = ({}, tariff.peak)
        """The states and the paid peak that it expects at midnight, when the bid for the next day is due."""
        self.troubles: Counter[str] = Counter()
        self.record: dict[str, Floats] = {}
        """The day's results, by column."""

    def preview(self, day: Day, spot_per_kwh: Floats, hot_water_gamma: float) -> Uncertainty:
        """Get ready to answer for the day-ahead bid, knowing only what it knew at gate closure."""
        issued, (states, peak) = day.first + day.step_at(GATE_CLOSURE, -1), self._at_gate_closure
        conditions = self._outlook.forecast(day.window, issued, hot_water_gamma)
        self._consider(
            day, 0, conditions, self.house.enter(self._reality(day), states), spot_per_kwh, self._peak_on(day, peak)
        )
        return self._outlook.uncertainty(day.window, issued)

    def wake(self, day: Day, spot_per_kwh: Floats) -> None:
        """Get ready to answer at the start of the day."""
        self._day, self._real, self._peak = day, self._reality(day), self._peak_on(day, self._peak)
        self.states = self.house.enter(self._real, self.states)
        self.record = defaultdict(lambda: np.zeros(day.steps))
        self._limits, self._disturbed = Signal(), False
        self._look_ahead(0, spot_per_kwh)

    def answer(self, signal: Signal) -> Plan:
        """Given this signal, what is your plan?"""
        schedule, horizon = self._schedule(signal), self._situation.horizon
        self._offered.append(schedule)
        steering = horizon.hours * float(np.sum(signal.adder_per_kwh * schedule.grid_kw))
        kvar = self._kvar_per_kw * horizon.conditions.load_kw
        return Plan(
            schedule.grid_kw, kvar, schedule.cost, schedule.cost + steering - schedule.gap, len(self._offered) - 1
        )

    def accept(self, award: Award) -> None:
        self._follow(self._offered[award.plan.ticket])
        self._limits = Signal(0.0, award.lower_kw, award.upper_kw, award.excess_per_kwh, "fair")

    def intend(self, t: int, spot_per_kwh: Floats) -> Intent:
        """Re-plan if it is time, and work out what the devices will do in step `t`."""
        news = t > 0 and t % self._replan_steps == 0 and not self._outlook.settings.perfect
        if self.controller.steerable and (news or self._disturbed):
            self._look_ahead(t, spot_per_kwh)
            self._follow(self._schedule(self._limits))
        if t == self._day.gate_closure:
            expected_kw = np.concatenate([self.record["grid_kw"][:t], self._planned_kw[t : self._day.steps]])
            self._at_gate_closure = (self._expected_at_midnight(t), self._peak_after(expected_kw))
        self._outcomes = self._act(self.states, self._real, t)
        dimmable = [o.power_kw for n, o in self._outcomes.items() if self.house.devices[n].dimmable]
        return Intent(
            grid_kw=net_kw(self._outcomes, self._real, t),
            grid_kvar=self._kvar_per_kw * self._real.conditions.load_kw[t],
            dimmable_load_kw=sum(kw for kw in dimmable if kw > 0),
            dimmable_supply_kw=-sum(kw for kw in dimmable if kw < 0),
        )

    def carry_out(self, t: int, cut_kw: float = 0.0) -> None:
        """Live through step `t`. The DSO cuts consumption by a positive `cut_kw`, and supply by a negative one."""
        outcomes, self._disturbed = self._outcomes, cut_kw != 0
        if cut_kw:
            hit = [n for n, o in outcomes.items() if self.house.devices[n].dimmable and o.power_kw * cut_kw > 0]
            kept = 1 - cut_kw / sum(outcomes[n].power_kw for n in hit)
            setpoints = {n: o.setpoint * (kept if n in hit else 1) for n, o in outcomes.items()}
            outcomes = self.house.act(self.states, setpoints, self._real, t)
        self.states = states_after(outcomes)
        self._note(t, outcomes, cut_kw)

    def close_day(self) -> float:
        """Returns the peak fee that the day has added."""
        fee = self._peak.fee(self.record["grid_kw"], self._day.timeline) if self._peak else 0.0
        self._peak = self._peak_after(self.record["grid_kw"])
        return fee

    def _reality(self, day: Day) -> Horizon:
        return Horizon(day.horizon, day.first, self._outlook.real[day.window])

    def _peak_on(self, day: Day, peak: PeakFee | None) -> PeakFee | None:
        """A new month starts with nothing paid for."""
        return self._tariff.peak if day.date.day == 1 else peak

    def _peak_after(self, grid_kw: Floats) -> PeakFee | None:
        return self._peak and self._peak.after(grid_kw, self._day.timeline)

    def _look_ahead(self, t: int, spot_per_kwh: Floats) -> None:
        conditions = self._outlook.forecast(self._day.window, self._day.first + t)
        self._consider(self._day, t, conditions, self.states, spot_per_kwh, self._peak)

    def _consider(
        self, day: Day, t: int, conditions: Conditions, states: States, spot_per_kwh: Floats, peak: PeakFee | None
    ) -> None:
        rates = self._tariff.rates(spot_per_kwh, peak)
        past_kw = self.record["grid_kw"][:t] if t else np.zeros(0)
        self._situation = Situation(Horizon(day.horizon, day.first, conditions, t), states, rates, past_kw)
        self._offered: list[Schedule] = []
        self.controller.consider(self._situation)

    def _schedule(self, signal: Signal) -> Schedule:
        schedule = self.controller.schedule(signal)
        self.troubles["time_limit"] += schedule.status == "time_limit"
        return schedule

    def _follow(self, schedule: Schedule) -> None:
        self._planned_kw, self._setpoints = schedule.grid_kw, schedule.setpoints()

    def _act(self, states: States, horizon: Horizon, t: int) -> Mapping[int, Outcome]:
        at_zero = abs(self._planned_kw[t]) < 1e-6 and not self._outlook.settings.perfect
        setpoints = {n: s[t] for n, s in self._setpoints.items() if not (at_zero and self.house.devices[n].balances)}
        return self.house.act(states, setpoints, horizon, t)

    def _expected_at_midnight(self, now: int) -> States:
        day, states = self._day, self.states
        expected = Horizon(day.horizon, day.first, self._outlook.forecast(day.window, day.first + now))
        for t in range(now, day.steps):
            states = states_after(self._act(states, expected, t))
        return states

    def _note(self, t: int, outcomes: Mapping[int, Outcome], cut_kw: float) -> None:
        record, load_kw = self.record, self._real.conditions.load_kw[t]
        record["grid_kw"][t] = net_kw(outcomes, self._real, t)
        record["grid_kvar"][t], record["load_kw"][t] = self._kvar_per_kw * load_kw, load_kw
        record["planned_kw"][t], record["curtailed_kw"][t] = self._planned_kw[t], cut_kw
        self.troubles["connection"] += bool(abs(record["grid_kw"][t]) > self.house.connection_kw + 1e-6)
        for number, outcome in outcomes.items():
            device = self.house.devices[number]
            record[device.column][t] += outcome.power_kw
            # Below a millionth, these are the solver's tolerance.
            if outcome.shortfall_kwh > 1e-6:
                record["shortfall_kwh"][t] += outcome.shortfall_kwh
            if outcome.discomfort_kh > 1e-6:
                record["discomfort_kh"][t] += outcome.discomfort_kh
            if device.reading and outcome.reading is not None:
                if device.reading not in record:
                    record[device.reading] = np.full(self._day.steps, np.nan)
                record[device.reading][t] = outcome.reading
