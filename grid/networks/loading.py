"""From a pandapower network to a feeder: checked, and with its households taken out to become homes."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandapower as pp

from ...core.errors import InputError
from .. import BUILT_IN_NETWORK, LOW_VOLTAGE_KV
from ..checks import diagnose, gaps, malformed
from ..feeder import Feeder
from ..settings import NetworkSettings
from ..topology import unsupplied_buses
from .built_in import built_in
from .from_file import network_from, read_network
from .loads import HOME, assumptions, classified_loads, households, own_devices
from .profiles import take_profiles
from .repairs import repair_operation, repair_structure
from .zero_sequence import for_three_phases


def load_feeder(network: str | bytes, settings: NetworkSettings | None = None, name: str = "") -> Feeder:
    """`network` is a built-in one's name, the path of a pandapower file, or such a file's content."""
    name, settings = name or str(network), settings or NetworkSettings()
    if isinstance(network, bytes):
        net, trusted = network_from(network, name), False
    elif match := BUILT_IN_NETWORK.fullmatch(network):
        net, trusted = built_in(*match.groups()), True
    elif Path(network).is_file():
        net, trusted = read_network(Path(network)), False
    else:
        raise InputError(
            f"grid.network: there is no file {network}; give a pandapower JSON or Excel file, or one of schutterwald, "
            "schutterwald:AREA, kerber:NAME, cigre-lv, ieee-lv, simbench:CODE and street:N"
        )
    return as_feeder(net, name, settings, trusted)


def as_feeder(net: Any, name: str, settings: NetworkSettings | None = None, trusted: bool = False) -> Feeder:
    """Check and change a network. One that is `trusted` is spared pandapower's diagnostics, which are slow."""
    settings = settings or NetworkSettings()
    if not trusted:
        _refuse(name, malformed(net))
    notes = list(repair_structure(net))
    if settings.slack_vm_pu is not None:
        net.ext_grid["vm_pu"] = settings.slack_vm_pu
    loads = classified_loads(net, settings)
    faults, doubts = gaps(net, loads.bus[loads.kind == HOME])
    more_faults, more_doubts = ([], []) if trusted else diagnose(net)
    _refuse(name, [*faults, *more_faults])
    homes = households(loads, settings.loads)
    for table in ("load", "asymmetric_load"):
        net[table] = net[table].drop(homes.index[homes.table == table].unique())
        if "household" in net[table]:  # pandapower cannot add a row to a table with a further column of booleans.
            net[table]["household"] = net[table].household.astype(object)
    _leave_out_islands(net)
    devices = own_devices(net, loads)
    profiles = take_profiles(net, homes)
    notes += [*more_doubts, *doubts, *assumptions(loads, homes, settings.loads), *repair_operation(net), *_remarks(net)]
    if settings.phases == 3:
        notes += for_three_phases(net, settings.zero_sequence)
    for mode in ("pf", "pf_3ph"):
        pp.reset_results(net, mode)
    blocks = homes.reset_index(drop=True).query("block >= 0").groupby("block").groups
    return Feeder(
        net=net,
        home_buses=tuple(homes.bus.tolist()),
        home_phases=tuple(None if phase < 0 else phase for phase in homes.phase.tolist()),
        phases=settings.phases,
        volt_var=settings.volt_var,
        profiles=profiles,
        notes=tuple(f"In the network, {note}." for note in notes),
        blocks=tuple(tuple(flats) for flats in blocks.values()),
        own_devices=devices,
    )


def _refuse(name: str, faults: list[str]) -> None:
    if faults:
        raise InputError("\n".join(f"{name}: {fault}" for fault in faults[:20]))


def _leave_out_islands(net: Any) -> None:
    cut_off = unsupplied_buses(net)
    for table in ("load", "sgen", "storage"):
        net[table].loc[net[table].bus.isin(cut_off), "in_service"] = False
    dead = net.bus.index[~net.bus.in_service.astype(bool)]
    net.line.loc[net.line.from_bus.isin(dead) | net.line.to_bus.isin(dead), "in_service"] = False


def _remarks(net: Any) -> list[str]:
    notes = []
    for table, sign, things in (("load", "draw", "loads"), ("sgen", "supply", "generators")):
        steady = net[table][net[table].in_service.astype(bool)]
        if kw := 1000 * (steady.p_mw * steady.scaling).sum():
            notes.append(f"{len(steady)} {things} are no homes, and {sign} {kw:,.0f} kW day and night")
    if len(net.line) and (net.line.max_i_ka >= 1).all() and (net.bus.vn_kv[net.line.from_bus] < LOW_VOLTAGE_KV).any():
        notes.append("every line is rated at 1 kA or more, which looks like a placeholder")
    return notes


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
