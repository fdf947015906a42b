"""A network of several separate feeders: each is simulated apart, and their tables are joined."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandapower.toolbox import select_subnet

from ....grid.limits import SOLVED, UNSETTLED
from ....grid.topology import supply_areas
from ...results.storage.journal import Journal
from ...results.tables.gains import summed
from ...results.tables.impact import NAMED_ELEMENTS
from ...simulation.world import World

Tables = Mapping[str, pd.DataFrame]
_SAME = ("spot_per_kwh", "expected_spot_per_kwh", "short_per_kwh", "long_per_kwh", "carbon_kg_per_kwh", "outside_c")
_HIGHEST = ("max_loading_percent", "max_vm_pu", "free_max_loading_percent", "free_max_vm_pu", "max_unbalance_percent")
_OF_STEPS: dict[str, Any] = {
    **dict.fromkeys(_SAME, "first"),
    **dict.fromkeys(("hot_spot_c", "runpp_error_pu", "violated", "free_violated"), "max"),
    # A step that one feeder cannot solve has no extremes.
    **dict.fromkeys(_HIGHEST, lambda own: own.max(skipna=False)),
    **dict.fromkeys(("min_vm_pu", "free_min_vm_pu"), lambda own: own.min(skipna=False)),
    "converged": "min",
    "status": lambda own: max(own, key=lambda status: (status not in (SOLVED, UNSETTLED), status != SOLVED)),
    "congestion_per_kwh": lambda own: max(own, key=abs),
}
_OF_DAYS: dict[str, Any] = {
    **dict.fromkeys(("rounds", "unmet_kw", "bound_is_approximate", "gamed", "time_limit_gap"), "max"),
    **dict.fromkeys(("bound", "central_bound", "central_lapsing"), lambda own: own.sum(skipna=False)),
    "closed": "min",
}
"""All other columns add up."""


def feeders(world: World) -> list[World]:
    """The largest first. Standing limits and a control group are for all homes together, and keep the world whole."""
    scenario, buses = world.scenario, np.array(world.feeder.home_buses)
    if not scenario.grid.feeders_apart or scenario.dso.corridor(world.timeline, None).binds or world.held_out:
        return [world]
    parts = sorted(supply_areas(world.feeder.net), key=lambda own: -np.isin(buses, own).sum())
    housed = [own for own in parts if np.isin(buses, own).any()]
    if len(housed) == 1 or world.feeder.net.controller.in_service.any():
        return [world]
    housed[-1] = [bus for own in parts[len(housed) - 1 :] for bus in own]
    return [_part(world, own) for own in housed]


def _part(world: World, buses: list[int]) -> World:
    feeder, profiles = world.feeder, world.feeder.profiles
    homes, others = np.flatnonzero(np.isin(feeder.home_buses, buses)).tolist(), profiles.others.bus.isin(buses)
    net = copy.deepcopy(select_subnet(feeder.net, buses, keep_everything_else=True))
    own = replace(feeder, net=net, profiles=replace(profiles, others=profiles.others[others], factors=pd.DataFrame()))
    number = {home: at for at, home in enumerate(homes)}
    portfolios = {name: [number[home] for home in all if home in number] for name, all in world.portfolios.items()}
    return replace(
        world,
        feeder=own.with_homes_at([feeder.home_buses[home] for home in homes]),
        others_kva=world.others_kva[others.to_numpy()],
        home_specs=[world.home_specs[home] for home in homes],
        portfolios={name: numbers for name, numbers in portfolios.items() if numbers},
        before=world.before and _part(world.before, buses),
    )


def joined(world: World, parts: Sequence[Tables]) -> dict[str, pd.DataFrame]:
    """Rows that belong to one feeder name it in the column `feeder`."""
    tables = {}
    for name in parts[0]:
        own = [part[name].assign(feeder=number) for number, part in enumerate(parts)]
        table = pd.concat([frame for frame in own if len(frame)] or own[:1], ignore_index=True)
        when = [key for key in ("day", "time") if key in table and name != "elements"]
        tables[name] = table.sort_values(when, kind="stable", ignore_index=True)
    whole = {
        name: tables[name].drop(columns="feeder") for name in ("feeder", "days", "gains", "ledger", "price_scenarios")
    }
    elements = tables["elements"].sort_values("usage", ascending=False, kind="stable", ignore_index=True)
    elements["named"] &= elements.named.cumsum() <= NAMED_ELEMENTS
    return tables | {
        "feeder": _combined(whole["feeder"], "time", _OF_STEPS),
        "days": _combined(whole["days"], "day", _OF_DAYS),
        "gains": summed(whole["gains"]),
        "ledger": whole["ledger"].groupby(["time", "payer", "payee", "kind"], sort=False, as_index=False).sum(),
        "price_scenarios": whole["price_scenarios"].drop_duplicates(ignore_index=True),
        "population": tables["population"].set_index("home").loc[_names(world)].reset_index(),
        "elements": elements,
        "loaders": elements.loc[elements.named, ["element", "kind"]].merge(tables["loaders"]),
    }


def _combined(table: pd.DataFrame, key: str, rules: Mapping[str, Any]) -> pd.DataFrame:
    return table.groupby(key, as_index=False).agg({name: rules.get(name, "sum") for name in table.columns.drop(key)})


def _names(world: World) -> list[str]:
    return [spec.name for spec in world.home_specs]


class JoinedJournal(Journal):
    """The tables with a row a step and home or element, of all feeders."""

    def __init__(self, world: World, parts: Sequence[Journal]) -> None:
        self._parts, self._place = parts, {name: number for number, name in enumerate(_names(world))}

    def each(self, name: str, columns: Sequence[str] | None = None) -> Iterator[pd.DataFrame]:
        for days in zip(*(part.each(name) for part in self._parts), strict=True):
            table = pd.concat(days, ignore_index=True)
            within = table.home.map(self._place) if name == "homes" else table.phase.cat.codes
            table = table.iloc[np.lexsort((within, table.time.astype("int64")))].reset_index(drop=True)
            yield table.astype({"element": "category"}) if name == "branches" else table
