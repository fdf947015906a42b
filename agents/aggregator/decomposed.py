"""The best position over homes that keep their models private: column generation, as in the market's auction.

The master has the aggregator's own block in place of the DSO's requests. Its prices may leave the best so far only
within a box, which widens while they press against it.
"""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
from scipy import sparse

from ...core.arrays import Floats
from ...core.solver import CompiledProgram
from ...core.solver.highs import by_rows, check, load, new_highs, run_lp
from ...market.messages import Plan, PlanQuery, Signal, power_of
from .position import LEAST_GAP, NET_POWER, BestPosition, BidTerms

FIRST_BOX_PER_KWH, BOX_GROWTH, BOX_SHRINKAGE = 0.005, 1.5, 0.6
PENALTY_GAP = 0.005
"""Where no plan keeps the limits, the closest is found to within this share of its penalty."""


class _Master:
    """A column for each offer, as its change from the home's baseline, and a row for each home after the block's."""

    def __init__(self, terms: BidTerms, baselines: Sequence[Plan]) -> None:
        self._terms, self._baselines = terms, baselines
        self._baseline_kw = power_of(baselines)
        (homes, self._steps), (part, inputs) = self._baseline_kw.shape, terms.block(self._baseline_kw.sum(axis=0))
        self._block = CompiledProgram([part], (1,) * self._steps, (NET_POWER,))
        self._block.update(0, inputs)
        own, self._offset = self._block.linear({"position": 1.0})
        self._highs, (self._first_home_row, self._first_box) = new_highs(presolve="off"), own.matrix.shape
        load(self._highs, own)
        check(self._highs.addRows(homes, np.full(homes, -np.inf), np.ones(homes), 0, np.zeros(homes, np.int32), [], []))
        self._add_columns(np.zeros(2 * self._steps), np.vstack([-np.eye(self._steps), np.eye(self._steps)]), None)
        self.offers: list[tuple[int, Plan]] = []

    def add(self, offers: Sequence[tuple[int, Plan]]) -> None:
        if offers:
            homes = [home for home, _ in offers]
            asks = np.array([plan.cost - self._baselines[home].cost for home, plan in offers])
            self._add_columns(asks, np.array([plan.grid_kw for _, plan in offers]) - self._baseline_kw[homes], homes)
            self.offers += offers

    def _add_columns(self, costs: Floats, power_kw: Floats, homes: list[int] | None) -> None:
        """The box's columns belong to no home: they buy and sell power at its edges."""
        count, (column, step) = len(costs), np.nonzero(np.abs(power_kw) > 1e-8)
        entries = [(power_kw[column, step], column, step)]
        entries += [(np.ones(count), np.arange(count), self._first_home_row + np.array(homes))] if homes else []
        values, columns, rows = map(np.concatenate, zip(*entries, strict=True))
        matrix = sparse.csr_array((values, (columns, rows)), shape=(count, self._highs.getNumRow()))
        bounds = (np.zeros(count), np.full(count, np.inf))
        check(self._highs.addCols(count, costs, *bounds, *by_rows(matrix)))

    def solve(self, centre: Floats | None, width: float = 0.0) -> None:
        """Without a centre there is no box."""
        box, hours = self._first_box + np.arange(2 * self._steps), self._terms.hours
        if centre is None:
            check(self._highs.changeColsBounds(len(box), box, np.zeros(len(box)), np.zeros(len(box))))
        else:
            check(self._highs.changeColsBounds(len(box), box, np.zeros(len(box)), np.full(len(box), np.inf)))
            check(self._highs.changeColsCost(len(box), box, hours * np.r_[centre + width, width - centre]))
        run_lp(self._highs)
        solution = self._highs.getSolution()
        self._x, duals = np.array(solution.col_value), np.array(solution.row_dual)
        self.adder_per_kwh, self._home_duals = -duals[: self._steps] / hours, duals[self._first_home_row :]
        self.objective = self._highs.getInfo().objective_function_value + self._offset
        self.penalty = float(self._block.value(self._x, 0, "penalties")[0])
        self.boxed = bool(self._x[box].max() > 1e-6)

    def gains(self, plans: Mapping[int, Plan]) -> Floats:
        """By how much each home's plan would lower the objective, at the present prices."""
        change_kw = np.array([plan.grid_kw for plan in plans.values()]) - self._baseline_kw
        asks = np.array([plan.cost - free.cost for plan, free in zip(plans.values(), self._baselines, strict=True)])
        return np.asarray(np.maximum(self._home_duals - asks - self._terms.hours * change_kw @ self.adder_per_kwh, 0))

    def outcome(self, search: tuple[float, bool, int]) -> BestPosition:
        plans_kw, cost = self._baseline_kw.copy(), sum(plan.cost for plan in self._baselines)
        for (home, plan), share in zip(self.offers, self._x[self._first_box + 2 * self._steps :], strict=True):
            plans_kw[home] += share * (plan.grid_kw - self._baseline_kw[home])
            cost += share * (plan.cost - self._baselines[home].cost)
        # The block has priced the baselines as if they were margin.
        cost -= self._terms.hours * float(self._terms.reference_per_kwh @ self._baseline_kw.sum(axis=0))
        return BestPosition.read(self._terms, partial(self._block.value, self._x, 0), plans_kw, cost, search)


class DecomposedPortfolio:
    """Later calls start from the offers and prices of the first."""

    def __init__(self, baselines: Sequence[Plan], query: PlanQuery, gap: float, max_rounds: int) -> None:
        self._baselines, self._query, self._gap, self._max_rounds = baselines, query, gap, max_rounds
        self._kept: tuple[list[tuple[int, Plan]], Floats] | None = None

    def best(self, terms: BidTerms) -> BestPosition:
        master, shift = _Master(terms, self._baselines), terms.prices.mean_spot - terms.reference_per_kwh
        offers, scarcity = self._kept or ([], 0 * shift)
        master.add(offers)
        free_cost = sum(plan.cost for plan in self._baselines)
        allowed_gap = max(self._gap * abs(free_cost), LEAST_GAP)
        centre, width, bound, rounds, closed = shift + scarcity, FIRST_BOX_PER_KWH, -np.inf, 0, False
        while not closed and rounds < self._max_rounds:
            master.solve(centre, width)
            adder, boxed = master.adder_per_kwh, master.boxed
            plans, rounds = self._answers(adder), rounds + 1
            gains = master.gains(plans)
            if master.objective - gains.sum() > bound:
                bound, centre, width = master.objective - gains.sum(), adder, width * (BOX_GROWTH if boxed else 1)
            else:
                width *= BOX_GROWTH if gains.sum() < allowed_gap else BOX_SHRINKAGE
            master.add([(home, plans[home]) for home in np.flatnonzero(gains > 1e-7).tolist()])
            master.solve(None)
            closed = master.objective - bound <= max(allowed_gap, PENALTY_GAP * master.penalty)
        self._kept = self._kept or (master.offers, centre - shift)
        return master.outcome((max(master.objective - bound, 0.0), closed, rounds))

    def _answers(self, adder_per_kwh: Floats) -> Mapping[int, Plan]:
        homes = range(len(self._baselines))
        if np.abs(adder_per_kwh).max() < 1e-9:
            return dict(enumerate(self._baselines))
        return self._query(dict.fromkeys(homes, Signal(adder_per_kwh, effort="fair")))
