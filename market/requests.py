"""The DSO's requests as the rows of a linear programme."""

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from ..core.arrays import Floats, Ints
from .messages import Request


class Rows:
    """`used_kw(power) <= limit_kw`, a row a request."""

    def __init__(self, requests: Iterable[Request], homes: int, steps: int) -> None:
        self.requests = list(requests)
        self.effect = np.array([r.effect for r in self.requests]).reshape(-1, homes)
        self.limit_kw = np.array([r.limit_kw for r in self.requests])
        self.tolerance_kw = np.array([r.tolerance_kw for r in self.requests])
        self.aim_kw = self.limit_kw - self.tolerance_kw
        entries = [(i, r.step, 1) for i, r in enumerate(self.requests)]
        entries += [(i, r.step - 1, -1) for i, r in enumerate(self.requests) if r.ramp]
        self._row, self._step, self._sign = np.array(entries, dtype=np.intp).reshape(-1, 3).T
        self._when = sparse.csr_array((self._sign, (self._row, self._step)), shape=(len(self.requests), steps))

    def __len__(self) -> int:
        return len(self.requests)

    def subset(self, numbers: Ints) -> "Rows":
        return Rows((self.requests[number] for number in numbers), self.effect.shape[1], self._when.shape[1])

    def used_kw(self, power_kw: Floats) -> Floats:
        """By all homes together."""
        return np.asarray((self.effect * (self._when @ power_kw.T)).sum(axis=1))

    def used_by(self, homes: list[int], profiles_kw: Floats) -> Floats:
        """A column for each profile, which belongs to the home in the same place of `homes`."""
        return np.asarray(self.effect[:, homes] * (self._when @ profiles_kw.T))

    def located(self, per_row: Floats) -> Floats:
        """Prices of rows as prices by home and step."""
        return np.asarray((self._when.T @ (per_row[:, None] * self.effect)).T)

    def worst_by_step(self, per_row: Floats) -> Floats:
        """The largest value among each step's rows, at least 0. Nested limits are relieved by the same kW."""
        worst = np.zeros(self._when.shape[1])
        np.maximum.at(worst, self._step[: len(self)], per_row)
        return worst

    def room_for(self, home: int, slack_kw: Floats, least_effect: float) -> tuple[Floats, Floats]:
        """How far down and up one home may move in each step, if it alone takes up each row's slack.

        A negative slack asks it to give way, but only on rows where its effect is at least `least_effect`.
        """
        effect = self._sign * self.effect[self._row, home]
        slack_kw = (slack_kw / np.bincount(self._row))[self._row]
        slack_kw = np.where(np.abs(effect) >= least_effect, slack_kw, np.maximum(slack_kw, 0))
        down, up = np.full((2, self._when.shape[1]), np.inf)
        for room, pushes in ((up, effect > 1e-3), (down, effect < -1e-3)):
            np.minimum.at(room, self._step[pushes], slack_kw[pushes] / np.abs(effect[pushes]))
        return down, up
