"""Built-in networks and pandapower files, with their households taken out to become homes."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import pandapower as pp
from pandapower.toolbox import select_subnet

from ..core.errors import InputError
from . import BUILT_IN_NETWORK
from .network_files import read_network
from .topology import supply_areas, unsupplied_buses

LOW_VOLTAGE_KV = 1.0


@dataclass(frozen=True)
class Feeder:
    """A network without any home's load, and the bus of each home."""

    net: Any
    home_buses: tuple[int, ...]


def load_feeder(network: str, slack_vm_pu: float | None = None) -> Feeder:
    """`network` is `schutterwald`, `schutterwald:AREA`, or the path of a pandapower JSON file."""
    if match := BUILT_IN_NETWORK.fullmatch(network):
        net = _schutterwald(None if match[1] is None else int(match[1]))
    else:
        net = _read(Path(network))
    if slack_vm_pu is not None:
        net.ext_grid["vm_pu"] = slack_vm_pu
    return as_feeder(net, network)


def as_feeder(net: Any, name: str) -> Feeder:
    """Every low-voltage load that is in service becomes a home. All else stays as it is."""
    homes = net.load[net.load.in_service & (net.bus.vn_kv[net.load.bus].to_numpy() < LOW_VOLTAGE_KV)]
    unrated = net.line.index[net.line.in_service & ~(net.line.max_i_ka > 0)]
    shorted = net.line.index[net.line.in_service & ~(net.line.length_km > 0)]
    if not net.ext_grid.in_service.any():
        raise InputError(f"{name}: the network has no external grid in service; add one as its slack")
    if homes.empty:
        raise InputError(f"{name}: the network has no low-voltage load; add a row to net.load for each home")
    if net.line.empty and net.trafo.empty:
        raise InputError(f"{name}: the network has no line or transformer, so nothing can be congested; add one")
    if len(shorted):
        raise InputError(f"{name}: lines {list(shorted[:10])} have no length; use a switch to join their buses")
    if net.trafo3w.in_service.any():
        raise InputError(f"{name}: three-winding transformers are not supported; use two-winding ones")
    if len(unrated):
        raise InputError(f"{name}: lines {list(unrated[:10])} have no rating; give them a max_i_ka")
    if cut_off := sorted(set(homes.bus) & unsupplied_buses(net)):
        raise InputError(f"{name}: the loads at buses {cut_off[:10]} have no path to the external grid")
    net.load = net.load.drop(homes.index)
    pp.reset_results(net)
    return Feeder(net, tuple(homes.bus.tolist()))


def home_bus_finder(net: Any) -> Callable[[str, str], int]:
    """From a bus's index or name, and where that is written, to a bus at which a home can be."""
    cut_off, named = unsupplied_buses(net), net.bus.groupby(net.bus.name.astype(str).str.casefold()).groups

    def find(bus: str, place: str) -> int:
        found = [int(bus)] if bus.isdecimal() and int(bus) in net.bus.index else named.get(bus.casefold(), [])
        if len(found) != 1 or not bus:
            problem = f"the network has {len(found) or 'no'} buses called '{bus}'" if bus else "the bus is missing"
            raise InputError(f"{place}: {problem}; give an index of net.bus, as `init --homes` writes them")
        if found[0] in cut_off or net.bus.vn_kv[found[0]] >= LOW_VOLTAGE_KV:
            raise InputError(f"{place}: bus {bus} is no low-voltage bus with a path to the external grid")
        return int(found[0])

    return find


def _read(path: Path) -> Any:
    if not path.is_file():
        raise InputError(
            f"grid.network: there is no file {path}; "
            "give a pandapower JSON file, schutterwald, or one of its areas such as schutterwald:5"
        )
    return read_network(path)


def _schutterwald(area: int | None) -> Any:
    town = _town()
    if area is None:
        return copy.deepcopy(town)
    areas = supply_areas(town)
    if area >= len(areas):
        raise InputError(f"grid.network: Schutterwald has the areas 0 to {len(areas) - 1}, not {area}")
    net = select_subnet(town, areas[area], keep_everything_else=True)
    net.name = f"LV Schutterwald {area}"
    return net


@cache
def _town() -> Any:
    """`lv_schutterwald` at 1 pu and neutral taps, without the 14 power flows that it runs to split the town."""
    net = pp.from_json(str(Path(pp.pp_dir) / "networks" / "lv_schutterwald.json"))
    net.load = net.load[net.load.type != "HP"]
    net.ext_grid["vm_pu"] = 1.0
    net.trafo["tap_pos"] = net.trafo.tap_neutral
    net.trafo["tap_dependency_table"] = False  # The file predates this column, and runpp warns without it.
    return net
