"""How a home decides: by an EMS that optimises, or passively by its devices' rules."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from math import inf
from typing import ClassVar, Protocol

import numpy as np
from pydantic import Field

from ...core.arrays import Floats
from ...core.errors import InfeasibleError
from ...core.parameters import Parameters
from ...core.solver import Accuracy, CompiledProgram, Inputs, Part, Program, PyomoProgram, Solution, power_range
from ...market.messages import Signal
from ...market.tariffs import Rates
from . import meter
from .horizon import Horizon
from .house import House, States, net_kw

NEED_WEIGHT = 1000.0
"""A unit of unmet need weighs this many times the highest price in play, so needs come first at any price."""
ROUGH_GAP = 0.2
"""In EUR. Rounding nearly always gets this close, and a skipped need never does."""
HOPED_GAP = 1e-4
"""A home's flexibility often costs it less than a cent a day, so its plans should be much closer than that."""
METER = 0


class SolverSettings(Parameters):
    """How a home's MILP is solved."""

    shorthand = "name"

    name: str = Field("compiled", description="compiled (quick), or a Pyomo solver such as highs or gurobi (slow)")
    absolute_gap: float = Field(0.002, gt=0, description="EUR by which a plan may miss the best cost")
    relative_gap: float = Field(1e-4, ge=0, lt=1, description="The same as a share of the cost, if that is more")
    time_limit_s: float = Field(30, gt=0, description="For one solve; reaching it is reported")

    def accuracy(self, signal: Signal, hoped_gap: float) -> Accuracy:
        gap = self.absolute_gap if signal.effort == "exact" else max(self.absolute_gap, ROUGH_GAP)
        return Accuracy(gap, self.relative_gap, self.time_limit_s, inf if signal.effort == "rough" else hoped_gap)

    def program(self, parts: list[Part], steps: int, balances: tuple[str, ...]) -> Program:
        if self.name == "compiled":
            return CompiledProgram(parts, steps, balances)
        return PyomoProgram(parts, balances, self.name)


@dataclass(frozen=True)
class Situation:
    """All that a controller knows when it plans."""

    horizon: Horizon
    states: States
    rates: Rates
    past_kw: Floats
    """What the meter showed in the horizon's past steps."""


@dataclass(frozen=True)
class Schedule:
    """A plan as the home itself knows it."""

    grid_kw: Floats
    money: float
    cost: float
    """Money, and the trifles that break ties."""
    gap: float
    shortfall_kwh: float
    setpoints: Callable[[], Mapping[int, Floats]]
    """For each device that does not follow its rule, over the horizon. Most schedules are never carried out."""
    devices_kw: Callable[[], Mapping[str, Floats]] = dict
    """The power of the same devices, by result column."""
    status: str = "optimal"
    overdraws: bool = False
    """No plan could keep within the connection."""


class Controller(Protocol):
    steerable: ClassVar[bool]

    def __init__(self, house: House, solver: SolverSettings) -> None: ...

    def consider(self, situation: Situation) -> None:
        """Take in what is known now. Any number of signals may follow."""

    def schedule(self, signal: Signal) -> Schedule: ...


class Ems:
    """Minimises the home's cost over the horizon, needs first."""

    steerable: ClassVar[bool] = True

    def __init__(self, house: House, solver: SolverSettings, hoped_gap: float = HOPED_GAP) -> None:
        self._house, self._solver, self._hoped_gap = house, solver, hoped_gap
        self._layout: tuple[int, list[Part]] | None = None

    def consider(self, situation: Situation, overdraw: bool = False) -> None:
        horizon = situation.horizon
        blocks = [self._house.devices[n].model(state, horizon) for n, state in situation.states.items()]
        # Past steps stay in the model as a fixed load, so that the basis stays warm and a peak fee sees them.
        base_kw = np.concatenate([situation.past_kw, horizon.conditions.load_kw[horizon.now :]])
        self._situation, self._overdraws = situation, overdraw
        self._reach_kw = self._reach(blocks, base_kw)
        blocks.insert(METER, meter.model(horizon, situation.rates, base_kw, self._reach_kw))
        parts = [part for part, _ in blocks]
        # Each horizon starts cold, so that how ties fall does not depend on the days before.
        if self._layout != (horizon.first, parts):
            self.program = self._solver.program(parts, horizon.steps, meter.balances(situation.rates))
            self._layout = (horizon.first, parts)
        for number, (_, inputs) in enumerate(blocks):
            self.program.update(number, inputs)

    def _reach(self, blocks: list[tuple[Part, Inputs]], base_kw: Floats) -> tuple[Floats, Floats]:
        """The lowest and highest net power in each step."""
        horizon, rates = self._situation.horizon, self._situation.rates
        highest = np.full(horizon.steps, float(self._house.connection_kw))
        lowest = -highest
        if self._overdraws:
            idle_kw = base_kw + power_range(blocks, horizon.steps)[1]
            lowest, highest = np.minimum(lowest, idle_kw), np.maximum(highest, idle_kw)
        elif rates.inverted:
            # The LP would import and export at once; the tighter these bounds, the less.
            least, _, most = power_range(blocks, horizon.steps)
            lowest, highest = np.maximum(lowest, base_kw + least), np.minimum(highest, base_kw + most)
        lowest[: horizon.now] = highest[: horizon.now] = self._situation.past_kw
        return lowest, highest

    def weights(self, signal: Signal) -> dict[str, float]:
        rates = self._situation.rates
        prices = (rates.buy_per_kwh, rates.sell_per_kwh, signal.adder_per_kwh, signal.excess_per_kwh)
        level = sum(float(np.abs(price).max()) for price in prices)
        level += rates.peak.price_per_kw / self._situation.horizon.hours if rates.peak else 0
        return {"cost": 1.0, "preference": 1.0, "signal": 1.0, "unmet": NEED_WEIGHT * max(level, 1.0)}

    def schedule(self, signal: Signal) -> Schedule:
        try:
            solution = self._solve(signal)
        except InfeasibleError:
            if self._overdraws:
                raise
            self.consider(self._situation, overdraw=True)
            solution = self._solve(signal)
        money = solution.total("cost")
        return Schedule(
            grid_kw=solution.value(METER, "grid_kw"),
            money=money,
            cost=money + solution.total("preference"),
            gap=solution.objective - solution.bound,
            shortfall_kwh=solution.total("shortfall_kwh"),
            setpoints=partial(self._setpoints, solution, self._situation),
            devices_kw=partial(self._devices_kw, solution, self._situation),
            status=solution.status,
            overdraws=self._overdraws,
        )

    def _solve(self, signal: Signal) -> Solution:
        self.program.update(METER, meter.signal_inputs(signal, self._reach_kw))
        return self.program.solve(self.weights(signal), self._solver.accuracy(signal, self._hoped_gap))

    def _setpoints(self, solution: Solution, situation: Situation) -> dict[int, Floats]:
        horizon, setpoints = situation.horizon, {}
        for part, number in enumerate(situation.states, start=METER + 1):
            device, setpoints[number] = self._house.devices[number], np.zeros(horizon.steps)
            span = device.span(horizon)
            setpoints[number][span.start : span.stop] = device.setpoints(partial(solution.value, part), horizon)
        return setpoints

    def _devices_kw(self, solution: Solution, situation: Situation) -> dict[str, Floats]:
        columns: dict[str, Floats] = {}
        for part, number in enumerate(situation.states, start=METER + 1):
            device, horizon = self._house.devices[number], situation.horizon
            span, column = device.span(horizon), columns.setdefault(device.column, np.zeros(horizon.steps))
            column[span.start : span.stop] += solution.value(part, "power_kw")
        return columns


class Passive:
    """Follows its devices' rules whatever the price. Its plan is a forecast of what they will do."""

    steerable: ClassVar[bool] = False

    def __init__(self, house: House, solver: SolverSettings) -> None:
        self._house = house

    def consider(self, situation: Situation) -> None:
        horizon = situation.horizon
        steps = list(self._house.play(situation.states, {}, horizon))
        ahead_kw = [net_kw(outcomes, horizon, t) for t, outcomes in enumerate(steps, start=horizon.now)]
        grid_kw = np.concatenate([situation.past_kw, ahead_kw])
        shortfall_kwh = sum(outcome.shortfall_kwh for outcomes in steps for outcome in outcomes.values())
        bill = situation.rates.bill(grid_kw, horizon.timeline)
        self._schedule = Schedule(grid_kw, bill, bill, 0.0, shortfall_kwh, dict)

    def schedule(self, signal: Signal) -> Schedule:
        return self._schedule


CONTROLLERS: dict[str, type[Controller]] = {"ems": Ems, "passive": Passive}
