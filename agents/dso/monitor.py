"""The DSO's view of one day ahead: which limits a set of plans would break, and the room that it leaves."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Bools, Floats
from ...grid.flow.background import Background
from ...grid.flow.security import SecurityAnalysis
from ...market.messages import TOLERANCE, Award, Plan, Request, Signal, power_of
from ...market.requests import RequestMatrix
from ...market.standing import Corridor
from .background import background_of
from .curtailment import LEAST_SENSITIVITY
from .register import ConnectionRegister

NO_SENSITIVITY_PER_KW = 1e-7
"""A limit on which no home has a greater effect cannot be relieved by them. It shows as a violation."""


@dataclass(frozen=True)
class GridMonitor:
    """Power is by home and step."""

    security: SecurityAnalysis
    corridor: Corridor
    background: Background
    target: float
    """The share of each limit that plans may use."""

    def near(self, plans: Sequence[Plan] | None) -> Background:
        """Its own backdrop, unless the plans' devices make another."""
        if plans is None or not any(plan.phase_powers for plan in plans):
            return self.background
        return background_of(plans, len(self.background.kva), self.background.others_kva)

    def check(self, power_kw: Floats, near: Sequence[Plan] | None = None) -> list[Request]:
        """By AC power flow."""
        background = self.near(near)
        requests = self.corridor.requests(len(power_kw), power_kw.sum(axis=0))
        for tangent in self.security.tangents(power_kw, background, self.target):
            if (scale := np.abs(tangent.gradient).max()) > NO_SENSITIVITY_PER_KW:
                sensitivity = tangent.gradient / scale
                limit_kw = tangent.bound / scale
                tolerance_kw = TOLERANCE / scale
                where, reverse_flow = (tangent.kind, tangent.element, tangent.step), bool(sensitivity.sum() < 0)
                requests.append(
                    Request(*where, sensitivity, limit_kw, tolerance_kw, strict=reverse_flow or background.bends)
                )
        return requests

    def loading(self, power_kw: Floats, near: Sequence[Plan] | None = None) -> Bools:
        """The homes whose consumption adds much to a broken limit other than a ramp."""
        requests = [r for r in self.check(power_kw, near) if not r.kind.startswith("ramp") and r.sensitivity.max() > 0]
        return np.asarray(RequestMatrix(requests, *power_kw.shape).strongest() >= LEAST_SENSITIVITY)

    def awards(self, plans: Sequence[Plan], register: ConnectionRegister, excess_per_kwh: float) -> list[Award]:
        """Share out the headroom around the plans in every step, so that re-planning causes no new congestion.

        Each steerable home may move the same share of the way to its connection's limit.
        """
        power_kw, background, limits_kw = power_of(plans), self.near(plans), []
        for sign, room_kw in zip((-1, 1), self.corridor.room_kw(power_kw.sum(axis=0)), strict=True):
            way_kw = np.maximum(register.connection_kw[:, None] - sign * power_kw, 0) * register.steerable[:, None]
            share = self.security.reach(power_kw, background, sign * way_kw, self.target)
            share = np.minimum(share, room_kw / np.maximum(way_kw.sum(axis=0), 1e-9))
            limits_kw.append(power_kw + sign * share * way_kw)
        limited = zip(plans, *limits_kw, strict=True)
        return [Award(plan, Signal(0.0, low, high, excess_per_kwh)) for plan, low, high in limited]


def calls_kw(requests: Sequence[Request], plans: Sequence[Plan]) -> Floats:
    """The relief by home and step, if the homes that load a limit all gave up the same share of their power."""
    power_kw = power_of(plans)
    rows, calls_kw = RequestMatrix(requests, *power_kw.shape), np.zeros_like(power_kw)
    for request, excess_kw in zip(requests, rows.excess_kw(power_kw), strict=True):
        now_kw, called_kw = power_kw[:, request.step], calls_kw[:, request.step]
        loading_kw = np.maximum(request.sensitivity * now_kw, 0) * (np.abs(request.sensitivity) >= LEAST_SENSITIVITY)
        wanted_kw = now_kw * (loading_kw > 0) * np.clip(excess_kw / max(loading_kw.sum(), 1e-9), 0, 1)
        called_kw[:] = np.where(np.abs(wanted_kw) > np.abs(called_kw), wanted_kw, called_kw)
    return calls_kw
