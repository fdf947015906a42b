"""Where each number of some blocks goes in their linear programme. It is found once, since only the values change."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..arrays import Floats, Ints
from .highs import Matrices
from .parts import CEILING, BlockSpec
from .program import Weights
from .template import Rows, Template


@dataclass(frozen=True)
class Place:
    """A block's first column and row, and its first place among the numbers of all blocks."""

    template: Template
    part: BlockSpec
    column: int
    row: int
    number: int

    @property
    def columns(self) -> slice:
        return slice(self.column, self.column + self.template.column_count)

    def at(self, own: slice) -> Ints:
        return np.arange(self.number + own.start, self.number + own.stop)


Terms = tuple[Place, Rows, Ints, Floats]
"""Some of a block's linear forms, and for each the row of the model that it is added to, with what weight."""


class Assembly:
    """The balances have the first rows, one a step. Each block's own rows and columns follow, and any ceilings."""

    def __init__(
        self,
        blocks: Sequence[tuple[Template, BlockSpec]],
        lengths: Sequence[int],
        balances: Sequence[str],
        shared: Sequence[str],
    ) -> None:
        self._nodes, self.places = 1 + max(part.node for _, part in blocks), list[Place]()
        balance_rows = (self._nodes * len(balances) + len(shared)) * len(lengths)
        column, row, number = 0, balance_rows, 0
        for template, part in blocks:
            self.places.append(Place(template, part, column, row, number))
            column = column + template.column_count
            row = row + template.constraints.count
            number = number + template.size
        self._names = {name: at for at, name in enumerate(sorted({n for p in self.places for n in p.template.totals}))}
        capped = [name.removesuffix(CEILING) for name in self._names if name.endswith(CEILING)]
        self._shape = (row + len(capped), column)
        self._lay_out_matrix(list(self._terms(lengths, balances, shared, capped)))
        self._lay_out_totals()
        own = {
            key: [p.at(getattr(p.template, key)) for p in self.places]
            for key in ("lower", "upper", "row_lower", "row_upper")
        }
        self._lower, self._upper = np.concatenate(own["lower"]), np.concatenate(own["upper"])
        zero, endless = number, number + 1
        self._row_bounds = np.array(
            [
                np.concatenate([np.full(balance_rows, zero), *own[key], np.full(len(capped), ceiling)])
                for key, ceiling in (("row_lower", endless), ("row_upper", zero))
            ]
        )

    @staticmethod
    def joined(numbers: Sequence[Floats]) -> Floats:
        """Those of all blocks, as the other methods take them."""
        return np.concatenate([*numbers, (0.0, -np.inf)])

    def matrices(self, numbers: Floats, weights: Weights, before: Matrices | None) -> tuple[Matrices, float]:
        """And the constant of the objective. The matrix is that from `before`, if it has not changed."""
        by_total = self.weighing(weights)
        cost = np.bincount(self._total_column, by_total[self._total_of] * numbers[self._total_at], self._shape[1])
        data = np.bincount(self._entry, self._entry_weight * numbers[self._entry_at])
        if before is not None and np.array_equal(data, before.matrix.data):
            matrix = before.matrix
        else:
            matrix = sparse.csc_array((data, self._row_of_entry, self._column_starts), shape=self._shape)
        constants = np.bincount(self._constant_row, self._constant_weight * numbers[self._constant_at], self._shape[0])
        row_lower, row_upper = numbers[self._row_bounds] - constants
        model = Matrices(
            cost.astype(float, copy=False), numbers[self._lower], numbers[self._upper], row_lower, row_upper, matrix
        )
        return model, float(by_total[self._offset_of] @ numbers[self._offset_at])

    def totals(self, numbers: Floats, x: Floats) -> Floats:
        """Of each name at each node."""
        count, products = len(self._names) * self._nodes, numbers[self._total_at] * x[self._total_column]
        return np.asarray(
            np.bincount(self._total_of, products, count) + np.bincount(self._offset_of, numbers[self._offset_at], count)
        )

    def weighing(self, weights: Weights) -> Floats:
        """In the order of `totals`."""
        by_name = np.zeros((len(self._names), self._nodes))
        for name, weight in weights.items():
            if name in self._names:
                by_name[self._names[name]] = weight
        return by_name.ravel()

    def _terms(
        self, lengths: Sequence[int], balances: Sequence[str], shared: Sequence[str], capped: list[str]
    ) -> Iterator[Terms]:
        for p in self.places:
            own, named = p.template.constraints, p.template.expressions
            yield p, own, p.row + np.arange(own.count), np.ones(own.count)
            ranks = (*enumerate(balances, p.part.node * len(balances)), *enumerate(shared, self._nodes * len(balances)))
            for rank, name in ranks:
                if name in named:
                    steps, weight = p.part.placement(named[name].count, lengths)
                    yield p, named[name], rank * len(lengths) + steps, weight
            for row, total in enumerate(capped, start=self._shape[0] - len(capped)):
                for name, sign in ((total, 1.0), (total + CEILING, -1.0)):
                    if name in named:
                        yield p, named[name], np.array([row]), np.array([sign])

    def _lay_out_matrix(self, terms: list[Terms]) -> None:
        rows, columns = self._shape
        of_entries = (
            (row[f.row], p.column + f.column, weight[f.row], p.at(f.coefficients)) for p, f, row, weight in terms
        )
        row, column, self._entry_weight, self._entry_at = map(np.concatenate, zip(*of_entries, strict=True))
        entries, self._entry = np.unique(column * rows + row, return_inverse=True)
        self._row_of_entry = (entries % rows).astype(np.int32)
        self._column_starts = np.searchsorted(entries // rows, np.arange(columns + 1)).astype(np.int32)
        of_rows = ((row, weight, p.at(forms.constants)) for p, forms, row, weight in terms)
        self._constant_row, self._constant_weight, self._constant_at = map(np.concatenate, zip(*of_rows, strict=True))

    def _lay_out_totals(self) -> None:
        found = [
            (p, p.template.expressions[name], self._names[name] * self._nodes + p.part.node)
            for p in self.places
            for name in p.template.totals
        ]
        terms = [
            (np.full(len(form.column), total), p.column + form.column, p.at(form.coefficients))
            for p, form, total in found
        ]
        self._total_of, self._total_column, self._total_at = map(np.concatenate, zip(*terms, strict=True))
        self._offset_of, self._offset_at = np.array(
            [(total, p.number + form.constants.start) for p, form, total in found]
        ).T
