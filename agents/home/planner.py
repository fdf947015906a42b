"""From what a home knows to the situation that its controller plans on, and the plan that it then follows."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import ceil, floor, inf
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...market.messages import Signal, Steering
from ...market.tariffs.network_charge import NetworkCharge
from .control.base import PlanningProblem, Schedule
from .control.charge import charged
from .control.ems import LEAST_COST
from .devices.base import Setpoint
from .horizon import Horizon
from .household import Household
from .information import InformationSet
from .methods.base import Method
from .methods.promise import following

PV_NEWS_KW = 0.1
"""A forecast that has moved less in every step is no news."""
SEARCH_HOURS = 6
"""For so long, new forecasts alone do not move the start of an appliance."""


class Planner:
    """The market's questions are answered on the day's horizon. Re-plans may have a rolling one."""

    def __init__(self, household: Household, methods: Sequence[Method]) -> None:
        self._home, self._settings, self._methods = household, household.settings, methods
        self.steering: Steering | None = None
        self.charge: NetworkCharge | None = None
        self.time_limit_gaps: list[float] = []
        """Of the solves that reached their time limit."""
        self.memory: dict[str, Any] = {}
        """What a user's controller has stored up to the present step."""

    def on_the_day(self, known: InformationSet) -> PlanningProblem:
        """On the whole of the day's horizon, before any method has had its say."""
        return self._problem(known, slice(0, known.day.horizon.steps), (), 0 if self._relaxes else inf)

    def set_market_problem(self, known: InformationSet) -> None:
        self.covered_peak_kw = self._set_problem(self.on_the_day(known), known).rates.reached_kw
        """Up to which its plans for the market count no peak fee."""

    def schedule(self, signal: Signal, slightly: bool = False) -> Schedule:
        scheduler = self._home.scheduler
        schedule = scheduler.adjust(signal) if slightly else scheduler.schedule(signal)
        if schedule.status == "time_limit":
            self.time_limit_gaps.append(schedule.gap)
        return schedule

    def follow(self, schedule: Schedule) -> None:
        """One of the market's."""
        self.current, self.planned_kw, self.setpoints = schedule, schedule.grid_kw.copy(), dict(schedule.setpoints())
        self.flexible_kw = schedule.flexible_kw() if self._settings.envelope else np.zeros(0)
        self._searched: InformationSet | None = None
        """What it knew when it last re-planned in full."""
        must_replan = self._relaxes or self._settings.rolling is not None
        self.good_until = 0.0 if must_replan else inf
        """The step of the day from which the plan cannot be carried out as it stands."""

    def revise(self, know: Callable[[], InformationSet], t: int, limits: Signal, was_cut: bool, news: bool) -> None:
        """Re-plan at the start of step `t` if the DSO has just cut the home, its plan has run out, or news is due."""
        if not self._home.has_ems:
            return
        if was_cut or t >= self.good_until:
            self.replan(know(), limits)
        elif news:
            self.update_forecasts(know(), limits)

    def planned_setpoints(self, t: int) -> dict[int, Setpoint]:
        """Return the plan's setpoints for step `t`.

        Where the plan has the meter at zero, the battery is left to its rule, which takes up any forecast error.
        """
        at_zero = abs(self.planned_kw[t]) < 1e-6 and not self._home.forecasts.settings.perfect
        devices = self._home.house.devices
        return {n: own[t] for n, own in self.setpoints.items() if not (at_zero and devices[n].balances)}

    def setpoints_now(self, know: Callable[[], InformationSet], real: Horizon, t: int) -> dict[int, Setpoint]:
        """Return what the devices are told in step `t`, whose true conditions are those of `real`."""
        return self.planned_setpoints(t)

    def update_forecasts(self, known: InformationSet, limits: Signal) -> None:
        """Take in new forecasts, with no more work than they call for."""
        last, house = self._searched, self._home.house
        if last is None or not self._is_plain or not np.array_equal(known.spot_per_kwh, last.spot_per_kwh):
            self.replan(known, limits)
        elif house.strays or (house.has_pv and self._pv_change_kw(known) > PV_NEWS_KW):
            self.replan(known, limits, slightly=(known.now - last.now) * known.day.horizon.hours < SEARCH_HOURS)

    def _pv_change_kw(self, known: InformationSet) -> float:
        return float(np.abs(known.conditions.pv_kw - self.current.horizon.conditions.pv_kw)[known.now :].max())

    @property
    def _is_plain(self) -> bool:
        """Whether it minds only its energy bill, to which the past adds nothing, and switches only appliances."""
        home, settings = self._home, self._settings
        bound = self._methods or self.steering or self.charge or home.tariff.peak or settings.rolling
        return not (bound or home.house.switches or home.forecasts.forecaster) and settings.objective == LEAST_COST

    def replan(self, known: InformationSet, limits: Signal, may_grow: bool = True, slightly: bool = False) -> Schedule:
        """Plan within the limits, and follow that plan as far as it reaches."""
        firm_until = max((method.firm_until for method in self._methods), default=0)
        window, growing = self._window(known, firm_until, may_grow and firm_until <= known.now)
        whole_steps = ceil((self._settings.whole_hours or 0) / known.day.horizon.hours) if self._relaxes else inf
        whole_steps = max(whole_steps, firm_until - known.now)
        problem = self._problem(known, window, growing, known.now - window.start + whole_steps)
        unknown = self._unannounced(known)
        self._set_problem(replace(problem, states={n: s for n, s in problem.states.items() if n not in unknown}), known)
        self.current = self.schedule(limits.within(window), slightly)
        self._searched = self._searched if slightly else known
        self.planned_kw[window] = self.current.grid_kw
        if self._settings.envelope:
            self.flexible_kw[window] = self.current.flexible_kw()
        for number, values in self.current.setpoints().items():
            self.setpoints[number][window] = values
        single_steps = next((k for k, length in enumerate(growing) if length > 1), window.stop - window.start)
        self.good_until = min(window.start + single_steps, known.now + whole_steps, *unknown.values())
        return self.current

    @property
    def _relaxes(self) -> bool:
        return self._home.house.switches and self._settings.whole_hours is not None

    def _set_problem(self, problem: PlanningProblem, known: InformationSet) -> PlanningProblem:
        for method in self._methods:
            problem = method.shape(problem, known)
        if self.steering:
            wish = following(self.steering, known.within(problem.horizon), problem.horizon)
            problem = problem.extended("steering", wish)
        if self.charge:
            horizon = problem.horizon
            tariff = charged(self.charge, known.within(horizon), horizon, self._home.house.connection_kw)
            problem = problem.extended("network_tariff", tariff)
        self._home.scheduler.set_problem(problem)
        return problem

    def _window(self, known: InformationSet, least_stop: int, may_grow: bool) -> tuple[slice, tuple[int, ...]]:
        """A rolling horizon begins on the hour, so that its steps keep to the prices' and its shape repeats."""
        day, rolling, fee = known.day, self._settings.rolling, self._home.tariff.peak
        if rolling is None:
            return slice(0, day.horizon.steps), ()
        per_hour = 60 // day.horizon.step_minutes
        hour = known.now - known.now % per_hour
        stop = min(max(hour + rolling.hours * per_hour, least_stop), day.horizon.steps)
        stop = min(stop, day.published_until(known.now)) if rolling.ends_at_last_price else stop
        first = 0 if fee and 60 % fee.interval_minutes else hour
        lengths = (1,) * (hour - first) + rolling.lengths(stop - hour, day.horizon.step_minutes)
        return slice(first, stop), lengths if may_grow and max(lengths) > 1 else ()

    def _problem(
        self, known: InformationSet, window: slice, growing: tuple[int, ...], whole_until: float
    ) -> PlanningProblem:
        day, house, fee = known.day, self._home.house, self._home.tariff.peak
        states, timeline, reached_kw = known.home_state.states, day.horizon, known.home_state.peak_kw
        if window != slice(0, day.horizon.steps):
            timeline = day.horizon.window(window.start, window.stop - window.start)
        horizon = Horizon(
            timeline, day.first + window.start, known.conditions[window], known.now - window.start, growing
        )
        if timeline is not day.horizon:
            states = {number: state for number, state in states.items() if house.devices[number].span(horizon)}
        if fee and window.start:
            reached_kw = max(
                reached_kw, *fee.peaks_kw(known.past_kw[: window.start], day.horizon.window(0, window.start))
            )
        rates = self._home.tariff.rates(known.spot_per_kwh[window], timeline, reached_kw)
        return PlanningProblem(
            horizon, states, rates, known.past_kw[window], known.carbon_kg_per_kwh[window], whole_until
        )

    def _unannounced(self, known: InformationSet) -> dict[int, int]:
        """The devices that the EMS has not heard of yet, and the step of the day in which it will."""
        if self._settings.rolling is None or self._settings.rolling.foresees_arrivals:
            return {}
        steps = {n: self._home.house.devices[n].announced - known.day.first for n in known.home_state.states}
        return {number: floor(step) for number, step in steps.items() if step >= known.now + 1}

    def expected_kw(self, known: InformationSet) -> Floats:
        """Over the day."""
        return np.concatenate([known.past_kw, self.planned_kw[known.now : known.day.steps]])
