"""The DSO's view of one day ahead: which limits a set of plans would break, and the room that it leaves."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Bools, Floats
from ...grid.backdrop import Backdrop
from ...grid.security import Security
from ...market.messages import TOLERANCE, Award, Plan, Request, Signal, power_of
from ...market.requests import Rows
from ...market.standing import Corridor
from .backdrops import backdrop_of
from .curtailment import LEAST_EFFECT
from .register import Register

NO_EFFECT_PER_KW = 1e-7
"""A limit on which no home has a greater effect cannot be relieved by them. It shows as a violation."""


@dataclass(frozen=True)
class Watch:
    """Power is by home and step."""

    security: Security
    corridor: Corridor
    backdrop: Backdrop
    target: float
    """The share of each limit that plans may use."""

    def near(self, plans: Sequence[Plan] | None) -> Backdrop:
        """Its own backdrop, unless the plans' devices make another."""
        if plans is None or not any(plan.terminals for plan in plans):
            return self.backdrop
        return backdrop_of(plans, len(self.backdrop.kva), self.backdrop.others_kva)

    def check(self, power_kw: Floats, near: Sequence[Plan] | None = None) -> list[Request]:
        """By AC power flow."""
        backdrop = self.near(near)
        requests = self.corridor.requests(len(power_kw), power_kw.sum(axis=0))
        for tangent in self.security.tangents(power_kw, backdrop, self.target):
            if (scale := np.abs(tangent.gradient).max()) > NO_EFFECT_PER_KW:
                effect, limit_kw, tolerance_kw = (tangent.gradient / scale, tangent.bound / scale, TOLERANCE / scale)
                where, reverse_flow = (tangent.kind, tangent.element, tangent.step), bool(effect.sum() < 0)
                requests.append(Request(*where, effect, limit_kw, tolerance_kw, strict=reverse_flow or backdrop.bends))
        return requests

    def loading(self, power_kw: Floats, near: Sequence[Plan] | None = None) -> Bools:
        """The homes whose consumption adds much to a broken limit other than a ramp."""
        requests = [r for r in self.check(power_kw, near) if not r.kind.startswith("ramp") and r.effect.max() > 0]
        return np.asarray(Rows(requests, *power_kw.shape).strongest() >= LEAST_EFFECT)

    def awards(self, plans: Sequence[Plan], register: Register, excess_per_kwh: float) -> list[Award]:
        """Share out the headroom around the plans in every step, so that re-planning causes no new congestion.

        Each steerable home may move the same share of the way to its connection's limit.
        """
        power_kw, backdrop, limits_kw = power_of(plans), self.near(plans), []
        for sign, room_kw in zip((-1, 1), self.corridor.room_kw(power_kw.sum(axis=0)), strict=True):
            way_kw = np.maximum(register.connection_kw[:, None] - sign * power_kw, 0) * register.steerable[:, None]
            share = self.security.reach(power_kw, backdrop, sign * way_kw, self.target)
            share = np.minimum(share, room_kw / np.maximum(way_kw.sum(axis=0), 1e-9))
            limits_kw.append(power_kw + sign * share * way_kw)
        limited = zip(plans, *limits_kw, strict=True)
        return [Award(plan, Signal(0.0, low, high, excess_per_kwh)) for plan, low, high in limited]


def calls_kw(requests: Sequence[Request], plans: Sequence[Plan]) -> Floats:
    """The relief by home and step, if the homes that load a limit all gave up the same share of their power."""
    power_kw = power_of(plans)
    rows, calls_kw = Rows(requests, *power_kw.shape), np.zeros_like(power_kw)
    for request, excess_kw in zip(requests, rows.excess_kw(power_kw), strict=True):
        now_kw, called_kw = power_kw[:, request.step], calls_kw[:, request.step]
        loading_kw = np.maximum(request.effect * now_kw, 0) * (np.abs(request.effect) >= LEAST_EFFECT)
        wanted_kw = now_kw * (loading_kw > 0) * np.clip(excess_kw / max(loading_kw.sum(), 1e-9), 0, 1)
        called_kw[:] = np.where(np.abs(wanted_kw) > np.abs(called_kw), wanted_kw, called_kw)
    return calls_kw
