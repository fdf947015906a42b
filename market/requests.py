"""The DSO's requests as the rows of a linear programme."""

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from ..core.arrays import Floats, Ints
from .messages import Request


class RequestMatrix:
    """`used_kw(power) <= limit_kw`, a row a request."""

    def __init__(self, requests: Iterable[Request], homes: int, steps: int) -> None:
        self.requests = list(requests)
        self.sensitivity = np.array([r.sensitivity for r in self.requests]).reshape(len(self.requests), homes)
        self.limit_kw = np.array([r.limit_kw for r in self.requests])
        self.tolerance_kw = np.array([r.tolerance_kw for r in self.requests])
        self.aim_kw = self.limit_kw - self.tolerance_kw
        self.steps = np.array([r.step for r in self.requests], dtype=np.intp)
        entries = [(i, r.step, 1) for i, r in enumerate(self.requests)]
        entries += [(i, r.step - 1, -1) for i, r in enumerate(self.requests) if r.ramp]
        self._row, self._step, self._sign = np.array(entries, dtype=np.intp).reshape(-1, 3).T
        self._when = sparse.csr_array((self._sign, (self._row, self._step)), shape=(len(self.requests), steps))

    def __len__(self) -> int:
        return len(self.requests)

    def subset(self, numbers: Ints) -> "RequestMatrix":
        return RequestMatrix(
            (self.requests[number] for number in numbers), self.sensitivity.shape[1], self._when.shape[1]
        )

    def used_kw(self, power_kw: Floats) -> Floats:
        """By all homes together."""
        return np.asarray((self.sensitivity * (self._when @ power_kw.T)).sum(axis=1))

    def excess_kw(self, power_kw: Floats) -> Floats:
        """Beyond each limit. A negative one is headroom."""
        return np.asarray(self.used_kw(power_kw) - self.limit_kw)

    def weights(self, excess_kw: Floats) -> Floats:
        """In proportion to the excesses, and so that as prices they come to 1 at the worst place and step."""
        weights = np.maximum(excess_kw, 0)
        return np.asarray(weights / max(np.abs(self.located(weights)).max(), 1e-12))

    def used_by(self, homes: Ints | list[int], profiles_kw: Floats) -> Floats:
        """A column for each profile, which belongs to the home in the same place of `homes`."""
        return np.asarray(self.sensitivity[:, homes] * (self._when @ profiles_kw.T))

    def used_at(self, high_kw: Floats, low_kw: Floats) -> Floats:
        """By row and home, with each home at whichever of two profiles loads that row: the high one, or the low."""
        return np.asarray(
            self.sensitivity * np.where(self.sensitivity > 0, self._when @ high_kw.T, self._when @ low_kw.T)
        )

    def strongest(self) -> Floats:
        """By home and step, its effect on the request there on which it has the greatest."""
        highest, lowest = np.zeros((2, self._when.shape[1], self.sensitivity.shape[1]))
        np.maximum.at(highest, self.steps, self.sensitivity)
        np.minimum.at(lowest, self.steps, self.sensitivity)
        return np.asarray(np.where(highest >= -lowest, highest, lowest).T)

    def located(self, per_row: Floats) -> Floats:
        """Prices of rows as prices by home and step."""
        return np.asarray((self._when.T @ (per_row[:, None] * self.sensitivity)).T)

    def worst_by_step(self, per_row: Floats) -> Floats:
        """The largest value among each step's rows, at least 0. Nested limits are relieved by the same kW."""
        worst = np.zeros(self._when.shape[1])
        np.maximum.at(worst, self.steps, per_row)
        return worst

    def leading(self, per_row: Floats, least: float) -> Ints:
        """In each step, the row with the greatest value, if that is above `least`."""
        ranked = np.argsort(-per_row, kind="stable")[: int((per_row > least).sum())]
        return ranked[np.unique(self.steps[ranked], return_index=True)[1]]

    def by_step(self, per_row: Floats) -> Floats:
        """Summed."""
        return np.bincount(self.steps, per_row, self._when.shape[1]).astype(float)

    def directions(self) -> list[str]:
        """For each, whether less consumption or more relieves it."""
        return ["less" if total >= 0 else "more" for total in self.sensitivity.sum(axis=1)]

    def room_for(self, home: int, slack_kw: Floats, least_sensitivity: float) -> tuple[Floats, Floats]:
        """How far down and up one home may move in each step, if it alone takes up each row's slack.

        A negative slack asks it to give way, but only on rows where its effect is at least `least_sensitivity`.
        """
        sensitivity = self._sign * self.sensitivity[self._row, home]
        slack_kw = (slack_kw / np.bincount(self._row))[self._row]
        slack_kw = np.where(np.abs(sensitivity) >= least_sensitivity, slack_kw, np.maximum(slack_kw, 0))
        down, up = np.full((2, self._when.shape[1]), np.inf)
        for room, pushes in ((up, sensitivity > 1e-3), (down, sensitivity < -1e-3)):
            np.minimum.at(room, self._step[pushes], slack_kw[pushes] / np.abs(sensitivity[pushes]))
        return down, up
