"""The DSO as a Mesa agent."""

from collections.abc import Sequence

import mesa
import numpy as np

from ...core.arrays import Bools, Floats
from ...core.timeline import Timeline
from ...grid.security import Security
from ...market.mechanisms import Mechanism
from ...market.messages import TOLERANCE, Award, Plan, Request
from ...market.requests import Rows
from ...market.services import Envelope
from ...market.standing import Corridor, StandingLimits
from ..home.agent import Intent
from .curtailment import LEAST_EFFECT, Curtailment
from .settings import DsoSettings

NO_EFFECT_PER_KW = 1e-7
"""A limit on which no home has a greater effect cannot be relieved by them. It shows as a violation."""


class DsoAgent(mesa.Agent):  # type: ignore[misc]
    def __init__(
        self, model: mesa.Model, security: Security, settings: DsoSettings, rules: Mechanism, perfect_forecast: bool
    ) -> None:
        super().__init__(model)
        self.security, self._rules, self._target = security, rules, settings.target(perfect_forecast)
        self._standing = settings if rules.acts else StandingLimits()
        self.last_total_kw: float | None = None
        """The homes' sum in the last step that has passed."""
        self.envelopes: dict[str, Envelope] = {}
        """The last that each aggregator has reported."""

    def corridor(self, horizon: Timeline, before_kw: float | None, part: float = 1.0) -> Corridor:
        """The standing limits as plans must keep them, or an aggregator's part of them."""
        return self._standing.corridor(horizon, before_kw, self._target, part)

    def assess(self, plans: Sequence[Plan], horizon: Timeline) -> list[Request]:
        """Take the day's nominations, and ask for relief where they break a limit."""
        self._kvar = np.array([plan.grid_kvar for plan in plans])
        self._corridor = self.corridor(horizon, self.last_total_kw)
        return self.check(np.array([plan.grid_kw for plan in plans])) if self._rules.acts else []

    def calls_kw(self, requests: Sequence[Request], plans: Sequence[Plan]) -> Floats:
        """The relief by home and step, if the homes that load a limit all gave up the same share of their power."""
        power_kw = np.array([plan.grid_kw for plan in plans])
        rows, calls_kw = Rows(requests, *power_kw.shape), np.zeros_like(power_kw)
        for request, excess_kw in zip(requests, rows.used_kw(power_kw) - rows.limit_kw, strict=True):
            now_kw, called_kw = power_kw[:, request.step], calls_kw[:, request.step]
            loading_kw = np.maximum(request.effect * now_kw, 0) * (np.abs(request.effect) >= LEAST_EFFECT)
            wanted_kw = now_kw * (loading_kw > 0) * np.clip(excess_kw / max(loading_kw.sum(), 1e-9), 0, 1)
            called_kw[:] = np.where(np.abs(wanted_kw) > np.abs(called_kw), wanted_kw, called_kw)
        return calls_kw

    def check(self, power_kw: Floats) -> list[Request]:
        """By AC power flow over the whole horizon."""
        requests = self._corridor.requests(len(power_kw), power_kw.sum(axis=0))
        for tangent in self.security.tangents(power_kw, self._kvar, self._target):
            if (scale := np.abs(tangent.gradient).max()) > NO_EFFECT_PER_KW:
                effect, limit_kw, tolerance_kw = (tangent.gradient / scale, tangent.bound / scale, TOLERANCE / scale)
                where, reverse_flow = (tangent.kind, tangent.element, tangent.step), bool(effect.sum() < 0)
                requests.append(Request(*where, effect, limit_kw, tolerance_kw, strict=reverse_flow))
        return requests

    def award(self, plans: Sequence[Plan], connection_kw: Floats, steerable: Bools) -> list[Award]:
        """Share out the headroom around the plans in every step, so that re-planning causes no new congestion.

        Each steerable home may move the same share of the way to its connection's limit.
        """
        power_kw = np.array([plan.grid_kw for plan in plans])
        if not self._rules.acts:
            free_kw = np.full(power_kw.shape[1], np.inf)
            return [Award(plan, -free_kw, free_kw, 0.0) for plan in plans]
        rooms_kw = self._corridor.room_kw(power_kw.sum(axis=0))
        limits_kw = []
        for sign, room_kw in zip((-1, 1), rooms_kw, strict=True):
            way_kw = np.maximum(connection_kw[:, None] - sign * power_kw, 0) * steerable[:, None]
            share = self.security.reach(power_kw, self._kvar, sign * way_kw, self._target)
            share = np.minimum(share, room_kw / np.maximum(way_kw.sum(axis=0), 1e-9))
            limits_kw.append(power_kw + sign * share * way_kw)
        excess_per_kwh = self._rules.max_price_per_kwh
        return [Award(plan, low, high, excess_per_kwh) for plan, low, high in zip(plans, *limits_kw, strict=True)]

    def curtail(self, intents: Sequence[Intent]) -> Floats:
        """What to cut of each home in this step, which is nothing unless a limit would really be broken."""
        cuts_kw = (
            Curtailment(self.security, self._standing.caps_kw, intents).cuts_kw()
            if self._rules.acts
            else np.zeros(len(intents))
        )
        self.last_total_kw = float(sum(intent.grid_kw for intent in intents) - cuts_kw.sum())
        return cuts_kw
