"""The finite sets of strategies over which sellers mix: coarse ones first, and then finer ones where it matters.

A *ladder* is a row of levels of one family. Each seller has a `phase` from 0 to 1, so that its levels lie between those
of its rivals.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ...core.arrays import Floats
from .game import Strategy
from .outcome import Mixture
from .strategies import Family, Strategies

WIDENING = 1.2
"""The factor by which a finer ladder reaches past a level that was at the end of its own."""
TAIL = 0.001
"""The share of the weight at each end that a finer ladder need not span."""
RIVALS_WEIGHT = 0.3
"""How much the rivals' levels count beside a seller's own in placing its ladder. It must be able to undercut them."""


def coarse_set(own: Strategies, kept: Sequence[Strategy], size: int, phase: float) -> Mixture:
    """Return the `kept` strategies and about `size` others from all of a seller's families, with equal weights."""
    strategies = list(kept)
    for family in own.families:
        count = size // len(own.families)
        ladder = family.low * (family.high / family.low) ** ((np.arange(count) + phase) / count)
        strategies += map(family.at, [*ladder.tolist(), family.high])
    return _mixture(dict.fromkeys(strategies, 1.0))


def finer_set(
    own: Strategies, learned: Mixture, rivals: Sequence[Mixture], kept: Sequence[Strategy], size: int, phase: float
) -> Mixture:
    """Return the `kept` strategies, and about `size` others around those that have `learned` weight."""
    weights: dict[Strategy, float] = defaultdict(float, dict.fromkeys(kept, 0.02 / len(kept)))
    refined = set()
    for family in own.families:
        levels, own_weights = _of_kind([learned], family.kind)
        if (count := round(size * own_weights.sum())) > 1:
            other_levels, other_weights = _of_kind(rivals, family.kind)
            levels = np.clip(np.r_[levels, other_levels], family.low, family.high)
            ladder = _ladder(family, levels, np.r_[own_weights, RIVALS_WEIGHT * other_weights], count, phase)
            for level in ladder:
                weights[family.at(level)] += own_weights.sum() / len(ladder)
            refined.add(family.kind)
    for strategy, weight in zip(learned.strategies, learned.weights, strict=True):
        if weight and strategy.kind not in refined:
            weights[strategy] += weight
    return _mixture(weights)


def _of_kind(mixtures: Sequence[Mixture], kind: str) -> tuple[Floats, Floats]:
    """Return the levels of one kind of strategy in some mixtures, and their weights in the mean of those mixtures."""
    pairs = [
        (strategy.level, weight / len(mixtures))
        for mixture in mixtures
        for strategy, weight in zip(mixture.strategies, mixture.weights, strict=True)
        if strategy.kind == kind
    ]
    levels, weights = np.array(pairs).reshape(-1, 2).T
    return levels, weights


def _ladder(family: Family, levels: Floats, weights: Floats, count: int, phase: float) -> list[float]:
    """Return so many new levels and the family's highest. Half are spread evenly, and half follow the weights.

    They span the old levels that hold nearly all the weight, and reach to their neighbours.
    """
    levels, position = np.unique(levels, return_inverse=True)
    weights = np.bincount(position, weights) / weights.sum()
    first, last = np.searchsorted(np.cumsum(weights), (TAIL, 1 - TAIL))
    widened = np.r_[max(levels[0] / WIDENING, family.low), levels, min(levels[-1] * WIDENING, family.high)]
    edges = np.log(widened[first : last + 3])
    by_weight = np.r_[0, (np.cumsum(weights) - weights / 2)[first : last + 1], 1]
    evenly = (edges - edges[0]) / max(edges[-1] - edges[0], 1e-12)
    ladder = np.interp((np.arange(count) + phase) / count, (by_weight + evenly) / 2, edges)
    return [*np.exp(ladder).tolist(), family.high]


def _mixture(weights: dict[Strategy, float]) -> Mixture:
    return Mixture(list(weights), np.array(list(weights.values())) / sum(weights.values()))
