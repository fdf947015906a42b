"""The description of the Pyomo blocks that an optimisation model is made of, and of how they nest.

A home's model has one block for its meter and one for each device. Each is given as a `BlockSpec`, which says what
variables and constraints exist, and as `Inputs`, which are the numbers in them. Keeping the two apart lets
`template.py` compile a block once for all homes and days. Blocks meet only in balances, which are sums over the blocks
that must be zero in every step, and in totals such as `cost`, which the objective weighs.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..lazy import LazyModule

pyo = LazyModule("pyomo.environ")
"""Pyomo, which takes a second to import, and is needed only once a block is built."""
BALANCE = "power_kw"
"""The name of the expression, indexed by step, that adds up to zero over all blocks. A model may name more."""
CEILING = "_ceiling"
"""The suffix of an expression that caps a total: a block's `cost_ceiling` caps the whole model's `cost`."""

Inputs = Mapping[str, Floats | Bools | float]
"""Values for a block's mutable parameters, by name. A number stands for every index, and True for 1."""


@dataclass(frozen=True)
class BlockSpec:
    """A `BlockSpec` says how to build one Pyomo block and where it sits in a model, but holds none of its inputs.

    An expression without an index counts toward the model's total of that name, however deeply it is nested.
    """

    equations: Callable[..., None]
    """The function that adds the parameters, variables and constraints, called as `equations(block, *shape)`.

    Coefficients may be products and quotients of parameters.
    """
    shape: tuple[Hashable, ...]
    """The arguments that decide which variables and constraints exist. Each shape is compiled once."""
    first_step: int = 0
    """The step of the model that is step 0 of the block."""
    fine: bool = False
    """Whether the block keeps the shortest step where the model's steps grow longer further ahead.

    Its power is then averaged onto the model's steps.
    """
    node: int = 0
    """The node, such as a home, that the block belongs to. Each node has balances of its own."""
    one_off: bool = False
    """Whether the numbers are written into the equations, so that the compiled block is of no use later."""
    inner: tuple[tuple[str, "BlockSpec"], ...] = ()
    """Named sub-blocks that are built before the block's equations, which may therefore refer to them."""
    extensions: tuple[tuple[str, "BlockSpec"], ...] = ()
    """Named sub-blocks that are built after the block's equations, which they reach through `parent_block()`."""

    def build(self, block: Any) -> None:
        """Fill an empty Pyomo block with the inner blocks, the equations and the extensions, in that order."""
        _nest(block, self.inner)
        self.equations(block, *self.shape)
        _nest(block, self.extensions)

    def placement(self, count: int, lengths: Sequence[int]) -> tuple[Ints, Floats]:
        """Return, for each of the block's `count` steps, the model's step that it is in and its weight in that mean.

        `lengths` gives how many of the shortest steps each of the model's steps spans.
        """
        own = np.arange(self.first_step, self.first_step + count)
        if not self.fine:
            return own, np.ones(count)
        # With `lengths` of 1 and 2, the shortest steps lie in the model's steps 0, 1, 1 and weigh 1, 1/2, 1/2.
        steps = np.repeat(np.arange(len(lengths)), lengths)[own]
        return steps, 1 / np.asarray(lengths)[steps]


FilledBlock = tuple[BlockSpec, Inputs]
"""A block and the values of its parameters."""


def with_inner(outer: FilledBlock, **inner: FilledBlock | None) -> FilledBlock:
    """Return `outer` with further inner blocks, named by their keywords. Any that is None is left out."""
    spec, inputs = outer
    sub_specs, sub_inputs = _as_sub_blocks(inner)
    return replace(spec, inner=spec.inner + sub_specs), {**inputs, **sub_inputs}


def with_extensions(outer: FilledBlock, **extensions: FilledBlock | None) -> FilledBlock:
    """Return `outer` with further extensions, named by their keywords. Any that is None is left out."""
    spec, inputs = outer
    sub_specs, sub_inputs = _as_sub_blocks(extensions)
    return replace(spec, extensions=spec.extensions + sub_specs), {**inputs, **sub_inputs}


def declare(block: Any, names: str, count: int | None = None) -> None:
    """Add mutable parameters to a block, each a single number or `count` of them. `names` is separated by spaces."""
    for name in names.split():
        parameter = pyo.Param(mutable=True) if count is None else pyo.Param(range(count), mutable=True)
        block.add_component(name, parameter)


def totals(block: Any) -> dict[str, Any]:
    """Sum, by name, the expressions without an index in a block and in all its sub-blocks."""
    found: dict[str, Any] = {}
    for expression in block.component_objects(pyo.Expression):
        if not expression.is_indexed():
            found[expression.local_name] = found.get(expression.local_name, 0) + expression
    return found


def _as_sub_blocks(blocks: Mapping[str, FilledBlock | None]) -> tuple[tuple[tuple[str, BlockSpec], ...], Inputs]:
    """Split filled blocks into their named specs and their inputs, which get keys such as `store.start_kwh`."""
    given = {name: filled for name, filled in blocks.items() if filled}
    # A sub-block has no place of its own in the model: only the outermost block's `first_step` counts.
    parts = tuple((name, replace(part, first_step=0)) for name, (part, _) in given.items())
    return parts, {f"{name}.{key}": value for name, (_, inputs) in given.items() for key, value in inputs.items()}


def _nest(block: Any, parts: tuple[tuple[str, BlockSpec], ...]) -> None:
    """Build each spec as a sub-block of `block`, under its name."""
    for name, part in parts:
        sub_block = pyo.Block(concrete=True)
        block.add_component(name, sub_block)
        part.build(sub_block)
