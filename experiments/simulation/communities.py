"""Forming a run's energy communities from its homes, and adding the batteries and PV plants that stand by themselves.

`world.py` calls `form_communities` once the homes are placed. An asset joins the feeder as one more home, in which
nobody lives, so that it is planned, traded, limited and metered as any other.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from ...agents.community.membership import Asset, Community, Member, titled
from ...agents.community.settings import AssetKeys, CommunityKeys
from ...agents.home.devices.electric.battery import Battery
from ...agents.home.devices.electric.pv import Pv
from ...agents.home.devices.owner import Owner
from ...agents.home.equipment import HomeEquipment
from ...agents.home.people import People
from ...core.errors import InputError
from ...core.parameters import suggest
from ...grid.feeder import Feeder
from ...grid.networks.loading import home_bus_finder
from ...grid.topology import busbars
from ...market.ledger import DSO, PARTIES
from ...market.sharing.period import check_members
from ...market.tariffs.retail import Contract, Tariff
from ..inputs.population.homes import HomeSpec, split_at_random
from ..inputs.population.mix import Group
from ..scenario.scenario import Scenario
from .placement import Placement

LOWEST_SOC = 0.05


@dataclass(frozen=True, kw_only=True)
class AssetSpec(HomeSpec):
    """An `AssetSpec` is a home with no load, whose devices are those of an asset's keys."""

    keys: AssetKeys

    @property
    def is_asset(self) -> bool:
        return True

    @cached_property
    def equipment(self) -> HomeEquipment:
        """The battery, which begins empty, and the PV, behind a connection that never limits them."""
        keys, battery = self.keys, None
        if keys.battery_kwh:
            battery = Battery(
                capacity_kwh=keys.battery_kwh,
                power_kw=keys.battery_kw or keys.battery_kwh / 2,
                efficiency=keys.efficiency,
                wear_per_kwh=keys.wear_per_kwh,
                soc_min=LOWEST_SOC,
                soc_start=LOWEST_SOC,
            )
        connection_kw = keys.pv_kwp + (battery.power_kw if battery else 0)
        return HomeEquipment(connection_kw=connection_kw, battery=battery, pv=Pv() if keys.pv_kwp else None)


class Formed(NamedTuple):
    """`Formed` is the placement with the assets among its homes, and the communities and assets themselves."""

    placement: Placement
    communities: list[Community]
    assets: list[Asset]


def form_communities(scenario: Scenario, placement: Placement, notes: list[str]) -> Formed:
    """Choose each community's homes, and add the assets to the feeder, their aggregators and their communities."""
    if scenario.community.sharing == "none" and (idle := _changed_keys(scenario)):
        notes.append(f"community.sharing is none, so these keys have no effect: {', '.join(idle)}.")
    communities = {one.name: one for one in _communities_of_homes(scenario, placement, notes)}
    names = [*PARTIES, *(spec.name for spec in placement.home_specs), *placement.portfolios]
    if twice := [name for name, count in Counter([*names, *communities, *scenario.assets]).items() if count > 1]:
        raise InputError(f"two parties are called '{twice[0]}'; rename the community or the asset")
    assets = []
    for name, keys in scenario.assets.items():
        if not (keys.battery_kwh or keys.pv_kwp):
            notes.append(f"The asset {name} has neither `battery_kwh` nor `pv_kwp`, and is left out.")
            continue
        bus = None if keys.bus is None else home_bus_finder(placement.feeder.net)(keys.bus, f"assets.{name}.bus")
        community = _community_of_asset(name, keys, _nearest_first(communities, placement.feeder, bus))
        aggregator = _named(f"assets.{name}.aggregator", keys.aggregator, placement.portfolios)
        placement, member = _with_asset(scenario, placement, name, bus, aggregator, community)
        if community:
            communities[community.name] = replace(community, members=(*community.members, member))
        owners = {"dso": DSO, "aggregator": aggregator, "community": community.name if community else ""}
        assets.append(Asset(name, member.number, owners[keys.owner]))
    everyone = tuple(member.name for one in communities.values() for member in one.members)
    return Formed(placement, [_checked(one, everyone) for one in communities.values()], assets)


def _nearest_first(communities: Mapping[str, Community], feeder: Feeder, bus: int | None) -> dict[str, Community]:
    """Put the communities that have a member under the same transformer as this bus before the others."""
    if bus is None:
        return dict(communities)
    busbar_of = busbars(feeder.net)
    near = [
        name
        for name, one in communities.items()
        if any(busbar_of[feeder.home_buses[number]] == busbar_of[bus] for number in one.numbers)
    ]
    return {name: communities[name] for name in (*near, *communities)}


def _changed_keys(scenario: Scenario) -> list[str]:
    defaults = Scenario(currency=scenario.currency, currency_per_eur=scenario.currency_per_eur).community
    return [f"community.{key}" for key, value in scenario.community if value != getattr(defaults, key)]


def _communities_of_homes(scenario: Scenario, placement: Placement, notes: list[str]) -> Iterator[Community]:
    """Yield each community with its homes. One that is `per_feeder` comes as several, numbered from 1."""
    specs, buses = placement.home_specs, placement.feeder.home_buses
    for name, homes in _chosen_homes(scenario, specs, notes).items():
        keys, members = scenario.all_communities[name], []
        for number, spec in enumerate(specs):
            if spec.name in homes:
                tariff = scenario.tariff_of(spec.group).under(spec.contract)
                members.append(Member(spec.name, number, tariff, tariff))
        parts = [members]
        if keys.per_feeder:
            busbar_of, by_busbar = busbars(placement.feeder.net), defaultdict(list)
            for member in members:
                by_busbar[busbar_of[buses[member.number]]].append(member)
            parts = [part for part in by_busbar.values() if len(part) > 1] or [members[:1]]
            if alone := [part[0].name for part in by_busbar.values() if len(part) == 1]:
                notes.append(f"These homes have nobody to share with under their transformer: {', '.join(alone)}.")
        for count, part in enumerate(parts, start=1):
            own_name = f"{name}-{count}" if len(parts) > 1 else name
            yield Community(own_name, keys, tuple(part), scenario.seed, scenario.money.per_eur)


def _chosen_homes(scenario: Scenario, specs: list[HomeSpec], notes: list[str]) -> dict[str, set[str]]:
    """Return the names of each community's homes: those that it names, its share of the rest, or all that are left."""
    chosen = {name: _named_homes(scenario, name, keys, specs) for name, keys in scenario.all_communities.items()}
    if twice := [home for home, count in Counter(home for own in chosen.values() for home in own).items() if count > 1]:
        raise InputError(f"{min(twice)} is in two communities; leave it out of one")
    shares = {name: keys.share for name, keys in scenario.all_communities.items() if keys.share}
    takers = [
        name for name, keys in scenario.all_communities.items() if not (keys.share or keys.members or keys.groups)
    ]
    if len(takers) > 1:
        raise InputError(f"the communities {' and '.join(takers[:2])} would both have all homes; give one a `share`")
    unnamed = [spec.name for spec in specs if not any(spec.name in own for own in chosen.values())]
    drawn, rest = split_at_random(unnamed, shares, "community", scenario.seed, notes)
    drawn |= dict.fromkeys(takers, rest)
    return {name: homes | set(drawn.get(name, ())) for name, homes in chosen.items()}


def _named_homes(scenario: Scenario, name: str, keys: CommunityKeys, specs: list[HomeSpec]) -> set[str]:
    """Return the homes that a community names by themselves or by their group."""
    homes = dict.fromkeys(spec.name for spec in specs)
    groups = [_named(f"{name}: groups", group, scenario.homes.groups) for group in keys.groups]
    members = {_named(f"{name}: members", home, homes) for home in keys.members}
    return members | {spec.name for spec in specs if spec.group_name in groups}


def _named(key: str, name: str | None, choices: Mapping[str, object]) -> str:
    """Return the name if it is among the choices, or the first of those in place of None. Else raise an InputError."""
    if name is None:
        return next(iter(choices))
    if name not in choices:
        advice = suggest(name, list(choices)[:50]) if choices else "there is none"
        raise InputError(f"{key}: '{name}' is not known; {advice}")
    return name


def _community_of_asset(name: str, keys: AssetKeys, communities: Mapping[str, Community]) -> Community | None:
    """Return the community in which an asset shares, if any, and refuse one whose rule cannot serve a battery."""
    if keys.community is None and keys.owner != "community":
        return None
    if not communities:
        raise InputError(f"assets.{name}: there is no community; set community.sharing, or another `owner`")
    community = communities[_named(f"assets.{name}.community", keys.community, communities)]
    rule = community.keys
    if keys.battery_kwh and (rule.pays_incentive or rule.has_static_key):
        why = "would earn the incentive twice" if rule.pays_incentive else "cannot be given what the others leave"
        raise InputError(f"assets.{name}: under {rule.sharing}, a shared battery {why}; choose another sharing rule")
    return community


def _with_asset(
    scenario: Scenario, placement: Placement, name: str, bus: int | None, aggregator: str, community: Community | None
) -> tuple[Placement, Member]:
    """Add an asset to the feeder's homes and to an aggregator's, and return it as a member too."""
    (feeder, specs, portfolios), keys = placement, scenario.assets[name]
    neighbours = community.homes.numbers if community else []
    contract: Contract = keys.contract or "dynamic"
    if neighbours and not keys.contract:
        contract = Counter(specs[number].contract for number in neighbours).most_common(1)[0][0]
    group = Group(tariff=_tariff_of_asset(scenario.tariff, keys, community))
    owned = {"battery": keys.battery_kwh, "pv": keys.pv_kwp, contract: contract != "dynamic"}
    has = frozenset(thing for thing, is_owned in owned.items() if is_owned)
    spec = AssetSpec(
        keys=keys,
        group_name="",
        group=group,
        owner=Owner(name, has, scenario.homes, 0.0, scenario.seed, specs[0].owner.days, pv_kwp=keys.pv_kwp),
        mix=scenario.homes,
        annual_kwh=0.0,
        shift_slots=0,
        roof_deg=(keys.pv_tilt_deg, keys.pv_azimuth_deg),
        phase=0,
        people=People(is_enrolled=keys.sells_flexibility),
    )
    if bus is None:
        bus = busbars(feeder.net)[feeder.home_buses[neighbours[0] if neighbours else 0]]
    member = Member(name, len(specs), scenario.tariff_of(group).under(contract), scenario.tariff, is_asset=True)
    portfolios = portfolios | {aggregator: [*portfolios[aggregator], member.number]}
    return Placement(_with_meter_at(feeder, bus, keys.pv_kwp), [*specs, spec], portfolios), member


def _tariff_of_asset(tariff: Tariff, keys: AssetKeys, community: Community | None) -> dict[str, object]:
    """Return the keys in which an asset's tariff differs from a home's.

    Its own charging fee replaces what a home pays on shared energy, and any peak fee. What is waived only on shared
    energy, it still pays on energy from outside, or that would reach the members with less fees than any other. A
    battery that stands alone has no claim to the homes' feed-in tariff.
    """
    fees: dict[str, object] = {"export_fee_per_kwh": tariff.export_fee_per_kwh + keys.discharging_fee_per_kwh}
    if not (community or keys.pv_kwp):
        fees |= {"feed_in_per_kwh": "spot", "feed_in_bonus_per_kwh": 0}
    if keys.charging_fee_per_kwh is None:
        return fees
    network_share, levies_share = community.keys.waived if community else (0.0, 0.0)
    levies = tariff.levies_per_kwh
    return fees | {
        "peak": None,
        "network_fee_per_kwh": network_share * tariff.network_fee_per_kwh + keys.charging_fee_per_kwh,
        "levies_per_kwh": levies_share * levies
        if isinstance(levies, float | int)
        else {clock: levies_share * amount for clock, amount in levies.items()},
    }


def _with_meter_at(feeder: Feeder, bus: int, pv_kw: float) -> Feeder:
    """Return the feeder with one more home, on all three phases of this bus."""
    return replace(
        feeder,
        home_buses=(*feeder.home_buses, bus),
        home_phases=(*feeder.home_phases, None) if feeder.home_phases else (),
        inverters_kw=(*feeder.inverters_kw, pv_kw) if feeder.inverters_kw else (),
    )


def _checked(community: Community, everyone: tuple[str, ...]) -> Community:
    """Refuse a community without homes or with nobody to share with, and keys that name others than its members.

    One that is `per_feeder` may name any of `everyone`, and keeps the entries of its own members.
    """
    names, keys = tuple(member.name for member in community.members), community.keys
    if len(names) < 2 or not community.homes.members:
        raise InputError(f"{titled(community.name)} has {len(names)} member(s); it needs a home and one more")
    own = {}
    for key, given in (("weights", keys.weights), ("limits_per_kwh", keys.limits_per_kwh)):
        check_members(given, everyone if keys.per_feeder else names, f"{community.name}: {key}")
        own[key] = {name: value for name, value in given.items() if name in names}
    return replace(community, keys=keys.model_copy(update=own))
