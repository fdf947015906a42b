"""The EMS: the blocks of a home's meter and devices as one MILP, solved again for each signal."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ....core.arrays import Floats
from ....core.errors import InfeasibleError, PluginError
from ....core.solver import BlockSpec, FilledBlock, Inputs, Solution, power_range, with_extensions
from ....market.messages import Signal
from ..devices.base import BlockOptions
from ..house import House
from . import charge, meter
from .base import DisclosedModel, PlanningProblem, Schedule
from .objective import Objective
from .solution_reader import METER, SolutionReader
from .solving import SolverSettings

NEED_WEIGHT = 1000.0
"""A unit of unmet need weighs this many times the highest price in play, so needs come first at any price."""
HOPED_GAP = 1e-4
"""A home's flexibility often costs it less than a cent a day, so its plans should be much closer than that."""
LEAST_COST = Objective()


class Ems:
    """Minimises the home's objective over the horizon, needs first."""

    def __init__(
        self, house: House, solver: SolverSettings, objective: Objective = LEAST_COST, hoped_gap: float = HOPED_GAP
    ) -> None:
        self._house, self._solver, self._objective, self._hoped_gap = house, solver, objective, hoped_gap
        self._aims, self._unmet = objective.weights, 0.0
        self._layout: tuple[int, tuple[int, ...], list[BlockSpec]] | None = None

    def set_problem(self, problem: PlanningProblem, overdraw: bool = False) -> None:
        horizon, house, aims = problem.horizon, self._house, self._aims
        options = BlockOptions(
            whole_until=problem.whole_until,
            room_weight=aims.room_weight,
            car_weight=aims.car_weight,
            shares_rooms=house.shares_rooms,
            may_discharge=problem.may_discharge,
            cyclic=problem.cyclic,
            inverter_kw=house.inverter_kw,
            export_limit_kw=house.export_limit_kw,
        )
        blocks = [house.devices[n].model(state, horizon, options) for n, state in problem.states.items()]
        # Past steps stay in the model as a fixed load, so that the basis stays warm and a peak fee sees them.
        base_kw = horizon.mean(np.concatenate([problem.past_kw, horizon.conditions.load_kw[horizon.now :]]))
        self._problem, self._overdraws = problem, overdraw
        self._reach_kw = self._reach(blocks, base_kw)
        extensions = {**self._objective.extensions(problem), **problem.extensions}
        self._extension_level = sum(extension.price_per_kwh for extension in extensions.values())
        connection = meter.model(house, problem, base_kw, self._reach_kw)
        blocks.insert(
            METER, with_extensions(connection, **{name: extension.block for name, extension in extensions.items()})
        )
        self._blocks, self._balances = blocks, meter.balances(house, problem.rates)
        # Each horizon starts cold, so that how ties fall does not depend on the days before.
        if self._layout != (layout := (horizon.first, horizon.growing, [part for part, _ in blocks])):
            self.program, self._layout = self._solver.program(layout[2], horizon.lengths, self._balances), layout
        for number, (_, inputs) in enumerate(blocks):
            self.program.update(number, inputs)

    def disclose_model(self) -> DisclosedModel:
        (part, inputs), *devices = self._blocks
        free = meter.signal_inputs(Signal(), self._problem.horizon, self._reach_kw)
        return DisclosedModel([(part, {**inputs, **free}), *devices], self._balances, self.weights(Signal()))

    def revise(self, extension: str, inputs: Inputs) -> None:
        """Change some inputs of a clause that it has considered."""
        self.program.update(METER, {f"{extension}.{name}": values for name, values in inputs.items()})

    def _reach(self, blocks: list[FilledBlock], base_kw: Floats) -> tuple[Floats, Floats]:
        """The lowest and highest net power in each period."""
        horizon, rates = self._problem.horizon, self._problem.rates
        highest = np.full(horizon.periods, float(self._house.connection_kw))
        lowest = -np.minimum(highest, self._house.export_limit_kw)
        if self._overdraws:
            # An appliance that is under way may be bound to go on, so any may pass the limit.
            appliances_kw = power_range([block for block in blocks if block[0].fine], horizon.lengths)[2]
            idle_kw = base_kw + power_range([block for block in blocks if not block[0].fine], horizon.lengths)[1]
            lowest, highest = np.minimum(lowest, idle_kw), np.maximum(highest, idle_kw + appliances_kw)
        elif rates.inverted:
            # The LP would import and export at once; the tighter these bounds, the less.
            least, _, most = power_range(blocks, horizon.lengths)
            lowest, highest = np.maximum(lowest, base_kw + least), np.minimum(highest, base_kw + most)
        lowest[: horizon.now] = highest[: horizon.now] = self._problem.past_kw
        return lowest, highest

    def weights(self, signal: Signal) -> dict[str, float]:
        rates, money_weight = self._problem.rates, self._aims.money_weight
        prices = (rates.buy_per_kwh, rates.sell_per_kwh, signal.adder_per_kwh, signal.excess_per_kwh)
        level = sum(float(np.abs(price).max()) for price in prices) + self._extension_level
        level += rates.peak.price_per_kw / self._problem.horizon.hours if rates.peak else 0
        need_weight = NEED_WEIGHT * max(level, 1.0) * max(money_weight, 1.0)
        billed = {"cost": money_weight, charge.TERM: money_weight * signal.charged}
        return billed | {"preference": 1.0, "signal": 1.0, "unmet": need_weight}

    def schedule(self, signal: Signal, relaxed: bool = False) -> Schedule:
        try:
            return self.read(self.solve(signal, relaxed), signal.charged)
        except InfeasibleError:
            if not self._overdraws:
                self.set_problem(self._problem, overdraw=True)
                return self.schedule(signal, relaxed)
            if not self._house.plugins:
                raise
            labels = " or ".join(device.plugin_label() for device in self._house.plugins)
            raise PluginError(
                f"no plan meets the equations of {labels}; let a need that cannot be met go into `shortfall_kwh`"
            ) from None

    def adjust(self, signal: Signal) -> Schedule:
        """Its appliances keep their starts, unless it then passes the signal's limits or meets fewer needs."""
        unmet = self._unmet
        with suppress(InfeasibleError):
            solution = self.solve(signal, kept=True)
            if solution.bound > -np.inf or (solution.total("signal") < 1e-6 and self._unmet < unmet + 1e-6):
                return self.read(solution, signal.charged)
        return self.schedule(signal)

    def solve(self, signal: Signal, relaxed: bool = False, kept: bool = False) -> Solution:
        self.program.update(METER, meter.signal_inputs(signal, self._problem.horizon, self._reach_kw))
        accuracy = self._solver.accuracy(signal, self._hoped_gap)
        solution = self.program.solve(self.weights(signal), replace(accuracy, relaxed=relaxed, kept=kept))
        self._unmet = solution.total("unmet")
        return solution

    def read(self, solution: Solution, charged: bool = True) -> Schedule:
        money, horizon = solution.total("cost"), self._problem.horizon
        levied = self._aims.money_weight * solution.total(charge.TERM) if charged else 0.0
        assert self._layout is not None
        placed = SolutionReader(self._house, horizon, list(zip(self._problem.states, self._layout[2][1:], strict=True)))
        return Schedule(
            horizon=horizon,
            grid_kw=horizon.spread(solution.value(METER, "grid_kw")),
            money=money,
            cost=self._aims.money_weight * money + levied + solution.total("preference"),
            gap=solution.objective - solution.bound,
            shortfall_kwh=solution.total("shortfall_kwh"),
            flexible_kw=partial(placed.flexible_kw, solution),
            setpoints=partial(placed.setpoints, solution),
            devices_kw=partial(placed.devices_kw, solution),
            extension_value=partial(solution.value, METER),
            status=solution.status,
            overdraws=self._overdraws,
            charge=levied,
        )
