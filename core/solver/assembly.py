"""The assembly of compiled blocks into one linear programme.

A block's `Template` turns its parameters into a flat array of *numbers*: all its bounds, coefficients and constants.
Where each number goes in the programme never changes, so `Assembly` works that out once, as arrays of indices. For each
solve, `CompiledProgram` passes the present numbers, and a few array operations give the matrices.

A *total* is an expression without an index, such as `cost`, summed over the blocks. The objective is a weighted sum of
totals. A *node* is a group of blocks with balances of their own, such as one home among several.
"""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints
from .discrete import Discrete
from .highs import Entries, Matrices
from .lp import AT_LOWER, BASIC, Basis
from .parts import CEILING, BlockSpec
from .program import Weights
from .template import Rows, Template, compile_block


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
        parts: Sequence[BlockSpec],
        lengths: Sequence[int],
        balances: Sequence[str],
        shared: Sequence[str],
    ) -> None:
        """Lay out the blocks.

        `lengths` says how many of the shortest steps each step of the model covers. `balances` name the expressions
        that add up to zero in every step at each node, and `shared` those that do so over all nodes.
        """
        self._node_count = 1 + max(part.node for part in parts)
        self.places: list[Place] = []
        balance_rows = (self._node_count * len(balances) + len(shared)) * len(lengths)
        column, row, number = 0, balance_rows, 0
        for part in parts:
            template = compile_block(part)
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
        of_nodes = np.arange(self._node_count * len(balances) * len(lengths))
        self._balance_rows = of_nodes.reshape(self._node_count, len(balances), len(lengths))[:, :1].ravel()
        """The rows of each node's first balance."""

    @cached_property
    def discrete(self) -> Discrete:
        """The model's integer columns and exclusive sets."""
        templates = [place.template for place in self.places]
        return Discrete(
            integer=np.concatenate([template.integer for template in templates]),
            members=np.concatenate([place.template.group_members + place.column for place in self.places]),
            sizes=np.concatenate([template.group_sizes for template in templates]),
        )

    @cached_property
    def first_basis(self) -> Basis:
        """A basis to start from, in which each equation has the variable that it defines (a *crash* basis).

        Those are the blocks' states, and for a node's first balance the first column in it, such as a home's import.
        The simplex method would otherwise spend most of its pivots on finding that out.
        """
        row_count, column_count = self._shape
        of_columns, of_rows = np.full(column_count, AT_LOWER, np.int8), np.full(row_count, BASIC, np.int8)
        for place in self.places:
            rows, columns = place.template.states
            of_rows[place.row + rows], of_columns[place.column + columns] = AT_LOWER, BASIC
        first_column = np.full(row_count, column_count)
        np.minimum.at(first_column, self._row_of_entry, self._column_of_entry)
        rows = self._balance_rows[first_column[self._balance_rows] < column_count]
        of_rows[rows], of_columns[first_column[rows]] = AT_LOWER, BASIC
        return np.concatenate([of_columns, of_rows])

    def basis_from(self, other: "Assembly", basis: Basis) -> Basis:
        """Return a basis that has the statuses of another model's `basis` for all that the two models share."""
        carried = self.first_basis.copy()
        for key, own in self._components.items():
            if (theirs := other._components.get(key)) and theirs.stop - theirs.start == own.stop - own.start:
                carried[own] = basis[theirs]
        return carried

    @cached_property
    def _components(self) -> dict[Hashable, slice]:
        """The place in a basis of the balances, and of each block's named variables and constraints."""
        _, column_count = self._shape
        found: dict[Hashable, slice] = {"balances": slice(column_count, column_count + self.places[0].row)}
        for place in self.places:
            part, template = place.part, place.template
            for first, named in ((place.column, template.variables), (column_count + place.row, template.rows)):
                for name, own in named.items():
                    key = part.equations, part.shape, part.first_step, part.node, name
                    found[key] = slice(first + own.start, first + own.stop)
        return found

    @staticmethod
    def joined(numbers: Sequence[Floats]) -> Floats:
        """Join the numbers of all blocks into the array that the other methods take, with 0 and -inf for row bounds."""
        return np.concatenate([*numbers, (0.0, -np.inf)])

    def matrices(self, numbers: Floats, weights: Weights) -> tuple[Matrices, float]:
        """Return the linear programme that minimises the weighted totals, and the constant of its objective."""
        by_total = self.weighing(weights)
        # `np.bincount(index, values, size)` adds up the values that share an index, into an array of that size.
        cost = np.bincount(self._total_column, by_total[self._total_of] * numbers[self._total_at], self._shape[1])
        values = np.bincount(self._entry, self._entry_weight * numbers[self._entry_at]).astype(float, copy=False)
        constants = np.bincount(self._constant_row, self._constant_weight * numbers[self._constant_at], self._shape[0])
        row_lower, row_upper = numbers[self._row_bounds] - constants
        model = Matrices(
            cost=cost.astype(float, copy=False),
            lower=numbers[self._lower],
            upper=numbers[self._upper],
            row_lower=row_lower,
            row_upper=row_upper,
            matrix=Entries(self._row_of_entry, self._column_of_entry, values),
        )
        return model, float(by_total[self._offset_of] @ numbers[self._offset_at])

    def totals(self, numbers: Floats, x: Floats) -> Floats:
        """Return the value of each total at the solution `x`, as a flat array by name and then by node."""
        count = len(self._total_numbers) * self._node_count
        products = numbers[self._total_at] * x[self._total_column]
        return np.asarray(
            np.bincount(self._total_of, products, count) + np.bincount(self._offset_of, numbers[self._offset_at], count)
        )

    def by_name(self, totals: Floats) -> dict[str, float]:
        """Sum the result of `totals` over the nodes."""
        return dict(zip(self._total_numbers, totals.reshape(-1, self._node_count).sum(axis=1).tolist(), strict=True))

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
        row_count, _ = self._shape
        entry_rows = np.concatenate([rows[forms.row] for _, forms, rows, _ in terms])
        entry_columns = np.concatenate([place.column + forms.column for place, forms, _, _ in terms])
        self._entry_weight = np.concatenate([weights[forms.row] for _, forms, _, weights in terms])
        self._entry_at = np.concatenate([place.at(forms.coefficients) for place, forms, _, _ in terms])
        # Each (column, row) is coded as one integer. Sorting those gives the order of a compressed sparse column
        # matrix, and the inverse gives each coefficient's entry.
        entries, self._entry = np.unique(entry_columns * row_count + entry_rows, return_inverse=True)
        self._column_of_entry, self._row_of_entry = np.divmod(entries, row_count)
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
