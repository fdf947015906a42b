"""Dimming under section 14a EnWG: the devices of the homes that load a broken limit are held to a floor."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....core.arrays import Floats
from ....market.mechanisms import Mechanism
from ....market.messages import Request, Signal, power_of
from ...home.agent import Intent
from ..monitor import GridMonitor
from ..register import ConnectionRegister
from .base import CongestionManagement, DayAhead, MechanismOutcome


class Dimming(CongestionManagement):
    """The floor is on what the devices draw from the grid, so they may use the home's own supply on top."""

    def __init__(self, rules: Mechanism, register: ConnectionRegister) -> None:
        super().__init__(rules, register)
        self._floor_kw = np.array([rules.dimming.floor_kw(len(r.stores_kw), r.heating_kw) for r in register.ratings])

    def act(self, day_ahead: DayAhead, requests: list[Request]) -> MechanismOutcome:
        """It announces further steps for as long as the homes' new plans break a limit in them."""
        plans, terms = dict(enumerate(day_ahead.plans)), dict[int, Signal]()
        self._announced = announced = np.zeros(power_of(day_ahead.plans).shape, dtype=bool)
        closed = not self.rules.dimming.announced
        for _ in range(0 if closed else self.rules.auction(day_ahead.day).max_rounds):
            further = day_ahead.monitor.loading(power_of(now := list(plans.values())), now) & ~announced
            if closed := not further.any():
                break
            announced |= further
            new = {home: self._terms(home, day_ahead) for home in np.flatnonzero(further.any(axis=1)).tolist()}
            plans, terms = plans | dict(day_ahead.query(new)), terms | new
        outcome = MechanismOutcome.on_terms(day_ahead, requests, terms)
        return replace(outcome, trade=replace(outcome.trade, closed=closed))

    def _terms(self, home: int, day_ahead: DayAhead) -> Signal:
        limit_kw = self._floor_kw[home] + np.maximum(day_ahead.plans[home].fixed_kw, 0)
        upper_kw = np.where(self._announced[home], limit_kw, np.inf)
        return Signal(upper_kw=upper_kw, excess_per_kwh=self.rules.max_price_per_kwh, effort="fair")

    def dim_kw(self, t: int, intents: Sequence[Intent], now: GridMonitor) -> Floats:
        grid_kw, devices_kw = np.array([(intent.grid_kw, intent.dimmable_load_kw) for intent in intents]).T
        above_kw = np.minimum(grid_kw, devices_kw) - self._floor_kw
        above_kw *= above_kw > 1e-6
        announced = self._announced[:, t]
        return np.asarray(above_kw * (announced | now.loading((grid_kw - above_kw * announced)[:, None])[:, 0]))
