"""A home's planning through the day: model predictive control (MPC) around its scheduler.

`HomeAgent` hands its `Planner` what the home knows, as an `InformationSet`. The planner turns that into a planning
problem, adds the methods' changes, the aggregator's steering and the mechanism's network tariff, and has the scheduler
solve it. Once a plan is awarded, the planner holds its setpoints, and decides in each step whether to re-plan.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import ceil, inf
from typing import Any

import numpy as np

from ....core.arrays import Floats
from ....market.calendar import Day
from ....market.messages import Signal, Steering
from ....market.sharing.terms import SharingTerms
from ....market.tariffs.network_charge import NetworkCharge
from ..control.base import MeterExtension, PlanningProblem, Schedule
from ..control.charge import charged
from ..devices.base import Setpoint
from ..forecasts.information import HomeState, InformationSet
from ..horizon import Horizon
from ..household import Household
from ..methods.base import Method
from ..methods.lost_margin import lost_margin, on_net_power
from ..methods.promise import beyond_caps, following, promise
from .news import has_news, with_latest_pv

INERTIA_PER_KWH = 5e-6
"""What a home with a plug-in device counts for each kWh by which a new plan departs from the last, to break ties."""


class Planner:
    """A `Planner` sets up one home's planning problems, and keeps the plan that the home follows.

    The market's signals are answered on the day's whole horizon. Re-plans during the day may have a rolling horizon.
    """

    def __init__(self, household: Household, methods: Sequence[Method]) -> None:
        self._home = household
        self._settings = household.settings
        self._methods = methods
        self.scheduler = household.scheduler_for(household.house)
        self._followed: Schedule | None = None
        self.steering: Steering | None = None
        self.charge: NetworkCharge | None = None
        """The mechanism's network tariff, if it has one."""
        self.sharing: SharingTerms | None = None
        """The terms of the home's energy community, if it plans with any."""
        self.promises: dict[str, Signal] = {}
        """The soft limits that the home has sold beside the market, over the day's horizon, by the service's name."""
        self.covered_peak_kw = 0.0
        """The power up to which the plans for the market count no peak fee."""
        self.time_limit_gaps: list[float] = []
        """The optimality gaps of the solves that have reached their time limit."""
        self.memory: dict[str, Any] = {}
        """What a user's controller has stored up to the present step."""

    @property
    def current(self) -> Schedule:
        """The latest schedule that the home follows, which after a re-plan may cover only a part of the horizon."""
        assert self._followed is not None
        return self._followed

    def day_problem(self, known: InformationSet) -> PlanningProblem:
        """Return the planning problem over the day's whole horizon, before any method or extension changes it."""
        window = slice(0, known.day.horizon.steps)
        return self._problem(known, window, growing=(), binary_until=0 if self._relaxes_switches else inf)

    def set_market_problem(self, known: InformationSet) -> None:
        """Give the scheduler the planning problem on which it answers the market's signals.

        A home that knows its conditions keeps the margins of midnight, so that only news changes its plan.
        """
        lead_steps = known.now if self._home.forecasts.settings.knows_conditions else 0
        problem = replace(self.day_problem(known), lead_steps=lead_steps)
        self._market_problem = self._set_problem(problem, known)
        self.covered_peak_kw = self._market_problem.rates.reached_kw

    def set_draft_problem(self, known: InformationSet, terms: SharingTerms) -> None:
        """Do as `set_market_problem` under other terms of the community's, without taking those on."""
        kept, self.sharing = self.sharing, terms
        self.set_market_problem(known)
        self.sharing = kept

    def try_with(self, name: str, extension: MeterExtension, signal: Signal) -> Schedule:
        """Solve the market's problem once with one more extension, and leave that problem as it was."""
        problem = replace(self._market_problem, followed=self._followed)
        self.scheduler.set_problem(problem.extended(name, extension))
        schedule = self.schedule(signal)
        self.scheduler.set_problem(problem)
        return schedule

    def schedule(self, signal: Signal) -> Schedule:
        """Solve the present planning problem under a signal, and note the gap if the solve runs out of time."""
        schedule = self.scheduler.schedule(signal)
        if schedule.status == "time_limit":
            self.time_limit_gaps.append(schedule.gap)
        return schedule

    def follow(self, schedule: Schedule, is_own: bool = True) -> None:
        """Adopt a schedule that was made for the market, over the day's whole horizon, as the plan to carry out.

        One that `is_own` is the best within the home's terms. An offer need not be, so the home soon re-plans.
        """
        self._followed = schedule
        self.planned_kw = schedule.grid_kw.copy()
        """The planned net load by step of the day's horizon. Each re-plan overwrites the steps that it covers."""
        self._adopt({number: values.copy() for number, values in schedule.setpoints().items()})
        self.flexible_kw = schedule.flexible_kw() if self._settings.envelope else np.zeros(0)
        """The planned power of the devices in the flexibility envelope, if the home reports one."""
        self._is_own = is_own
        must_replan = self._relaxes_switches or self._settings.rolling is not None
        self.good_until = 0.0 if must_replan else inf
        """The step of the day from which the plan cannot be carried out as it stands."""

    def commitment(self, ordered: Signal) -> Signal:
        """Return the signal under which the home nominates in later auctions, given the limits that it has sold."""
        return ordered

    def revise(self, know: Callable[[], InformationSet], t: int, limits: Signal, upset: bool, is_regular: bool) -> None:
        """Re-plan at the start of step `t` if the plan is upset, has run out, or is out of date.

        `know` returns the present information set, and `limits` are the terms of the home's award. A plan is `upset` by
        a cut of the DSO's, or by a device that turns up. A step `is_regular` if new forecasts are taken in then.
        """
        if not self._home.has_ems:
            return
        if upset or t >= self.good_until:
            self.replan(know(), limits)
        elif is_regular:
            known = know()
            if not (self._is_own and self._waits_for_news) or self._has_news(known):
                self.replan(known, limits)
            else:
                self.planned_kw[t:] = with_latest_pv(self._home.house, self.current, self.setpoints, known)[t:]

    def is_upset(self, day: Day, home_state: HomeState, past_kw: Floats, now_kw: float) -> bool:
        """Tell whether a method needs a new plan, since the home is about to draw `now_kw`, more than it planned."""
        t = len(past_kw)
        if not self._methods or now_kw <= self.planned_kw[t] + 1e-6:
            return False
        planned_kw = np.concatenate([past_kw, self.planned_kw[t : day.steps]])
        expected_kw = np.where(np.arange(day.steps) == t, now_kw, planned_kw)
        return any(method.is_upset(day, home_state, planned_kw, expected_kw) for method in self._methods)

    def planned_setpoints(self, t: int) -> dict[int, Setpoint]:
        """Return the plan's setpoints for step `t`.

        Where the plan has the meter at zero, the battery (the device that `balances`) is left to its rule, which takes
        up any forecast error.
        """
        setpoints = {number: series[t] for number, series in self._setpoint_lists.items()}
        if self._free_battery is not None and abs(self.planned_kw[t]) < 1e-6:
            del setpoints[self._free_battery]
        return setpoints

    def _adopt(self, setpoints: dict[int, Floats]) -> None:
        """Keep the plan's setpoints, and also as plain numbers, with which the physics are quicker."""
        self.setpoints = setpoints
        self._setpoint_lists = {n: kw.tolist() if kw.ndim == 1 else list(kw) for n, kw in setpoints.items()}
        battery = None if self._home.forecasts.settings.knows_conditions else self._home.house.battery
        self._free_battery = battery if battery in setpoints else None

    def setpoints_now(self, know: Callable[[], InformationSet], real: Horizon, t: int) -> dict[int, Setpoint]:
        """Return what the devices are told in step `t`, whose true conditions are those of `real`.

        Here that is the plan. The subclass for a user's controller needs `know` and `real` to decide afresh.
        """
        return self.planned_setpoints(t)

    def _has_news(self, known: InformationSet) -> bool:
        home = self._home
        counts_peak = bool(home.tariff.peak or self.charge or self._settings.objective.peak_price_per_kw)
        return has_news(self.current, known, counts_peak)

    @property
    def _waits_for_news(self) -> bool:
        """Whether the home re-plans only on news. A method, a rolling horizon or a user's forecaster hides what is."""
        home = self._home
        is_hidden = any(method.hides_news for method in self._methods)
        return home.replanning == "on-news" and not (is_hidden or self._settings.rolling or home.forecasts.forecaster)

    def replan(self, known: InformationSet, limits: Signal, may_grow: bool = True, keeps_pv: bool = False) -> Schedule:
        """Make a new schedule within `limits`, follow it as far as it reaches, and return it.

        `may_grow` lets a rolling horizon merge steps far ahead into longer periods. If it `keeps_pv`, it curtails no
        more PV in the present step than it had planned to.
        """
        firm_until = max((method.firm_until for method in self._methods), default=0)
        window, growing = self._window(known, firm_until, may_grow and firm_until <= known.now)
        # On/off decisions are binary for so many steps from now, and shares of the time after that.
        whole_steps = (
            ceil((self._settings.whole_hours or 0) / known.day.horizon.hours) if self._relaxes_switches else inf
        )
        whole_steps = max(whole_steps, firm_until - known.now)
        problem = self._problem(known, window, growing, binary_until=known.now - window.start + whole_steps)
        if keeps_pv and (pv := self._home.house.pv) is not None:
            problem = replace(problem, least_pv_share=float(self.setpoints[pv][known.now]))
        if self._home.house.plugins:
            # With a plug-in device, the solver does not start from its last solution, and would jump between plans of
            # equal cost. `following` prices each kWh above and below the last plan.
            weight = np.full(len(self.planned_kw), INERTIA_PER_KWH)
            inertia = following(Steering(self.planned_kw.copy(), weight, weight), window, problem.horizon, "preference")
            problem = problem.extended("inertia", inertia)
        self._set_problem(replace(problem, is_replan=True), known)
        if not limits.is_empty:  # What has passed cannot be helped.
            limits = limits.only_in(slice(known.now, None), len(self.planned_kw)).within(window)
        self._followed, self._is_own = self.schedule(limits), True
        self.planned_kw[window] = self.current.grid_kw
        if self._settings.envelope:
            self.flexible_kw[window] = self.current.flexible_kw()
        for number, values in self.current.setpoints().items():
            if number not in self.setpoints:  # The device has only now turned up.
                self.setpoints[number] = np.zeros((len(self.planned_kw), *values.shape[1:]))
            self.setpoints[number][window] = values
        self._adopt(self.setpoints)
        # The plan runs out where its periods grow, or where its switches are relaxed.
        single_steps = next((k for k, length in enumerate(growing) if length > 1), window.stop - window.start)
        self.good_until = min(window.start + single_steps, known.now + whole_steps)
        return self.current

    @property
    def _relaxes_switches(self) -> bool:
        """Whether the home has on/off decisions that are planned as shares of the time beyond `whole_hours`."""
        return self._home.house.switches and self._settings.whole_hours is not None

    def _set_problem(self, problem: PlanningProblem, known: InformationSet) -> PlanningProblem:
        """Give the scheduler a problem with the methods' changes, promises, steering and tariff, and return it."""
        for method in self._methods:
            problem = method.shape(problem, known)
        for name, limits in self.promises.items():
            if not limits.is_empty:
                problem = problem.extended(name, promise(limits.within(known.within(problem.horizon)), problem.horizon))
        if self.sharing and self.sharing.is_capped:
            caps = beyond_caps(self.sharing, known.within(problem.horizon), problem.horizon)
            problem = problem.extended("sharing", caps)
        if self.steering:
            deviation_cost = following(self.steering, known.within(problem.horizon), problem.horizon, "steering")
            problem = problem.extended("steering", deviation_cost)
            if margin := self.steering.margin:
                if self.sharing:
                    margin = on_net_power(margin, problem.rates, self.planned_kw)
                problem = problem.extended("margin", lost_margin(margin))
        if self.charge:
            horizon = problem.horizon
            tariff = charged(self.charge, known.within(horizon), horizon, self._home.house.connection_kw)
            problem = problem.extended("network_tariff", tariff)
        self.scheduler.set_problem(replace(problem, followed=self._followed))
        return problem

    def _window(self, known: InformationSet, least_stop: int, may_grow: bool) -> tuple[slice, tuple[int, ...]]:
        """Return the steps of the day's horizon that a re-plan covers, and the number of steps in each of its periods.

        The second is empty if every period is one step. A rolling horizon begins on the hour, so that its periods line
        up with the prices and the shape of its MILP repeats. It is stretched to the step `least_stop` if it is shorter.
        """
        day = known.day
        rolling = self._settings.rolling
        if rolling is None:
            return slice(0, day.horizon.steps), ()
        per_hour = 60 // day.horizon.step_minutes
        hour_start = known.now - known.now % per_hour
        stop = min(max(hour_start + rolling.hours * per_hour, least_stop), day.horizon.steps)
        if rolling.ends_at_last_price:
            stop = min(stop, day.published_until(known.now))
        # A billing interval that does not divide the hour may have begun earlier, so the whole past is then kept.
        fee = self._home.tariff.peak
        first = 0 if fee and 60 % fee.interval_minutes else hour_start
        lengths = (1,) * (hour_start - first) + rolling.lengths(stop - hour_start, day.horizon.step_minutes)
        growing = lengths if may_grow and max(lengths) > 1 else ()
        return slice(first, stop), growing

    def _problem(
        self, known: InformationSet, window: slice, growing: tuple[int, ...], binary_until: float
    ) -> PlanningProblem:
        """Build the planning problem over the steps `window` of the day's horizon.

        `growing` has the number of steps in each period, or is empty if all have one. From the step `binary_until` of
        the window on, switches are relaxed. Devices that have no `span` of steps in the window are left out.
        """
        day = known.day
        timeline = day.horizon
        if window != slice(0, day.horizon.steps):
            timeline = day.horizon.window(window.start, window.stop - window.start)
        horizon = Horizon(
            timeline=timeline,
            first=day.first + window.start,
            conditions=known.conditions[window],
            now=known.now - window.start,
            growing=growing,
        )
        states = known.home_state.states
        if timeline is not day.horizon:
            devices = self._home.house.devices
            states = {number: state for number, state in states.items() if devices[number].span(horizon)}
        fee = self._home.tariff.peak
        reached_kw = known.home_state.peak_kw
        if fee and window.start:  # The day's steps before the window may have raised the peak.
            earlier_peaks_kw = fee.peaks_kw(known.past_kw[: window.start], day.horizon.window(0, window.start))
            reached_kw = max(reached_kw, *earlier_peaks_kw)
        rates = self._home.tariff.rates(known.spot_per_kwh[window], timeline, reached_kw)
        return PlanningProblem(
            horizon=horizon,
            states=states,
            rates=self.sharing.applied_to(rates, window) if self.sharing else rates,
            past_kw=known.past_kw[window],
            carbon_kg_per_kwh=known.carbon_kg_per_kwh[window],
            binary_until=binary_until,
        )

    def expected_kw(self, known: InformationSet) -> Floats:
        """Return the net load by step of the day: as metered so far, and as planned from now on."""
        return np.concatenate([known.past_kw, self.planned_kw[known.now : known.day.steps]])
