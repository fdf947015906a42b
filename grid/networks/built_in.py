"""The networks that have a name."""

import copy
import random
import re
from collections.abc import Callable
from functools import cache, lru_cache
from math import ceil
from pathlib import Path
from typing import Any

import pandapower as pp
from pandapower.toolbox import select_subnet

from ...core.errors import InputError
from ...core.parameters import suggest
from ..topology import supply_areas

KERBER = (
    *("dorfnetz", "landnetz_freileitung_1", "landnetz_freileitung_2", "landnetz_kabel_1", "landnetz_kabel_2"),
    *("vorstadtnetz_kabel_1", "vorstadtnetz_kabel_2"),
)
CIGRE_KW_PER_HOME = 5
"""Its residential loads stand for many homes each."""
MAX_STREET_HOMES = 1000
STREET_KVA_PER_HOME, STREET_HOMES_PER_CABLE = 5, 40
STREET_SPACING_KM, STREET_LONGEST_KM = 0.02, 0.4
TRANSFORMERS_KVA = (25, 50, 100, 160, 250, 400, 630, 800, 1000, 1250, 1600, 2000, 2500)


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
    net.load = net.load[net.load.type != "HP"].assign(homes=1)  # Its data have a load for each household.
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
    net.load["household"] = net.load.name.str.startswith("Load R")
    net.load["homes"] = (1000 * net.load.p_mw / CIGRE_KW_PER_HOME).round()
    return select_subnet(net, net.bus.index[net.bus.name.str.match("Bus [R0]")]) if which else net


def _ieee(which: str | None) -> Any:
    if which is not None:
        raise InputError(f"grid.network: there is only one ieee-lv, and no ieee-lv:{which}")
    net = _shipped("IEEE_European_LV_On_Peak_566.json")
    net.asymmetric_load["homes"] = 1
    return net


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


def _street(which: str | None) -> Any:
    """Build a street of homes along one cable. A long one is denser, and its cable is laid several times."""
    given = re.fullmatch(r"(\d+)(?::(\d+(?:\.\d+)?))?", which or "")
    if not given or not 1 <= int(given[1]) <= MAX_STREET_HOMES or float(given[2] or 1) <= 0:
        raise InputError(
            f"grid.network: write street:N with 1 to {MAX_STREET_HOMES:,} homes, or street:N:KVA with a rating"
        )
    homes = int(given[1])
    needed_kva = STREET_KVA_PER_HOME * homes
    kva = float(given[2] or next((kva for kva in TRANSFORMERS_KVA if kva >= needed_kva), needed_kva))
    net = pp.create_empty_network(f"A street of {homes} homes")
    upstream, buses = pp.create_bus(net, 20), pp.create_buses(net, homes + 1, 0.4)
    pp.create_ext_grid(net, upstream)
    losses = {"vkr_percent": 1.2, "vk_percent": 4, "pfe_kw": 0.002 * kva, "i0_percent": 0.3}
    pp.create_transformer_from_parameters(net, upstream, buses[0], kva / 1000, 20, 0.4, **losses)
    spacing_km, cables = min(STREET_SPACING_KM, STREET_LONGEST_KM / homes), ceil(homes / STREET_HOMES_PER_CABLE)
    pp.create_lines(net, buses[:-1], buses[1:], spacing_km, "NAYY 4x150 SE", parallel=cables)
    pp.create_loads(net, buses[1:], p_mw=0.0)
    return net


FAMILIES: dict[str, Callable[[str | None], Any]] = {
    "schutterwald": _schutterwald,
    "kerber": _kerber,
    "cigre-lv": _cigre,
    "ieee-lv": _ieee,
    "simbench": _simbench,
    "street": _street,
}
