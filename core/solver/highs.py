"""A linear programme kept alive in HiGHS, with every status checked."""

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
    """Minimise `cost @ x` with `row_lower <= matrix @ x <= row_upper` and `lower <= x <= upper`."""

    cost: Floats
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    matrix: sparse.csc_array


def new_highs(**options: bool | int | float | str) -> Any:
    """A silent HiGHS. `threads` is left alone: changing it within a process makes every later run fail."""
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    for name, value in {"output_flag": False, **options}.items():
        check(highs.setOptionValue(name, value))
    return highs


def check(status: highspy.HighsStatus) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused a change to its model; look for numbers that are huge or not finite")


def load(highs: Any, model: Matrices, integer: Bools | None = None) -> None:
    """Replace the model in `highs`."""
    matrix = model.matrix
    rows, columns = matrix.shape
    kinds = np.zeros(columns, np.int32) if integer is None else integer.astype(np.int32)
    by_column, minimise = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize)
    bounds = (model.lower, model.upper, model.row_lower, model.row_upper)
    entries = (matrix.indptr, matrix.indices, matrix.data)
    check(highs.passModel(columns, rows, matrix.nnz, by_column, minimise, 0.0, model.cost, *bounds, *entries, kinds))


def by_rows(matrix: sparse.csr_array) -> tuple[object, ...]:
    """A row of `matrix` for each new row or column, as HiGHS takes them."""
    return matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data


def run_lp(highs: Any, may_fail: bool = False, may_be_empty: bool = False) -> None:
    """Solve to optimality. A warm start sometimes ends without a verdict, so anything unexpected is tried cold."""
    highs.run()
    if may_be_empty and highs.getModelStatus() == _STATUS.kModelEmpty:
        return
    if highs.getModelStatus() not in (_STATUS.kOptimal, _STATUS.kInfeasible)[: 1 + may_fail]:
        highs.clearSolver()
        highs.run()
    status = highs.getModelStatus()
    if status == _STATUS.kInfeasible:
        raise InfeasibleError("the hard constraints cannot all be kept")
    if status != _STATUS.kOptimal:
        raise SolverError(f"HiGHS ended with status '{highs.modelStatusToString(status)}'")


class WarmLp:
    """Passes on only what differs from the last solve, so that the simplex starts from its last basis."""

    def __init__(self, model: Matrices) -> None:
        # Presolve and exact steepest-edge weights cost more than they save on models of this size.
        self._highs = new_highs(presolve="off", simplex_dual_edge_weight_strategy=1, simplex_scale_strategy=0)
        load(self._highs, model)
        self.model = model
        self._lower, self._upper = model.lower, model.upper
        self.pivots = 0
        """A measure of its work that, unlike time, is the same on every machine."""

    def change_to(self, model: Matrices) -> None:
        old, highs = self.model, self._highs
        if model.matrix is not old.matrix:
            basis = highs.getBasis()
            load(highs, model)
            if basis.valid:
                check(highs.setBasis(basis))
            self._lower, self._upper = model.lower, model.upper
        else:
            if len(at := (model.cost != old.cost).nonzero()[0]):
                check(highs.changeColsCost(len(at), at, model.cost[at]))
            if len(at := _differing(model.row_lower, old.row_lower, model.row_upper, old.row_upper)):
                check(highs.changeRowsBounds(len(at), at, model.row_lower[at], model.row_upper[at]))
        self.model = model

    def solve(self, lower: Floats, upper: Floats, may_fail: bool = False) -> Floats:
        """The best `x` within these bounds, which stand in for the model's own."""
        if len(at := _differing(lower, self._lower, upper, self._upper)):
            check(self._highs.changeColsBounds(len(at), at, lower[at], upper[at]))
        self._lower, self._upper = lower, upper
        run_lp(self._highs, may_fail)
        self.pivots += self._highs.getInfoValue("simplex_iteration_count")[1]
        return np.fromiter(self._highs.getSolution().col_value, float, len(lower))


def _differing(lower: Floats, old_lower: Floats, upper: Floats, old_upper: Floats) -> Ints:
    return np.nonzero((lower != old_lower) | (upper != old_upper))[0]
