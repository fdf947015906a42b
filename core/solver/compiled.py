"""The quick path: compiled blocks side by side in one warm HiGHS model."""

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
    """A template and its current inputs."""

    def __init__(self, part: BlockSpec) -> None:
        self.template = compile_block(replace(part, first_step=0, node=0))
        self._inputs = np.full(self.template.input_count, np.nan)
        self._numbers: Floats | None = None

    def update(self, inputs: Inputs) -> None:
        own, places = self._inputs, self.template.inputs
        before = own.tobytes()
        for name, values in inputs.items():
            own[places[name]] = values
        if own.tobytes() != before:
            self._numbers = None

    def numbers(self) -> Floats:
        """What the template makes of the inputs."""
        if self._numbers is None:
            if np.isnan(self._inputs).any():
                unset = [name for name, at in self.template.inputs.items() if np.isnan(self._inputs[at]).any()]
                raise ValueError(f"parameters without a value: {', '.join(unset)}")
            self._numbers = self.template.evaluate(self._inputs)
        return self._numbers


class CompiledProgram:
    def __init__(
        self,
        parts: Sequence[BlockSpec],
        lengths: Sequence[int],
        balances: Sequence[str] = (BALANCE,),
        shared: Sequence[str] = (),
    ) -> None:
        """`lengths` says how many of the shortest steps each step covers. `shared` balances hold over all nodes."""
        self._blocks = list(map(_Block, parts))
        templates = [block.template for block in self._blocks]
        self._assembly = Assembly(list(zip(templates, parts, strict=True)), lengths, balances, shared)
        self._discrete = Discrete(
            integer=np.concatenate([template.integer for template in templates]),
            members=np.concatenate([p.template.group_members + p.column for p in self._assembly.places]),
            sizes=np.concatenate([template.group_sizes for template in templates]),
        )
        self._lp: WarmLp | None = None
        self._last: Floats | None = None

    def update(self, part: int, inputs: Inputs) -> None:
        self._blocks[part].update(inputs)

    def solve(self, weights: Weights, accuracy: Accuracy) -> Solution:
        assembly, own = self._assembly, [block.numbers() for block in self._blocks]  # These outlast later updates.
        model, offset = assembly.matrices(
            numbers := assembly.joined(own), weights, self._lp.model if self._lp else None
        )
        if self._lp is None:
            self._lp = WarmLp(model)
        self._lp.change_to(model)
        money = assembly.weighing({"cost": 1.0})
        search = Search(self._lp, self._discrete, lambda x: accuracy.gap(float(money @ assembly.totals(numbers, x))))
        status: Status = "optimal"
        if not (accuracy.kept and self._last is not None and search.keep(self._last)):
            status = search.relax() if accuracy.relaxed else search.run(accuracy.time_limit_s, accuracy.hoped_gap)
        self._last = search.x
        best = search.x
        totals = assembly.totals(numbers, search.x)
        places = assembly.places
        weighing = assembly.weighing
        return Solution(
            objective=search.objective + offset,
            bound=search.bound + offset,
            status=status,
            value=lambda part, name: _value(places[part], own[part], best, name),
            total=lambda name: float(weighing({name: 1.0}) @ totals),
            weighted=lambda wanted: float(weighing(wanted) @ totals),
        )

    def linear(self, weights: Weights) -> tuple[Matrices, float]:
        """The linear programme, and the constant of its objective."""
        return self._assembly.matrices(self._assembly.joined([b.numbers() for b in self._blocks]), weights, None)

    def value(self, x: Floats, part: int, name: str) -> Floats:
        """Of a variable or an expression, where the columns have the values `x`."""
        return _value(self._assembly.places[part], self._blocks[part].numbers(), x, name)


def _value(place: Place, numbers: Floats, x: Floats, name: str) -> Floats:
    if name in place.template.variables:
        return x[place.columns][place.template.variables[name]]
    return place.template.expressions[name].times(numbers, x[place.columns])


def power_range(blocks: Sequence[FilledBlock], lengths: Sequence[int]) -> tuple[Floats, Floats, Floats]:
    """The blocks' summed power at its lowest, with all variables at zero, and at its highest.

    It goes by the variables' bounds, and counts only one member of each exclusive set.
    """
    least, idle, most = np.zeros((3, len(lengths)))
    for part, inputs in blocks:
        block = _Block(part)
        block.update(inputs)
        numbers, template = block.numbers(), block.template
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
