"""The quick way to solve a model: its compiled blocks side by side in one warm-started HiGHS model.

A home's EMS solves the same equations many times with new data. So each block is compiled once into a `Template`, which
turns parameter values into a flat array of *numbers*: its bounds, coefficients and constants. `Assembly` places those
in one linear programme, `Lp` has HiGHS solve it from the last basis, and `Search` finds a solution that also keeps the
integer variables and the exclusive (SOS1) sets.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..arrays import Floats
from .assembly import Assembly, Place
from .highs import Matrices
from .lp import Lp
from .parts import BALANCE, BlockSpec, FilledBlock, Inputs
from .program import Accuracy, Program, Solution, Status, Weights
from .search import Search
from .template import Template, compile_block


class _Block:
    """A compiled block, with the present values of its parameters."""

    def __init__(self, template: Template) -> None:
        self.template = template
        self._inputs = np.full(self.template.input_count, np.nan)
        self._numbers: Floats | None = None

    def update(self, inputs: Inputs) -> None:
        """Set some parameters, and forget the cached numbers if any value has changed."""
        current, places = self._inputs, self.template.inputs
        before = current.tobytes()
        for name, values in inputs.items():
            current[places[name]] = values
        if current.tobytes() != before:
            self._numbers = None

    def numbers(self) -> Floats:
        """Return the block's bounds, coefficients and constants for the present parameters, which must all be set."""
        if self._numbers is None:
            if np.isnan(self._inputs).any():
                unset = [name for name, at in self.template.inputs.items() if np.isnan(self._inputs[at]).any()]
                raise ValueError(f"parameters without a value: {', '.join(unset)}")
            self._numbers = self.template.evaluate(self._inputs)
        return self._numbers


class CompiledProgram:
    """A mixed-integer linear programme that is compiled once, and solved again as its parameters change."""

    def __init__(
        self,
        parts: Sequence[BlockSpec],
        lengths: Sequence[int],
        balances: Sequence[str] = (BALANCE,),
        shared: Sequence[str] = (),
    ) -> None:
        """Compile the blocks `parts` into one model.

        `lengths` says how many of the shortest steps each step of the model covers. `balances` name the expressions
        that add up to zero in every step at each node, such as a home, and `shared` those that do so over all nodes.
        """
        self._assembly = _assembly(tuple(parts), tuple(lengths), tuple(balances), tuple(shared))
        self._blocks = [_Block(place.template) for place in self._assembly.places]
        self._basis = self._assembly.first_basis
        self._last_x: Floats | None = None

    def start_from(self, other: Program) -> None:
        """Begin where the last solve of a similar model has ended, such as one with a device more or less."""
        if isinstance(other, CompiledProgram):
            self._basis = self._assembly.basis_from(other._assembly, other._basis)

    def update(self, part: int, inputs: Inputs) -> None:
        """Set some parameters of the block with the number `part`; the others keep their values."""
        self._blocks[part].update(inputs)

    def solve(self, weights: Weights, accuracy: Accuracy) -> Solution:
        """Minimise the weighted sum of the named expressions over all blocks, starting from the last solve's basis."""
        assembly = self._assembly
        block_numbers = [block.numbers() for block in self._blocks]  # The solution keeps these through later updates.
        numbers = assembly.joined(block_numbers)
        model, offset = assembly.matrices(numbers, weights)
        lp = Lp(model, self._basis)
        search = Search(lp, assembly.discrete, gap=lambda x: accuracy.gap(assembly.by_name(assembly.totals(numbers, x)).get("cost", 0.0)))
        status: Status
        # `keep` tries the last solution's integer values, `relax` drops all discrete conditions, and `run` searches
        # until the gap that `accuracy` allows is reached.
        if accuracy.kept and self._last_x is not None and search.keep(self._last_x):
            status = "optimal"
        elif accuracy.relaxed:
            status = search.relax()
        else:
            status = search.run(accuracy.time_limit_s, accuracy.hoped_gap)
        self._basis = lp.basis()
        self._last_x = best = search.x
        totals = assembly.totals(numbers, best)
        by_name = assembly.by_name(totals)
        places = assembly.places
        weighing = assembly.weighing
        return Solution(
            objective=search.objective + offset,
            bound=search.bound + offset,
            status=status,
            value=lambda part, name: _value(places[part], block_numbers[part], best, name),
            total=lambda name: by_name.get(name, 0.0),
            weighted=lambda wanted: float(weighing(wanted) @ totals),
        )

    def linear(self, weights: Weights) -> tuple[Matrices, float]:
        """Return the model's linear relaxation, and the constant of its objective."""
        numbers = self._assembly.joined([block.numbers() for block in self._blocks])
        return self._assembly.matrices(numbers, weights)

    def value(self, x: Floats, part: int, name: str) -> Floats:
        """Return the values of a block's variable or expression, where the model's columns have the values `x`."""
        return _value(self._assembly.places[part], self._blocks[part].numbers(), x, name)


def _assembly(
    parts: tuple[BlockSpec, ...], lengths: tuple[int, ...], balances: tuple[str, ...], shared: tuple[str, ...]
) -> Assembly:
    """Return the layout of these blocks. Homes with the same devices share one, and so do a home and its twins."""
    is_reusable = not shared and not any(part.one_off for part in parts)
    return (_recent_assembly if is_reusable else Assembly)(parts, lengths, balances, shared)


_recent_assembly = lru_cache(maxsize=256)(Assembly)


def _value(place: Place, numbers: Floats, x: Floats, name: str) -> Floats:
    """Evaluate a variable or an expression of the block at `place`, from its numbers and the whole model's `x`."""
    if name in place.template.variables:
        return x[place.columns][place.template.variables[name]]
    return place.template.expressions[name].times(numbers, x[place.columns])


def power_range(blocks: Sequence[FilledBlock], lengths: Sequence[int]) -> tuple[Floats, Floats, Floats]:
    """Return the blocks' summed power by step: at its lowest, with all variables at zero, and at its highest.

    The range follows from the variables' bounds alone, not from the constraints. Of each exclusive set, in which at
    most one variable is above zero, only the member that reaches furthest counts.
    """
    least, idle, most = np.zeros((3, len(lengths)))
    for part, inputs in blocks:
        block = _Block(compile_block(part))
        block.update(inputs)
        numbers, template = block.numbers(), block.template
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
