"""An aggregator's best position, found by column generation over homes that keep their models private.

The method is that of the flexibility market's auction, with the aggregator's own block (`position.py`) in place of the
DSO's requests. A master problem mixes the plans that the homes have offered so far. Its dual prices go to the homes as
a price adder, and their answers become new offers, until the Lagrangian bound is close to the master's cost.

To keep the prices from jumping, they must stay within a box around the best prices so far. The box widens while they
press against it. `AggregatorAgent` uses this to bid, with `direct.py` as the alternative, and a community to find its
joint optimum.
"""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
from scipy import sparse

from ...core.arrays import Floats
from ...core.solver import CompiledProgram
from ...core.solver.highs import by_rows, check, load, new_highs, run_lp
from ...market.messages import Effort, Plan, PlanQuery, Signal, power_of
from .position import LEAST_GAP, NET_POWER, BestPosition, BidTerms
from .price_takers import NO_PRICE_TAKERS, PriceTakers

FIRST_BOX_PER_KWH, BOX_GROWTH, BOX_SHRINKAGE = 0.005, 1.5, 0.6
"""How far prices may first lie from the box's centre, and the factors by which a round widens or narrows the box."""
PENALTY_GAP = 0.005
"""Where no plans keep the limits, the closest are found to within this share of their penalty."""


class _MasterProblem:
    """The linear programme that chooses a position, and a mix of the offered plans for each home.

    Its rows are those of the aggregator's block, beginning with the power balance of each step, and then one for each
    home, which holds the shares of its offers to a sum of 1 at most. Its columns are the block's, then two a step for
    the box, and then one for each offer, as its change from the home's baseline.
    """

    def __init__(self, terms: BidTerms, baselines: Sequence[Plan]) -> None:
        self._terms, self._baselines = terms, baselines
        self._baseline_kw = power_of(baselines)
        homes, self._steps = self._baseline_kw.shape
        spec, inputs = terms.block(self._baseline_kw.sum(axis=0))
        # One block, in periods of one step, with the power balance as its only balance.
        self._block = CompiledProgram([spec], (1,) * self._steps, (NET_POWER,))
        self._block.update(0, inputs)
        # The objective is the block's expression `position`, and `_offset` is its constant part.
        block_lp, self._offset = self._block.linear({"position": 1.0})
        self._first_home_row, self._first_box_column = len(block_lp.row_lower), len(block_lp.cost)
        self._highs = new_highs(presolve="off")
        load(self._highs, block_lp)
        # The homes' rows start empty. What a home's shares lack of 1 stays with its baseline.
        check(self._highs.addRows(homes, np.full(homes, -np.inf), np.ones(homes), 0, np.zeros(homes, np.int32), [], []))
        box_kw = np.vstack([-np.eye(self._steps), np.eye(self._steps)])
        self._add_columns(np.zeros(2 * self._steps), box_kw, homes=None)
        self.offers: list[tuple[int, Plan]] = []

    def add(self, offers: Sequence[tuple[int, Plan]]) -> None:
        """Add a column for each offer, which is a pair of a home's number and a plan."""
        if offers:
            homes = [home for home, _ in offers]
            asks = np.array([plan.cost - self._baselines[home].cost for home, plan in offers])
            self._add_columns(asks, np.array([plan.grid_kw for _, plan in offers]) - self._baseline_kw[homes], homes)
            self.offers += offers

    def _add_columns(self, costs: Floats, power_kw: Floats, homes: list[int] | None) -> None:
        """Add a column for each row of `power_kw`, which is by column and step.

        `homes` has the home of each column. It is None for the box's columns, which buy and sell power at the prices of
        the box's edges, and so keep the dual prices between those.
        """
        count = len(costs)
        columns, rows = np.nonzero(np.abs(power_kw) > 1e-8)
        values = power_kw[columns, rows]
        if homes:
            values = np.concatenate([values, np.ones(count)])
            columns = np.concatenate([columns, np.arange(count)])
            rows = np.concatenate([rows, self._first_home_row + np.array(homes)])
        matrix = sparse.csr_array((values, (columns, rows)), shape=(count, self._highs.getNumRow()))
        check(self._highs.addCols(count, costs, np.zeros(count), np.full(count, np.inf), *by_rows(matrix)))

    def solve(self, centre: Floats | None, width: float = 0.0) -> None:
        """Solve with the price of each step held within `width` of `centre`, or without a box if that is None.

        This sets `adder_per_kwh` (the dual prices), `objective`, `penalty` (the part of the objective that is for
        broken limits) and `boxed` (whether any price presses against the box).
        """
        box = self._first_box_column + np.arange(2 * self._steps)
        hours = self._terms.hours
        if centre is None:
            check(self._highs.changeColsBounds(len(box), box, np.zeros(len(box)), np.zeros(len(box))))
        else:
            check(self._highs.changeColsBounds(len(box), box, np.zeros(len(box)), np.full(len(box), np.inf)))
            check(self._highs.changeColsCost(len(box), box, hours * np.r_[centre + width, width - centre]))
        run_lp(self._highs)
        solution = self._highs.getSolution()
        self._x, duals = np.array(solution.col_value), np.array(solution.row_dual)
        self.adder_per_kwh = -duals[: self._steps] / hours
        self._home_duals = duals[self._first_home_row :]
        self.objective = self._highs.getInfo().objective_function_value + self._offset
        self.penalty = float(self._block.value(self._x, 0, "penalties")[0])
        self.boxed = bool(self._x[box].max() > 1e-6)

    def gains(self, plans: Mapping[int, Plan]) -> Floats:
        """Return for each home by how much its plan would lower the objective at the present prices, or 0."""
        change_kw = np.array([plan.grid_kw for plan in plans.values()]) - self._baseline_kw
        asks = np.array([plan.cost - free.cost for plan, free in zip(plans.values(), self._baselines, strict=True)])
        # This is minus the reduced cost of the plan's column.
        return np.asarray(np.maximum(self._home_duals - asks - self._terms.hours * change_kw @ self.adder_per_kwh, 0))

    def outcome(self, search: tuple[float, bool, int]) -> BestPosition:
        """Read the last solution as a `BestPosition`, with `search` as its `gap`, `closed` and `rounds`."""
        plans_kw = self._baseline_kw.copy()
        cost = sum(plan.cost for plan in self._baselines)
        shares = self._x[self._first_box_column + 2 * self._steps :]
        for (home, plan), share in zip(self.offers, shares, strict=True):
            plans_kw[home] += share * (plan.grid_kw - self._baseline_kw[home])
            cost += share * (plan.cost - self._baselines[home].cost)
        # The block took the baselines as fixed power and charged them in full, so their reference cost comes off here.
        cost -= self._terms.hours * float(self._terms.reference_per_kwh @ self._baseline_kw.sum(axis=0))
        return BestPosition.read(self._terms, partial(self._block.value, self._x, 0), plans_kw, cost, search)


class DecomposedPortfolio:
    """A `DecomposedPortfolio` finds the best position by putting prices to the homes through `query`.

    `baselines` are the homes' plans without a price adder. The search ends within the share `gap` of their cost, or
    after `max_rounds`. The `takers` have no part in it.
    """

    def __init__(
        self,
        baselines: Sequence[Plan],
        query: PlanQuery,
        gap: float,
        max_rounds: int,
        takers: PriceTakers = NO_PRICE_TAKERS,
        first_box_per_kwh: float = FIRST_BOX_PER_KWH,
    ) -> None:
        self._baselines, self._query, self._takers = baselines, query, takers
        self._gap, self._max_rounds, self._first_box_per_kwh = gap, max_rounds, first_box_per_kwh
        self._warm_start: tuple[list[tuple[int, Plan]], Floats] | None = None
        """The first search's offers, and its best prices less the shift of the spot price. Later ones start here."""

    def start_from(self, offers: list[tuple[int, Plan]], adder_per_kwh: Floats) -> None:
        """Have all further searches begin with these offers, and at these prices beyond the shift of the spot price."""
        self._warm_start = offers, adder_per_kwh

    def best(self, terms: BidTerms) -> BestPosition:
        """Return the best position on these terms, with a mix of plans for each home."""
        baselines = self._takers.plans(self._baselines, terms)
        master = _MasterProblem(terms, baselines)
        spot_shift = terms.spot_shift  # The first guess of the adder.
        offers, kept_adder = self._warm_start or ([], 0 * spot_shift)
        master.add(offers)
        baseline_cost = sum(plan.cost for plan in self._baselines)
        allowed_gap = max(self._gap * abs(baseline_cost), LEAST_GAP)
        centre, width = spot_shift + kept_adder, self._first_box_per_kwh
        bound = -np.inf
        rounds, closed = 0, False
        while not closed and rounds < self._max_rounds:
            rounds += 1
            master.solve(centre, width)
            plans = self._answers(baselines, master.adder_per_kwh, terms.effort)
            gains = master.gains(plans)
            # The Lagrangian bound at these prices.
            round_bound = master.objective - gains.sum()
            if round_bound > bound:
                bound, centre = round_bound, master.adder_per_kwh
                if master.boxed:
                    width *= BOX_GROWTH
            else:
                # No better bound: widen the box if the homes have little to add within it, and else narrow it.
                width *= BOX_GROWTH if gains.sum() < allowed_gap else BOX_SHRINKAGE
            master.add([(home, plans[home]) for home in np.flatnonzero(gains > 1e-7).tolist()])
            master.solve(None)
            closed = master.objective - bound <= max(allowed_gap, PENALTY_GAP * master.penalty)
        if self._warm_start is None:
            self.start_from(master.offers, centre - spot_shift)
        return master.outcome((max(master.objective - bound, 0.0), closed, rounds))

    def _answers(self, baselines: Sequence[Plan], adder_per_kwh: Floats, effort: Effort) -> Mapping[int, Plan]:
        """Return each home's plan under this price adder. For a price taker, or an adder of 0, that is its baseline."""
        plans = dict(enumerate(baselines))
        if np.abs(adder_per_kwh).max() < 1e-9:
            return plans
        homes = [home for home in plans if home not in self._takers.homes]
        return plans | dict(self._query(dict.fromkeys(homes, Signal(adder_per_kwh, effort=effort))))
