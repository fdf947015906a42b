"""From the linear relaxation to a proven whole solution, by the cheapest means that closes the gap.

First rounding, then a few branches on the warm LP, and only then the MILP solver, whose start alone costs as
much as a hundred warm solves.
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
from .highs import Matrices, WarmLp, check, load, new_highs
from .program import Status

MAX_BRANCHES = 120
HOPEFUL_PIVOTS = 3000
"""The most work that it spends on a gap that is already small enough."""
MAX_BROKEN_GROUPS = 8
"""With more broken groups than this, a few branches cannot close the gap."""
MILP_OPTIONS = {
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}
"""On models this small, and with a good start, these cost several times what they save."""


class Search:
    """One solve. After `run`, `x` is the best solution and `bound` the least objective there can be."""

    def __init__(self, lp: WarmLp, discrete: Discrete, gap: Callable[[Floats], float]) -> None:
        self._lp, self._discrete, self._gap = lp, discrete, gap
        self.x: Floats = np.empty(0)
        self.objective, self.bound = inf, -inf
        self._allowed_gap, self._proven = 0.0, False
        self._seen_broken: Ints = np.empty(0, np.intp)

    def run(self, time_limit_s: float, hoped_gap: float) -> Status:
        deadline = time.monotonic() + time_limit_s
        root = (self._lp.model.lower, self._lp.model.upper)
        relaxed = self._lp.solve(*root)
        self.bound = self._value(relaxed)
        if self._discrete.holds(relaxed):
            self.x, self.objective = relaxed, self.bound
            return "optimal"
        self._round(relaxed, root)
        broken = self._discrete.broken_groups(relaxed)
        if len(broken) <= MAX_BROKEN_GROUPS:
            self._branch(relaxed, root, hoped_gap)
        elif not self._closed or self.objective - self.bound > hoped_gap:
            self._round(relaxed, root, groups_at_once=1)
        if not self._closed:
            self._solve_milp(root, deadline)
        if self.objective == inf:
            raise SolverError(f"no solution was found within the time limit of {time_limit_s:g} s")
        self.bound = min(self.bound, self.objective)
        return "optimal" if self._closed else "time_limit"

    def keep(self, earlier: Floats) -> bool:
        """In place of `run`, if it succeeds: the best with the whole numbers of an earlier solution."""
        model, nothing = self._lp.model, np.empty(0, np.intp)
        bounds = self._discrete.settled(
            np.minimum(np.maximum(earlier, model.lower), model.upper),
            (model.lower, model.upper),
            nothing,
            self._discrete.integers,
        )
        if (x := self._relax(bounds)) is not None and self._discrete.holds(x):
            self.x, self.objective = x, self._value(x)
        return self.objective < inf

    def relax(self) -> Status:
        """In place of `run`: the linear programme alone."""
        self._keep(self._lp.solve(self._lp.model.lower, self._lp.model.upper))
        self.bound = self.objective
        return "optimal"

    @property
    def _closed(self) -> bool:
        return self._proven or self.objective - self.bound <= self._allowed_gap + 1e-9

    def _value(self, x: Floats) -> float:
        return float(self._lp.model.cost @ x)

    def _keep(self, x: Floats) -> None:
        if self._value(x) < self.objective:
            self.x, self.objective, self._allowed_gap = x, self._value(x), self._gap(x)

    def _relax(self, bounds: Bounds) -> Floats | None:
        try:
            return self._lp.solve(*bounds, may_fail=True)
        except InfeasibleError:
            return None

    def _round(self, x: Floats | None, bounds: Bounds, groups_at_once: int | None = None) -> None:
        """Each pass settles at least one group or column for good, so this ends.

        One group at a time is slower, but lets the others make up for each rounding error.
        """
        while x is not None and not self._discrete.holds(x):
            self._seen_broken = np.union1d(self._seen_broken, self._discrete.broken_groups(x))
            bounds = self._discrete.rounded(x, bounds, groups_at_once)
            x = self._relax(bounds)
        if x is not None:
            self._keep(x)

    def _branch(self, relaxed: Floats, root: Bounds, hoped_gap: float) -> None:
        """Best-first branch and bound."""
        order, enough = count(), self._lp.pivots + HOPEFUL_PIVOTS
        nodes = [(self.bound, next(order), relaxed, root)]
        for _ in range(MAX_BRANCHES):
            if self._closed and (self.objective - self.bound <= hoped_gap or self._lp.pivots > enough):
                return
            _, _, parent, bounds = heapq.heappop(nodes)
            for narrower in self._discrete.branches(parent, bounds):
                if (x := self._relax(narrower)) is None:
                    continue
                if self._discrete.holds(x):
                    self._keep(x)
                else:
                    heapq.heappush(nodes, (self._value(x), next(order), x, narrower))
            if not nodes and self.objective == inf:
                raise InfeasibleError("the hard constraints cannot all be kept with whole decisions")
            self.bound = min(nodes[0][0] if nodes else inf, self.objective)

    def _solve_milp(self, root: Bounds, deadline: float) -> None:
        """Give binaries only to the groups seen broken, and add more until none is."""
        while not self._closed and (seconds := deadline - time.monotonic()) > 0:
            groups = self._seen_broken
            highs = self._milp(groups, seconds)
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
            bounds = self._discrete.settled(x, root, groups, self._discrete.integers)
            self._round(self._relax(bounds), bounds)
            newly_broken = np.setdiff1d(self._discrete.broken_groups(x), groups)
            if not len(newly_broken):
                # Settling its answer exactly may cost what HiGHS's tolerances had saved.
                kept = self.objective <= self._value(x) + self._allowed_gap / 10
                self._proven = kept and status == highspy.HighsModelStatus.kOptimal
                return
            self._seen_broken = np.union1d(self._seen_broken, newly_broken)

    def _milp(self, groups: Ints, seconds: float) -> highspy.Highs:
        """The model with a binary for each member of `groups` that is not whole already."""
        model, integer = self._lp.model, self._discrete.integer
        sets = [members for g in groups if not integer[members := self._discrete.group(g)].all()]
        members = np.concatenate([np.empty(0, np.intp), *sets])
        size, switches = len(model.cost), np.arange(len(members))
        picked = sparse.coo_array((np.ones(len(members)), (switches, members)), shape=(len(members), size))
        owner = np.repeat(np.arange(len(sets)), [len(s) for s in sets])
        one_each = sparse.coo_array((np.ones(len(members)), (owner, switches)), shape=(len(sets), len(members)))
        big_m = sparse.diags_array(-model.upper[members])
        extended = Matrices(
            cost=np.r_[model.cost, np.zeros(len(members))],
            lower=np.r_[model.lower, np.zeros(len(members))],
            upper=np.r_[model.upper, np.ones(len(members))],
            row_lower=np.r_[model.row_lower, np.full(len(members), -inf), np.ones(len(sets))],
            row_upper=np.r_[model.row_upper, np.zeros(len(members)), np.ones(len(sets))],
            matrix=sparse.block_array([[model.matrix, None], [picked, big_m], [None, one_each]], format="csc"),
        )
        gap = self._allowed_gap or self._gap(np.zeros(size))
        highs: highspy.Highs = new_highs(mip_rel_gap=0.0, mip_abs_gap=gap, time_limit=seconds, **MILP_OPTIONS)
        load(highs, extended, np.r_[integer, np.ones(len(members), bool)])
        if self.objective < inf:
            on = [np.arange(len(s)) == np.argmax(self.x[s]) for s in sets]
            start = np.concatenate([self.x, *on])
            check(highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start))
        return highs
