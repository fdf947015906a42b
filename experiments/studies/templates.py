"""Files to start from: a commented scenario, and a table of its homes."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from ...core.errors import InputError
from ..files.writing import write_table
from ..inputs.named_files import save_in_memory
from ..inputs.population.homes_table import OPTIONS, HomeRow
from ..inputs.population.mix import Population
from ..scenario.commented_yaml import commented_yaml
from ..scenario.scenario import Scenario

if TYPE_CHECKING:
    from ..simulation.world import World

TABLES = (".csv", ".xlsx")


def init(
    path: str | Path = "scenario.yaml", scenario: Scenario | None = None, *, homes: str | Path | None = None
) -> None:
    """Write a commented scenario to edit; with `homes`, also a table of its homes, which it then names.

    An existing file is never replaced.
    """
    path, table, scenario = Path(path), Path(homes) if homes else None, scenario or Scenario()
    if path.suffix.lower() in TABLES or (table and table.suffix.lower() not in TABLES):
        raise InputError("the scenario is YAML, and its homes a .csv or .xlsx file: init study.yaml --homes homes.csv")
    if taken := [file for file in (path, table) if file and file.exists()]:
        raise InputError(f"cannot write {taken[0]}: File exists; choose another name")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if table:
            scenario = _with_table(scenario, table, path.parent)
        with path.open("x", encoding="utf-8") as file:
            file.write(commented_yaml(scenario))
        save_in_memory(scenario, path.parent)
    except OSError as error:
        raise InputError(f"cannot write {error.filename or path}: {error.strerror}; choose another name") from None


def _with_table(scenario: Scenario, table: Path, folder: Path) -> Scenario:
    """The shares go back to their defaults, since the table now says who owns what."""
    from ..simulation.world import build_world

    rows = _rows(build_world(scenario))
    table.parent.mkdir(parents=True, exist_ok=True)
    write_table(rows, table)
    shares = {key: value for key, value in Population() if key.endswith("_share")}
    groups = {
        name: group.model_copy(
            update={"share": 0, "owns": {k: v for k, v in group.owns.items() if not k.endswith("_share")}}
        )
        for name, group in scenario.homes.groups.items()
    }
    shares |= {key: 0 for key in scenario.homes.plugin_values if key.endswith("_share")}
    named = {"file": Path(os.path.relpath(table, folder)), "sheet": None, "decimal": None, "groups": groups}
    return scenario.model_copy(update={"homes": scenario.homes.model_copy(update=shares | named)})


def _rows(world: "World") -> pd.DataFrame:
    from ..results.tables.home_tables import population

    table, home_specs = population(world), world.home_specs
    roofs = [spec.roof_deg if spec.pv_kwp else (None, None) for spec in home_specs]
    owned = [spec.owner.has for spec in home_specs]
    batteries = [spec.equipment.battery for spec in home_specs]
    table = table.assign(
        load_column=table.load_column if world.scenario.homes.load.file else "",
        connection_kw=[spec.owner.connection_kw for spec in home_specs],
        export_limit_kw=[spec.equipment.export_limit_kw for spec in home_specs],
        inverter_kw=[spec.equipment.inverter_kw for spec in home_specs],
        battery_discharge_kw=[battery and battery.discharge_kw for battery in batteries],
        grid_charging=["no" if battery and not battery.grid_charging else "" for battery in batteries],
        charger_min_kw=[sum(ev.min_power_kw for ev in spec.equipment.evs) for spec in home_specs],
        pv_tilt_deg=[tilt for tilt, _ in roofs],
        pv_azimuth_deg=[azimuth for _, azimuth in roofs],
        battery_kw=[battery.power_kw if battery else 0 for battery in batteries],
        heat_loss_w_per_k=[
            r.owner.heating[0].loss_w_per_k if r.owner.has & {"heat_pump", "district_heat"} else None
            for r in home_specs
        ],
        v2g=["yes" if "v2g" in has else "" for has in owned],
        appliances=["yes" if "appliance" in has else "" for has in owned],
        options=[" ".join(option for option in OPTIONS if option in has) for has in owned],
    )[list(HomeRow.model_fields)]
    for device in world.plugin_devices:
        table[device.plugin_name] = ["yes" if device.plugin_name in has else "" for has in owned]
    zero_counts = ("bus", "pv_tilt_deg", "pv_azimuth_deg", "export_limit_kw", "battery_discharge_kw")
    sizes = [name for name in table.select_dtypes("number") if name not in zero_counts]
    return table.assign(**{name: table[name].where(table[name] != 0) for name in sizes}).round(2)
