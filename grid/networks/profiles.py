"""The time series of a network in SimBench's form: `net.profiles`, and a `profile` column beside each element."""

from typing import Any

import pandas as pd

from ...core.errors import InputError
from ..feeder import FOLLOWING, Profiles

_TABLES = ("load", "sgen", "storage")


def take_profiles(net: Any, homes: pd.DataFrame) -> Profiles:
    """The elements that follow a profile leave the network. `homes` are the loads that have left it already."""
    given = net.pop("profiles", None)
    if not isinstance(given, dict) or not (tables := [table for table in given.values() if table.shape[1] > 1]):
        return Profiles()
    try:
        times = pd.to_datetime(tables[0]["time"], format="%d.%m.%Y %H:%M")
        factors = pd.concat([table.drop(columns="time") for table in tables], axis=1).astype(float).set_axis(times)
    except (KeyError, ValueError) as error:
        raise InputError(
            f"grid.network: its profiles are not in SimBench's form ({error!s:.100}); remove them"
        ) from None
    others = []
    for table in _TABLES:
        others.append(own := _following(net[table][net[table].in_service.astype(bool)], table, factors))
        net[table] = net[table].drop(own.index)
    following = _following(homes.reset_index(drop=True), "load", factors)
    return Profiles(factors, pd.concat([own for own in others if len(own)] or others[:1], ignore_index=True), following)


def _following(elements: pd.DataFrame, table: str, factors: pd.DataFrame) -> pd.DataFrame:
    if "profile" not in elements:
        return pd.DataFrame(columns=FOLLOWING)
    elements = elements[elements.profile.notna()]
    kw_per_mw, name = (-1000 if table == "sgen" else 1000) * elements.scaling, elements.profile.astype(str)
    profiles = (name + "_pload", name + "_qload") if table == "load" else (name, name)
    if unknown := sorted({*profiles[0], *profiles[1]} - set(factors)):
        raise InputError(f"grid.network: net.{table} names the profile {unknown[0]}, which net.profiles lacks")
    columns = (
        [f"{table} {at}" for at in elements.index],
        elements.bus,
        kw_per_mw * elements.p_mw,
        kw_per_mw * elements.q_mvar,
    )
    return pd.DataFrame(dict(zip(FOLLOWING, (*columns, *profiles), strict=True)), elements.index)
