"""A memo answers a solve only if it is the very same."""

import numpy as np
import pyomo.environ as pyo
import pytest

from feederflex.core.solver import Accuracy, BlockSpec, CompiledProgram, SolveMemo, compiled, declare, memo


def sources(b):
    """Two sources of up to 2 kW, which together supply the demand of one step."""
    declare(b, "demand")
    declare(b, "price", 2)
    b.kw = pyo.Var(range(2), bounds=(0, 2))
    b.power_kw = pyo.Expression([0], rule=lambda b, t: b.demand - b.kw[0] - b.kw[1])
    b.cost = pyo.Expression(expr=b.price[0] * b.kw[0] + b.price[1] * b.kw[1])


@pytest.fixture
def searches(monkeypatch):
    made, search = [], compiled.Search
    monkeypatch.setattr(compiled, "Search", lambda *args, **keys: made.append(1) or search(*args, **keys))
    return made


def solve(store, first=0, demand=3.0, weight=1.0, gap=0.002, start=None):
    program = CompiledProgram([BlockSpec(sources, ())], [1], recall=lambda *args: store.recall(first, *args))
    program.update(0, {"demand": demand, "price": np.array([5.0, 1.0])})
    if start:
        program.start_from(start)
    return program.solve({"cost": weight}, Accuracy(gap))


def test_another_program_finds_the_same_solve(searches):
    store = SolveMemo()
    for _ in range(2):
        solution = solve(store)
        assert (solution.objective, solution.total("cost"), solution.value(0, "kw").tolist()) == (7, 7, [1, 2])
    assert len(searches) == 1


def test_any_difference_is_solved_anew(searches):
    store = SolveMemo()
    ended = solve(store, demand=1.0).warm_start
    solve(store)
    changes = [{"demand": np.nextafter(3, 4)}, {"weight": -1.0}, {"gap": 0.1}, {"start": ended}]
    assert [solve(store, **change).objective for change in changes] == pytest.approx([7, -11, 7, 7])
    assert len(searches) == 2 + len(changes)


def test_it_forgets_past_horizons_and_stops_growing(searches, monkeypatch):
    monkeypatch.setattr(memo, "MOST_SOLVES", 2)
    store = SolveMemo()
    for first in (0, 96, 192, 0, 96, 192):
        solve(store, first)
    assert len(searches) == 4
    store.forget_before(96)
    solve(store, 96)
    assert len(searches) == 4
    solve(store, 0)
    assert len(searches) == 5


def test_a_warm_start_does_not_depend_on_what_the_process_has_cached():
    def program():
        twice = CompiledProgram([BlockSpec(sources, ())] * 2, [1])
        for part, price in enumerate(([5.0, 1.0], [2.0, 3.0])):
            twice.update(part, {"demand": 2.5, "price": np.array(price)})
        return twice

    ended = program()
    start = ended.solve({"cost": 1.0}, Accuracy()).warm_start
    compiled._recent_assembly.cache_clear()
    again = program()
    again.start_from(start)
    assert again._basis.tolist() == ended._basis.tolist()
