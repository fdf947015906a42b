"""The assembly of compiled blocks into one linear programme.

A block's `Template` turns its parameters into a flat array of *numbers*: all its bounds, coefficients and constants.
Where each number goes in the programme never changes, so `Assembly` works that out once, as arrays of indices. For each
solve, `CompiledProgram` passes the present numbers, and a few array operations give the matrices.

A *total* is an expression without an index, such as `cost`, summed over the blocks. The objective is a weighted sum of
totals. A *node* is a group of blocks with balances of their own, such as one home among several.
"""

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
    """The position of one block in the model: its first column, its first row, and where its numbers start."""

    template: Template
    part: BlockSpec
    column: int
    row: int
    number: int

    @property
    def columns(self) -> slice:
        """The model's columns that are the block's variables."""
        return slice(self.column, self.column + self.template.column_count)

    def at(self, own: slice) -> Ints:
        """Turn a slice of the block's own numbers into indices into the joined numbers of all blocks."""
        return np.arange(self.number + own.start, self.number + own.stop)


Terms = tuple[Place, Rows, Ints, Floats]
"""A block's place, some of its linear forms, the row of the model that each form is added to, and its weight there.

A *linear form* is one constraint's body or one expression. In `Rows`, `row` and `column` give each coefficient's form
and variable, and `coefficients` and `constants` are slices of the block's numbers.
"""


class Assembly:
    """The layout of several blocks in one linear programme.

    The columns are the blocks' variables, block by block. The rows are first the balances, with a row for each step:
    those of each node, then those shared by all nodes. Each block's own constraints follow. Last is a row for each
    total that has a ceiling, such as `cost <= cost_ceiling`.
    """

    def __init__(
        self,
        blocks: Sequence[tuple[Template, BlockSpec]],
        lengths: Sequence[int],
        balances: Sequence[str],
        shared: Sequence[str],
    ) -> None:
        """Lay out the blocks.

        `lengths` says how many of the shortest steps each step of the model covers. `balances` name the expressions
        that add up to zero in every step at each node, and `shared` those that do so over all nodes.
        """
        self._node_count = 1 + max(part.node for _, part in blocks)
        self.places: list[Place] = []
        balance_rows = (self._node_count * len(balances) + len(shared)) * len(lengths)
        column, row, number = 0, balance_rows, 0
        for template, part in blocks:
            self.places.append(Place(template, part, column, row, number))
            column += template.column_count
            row += template.constraints.count
            number += template.size
        total_names = sorted({name for place in self.places for name in place.template.totals})
        self._total_numbers = {name: at for at, name in enumerate(total_names)}
        capped = [name.removesuffix(CEILING) for name in total_names if name.endswith(CEILING)]
        self._shape = (row + len(capped), column)
        self._lay_out_matrix(list(self._row_terms(lengths, balances, shared, capped)))
        self._lay_out_totals()

        # Every bound is kept as an index into the joined numbers, which end in a zero and minus infinity.
        self._lower = np.concatenate([place.at(place.template.lower) for place in self.places])
        self._upper = np.concatenate([place.at(place.template.upper) for place in self.places])
        zero, minus_infinity = number, number + 1
        balance_bounds = np.full(balance_rows, zero)
        blocks_lower = [place.at(place.template.row_lower) for place in self.places]
        blocks_upper = [place.at(place.template.row_upper) for place in self.places]
        row_lower = np.concatenate([balance_bounds, *blocks_lower, np.full(len(capped), minus_infinity)])
        row_upper = np.concatenate([balance_bounds, *blocks_upper, np.full(len(capped), zero)])
        self._row_bounds = np.array([row_lower, row_upper])

    @staticmethod
    def joined(numbers: Sequence[Floats]) -> Floats:
        """Join the numbers of all blocks into the array that the other methods take, with 0 and -inf for row bounds."""
        return np.concatenate([*numbers, (0.0, -np.inf)])

    def matrices(self, numbers: Floats, weights: Weights, before: Matrices | None) -> tuple[Matrices, float]:
        """Return the linear programme that minimises the weighted totals, and the constant of its objective.

        If the constraint matrix equals that of `before`, it is the same object, so that HiGHS need not load it again.
        """
        by_total = self.weighing(weights)
        # `np.bincount(index, values, size)` adds up the values that share an index, into an array of that size.
        cost = np.bincount(self._total_column, by_total[self._total_of] * numbers[self._total_at], self._shape[1])
        data = np.bincount(self._entry, self._entry_weight * numbers[self._entry_at])
        if before is not None and np.array_equal(data, before.matrix.data):
            matrix = before.matrix
        else:
            matrix = sparse.csc_array((data, self._row_of_entry, self._column_starts), shape=self._shape)
        constants = np.bincount(self._constant_row, self._constant_weight * numbers[self._constant_at], self._shape[0])
        row_lower, row_upper = numbers[self._row_bounds] - constants
        model = Matrices(
            cost=cost.astype(float, copy=False),
            lower=numbers[self._lower],
            upper=numbers[self._upper],
            row_lower=row_lower,
            row_upper=row_upper,
            matrix=matrix,
        )
        return model, float(by_total[self._offset_of] @ numbers[self._offset_at])

    def totals(self, numbers: Floats, x: Floats) -> Floats:
        """Return the value of each total at the solution `x`, as a flat array by name and then by node."""
        count = len(self._total_numbers) * self._node_count
        products = numbers[self._total_at] * x[self._total_column]
        return np.asarray(
            np.bincount(self._total_of, products, count) + np.bincount(self._offset_of, numbers[self._offset_at], count)
        )

    def weighing(self, weights: Weights) -> Floats:
        """Return the weights as a flat array in the order of `totals`. A total that is not named weighs 0."""
        by_name = np.zeros((len(self._total_numbers), self._node_count))
        for name, weight in weights.items():
            if name in self._total_numbers:
                by_name[self._total_numbers[name]] = weight
        return by_name.ravel()

    def _row_terms(
        self, lengths: Sequence[int], balances: Sequence[str], shared: Sequence[str], capped: list[str]
    ) -> Iterator[Terms]:
        """Yield all that goes into the model's rows: each block's constraints, and its part in balances and ceilings.

        `capped` names the totals that have a ceiling.
        """
        first_ceiling_row = self._shape[0] - len(capped)
        for place in self.places:
            constraints, expressions = place.template.constraints, place.template.expressions
            yield place, constraints, place.row + np.arange(constraints.count), np.ones(constraints.count)
            of_its_node = enumerate(balances, start=place.part.node * len(balances))
            of_all_nodes = enumerate(shared, start=self._node_count * len(balances))
            for balance, name in [*of_its_node, *of_all_nodes]:
                if name in expressions:
                    # These are the model's step for each of the block's steps, and its weight in that step's mean.
                    steps, weight = place.part.placement(expressions[name].count, lengths)
                    yield place, expressions[name], balance * len(lengths) + steps, weight
            for row, total in enumerate(capped, start=first_ceiling_row):
                for name, sign in ((total, 1.0), (total + CEILING, -1.0)):
                    if name in expressions:
                        yield place, expressions[name], np.array([row]), np.array([sign])

    def _lay_out_matrix(self, terms: list[Terms]) -> None:
        """Work out the sparse matrix's pattern, and which numbers go into its entries and into the rows' constants.

        Coefficient `k` is the number at `_entry_at[k]` times `_entry_weight[k]`, and is added to the matrix's entry
        `_entry[k]`. The arrays `_constant_*` do the same for the constants, which move to the rows' bounds.
        """
        row_count, column_count = self._shape
        entry_rows = np.concatenate([rows[forms.row] for _, forms, rows, _ in terms])
        entry_columns = np.concatenate([place.column + forms.column for place, forms, _, _ in terms])
        self._entry_weight = np.concatenate([weights[forms.row] for _, forms, _, weights in terms])
        self._entry_at = np.concatenate([place.at(forms.coefficients) for place, forms, _, _ in terms])
        # Each (column, row) is coded as one integer. Sorting those gives the order of a compressed sparse column
        # matrix, and the inverse gives each coefficient's entry.
        entries, self._entry = np.unique(entry_columns * row_count + entry_rows, return_inverse=True)
        self._row_of_entry = (entries % row_count).astype(np.int32)
        self._column_starts = np.searchsorted(entries // row_count, np.arange(column_count + 1)).astype(np.int32)
        self._constant_row = np.concatenate([rows for _, _, rows, _ in terms])
        self._constant_weight = np.concatenate([weights for _, _, _, weights in terms])
        self._constant_at = np.concatenate([place.at(forms.constants) for place, forms, _, _ in terms])

    def _lay_out_totals(self) -> None:
        """Work out which numbers make up each total at each node.

        Term `k` is the number at `_total_at[k]` times the column `_total_column[k]`, and is added to the total
        `_total_of[k]`. The arrays `_offset_*` do the same for the totals' constants.
        """
        found = [
            (place, place.template.expressions[name], self._total_numbers[name] * self._node_count + place.part.node)
            for place in self.places
            for name in place.template.totals
        ]
        self._total_of = np.concatenate([np.full(len(form.column), total) for _, form, total in found])
        self._total_column = np.concatenate([place.column + form.column for place, form, _ in found])
        self._total_at = np.concatenate([place.at(form.coefficients) for place, form, _ in found])
        self._offset_of = np.array([total for _, _, total in found])
        self._offset_at = np.array([place.number + form.constants.start for place, form, _ in found])
