"""A home's twin, which shows what the home would have drawn had the DSO not placed its orders.

From an auction that finds no order standing and makes a trade, the twin goes on from the home's own state without any
limit. It has the same forecasts, network tariff, steering and terms of a community. So it tells whether the ordered
relief was really there to give. Only a simulator can know that, and no agent learns of it unless the market's baseline
is `counterfactual`.
"""

from collections.abc import Mapping
from typing import Any

from ...core.arrays import Bools, Floats
from .agent import HomeAgent


class Twin:
    """A `Twin` lives parts of a home's day again, once that day is over."""

    def __init__(self, home: HomeAgent) -> None:
        self._home, self._agent = home, home.twin()
        self._is_apart = False
        """Whether it is living its own life, and not the home's."""

    def live_day(self, fresh_auctions: Mapping[int, bool], is_needed: Bools, lives_on: bool) -> Floats:
        """Return the net load by step of the home's last day, as it would have been without the DSO's orders.

        `fresh_auctions` has the step of each auction that found no order standing, and whether it made a trade. The
        twin lives only as far as the steps that are `is_needed`, or to midnight if it `lives_on` for tomorrow's orders.
        Elsewhere the result is what the home drew before any dispatch or curtailment.
        """
        home, agent = self._home, self._agent
        drawn_kw = home.record.uncut_kw
        if not (self._is_apart or any(fresh_auctions.values())):
            return drawn_kw
        agent.start_day_of(home)
        for t in range(len(drawn_kw)):
            next_fresh = min((step for step in fresh_auctions if step > t), default=None)
            goes_on = is_needed[t:next_fresh].any() or (lives_on and next_fresh is None)
            self._is_apart = bool(fresh_auctions.get(t, self._is_apart) and goes_on)
            if not self._is_apart:
                continue
            if t in fresh_auctions:
                agent.take_over(home, t)
            elif t in home.nominations:
                agent.take_terms(home.nominations[t].sharing)
                agent.nominate(t, home.nominations[t].steering, promised=home.nominations[t].promised)
            agent.live(range(t, t + 1), home.trades)
            drawn_kw[t] = agent.record.grid_kw[t]
        if self._is_apart:
            agent.close_day()
        return drawn_kw

    def memory(self) -> Any:
        """Return what it carries into the next day, for a checkpoint."""
        return self._agent.memory() if self._is_apart else None

    def restore(self, memory: Any) -> None:
        """Continue from what `memory` returned at the end of a day."""
        self._is_apart = memory is not None
        if memory:
            self._agent.restore(memory)
