"""Placing the homes of a run on the feeder, and giving each its base load's source and its aggregator.

`world.py` calls `place_homes`. Without a homes table, one home is drawn for each household load of the network. With
one, the table's rows replace those loads. Along the way, it warns of inputs that have no effect or may count twice.
"""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...agents.home.people import PeopleKeys
from ...core.currency import reading_in
from ...core.errors import InputError
from ...core.parameters import suggest
from ...core.time.holidays import region_of
from ...core.time.local_days import LocalDays
from ...core.time.timeline import Timeline
from ...grid.feeder import Feeder
from ...grid.networks.loading import home_bus_finder
from ...grid.networks.loads import DEVICE_WORDS
from ...market.ledger import PARTIES
from ..inputs.population.drivers import with_drivers
from ..inputs.population.homes import HomeSpec, Site, draw_homes, listed_home, split_at_random, with_people
from ..inputs.population.homes_table import HomeRow, HomesTable, read_homes
from ..inputs.series.meters import check_meter, learned_habit, meters_of
from ..inputs.series.profiles import NetworkProfiles
from ..inputs.series.sources import InputLog, truncate_notes
from ..scenario.scenario import Scenario


class Placement(NamedTuple):
    """A `Placement` is the feeder with its homes, those homes in the feeder's order, and their aggregators."""

    feeder: Feeder
    home_specs: list[HomeSpec]
    portfolios: dict[str, list[int]]
    """The numbers of each aggregator's homes, by the aggregator's name."""


def place_homes(scenario: Scenario, feeder: Feeder, timeline: Timeline, run_steps: int, found: InputLog) -> Placement:
    """Draw the homes or read them from the homes table, and give them their buses, meters, phases and aggregators.

    `timeline` covers the run and its last look-ahead, and a metered load must cover its first `run_steps` steps.
    Warnings and the records of the files read are added to `found`.
    """
    days = LocalDays(timeline, scenario.seed, region_of(scenario.holidays, scenario.timezone))
    rows: list[HomeRow] = []
    if scenario.homes.file is None:
        if not feeder.home_buses:
            raise InputError(
                f"{scenario.grid.network}: the network has no low-voltage load of a household; "
                "add a row to net.load for each home, or give homes.file with their buses"
            )
        sites = _sites(feeder, counts_devices=scenario.grid.loads.own_devices == "count")
        home_specs = draw_homes(scenario.homes, sites, days, scenario.seed, found.notes)
    else:
        table = read_homes(scenario.homes, found.notes)
        feeder = _feeder_with_table_homes(feeder, table, found.notes)
        home_specs = _homes_from_table(scenario, table, days)
        rows = table.rows
        found.records.append(table.record)
        found.notes += _idle_share_notes(scenario)
    enrolled = {
        spec.name: row.enrolled for spec, row in zip(home_specs, rows, strict=False) if row.enrolled is not None
    }
    home_specs = with_people(home_specs, scenario.homes.people, enrolled)
    found.notes += _idle_people_notes(scenario, enrolled)
    home_specs = with_drivers(home_specs, scenario.homes.sessions, scenario.weather, found)
    found.notes += _own_device_notes(scenario, feeder, home_specs)
    if scenario.grid.volt_var:
        ratings_kw = (min(one.pv_kwp, one.equipment.inverter_kw or np.inf) for one in home_specs)
        feeder = replace(feeder, inverters_kw=tuple(ratings_kw))
    meters = meters_of(scenario.homes.load, [row.load_column or "" for row in rows], len(home_specs), found)
    if scenario.homes.load.file is None and len(feeder.profiles.homes):
        meters = NetworkProfiles(feeder.profiles, scenario.start).meters(len(home_specs), timeline)
    home_specs = [replace(spec, meter=meter) for spec, meter in zip(home_specs, meters, strict=True)]
    # A home whose load the network has on one phase stays on it, unless the homes table gives a phase.
    for number, phase in enumerate(feeder.home_phases):
        if phase is not None and not (rows and rows[number].phase):
            home_specs[number] = home_specs[number].on_one_phase(phase)
    _check_meters(scenario, home_specs, timeline, run_steps, found.notes)
    chosen = {spec.name: row.aggregator for spec, row in zip(home_specs, rows, strict=False) if row.aggregator}
    portfolios = _portfolios(scenario, [spec.name for spec in home_specs], chosen, found.notes)
    return Placement(feeder, home_specs, portfolios)


def _default_name(number: int) -> str:
    return f"home-{number:03}"


def _sites(feeder: Feeder, counts_devices: bool) -> dict[str, Site]:
    """Return what the network says of each home, by the home's name: its block of flats, and the devices already there.

    With `counts_devices`, each of the network's own devices is assigned to one of the homes at its bus, in their order.
    """
    blocks = {flat: tuple(map(_default_name, block)) for block in feeder.blocks for flat in block}
    unassigned = {kind: Counter(buses) for kind, buses in feeder.own_devices.items() if counts_devices}
    sites = {}
    for number, bus in enumerate(feeder.home_buses):
        equipped = frozenset(kind for kind, at_bus in unassigned.items() if at_bus[bus] > 0)
        for kind in equipped:
            unassigned[kind][bus] -= 1
        sites[_default_name(number)] = Site(blocks.get(number, ()), equipped)
    return sites


def _own_device_notes(scenario: Scenario, feeder: Feeder, home_specs: list[HomeSpec]) -> list[str]:
    """Return a warning if the simulated homes add devices of a kind that the network already has, and else none."""
    # `owner.has` names a home's devices, and `feeder.own_devices` has the buses of the network's own, by kind.
    simulated = Counter(kind for spec in home_specs for kind in spec.owner.has)
    both = [kind for kind in feeder.own_devices if simulated[kind]]
    if not both:
        return []
    own = ", ".join(f"{DEVICE_WORDS[kind]} ({len(feeder.own_devices[kind])})" for kind in both)
    added = ", ".join(f"{DEVICE_WORDS[kind]} ({simulated[kind]})" for kind in both)
    if scenario.homes.file is not None:
        advice = "The homes table's may count twice"
    elif scenario.grid.loads.own_devices == "add":
        advice = "With grid.loads.own_devices: count, they would count toward the shares"
    else:
        shares = ", ".join(f"homes.{kind}_share" for kind in both)
        advice = f"Those at homes count toward the shares; for the network's own alone, set {shares} to 0"
    return [f"The network already has its own {own}, which sell no flexibility. The homes add {added}. {advice}."]


def _feeder_with_table_homes(feeder: Feeder, table: HomesTable, notes: list[str]) -> Feeder:
    """Return the feeder with the table's homes at their buses, or at the network's first loads if no row has a bus."""
    loads, homes = len(feeder.home_buses), len(table.rows)
    bus_of = home_bus_finder(feeder.net)
    if not any(row.bus for row in table.rows):
        if homes > loads:
            raise InputError(f"{table.places[loads]}: the network has only {loads} loads; give the table a bus column")
        buses = list(feeder.home_buses[:homes])
    else:
        buses = [bus_of(row.bus or "", place) for row, place in zip(table.rows, table.places, strict=True)]
    if homes != loads:
        notes.append(f"The table's {homes} homes take the place of all {loads} households of the network.")
    return feeder.with_homes_at(buses)


def _homes_from_table(scenario: Scenario, table: HomesTable, days: LocalDays) -> list[HomeSpec]:
    """Build a home from each row, refusing repeated names and unknown groups. Names are compared without their case."""
    groups = {name.casefold(): name for name in scenario.homes.groups}
    home_specs: dict[str, HomeSpec] = {}
    for number, (row, place) in enumerate(zip(table.rows, table.places, strict=True)):
        name = row.home or _default_name(number)
        if name.casefold() in home_specs:
            raise InputError(f"{place}: an earlier home is called '{name}' too; rename one")
        if row.group and row.group.casefold() not in groups:
            advice = suggest(row.group, list(groups.values())) if groups else "add it there"
            raise InputError(f"{place}: there is no group '{row.group}' under homes.groups; {advice}")
        group_name = groups.get((row.group or "").casefold(), "")
        home_specs[name.casefold()] = listed_home(name, row, group_name, scenario.homes, days, scenario.seed)
    return list(home_specs.values())


def _idle_share_notes(scenario: Scenario) -> list[str]:
    """Return a warning about the shares that are set although a homes table takes their place, if there are any."""
    homes, defaults = scenario.homes, Scenario(format_version=scenario.format_version).homes
    # A class of keys iterates as pairs of key and value.
    changed = [f"homes.{key}" for key, value in homes if key.endswith("_share") and value != getattr(defaults, key, 0)]
    for name, group in homes.groups.items():
        if group.share:
            changed.append(f"homes.groups.{name}.share")
        changed += [f"homes.groups.{name}.owns.{key}" for key in group.owns if key.endswith("_share")]
    if not changed:
        return []
    return [f"The homes table says who owns what, so these keys have no effect: {', '.join(changed)}."]


def _idle_people_notes(scenario: Scenario, enrolled: dict[str, bool]) -> list[str]:
    """Return a warning if frictionless people are given frictions. `enrolled` is what a homes table says of that."""
    with reading_in(scenario.money):
        plain = PeopleKeys(behaviour="frictionless")
    people = scenario.homes.people
    if people.behaviour == plain.behaviour and (people != plain or not all(enrolled.values())):
        return ["homes.people is frictionless, so its other keys, and a homes table's `enrolled`, have no effect."]
    return []


def _check_meters(
    scenario: Scenario, home_specs: list[HomeSpec], timeline: Timeline, run_steps: int, notes: list[str]
) -> None:
    """Refuse metered loads that cannot be used, and warn of gaps, short histories and devices that may count twice."""
    gaps: list[str] = []
    without_habit = 0
    for spec in home_specs:
        if spec.meter:
            check_meter(spec.meter, timeline, run_steps, spec.owner.connection_kw, gaps)
            first_day = timeline.window(0, round(24 / timeline.hours))
            habit = learned_habit(spec.meter, first_day, scenario.horizon_hours)
            if np.isnan(habit.mean_kw).any():
                without_habit += 1
    notes += truncate_notes(list(dict.fromkeys(gaps)))
    if without_habit and not scenario.forecast.knows_conditions:
        notes.append(
            f"{without_habit} homes have too few metered days before the run to learn their habits from. "
            "Until they do, they expect the standard profile at their annual_kwh."
        )
    owned = Counter(thing for spec in home_specs if spec.meter for thing in spec.owner.has)
    doubled = [thing.replace("_", " ") for thing in ("appliance", "tank", "heat_pump", "ev") if owned[thing]]
    if doubled and scenario.homes.load.file is not None:
        notes.append(
            f"Simulated devices ({', '.join(doubled)}) come on top of the metered load. "
            "Any that the meters already include count twice."
        )


def _portfolios(scenario: Scenario, names: list[str], chosen: dict[str, str], notes: list[str]) -> dict[str, list[int]]:
    """Assign the homes in `names` to aggregators, and return the numbers of each one's homes, if it has any.

    `chosen` has the aggregator that the homes table names for a home, where names that differ only in case are one
    aggregator. The other homes go at random to the scenario's `aggregators` by their shares. Those still left are dealt
    out evenly to `aggregator.count` identical aggregators.
    """
    shares = {aggregator: keys.share for aggregator, keys in scenario.aggregators.items()}
    unassigned = [home for home in names if home not in chosen]
    drawn, rest = split_at_random(unassigned, shares, "aggregator", scenario.seed, notes if unassigned else [])
    # By default there is one beside the scenario's named aggregators, and three if it names none.
    count = scenario.aggregator.count or (1 if shares else 3)
    identical = {"aggregator": rest} if count == 1 else {f"aggregator-{n + 1}": rest[n::count] for n in range(count)}
    homes_of = identical | drawn
    spellings = {aggregator.casefold(): aggregator for aggregator in homes_of}
    for home, as_written in chosen.items():
        aggregator = spellings.setdefault(as_written.casefold(), as_written)
        homes_of.setdefault(aggregator, []).append(home)
    number = {home: at for at, home in enumerate(names)}
    portfolios = {aggregator: sorted(number[home] for home in own) for aggregator, own in homes_of.items() if own}
    # `PARTIES` are the ledger's other names, such as dso and wholesale.
    if taken := [name for name, times in Counter([*PARTIES, *names, *portfolios]).items() if times > 1]:
        raise InputError(f"two parties are called '{taken[0]}'; rename the home or the aggregator")
    # Without any choices in a table, `split_at_random` has already warned of a share too small to get a home.
    if idle := [name for name in shares if name not in portfolios and (chosen or not shares[name])]:
        notes.append(f"These aggregators have no home: {', '.join(idle)}.")
    return portfolios
