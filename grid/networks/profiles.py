"""Reading the time series that come with a network in the form of SimBench, a set of benchmark grids.

In that form, `net.profiles` holds tables of factors over time, and each load, generator or storage unit names its
profile in a column `profile`. `loading.as_feeder` moves both into the feeder's `Profiles`.
"""

from typing import Any

import pandas as pd

from ...core.errors import InputError
from ..feeder import FOLLOWING, Profiles

_TABLES = ("load", "sgen", "storage")


def take_profiles(net: Any, homes: pd.DataFrame) -> Profiles:
    """Remove the time series and the elements that follow them from the network, and return them as `Profiles`.

    `homes` has a row for each home, with the data of its load, which has been removed already.
    """
    given = net.pop("profiles", None)
    if not isinstance(given, dict):
        return Profiles()
    tables = [table for table in given.values() if table.shape[1] > 1]  # One column is the time.
    if not tables:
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
        elements = _elements_with_profile(net[table][net[table].in_service.astype(bool)], table, factors)
        others.append(elements)
        net[table] = net[table].drop(elements.index)
    home_loads = _elements_with_profile(homes.reset_index(drop=True), "load", factors)
    non_empty = [elements for elements in others if len(elements)]
    return Profiles(factors, others=pd.concat(non_empty or others[:1], ignore_index=True), homes=home_loads)


def _elements_with_profile(elements: pd.DataFrame, table: str, factors: pd.DataFrame) -> pd.DataFrame:
    """Return those `elements` of a pandapower table that name a profile, each with its bus and nominal power.

    Consumption is positive. A load has separate profiles for active and reactive power.
    """
    if "profile" not in elements:
        return pd.DataFrame(columns=FOLLOWING)
    elements = elements[elements.profile.notna()]
    kw_per_mw = (-1000 if table == "sgen" else 1000) * elements.scaling  # An sgen is a generator.
    name = elements.profile.astype(str)
    p_profile, q_profile = (name + "_pload", name + "_qload") if table == "load" else (name, name)
    if unknown := sorted({*p_profile, *q_profile} - set(factors)):
        raise InputError(f"grid.network: net.{table} names the profile {unknown[0]}, which net.profiles lacks")
    columns = {
        "element": [f"{table} {at}" for at in elements.index],
        "bus": elements.bus,
        "p_kw": kw_per_mw * elements.p_mw,
        "q_kvar": kw_per_mw * elements.q_mvar,
        "p_profile": p_profile,
        "q_profile": q_profile,
    }
    return pd.DataFrame(columns, elements.index)
