"""The function `init`, which writes files to start from: a commented scenario, and a table of its homes."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from ...core.errors import InputError
from ..files.writing import write_table
from ..inputs.named_files import save_in_memory
from ..inputs.population.homes_table import OPTIONS, HomeRow
from ..scenario.commented_yaml import commented_yaml
from ..scenario.scenario import Scenario

if TYPE_CHECKING:
    from ..simulation.world import World

TABLE_SUFFIXES = (".csv", ".xlsx")


def init(
    path: str | Path = "scenario.yaml", scenario: Scenario | None = None, *, homes: str | Path | None = None
) -> None:
    """Write a scenario file to edit, with every key, its value and its meaning. No existing file is replaced.

    Args:
        path: The YAML file to write.
        scenario: The scenario whose values are written; by default the default one.
        homes: A .csv or .xlsx file for the scenario's homes, a row each. The scenario file then names this table, in
            place of its shares of devices.

    Raises:
        InputError: A file exists already, has the wrong suffix or cannot be written, or the homes cannot be drawn from
            the scenario's inputs.

    Example:
        init("study.yaml", Scenario.load("small"), homes="homes.csv")
    """
    path = Path(path)
    table = Path(homes) if homes else None
    scenario = scenario or Scenario()
    if path.suffix.lower() in TABLE_SUFFIXES or (table and table.suffix.lower() not in TABLE_SUFFIXES):
        raise InputError("the scenario is YAML, and its homes a .csv or .xlsx file: init study.yaml --homes homes.csv")
    if taken := [file for file in (path, table) if file and file.exists()]:
        raise InputError(f"cannot write {taken[0]}: File exists; choose another name")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if table:
            scenario = _move_homes_to_table(scenario, table, path.parent)
        with path.open("x", encoding="utf-8") as file:
            file.write(commented_yaml(scenario))
        save_in_memory(scenario, path.parent)  # Inputs given as objects, such as DataFrames, become files beside it.
    except OSError as error:
        raise InputError(f"cannot write {error.filename or path}: {error.strerror}; choose another name") from None


def _move_homes_to_table(scenario: Scenario, table: Path, folder: Path) -> Scenario:
    """Draw the scenario's homes, write them to `table`, and return a scenario that reads them from there.

    The table's path is made relative to `folder`, where the scenario file will be. The shares go back to their
    defaults, since the table now says who owns what.
    """
    from ..simulation.world import build_world

    rows = _homes_table(build_world(scenario))
    table.parent.mkdir(parents=True, exist_ok=True)
    write_table(rows, table)
    defaults = Scenario(format_version=scenario.format_version).homes  # It iterates as pairs of key and value.
    shares = {key: value for key, value in defaults if key.endswith("_share")}
    groups = {
        name: group.model_copy(
            update={"share": 0, "owns": {k: v for k, v in group.owns.items() if not k.endswith("_share")}}
        )
        for name, group in scenario.homes.groups.items()
    }
    # The shares of users' own devices.
    shares |= {key: 0 for key in scenario.homes.plugin_values if key.endswith("_share")}
    table_keys = {"file": Path(os.path.relpath(table, folder)), "sheet": None, "decimal": None, "groups": groups}
    return scenario.model_copy(update={"homes": scenario.homes.model_copy(update=shares | table_keys)})


def _homes_table(world: "World") -> pd.DataFrame:
    """Describe a world's homes in the columns of a homes table. The sizes of devices that a home lacks stay empty."""
    from ..results.tables.home_tables import population

    home_specs = world.homes
    table = population(world).head(len(home_specs))
    roofs = [spec.roof_deg if spec.pv_kwp else (None, None) for spec in home_specs]
    owned = [spec.owner.has for spec in home_specs]
    batteries = [spec.equipment.battery for spec in home_specs]
    has_people = world.scenario.homes.people.behaviour != "frictionless"
    table = table.assign(
        load_column=table.load_column if world.scenario.homes.load.file else "",
        connection_kw=[spec.owner.connection_kw for spec in home_specs],
        export_limit_kw=[spec.equipment.export_limit_kw for spec in home_specs],
        inverter_kw=[spec.equipment.inverter_kw for spec in home_specs],
        battery_discharge_kw=[battery.discharge_kw if battery else None for battery in batteries],
        grid_charging=["no" if battery and not battery.grid_charging else "" for battery in batteries],
        charger_min_kw=[sum(ev.min_power_kw for ev in spec.equipment.evs) for spec in home_specs],
        pv_tilt_deg=[tilt for tilt, _ in roofs],
        pv_azimuth_deg=[azimuth for _, azimuth in roofs],
        battery_kw=[battery.power_kw if battery else 0 for battery in batteries],
        # `heating[0]` is the home's building.
        heat_loss_w_per_k=[
            spec.owner.heating[0].loss_w_per_k
            if spec.owner.has & {"heat_pump", "district_heat", "air_conditioner"}
            else None
            for spec in home_specs
        ],
        contract=table.contract.replace("dynamic", ""),
        enrolled=[
            ("yes" if spec.people.is_enrolled else "no") if spec.group.is_active and has_people else ""
            for spec in home_specs
        ],
        v2g=["yes" if "v2g" in has else "" for has in owned],
        appliances=["yes" if "appliance" in has else "" for has in owned],
        options=[" ".join(option for option in OPTIONS if option in has) for has in owned],
    )[list(HomeRow.model_fields)]
    for device in world.plugin_devices:
        table[device.plugin_name] = ["yes" if device.plugin_name in has else "" for has in owned]
    zero_is_a_value = ("bus", "pv_tilt_deg", "pv_azimuth_deg", "export_limit_kw", "battery_discharge_kw")
    sizes = [name for name in table.select_dtypes("number") if name not in zero_is_a_value]
    return table.assign(**{name: table[name].where(table[name] != 0) for name in sizes}).round(2)
