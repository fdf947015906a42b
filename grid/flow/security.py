"""Questions about a feeder's limits: which are broken, how to state them linearly, and how far one can go."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Bools, Complexes, Floats, Ints
from ..limits import Flow, Limits
from .background import Background
from .power_flow import PowerFlow

FAR_BEYOND = 1.03
"""Past this multiple of a limit, it is linearised where it is first reached rather than where it is broken."""


@dataclass(frozen=True)
class LinearLimit:
    """One limit in one step: `gradient @ power_kw <= bound`, in units of usage."""

    kind: str
    element: str
    step: int
    gradient: Floats
    bound: float


def furthest(holds: Callable[[Floats], Bools], count: int, halvings: int = 10) -> Floats:
    """For `count` cases at once, the largest share in [0, 1] for which `holds`; 0 if it holds for none."""
    high = np.ones(count)
    low = holds(high).astype(float)
    for _ in range(0 if low.all() else halvings):
        middle = (low + high) / 2
        good = holds(middle)
        low, high = np.where(good, middle, low), np.where(good, high, middle)
    return low


class SecurityAnalysis:
    """Power is by home and step throughout, and `target` is the usage of a limit that is allowed."""

    def __init__(self, power_flow: PowerFlow, limits: Limits) -> None:
        self.power_flow, self.limits = power_flow, limits
        grid = power_flow.grid
        buses = len(grid.bus_names)
        self.elements = grid.branch_names + 2 * grid.bus_names
        self.kinds = [n.split()[0] for n in grid.branch_names] + buses * ["undervoltage"] + buses * ["overvoltage"]
        # Elements along one cable break their limits together, so the worst of each group speaks for it.
        groups: dict[tuple[str, int], list[int]] = {}
        for row, key in enumerate(zip(self.kinds, grid.branch_strands + 2 * grid.bus_strands, strict=True)):
            groups.setdefault(key, []).append(row)
        self.groups = [np.array(rows) for rows in groups.values()]

    def usage(self, p_kw: Floats, background: Background) -> Floats:
        return self.limits.usage(self.power_flow.run(p_kw, background, retry=False))

    def group_of(self, row: int) -> Ints:
        """The rows of `usage` for the same kind of limit on the same cable."""
        return next(rows for rows in self.groups if row in rows)

    def gradient(self, p_kw: Floats, background: Background, row: int) -> Floats:
        """In a single step, the change of one row of `usage` per kW of each home."""
        return self.gradients(p_kw[:, None], background, np.array([row]))[0][:, 0]

    def gradients(self, p_kw: Floats, background: Background, rows: Ints) -> tuple[Floats, Floats]:
        """The same for a row in each step, and the usage of that row."""
        flow = self.power_flow.run(p_kw, background)
        gradients = self.power_flow.sensitivities(flow.voltage, self._weights(flow, rows), p_kw, background)
        return gradients, self.limits.usage(flow)[rows, np.arange(len(rows))]

    def reach(self, p_kw: Floats, background: Background, change_kw: Floats, target: float) -> Floats:
        """The largest share of `change_kw`, in each step, that can be added within every limit."""
        return furthest(
            lambda share: self.usage(p_kw + share * change_kw, background).max(axis=0) <= target, p_kw.shape[1]
        )

    def tangents(self, p_kw: Floats, background: Background, target: float) -> list[LinearLimit]:
        """The worst broken limit of each group and step. A step that diverges is scaled down until it does not."""
        usage = self.usage(p_kw, background)
        if len(lost := np.flatnonzero(np.isinf(usage[0]))):
            p_kw = p_kw.copy()
            p, q = p_kw[:, lost], background[lost]
            p_kw[:, lost] *= furthest(lambda share: np.isfinite(self.usage(share * p, q)[0]), len(lost), 6)
            usage[:, lost] = self.usage(p_kw[:, lost], q)
        worst = np.array([rows[usage[rows].argmax(axis=0)] for rows in self.groups])
        worst_usage = np.take_along_axis(usage, worst, axis=0)
        groups, steps = np.nonzero((worst_usage > target) & np.isfinite(worst_usage))
        if not len(steps):
            return []
        rows, p_kw, background = worst[groups, steps], p_kw[:, steps], background[steps]
        if len(far := np.flatnonzero(worst_usage[groups, steps] > FAR_BEYOND * target)):
            p_kw[:, far] *= self._first_reached(p_kw[:, far], background[far], rows[far], target)
        return self._linearise(p_kw, background, rows, steps, target)

    def _first_reached(self, p_kw: Floats, background: Background, rows: Ints, target: float) -> Floats:
        columns = np.arange(len(rows))
        share = furthest(lambda share: self.usage(share * p_kw, background)[rows, columns] <= target, len(rows), 7)
        return np.where(share > 0, share, 1.0)  # Broken even without the homes, so stay where it is.

    def _linearise(
        self, p_kw: Floats, background: Background, rows: Ints, steps: Ints, target: float
    ) -> list[LinearLimit]:
        gradients, usage = self.gradients(p_kw, background, rows)
        bounds = target - usage + (gradients * p_kw).sum(axis=0)
        return [
            LinearLimit(self.kinds[row], self.elements[row], int(step), gradient.copy(), float(bound))
            for row, step, gradient, bound in zip(rows, steps, gradients.T, bounds, strict=True)
        ]

    def _weights(self, flow: Flow, rows: Ints) -> Complexes:
        """For each column, `w` such that the usage of its row changes by `Re(w @ dV)`."""
        grid, limits = self.power_flow.grid, self.limits
        branches, buses = len(grid.branch_names), len(grid.bus_names)
        weights = np.zeros_like(flow.voltage)
        at = np.flatnonzero(rows < branches)
        ends = (grid.branch_ends @ flow.voltage[:, at]).reshape(2, branches, -1)[:, rows[at], np.arange(len(at))]
        worse = np.abs(ends).argmax(axis=0)
        current = ends[worse, np.arange(len(at))]
        per_volt = grid.branch_ends[rows[at] + branches * worse].toarray().T
        weights[:, at] = per_volt * np.exp(-1j * np.angle(current)) / limits.max_loading_percent
        at = np.flatnonzero(rows >= branches)
        over, bus = np.divmod(rows[at] - branches, buses)
        nodes, allowed_pu = grid.bus_nodes[bus], np.where(over, limits.max_vm_pu, limits.min_vm_pu) - 1
        weights[nodes, at] = np.exp(-1j * np.angle(flow.voltage[nodes, at])) / allowed_pu
        return weights
