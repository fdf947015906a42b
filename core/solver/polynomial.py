"""Multiplying out a Pyomo expression that is linear in its variables, while its parameters stay symbolic.

Pyomo's own compilers put in the parameters' values, so every home would need its own compilation. `Template` calls
`expand` on each bound, constraint and expression of a block instead, and puts in the values later.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from ..lazy import LazyModule

nodes = LazyModule("pyomo.core.expr")

CONSTANT = -1
"""The column of a term that has no variable."""

Polynomial = dict[tuple[int, tuple[int, ...]], float]
"""A sum of terms, as a mapping from (column, factors) to the term's coefficient.

The column is the number of the term's variable. Factor `2k` is parameter `k`, and `2k + 1` is its reciprocal. So
`3 * x5 * p0 / p1` is `{(5, (0, 3)): 3.0}`.
"""


def expand(node: Any, columns: Mapping[int, int], parameters: Mapping[int, int]) -> Polynomial:
    """Return the expression `node` as a polynomial, or raise a `TypeError` if it is not linear in the variables.

    `columns` and `parameters` give the number of each variable and each mutable parameter, by its `id`.
    """
    if isinstance(node, int | float):
        return {(CONSTANT, ()): float(node)} if node else {}
    if id(node) in columns:
        return {(columns[id(node)], ()): 1.0}
    if id(node) in parameters:
        return {(CONSTANT, (2 * parameters[id(node)],)): 1.0}
    if node.is_constant():
        return expand(float(node()), columns, parameters)
    operands = [expand(arg, columns, parameters) for arg in getattr(node, "args", ())]
    if isinstance(node, nodes.SumExpression) or node.is_named_expression_type():
        return _sum(operands)
    if isinstance(node, nodes.NegationExpression):
        return {term: -coefficient for term, coefficient in operands[0].items()}
    if isinstance(node, nodes.ProductExpression):
        return _product(operands[0], operands[1], node)
    if isinstance(node, nodes.DivisionExpression):
        return _product(operands[0], _reciprocal(operands[1], node), node)
    raise TypeError(f"cannot compile {node}: use only sums, products and quotients of the block's own terms")


def _sum(operands: list[Polynomial]) -> Polynomial:
    result: Polynomial = defaultdict(float)
    for operand in operands:
        for term, coefficient in operand.items():
            result[term] += coefficient
    return result


def _product(left: Polynomial, right: Polynomial, node: Any) -> Polynomial:
    """Multiply two polynomials, of which at most one has variables. `node` is only for the error message."""
    result: Polynomial = defaultdict(float)
    for (column, factors), coefficient in left.items():
        for (other_column, other_factors), other_coefficient in right.items():
            if CONSTANT not in (column, other_column):
                raise TypeError(f"cannot compile {node}: it multiplies two variables")
            # CONSTANT is below every column, so `max` picks the variable if there is one.
            term = (max(column, other_column), tuple(sorted(factors + other_factors)))
            result[term] += coefficient * other_coefficient
    return result


def _reciprocal(divisor: Polynomial, node: Any) -> Polynomial:
    """Return one over `divisor`, which must be a single term without a variable."""
    if len(divisor) != 1 or next(iter(divisor))[0] != CONSTANT:
        raise TypeError(f"cannot compile {node}: divide only by a number or a product of parameters")
    (_, factors), coefficient = next(iter(divisor.items()))
    # Flipping the lowest bit turns a parameter into its reciprocal, and back.
    return {(CONSTANT, tuple(factor ^ 1 for factor in factors)): 1 / coefficient}
