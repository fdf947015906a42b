"""Grid reinforcement: the cables and transformers that would carry a load within the limits, and their cost.

A run's results report it as the alternative to flexibility. The only measure is to add an identical line or transformer
in parallel to an existing one. The search is greedy, so its cost need not be the least. Each round solves the power
flow and adds one to every overloaded branch. Once none is overloaded, it adds to the branches that improve the worst
voltages most for their price.
"""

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
from .flow.security import largest_share
from .limits import Limits
from .settings import Branch, ReinforcementPrices

MAX_ROUNDS = 30
MAX_PARALLEL = 8
"""The search gives up once it has added more than this many to one branch."""


@dataclass(frozen=True)
class Upgrade:
    """The reinforcement of one line or transformer, with its investment cost."""

    element: str
    added: int
    """The number of identical lines or transformers that are added in parallel."""
    cost: float


def reinforce(
    feeder: Feeder, limits: Limits, prices: ReinforcementPrices, p_kw: Floats, background: Background
) -> list[Upgrade] | None:
    """Return the upgrades with which the feeder carries `p_kw`, the net load by home and step, within the limits.

    The list is empty if the limits are kept already. The result is None if parallel branches do not help.
    """
    net = copy.deepcopy(feeder.net)
    reinforced = replace(feeder, net=net)
    for _ in range(MAX_ROUNDS):
        branches = _ReinforcementRound(reinforced, limits, prices).next_branches(p_kw, background)
        if branches is None:
            return None
        if not branches:
            return _upgrades(feeder.net, net, prices)
        for table, index in branches:
            net[table].loc[index, "parallel"] += 1
        most_added = max(net[table].parallel[index] - feeder.net[table].parallel[index] for table, index in branches)
        if most_added > MAX_PARALLEL:
            break
    return None


def _upgrades(before: Any, after: Any, prices: ReinforcementPrices) -> list[Upgrade]:
    """List the parallel transformers and lines that the network `after` has beyond those of `before`."""
    return [
        Upgrade(f"{name} {index}", int(added), added * prices.of(before, (table, index)))
        for name, table in (("transformer", "trafo"), ("line", "line"))
        for index, added in (after[table].parallel - before[table].parallel).items()
        if added
    ]


class _ReinforcementRound:
    """One round of the search, with the power flow of the network as it has been reinforced so far."""

    def __init__(self, feeder: Feeder, limits: Limits, prices: ReinforcementPrices) -> None:
        self._net = feeder.net
        self._power_flow = PowerFlow(feeder)
        self._limits = limits
        self._prices = prices

    def next_branches(self, p_kw: Floats, background: Background) -> set[Branch] | None:
        """Return the branches to add to next: an empty set once the limits are kept, and None if nothing would help.

        The load of a step whose power flow diverges is scaled down until it converges.
        """
        power_flow, limits = self._power_flow, self._limits
        grid = power_flow.grid
        # By step, the largest share of the homes' load that converges, found by bisection to within 1/64.
        share = largest_share(
            lambda share: power_flow.run(share * p_kw, background, retry=False).converged, p_kw.shape[1], halvings=6
        )
        flow = power_flow.run(share * p_kw, background)
        if share.min() == 1 and limits.worst_usage(flow).max() <= 1:
            return set()
        overloaded = np.flatnonzero(flow.loading_percent.max(axis=1) > limits.max_loading_percent)
        if len(overloaded):
            found = grid.branches.iloc[overloaded % len(grid.branches)]  # The rows repeat for each phase.
            if "trafo3w" in set(found.table):  # pandapower has no `parallel` for three-winding transformers.
                return None
            return set(zip(found.table, found.number, strict=True))
        # `flow.vm_pu` is by bus and step, with all buses of one phase before those of the next. `unloaded` has the
        # no-load voltage of every node, and `bus_nodes` picks those rows from it.
        violation_pu = np.maximum(limits.min_vm_pu - flow.vm_pu, flow.vm_pu - limits.max_vm_pu)
        deviation_pu = np.abs(flow.vm_pu - np.abs(power_flow.unloaded[grid.bus_nodes, None]))
        # A strand is one cable out of a substation. Each is reinforced for its own worst bus and step.
        strands = np.array(grid.bus_strands)
        branches = set[Branch]()
        for strand in np.unique(strands[violation_pu.max(axis=1) > 0]):
            on_strand_pu = np.where((strands == strand)[:, None], violation_pu, 0)
            row, step = np.unravel_index(on_strand_pu.argmax(), on_strand_pu.shape)
            phase, bus = divmod(int(row), len(grid.buses))
            by_bus_pu = dict(zip(grid.buses, deviation_pu[:, step].reshape(grid.phases, -1)[phase], strict=True))
            branches |= self._branches_for_voltage(grid.buses[bus], by_bus_pu, on_strand_pu.max())
        return branches or None

    def _branches_for_voltage(self, bus: int, deviation_pu: dict[int, float], needed_pu: float) -> set[Branch]:
        """Choose branches on the path from the external grid to `bus` that together mend its voltage by `needed_pu`.

        `deviation_pu` is each bus's distance from its no-load voltage. Adding one to n parallel branches removes
        about 1 / (n + 1) of the change in voltage along them. Branches are taken in the order of that gain per price,
        and all of them if they do not suffice.
        """
        net = self._net
        graph = create_nxgraph(net)
        slacks = set(net.ext_grid.bus[net.ext_grid.in_service])
        _, path = nx.multi_source_dijkstra(graph, slacks, bus)
        gains_pu = {}
        for near, far in pairwise(path):
            table, index = next(iter(graph[near][far]))  # An edge is keyed by its pandapower table and index.
            change_pu = deviation_pu.get(far, 0) - deviation_pu.get(near, 0)
            if table in ("line", "trafo") and change_pu > 1e-6:
                gains_pu[table, int(index)] = change_pu / (net[table].parallel[index] + 1)
        ranked = sorted(gains_pu, key=lambda branch: -gains_pu[branch] / self._prices.of(net, branch))
        total_gain_pu = np.cumsum([gains_pu[branch] for branch in ranked])
        needed_count = 1 + int(np.searchsorted(total_gain_pu, needed_pu))
        return set(ranked[:needed_count])
