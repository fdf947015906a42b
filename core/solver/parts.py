"""The blocks that a model is made of, and how they nest."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..arrays import Bools, Floats, Ints

BALANCE = "power_kw"
"""The expression, indexed by step, that adds up to zero over all parts. A model may name further ones."""
CEILING = "_ceiling"
"""A block with the expression `cost_ceiling` holds the whole model's `cost` to it, and so for any other total."""

Inputs = Mapping[str, Floats | Bools | float]
"""Values for a block's mutable parameters, by name. A number stands for every index, and True for 1."""


@dataclass(frozen=True)
class BlockSpec:
    """One Pyomo block of a model.

    An expression without an index counts toward the model's total of that name, however deeply it is nested.
    """

    equations: Callable[..., None]
    """Called as `equations(block, *shape)`. Coefficients may be products and quotients of parameters."""
    shape: tuple[Hashable, ...]
    """Whatever decides which variables and constraints exist. Each shape is compiled once."""
    first_step: int = 0
    """The step of the model that is step 0 of the block."""
    fine: bool = False
    """Where the model's steps grow, it keeps to the shortest, and its power is averaged onto theirs."""
    node: int = 0
    """Parts at different nodes, such as homes, have balances of their own."""
    one_off: bool = False
    """Whether its equations hold their numbers themselves, so that its compiled form is of no use later."""
    inner: tuple[tuple[str, "BlockSpec"], ...] = ()
    """Sub-blocks that its equations build on."""
    extensions: tuple[tuple[str, "BlockSpec"], ...] = ()
    """Sub-blocks that build on its equations, which they reach through `parent_block()`."""

    def build(self, block: Any) -> None:
        _nest(block, self.inner)
        self.equations(block, *self.shape)
        _nest(block, self.extensions)

    def placement(self, count: int, lengths: Sequence[int]) -> tuple[Ints, Floats]:
        """For each of its `count` steps, the model's step and its weight in that step's mean."""
        own = np.arange(self.first_step, self.first_step + count)
        if not self.fine:
            return own, np.ones(count)
        steps = np.repeat(np.arange(len(lengths)), lengths)[own]
        return steps, 1 / np.asarray(lengths)[steps]


FilledBlock = tuple[BlockSpec, Inputs]
"""A block and the values of its parameters."""


def with_inner(outer: FilledBlock, **inner: FilledBlock | None) -> FilledBlock:
    parts, inputs = _named(inner)
    return replace(outer[0], inner=outer[0].inner + parts), {**outer[1], **inputs}


def with_extensions(outer: FilledBlock, **extensions: FilledBlock | None) -> FilledBlock:
    parts, inputs = _named(extensions)
    return replace(outer[0], extensions=outer[0].extensions + parts), {**outer[1], **inputs}


def declare(block: Any, names: str, count: int | None = None) -> None:
    """Give a block mutable parameters, each a single number or `count` of them. Spaces part the names."""
    for name in names.split():
        block.add_component(name, pyo.Param(*([] if count is None else [range(count)]), mutable=True))


def totals(block: Any) -> dict[str, Any]:
    """The expressions without an index in a block and all within it, summed by name."""
    found: dict[str, Any] = {}
    for expression in block.component_objects(pyo.Expression):
        if not expression.is_indexed():
            found[expression.local_name] = found.get(expression.local_name, 0) + expression
    return found


def _named(blocks: Mapping[str, FilledBlock | None]) -> tuple[tuple[tuple[str, BlockSpec], ...], Inputs]:
    given = {name: filled for name, filled in blocks.items() if filled}
    parts = tuple((name, replace(part, first_step=0)) for name, (part, _) in given.items())
    return parts, {f"{name}.{key}": value for name, (_, inputs) in given.items() for key, value in inputs.items()}


def _nest(block: Any, parts: tuple[tuple[str, BlockSpec], ...]) -> None:
    for name, part in parts:
        block.add_component(name, sub_block := pyo.Block(concrete=True))
        part.build(sub_block)
