"""A Pyomo block compiled once, so that its matrices follow from its inputs by a few array operations."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from math import inf
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..arrays import Floats, Ints
from .parts import BlockSpec, totals
from .polynomial import CONSTANT, Polynomial, expand


@dataclass(frozen=True)
class Rows:
    """Linear forms in a block's variables. The slices point into the array that `evaluate` returns."""

    count: int
    row: Ints
    column: Ints
    coefficients: slice
    constants: slice

    def times(self, numbers: Floats, x: Floats) -> Floats:
        products = numbers[self.coefficients] * x[self.column]
        return np.asarray(np.bincount(self.row, products, self.count) + numbers[self.constants])


class Template:
    """Every bound, coefficient and constant of a block, as a polynomial in the block's parameters."""

    def __init__(self, block: Any) -> None:
        self.variables, variables = _number(block.component_objects(pyo.Var))
        self.inputs, parameters = _number(p for p in block.component_objects(pyo.Param) if p.mutable)
        self.column_count, self.input_count = len(variables), len(parameters)
        self._columns = {id(variable): i for i, variable in enumerate(variables)}
        self._parameters = {id(parameter): i for i, parameter in enumerate(parameters)}
        self._numbers: list[Polynomial] = []

        self.lower = self._scalars((v.lower for v in variables), -inf)
        self.upper = self._scalars((v.upper for v in variables), inf)
        self.integer = np.array([v.is_integer() for v in variables], dtype=bool)
        constraints = [c.to_bounded_expression() for c in block.component_data_objects(pyo.Constraint)]
        self.row_lower = self._scalars((lower for lower, _, _ in constraints), -inf)
        self.row_upper = self._scalars((upper for _, _, upper in constraints), inf)
        self.constraints = self._rows(body for _, body, _ in constraints)
        self.expressions = {name: self._rows([total]) for name, total in totals(block).items()}
        self.totals = tuple(self.expressions)
        for indexed in block.component_objects(pyo.Expression, descend_into=False):
            if indexed.is_indexed():
                self.expressions[indexed.name] = self._rows(indexed.values())
        groups = [[self._columns[id(v)] for v in sos.variables] for sos in exclusive_sets(block)]
        self.group_members = np.array([column for group in groups for column in group], dtype=np.intp)
        self.group_sizes = np.array([len(group) for group in groups], dtype=np.intp)
        self._tabulate()

    def evaluate(self, inputs: Floats) -> Floats:
        """All the block's numbers, for these values of its parameters."""
        factors = np.concatenate([inputs, 1 / inputs[self._reciprocals]]) if len(self._reciprocals) else inputs
        terms = self._coefficient.copy()
        for factor in self._factors:
            terms[: len(factor)] *= factors[factor]
        return np.asarray(self._constants + np.bincount(self._slot, terms, self.size))

    def _expand(self, expression: Any) -> Polynomial:
        return expand(expression, self._columns, self._parameters)

    def _store(self, numbers: Iterable[Polynomial]) -> slice:
        first = len(self._numbers)
        self._numbers.extend(numbers)
        return slice(first, len(self._numbers))

    def _scalars(self, expressions: Iterable[Any], default: float) -> slice:
        return self._store(self._expand(default if e is None else e) for e in expressions)

    def _rows(self, expressions: Iterable[Any]) -> Rows:
        entries: dict[tuple[int, int], Polynomial] = {}
        constants: list[Polynomial] = []
        for row, expression in enumerate(expressions):
            constants.append({})
            for term, coefficient in self._expand(expression).items():
                number = constants[row] if term[0] == CONSTANT else entries.setdefault((row, term[0]), {})
                number[term] = coefficient
        rows, columns = np.array(list(entries), dtype=np.intp).reshape(-1, 2).T.copy()
        return Rows(len(constants), rows, columns, self._store(entries.values()), self._store(constants))

    def _tabulate(self) -> None:
        """The terms with the most factors come first, so that each further factor is for a leading part of them."""
        terms = [(i, f, c) for i, number in enumerate(self._numbers) for (_, f), c in number.items()]
        self.size = len(self._numbers)
        varying = sorted((term for term in terms if term[1]), key=lambda term: -len(term[1]))
        self._constants = np.zeros(self.size)
        for slot, factors, coefficient in terms:
            self._constants[slot] += 0 if factors else coefficient
        # A factor is 2 p for the parameter p, and 2 p + 1 for its reciprocal.
        odd = sorted({factor for _, factors, _ in varying for factor in factors if factor % 2})
        place = {factor: self.input_count + at for at, factor in enumerate(odd)}
        self._reciprocals = np.array(odd, dtype=np.intp) // 2
        self._factors = [
            np.array([place.get(f[k], f[k] // 2) for _, f, _ in varying if len(f) > k], dtype=np.intp)
            for k in range(len(varying[0][1]) if varying else 0)
        ]
        self._slot = np.array([slot for slot, _, _ in varying], dtype=np.intp)
        self._coefficient = np.array([coefficient for _, _, coefficient in varying], dtype=float)
        del self._numbers, self._columns, self._parameters


def compile_block(part: BlockSpec) -> Template:
    """Return a block's template, from a cache if it has been compiled before."""
    return _compile_one_off(part) if part.one_off else _compile_shared(part)


def _compile(part: BlockSpec) -> Template:
    block = pyo.ConcreteModel()
    part.build(block)
    return Template(block)


_compile_shared = lru_cache(maxsize=2048)(_compile)
_compile_one_off = lru_cache(maxsize=16)(_compile)


def exclusive_sets(block: Any) -> list[Any]:
    """The block's SOS1 constraints: sets of non-negative variables of which at most one is above zero.

    Continuous members need finite bounds. A set of integers is only a hint for branching, so the block's own
    constraints must imply it.
    """
    sets = list(block.component_data_objects(pyo.SOSConstraint))
    if any(sos.level != 1 for sos in sets):
        raise TypeError("only special ordered sets of type 1 are supported")
    return sets


def _number(components: Iterable[Any]) -> tuple[dict[str, slice], list[Any]]:
    """Lay indexed components end to end."""
    places: dict[str, slice] = {}
    members: list[Any] = []
    for component in components:
        first = len(members)
        members.extend(component[index] for index in component.index_set())
        places[component.name] = slice(first, len(members))
    return places, members
