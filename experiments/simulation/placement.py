"""Who lives where on the feeder, and with which aggregator: drawn, or from a table."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.errors import InputError
from ...core.parameters import suggest
from ...core.time.holidays import region_of
from ...core.time.local_days import LocalDays
from ...core.time.timeline import Timeline
from ...grid.feeder import Feeder
from ...grid.networks.loading import home_bus_finder
from ...grid.networks.loads import DEVICE_WORDS
from ...market.ledger import PARTIES
from ..inputs.population.homes import HomeSpec, Site, draw_homes, listed_home, split_at_random
from ..inputs.population.homes_table import HomeRow, HomesTable, read_homes
from ..inputs.population.mix import Population
from ..inputs.series.meters import check_meter, learned_habit, meters_of
from ..inputs.series.profiles import OnRunDays
from ..inputs.series.sources import InputLog, fewer
from ..scenario.scenario import Scenario


class Placement(NamedTuple):
    feeder: Feeder
    home_specs: list[HomeSpec]
    portfolios: dict[str, list[int]]
    """The numbers of each aggregator's homes."""


def place_homes(scenario: Scenario, feeder: Feeder, timeline: Timeline, run_steps: int, found: InputLog) -> Placement:
    days, rows = LocalDays(timeline, scenario.seed, region_of(scenario.holidays, scenario.timezone)), list[HomeRow]()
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
        feeder, home_specs, rows = _housed(feeder, table, found.notes), _listed(scenario, table, days), table.rows
        found.records.append(table.record)
        found.notes += _idle_shares(scenario.homes)
    found.notes += _own_device_notes(scenario, feeder, home_specs)
    if scenario.grid.volt_var:
        ratings_kw = (min(one.pv_kwp, one.equipment.inverter_kw or np.inf) for one in home_specs)
        feeder = replace(feeder, inverters_kw=tuple(ratings_kw))
    meters = meters_of(scenario.homes.load, [row.load_column or "" for row in rows], len(home_specs), found)
    if scenario.homes.load.file is None and len(feeder.profiles.homes):
        meters = OnRunDays(feeder.profiles, scenario.start).meters(len(home_specs), timeline)
    home_specs = [replace(spec, meter=meter) for spec, meter in zip(home_specs, meters, strict=True)]
    for number, phase in enumerate(feeder.home_phases):
        if phase is not None and not (rows and rows[number].phase):
            home_specs[number] = home_specs[number].on_one_phase(phase)
    _check_meters(scenario, home_specs, timeline, run_steps, found.notes)
    chosen = {spec.name: row.aggregator for spec, row in zip(home_specs, rows, strict=False) if row.aggregator}
    return Placement(feeder, home_specs, _portfolios(scenario, [r.name for r in home_specs], chosen, found.notes))


def _numbered(number: int) -> str:
    return f"home-{number:03}"


def _sites(feeder: Feeder, counts_devices: bool) -> dict[str, Site]:
    """Each of the network's own devices belongs to one of the homes at its bus, in their order."""
    blocks = {flat: tuple(map(_numbered, block)) for block in feeder.blocks for flat in block}
    left = {kind: Counter(buses) for kind, buses in feeder.own_devices.items() if counts_devices}
    sites = {}
    for number, bus in enumerate(feeder.home_buses):
        equipped = frozenset(kind for kind, at_bus in left.items() if at_bus[bus] > 0)
        for kind in equipped:
            left[kind][bus] -= 1
        sites[_numbered(number)] = Site(blocks.get(number, ()), equipped)
    return sites


def _own_device_notes(scenario: Scenario, feeder: Feeder, home_specs: list[HomeSpec]) -> list[str]:
    simulated = Counter(kind for spec in home_specs for kind in spec.owner.has)
    if not (both := [kind for kind in feeder.own_devices if simulated[kind]]):
        return []
    own = ", ".join(f"{DEVICE_WORDS[kind]} ({len(feeder.own_devices[kind])})" for kind in both)
    added = ", ".join(f"{DEVICE_WORDS[kind]} ({simulated[kind]})" for kind in both)
    if scenario.homes.file is not None:
        cure = "The homes table's may count twice"
    elif scenario.grid.loads.own_devices == "add":
        cure = "With grid.loads.own_devices: count, they would count toward the shares"
    else:
        shares = ", ".join(f"homes.{kind}_share" for kind in both)
        cure = f"Those at homes count toward the shares; for the network's own alone, set {shares} to 0"
    return [f"The network already has its own {own}, which sell no flexibility. The homes add {added}. {cure}."]


def _housed(feeder: Feeder, table: HomesTable, notes: list[str]) -> Feeder:
    loads, homes, bus_of = len(feeder.home_buses), len(table.rows), home_bus_finder(feeder.net)
    if not any(row.bus for row in table.rows):
        if homes > loads:
            raise InputError(f"{table.places[loads]}: the network has only {loads} loads; give the table a bus column")
        buses = list(feeder.home_buses[:homes])
    else:
        buses = [bus_of(row.bus or "", place) for row, place in zip(table.rows, table.places, strict=True)]
    if homes != loads:
        notes.append(f"The table's {homes} homes take the place of all {loads} households of the network.")
    return feeder.with_homes_at(buses)


def _listed(scenario: Scenario, table: HomesTable, days: LocalDays) -> list[HomeSpec]:
    groups, home_specs = {name.casefold(): name for name in scenario.homes.groups}, dict[str, HomeSpec]()
    for number, (row, place) in enumerate(zip(table.rows, table.places, strict=True)):
        if (name := row.home or _numbered(number)).casefold() in home_specs:
            raise InputError(f"{place}: an earlier home is called '{name}' too; rename one")
        if row.group and row.group.casefold() not in groups:
            cure = suggest(row.group, list(groups.values())) if groups else "add it there"
            raise InputError(f"{place}: there is no group '{row.group}' under homes.groups; {cure}")
        title = groups.get((row.group or "").casefold(), "")
        home_specs[name.casefold()] = listed_home(name, row, title, scenario.homes, days, scenario.seed)
    return list(home_specs.values())


def _idle_shares(homes: Population) -> list[str]:
    changed = [
        f"homes.{key}" for key, value in homes if key.endswith("_share") and value != getattr(Population(), key, 0)
    ]
    for name, group in homes.groups.items():
        changed += [f"homes.groups.{name}.share"] * bool(group.share)
        changed += [f"homes.groups.{name}.owns.{key}" for key in group.owns if key.endswith("_share")]
    return [f"The homes table says who owns what, so these keys have no effect: {', '.join(changed)}."] * bool(changed)


def _check_meters(
    scenario: Scenario, home_specs: list[HomeSpec], timeline: Timeline, run_steps: int, notes: list[str]
) -> None:
    gaps, unknown = list[str](), 0
    for spec in home_specs:
        if spec.meter:
            check_meter(spec.meter, timeline, run_steps, spec.owner.connection_kw, gaps)
            first_day = timeline.window(0, round(24 / timeline.hours))
            unknown += bool(np.isnan(learned_habit(spec.meter, first_day, scenario.horizon_hours).mean_kw).any())
    notes += fewer(list(dict.fromkeys(gaps)))
    if unknown and not scenario.forecast.perfect:
        notes.append(
            f"{unknown} homes have too few metered days before the run to learn their habits from. "
            "Until they do, they expect the standard profile at their annual_kwh."
        )
    owned = Counter(thing for spec in home_specs if spec.meter for thing in spec.owner.has)
    from_a_file = scenario.homes.load.file is not None
    if from_a_file and (
        doubled := [thing.replace("_", " ") for thing in ("appliance", "tank", "heat_pump", "ev") if owned[thing]]
    ):
        notes.append(
            f"Simulated devices ({', '.join(doubled)}) come on top of the metered load. "
            "Any that the meters already include count twice."
        )


def _portfolios(scenario: Scenario, names: list[str], chosen: dict[str, str], notes: list[str]) -> dict[str, list[int]]:
    """Homes that have not chosen one are shared out by lot. Names that differ only in case are one aggregator."""
    shares = {name: one.share for name, one in scenario.aggregators.items()}
    free = [n for n in names if n not in chosen]
    drawn, rest = split_at_random(free, shares, "aggregator", scenario.seed, notes if free else [])
    count = scenario.aggregator.count or (1 if shares else 3)
    alike = {f"aggregator-{n + 1}" if count > 1 else "aggregator": rest[n::count] for n in range(count)}
    homes = alike | drawn
    titles = {title.casefold(): title for title in homes}
    for name, title in chosen.items():
        homes.setdefault(titles.setdefault(title.casefold(), title), []).append(name)
    number = {name: at for at, name in enumerate(names)}
    portfolios = {title: sorted(number[name] for name in own) for title, own in homes.items() if own}
    if taken := [name for name, times in Counter([*PARTIES, *names, *portfolios]).items() if times > 1]:
        raise InputError(f"two parties are called '{taken[0]}'; rename the home or the aggregator")
    if idle := [title for title in shares if title not in portfolios and (chosen or not shares[title])]:
        notes.append(f"These aggregators have no home: {', '.join(idle)}.")
    return portfolios
