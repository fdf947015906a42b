"""The quick path: compiled blocks side by side in one warm HiGHS model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints
from .discrete import Discrete
from .highs import Matrices, WarmLp
from .parts import BALANCE, CEILING, Filled, Inputs, Part
from .program import Accuracy, Solution, Weights
from .search import Search
from .template import Rows, Template, compile_block


@dataclass
class _Placed:
    """A block's place in the model, and its current inputs."""

    template: Template
    part: Part
    columns: slice
    first_row: int
    inputs: Floats
    numbers: Floats | None = None
    """What the template makes of the inputs; None once they have changed."""

    @classmethod
    def at(cls, part: Part, column: int, row: int) -> "_Placed":
        template = compile_block(replace(part, first_step=0, node=0))
        columns = slice(column, column + template.column_count)
        return cls(template, part, columns, row, np.full(template.input_count, np.nan))

    def update(self, inputs: Inputs) -> None:
        for name, values in inputs.items():
            self.inputs[self.template.inputs[name]] = values
        self.numbers = None

    def current(self) -> Floats:
        if self.numbers is None:
            if np.isnan(self.inputs).any():
                unset = [name for name, at in self.template.inputs.items() if np.isnan(self.inputs[at]).any()]
                raise ValueError(f"parameters without a value: {', '.join(unset)}")
            self.numbers = self.template.evaluate(self.inputs)
        return self.numbers


@dataclass(frozen=True)
class _Terms:
    """Some of a part's linear forms, and for each the row of the model that it is added to, with what weight."""

    part: int
    forms: Rows
    row: Ints
    weight: Floats


class CompiledProgram:
    """The balances have the first rows, one a step. Each block's own rows and columns follow, and any ceilings."""

    def __init__(
        self,
        parts: Sequence[Part],
        lengths: Sequence[int],
        balances: Sequence[str] = (BALANCE,),
        shared: Sequence[str] = (),
    ) -> None:
        """`lengths` says how many of the shortest steps each step covers. `shared` balances hold over all nodes."""
        self._parts: list[_Placed] = []
        self._nodes = 1 + max(part.node for part in parts)
        self._balance_rows = (self._nodes * len(balances) + len(shared)) * len(lengths)
        column, row = 0, self._balance_rows
        for part in parts:
            self._parts.append(placed := _Placed.at(part, column, row))
            column, row = placed.columns.stop, row + placed.template.constraints.count
        names = (name for p in self._parts for name in p.template.expressions)
        self._capped = sorted({name.removesuffix(CEILING) for name in names if name.endswith(CEILING)})
        self._shape = (row + len(self._capped), column)
        self._terms = list(self._place_terms(lengths, balances, shared))
        self._discrete = Discrete(
            integer=np.concatenate([p.template.integer for p in self._parts]),
            members=np.concatenate([p.template.group_members + p.columns.start for p in self._parts]),
            sizes=np.concatenate([p.template.group_sizes for p in self._parts]),
        )
        self._lay_out_matrix()
        self._lp: WarmLp | None = None

    def update(self, part: int, inputs: Inputs) -> None:
        self._parts[part].update(inputs)

    def solve(self, weights: Weights, accuracy: Accuracy) -> Solution:
        model, offset = self.linear(weights)
        if self._lp is None:
            self._lp = WarmLp(model)
        self._lp.change_to(model)
        numbers = [p.current() for p in self._parts]  # A solution must outlast later updates.

        def weighted(x: Floats, wanted: Weights) -> float:
            return sum(
                _at(weight, p.part.node) * float(self.value(x, i, name, numbers[i])[0])
                for name, weight in wanted.items()
                for i, p in enumerate(self._parts)
                if name in p.template.expressions
            )

        search = Search(self._lp, self._discrete, lambda x: accuracy.gap(weighted(x, {"cost": 1.0})))
        status = search.relax() if accuracy.relaxed else search.run(accuracy.time_limit_s, accuracy.hoped_gap)
        best = search.x
        return Solution(
            objective=search.objective + offset,
            bound=search.bound + offset,
            status=status,
            value=lambda part, name: self.value(best, part, name, numbers[part]),
            total=lambda name: weighted(best, {name: 1.0}),
            weighted=partial(weighted, best),
        )

    def linear(self, weights: Weights) -> tuple[Matrices, float]:
        """The linear programme, and the constant of its objective."""
        numbers = [p.current() for p in self._parts]
        cost, offset = self._objective(weights, numbers)
        return self._matrices(cost, numbers), offset

    def value(self, x: Floats, part: int, name: str, numbers: Floats | None = None) -> Floats:
        """Of a variable or an expression, where the columns have the values `x`."""
        placed = self._parts[part]
        if name in placed.template.variables:
            return x[placed.columns][placed.template.variables[name]]
        return placed.template.expressions[name].times(
            placed.current() if numbers is None else numbers, x[placed.columns]
        )

    def _place_terms(self, lengths: Sequence[int], balances: Sequence[str], shared: Sequence[str]) -> Iterator[_Terms]:
        for number, p in enumerate(self._parts):
            own, named = p.template.constraints, p.template.expressions
            yield _Terms(number, own, p.first_row + np.arange(own.count), np.ones(own.count))
            ranks = (*enumerate(balances, p.part.node * len(balances)), *enumerate(shared, self._nodes * len(balances)))
            for rank, name in ranks:
                if name in named:
                    steps, weight = p.part.placement(named[name].count, lengths)
                    yield _Terms(number, named[name], rank * len(lengths) + steps, weight)
            for row, total in enumerate(self._capped, start=self._shape[0] - len(self._capped)):
                for name, sign in ((total, 1.0), (total + CEILING, -1.0)):
                    if name in named:
                        yield _Terms(number, named[name], np.array([row]), np.array([sign]))

    def _lay_out_matrix(self) -> None:
        """Find each term's entry in the matrix once; only the values change."""
        rows, columns = self._shape
        row = np.concatenate([t.row[t.forms.row] for t in self._terms])
        column = np.concatenate([self._parts[t.part].columns.start + t.forms.column for t in self._terms])
        entries, self._entry = np.unique(column * rows + row, return_inverse=True)
        self._entry_weight = np.concatenate([t.weight[t.forms.row] for t in self._terms])
        self._constant_row = np.concatenate([t.row for t in self._terms])
        self._constant_weight = np.concatenate([t.weight for t in self._terms])
        self._row_of_entry = (entries % rows).astype(np.int32)
        self._column_starts = np.searchsorted(entries // rows, np.arange(columns + 1)).astype(np.int32)

    def _objective(self, weights: Weights, numbers: list[Floats]) -> tuple[Floats, float]:
        cost, offset = np.zeros(self._shape[1]), 0.0
        for p, values in zip(self._parts, numbers, strict=True):
            for name, weight in weights.items():
                if (term := p.template.expressions.get(name)) is not None:
                    cost[p.columns][term.column] += _at(weight, p.part.node) * values[term.coefficients]
                    offset += _at(weight, p.part.node) * values[term.constants.start]
        return cost, float(offset)

    def _matrices(self, cost: Floats, numbers: list[Floats]) -> Matrices:
        def own(bound: str) -> list[Floats]:
            return [values[getattr(p.template, bound)] for p, values in zip(self._parts, numbers, strict=True)]

        constants = np.concatenate([numbers[t.part][t.forms.constants] for t in self._terms])
        constants = np.bincount(self._constant_row, self._constant_weight * constants, self._shape[0])
        coefficients = np.concatenate([numbers[t.part][t.forms.coefficients] for t in self._terms])
        data = np.bincount(self._entry, self._entry_weight * coefficients)
        if self._lp is not None and np.array_equal(data, self._lp.model.matrix.data):
            matrix = self._lp.model.matrix
        else:
            matrix = sparse.csc_array((data, self._row_of_entry, self._column_starts), shape=self._shape)
        balanced, ceilings = np.zeros(self._balance_rows), np.zeros(len(self._capped))
        row_lower = np.concatenate([balanced, *own("row_lower"), ceilings - np.inf]) - constants
        row_upper = np.concatenate([balanced, *own("row_upper"), ceilings]) - constants
        return Matrices(cost, np.concatenate(own("lower")), np.concatenate(own("upper")), row_lower, row_upper, matrix)


def _at(weight: float | Floats, node: int) -> float:
    return float(weight[node] if isinstance(weight, np.ndarray) else weight)


def power_range(blocks: Sequence[Filled], lengths: Sequence[int]) -> tuple[Floats, Floats, Floats]:
    """The blocks' summed power at its lowest, with all variables at zero, and at its highest.

    It goes by the variables' bounds, and counts only one member of each exclusive set.
    """
    least, idle, most = np.zeros((3, len(lengths)))
    for part, inputs in blocks:
        placed = _Placed.at(part, 0, 0)
        placed.update(inputs)
        numbers, template = placed.current(), placed.template
        balance = template.expressions[BALANCE]
        step, weight = part.placement(balance.count, lengths)
        np.add.at(idle, step, weight * numbers[balance.constants])
        leader = np.arange(template.column_count)
        firsts = template.group_members[np.cumsum(template.group_sizes) - template.group_sizes]
        leader[template.group_members] = np.repeat(firsts, template.group_sizes)
        keys, term = np.unique(balance.row * len(leader) + leader[balance.column], return_inverse=True)
        for total, extreme in ((least, np.minimum), (most, np.maximum)):
            reach = np.zeros(len(keys))
            for bound in (template.lower, template.upper):
                extreme.at(reach, term, numbers[balance.coefficients] * numbers[bound][balance.column])
            np.add.at(total, step[keys // len(leader)], weight[keys // len(leader)] * reach)
    return idle + least, idle, idle + most
