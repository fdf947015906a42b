"""Drawing the homes of a run: which group each is in, which devices it owns, and its size and habits.

`simulation/placement.py` calls `draw_homes` to fill a feeder by the scenario's shares, or `listed_home` for each row
of a homes table. Either gives `HomeSpec`s. A share is met by putting the homes in a random order and taking the first
ones. A home's place in that order depends only on the seed, its name and a label, so raising a share adds owners and
keeps the earlier ones.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ....agents.home.devices.owner import Owner
from ....agents.home.devices.registry import DEVICES
from ....agents.home.equipment import HomeEquipment
from ....agents.home.people import People, PeopleKeys
from ....agents.home.wiring import KINDS, LOAD, PV, Wiring
from ....core.random_streams import stream
from ....core.time.local_days import LocalDays
from ....grid import PHASES
from ....market.tariffs.retail import Contract
from ..series.panels import PvModel
from ..series.series import Series
from .homes_table import HomeRow
from .mix import DeviceMix, Group, Population

HOT_WATER_KWH_PER_PERSON = 500 / 365
"""The heat that one person's hot water takes in a day, from 500 kWh a year."""


@dataclass(frozen=True)
class Site:
    """A `Site` is what the network says of a home before anything is drawn for it."""

    block: tuple[str, ...] = ()
    """The names of all flats in its building, of which the first has the roof and the heating. Empty for a house."""
    equipped: frozenset[str] = frozenset()
    """The kinds of device that the network already has there, and that count toward the shares."""


@dataclass(frozen=True)
class HomeSpec:
    """A `HomeSpec` is all that was drawn for one home, or read from its row of a homes table."""

    group_name: str
    """The name of its group under `homes.groups`, or "" if it is in none."""
    group: Group
    """The keys of its controller, EMS and tariff."""
    owner: Owner
    """Its name, the names of its devices, and all else that those are drawn from."""
    mix: DeviceMix
    """The shares and ranges of sizes that hold in its group."""
    annual_kwh: float
    """Its base load in a year."""
    shift_slots: int
    """The number of five-minute slots by which its demand is later than the standard profiles."""
    roof_deg: tuple[float, float]
    """The tilt and the azimuth of its roof. An azimuth of 180 is south."""
    phase: int
    """The phase of its single-phase devices, from 0."""
    meter: Series | None = None
    """Its base load in kW from a file or the network's profiles, or None if that is drawn."""
    block: str = ""
    """In a block of flats, the name of the home that has the building's roof and heating behind its meter."""
    people: People = field(default_factory=People)

    @property
    def name(self) -> str:
        return self.owner.name

    @property
    def is_asset(self) -> bool:
        """Whether it is a battery or PV plant by itself, in which nobody lives."""
        return False

    @property
    def pv_kwp(self) -> float:
        return self.owner.pv_kwp

    @property
    def hot_water_kwh_per_day(self) -> float:
        return self.owner.persons * HOT_WATER_KWH_PER_PERSON

    @property
    def contract(self) -> Contract:
        """Its retail contract."""
        if "flat" in self.owner.has:
            return "flat"
        return "time_of_use" if "time_of_use" in self.owner.has else "dynamic"

    @property
    def pv_model(self) -> PvModel:
        """The name of the model that turns the weather into its PV output."""
        return "gasser" if "gasser_pv" in self.owner.has else "pvwatts"

    @cached_property
    def equipment(self) -> HomeEquipment:
        """The home's devices with their keys, which are drawn on first use."""
        return HomeEquipment.draw(self.owner)

    def on_one_phase(self, phase: int) -> "HomeSpec":
        """Return a copy of the home with its base load and all its devices on the given phase."""
        return replace(self, phase=phase, owner=replace(self.owner, has=self.owner.has | {"single_phase"}))

    def wiring(self, phases: int, reports_pv: bool) -> Wiring:
        """Work out which of the home's devices are on one phase, and their power factors and ratings.

        `phases` is the number of phases in the grid model, and `reports_pv` whether its power flow needs the PV's
        output. Chargers and inverters up to a set rating are on one phase, and so is everything in a `single_phase`
        home. A *kind* is a result column such as `ev_kw`. `KINDS` are those of the base load (`LOAD`), PV and the
        other built-in devices.
        """
        mix, equipment = self.mix, self.equipment
        rated_kw = {
            "ev_kw": sum(ev.power_kw for ev in equipment.evs),
            "battery_kw": equipment.battery.power_kw if equipment.battery else 0,
        }
        if "single_phase" in self.owner.has:
            on_one_phase = [*KINDS, *(device.power_column() for device in equipment.plugin_devices)]
        else:
            converters_kw = rated_kw | {PV: self.pv_kwp}
            on_one_phase = [kind for kind, kw in converters_kw.items() if 0 < kw <= _single_phase_kw(mix, kind)]
        rated_kw["heat_pump_kw"] = sum(equipment.ratings(self.pv_kwp).heating_kw)
        # These three kinds each cover several devices, so their power factors are set in every home.
        owned = {*self.owner.has, "heat_pump", "hot_water", "appliance"}
        owned_kinds = {kind for kind in KINDS if kind.removesuffix("_kw") in owned}
        factors = {f"{device}_kw": factor for device, factor in mix.power_factors if f"{device}_kw" in owned_kinds}
        return Wiring(
            power_factors=factors | {LOAD: mix.power_factor},
            phases=phases,
            phase=self.phase,
            single=frozenset(on_one_phase),
            rated_kw={kind: kw for kind, kw in rated_kw.items() if kw},
            reports_pv=reports_pv and self.pv_kwp > 0,
        )


def _single_phase_kw(mix: DeviceMix, kind: str) -> float:
    """Return the rating up to which an EV's charger, or the inverter of PV or a battery, is on one phase."""
    return mix.single_phase_charger_kw if kind == "ev_kw" else mix.single_phase_inverter_kw


def draw_homes(
    homes: Population, sites: Mapping[str, Site], days: LocalDays, seed: int, notes: list[str]
) -> list[HomeSpec]:
    """Draw a home for each site, in the order of `sites`, whose keys become the homes' names.

    The homes are first split into the scenario's groups. The shares of devices then hold within each group, and within
    the homes of no group, of which `passive_share` are made passive. Warnings are added to `notes`.
    """
    shares = {group_name: group.share for group_name, group in homes.groups.items()}
    members, ungrouped = split_at_random(list(sites), shares, "group", seed, notes)
    specs = {}
    for group_name, group in homes.groups.items():
        mix = homes.mix(group.owns)
        for name, has in _draw_ownership(mix, members[group_name], sites, seed).items():
            specs[name] = _draw_home(name, has, group_name, group, mix, days, seed, block=sites[name].block)
    default_group = homes.ungrouped
    passive = set(in_random_order(ungrouped, "passive", seed)[: round(homes.passive_share * len(ungrouped))])
    for name, has in _draw_ownership(homes, ungrouped, sites, seed).items():
        group = default_group.model_copy(update={"controller": "passive"}) if name in passive else default_group
        specs[name] = _draw_home(name, has, "", group, homes, days, seed, block=sites[name].block)
    return [specs[name] for name in sites]


def listed_home(name: str, row: HomeRow, title: str, homes: Population, days: LocalDays, seed: int) -> HomeSpec:
    """Build the home that a row of a homes table describes. `title` is the name of its group, or "" for none.

    What the row leaves open is drawn, just as for a drawn home of that name.
    """
    sizes = row.sizes
    group = homes.groups[title] if title else homes.ungrouped
    group = group.model_copy(update={"controller": row.controller or group.controller})
    mix = homes.mix(group.owns) if title else homes
    drawn = _draw_home(name, row.has, title, group, mix, days, seed)
    # The keys of each plug-in device that are not drawn: the scenario's, overridden by the row's.
    given = {device: {**keys, **row.keys_of(device)} for device, keys in drawn.owner.given.items()}
    return replace(
        drawn,
        owner=replace(drawn.owner, sizes=sizes, given=given, pv_kwp=sizes.get("pv_kwp", drawn.pv_kwp)),
        phase=PHASES.index(row.phase) if row.phase else drawn.phase,
        annual_kwh=sizes.get("annual_kwh", drawn.annual_kwh),
        roof_deg=(sizes.get("pv_tilt_deg", drawn.roof_deg[0]), sizes.get("pv_azimuth_deg", drawn.roof_deg[1])),
    )


def with_people(specs: Sequence[HomeSpec], keys: PeopleKeys, given: Mapping[str, bool]) -> list[HomeSpec]:
    """Return the homes with their people. `given` says of some homes, by name, whether they are enrolled.

    The share that enrols is of the other homes that can answer signals. Frictionless people all enrol.
    """
    seed = specs[0].owner.seed
    active = in_random_order([spec.name for spec in specs if spec.group.is_active], "enrolment", seed)
    undecided = [name for name in active if name not in given]
    enrolled = set(active)
    if keys.behaviour != "frictionless":
        enrolled = {*undecided[: round(keys.enrolled_share * len(undecided))], *filter(given.get, active)}
    return [
        replace(spec, people=keys.draw(spec.owner.has, spec.name in enrolled, spec.owner.random("people")))
        for spec in specs
    ]


def split_at_random(
    names: Sequence[str], shares: Mapping[str, float], among: str, seed: int, notes: list[str]
) -> tuple[dict[str, list[str]], list[str]]:
    """Split homes at random into parts with the given shares. Return each part's homes, and the homes left over.

    `among` says what the parts are, such as "group". It labels the random order, and is used in the warning that is
    added to `notes` for a share too small to get a home.
    """
    shuffled = in_random_order(names, among, seed)
    edges = [round(share * len(names)) for share in np.cumsum([0, *shares.values()])]
    parts = {part: shuffled[first:stop] for part, first, stop in zip(shares, edges, edges[1:], strict=False)}
    for part, share in shares.items():
        if share and not parts[part]:
            notes.append(f"The {among} '{part}' is too small a share to get one of the {len(names)} homes.")
    return parts, shuffled[edges[-1] :]


def in_random_order(names: Sequence[str], lottery: str, seed: int) -> list[str]:
    """Sort homes by a random number that depends only on the seed, the home's name and the label `lottery`.

    Each home keeps its number whatever the others are, so a larger share adds owners and changes none.
    """
    return sorted(names, key=lambda name: stream(seed, name, lottery, "lot").random())


def _draw_ownership(
    mix: DeviceMix, names: Sequence[str], sites: Mapping[str, Site], seed: int
) -> dict[str, frozenset[str]]:
    """Draw the devices and options of each home, named as their shares are without `_share`, such as `ev` and `v2g`.

    The shares of PV, batteries and space heating are of buildings, so only the first flat of a block can get those.
    Devices that are drawn in the same random order go to the same homes first: tanks to those with a heat pump, and
    batteries to those with PV.
    """
    owners: dict[str, list[str]] = {}
    buildings = [name for name in names if name not in sites[name].block[1:]]

    def draw(thing: str, among: Sequence[str] = names, lottery: str = "") -> list[str]:
        """Record and return the owners of a device or option. Any that the network has count toward its share."""
        lacking = [name for name in among if thing not in sites[name].equipped]
        count = round(mix.share_of(thing) * len(among)) - (len(among) - len(lacking))
        owners[thing] = in_random_order(lacking, lottery or thing, seed)[:count] if count > 0 else []
        return owners[thing]

    def without(*things: str, among: Sequence[str] = names) -> list[str]:
        owning = {name for thing in things for name in owners[thing]}
        return [name for name in among if name not in owning]

    # District heat starts at the far end of the heat pumps' order, and wins where the two shares overlap.
    unheated = [name for name in buildings if "heat_pump" not in sites[name].equipped]
    district_heat_count = round(mix.district_heat_share * len(buildings))
    owners["district_heat"] = in_random_order(unheated, "heat", seed)[::-1][:district_heat_count]
    owners["heat_pump"] = without("district_heat", among=draw("heat_pump", buildings, lottery="heat"))
    owners["tank"] = without("district_heat", among=draw("tank", lottery="heat"))
    draw("water_heat_pump", among=owners["tank"])
    draw("ev")
    draw("pv", among=buildings, lottery="roof")
    draw("battery", among=buildings, lottery="roof")
    draw("appliance", lottery="appliances")

    with_any_heat_pump = sorted({*owners["heat_pump"], *owners["water_heat_pump"]})
    draw("v2g", among=owners["ev"])
    draw("weekly", among=owners["ev"])
    draw("on_off", among=with_any_heat_pump)
    draw("fine_plant", among=with_any_heat_pump)
    draw("buffer", among=owners["heat_pump"])
    draw("radiator", among=without("buffer", among=owners["heat_pump"]))
    draw("reversible", among=owners["heat_pump"])
    draw("air_conditioner", among=without("heat_pump", among=buildings))
    # The two contracts start at opposite ends of one order.
    flat = set(draw("flat", lottery="contract"))
    rest = [name for name in reversed(in_random_order(names, "contract", seed)) if name not in flat]
    owners["time_of_use"] = rest[: round(mix.time_of_use_share * len(names))]
    draw("boiler", among=without("tank", "district_heat"))
    draw("gasser_pv", among=owners["pv"])
    draw("min_power", among=owners["battery"])
    draw("laundry", among=owners["appliance"])
    # `DEVICES.own()` are the plug-in devices.
    for thing in ("freezer", "single_phase", *DEVICES.own()):
        draw(thing)
    owner_sets = {thing: set(homes) for thing, homes in owners.items()}
    return {name: frozenset(thing for thing, homes in owner_sets.items() if name in homes) for name in names}


def _draw_home(
    name: str,
    has: frozenset[str],
    group_name: str,
    group: Group,
    mix: DeviceMix,
    days: LocalDays,
    seed: int,
    block: Sequence[str] = (),
) -> HomeSpec:
    """Draw the size, roof, daily rhythm and phase of a home that owns the devices and options in `has`.

    `block` names the flats of its building, as in `Site`.
    """
    rng = stream(seed, name, "size")
    size = rng.random()  # From 0 to 1. It sets both the number of persons and the annual base load.
    roof_deg = (rng.uniform(20, 45), rng.uniform(110, 250))  # Tilt and azimuth: up to 70 degrees from south.
    pv_kwp = rng.uniform(*mix.pv_kwp)
    flats = len(block) if block and name == block[0] else 1
    owner = Owner(name, has, mix, persons=1.5 + 3 * size, seed=seed, days=days, given=mix.fixed_keys(), flats=flats)
    return HomeSpec(
        block=block[0] if block else "",
        group_name=group_name,
        group=group,
        owner=replace(owner, pv_kwp=owner.roof_scale * pv_kwp) if "pv" in has else owner,
        mix=mix,
        annual_kwh=float(np.interp(size, (0, 1), mix.annual_kwh)),
        shift_slots=int(rng.integers(-8, 9)),  # Up to 40 minutes either way.
        roof_deg=roof_deg,
        phase=int(stream(seed, name, "phase").choice(3, p=np.divide(mix.phase_weights, sum(mix.phase_weights)))),
    )
