"""The search from a model's linear relaxation to a mixed-integer solution within a proven gap.

`CompiledProgram` makes one `Search` for each solve. A valid solution has integer values in its integer columns, and at
most one member above zero in each *group* (an exclusive, or SOS1, set). A group with more is *broken*. The *gap* is the
best valid solution's objective less the proven lower bound. `Discrete.holds(x)` tells whether `x` is valid.

The cheapest means that closes the gap is used: first rounding, then a few branches on the warm-started linear programme
(LP), and only then HiGHS's MILP solver, whose start alone costs as much as a hundred warm solves.
"""

import heapq
import time
from collections.abc import Callable
from itertools import count
from math import inf

import highspy
import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints
from ..errors import InfeasibleError, SolverError
from .discrete import Bounds, Discrete
from .highs import Entries, Matrices, check, load, new_highs
from .lp import Lp
from .program import Accuracy, Status

MAX_BRANCHES = 120
MAX_BROKEN_GROUPS = 8
"""With more broken groups than this, a few branches cannot close the gap."""
MILP_OPTIONS = {
    "mip_allow_cut_separation_at_nodes": False,
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 2,
}
"""The features of HiGHS that are off or cut short. On small models with a good start they cost more than they save."""


class Search:
    """One solve of a model.

    After `run` or `relax`, `x` is the best solution, `objective` its objective, and `bound` the proven lower
    bound on any objective.
    """

    def __init__(self, lp: Lp, discrete: Discrete, gap: Callable[[Floats], float]) -> None:
        """Prepare to solve the model in `lp`. `gap(x)` gives the gap that is allowed for the solution `x`."""
        self._lp = lp
        self._discrete = discrete
        self._gap = gap
        self.x: Floats = np.empty(0)
        self.objective, self.bound = inf, -inf
        self._allowed_gap = 0.0
        self._proven = False
        """Whether the MILP solver has proven the best solution to be within the allowed gap."""
        self._seen_broken: Ints = np.empty(0, np.intp)

    def run(self, accuracy: Accuracy) -> Status:
        """Search until the gap is closed or the time is up, and return which of the two happened.

        Only the MILP solver heeds the time limit.
        """
        deadline = time.monotonic() + accuracy.time_limit_s
        root = (self._lp.model.lower, self._lp.model.upper)
        relaxed = self._lp.solve(self._lp.model.lower, self._lp.model.upper)
        self.bound = self._objective_of(relaxed)
        if self._discrete.holds(relaxed):
            self.x, self.objective = relaxed, self.bound
            return "optimal"
        self._round(relaxed, root)
        broken = self._discrete.broken_groups(relaxed)
        if len(broken) <= MAX_BROKEN_GROUPS:
            self._branch(relaxed, root, accuracy)
        elif not self._gap_closed or self.objective - self.bound > accuracy.hoped_gap:
            self._round(relaxed, root, groups_at_once=1)
        if not self._gap_closed:
            self._solve_milp(root, deadline)
        if self.objective == inf:
            raise SolverError(f"no solution was found within the time limit of {accuracy.time_limit_s:g} s")
        self.bound = min(self.bound, self.objective)
        return "optimal" if self._gap_closed else "time_limit"

    def relax(self) -> Status:
        """Solve only the linear relaxation, in place of `run`."""
        self._keep_if_better(self._lp.solve(self._lp.model.lower, self._lp.model.upper))
        self.bound = self.objective
        return "optimal"

    @property
    def _gap_closed(self) -> bool:
        """Whether the best solution is known to be within the allowed gap of the optimum."""
        return self._proven or self.objective - self.bound <= self._allowed_gap + 1e-9

    def _objective_of(self, x: Floats) -> float:
        return float(self._lp.model.cost @ x)

    def _keep_if_better(self, x: Floats) -> None:
        objective = self._objective_of(x)
        if objective < self.objective:
            self.x, self.objective = x, objective
            self._allowed_gap = self._gap(x)

    def _solve_lp(self, bounds: Bounds) -> Floats | None:
        """Return the solution of the linear relaxation within `bounds`, or None if there is none."""
        try:
            return self._lp.solve(*bounds, may_fail=True)
        except InfeasibleError:
            return None

    def _round(self, x: Floats | None, bounds: Bounds, groups_at_once: int | None = None) -> None:
        """Round the relaxed solution `x` and solve again, until it is valid or infeasible. Keep it if it is the best.

        Each pass settles at least one group or column for good, so this ends. One group at a time is slower, but lets
        the others make up for each rounding error.
        """
        while x is not None:
            # HiGHS may call a solution optimal that is a millionth beyond a bound, which no rounding would mend.
            within = x.clip(*bounds)
            if self._discrete.holds(within):
                self._keep_if_better(x)
                return
            self._seen_broken = np.union1d(self._seen_broken, self._discrete.broken_groups(within))
            bounds = self._discrete.rounded(within, bounds, groups_at_once)
            x = self._solve_lp(bounds)

    def _branch(self, relaxed: Floats, root: Bounds, accuracy: Accuracy) -> None:
        """Run a best-first branch and bound from the relaxed solution, for at most `MAX_BRANCHES` nodes."""
        pivot_limit = self._lp.pivots + accuracy.hopeful_pivots
        order = count()  # It breaks ties between nodes of equal objective.
        nodes = [(self.bound, next(order), relaxed, root)]
        for _ in range(MAX_BRANCHES):
            is_as_hoped = self.objective - self.bound <= accuracy.hoped_gap
            if self._gap_closed and (is_as_hoped or self._lp.pivots > pivot_limit):
                return
            _, _, parent, bounds = heapq.heappop(nodes)
            for narrower in self._discrete.branches(parent, bounds):
                x = self._solve_lp(narrower)
                if x is None:
                    continue
                if self._discrete.holds(x):
                    self._keep_if_better(x)
                else:
                    heapq.heappush(nodes, (self._objective_of(x), next(order), x, narrower))
            if not nodes and self.objective == inf:
                raise InfeasibleError("the hard constraints cannot all be kept with whole decisions")
            self.bound = min(nodes[0][0] if nodes else inf, self.objective)

    def _solve_milp(self, root: Bounds, deadline: float) -> None:
        """Close the gap with HiGHS's MILP solver.

        Only the groups that have been seen broken get binaries. If the answer breaks others, they are added and the
        MILP is solved again.
        """
        while not self._gap_closed and (seconds := deadline - time.monotonic()) > 0:
            groups = self._seen_broken
            highs = self._build_milp(groups, seconds)
            highs.run()
            status = highs.getModelStatus()
            if status == highspy.HighsModelStatus.kInfeasible and self.objective == inf:
                raise InfeasibleError("the hard constraints cannot all be kept with whole decisions")
            if status not in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kTimeLimit):
                raise SolverError(f"HiGHS ended with status '{highs.modelStatusToString(status)}'")
            self.bound = max(self.bound, highs.getInfo().mip_dual_bound)
            if not highs.getSolution().value_valid:
                return
            x = np.array(highs.getSolution().col_value[: len(root[0])])
            # Fix HiGHS's integers and its choice in each group, and solve the LP for an exactly valid solution.
            bounds = self._discrete.settled(x, root, groups, self._discrete.integers)
            self._round(self._solve_lp(bounds), bounds)
            newly_broken = np.setdiff1d(self._discrete.broken_groups(x), groups)
            if not len(newly_broken):
                # Making HiGHS's answer exactly valid may cost what its tolerances had saved; a tenth of the gap is
                # allowed for that.
                as_good = self.objective <= self._objective_of(x) + self._allowed_gap / 10
                self._proven = as_good and status == highspy.HighsModelStatus.kOptimal
                return
            self._seen_broken = np.union1d(self._seen_broken, newly_broken)

    def _build_milp(self, groups: Ints, seconds: float) -> highspy.Highs:
        """Load the model into a new HiGHS as a MILP, with the best solution so far as its start.

        Each member of `groups` gets a binary switch, with `member <= upper bound * switch`, and the switches of a group
        add up to 1. A group whose members are all integers needs none.
        """
        model, integer = self._lp.model, self._discrete.integer
        all_sets = [self._discrete.group(number) for number in groups]
        sets = [columns for columns in all_sets if not integer[columns].all()]
        members = np.concatenate([np.empty(0, np.intp), *sets])
        size = len(model.cost)
        switches = np.arange(len(members))
        # The switches are new columns. The new rows are `member - upper * switch <= 0`, from `picked` and `big_m`, and
        # then each group's sum of switches, from `one_each`.
        picked = sparse.coo_array((np.ones(len(members)), (switches, members)), shape=(len(members), size))
        owner = np.repeat(np.arange(len(sets)), [len(s) for s in sets])
        one_each = sparse.coo_array((np.ones(len(members)), (owner, switches)), shape=(len(sets), len(members)))
        big_m = sparse.diags_array(-model.upper[members])
        rows, columns, values = model.matrix
        own = sparse.coo_array((values, (rows, columns)), shape=(len(model.row_lower), size))
        extended = Matrices(
            cost=np.r_[model.cost, np.zeros(len(members))],
            lower=np.r_[model.lower, np.zeros(len(members))],
            upper=np.r_[model.upper, np.ones(len(members))],
            row_lower=np.r_[model.row_lower, np.full(len(members), -inf), np.ones(len(sets))],
            row_upper=np.r_[model.row_upper, np.zeros(len(members)), np.ones(len(sets))],
            matrix=Entries.of(sparse.block_array([[own, None], [picked, big_m], [None, one_each]])),
        )
        # Without a solution so far, the gap is that for a cost of zero.
        gap = self._allowed_gap or self._gap(np.zeros(size))
        highs: highspy.Highs = new_highs(mip_rel_gap=0.0, mip_abs_gap=gap, time_limit=seconds, **MILP_OPTIONS)
        load(highs, extended, np.r_[integer, np.ones(len(members), bool)])
        if self.objective < inf:
            switched_on = [np.arange(len(columns)) == np.argmax(self.x[columns]) for columns in sets]
            start = np.concatenate([self.x, *switched_on])
            check(highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start))
        return highs
