"""The search for whole decisions, on answers that the LP solver gives only rarely."""

from types import SimpleNamespace

import numpy as np
import pytest

from feederflex.core.solver.discrete import Discrete
from feederflex.core.solver.program import Accuracy
from feederflex.core.solver.search import Search


def test_rounding_ends_where_the_solver_leaves_a_fixed_integer_just_beyond_its_bound():
    answers = [np.array([0.6]), np.array([1 - 1.2e-6])]  # The relaxation, and the one answer with the integer at 1.
    model = SimpleNamespace(cost=np.array([0.001]), lower=np.zeros(1), upper=np.ones(1))
    lp = SimpleNamespace(model=model, pivots=0, solve=lambda *bounds, **options: answers.pop(0))
    no_groups = np.empty(0, np.intp)
    search = Search(lp, Discrete(np.array([True]), no_groups, no_groups), gap=lambda x: 0.002)
    assert search.run(Accuracy()) == "optimal"
    assert search.x == pytest.approx([1], abs=1e-5)
