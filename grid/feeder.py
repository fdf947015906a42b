"""A network as a run sees it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from .settings import VoltVar

FOLLOWING = ["element", "bus", "p_kw", "q_kvar", "p_profile", "q_profile"]


@dataclass(frozen=True)
class Profiles:
    """Time series that come with a network, as SimBench's do. An element's power is its own times a profile."""

    factors: pd.DataFrame = field(default_factory=pd.DataFrame)
    """A column a profile, over the file's own local times."""
    others: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=FOLLOWING))
    """The loads, generators and stores that follow one and are no homes. Consumption is positive."""
    homes: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=FOLLOWING))
    """The same for the loads that became homes, by the home's number."""


@dataclass(frozen=True)
class Feeder:
    """A network without any home's load, and the bus of each home."""

    net: Any
    home_buses: tuple[int, ...]
    home_phases: tuple[int | None, ...] = ()
    """Of the homes that the network itself puts on a single phase."""
    phases: int = 1
    """Of its power flow."""
    volt_var: VoltVar | None = None
    profiles: Profiles = field(default_factory=Profiles)
    notes: tuple[str, ...] = ()
    """What the user should know about it."""
    blocks: tuple[tuple[int, ...], ...] = ()
    """The numbers of the homes in each block of flats."""
    own_devices: Mapping[str, Sequence[int]] = field(default_factory=dict)
    """By kind, the bus of each PV system, battery, charger and heat pump that the network itself has."""
    inverters_kw: tuple[float, ...] = ()
    """The rating of each home's PV, for Q(U). Without these, every inverter counts as at full output."""

    def with_homes_at(self, buses: Sequence[int]) -> "Feeder":
        """Each keeps the phase and the profile of a household that was at its bus, as long as there is one left."""
        waiting: dict[int, list[int]] = {}
        for number, bus in enumerate(self.home_buses):
            waiting.setdefault(bus, []).append(number)
        before = [waiting[bus].pop(0) if waiting.get(bus) else -1 for bus in buses]
        phases = tuple(self.home_phases[number] if number >= 0 else None for number in before)
        following = self.profiles.homes.reindex(before).reset_index(drop=True).dropna()
        return replace(
            self,
            home_buses=tuple(buses),
            home_phases=phases,
            profiles=replace(self.profiles, homes=following),
            blocks=(),
            inverters_kw=tuple(self.inverters_kw[number] for number in before) if self.inverters_kw else (),
        )
