"""The networks that have a name."""

import copy
import random
from collections.abc import Callable
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import pandapower as pp
from pandapower.toolbox import select_subnet

from ..core.errors import InputError
from ..core.parameters import suggest
from .topology import supply_areas

KERBER = (
    *("dorfnetz", "landnetz_freileitung_1", "landnetz_freileitung_2", "landnetz_kabel_1", "landnetz_kabel_2"),
    *("vorstadtnetz_kabel_1", "vorstadtnetz_kabel_2"),
)
CIGRE_KW_PER_HOME = 5
"""Its residential loads stand for many homes each."""


def built_in(family: str, which: str | None) -> Any:
    """A copy, which the caller may change."""
    return copy.deepcopy(_made(family, which))


@lru_cache(maxsize=4)
def _made(family: str, which: str | None) -> Any:
    return FAMILIES[family](which)


def _schutterwald(area: str | None) -> Any:
    if area is None:
        return _town()
    areas = supply_areas(_town())
    if not area.isdecimal() or int(area) >= len(areas):
        raise InputError(f"grid.network: Schutterwald has the areas 0 to {len(areas) - 1}, not {area}")
    net = select_subnet(_town(), areas[int(area)], keep_everything_else=True)
    net.name = f"LV Schutterwald {area}"
    return net


@cache
def _town() -> Any:
    """`lv_schutterwald` at 1 pu and neutral taps, without the 14 power flows that it runs to split the town."""
    net = _shipped("lv_schutterwald.json")
    net.load = net.load[net.load.type != "HP"]
    net.trafo["tap_pos"] = net.trafo.tap_neutral
    return net


def _shipped(name: str) -> Any:
    net = pp.from_json(str(Path(pp.pp_dir) / "networks" / name))
    net.ext_grid["vm_pu"] = 1.0
    return net


def _kerber(which: str | None) -> Any:
    """pandapower draws some of their service cables from Python's global generator."""
    from pandapower import networks

    name, _, seed = (which or KERBER[0]).partition(":")
    if name not in KERBER or not (seed or "1").isdecimal():
        raise InputError(f"grid.network: write kerber:NAME or kerber:NAME:SEED; {suggest(name, list(KERBER))}")
    state = random.getstate()
    try:
        random.seed(int(seed or 1))
        return getattr(networks, f"create_kerber_{name}")()
    finally:
        random.setstate(state)


def _cigre(which: str | None) -> Any:
    from pandapower.networks import create_cigre_network_lv

    if which not in (None, "residential"):
        raise InputError(f"grid.network: write cigre-lv or cigre-lv:residential, not cigre-lv:{which}")
    net = create_cigre_network_lv()
    residential = net.load[net.load.name.str.startswith("Load R")]
    net.load = net.load.drop(residential.index).assign(household=False)
    buses = residential.bus.repeat((1000 * residential.p_mw / CIGRE_KW_PER_HOME).round().astype(int))
    pp.create_loads(net, list(buses), p_mw=CIGRE_KW_PER_HOME / 1000, household=True)
    return select_subnet(net, net.bus.index[net.bus.name.str.match("Bus [R0]")]) if which else net


def _ieee(which: str | None) -> Any:
    if which is not None:
        raise InputError(f"grid.network: there is only one ieee-lv, and no ieee-lv:{which}")
    return _shipped("IEEE_European_LV_On_Peak_566.json")


def _simbench(code: str | None) -> Any:
    try:
        import simbench
    except ImportError:
        raise InputError('grid.network: SimBench is an extra; install it with pip install ".[simbench]"') from None
    codes = [known for known in simbench.collect_all_simbench_codes() if "LV" in known]
    if code not in codes:
        close = suggest(code or "", [known.lower() for known in codes if known.startswith("1-LV")])
        raise InputError(f"grid.network: SimBench has no LV grid '{code}', as it has 1-LV-rural2--0-sw; {close:.200}")
    return simbench.get_simbench_net(code)


FAMILIES: dict[str, Callable[[str | None], Any]] = {
    "schutterwald": _schutterwald,
    "kerber": _kerber,
    "cigre-lv": _cigre,
    "ieee-lv": _ieee,
    "simbench": _simbench,
}
