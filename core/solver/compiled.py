"""The quick way to solve a model: its compiled blocks side by side in one warm-started HiGHS model.

A home's EMS solves the same equations many times with new data. So each block is compiled once into a `Template`, which
turns parameter values into a flat array of *numbers*: its bounds, coefficients and constants. `Assembly` places those
in one linear programme, `WarmLp` passes HiGHS what has changed, and `Search` finds a solution that also keeps the
integer variables and the exclusive (SOS1) sets.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Floats
from .assembly import Assembly, Place
from .discrete import Discrete
from .highs import Matrices, WarmLp
from .parts import BALANCE, BlockSpec, FilledBlock, Inputs
from .program import Accuracy, Solution, Status, Weights
from .search import Search
from .template import compile_block


class _Block:
    """A compiled block, with the present values of its parameters."""

    def __init__(self, part: BlockSpec) -> None:
        # Blocks that differ only in their position in the model share one cached template.
        self.template = compile_block(replace(part, first_step=0, node=0))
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
        self._blocks = list(map(_Block, parts))
        templates = [block.template for block in self._blocks]
        self._assembly = Assembly(list(zip(templates, parts, strict=True)), lengths, balances, shared)
        # A template's groups are its exclusive sets: `group_members` has their columns end to end.
        self._discrete = Discrete(
            integer=np.concatenate([template.integer for template in templates]),
            members=np.concatenate([p.template.group_members + p.column for p in self._assembly.places]),
            sizes=np.concatenate([template.group_sizes for template in templates]),
        )
        self._lp: WarmLp | None = None
        self._last_x: Floats | None = None

    def update(self, part: int, inputs: Inputs) -> None:
        """Set some parameters of the block with the number `part`; the others keep their values."""
        self._blocks[part].update(inputs)

    def solve(self, weights: Weights, accuracy: Accuracy) -> Solution:
        """Minimise the weighted sum of the named expressions over all blocks, starting from the last solve's basis."""
        assembly = self._assembly
        block_numbers = [block.numbers() for block in self._blocks]  # The solution keeps these through later updates.
        numbers = assembly.joined(block_numbers)
        model, offset = assembly.matrices(numbers, weights, before=self._lp.model if self._lp else None)
        if self._lp is None:
            self._lp = WarmLp(model)
        self._lp.change_to(model)
        cost_weights = assembly.weighing({"cost": 1.0})
        search = Search(
            self._lp, self._discrete, gap=lambda x: accuracy.gap(float(cost_weights @ assembly.totals(numbers, x)))
        )
        status: Status
        # `keep` tries the last solution's integer values, `relax` drops all discrete conditions, and `run` searches
        # until the gap that `accuracy` allows is reached.
        if accuracy.kept and self._last_x is not None and search.keep(self._last_x):
            status = "optimal"
        elif accuracy.relaxed:
            status = search.relax()
        else:
            status = search.run(accuracy.time_limit_s, accuracy.hoped_gap)
        self._last_x = best = search.x
        totals = assembly.totals(numbers, best)
        places = assembly.places
        weighing = assembly.weighing
        return Solution(
            objective=search.objective + offset,
            bound=search.bound + offset,
            status=status,
            value=lambda part, name: _value(places[part], block_numbers[part], best, name),
            total=lambda name: float(weighing({name: 1.0}) @ totals),
            weighted=lambda wanted: float(weighing(wanted) @ totals),
        )

    def linear(self, weights: Weights) -> tuple[Matrices, float]:
        """Return the model's linear relaxation, and the constant of its objective."""
        numbers = self._assembly.joined([block.numbers() for block in self._blocks])
        return self._assembly.matrices(numbers, weights, before=None)

    def value(self, x: Floats, part: int, name: str) -> Floats:
        """Return the values of a block's variable or expression, where the model's columns have the values `x`."""
        return _value(self._assembly.places[part], self._blocks[part].numbers(), x, name)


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
        block = _Block(part)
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
