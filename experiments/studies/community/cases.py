"""The cases of `community_study`, each made from the user's scenario with one community."""

from collections.abc import Mapping
from datetime import date
from typing import Any, NamedTuple

from ....core.errors import InputError
from ...results.community_study import AFTER_THE_FACT, FULL_FEES
from ...scenario.scenario import Scenario

BATTERY_KWH_PER_HOME = 2.5
"""The size of the battery that is studied in a community that has none."""


class Case(NamedTuple):
    """A `Case` is one way of running the community."""

    community: Mapping[str, Any]
    """Its changes to the keys under `community`."""
    against: str = ""
    """For a case with the battery, the same one without. Any other has no battery."""
    charging_fee: float | None = None
    """What the battery pays on charging: 0 for single fees, and None for as much as a home, which is double fees."""
    meets_mechanism: bool = False
    """Whether it is also run with the scenario's mechanism."""


_ALL_FEES = {"network_relief": 0, "levies_relief": 0}
CASES = {
    AFTER_THE_FACT: Case({}, meets_mechanism=True),
    "expected-price": Case({"response": "expected-price"}, meets_mechanism=True),
    "peer-to-peer": Case({"sharing": "double-auction", "response": "bids"}, meets_mechanism=True),
    "zero-intelligence": Case({"sharing": "zero-intelligence", "response": "bids"}),
    "joint-optimum": Case({"response": "joint-optimum"}, meets_mechanism=True),
    "battery-single-fees": Case({}, AFTER_THE_FACT, 0.0, meets_mechanism=True),
    "battery-double-fees": Case({}, AFTER_THE_FACT),
    "joint-battery-single-fees": Case({"response": "joint-optimum"}, "joint-optimum", 0.0),
    FULL_FEES: Case(_ALL_FEES),
    "no-relief-battery-single-fees": Case(_ALL_FEES, FULL_FEES, 0.0),
    "no-relief-battery-double-fees": Case(_ALL_FEES, FULL_FEES),
}


class RunKey(NamedTuple):
    """A `RunKey` names one of a seed's runs."""

    season: str
    case: str
    with_mechanism: bool

    @property
    def folder(self) -> str:
        return f"{self.season}-{self.case}{'-with-mechanism' if self.with_mechanism else ''}"


def scenarios(base: Scenario, homes: int, seasons: Mapping[str, date]) -> dict[RunKey, Scenario]:
    """Return the scenario of each season and case, without the mechanism and for some cases with it."""
    batteries = _batteries(base, homes)
    network_relief, levies_relief = base.community.waived
    shared = {
        "community": {"response": "after-the-fact", "network_relief": network_relief, "levies_relief": levies_relief},
        "measures": dict.fromkeys(("counterfactual", "central", "reinforcement"), False),
        "detail": "homes",
    }
    others = {name: keys for name, keys in base.assets.items() if name not in batteries}
    plain = base.model_copy(update={"assets": others}).varied(shared)
    planned = {}
    for season, start in seasons.items():
        for name, case in CASES.items():
            keys: dict[str, Any] = {"start": start, **{f"community.{key}": one for key, one in case.community.items()}}
            if case.against:
                fee = {"charging_fee_per_kwh": case.charging_fee}
                keys["assets"] = {battery: own | fee for battery, own in batteries.items()}
            planned[RunKey(season, name, False)] = plain.varied(keys | {"mechanism": "none"})
            if case.meets_mechanism and base.mechanism.acts:
                planned[RunKey(season, name, True)] = plain.varied(keys)
    return planned


def _batteries(base: Scenario, homes: int) -> dict[str, dict[str, Any]]:
    """Return the keys of the community's own batteries by name, and refuse a scenario that does not suit the study."""
    keys = base.community
    if keys.sharing == "none" or base.communities or keys.per_feeder:
        raise InputError(
            "the study is of one community; set community.sharing, and leave out `communities` and per_feeder"
        )
    if keys.has_static_key or keys.pays_incentive or keys.sharing == "zero-intelligence":
        raise InputError(
            f"community.sharing: {keys.sharing} allows no joint optimum or no shared battery; choose another, such as "
            "dynamic-key. The study bills the same meters under all rules anyway"
        )
    own = {
        name: dict(one)
        for name, one in base.assets.items()
        if one.owner == "community" and one.battery_kwh and not one.pv_kwp
    }
    return own or {"battery": {"battery_kwh": BATTERY_KWH_PER_HOME * homes}}
