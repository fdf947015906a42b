"""The cables and transformers that would carry a load within the limits, and what they would cost."""

import copy
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import networkx as nx
import numpy as np
from pandapower.topology import create_nxgraph

from ..core.arrays import Floats
from .feeder import Feeder
from .flow.background import Background
from .flow.power_flow import PowerFlow
from .flow.security import furthest
from .limits import Limits
from .settings import Branch, ReinforcementPrices

MAX_ROUNDS = 30
MAX_PARALLEL = 8


@dataclass(frozen=True)
class Upgrade:
    element: str
    added: int
    """In parallel."""
    cost: float


def reinforce(
    feeder: Feeder, limits: Limits, prices: ReinforcementPrices, p_kw: Floats, background: Background
) -> list[Upgrade] | None:
    """Power is by home and step. None if more of the same does not help.

    It adds to what is overloaded, and then to whatever lifts the worst voltages most for its price.
    """
    built = replace(feeder, net=(net := copy.deepcopy(feeder.net)))
    for _ in range(MAX_ROUNDS):
        if not (branches := _Planner(built, limits, prices).next_branches(p_kw, background)):
            return None if branches is None else _measures(feeder.net, net, prices)
        for table, index in branches:
            net[table].loc[index, "parallel"] += 1
        if (
            max(net[table].parallel[index] - feeder.net[table].parallel[index] for table, index in branches)
            > MAX_PARALLEL
        ):
            break
    return None


def _measures(before: Any, after: Any, prices: ReinforcementPrices) -> list[Upgrade]:
    return [
        Upgrade(f"{name} {index}", int(added), added * prices.of(before, (table, index)))
        for name, table in (("transformer", "trafo"), ("line", "line"))
        for index, added in (after[table].parallel - before[table].parallel).items()
        if added
    ]


class _Planner:
    def __init__(self, feeder: Feeder, limits: Limits, prices: ReinforcementPrices) -> None:
        self._net, self._flow, self._limits, self._prices = feeder.net, PowerFlow(feeder), limits, prices

    def next_branches(self, p_kw: Floats, background: Background) -> set[Branch] | None:
        """Empty once the limits are kept. A step that diverges is scaled down until it does not."""
        run, limits, grid = self._flow.run, self._limits, self._flow.grid
        share = furthest(lambda share: run(share * p_kw, background, retry=False).converged, p_kw.shape[1], 6)
        flow = run(share * p_kw, background)
        if share.min() == 1 and limits.worst_usage(flow).max() <= 1:
            return set()
        overloaded = np.flatnonzero(flow.loading_percent.max(axis=1) > limits.max_loading_percent)
        if len(overloaded):
            found = grid.branches.iloc[overloaded % len(grid.branches)]
            return None if "trafo3w" in set(found.table) else set(zip(found.table, found.number, strict=True))
        beyond_pu = np.maximum(limits.min_vm_pu - flow.vm_pu, flow.vm_pu - limits.max_vm_pu)
        off_pu = np.abs(flow.vm_pu - np.abs(self._flow.unloaded[grid.bus_nodes, None]))
        branches, strands = set[Branch](), np.array(grid.bus_strands)
        for strand in np.unique(strands[beyond_pu.max(axis=1) > 0]):
            own_pu = np.where((strands == strand)[:, None], beyond_pu, 0)
            row, step = np.unravel_index(own_pu.argmax(), own_pu.shape)
            phase, bus = divmod(int(row), len(grid.buses))
            on_phase = dict(zip(grid.buses, off_pu[:, step].reshape(grid.phases, -1)[phase], strict=True))
            branches |= self._lifting(grid.buses[bus], on_phase, own_pu.max())
        return branches or None

    def _lifting(self, bus: int, off_pu: dict[int, float], needed_pu: float) -> set[Branch]:
        """On the way from the supply to a bus. One more in parallel takes its share of a branch's change in voltage."""
        net, gains = self._net, {}
        graph, slacks = create_nxgraph(net), set(net.ext_grid.bus[net.ext_grid.in_service])
        for near, far in pairwise(nx.multi_source_dijkstra(graph, slacks, bus)[1]):
            table, index = next(iter(graph[near][far]))
            if table in ("line", "trafo") and (change_pu := off_pu.get(far, 0) - off_pu.get(near, 0)) > 1e-6:
                gains[table, int(index)] = change_pu / (net[table].parallel[index] + 1)
        ranked = sorted(gains, key=lambda branch: -gains[branch] / self._prices.of(net, branch))
        return set(ranked[: 1 + int(np.searchsorted(np.cumsum([gains[branch] for branch in ranked]), needed_pu))])
