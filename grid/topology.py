"""How a network hangs together."""

from typing import Any

import networkx as nx
from pandapower.topology import connected_components, create_nxgraph


def supply_areas(net: Any) -> list[list[int]]:
    """The buses of each part that open switches separate, in the order that pandapower numbers them."""
    return [sorted(area) for area in connected_components(create_nxgraph(net))]


def unsupplied_buses(net: Any) -> set[int]:
    graph, slacks = create_nxgraph(net), net.ext_grid.bus[net.ext_grid.in_service]
    return set(net.bus.index).difference(*(nx.node_connected_component(graph, b) for b in slacks if b in graph))


def islands(net: Any) -> list[list[int]]:
    """The buses of each part that no external grid supplies, those out of service that have a load included."""
    cut_off, graph = unsupplied_buses(net), create_nxgraph(net)
    dead = (cut_off - set(graph)) & set(net.load.bus[net.load.in_service.astype(bool)])
    return [
        *(sorted(part) for part in nx.connected_components(graph.subgraph(cut_off))),
        *([bus] for bus in sorted(dead)),
    ]


def distances_km(net: Any) -> dict[int, float]:
    """Of each bus, along the lines, from the nearest transformer or external grid."""
    sources = set(net.trafo.lv_bus[net.trafo.in_service]) | set(net.ext_grid.bus[net.ext_grid.in_service])
    sources |= set(net.trafo3w.lv_bus[net.trafo3w.in_service])
    graph = create_nxgraph(net)
    return dict(nx.multi_source_dijkstra_path_length(graph, sources & set(graph)))


def strands(net: Any) -> dict[int, int]:
    """A number for each bus, shared by those on the same cable out of a substation."""
    graph = create_nxgraph(net, include_trafos=False, include_trafo3ws=False)
    busbars = set(net.trafo.lv_bus) | set(net.trafo3w.lv_bus) | set(net.ext_grid.bus)
    graph.remove_nodes_from(busbars)
    parts = [*nx.connected_components(graph), *({bus} for bus in sorted(busbars))]
    return {bus: number for number, part in enumerate(parts) for bus in part}
