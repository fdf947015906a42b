"""Whether a community's bills lie in the core: whether no member or group would save more by leaving.

In a small community every group is tried. In a large one, a search finds a group that would gain, and prices give a
bound on what any could. The answer is open only if the search finds none and the bound allows one.
"""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from .coalitions import MOST_EXACT_MEMBERS, SharingGame
from .period import SharingPeriod, ratio

PRICE_ROUNDS, MOST_SWAPS = 12, 20
"""The lengths of the two stages of the search."""
MOST_CELLS = 4_000_000
"""The number of members times steps beyond which stability is not looked into, since that would take minutes."""
_RELATIVE_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Stability:
    """`Stability` names the group with the most to gain by leaving, as far as one was found."""

    leavers: tuple[str, ...] = ()
    gain: float = np.nan
    """What that group would save beyond its savings in the community. It is 0 if there is none."""
    bound: float = np.nan
    """The most that any group could so gain."""

    @property
    def in_core(self) -> bool | None:
        """Whether no group would gain by leaving, or None if that is not known."""
        if self.leavers:
            return False
        return True if self.bound == 0 else None


def stability(period: SharingPeriod, savings: Floats) -> Stability:
    """Look for the group that would gain most by leaving, where each member now has these `savings`."""
    if period.net_kwh.size > MOST_CELLS:
        return Stability()
    game = SharingGame(period)
    if game.members <= MOST_EXACT_MEMBERS:
        groups = game.every_group()
        excess = sum(game.gains(groups, piece).sum(axis=1) for piece in game.in_pieces(groups)) - groups @ savings
        group, gain, bound = groups[excess.argmax()], excess.max(), excess.max()
    else:
        group, bound = _by_prices(game, savings)
        group, gain = _by_swaps(game, savings, group)
    tolerance = _RELATIVE_TOLERANCE * max(float(np.abs(savings).sum()), 1.0)
    bound = float(max(bound, gain)) if max(bound, gain) > tolerance else 0.0
    if gain <= tolerance:
        return Stability((), 0.0, bound)
    return Stability(tuple(name for name, leaves in zip(period.members, group, strict=True) if leaves), gain, bound)


def _by_prices(game: SharingGame, savings: Floats) -> tuple[Floats, float]:
    """Return a promising group, and a bound on what any could gain.

    No group gains more than its members would if each could trade all it likes at the same prices. Those who would do
    better at such prices are the candidates, and their own marginal prices are averaged into the next round's.
    """
    import_kwh, export_kwh, value, cost = game.amounts
    demand_kwh, supply_kwh, whole_value, whole_cost = game.amounts.sum(axis=1)
    ceiling, floor = ratio(whole_value, demand_kwh), ratio(whole_cost, supply_kwh)
    price = np.zeros(game.intervals)
    best: Floats = np.zeros(game.members)
    candidates: Floats = np.ones(game.members)
    most, bound = 0.0, np.inf
    for done in range(PRICE_ROUNDS):
        deficit_kwh = candidates @ (import_kwh - export_kwh)
        marginal = (ceiling + floor) / 2 + np.sign(deficit_kwh.round(9)) * (ceiling - floor) / 2
        price += (marginal - price) / (done + 1)
        at_price = (np.maximum(value - price * import_kwh, 0) + np.maximum(price * export_kwh - cost, 0)).sum(axis=1)
        candidates = (at_price > savings).astype(float)
        bound = min(bound, float(candidates @ (at_price - savings)))
        order = np.argsort(ratio(savings - at_price, np.abs(savings) + at_price), kind="stable")
        excess = game.as_they_join(order).sum(axis=1) - np.cumsum(savings[order])
        if excess.max() > most:
            best, most = np.isin(range(game.members), order[: excess.argmax() + 1]).astype(float), excess.max()
    return best, bound


def _by_swaps(game: SharingGame, savings: Floats, group: Floats) -> tuple[Floats, float]:
    """Improve a group by taking in or leaving out one member at a time, and return it with its gain by leaving."""
    group = group.copy()
    excess = float(game.gain(group @ game.amounts).sum() - group @ savings)
    for _ in range(MOST_SWAPS):
        change = 1 - 2 * group
        sums = (group @ game.amounts)[:, None] + change[:, None] * game.amounts
        after = game.gain(sums).sum(axis=1) - (group @ savings + change * savings)
        if after.max() <= excess:
            break
        group[after.argmax()] += change[after.argmax()]
        excess = float(after.max())
    return group, excess
