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
    """Rows 0 to `steps - 1` are the balance; each block's own rows and columns follow."""

    def __init__(self, parts: Sequence[Part], steps: int) -> None:
        self._steps = steps
        self._parts: list[_Placed] = []
        column, row = 0, steps
        for part in parts:
            self._parts.append(placed := _Placed.at(part, column, row))
            column, row = placed.columns.stop, row + placed.template.constraints.count
        self._shape = (row, column)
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
        rows, columns = [], []
        for p in self._parts:
            balance, own = p.template.expressions[BALANCE], p.template.constraints
            rows += [balance.row + p.first_step, own.row + p.first_row]
            columns += [balance.column + p.columns.start, own.column + p.columns.start]
        row, column = np.concatenate(rows), np.concatenate(columns)
        self._order = np.argsort(column, kind="stable")
        self._row_of_entry = row[self._order].astype(np.int32)
        self._column_starts = np.searchsorted(column[self._order], np.arange(self._shape[1] + 1)).astype(
            np.int32
        )

    def _objective(self, weights: Mapping[str, float], numbers: list[Floats]) -> tuple[Floats, float]:
        cost, offset = np.zeros(self._shape[1]), 0.0
        for p, values in zip(self._parts, numbers, strict=True):
            for name, weight in weights.items():
                if (term := p.template.expressions.get(name)) is not None:
                    cost[p.columns][term.column] += weight * values[term.coefficients]
                    offset += weight * values[term.constants.start]
        return cost, float(offset)

    def _matrices(self, cost: Floats, numbers: list[Floats]) -> Matrices:
        demand = np.zeros(self._steps)
        lower, upper, entries, row_lower, row_upper = [], [], [], [demand], [demand]
        for p, values in zip(self._parts, numbers, strict=True):
            template, balance = p.template, p.template.expressions[BALANCE]
            demand[p.first_step : p.first_step + balance.count] -= values[balance.constants]
            lower.append(values[template.lower])
            upper.append(values[template.upper])
            row_lower.append(values[template.row_lower] - values[template.constraints.constants])
            row_upper.append(values[template.row_upper] - values[template.constraints.constants])
            entries += [values[balance.coefficients], values[template.constraints.coefficients]]
        data = np.concatenate(entries)[self._order]
        if self._lp is not None and np.array_equal(data, self._lp.model.matrix.data):
            matrix = self._lp.model.matrix
        else:
            matrix = sparse.csc_array((data, self._row_of_entry, self._column_starts), shape=self._shape)
        join = np.concatenate
        return Matrices(cost, join(lower), join(upper), join(row_lower), join(row_upper), matrix)


def power_range(blocks: Sequence[tuple[Part, Inputs]], steps: int) -> tuple[Floats, Floats, Floats]:
    """The blocks' summed power at its lowest, with all variables at zero, and at its highest, by bounds alone."""
    least, idle, most = np.zeros((3, steps))
    for part, inputs in blocks:
        placed = _Placed.at(part, 0, 0)
        placed.update(inputs)
        numbers, template = placed.current(), placed.template
        balance = template.expressions[BALANCE]
        at = slice(part.first_step, part.first_step + balance.count)
        ends = [
            numbers[balance.coefficients] * numbers[b][balance.column]
            for b in (template.lower, template.upper)
        ]
        idle[at] += numbers[balance.constants]
        least[at] += np.bincount(balance.row, np.minimum(*ends), balance.count)
        most[at] += np.bincount(balance.row, np.maximum(*ends), balance.count)
    return idle + least, idle, idle + most
