"""Dimming under section 14a of the German Energy Industry Act (EnWG), as an instrument of the DSO.

The controllable devices of the homes that load a broken limit are held to a floor, which follows from their number and
ratings. The DSO dims in the step itself. It may also announce the steps at each auction, so that the homes can plan
around them.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ....core.arrays import Bools, Floats, rolled_on
from ....market.calendar import Day
from ....market.mechanisms import Mechanism
from ....market.messages import Request, Signal, power_of
from ...home.step import Intent
from ..monitor import GridMonitor
from ..register import ConnectionRegister
from .base import AuctionContext, CongestionManagement, MechanismOutcome


class Dimming(CongestionManagement):
    """The instrument that holds the homes' controllable devices to a floor while the feeder is congested.

    The floor is on what the devices draw from the grid, so they may use the home's own supply on top.
    """

    def __init__(self, rules: Mechanism, register: ConnectionRegister) -> None:
        super().__init__(rules, register)
        # The floor follows from a home's number of stores, such as chargers and batteries, and its heating's ratings.
        self._floor_kw = np.array([rules.dimming.floor_kw(len(r.stores_kw), r.heating_kw) for r in register.ratings])
        self._carried: Bools | None = None
        """The announcements that reach from yesterday into today."""

    def open_day(self, midnight: AuctionContext) -> None:
        self._day = midnight.day
        unannounced = np.zeros(power_of(midnight.plans).shape, dtype=bool)
        self._announced = unannounced if self._carried is None else self._carried
        """Whether dimming is announced, by home and step."""

    def act(self, context: AuctionContext, requests: list[Request]) -> MechanismOutcome:
        """Announce the steps in which homes will be dimmed, if the keys ask for that, and let them plan anew."""
        self._announced = np.zeros_like(self._announced)
        terms: dict[int, Signal] = {}
        closed = True
        if self.rules.dimming.announced:
            terms, closed = self._announce(context)
        outcome = MechanismOutcome.on_terms(context, requests, terms)
        return replace(outcome, trade=replace(outcome.trade, closed=closed))

    def _announce(self, context: AuctionContext) -> tuple[dict[int, Signal], bool]:
        """Announce further steps, round by round, for as long as the homes' new plans break a limit in them.

        Return the terms of the homes concerned, and whether the rounds ended before their limit.
        """
        plans = dict(enumerate(context.plans))
        terms: dict[int, Signal] = {}
        for _ in range(self.rules.auction(context.day).max_rounds):
            latest = list(plans.values())
            # `loading` marks by home and step whose consumption has a high sensitivity to a broken limit.
            further = context.monitor.loading(power_of(latest), latest) & ~self._announced
            if not further.any():
                return terms, True
            self._announced |= further
            new_terms = {home: self._terms(home, context) for home in np.flatnonzero(further.any(axis=1)).tolist()}
            plans.update(context.query(new_terms))
            terms.update(new_terms)
        return terms, False

    def _terms(self, home: int, context: AuctionContext) -> Signal:
        """Return the signal that limits a home in its announced steps to the floor plus base load beyond its PV."""
        # `fixed_kw` is the base load less the PV.
        limit_kw = self._floor_kw[home] + np.maximum(context.plans[home].fixed_kw, 0)
        upper_kw = np.where(self._announced[home], limit_kw, np.inf)
        return Signal(upper_kw=upper_kw, excess_per_kwh=self.rules.max_price_per_kwh, effort="fair")

    def dim_kw(self, t: int, intents: Sequence[Intent], now: GridMonitor) -> Floats:
        """Return the power above the floor for each home that is dimmed in step `t`, and 0 for the others.

        A home is dimmed if that was announced, or if it loads a limit that is broken even after the announced dimming.
        """
        grid_kw, devices_kw = np.array([(intent.grid_kw, intent.dimmable_load_kw) for intent in intents]).T
        # The devices draw no more from the grid than the net load. The next line sets what is not above the floor to 0.
        above_floor_kw = np.minimum(grid_kw, devices_kw) - self._floor_kw
        above_floor_kw *= above_floor_kw > 1e-6
        announced = self._announced[:, t]
        after_announced_kw = grid_kw - above_floor_kw * announced
        loads_broken_limit = now.loading(after_announced_kw[:, None])[:, 0]
        return np.asarray(above_floor_kw * (announced | loads_broken_limit))

    def close_day(self) -> None:
        self._carried = rolled_on(self._announced, self._day.steps, False)

    def memory(self) -> Any:
        return self._carried

    def restore(self, memory: Any, past: Sequence[Day]) -> None:
        self._carried = memory
