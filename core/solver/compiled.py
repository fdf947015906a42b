"""The quick way to solve a model: its compiled blocks side by side in one warm-started HiGHS model.

A home's EMS solves the same equations many times with new data. So each block is compiled once into a `Template`, which
turns parameter values into a flat array of *numbers*: its bounds, coefficients and constants. `Assembly` places those
in one linear programme, `Lp` has HiGHS solve it from the last basis, and `Search` finds a solution that also keeps the
integer variables and the exclusive (SOS1) sets.
"""

import hashlib
from collections.abc import Hashable, Sequence
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .assembly import Assembly
from .highs import Matrices
from .lp import Basis, Lp
from .memo import Found, Recall
from .parts import BALANCE, BlockSpec, FilledBlock, Inputs
from .program import Accuracy, Solution, WarmStart, Weights
from .search import Search
from .template import Template, compile_block


class _Block:
    """A compiled block with values for its parameters. It does not change, so a solution can keep it."""

    def __init__(self, template: Template, inputs: Floats | None = None) -> None:
        self.template = template
        self._inputs = np.full(template.input_count, np.nan) if inputs is None else inputs

    def updated(self, inputs: Inputs) -> "_Block":
        """Return the block with some parameters set, which is this one if no value has changed."""
        new, places = self._inputs.copy(), self.template.inputs
        for name, values in inputs.items():
            new[places[name]] = values
        if new.tobytes() == self._inputs.tobytes():
            return self
        vars(self).pop("numbers", None)  # An auction's many solutions keep their blocks, and few are read again.
        return _Block(self.template, new)

    @cached_property
    def checksum(self) -> bytes:
        return hashlib.sha256(self._inputs.data).digest()

    @cached_property
    def numbers(self) -> Floats:
        """The block's bounds, coefficients and constants. All its parameters must be set."""
        if np.isnan(self._inputs).any():
            unset = [name for name, at in self.template.inputs.items() if np.isnan(self._inputs[at]).any()]
            raise ValueError(f"parameters without a value: {', '.join(unset)}")
        return self.template.evaluate(self._inputs)

    def value(self, name: str, x: Floats) -> Floats:
        """Return the values of a variable, an expression or a parameter, where the block's columns are `x`."""
        template = self.template
        if name in template.variables:
            return x[template.variables[name]]
        if name in template.expressions:
            return template.expressions[name].times(self.numbers, x)
        return self._inputs[template.inputs[name]]


class _EndOfSolve(NamedTuple):
    """An `_EndOfSolve` is the `WarmStart` of a `CompiledProgram`: a basis, and the model that it belongs to."""

    layout: Hashable
    assembly: Assembly
    basis: Basis


class CompiledProgram:
    """A mixed-integer linear programme that is compiled once, and solved again as its parameters change."""

    def __init__(
        self,
        parts: Sequence[BlockSpec],
        lengths: Sequence[int],
        balances: Sequence[str] = (BALANCE,),
        shared: Sequence[str] = (),
        recall: Recall | None = None,
    ) -> None:
        """Compile the blocks `parts` into one model.

        `lengths` says how many of the shortest steps each step of the model covers. `balances` name the expressions
        that add up to zero in every step at each node, such as a home, and `shared` those that do so over all nodes.
        With `recall`, a solve that was made before is looked up.
        """
        self._layout = tuple(parts), tuple(lengths), tuple(balances), tuple(shared)
        self._assembly = _assembly(*self._layout)
        self._recall = None if any(part.one_off for part in parts) else recall
        self._blocks = [_Block(place.template) for place in self._assembly.places]
        self._basis = self._assembly.first_basis

    def start_from(self, start: WarmStart) -> None:
        """Begin where a solve of this or a similar model has ended, such as one with a device more or less."""
        is_same = start.layout == self._layout
        self._basis = start.basis if is_same else self._assembly.basis_from(start.assembly, start.basis)

    def update(self, part: int, inputs: Inputs) -> None:
        """Set some parameters of the block with the number `part`; the others keep their values."""
        self._blocks[part] = self._blocks[part].updated(inputs)

    def solve(self, weights: Weights, accuracy: Accuracy) -> Solution:
        """Minimise the weighted sum of the named expressions over all blocks, starting from the last solve's basis."""
        assembly = self._assembly
        blocks = list(self._blocks)  # The solution keeps these through later updates.
        numbers = assembly.joined([block.numbers for block in blocks])
        search = partial(self._search, numbers, weights, accuracy)
        if self._recall:
            inputs = b"".join(block.checksum for block in blocks)
            basis = hashlib.sha256(self._basis.data).digest()
            found = self._recall((self._layout, inputs, assembly.weighing(weights).tobytes(), accuracy, basis), search)
        else:
            found = search()
        best, self._basis = found.x, found.basis
        totals = assembly.totals(numbers, best)
        by_name = assembly.by_name(totals)
        places = assembly.places
        weighing = assembly.weighing
        return Solution(
            objective=found.objective,
            bound=found.bound,
            status=found.status,
            value=lambda part, name: blocks[part].value(name, best[places[part].columns]),
            total=lambda name: by_name.get(name, 0.0),
            weighted=lambda wanted: float(weighing(wanted) @ totals),
            warm_start=_EndOfSolve(self._layout, assembly, found.basis),
        )

    def _search(self, numbers: Floats, weights: Weights, accuracy: Accuracy) -> Found:
        assembly = self._assembly
        model, offset = assembly.matrices(numbers, weights)
        lp = Lp(model, self._basis)
        search = Search(
            lp,
            assembly.discrete,
            gap=lambda x: accuracy.gap(assembly.by_name(assembly.totals(numbers, x)).get("cost", 0.0)),
        )
        status = search.relax() if accuracy.relaxed else search.run(accuracy)
        return Found(search.x, search.objective + offset, search.bound + offset, status, lp.basis())

    def linear(self, weights: Weights) -> tuple[Matrices, float]:
        """Return the model's linear relaxation, and the constant of its objective."""
        numbers = self._assembly.joined([block.numbers for block in self._blocks])
        return self._assembly.matrices(numbers, weights)

    def value(self, x: Floats, part: int, name: str) -> Floats:
        """Return the values of a block's variable or expression, where the model's columns have the values `x`."""
        return self._blocks[part].value(name, x[self._assembly.places[part].columns])


def _assembly(
    parts: tuple[BlockSpec, ...], lengths: tuple[int, ...], balances: tuple[str, ...], shared: tuple[str, ...]
) -> Assembly:
    """Return the layout of these blocks. Homes with the same devices share one, and so do a home and its twins."""
    is_reusable = not shared and not any(part.one_off for part in parts)
    return (_recent_assembly if is_reusable else Assembly)(parts, lengths, balances, shared)


_recent_assembly = lru_cache(maxsize=256)(Assembly)


def power_range(blocks: Sequence[FilledBlock], lengths: Sequence[int]) -> tuple[Floats, Floats, Floats]:
    """Return the blocks' summed power by step: at its lowest, with all variables at zero, and at its highest.

    The range follows from the variables' bounds alone, not from the constraints. Of each exclusive set, in which at
    most one variable is above zero, only the member that reaches furthest counts.
    """
    least, idle, most = np.zeros((3, len(lengths)))
    for part, inputs in blocks:
        template = compile_block(part)
        numbers = _Block(template).updated(inputs).numbers
        balance = template.expressions[BALANCE]
        # `balance` is the block's power by step: `row` is each term's step and `column` its variable. `placement` gives
        # the model's step for each of the block's steps, and its weight in that step's mean.
        step, weight = part.placement(balance.count, lengths)
        np.add.at(idle, step, weight * numbers[balance.constants])
        # Each column's leader is the first member of its exclusive set, or else itself.
        leader = np.arange(template.column_count)
        firsts = template.group_members[np.cumsum(template.group_sizes) - template.group_sizes]
        leader[template.group_members] = np.repeat(firsts, template.group_sizes)
        # The terms of one step that share a leader form a group, which adds only its most extreme term. Each
        # (step, leader) is coded as one integer, and `extreme.at` keeps the least or the largest value of each group.
        groups, group_of_term = np.unique(balance.row * len(leader) + leader[balance.column], return_inverse=True)
        row_of_group = groups // len(leader)
        for total, extreme in ((least, np.minimum), (most, np.maximum)):
            reach = np.zeros(len(groups))
            for bound in (template.lower, template.upper):
                extreme.at(reach, group_of_term, numbers[balance.coefficients] * numbers[bound][balance.column])
            np.add.at(total, step[row_of_group], weight[row_of_group] * reach)
    return idle + least, idle, idle + most
