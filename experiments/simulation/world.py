"""All inputs of a run, read and checked before any simulation starts."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from pathlib import Path

import numpy as np

from ...agents.home.control.objective import Objective
from ...agents.home.devices.plugin import Device
from ...agents.home.devices.registry import DEVICES
from ...core.arrays import Complexes
from ...core.currency import EURO, reading_in
from ...core.errors import InputError
from ...core.solver.reference import find_solver
from ...core.time.timeline import Timeline
from ...grid import BUILT_IN_NETWORK
from ...grid.checks import limits_set_aside
from ...grid.feeder import Feeder
from ...grid.flow.background import Background
from ...grid.flow.power_flow import PowerFlow
from ...grid.networks.loading import load_feeder
from ...market.calendar import Day, trading_days
from ...market.design.clearing_rules import LEAST_COST, least_cost_note
from ...market.mechanisms import Mechanism
from ...market.spot import SpotPrices
from ...market.wholesale import Wholesale
from ..files.formats.frames import InMemory
from ..files.records import Record
from ..inputs.population.homes import HomeSpec, split_at_random
from ..inputs.population.mix import Group
from ..inputs.series.carbon import carbon_intensity
from ..inputs.series.imbalance import wholesale_market
from ..inputs.series.prices import spot_prices
from ..inputs.series.profiles import OnRunDays
from ..inputs.series.sources import InputLog
from ..inputs.series.weather import Weather, load_weather
from ..scenario.plugins import check_registered, idle_plugin_keys, names_in, used_plugins
from ..scenario.scenario import Scenario
from .placement import place_homes


@dataclass(frozen=True)
class World:
    scenario: Scenario
    days: list[Day]
    timeline: Timeline
    """The run and its last look-ahead."""
    market: Wholesale
    carbon: SpotPrices
    weather: Weather
    feeder: Feeder
    others_kva: Complexes
    """By step, of each element that follows a profile and is no home."""
    home_specs: list[HomeSpec]
    portfolios: dict[str, list[int]]
    """The numbers of each aggregator's homes."""
    held_out: list[int]
    """Those of a baseline's control group."""
    before: "World | None"
    """The days before the run, where a baseline needs their meters."""
    notes: list[str]
    """What the user should know about these inputs."""
    inputs: list[Record]
    """How each file was understood."""
    plugins: dict[str, str]
    """The fingerprints of the users' plug-ins that the run uses, by their labels."""

    @property
    def plugin_devices(self) -> list[type[Device]]:
        """The classes of the users' devices that any of the homes owns."""
        return DEVICES.own_among(*names_in(self.plugins, DEVICES))

    @cached_property
    def power_flow(self) -> PowerFlow:
        return PowerFlow(self.feeder)

    @property
    def prices(self) -> SpotPrices:
        return self.market.spot

    @property
    def steps(self) -> int:
        return sum(day.steps for day in self.days)


def build_world(scenario: Scenario) -> World:
    check_registered(scenario)
    found, currency = InputLog(list(scenario.currency_notes())), scenario.money
    notes = found.notes
    if scenario.solver.name != "compiled":
        find_solver(scenario.solver.name)
    days = trading_days(scenario.start, scenario.days, scenario.step_minutes, scenario.timezone, scenario.horizon_hours)
    timeline, steps = days[0].horizon.window(0, days[-1].window.stop), days[-1].first + days[-1].steps
    prices = spot_prices(scenario.prices, timeline, steps, scenario.seed, scenario.forecast.perfect, found, currency)
    carbon = carbon_intensity(scenario.carbon, prices, steps, found, currency)
    market = wholesale_market(scenario.imbalance, scenario.intraday, prices, steps, scenario.seed, currency, found)
    weather = load_weather(scenario.weather, timeline, steps, found)
    feeder, home_specs, portfolios = place_homes(scenario, _network(scenario, found), timeline, steps, found)
    others_kva = OnRunDays(feeder.profiles, scenario.start).others_kva(timeline, notes)
    tariffs = [scenario.tariff, *map(scenario.tariff_of, scenario.homes.groups.values())]
    if any(tariff.rates(prices.per_kwh[prices.history :], timeline).inverted for tariff in tariffs):
        notes.append("At times export pays more than import costs, which can make the homes' solves much slower.")
    notes += _ems_notes(scenario, [spec.group for spec in home_specs])
    with reading_in(currency):  # A key is idle only if it differs from its default in this currency.
        notes += _mechanism_notes(scenario, timeline)
    parties = (home_specs, portfolios, _held_out(scenario, home_specs))
    before = _before(scenario, days, notes)
    series = (timeline, market, carbon, weather)
    world = World(
        scenario,
        days,
        *series,
        feeder,
        others_kva,
        *parties,
        before,
        notes,
        found.records,
        used_plugins(scenario, home_specs),
    )
    notes += _plugin_notes(world)
    notes += _network_notes(world)
    return world


def _network(scenario: Scenario, found: InputLog) -> Feeder:
    network = scenario.grid.network
    feeder = load_feeder(
        given := network.content if isinstance(network, InMemory) else network, scenario.grid, str(network)
    )
    if isinstance(given, bytes) or not BUILT_IN_NETWORK.fullmatch(given):
        sha256 = hashlib.sha256(given if isinstance(given, bytes) else Path(given).read_bytes()).hexdigest()
        found.records.append({"key": "grid.network", "file": str(network), "sha256": sha256})
    found.notes += feeder.notes
    return feeder


def _network_notes(world: World) -> Iterator[str]:
    power_flow, others_kva = world.power_flow, world.others_kva[:, : world.steps]
    grid, total_kw = power_flow.grid, others_kva.real.sum(axis=0)
    extremes = others_kva[:, [total_kw.argmin(), total_kw.argmax()][: 1 + bool(len(others_kva))]]
    nothing = np.zeros((len(world.home_specs), extremes.shape[1]))
    if (
        world.scenario.grid.worst_usage(
            power_flow.run(nothing, Background.balanced(nothing, grid.phases, extremes))
        ).max()
        > 1
    ):
        yield "The network is past a limit even without the homes; check its slack voltage, taps and background."
    yield from limits_set_aside(world.feeder.net, world.scenario.grid)
    if not grid.constant_power:
        yield (
            "The network has generators, controllers or loads that follow the voltage. So pandapower solves each step, "
            "hundreds of times slower, and the market's sensitivities leave their answer out."
        )


def _plugin_notes(world: World) -> Iterator[str]:
    """Say which keys of plug-ins have no effect, and what the run cannot claim with the plug-ins that it uses."""
    scenario, rules = world.scenario, world.scenario.mechanism
    if idle := idle_plugin_keys(scenario, world.plugins):
        yield f"These keys are of plug-ins that the run does not use: {', '.join(idle)}."
    active = {spec.group.controller for spec in world.home_specs if spec.group.is_active} - {"ems"}
    if active and rules.acts:
        yield (
            f"Homes with the controller {' or '.join(sorted(active))} answer signals by rolling it forward and do not "
            "optimise, so no bound on the cost of flexibility is claimed."
        )
    if rules.instrument == "market" and rules.clearing != LEAST_COST:
        yield least_cost_note(rules.clearing, "congestion prices, uniform and VCG pay and what learners try are")


def _held_out(scenario: Scenario, home_specs: list[HomeSpec]) -> list[int]:
    share, names = scenario.baseline.held_out_share, [r.name for r in home_specs if r.group.is_active]
    if not share:
        return []
    drawn, rest = split_at_random(names, {"control": share}, "control group", scenario.seed, [])
    if not (drawn["control"] and rest):
        raise InputError(
            f"mechanism.baseline.control_share: {share:g} of the {len(names)} homes with an EMS leaves none for "
            f"the {'market' if drawn['control'] else 'control group'}; change it"
        )
    return [number for number, spec in enumerate(home_specs) if spec.name in drawn["control"]]


def _before(scenario: Scenario, days: list[Day], notes: list[str]) -> World | None:
    """The same homes live through them on the same tariff, with perfect forecasts and no other action of the DSO's."""
    if not (count := int(scenario.baseline.days_before([day.date for day in days]))):
        return None
    rules = scenario.mechanism
    tariff = rules.tariff.model_copy(update={"name": rules.tariff_name})
    plain = Scenario(
        start=scenario.start - timedelta(count),
        days=count,
        currency=scenario.currency,
        currency_per_eur=scenario.currency_per_eur,
        mechanism="none"
        if tariff.name == "flat"
        else Mechanism(preset="time-of-use", tariff=tariff, last_resort=False),
        measures={"counterfactual": False, "central": False},
        forecast="perfect",
    )
    keys = ("start", "days", "mechanism", "measures", "forecast", "dso", "aggregator", "aggregators", "imbalance")
    try:
        before = build_world(scenario.model_copy(update={key: getattr(plain, key) for key in keys}))
    except InputError as error:
        raise InputError(
            f"the baseline {scenario.mechanism.baseline.name} needs {count} days before the run: {error}"
        ) from None
    notes += [note for note in before.notes if note not in notes and "DSO" not in note]
    return before


def _mechanism_notes(scenario: Scenario, timeline: Timeline) -> Iterator[str]:
    rules = scenario.mechanism
    if idle := [f"mechanism.{key}" for key in rules.idle_keys()]:
        yield f"Under {rules.preset}, these keys have no effect: {', '.join(idle)}."
    if rules.tariff_name == "time-of-use" and any(
        "network_fee_per_kwh" in g.tariff for g in scenario.homes.groups.values()
    ):
        yield "The time-of-use rates replace tariff.network_fee_per_kwh; a group's own fee keeps its difference."
    if rules.acts and scenario.steers:
        yield "Where an aggregator steers, the free plans are its steered ones, and `flex_cost` includes its trading."
    if rules.acts and scenario.steers and scenario.dso.corridor(timeline, None).binds:
        yield (
            "Steering follows a bid that keeps the standing limits, so the free plans and the counterfactual already "
            "heed those. The mechanism's cost, relief and gains are understated."
        )
    if rules.instrument == "market" and rules.product_name == "capacity-limit" and scenario.dso.ramp_kw_per_h:
        yield "A capacity limit cannot sell a ramp. The homes keep the standing one, but get only their asks for it."


def _ems_notes(scenario: Scenario, groups: list[Group]) -> Iterator[str]:
    chosen = [group.ems for group in groups if group.controller == "ems"]
    if scenario.carbon.file is None and any(ems.objective.weights.carbon_price_per_kg for ems in chosen):
        yield "Homes plan on a carbon intensity that is estimated from the prices; set carbon.file for a real one."
    if scenario.weather.file and any(ems.foresees for ems in chosen):
        yield "Monthly and yearly targets rest on the built-in region's usual weather, and not on the weather file."
    if any(ems.net_energy or ems.objective != Objective() for ems in chosen):
        yield "Some homes mind more than their bill. `flex_cost` and their asks count that as they value it."
    if scenario.money != EURO and any(ems.objective.aim != "cost" for ems in chosen):
        yield f"The default weights of an EMS's aim are in EUR, and are read as {scenario.currency}; set your own."
    if any(ems.offers and ems.offers.product == "capacity_limit" for ems in chosen):
        yield "A capacity limit is paid for all the capacity left unused, also where a home draws no less than before."
    if not scenario.mechanism.acts and any(method.serves_dso for ems in chosen for method in ems.methods()):
        yield "The DSO asks for nothing under this mechanism, so no home makes offers or answers requests."
