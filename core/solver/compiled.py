"""The quick path: compiled blocks side by side in one warm HiGHS model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..arrays import Floats
from .discrete import Discrete
from .highs import Matrices, WarmLp
from .program import BALANCE, Accuracy, Inputs, Part, Solution
from .search import Search
from .template import Template, compile_block


@dataclass
class _Placed:
    """A block's place in the model, and its current inputs."""

    template: Template
    first_step: int
    columns: slice
    first_row: int
    inputs: Floats
    numbers: Floats | None = None
    """What the template makes of the inputs; None once they have changed."""

    @classmethod
    def at(cls, part: Part, column: int, row: int) -> "_Placed":
        template = compile_block(part.equations, part.shape)
        columns = slice(column, column + template.column_count)
        return cls(template, part.first_step, columns, row, np.full(template.input_count, np.nan))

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


class CompiledProgram:
    """The balances have the first rows, one a step. Each block's own rows and columns follow."""

    def __init__(self, parts: Sequence[Part], steps: int, balances: Sequence[str] = (BALANCE,)) -> None:
        self._shared_rows = len(balances) * steps
        self._parts: list[_Placed] = []
        column, row = 0, self._shared_rows
        for part in parts:
            self._parts.append(placed := _Placed.at(part, column, row))
            column, row = placed.columns.stop, row + placed.template.constraints.count
        self._shape = (row, column)
        self._blocks = [
            (number, rank * steps + p.first_step, p.template.expressions[name])
            for rank, name in enumerate(balances)
            for number, p in enumerate(self._parts)
            if name in p.template.expressions
        ] + [(number, p.first_row, p.template.constraints) for number, p in enumerate(self._parts)]
        """Each part's terms in the balances, then its own constraints: its number, the first row, and the terms."""
        self._discrete = Discrete(
            integer=np.concatenate([p.template.integer for p in self._parts]),
            members=np.concatenate([p.template.group_members + p.columns.start for p in self._parts]),
            sizes=np.concatenate([p.template.group_sizes for p in self._parts]),
        )
        self._lay_out_matrix()
        self._lp: WarmLp | None = None

    def update(self, part: int, inputs: Inputs) -> None:
        self._parts[part].update(inputs)

    def solve(self, weights: Mapping[str, float], accuracy: Accuracy) -> Solution:
        numbers = [p.current() for p in self._parts]
        cost, offset = self._objective(weights, numbers)
        model = self._matrices(cost, numbers)
        if self._lp is None:
            self._lp = WarmLp(model)
        self._lp.change_to(model)

        def value(x: Floats, part: int, name: str) -> Floats:
            placed = self._parts[part]
            if name in placed.template.variables:
                return x[placed.columns][placed.template.variables[name]]
            return placed.template.expressions[name].times(numbers[part], x[placed.columns])

        def total(x: Floats, name: str) -> float:
            having = (i for i, p in enumerate(self._parts) if name in p.template.expressions)
            return sum(float(value(x, i, name)[0]) for i in having)

        search = Search(self._lp, self._discrete, lambda x: accuracy.gap(total(x, "cost")))
        status = search.run(accuracy.time_limit_s, accuracy.hoped_gap)
        best = search.x
        return Solution(
            objective=search.objective + offset,
            bound=search.bound + offset,
            status=status,
            value=lambda part, name: value(best, part, name),
            total=lambda name: total(best, name),
        )

    def _lay_out_matrix(self) -> None:
        """Sort the blocks' entries into column order once; only their values change."""
        row = np.concatenate([first + rows.row for _, first, rows in self._blocks])
        column = np.concatenate([self._parts[n].columns.start + rows.column for n, _, rows in self._blocks])
        self._order = np.argsort(column, kind="stable")
        self._row_of_entry = row[self._order].astype(np.int32)
        self._column_starts = np.searchsorted(column[self._order], np.arange(self._shape[1] + 1)).astype(np.int32)

    def _objective(self, weights: Mapping[str, float], numbers: list[Floats]) -> tuple[Floats, float]:
        cost, offset = np.zeros(self._shape[1]), 0.0
        for p, values in zip(self._parts, numbers, strict=True):
            for name, weight in weights.items():
                if (term := p.template.expressions.get(name)) is not None:
                    cost[p.columns][term.column] += weight * values[term.coefficients]
                    offset += weight * values[term.constants.start]
        return cost, float(offset)

    def _matrices(self, cost: Floats, numbers: list[Floats]) -> Matrices:
        constants = np.zeros(self._shape[0])
        for number, first, rows in self._blocks:
            constants[first : first + rows.count] += numbers[number][rows.constants]

        def joined(bound: str, shared_rows: int = 0) -> Floats:
            own = (values[getattr(p.template, bound)] for p, values in zip(self._parts, numbers, strict=True))
            return np.concatenate([np.zeros(shared_rows), *own])

        data = np.concatenate([numbers[number][rows.coefficients] for number, _, rows in self._blocks])[self._order]
        if self._lp is not None and np.array_equal(data, self._lp.model.matrix.data):
            matrix = self._lp.model.matrix
        else:
            matrix = sparse.csc_array((data, self._row_of_entry, self._column_starts), shape=self._shape)
        row_lower, row_upper = (joined(bound, self._shared_rows) - constants for bound in ("row_lower", "row_upper"))
        return Matrices(cost, joined("lower"), joined("upper"), row_lower, row_upper, matrix)


def power_range(blocks: Sequence[tuple[Part, Inputs]], steps: int) -> tuple[Floats, Floats, Floats]:
    """The blocks' summed power at its lowest, with all variables at zero, and at its highest.

    It goes by the variables' bounds, and counts only one member of each exclusive set.
    """
    least, idle, most = np.zeros((3, steps))
    for part, inputs in blocks:
        placed = _Placed.at(part, 0, 0)
        placed.update(inputs)
        numbers, template = placed.current(), placed.template
        balance = template.expressions[BALANCE]
        idle[part.first_step : part.first_step + balance.count] += numbers[balance.constants]
        leader = np.arange(template.column_count)
        firsts = template.group_members[np.cumsum(template.group_sizes) - template.group_sizes]
        leader[template.group_members] = np.repeat(firsts, template.group_sizes)
        keys, term = np.unique(balance.row * len(leader) + leader[balance.column], return_inverse=True)
        for total, extreme in ((least, np.minimum), (most, np.maximum)):
            reach = np.zeros(len(keys))
            for bound in (template.lower, template.upper):
                extreme.at(reach, term, numbers[balance.coefficients] * numbers[bound][balance.column])
            np.add.at(total, part.first_step + keys // len(leader), reach)
    return idle + least, idle, idle + most
