"""The scenario: every key of a run, and how files and overrides become one."""

import re
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    field_validator,
    model_validator,
)

from ...agents.aggregator.settings import AggregatorKeys, BiddingKeys, CompetitorKeys
from ...agents.dso.settings import DsoSettings
from ...agents.home.control.solving import SolverSettings
from ...agents.home.forecast import ForecastKeys
from ...core.errors import InputError
from ...core.money_keys import InputWithMoney
from ...core.parameters import Parameters
from ...core.plugins import allowing_unregistered
from ...core.time.holidays import Region
from ...core.time.timeline import StepMinutes, ZoneName
from ...grid import BUILT_IN_NETWORK
from ...grid.limits import Limits
from ...grid.settings import NetworkSettings, ReinforcementPrices, Thermal
from ...market.design.baselines import BASELINES, Baseline
from ...market.design.bidders import BidderKeys
from ...market.design.clearing_rules import LEAST_COST
from ...market.ledger import PARTIES
from ...market.mechanisms import BY_PRESET, Mechanism
from ...market.tariffs.retail import Tariff
from ...market.wholesale import Intraday
from ..files.cells.dates import as_typed
from ..files.formats.frames import InMemory
from ..files.source import relative_to, written
from ..files.yaml_files import read_mapping
from ..inputs.population.mix import Group, Population
from ..inputs.series.carbon import CarbonSource
from ..inputs.series.imbalance import Imbalance
from ..inputs.series.price_files import PriceSource
from ..inputs.series.weather_files import WeatherSource
from .display import MOST_KEYS, brief, changed_values, html_table
from .migrations import FORMAT, migrated
from .overrides import expanded, override

Source = str | Path | Mapping[str, Any] | None

BUILT_IN = {path.stem: path for path in sorted((Path(__file__).parent / "built_in").glob("*.yaml"))}


def _network_from(folder: Path, network: str) -> str:
    """A built-in network's name as it is, and a file's path made absolute."""
    return network if BUILT_IN_NETWORK.fullmatch(network) else str(relative_to(folder, network).resolve())


def _network(given: Any) -> str | InMemory:
    if type(given).__name__ == "pandapowerNet":
        from pandapower import to_json

        return InMemory.holding(to_json(given).encode(), "json")
    if not isinstance(given, str | Path | InMemory) or "\0" in str(given):
        raise ValueError(f"should be a name, a path or a pandapower network, not {given!r:.60}")
    return given if isinstance(given, InMemory) else _network_from(Path.cwd(), str(given))


class GridSettings(NetworkSettings, Limits):
    """The network, and the DSO's limits on it."""

    shorthand = "network"

    network: Annotated[str | InMemory, PlainValidator(_network), PlainSerializer(written, when_used="json")] = Field(
        "schutterwald:5",
        description="A built-in one, such as schutterwald:0 to :13 or street:20, or a pandapower JSON or Excel file",
    )
    thermal: Thermal = Field(default_factory=Thermal)
    reinforcement: ReinforcementPrices = Field(default_factory=ReinforcementPrices)


class Measures(Parameters):
    """Yardsticks that take time of their own."""

    counterfactual: bool = Field(
        True, description="Whether homes live each day again without the DSO; else their free plans stand in"
    )
    central: bool = Field(
        True, description="Whether the central optimum is found beside a mechanism that proves no bound"
    )
    reinforcement: bool = Field(True, description="Whether the reinforcement that the free plans would need is found")


class Scenario(InputWithMoney):
    """Everything that decides the result of a run. Any key may be left out."""

    format_version: int = Field(
        FORMAT,
        ge=1,
        le=FORMAT,
        description="Keys that are left out have the defaults of this format, so an older file keeps its homes",
    )
    start: Annotated[date, BeforeValidator(as_typed)] = Field(
        date(2035, 1, 16), ge=date(1971, 1, 1), le=date(2200, 1, 1), description="The first local day"
    )
    days: int = Field(2, ge=1, le=3660, description="Calendar days")
    step_minutes: StepMinutes = Field(15, description="5, 10, 15, 20, 30 or 60")
    timezone: ZoneName = Field("Europe/Berlin", description="The zone of the local clock")
    holidays: Region = Field(
        "auto", description="Whose public holidays count: auto by the time zone, DE, DE-BW or none"
    )
    seed: int = Field(1, ge=0, description="For the population, its habits, forecast errors and synthetic prices")
    horizon_hours: int = Field(36, ge=26, le=72, description="Plans and grid checks reach this far from midnight")
    replan_minutes: int = Field(60, ge=5, description="How often homes re-plan on new forecasts; at most every step")
    mechanism: Mechanism = Field(default_factory=Mechanism)
    mechanisms: dict[str, Mechanism] = Field(
        {}, description="Those that `compare` runs, each under a name of your choice"
    )
    measures: Measures = Field(default_factory=Measures)
    forecast: ForecastKeys = Field(default_factory=ForecastKeys)
    prices: PriceSource = Field(default_factory=PriceSource)
    weather: WeatherSource = Field(default_factory=WeatherSource)
    carbon: CarbonSource = Field(default_factory=CarbonSource)
    grid: GridSettings = Field(default_factory=GridSettings)
    dso: DsoSettings = Field(default_factory=DsoSettings)
    homes: Population = Field(default_factory=Population)
    tariff: Tariff = Field(default_factory=Tariff)
    aggregator: AggregatorKeys = Field(default_factory=AggregatorKeys)
    aggregators: dict[str, CompetitorKeys] = Field(
        {}, description="Further aggregators, each under a name of your choice"
    )
    intraday: Intraday = Field(default_factory=Intraday)
    imbalance: Imbalance = Field(default_factory=Imbalance)
    solver: SolverSettings = Field(default_factory=SolverSettings)

    @model_validator(mode="before")
    @classmethod
    def _migrate(cls, given: Any) -> Any:
        return migrated(given, cls) if isinstance(given, Mapping) else given

    @field_validator("mechanisms", mode="before")
    @classmethod
    def _vary_the_mechanism(cls, given: Any, info: ValidationInfo) -> Any:
        given = dict.fromkeys(given) if isinstance(given, list) and all(isinstance(n, str) for n in given) else given
        if not (isinstance(given, Mapping) and "mechanism" in info.data):
            return given
        for name in given:
            if not re.fullmatch(r"(?!seed-\d+$)\w([\w +-]*\w)?", str(name)):
                raise ValueError(f"'{name}' cannot name a run's folder; use letters, digits and hyphens")
        if len({str(name).lower() for name in given}) < len(given):
            raise ValueError("two names differ only in case, and would share a folder on some systems; change one")
        return {str(name): _varied(info.data["mechanism"], name, keys) for name, keys in given.items()}

    @field_validator("aggregators", mode="before")
    @classmethod
    def _as_the_first(cls, given: Any, info: ValidationInfo) -> Any:
        if not (isinstance(given, Mapping) and "aggregator" in info.data):
            return given
        shared = {key: value for key, value in info.data["aggregator"] if key != "count"}
        return {name: shared | expanded(keys, CompetitorKeys) for name, keys in given.items()}

    @field_validator("aggregators")
    @classmethod
    def _share_the_homes(cls, aggregators: dict[str, CompetitorKeys]) -> dict[str, CompetitorKeys]:
        if (total := sum(one.share for one in aggregators.values())) > 1 + 1e-9:
            raise ValueError(f"their shares add up to {total:g}; lower them to 1 at most")
        if taken := [
            name for name in aggregators if name in PARTIES or re.fullmatch(r"home-.*|aggregator(-\d+)?", name)
        ]:
            raise ValueError(f"another party is called '{taken[0]}'; choose another name")
        if not all(name.strip() for name in aggregators):
            raise ValueError("one has no name; give it one")
        return aggregators

    @model_validator(mode="after")
    def _aggregators_have_homes(self) -> Self:
        for name, one in self.aggregators.items():
            if "share" not in one.model_fields_set and self.homes.file is None:
                raise ValueError(f"aggregators.{name}.share: this key is required without a homes table")
        return self

    @model_validator(mode="after")
    def _methods_fit_their_homes(self) -> Self:
        groups = {f"homes.groups.{name}": group for name, group in self.homes.groups.items()}
        for key, group in {"homes": Group(ems=self.homes.ems), **groups}.items():
            mix, tariff = self.homes.mix(group.owns), self.tariff_of(group, f"{key}.tariff")
            if key != "homes":
                self.check_amounts(mix, f"{key}.owns.")
                self.check_amounts(tariff, f"{key}.tariff.")
            ems, connection_kw = group.ems, mix.connection_kw
            if ems.peak_target and getattr(tariff.peak, "period", None) != "month":
                raise ValueError(f"{key}.ems.peak_target needs a monthly peak fee; set tariff.peak, or a group's peak")
            if ems.offers and (ems.offers.capacity_kw or 0) > connection_kw:
                raise ValueError(f"{key}.ems.offers.capacity_kw is above connection_kw ({connection_kw:g}); lower it")
        return self

    @model_validator(mode="after")
    def _free_plans_are_free(self) -> Self:
        for key, rules in {
            "mechanism": self.mechanism,
            **{f"mechanisms.{n}": m for n, m in self.mechanisms.items()},
        }.items():
            if self.steers and rules.tariff_name != "flat":
                raise ValueError(
                    f"{key}: under the tariff {rules.tariff_name}, an aggregator that steers would carry the tariff "
                    "into the free plans, and hide its effect; set steers to false"
                )
        return self

    @property
    def steers(self) -> bool:
        return any(one.steers for one in (self.aggregator, *self.aggregators.values()))

    def tariff_of(self, group: Group, source: str = "tariff") -> Tariff:
        """The tariff of a group's homes: the scenario's, with the group's own keys and peak fee in their place."""
        if not (group.tariff or group.peak):
            return self.tariff
        return Tariff.parse(dict(self.tariff, peak=group.peak or self.tariff.peak) | group.tariff, source)

    def bidding_of(self, aggregator: str) -> BiddingKeys:
        return self.aggregators.get(aggregator) or self.aggregator

    def bidder_of(self, aggregator: str) -> BidderKeys:
        return self.bidding_of(aggregator).bidder or self.mechanism.bidder

    @property
    def baseline(self) -> Baseline:
        """Without a market it is the nomination, which needs nothing."""
        keys = self.mechanism.baseline
        return BASELINES[keys.name if self.mechanism.instrument == "market" else "nomination"](keys)

    @property
    def proves_bound(self) -> bool:
        """Whether its mechanism's own rounds are on the true costs of all homes, at the ordinary tariff."""
        rules, bidders = self.mechanism, [self.bidder_of(name) for name in ("aggregator", *self.aggregators)]
        honest = all(bidder.name == "truthful" for bidder in bidders) and not self.baseline.held_out_share
        honest = honest and rules.clearing == LEAST_COST
        plain = rules.rounds == "iterated" and rules.tariff_name == "flat" and not rules.posts_price
        return rules.instrument == "central" or (rules.instrument == "market" and honest and plain)

    @classmethod
    def load(cls, source: Source = None, overrides: Mapping[str, Any] | None = None) -> Self:
        """From a YAML file, a run folder, a built-in scenario's name or a mapping.

        Overrides such as `{"grid.min_vm_pu": 0.95}` change only the keys that they name. Paths in a file are
        relative to that file, and all others to the working folder.
        """
        if isinstance(source, Mapping):
            name, content = "scenario", dict(source)
        else:
            name = "default" if source is None else str(source)
            content = _anchored(read_mapping(path := _scenario_file(name)), cls, path.parent)
        return cls.parse(override(content, cls, overrides), f"{name} with overrides" if overrides else name)

    def varied(self, overrides: Mapping[str, Any]) -> Self:
        """With some keys changed. Its own mechanisms go by their names, and its aggregators follow `aggregator`."""
        content, changes = dict[str, Any](self, mechanisms={}), dict(overrides)
        if isinstance(name := changes.get("mechanism"), str) and name in self.mechanisms:
            content["mechanism"] = self.mechanisms[changes.pop("mechanism")]
        first = dict(self.aggregator)
        content["aggregators"] = {
            name: {key: value for key, value in one if key not in first or value != first[key]}
            for name, one in self.aggregators.items()
        }
        return self.parse(override(content, type(self), changes), "the scenario")

    def _changed_keys(self) -> dict[str, Any]:
        """Return the values that differ from the defaults in its currency, by their dotted keys."""
        return dict(changed_values(self, Scenario(currency=self.currency, currency_per_eur=self.currency_per_eur)))

    def __repr__(self) -> str:
        keys = [f"{key}={brief(value)}" for key, value in self._shown_keys().items()]
        return f"Scenario({', '.join(keys[:MOST_KEYS])}{', ...' if len(keys) > MOST_KEYS else ''})"

    __str__ = __repr__

    def _repr_html_(self) -> str:
        rows = [(key, brief(value)) for key, value in self._shown_keys().items()]
        return html_table("Scenario. Other keys have their defaults.", [("Key", "Value"), *rows])

    def _shown_keys(self) -> dict[str, Any]:
        shown = {"grid.network": self.grid.network, "start": self.start, "days": self.days}
        shown |= {"currency": self.currency} if self.currency != "EUR" else {}
        return shown | self._changed_keys()

    @classmethod
    def stored(cls, folder: Path, name: str = "scenario.yaml") -> Self:
        """That of a run folder."""
        with allowing_unregistered():
            return cls.load(folder / name)


def _varied(mechanism: Mechanism, name: str, keys: Any) -> dict[str, Any]:
    """What it does not set is as under `mechanism`, but a preset brings its own product, pricing and tariff."""
    own = expanded(name if keys is None else keys, Mechanism)
    reset = {f"{group}.name": None for group in BY_PRESET if "preset" in own}
    return override(mechanism.model_dump(), Mechanism, reset | {str(key): value for key, value in own.items()})


def _scenario_file(name: str) -> Path:
    path = BUILT_IN[name] if name in BUILT_IN and not Path(name).is_file() else Path(name)
    path = path / "scenario.yaml" if path.is_dir() else path
    if not path.exists():
        raise InputError(f"there is no scenario file {path}; the built-in scenarios are {', '.join(BUILT_IN)}")
    return path


def _anchored(content: dict[str, Any], schema: type[Parameters], folder: Path) -> dict[str, Any]:
    """With every path relative to `folder`."""
    found = dict(content)
    for key, value in content.items():
        if key in ("file", "network") and re.fullmatch(r"given-\w{12}\.\w+", str(value)) and (folder / value).is_file():
            found[key] = InMemory.holding((folder / value).read_bytes(), value.partition(".")[2])
        elif key == "file" and isinstance(value, str) and value not in ("one_price", "two_price"):
            found[key] = relative_to(folder, value)
        elif key == "network" and isinstance(value, str):
            found[key] = _network_from(folder, value)
        elif (group := schema.group_under(key)) and not schema.is_named(key) and (inner := expanded(value, group)):
            found[key] = _anchored(inner, group, folder)
    return found
