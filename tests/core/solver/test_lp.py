"""The linear programme without its fixed columns and idle rows, against SciPy on the whole of it."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from feederflex.core.errors import InfeasibleError
from feederflex.core.solver.highs import Entries, Matrices
from feederflex.core.solver.lp import AT_LOWER, BASIC, Lp


def drawn(seed, columns=12, rows=9):
    """A programme that some `x` meets, with fixed columns, equations, and rows that are far from binding."""
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(rows, columns)) * (rng.random((rows, columns)) < 0.4)
    x, leeway = rng.normal(size=columns), rng.choice([0, 1, 3], (2, columns))
    row_leeway = rng.choice([0, 0.5, 100, np.inf], (2, rows))
    bounds = x - leeway[0], x + leeway[1], matrix @ x - row_leeway[0], matrix @ x + row_leeway[1]
    return Matrices(rng.normal(size=columns), *bounds, Entries.of(sparse.coo_array(matrix))), matrix


def least_cost(model, matrix, upper):
    rows = LinearConstraint(matrix, model.row_lower, model.row_upper)
    return milp(model.cost, bounds=Bounds(model.lower, upper), constraints=rows).fun


@pytest.mark.parametrize("seed", range(25))
def test_the_optimum_is_that_of_the_whole_programme_from_any_basis_and_within_narrower_bounds(seed):
    model, matrix = drawn(seed)
    lp = Lp(model, np.random.default_rng(seed).integers(3, size=sum(matrix.shape), dtype=np.int8))
    x = lp.solve(model.lower, model.upper)
    assert model.cost @ x == pytest.approx(least_cost(model, matrix, model.upper), abs=1e-6)
    assert (model.row_lower - 1e-6 <= matrix @ x).all() and (matrix @ x <= model.row_upper + 1e-6).all()

    again = Lp(model, lp.basis())
    assert model.cost @ again.solve(model.lower, model.upper) == pytest.approx(model.cost @ x, abs=1e-6)
    assert again.pivots <= lp.pivots

    upper = (model.lower + 3 * model.upper) / 4
    upper[model.lower == model.upper] = model.upper[model.lower == model.upper]
    if (expected := least_cost(model, matrix, upper)) is None:
        with pytest.raises(InfeasibleError):
            again.solve(model.lower, upper, may_fail=True)
    else:
        assert model.cost @ again.solve(model.lower, upper) == pytest.approx(expected, abs=1e-6)


def test_a_row_that_its_fixed_columns_break_makes_the_programme_infeasible():
    bounds = np.array([0.0, 2]), np.array([1.0, 2])
    entries = Entries(np.array([0]), np.array([1]), np.array([1.0]))
    model = Matrices(np.ones(2), *bounds, row_lower=np.zeros(1), row_upper=np.ones(1), matrix=entries)
    with pytest.raises(InfeasibleError):
        Lp(model, np.array([AT_LOWER, AT_LOWER, BASIC], np.int8)).solve(*bounds)
