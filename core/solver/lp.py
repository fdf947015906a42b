"""The linear relaxation of one solve, loaded into HiGHS without the columns and rows that cannot matter.

A home's model keeps its shape all day, although its past steps are settled and most signals set no limit. HiGHS's time
for a warm solve is in proportion to the model's size, and its own presolve would discard the basis. So `Lp` leaves out
every column that is fixed, and every row that holds whatever the other columns do.

All solves of a thread take turns in one HiGHS instance, whose memory thus stays in the processor's cache. Each loads
its own model and basis first, so none depends on those before it.
"""

import threading
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray

from ..arrays import Bools, Floats
from .highs import Matrices, check, load, new_highs, run_lp

Basis = NDArray[np.int8]
"""A simplex basis, as one of the following statuses for each column of a model and then for each row."""
AT_LOWER, BASIC, AT_UPPER = range(3)
_STATUSES = np.array(
    [highspy.HighsBasisStatus.kLower, highspy.HighsBasisStatus.kBasic, highspy.HighsBasisStatus.kUpper], dtype=object
)
ROW_TOLERANCE = 1e-9
"""The rounding error by which a row may miss its bounds, and still count as always holding."""
HUGE = 1e30
"""A finite stand-in for an infinite bound, whose product with a coefficient of 0 is 0."""

_of_thread = threading.local()


def _shared_highs() -> Any:
    """Return this thread's HiGHS instance."""
    if not hasattr(_of_thread, "highs"):
        # Presolve and exact steepest-edge weights cost more than they save on models of this size. Edge weight
        # strategy 1 is Devex pricing, and scale strategy 0 switches scaling off.
        _of_thread.highs = new_highs(presolve="off", simplex_dual_edge_weight_strategy=1, simplex_scale_strategy=0)
    return _of_thread.highs


class Lp:
    """An `Lp` solves a linear programme from a given basis, and then again within narrower bounds.

    It is good only until the thread makes its next `Lp`. Arguments and results cover all of the model's columns.
    """

    def __init__(self, model: Matrices, basis: Basis) -> None:
        self.model = model
        self.pivots = 0
        """The simplex iterations so far: a measure of work that, unlike time, is the same on every machine."""
        is_free = model.lower != model.upper
        is_free[0] = True  # HiGHS gives no verdict on a model without columns.
        is_needed = _may_bind(model)
        self._columns, self._rows = is_free.nonzero()[0], is_needed.nonzero()[0]
        self._fixed = np.where(is_free, 0.0, model.lower)
        self._x = self._fixed
        self._highs = _shared_highs()
        reduced = _reduced(model, is_free, is_needed, self._fixed)
        load(self._highs, reduced)
        self._lower, self._upper = reduced.lower, reduced.upper
        self._start_from(basis[self._columns], basis[len(is_free) :][self._rows])

    def _start_from(self, of_columns: Basis, of_rows: Basis) -> None:
        """Give HiGHS these statuses. It completes a basis that is `alien`, with too many or too few basic members."""
        start = highspy.HighsBasis()
        start.col_status, start.row_status = _STATUSES[of_columns].tolist(), _STATUSES[of_rows].tolist()
        start.alien = np.count_nonzero(of_columns == BASIC) != np.count_nonzero(of_rows != BASIC)
        check(self._highs.setBasis(start))

    def solve(self, lower: Floats, upper: Floats, may_fail: bool = False) -> Floats:
        """Return the optimal `x` within these bounds, which lie within the model's. `may_fail` is as for `run_lp`."""
        lower, upper = lower[self._columns], upper[self._columns]
        changed = ((lower != self._lower) | (upper != self._upper)).nonzero()[0]
        if len(changed):
            check(self._highs.changeColsBounds(len(changed), changed, lower[changed], upper[changed]))
        self._lower, self._upper = lower, upper
        run_lp(self._highs, may_fail)
        self.pivots += self._highs.getInfoValue("simplex_iteration_count")[1]
        self._x = self._fixed.copy()
        self._x[self._columns] = np.fromiter(self._highs.getSolution().col_value, float, len(lower))
        return self._x

    def basis(self) -> Basis:
        """Return the basis of the last solve. A column that was left out is at a bound, and such a row is basic."""
        model = self.model
        basis = np.full(len(model.lower) + len(model.row_lower), BASIC, np.int8)
        of_columns, of_rows = basis[: len(model.lower)], basis[len(model.lower) :]
        of_columns[:] = AT_UPPER * ((self._x >= model.upper) & (self._x > model.lower))
        if len(self._rows):
            of_rows[self._rows] = AT_LOWER  # HiGHS moves a row to its other bound where the prices call for that.
            _, basic = self._highs.getBasicVariables()  # A row r is given as -1 - r.
            of_columns[self._columns[basic[basic >= 0]]] = BASIC
            of_rows[self._rows[-1 - basic[basic < 0]]] = BASIC
        return basis


def _may_bind(model: Matrices) -> Bools:
    """Tell for each row whether some values within the columns' bounds would break it."""
    matrix, count = model.matrix, len(model.row_lower)
    at_lower = matrix.values * np.maximum(model.lower, -HUGE)[matrix.columns]
    at_upper = matrix.values * np.minimum(model.upper, HUGE)[matrix.columns]
    least = np.bincount(matrix.rows, np.minimum(at_lower, at_upper), count)
    most = np.bincount(matrix.rows, np.maximum(at_lower, at_upper), count)
    return (least < model.row_lower - ROW_TOLERANCE) | (most > model.row_upper + ROW_TOLERANCE)


def _reduced(model: Matrices, is_free: Bools, is_needed: Bools, fixed: Floats) -> Matrices:
    """Return the model with only its free columns and needed rows. The other columns have the values `fixed`."""
    matrix = model.matrix
    constants = np.bincount(matrix.rows, matrix.values * fixed[matrix.columns], len(is_needed))
    return Matrices(
        cost=model.cost[is_free],
        lower=model.lower[is_free],
        upper=model.upper[is_free],
        row_lower=(model.row_lower - constants)[is_needed],
        row_upper=(model.row_upper - constants)[is_needed],
        matrix=matrix.part(is_needed, is_free),
    )
