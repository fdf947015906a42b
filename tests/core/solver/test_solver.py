"""The compiled path on small models of its own. tests/agents/test_ems.py does the same on whole homes."""

from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest

from feederflex.core.errors import InfeasibleError, InputError
from feederflex.core.solver import Accuracy, BlockSpec, CompiledProgram, PyomoProgram, power_range, search

WEIGHTS, EXACT = {"cost": 1.0}, Accuracy(1e-6, 0)


def units(b, count):
    """Whole units that together must supply exactly the demand of one step."""
    b.size, b.price = pyo.Param(range(count), mutable=True), pyo.Param(range(count), mutable=True)
    b.demand, b.spill_limit = pyo.Param(mutable=True), pyo.Param(mutable=True)
    b.on, b.spill = pyo.Var(range(count), domain=pyo.Binary), pyo.Var(bounds=(0, b.spill_limit))
    b.power_kw = pyo.Expression([0], rule=lambda b, t: b.demand + b.spill - sum(b.size[i] * b.on[i] for i in b.on))
    b.cost = pyo.Expression(expr=sum(b.price[i] * b.on[i] / b.size[i] for i in b.on) + 2 * b.demand)


def programs(count):
    parts = [BlockSpec(units, (count,))]
    return CompiledProgram(parts, [1]), PyomoProgram(parts, [1])


@pytest.mark.parametrize("branches", [search.MAX_BRANCHES, 0], ids=["own branching", "HiGHS"])
@pytest.mark.parametrize("seed", range(8))
def test_whole_numbers_match_enumeration(seed, branches, monkeypatch):
    monkeypatch.setattr(search, "MAX_BRANCHES", branches)
    rng = np.random.default_rng(seed)
    size, price = rng.uniform(1, 5, 8), rng.uniform(1, 20, 8)
    best = min(price / size @ on for on in product((0, 1), repeat=8) if 10 <= size @ on <= 12) + 20
    for program in programs(8):
        program.update(0, {"size": size, "price": price, "demand": 10, "spill_limit": 2})
        solution = program.solve(WEIGHTS, EXACT)
        assert solution.objective == pytest.approx(best, abs=1e-5)
        assert solution.bound == pytest.approx(best, abs=1e-5)


@pytest.mark.parametrize("demand", [9, 3], ids=["even the relaxation", "only with whole units"])
def test_an_infeasible_model_raises_and_the_next_solve_is_right(demand):
    for program in programs(2):
        program.update(0, {"size": np.array([2.0, 4]), "price": 4, "demand": demand, "spill_limit": 0})
        with pytest.raises(InfeasibleError):
            program.solve(WEIGHTS, EXACT)
        program.update(0, {"demand": 4})
        assert program.solve(WEIGHTS, EXACT).value(0, "on") == pytest.approx([0, 1])


def test_a_time_limit_shows_in_the_status_and_the_gap(monkeypatch):
    monkeypatch.setattr(search, "MAX_BRANCHES", 0)
    program, _ = programs(2)
    program.update(0, {"size": np.array([5.0, 4]), "price": np.array([25.0, 18]), "demand": 4, "spill_limit": 9})
    solution = program.solve(WEIGHTS, Accuracy(1e-6, 0, time_limit_s=0))
    assert (solution.status, solution.objective, solution.bound) == ("time_limit", pytest.approx(13), pytest.approx(12))


def test_a_parameter_without_a_value_is_named():
    program, _ = programs(2)
    program.update(0, {"size": 1, "price": 1, "demand": 1})
    with pytest.raises(ValueError, match="spill_limit"):
        program.solve(WEIGHTS, EXACT)


@pytest.mark.parametrize(
    "term", [lambda b: b.x * b.x, lambda b: 1 / b.x, lambda b: b.x / (1 + b.p), lambda b: pyo.exp(b.p)]
)
def test_what_cannot_be_compiled_is_refused(term):
    def equations(b):
        b.x, b.p = pyo.Var(), pyo.Param(mutable=True)
        b.power_kw = pyo.Expression([0], rule=lambda b, t: term(b))

    with pytest.raises(TypeError, match="cannot compile"):
        CompiledProgram([BlockSpec(equations, ())], [1])


def test_the_power_range_counts_one_member_of_an_exclusive_set():
    def equations(b):
        b.x = pyo.Var(range(3), bounds=(0, 2))
        b.either = pyo.SOSConstraint(rule=lambda b: [b.x[0], b.x[1]], sos=1)
        b.power_kw = pyo.Expression([0], rule=lambda b, t: 1 + b.x[0] + 3 * b.x[1] - b.x[2])

    assert np.array(power_range([(BlockSpec(equations, (), 1), {})], [1, 1])).tolist() == [[0, -1], [0, 1], [0, 7]]


def test_an_unknown_pyomo_solver_is_bad_input():
    program = PyomoProgram([BlockSpec(units, (1,))], [1], solver="nonesuch")
    program.update(0, {"size": 1, "price": 1, "demand": 1, "spill_limit": 0})
    with pytest.raises(InputError, match="nonesuch"):
        program.solve(WEIGHTS, EXACT)
