"""A thin layer over the HiGHS solver that checks every status, and a linear programme that stays loaded in it.

`WarmLp` serves the homes' repeated solves. The market's clearing and the aggregator use the plain functions to build
HiGHS models of their own.
"""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from ..arrays import Bools, Floats, Ints
from ..errors import InfeasibleError, SolverError

_STATUS = highspy.HighsModelStatus


@dataclass(frozen=True)
class Matrices:
    """A linear programme: minimise `cost @ x` with `row_lower <= matrix @ x <= row_upper` and `lower <= x <= upper`."""

    cost: Floats
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    matrix: sparse.csc_array


def new_highs(**options: bool | int | float | str) -> Any:
    """Create a HiGHS instance with these options, which prints nothing.

    The option `threads` is left alone: changing it within a process makes every later run fail.
    """
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    for name, value in {"output_flag": False, **options}.items():
        check(highs.setOptionValue(name, value))
    return highs


def check(status: highspy.HighsStatus) -> None:
    """Raise a `SolverError` if a call to HiGHS returned an error."""
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused a change to its model; look for numbers that are huge or not finite")


def load(highs: Any, model: Matrices, integer: Bools | None = None) -> None:
    """Replace the model in `highs`. `integer` marks the columns that must be integers; by default none must."""
    matrix = model.matrix
    rows, columns = matrix.shape
    kinds = np.zeros(columns, np.int32) if integer is None else integer.astype(np.int32)
    by_column, minimise = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize)
    bounds = (model.lower, model.upper, model.row_lower, model.row_upper)
    entries = (matrix.indptr, matrix.indices, matrix.data)
    # The 0.0 is the objective's constant, and a kind is 0 for a continuous column and 1 for an integer.
    check(highs.passModel(columns, rows, matrix.nnz, by_column, minimise, 0.0, model.cost, *bounds, *entries, kinds))


def by_rows(matrix: sparse.csr_array) -> tuple[object, ...]:
    """Return a sparse matrix as the last four arguments of HiGHS's `addRows` or `addCols`.

    Each row of `matrix` holds the coefficients of one new row or column of the model.
    """
    return matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data


def run_lp(highs: Any, may_fail: bool = False, may_be_empty: bool = False) -> None:
    """Solve the linear programme in `highs` to optimality, or raise an `InfeasibleError` or a `SolverError`.

    A warm start sometimes ends without a verdict, so after an unexpected status the solve is repeated from scratch.
    With `may_fail`, infeasibility is expected, and is raised without that second try. With `may_be_empty`, a model
    without columns counts as solved.
    """
    highs.run()
    status = highs.getModelStatus()
    if may_be_empty and status == _STATUS.kModelEmpty:
        return
    expected = status == _STATUS.kOptimal or (may_fail and status == _STATUS.kInfeasible)
    if not expected:
        highs.clearSolver()
        highs.run()
        status = highs.getModelStatus()
    if status == _STATUS.kInfeasible:
        raise InfeasibleError("the hard constraints cannot all be kept")
    if status != _STATUS.kOptimal:
        raise SolverError(f"HiGHS ended with status '{highs.modelStatusToString(status)}'")


class WarmLp:
    """A linear programme that stays loaded in HiGHS between solves.

    Only what differs from the last solve is passed on, so that the simplex method starts from its last basis.
    """

    def __init__(self, model: Matrices) -> None:
        # Presolve and exact steepest-edge weights cost more than they save on models of this size. Edge
        # weight strategy 1 is Devex pricing, and scale strategy 0 switches scaling off.
        self._highs = new_highs(presolve="off", simplex_dual_edge_weight_strategy=1, simplex_scale_strategy=0)
        load(self._highs, model)
        self.model = model
        self._lower, self._upper = model.lower, model.upper
        self.pivots = 0
        """The simplex iterations so far: a measure of work that, unlike time, is the same on every machine."""

    def change_to(self, model: Matrices) -> None:
        """Switch to a model of the same shape, and keep the basis. The columns' bounds are left to `solve`."""
        old, highs = self.model, self._highs
        if model.matrix is not old.matrix:
            basis = highs.getBasis()
            load(highs, model)
            if basis.valid:
                check(highs.setBasis(basis))
            self._lower, self._upper = model.lower, model.upper
        else:
            columns = (model.cost != old.cost).nonzero()[0]
            if len(columns):
                check(highs.changeColsCost(len(columns), columns, model.cost[columns]))
            rows = _differing(model.row_lower, old.row_lower, model.row_upper, old.row_upper)
            if len(rows):
                check(highs.changeRowsBounds(len(rows), rows, model.row_lower[rows], model.row_upper[rows]))
        self.model = model

    def solve(self, lower: Floats, upper: Floats, may_fail: bool = False) -> Floats:
        """Return the optimal `x` within these bounds, which replace the model's own. `may_fail` is as for `run_lp`."""
        columns = _differing(lower, self._lower, upper, self._upper)
        if len(columns):
            check(self._highs.changeColsBounds(len(columns), columns, lower[columns], upper[columns]))
        self._lower, self._upper = lower, upper
        run_lp(self._highs, may_fail)
        self.pivots += self._highs.getInfoValue("simplex_iteration_count")[1]
        return np.fromiter(self._highs.getSolution().col_value, float, len(lower))


def _differing(lower: Floats, old_lower: Floats, upper: Floats, old_upper: Floats) -> Ints:
    """Return the indices at which either bound has changed."""
    return np.nonzero((lower != old_lower) | (upper != old_upper))[0]
