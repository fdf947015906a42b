"""A Pyomo block compiled once, so that its matrices follow from its inputs by a few array operations.

Building a Pyomo model is slow, and many homes solve models of the same shape with other numbers. So each bound,
coefficient and constant of a block is kept as a polynomial in the block's mutable parameters. `Template.evaluate` puts
in the parameters' values and returns all those numbers as one flat array, from which `compiled.py` fills the solver's
matrices.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache
from math import inf
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from .parts import BlockSpec, pyo, totals
from .polynomial import CONSTANT, Polynomial, expand


@dataclass(frozen=True)
class Rows:
    """A sparse matrix and a vector of constants, which make `count` linear expressions in a block's variables.

    `row` and `column` place each entry of the matrix. The values are not held here: `coefficients` and `constants` are
    slices of the array that `Template.evaluate` returns.
    """

    count: int
    row: Ints
    column: Ints
    coefficients: slice
    constants: slice

    def times(self, numbers: Floats, x: Floats) -> Floats:
        """Return the value of each expression, given the block's evaluated `numbers` and its variables' values `x`."""
        products = numbers[self.coefficients] * x[self.column]
        # The weighted `bincount` adds up the products of each row.
        return np.asarray(np.bincount(self.row, products, self.count) + numbers[self.constants])


class Template:
    """A `Template` holds every bound, coefficient and constant of a block, as a polynomial in its parameters.

    - `variables`, `rows` and `inputs` give, by name, the slice of each variable among the columns, of each constraint
      among the rows, and of each parameter among the inputs. `integer` marks the integer columns.
    - `lower` and `upper` (of the variables), and `row_lower` and `row_upper` (of the `constraints`), are slices of the
      array that `evaluate` returns, which has `size` numbers.
    - `expressions` has the block's named expressions, and `totals` lists those without an index.
    - `group_members` has the columns of all SOS1 sets end to end, and `group_sizes` the size of each set.
    - `states` has some equations' rows, and the column of the variable that each defines.
    """

    def __init__(self, block: Any) -> None:
        self.variables, variables = _flatten(block.component_objects(pyo.Var))
        self.inputs, parameters = _flatten(p for p in block.component_objects(pyo.Param) if p.mutable)
        self.column_count, self.input_count = len(variables), len(parameters)
        self._columns = {id(variable): i for i, variable in enumerate(variables)}
        self._parameters = {id(parameter): i for i, parameter in enumerate(parameters)}
        self._numbers: list[Polynomial] = []

        self.lower = self._store_bounds((v.lower for v in variables), -inf)
        self.upper = self._store_bounds((v.upper for v in variables), inf)
        self.integer = np.array([v.is_integer() for v in variables], dtype=bool)
        self.rows, named = _flatten(block.component_objects(pyo.Constraint))
        constraints = [constraint.to_bounded_expression() for constraint in named]
        self.row_lower = self._store_bounds((lower for lower, _, _ in constraints), -inf)
        self.row_upper = self._store_bounds((upper for _, _, upper in constraints), inf)
        self.constraints = self._store_rows(body for _, body, _ in constraints)
        self.expressions = {name: self._store_rows([total]) for name, total in totals(block).items()}
        self.totals = tuple(self.expressions)
        for indexed in block.component_objects(pyo.Expression, descend_into=False):
            if indexed.is_indexed():
                self.expressions[indexed.name] = self._store_rows(indexed.values())
        groups = [[self._columns[id(v)] for v in sos.variables] for sos in exclusive_sets(block)]
        self.group_members = np.array([column for group in groups for column in group], dtype=np.intp)
        self.group_sizes = np.array([len(group) for group in groups], dtype=np.intp)
        self.states = self._find_states([constraint.equality for constraint in named])
        self._tabulate()

    def evaluate(self, inputs: Floats) -> Floats:
        """Return all the block's numbers as one array, for these values of its parameters."""
        factors = np.concatenate([inputs, 1 / inputs[self._reciprocals]]) if len(self._reciprocals) else inputs
        terms = self._coefficient.copy()
        for factor in self._factors:
            terms[: len(factor)] *= factors[factor]
        # The weighted `bincount` adds each term to its slot; `_tabulate` explains the arrays.
        return np.asarray(self._constants + np.bincount(self._slot, terms, self.size))

    def _find_states(self, is_equation: list[bool]) -> tuple[Ints, Ints]:
        """Return the equations that define a state, such as a store's energy, and the column of each one's state.

        A state is a continuous variable that is in no expression, and its equation is the first that it appears in.
        """
        is_taken = self.integer.copy()
        for expression in self.expressions.values():
            is_taken[expression.column] = True
        state_of: dict[int, int] = {}
        for row, column in sorted(zip(self.constraints.row.tolist(), self.constraints.column.tolist(), strict=True)):
            if is_equation[row] and not is_taken[column]:
                state_of.setdefault(row, column)
                is_taken[column] = True
        return np.array(list(state_of), np.intp), np.array(list(state_of.values()), np.intp)

    def _expand(self, expression: Any) -> Polynomial:
        return expand(expression, self._columns, self._parameters)

    def _store(self, numbers: Iterable[Polynomial]) -> slice:
        """Append polynomials to the block's numbers, and return the slice that they take up."""
        first = len(self._numbers)
        self._numbers.extend(numbers)
        return slice(first, len(self._numbers))

    def _store_bounds(self, expressions: Iterable[Any], default: float) -> slice:
        """Store one bound for each expression, with `default` where there is none, and return their slice."""
        return self._store(self._expand(default if e is None else e) for e in expressions)

    def _store_rows(self, expressions: Iterable[Any]) -> Rows:
        """Split linear expressions into their variables' coefficients and their constants, and store both."""
        entries: dict[tuple[int, int], Polynomial] = {}
        constants: list[Polynomial] = []
        for row, expression in enumerate(expressions):
            constants.append({})
            for term, coefficient in self._expand(expression).items():
                # A term is (column, factors), and the column is `CONSTANT` if it has no variable.
                column = term[0]
                number = constants[row] if column == CONSTANT else entries.setdefault((row, column), {})
                number[term] = coefficient
        rows, columns = np.array(list(entries), dtype=np.intp).reshape(-1, 2).T.copy()
        return Rows(len(constants), rows, columns, self._store(entries.values()), self._store(constants))

    def _tabulate(self) -> None:
        """Turn the stored polynomials into the arrays that `evaluate` works on, and drop the Pyomo bookkeeping.

        A term is a coefficient times some factors, and its slot is the number that it adds to. `_factors[k]` has the
        k-th factor of each term that has one. The terms with the most factors come first, so those are always a leading
        slice of the terms.
        """
        terms = [
            (slot, factors, coefficient)
            for slot, number in enumerate(self._numbers)
            for (_, factors), coefficient in number.items()
        ]
        self.size = len(self._numbers)
        varying = sorted((term for term in terms if term[1]), key=lambda term: -len(term[1]))
        self._constants = np.zeros(self.size)
        for slot, factors, coefficient in terms:
            self._constants[slot] += 0 if factors else coefficient
        # A factor is 2 p for the parameter p, and 2 p + 1 for its reciprocal.
        reciprocals = sorted({factor for _, factors, _ in varying for factor in factors if factor % 2})
        # `evaluate` appends the reciprocals to the inputs.
        place = {factor: self.input_count + at for at, factor in enumerate(reciprocals)}
        self._reciprocals = np.array(reciprocals, dtype=np.intp) // 2
        most_factors = len(varying[0][1]) if varying else 0
        self._factors: list[Ints] = []
        for k in range(most_factors):
            kth_factors = [factors[k] for _, factors, _ in varying if len(factors) > k]
            self._factors.append(np.array([place.get(factor, factor // 2) for factor in kth_factors], dtype=np.intp))
        self._slot = np.array([slot for slot, _, _ in varying], dtype=np.intp)
        self._coefficient = np.array([coefficient for _, _, coefficient in varying], dtype=float)
        del self._numbers, self._columns, self._parameters


def compile_block(part: BlockSpec) -> Template:
    """Return a block's template, from a cache if it has been compiled before."""
    if part.first_step or part.node:  # Blocks that differ only in their position in the model share one.
        part = replace(part, first_step=0, node=0)
    return _compile_one_off(part) if part.one_off else _compile_shared(part)


def _compile(part: BlockSpec) -> Template:
    block = pyo.ConcreteModel()
    part.build(block)
    return Template(block)


_compile_shared = lru_cache(maxsize=2048)(_compile)
_compile_one_off = lru_cache(maxsize=16)(_compile)


def exclusive_sets(block: Any) -> list[Any]:
    """Return the block's SOS1 constraints: sets of non-negative variables of which at most one is above zero.

    Continuous members need finite bounds. A set of integers is only a hint for branching, so the block's own
    constraints must imply it.
    """
    sets = list(block.component_data_objects(pyo.SOSConstraint))
    if any(sos.level != 1 for sos in sets):
        raise TypeError("only special ordered sets of type 1 are supported")
    return sets


def _flatten(components: Iterable[Any]) -> tuple[dict[str, slice], list[Any]]:
    """Lay the members of Pyomo components end to end. Return each component's slice by name, and the members."""
    places: dict[str, slice] = {}
    members: list[Any] = []
    for component in components:
        first = len(members)
        # A constraint has no member at an index that its rule skips.
        indices = component.keys() if component.ctype is pyo.Constraint else component.index_set()
        members.extend(component[index] for index in indices)
        places[component.name] = slice(first, len(members))
    return places, members
