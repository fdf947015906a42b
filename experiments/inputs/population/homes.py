"""Who owns what: a seeded mix of homes that all differ in size and habit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ....agents.home.devices.owner import Owner
from ....agents.home.devices.registry import DEVICES
from ....agents.home.equipment import HomeEquipment
from ....agents.home.wiring import KINDS, LOAD, PV, Wiring
from ....core.random_streams import stream
from ....core.time.local_days import LocalDays
from ....grid import PHASES
from ..series.panels import PvModel
from ..series.series import Series
from .homes_table import HomeRow
from .mix import DeviceMix, Group, Population

HOT_WATER_KWH_PER_PERSON = 500 / 365


@dataclass(frozen=True)
class Site:
    """What the network says of a home before anything is drawn for it."""

    block: tuple[str, ...] = ()
    """The flats in its building, of which the first has the roof and the heating."""
    equipped: frozenset[str] = frozenset()
    """The kinds of device that the network itself has there."""


@dataclass(frozen=True)
class HomeSpec:
    """One home."""

    group_name: str
    group: Group
    owner: Owner
    mix: DeviceMix
    annual_kwh: float
    shift_slots: int
    """How much later than the standard profiles it lives."""
    roof_deg: tuple[float, float]
    """Tilt and azimuth."""
    phase: int
    """Of whatever it has on a single one."""
    meter: Series | None = None
    """Its base load in kW, if that is not drawn."""
    block: str = ""
    """In a block of flats, the home that has the building's roof and heating behind its meter."""

    @property
    def name(self) -> str:
        return self.owner.name

    @property
    def pv_kwp(self) -> float:
        return self.owner.pv_kwp

    @property
    def hot_water_kwh_per_day(self) -> float:
        return self.owner.persons * HOT_WATER_KWH_PER_PERSON

    @property
    def pv_model(self) -> PvModel:
        return "gasser" if "gasser_pv" in self.owner.has else "pvwatts"

    @cached_property
    def equipment(self) -> HomeEquipment:
        return HomeEquipment.draw(self.owner)

    def on_one_phase(self, phase: int) -> "HomeSpec":
        return replace(self, phase=phase, owner=replace(self.owner, has=self.owner.has | {"single_phase"}))

    def wiring(self, phases: int, tells_pv: bool) -> Wiring:
        mix, owns = self.mix, self.equipment
        rated_kw = {
            "ev_kw": sum(ev.power_kw for ev in owns.evs),
            "battery_kw": owns.battery.power_kw if owns.battery else 0,
        }
        small = {kind for kind, kw in (rated_kw | {PV: self.pv_kwp}).items() if 0 < kw <= _single_phase_kw(mix, kind)}
        rated_kw["heat_pump_kw"] = sum(owns.ratings(self.pv_kwp).heating_kw)
        owned = {
            kind
            for kind in KINDS
            if kind.removesuffix("_kw") in {*self.owner.has, "heat_pump", "hot_water", "appliance"}
        }
        factors = {f"{kind}_kw": factor for kind, factor in mix.power_factors if f"{kind}_kw" in owned}
        all_kinds = [*KINDS, *(device.power_column() for device in owns.plugin_devices)]
        return Wiring(
            factors | {LOAD: mix.power_factor},
            phases,
            self.phase,
            frozenset(all_kinds if "single_phase" in self.owner.has else small),
            {kind: kw for kind, kw in rated_kw.items() if kw},
            tells_pv and self.pv_kwp > 0,
        )


def _single_phase_kw(mix: DeviceMix, kind: str) -> float:
    return mix.single_phase_charger_kw if kind == "ev_kw" else mix.single_phase_inverter_kw


def draw_homes(
    homes: Population, sites: Mapping[str, Site], days: LocalDays, seed: int, notes: list[str]
) -> list[HomeSpec]:
    """Draw a resident for each site, by its name."""
    shares = {title: group.share for title, group in homes.groups.items()}
    drawn, rest = split_at_random(list(sites), shares, "group", seed, notes)
    home_specs, with_ems = {}, homes.ungrouped
    for title, group in homes.groups.items():
        mix = homes.mix(group.owns)
        for name, has in _owned(mix, drawn[title], sites, seed).items():
            home_specs[name] = _resident(name, has, title, group, mix, days, seed, sites[name].block)
    passive = in_random_order(rest, "passive", seed)[: round(homes.passive_share * len(rest))]
    for name, has in _owned(homes, rest, sites, seed).items():
        group = with_ems.model_copy(update={"controller": "passive"}) if name in passive else with_ems
        home_specs[name] = _resident(name, has, "", group, homes, days, seed, sites[name].block)
    return [home_specs[name] for name in sites]


def listed_home(name: str, row: HomeRow, title: str, homes: Population, days: LocalDays, seed: int) -> HomeSpec:
    """What its row leaves open is drawn, as for a drawn home of that name."""
    group, sizes = homes.groups[title] if title else homes.ungrouped, row.sizes
    group = group.model_copy(update={"controller": row.controller or group.controller})
    drawn = _resident(name, row.has, title, group, homes.mix(group.owns) if title else homes, days, seed)
    given = {device: {**keys, **row.keys_of(device)} for device, keys in drawn.owner.given.items()}
    return replace(
        drawn,
        owner=replace(drawn.owner, sizes=sizes, given=given, pv_kwp=sizes.get("pv_kwp", drawn.pv_kwp)),
        phase=PHASES.index(row.phase) if row.phase else drawn.phase,
        annual_kwh=sizes.get("annual_kwh", drawn.annual_kwh),
        roof_deg=(sizes.get("pv_tilt_deg", drawn.roof_deg[0]), sizes.get("pv_azimuth_deg", drawn.roof_deg[1])),
    )


def split_at_random(
    names: Sequence[str], shares: Mapping[str, float], among: str, seed: int, notes: list[str]
) -> tuple[dict[str, list[str]], list[str]]:
    """The homes of each share, by lot, and those that are left."""
    lots = in_random_order(names, among, seed)
    edges = [round(share * len(names)) for share in np.cumsum([0, *shares.values()])]
    drawn = {title: lots[first:stop] for title, first, stop in zip(shares, edges, edges[1:], strict=False)}
    for title in (title for title, share in shares.items() if share and not drawn[title]):
        notes.append(f"The {among} '{title}' is too small a share to get one of the {len(names)} homes.")
    return drawn, lots[edges[-1] :]


def in_random_order(names: Sequence[str], lottery: str, seed: int) -> list[str]:
    """Each home keeps its lot, so a larger share adds owners and changes none."""
    return sorted(names, key=lambda name: stream(seed, name, lottery, "lot").random())


def _owned(mix: DeviceMix, names: Sequence[str], sites: Mapping[str, Site], seed: int) -> dict[str, frozenset[str]]:
    """For each home, the shares that it is in, without their ending. Those of roofs and heating are of buildings."""
    owners: dict[str, list[str]] = {}
    buildings = [name for name in names if name not in sites[name].block[1:]]

    def draw(thing: str, among: Sequence[str] = names, lottery: str = "") -> list[str]:
        lacking = [name for name in among if thing not in sites[name].equipped]
        count = round(mix.share_of(thing) * len(among)) - (len(among) - len(lacking))
        owners[thing] = in_random_order(lacking, lottery or thing, seed)[:count] if count > 0 else []
        return owners[thing]

    def without(*things: str, among: Sequence[str] = names) -> list[str]:
        return [name for name in among if not any(name in owners[thing] for thing in things)]

    unheated = [name for name in buildings if "heat_pump" not in sites[name].equipped]
    owners["district_heat"] = in_random_order(unheated, "heat", seed)[::-1][
        : round(mix.district_heat_share * len(buildings))
    ]
    for thing, able in (("heat_pump", buildings), ("tank", names)):
        owners[thing] = without("district_heat", among=draw(thing, able, "heat"))
    pumps = sorted({*owners["heat_pump"], *draw("water_heat_pump", owners["tank"])})
    for things, among in (
        (("v2g", "weekly"), draw("ev")),
        (("on_off", "fine_plant"), pumps),
        (("buffer",), owners["heat_pump"]),
        (("boiler",), without("tank", "district_heat")),
        (("gasser_pv",), draw("pv", buildings, "roof")),
        (("min_power",), draw("battery", buildings, "roof")),
        (("laundry",), draw("appliance", lottery="appliances")),
        (("freezer", "single_phase", *DEVICES.own()), names),
    ):
        for thing in things:
            draw(thing, among)
    sets = {thing: set(owned) for thing, owned in owners.items()}
    return {name: frozenset(thing for thing, owned in sets.items() if name in owned) for name in names}


def _resident(
    name: str,
    has: frozenset[str],
    title: str,
    group: Group,
    mix: DeviceMix,
    days: LocalDays,
    seed: int,
    block: Sequence[str] = (),
) -> HomeSpec:
    rng = stream(seed, name, "size")
    size, roof_deg, pv_kwp = (rng.random(), (rng.uniform(20, 45), rng.uniform(110, 250)), rng.uniform(*mix.pv_kwp))
    flats = len(block) if name in block[:1] else 1
    owner = Owner(name, has, mix, persons=1.5 + 3 * size, seed=seed, days=days, given=mix.fixed_keys(), flats=flats)
    return HomeSpec(
        block=block[0] if block else "",
        group_name=title,
        group=group,
        owner=replace(owner, pv_kwp=owner.roof_scale * pv_kwp) if "pv" in has else owner,
        mix=mix,
        annual_kwh=float(np.interp(size, (0, 1), mix.annual_kwh)),
        shift_slots=int(rng.integers(-8, 9)),
        roof_deg=roof_deg,
        phase=int(stream(seed, name, "phase").choice(3, p=np.divide(mix.phase_weights, sum(mix.phase_weights)))),
    )
