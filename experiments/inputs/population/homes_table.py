"""A table with a row a home, in place of the drawn population."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from ....agents.home.control.registry import ControllerName
from ....agents.home.devices.registry import DEVICES
from ....core.errors import InputError
from ....core.parameters import either, suggest
from ....core.plugins import ExtensibleParameters, PluginFields
from ....core.text import LEGACY
from ...files.cells.numbers import decimal_mark, number
from ...files.cells.sheet import Grid, Sheet, as_text, text_of
from ...files.cells.size_limits import MAX_DOCUMENT_MB, MAX_HOMES, check_count
from ...files.cells.words import fold, tidy
from ...files.layouts.header import Layout
from ...files.records import Record
from ...files.source import SheetSource
from .mix import optional_keys

DRAWN = "yes"
Size = Annotated[Annotated[float, Field(ge=0, le=1000)] | Literal["yes"], either("a size up to 1000, yes or no")]

SIZE_COLUMNS = {
    "pv": "pv_kwp",
    "battery": "battery_kwh",
    "ev": "ev_kwh",
    "heat_pump": "heat_pump_heat_kw",
    "tank": "tank_kwh",
}
"""The column that says whether a home has each."""
OPTIONS = {
    "weekly": ("ev",),
    "on_off": ("heat_pump", "water_heat_pump"),
    "fine_plant": ("heat_pump", "water_heat_pump"),
    "buffer": ("heat_pump",),
    "water_heat_pump": ("tank",),
    "gasser_pv": ("pv",),
    "min_power": ("battery",),
    "laundry": ("appliance",),
    "district_heat": (),
    "boiler": (),
    "freezer": (),
    "single_phase": (),
}
"""Each needs one of these."""
_DETAILS = {"pv_tilt_deg": "pv", "pv_azimuth_deg": "pv", "battery_kw": "battery", "charger_kw": "ev", "v2g": "ev"}
_DETAILS |= {"battery_discharge_kw": "battery", "charger_min_kw": "ev"}
_CLASHES = (("district_heat", "heat_pump"), ("district_heat", "tank"), ("boiler", "tank"), ("boiler", "district_heat"))
_ALIASES = {
    "name": "home",
    "id": "home",
    "home_id": "home",
    "load": "load_column",
    "appliance": "appliances",
} | SIZE_COLUMNS
_ALIASES |= {"min_power_kw": "charger_min_kw", "battery_grid_charging": "grid_charging"}
_WORDS = ("home", "phase", "controller", "group", "aggregator", "options")
_NOTHING = ("", "-", "n/a", "nan", "none")
_YES, _NO = r"yes|y|x|true|ja|wahr|oui|vrai", r"no|n|false|nein|nee|falsch|non|faux"


class HomeRow(ExtensibleParameters):
    """A size is a number, or `yes` for a drawn one. With 0, `no` or nothing, the home lacks the device."""

    home: str | None = Field(None, max_length=100, description="Its name; by default home-000 and so on")
    bus: str | None = Field(None, description="The index or name of a bus; without the column, the network's loads")
    phase: Literal["a", "b", "c"] | None = Field(None, description="Of whatever it has on one; by default drawn")
    controller: ControllerName | None = Field(
        None, description="ems, passive, hysteresis or one of your own; by default its group's"
    )
    group: str | None = Field(None, description="One under homes.groups, whose EMS and tariff it takes")
    aggregator: str | None = Field(None, max_length=100, description="Any name; by default one by lot")
    load_column: str | None = Field(None, description="Its series in homes.load.file; by default a drawn load")
    annual_kwh: float | None = Field(None, ge=100, le=1e6, description="Base load in a year; by default drawn")
    connection_kw: float | None = Field(None, gt=0, le=1000, description="By default homes.connection_kw")
    export_limit_kw: float | None = Field(None, ge=0, le=1000, description="By default homes.export_limit_kw")
    inverter_kw: float | None = Field(
        None, gt=0, le=1000, description="Shared by PV and battery; by default homes.inverter_kw"
    )
    pv_kwp: Size = Field(0, description="A size: the PV's rating")
    pv_tilt_deg: float | None = Field(None, ge=0, le=90, description="By default drawn")
    pv_azimuth_deg: float | None = Field(None, ge=0, le=360, description="From the north, so 180 is south")
    battery_kwh: Size = Field(0, description="A size")
    battery_kw: float | None = Field(None, gt=0, le=1000, description="By default half its capacity per hour")
    battery_discharge_kw: float | None = Field(None, ge=0, le=1000, description="By default homes.battery_discharge_kw")
    grid_charging: bool | None = Field(
        None, description="With no, the battery charges from PV only; by default homes.grid_charging"
    )
    ev_kwh: Size = Field(0, description="A size: the car's battery")
    charger_kw: float | None = Field(None, gt=0, le=1000, description="By default drawn")
    charger_min_kw: float | None = Field(None, ge=0, le=1000, description="By default homes.charger_min_kw")
    v2g: bool = Field(False, description="Whether the car can discharge")
    heat_pump_heat_kw: Size = Field(0, description="A size: the heat that it gives, not its electric power")
    heat_loss_w_per_k: float | None = Field(
        None, ge=10, le=20_000, description="Of the building; by default what suits the heat pump, or drawn"
    )
    tank_kwh: Size = Field(0, description="A size: the hot-water tank")
    appliances: bool = Field(False, description="Whether it has a dishwasher, washer and dryer that can wait")
    options: str = Field("", description=f"Any of {', '.join(OPTIONS)}, as the shares under `homes` of those names")

    @classmethod
    def plugin_fields(cls) -> PluginFields:
        """Give each plug-in device a column for yes or no, and one for each of its keys, with its name in front."""
        fields: PluginFields = ()
        for name, kind in DEVICES.own().items():
            fields += ((name, bool, False, f"Whether it has {kind.plugin_label()}"),)
            for key, declared in optional_keys(kind).model_fields.items():
                fields += ((f"{name}_{key}", declared.annotation, None, str(declared.description)),)
        return fields

    def keys_of(self, device: str) -> dict[str, Any]:
        """Return the keys that the row gives for a plug-in device."""
        cells = {key: self.plugin_values.get(f"{device}_{key}") for key in DEVICES[device].model_fields}
        return {key: value for key, value in cells.items() if value is not None}

    @property
    def has(self) -> frozenset[str]:
        """The names of the devices and options that the home owns."""
        owned = {"appliance": self.appliances, "v2g": self.v2g} | {k: getattr(self, c) for k, c in SIZE_COLUMNS.items()}
        owned |= {name: self.plugin_values.get(name) for name in DEVICES.own()}
        return frozenset([*filter(owned.get, owned), *re.findall(r"\w+", self.options)])

    @property
    def sizes(self) -> dict[str, float]:
        """The numbers that the row gives, with 1 or 0 for `grid_charging`."""
        given = {
            key: value
            for key, value in self
            if isinstance(value, float) and (value or key not in SIZE_COLUMNS.values())
        }
        return given if self.grid_charging is None else given | {"grid_charging": float(self.grid_charging)}

    @model_validator(mode="after")
    def _devices_fit(self) -> Self:
        has = self.has
        for option in re.findall(r"\w+", self.options):
            if option not in OPTIONS:
                raise ValueError(f"options: unknown word '{option}'; {suggest(option, list(OPTIONS))}")
            if OPTIONS[option] and not has.intersection(OPTIONS[option]):
                raise ValueError(f"options: {option} needs a {OPTIONS[option][0]}; give it one, or remove the word")
        if isinstance(self.tank_kwh, float) and 0 < self.tank_kwh < 1:
            raise ValueError(f"tank_kwh: {self.tank_kwh:g} is too small for a tank; give at least 1")
        if self.charger_kw and (self.charger_min_kw or 0) > self.charger_kw:
            raise ValueError(f"charger_min_kw is above charger_kw ({self.charger_kw:g}); lower it")
        if clash := next((pair for pair in _CLASHES if has.issuperset(pair)), None):
            raise ValueError(f"{clash[0]} and {clash[1]} would serve the same need; keep one")
        return self

    def idle_details(self) -> list[str]:
        """List the columns that describe a device which the home lacks."""
        details = _DETAILS | {f"{name}_{key}": name for name in DEVICES.own() for key in self.keys_of(name)}
        return [column for column, device in details.items() if getattr(self, column) and device not in self.has]


@dataclass(frozen=True)
class HomesTable:
    rows: list[HomeRow]
    places: list[str]
    """Of each row, for messages."""
    record: Record


def read_homes(source: SheetSource, notes: list[str]) -> HomesTable:
    missing = f"found no header above rows of homes; it names some of {', '.join(HomeRow.declared_keys())}"
    opened = source.opened(_layout, MAX_DOCUMENT_MB, missing)
    sheet = opened.sheet
    check_count(len(sheet.lines), MAX_HOMES, "homes", sheet.origin)
    columns = {key: _values(sheet, at, key, source.mark) for key, at in _columns(sheet, notes).items()}
    given = [{key: cells[at] for key, cells in columns.items() if cells[at] != ""} for at in range(len(sheet.lines))]
    places = [sheet.place(at) for at, cells in enumerate(given) if cells]
    rows = [HomeRow.parse(cells, place) for cells, place in zip(filter(None, given), places, strict=True)]
    if totals := [place for place, row in zip(places, rows, strict=True) if _is_total(row)]:
        raise InputError(f"{totals[0]}: this is a row of totals, and no home; remove it")
    notes += _doubts(sheet, dict(zip(places, rows, strict=True)))
    found = {"key": "homes", "file": str(source.file), "sha256": opened.sha256, "format": sheet.format}
    return HomesTable(rows, places, found | {"columns": list(columns), "homes": len(rows)})


def _doubts(sheet: Sheet, rows: dict[str, HomeRow]) -> Iterator[str]:
    idle = {column: place for place, row in reversed(rows.items()) for column in row.idle_details()}
    yield from (f"{place}: {column} has no effect where a home lacks the device." for column, place in idle.items())
    if bare := [place for place, row in rows.items() if row.model_fields_set == {"home"} and len(sheet.names) > 1]:
        yield f"{bare[-1]}: '{rows[bare[-1]].home}' has only a name, and counts as a home without devices."
    if (
        (last := list(rows.values())[-1:])
        and not last[0].home
        and len(rows) > 1
        and all(row.home for row in list(rows.values())[:-1])
    ):
        yield f"{list(rows)[-1]}: This row alone has no name. It counts as a home; if it holds totals, remove it."
    names = (name for row in rows.values() for name in (row.home, row.aggregator) if name and not name.isascii())
    if sheet.encoding == LEGACY and (name := next(names, None)):
        yield f"{sheet.origin} is read as {LEGACY}. If '{name}' is misspelled, save the file as UTF-8."


def _key(name: str) -> str:
    return _ALIASES.get(key := fold(name).replace(" ", "_"), key)


def _layout(grid: Grid) -> Layout | None:
    """The header is the row that names the most columns."""
    known = [
        len({_key(cell) for cell in row} & set(HomeRow.declared_keys()))
        for row in grid.head[: 1 if grid.headed else None]
    ]
    header = known.index(best := max(known, default=0)) if known else 0
    first = next((at for at in range(header + 1, len(grid.head)) if any(grid.head[at])), None)
    return Layout([header], first, best) if best and first else None


def _columns(sheet: Sheet, notes: list[str]) -> dict[str, int]:
    """A name that is nearly a known one is refused, since a device would go missing with it."""
    columns, unknown = dict[str, int](), []
    for at, name in ((at, name) for at, name in enumerate(sheet.names) if name):
        key = _key(re.sub(r" \(\d+\)$", "", name))
        if key in HomeRow.declared_keys() and columns.setdefault(key, at) != at:
            raise InputError(f"{sheet.origin}: two columns give {key}; remove one")
        if key not in HomeRow.declared_keys():
            close = get_close_matches(key, [*HomeRow.declared_keys(), *_ALIASES], 1, 0.8)
            close += [column for device, column in SIZE_COLUMNS.items() if re.match(rf"(has_)?{device}(_|$)", key)]
            if close:
                raise InputError(f"{sheet.origin}: unknown column '{name}'; did you mean {_key(close[0])}?")
            unknown.append(f"'{name}'")
    if unknown:
        notes.append(f"{sheet.origin}: These columns are not known, and have no effect: {', '.join(unknown)}.")
    return columns


def _values(sheet: Sheet, at: int, key: str, mark: str | None) -> list[Any]:
    cells = [tidy(text_of(cell)) for cell in as_text(sheet.columns[at]).to_pylist()]
    if key in ("bus", "load_column"):
        return [re.sub(r"^(\d+)[.,]0+$", r"\1", cell) for cell in cells]
    if key in _WORDS:
        cells = ["" if key != "home" and cell.lower() in _NOTHING else cell for cell in cells]
        return [cell.lower() if key in ("controller", "options", "phase") else cell for cell in cells]
    mark, switch = mark or decimal_mark(sheet, at), HomeRow.declared_keys()[key].annotation in (bool, bool | None)

    def value(cell: str) -> Any:
        if re.fullmatch(f"{_YES}|{_NO}", cell.lower()) and (switch or key in SIZE_COLUMNS.values()):
            owned = bool(re.fullmatch(_YES, cell.lower()))
            return owned if switch else DRAWN if owned else 0.0
        found = "" if cell.lower() in _NOTHING else number(cell, mark)
        return (
            cell
            if found is None
            else ""
            if found == 0 and key in ("battery_kw", "charger_kw", "inverter_kw")
            else found
        )

    values = list(map(value, cells))
    if fold(sheet.names[at]).replace(" ", "_") in SIZE_COLUMNS and set(values) <= {"", 0, 1}:  # Flags, and no sizes.
        return [DRAWN if one else one for one in values]
    return values


def _is_total(row: HomeRow) -> bool:
    return any(
        re.fullmatch(r"(grand )?totals?|sum(me)?|gesamt|average|mean|mittel(wert)?", fold(cell or ""))
        for cell in (row.home, row.bus)
    )
