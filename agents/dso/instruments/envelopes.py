"""Operating envelopes: limits on import and export that keep the feeder safe even if every home goes to its own."""

import numpy as np
from scipy import sparse

from ....core.arrays import Bools, Floats
from ....core.solver.highs import Matrices, load, new_highs, run_lp
from ....grid.flow.security import furthest
from ....market.messages import Request, Signal, power_of
from ..monitor import GridMonitor
from .base import CongestionManagement, DayAhead, MechanismOutcome

HALVINGS = 14
MAX_CHECKS = 10


class OperatingEnvelopes(CongestionManagement):
    """Homes without an EMS cannot follow one, and are taken at their plans."""

    def act(self, day_ahead: DayAhead, requests: list[Request]) -> MechanismOutcome:
        steerable = self.register.steerable
        others_kw = power_of(day_ahead.plans) * ~steerable[:, None]
        export_kw, import_kw = (self._limits_kw(_Side(day_ahead.monitor, others_kw, sign)) for sign in (-1, 1))
        terms = {
            home: Signal(0.0, -export_kw[home], import_kw[home], self.rules.max_price_per_kwh)
            for home in np.flatnonzero(steerable).tolist()
        }
        return MechanismOutcome.on_terms(day_ahead, requests, terms)

    def _limits_kw(self, side: "_Side") -> Floats:
        keys, most_kw = self.rules.envelopes, self.register.connection_kw * self.register.steerable
        rated_kw = self.register.rated_kw(side.sign) + keys.base_kw
        weights = rated_kw if keys.sharing == "proportional" else np.ones(len(most_kw))
        shared_kw = side.shared_kw(weights, most_kw)
        if keys.sharing != "largest-total":
            return shared_kw
        least_kw = np.minimum(shared_kw, keys.base_kw)
        best_kw = side.largest_kw(least_kw, np.minimum(rated_kw, most_kw)[:, None])
        return np.where(shared_kw >= most_kw[:, None] - 1e-9, shared_kw, best_kw)


class _Side:
    """Import, with the sign 1, or export. Limits are positive, by home and step."""

    def __init__(self, monitor: GridMonitor, others_kw: Floats, sign: int) -> None:
        self._monitor, self._others_kw, self.sign = monitor, others_kw, sign

    def shared_kw(self, weights: Floats, most_kw: Floats) -> Floats:
        """In proportion to the weights, as far as each connection goes."""
        full_kw = (weights * (most_kw / weights).max())[:, None]

        def at(share: Floats) -> Floats:
            return np.asarray(np.minimum(share * full_kw, most_kw[:, None]))

        return at(furthest(lambda share: self._holds(at(share)), self._others_kw.shape[1], HALVINGS))

    def largest_kw(self, least_kw: Floats, most_kw: Floats) -> Floats:
        """By tangents to the limits that it breaks. What those still leave too high is then scaled down."""
        limits_kw = most_kw = np.maximum(most_kw, least_kw)
        requests: list[Request] = []
        for _ in range(MAX_CHECKS):
            if not (broken := self._broken(limits_kw)):
                break
            requests += broken
            limits_kw = self._best_kw(requests, least_kw, most_kw)
        rise_kw = limits_kw - least_kw
        return least_kw + rise_kw * furthest(lambda s: self._holds(least_kw + s * rise_kw), rise_kw.shape[1], HALVINGS)

    def _best_kw(self, requests: list[Request], least_kw: Floats, most_kw: Floats) -> Floats:
        homes, steps = least_kw.shape
        sensitivity, at = np.array([r.sensitivity for r in requests]), np.array([r.step for r in requests])
        room_kw = [r.limit_kw - r.tolerance_kw - r.sensitivity @ self._others_kw[:, r.step] for r in requests]
        room_kw = np.maximum(room_kw, (self.sign * sensitivity * least_kw[:, at].T).sum(axis=1))
        places = (np.arange(len(requests)).repeat(homes), (np.arange(homes) * steps + at[:, None]).ravel())
        matrix = sparse.csc_array((self.sign * sensitivity.ravel(), places), shape=(len(requests), homes * steps))
        bounds = (least_kw.ravel(), most_kw.ravel(), np.full(len(requests), -np.inf), room_kw)
        load(highs := new_highs(), Matrices(-np.ones(homes * steps), *bounds, matrix))
        run_lp(highs)
        return np.reshape(highs.getSolution().col_value, (homes, steps))

    def _broken(self, limits_kw: Floats) -> list[Request]:
        requests = self._monitor.check(self._others_kw + self.sign * limits_kw)
        return [r for r in requests if not r.kind.startswith("ramp") and self.sign * r.sensitivity.sum() > 0]

    def _holds(self, limits_kw: Floats) -> Bools:
        monitor, power_kw = self._monitor, self._others_kw + self.sign * limits_kw
        cap_kw = monitor.corridor.upper_kw if self.sign > 0 else monitor.corridor.lower_kw
        safe = monitor.security.usage(power_kw, monitor.background).max(axis=0) <= monitor.target
        return np.asarray(safe & (self.sign * power_kw.sum(axis=0) <= self.sign * cap_kw))
