"""Which phase each of a home's devices is on, and the reactive power that it draws."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from math import acos, tan
from typing import Annotated

import numpy as np
from pydantic import Field

from ...core.arrays import Complexes, Floats
from ...core.parameters import Parameters
from ...market.messages import PhasePowers

LOAD, PV = "load_kw", "pv_kw"
KINDS = (LOAD, PV, "battery_kw", "ev_kw", "heat_pump_kw", "hot_water_kw", "appliance_kw")
"""All that a home's net power is made of."""
Factor = Annotated[float, Field(ge=0.5, le=1)]


class PowerFactors(Parameters):
    """Of each kind of device. It absorbs reactive power whether it draws or supplies."""

    ev: Factor = Field(1, description="Chargers")
    heat_pump: Factor = Field(1, description="Heat pumps for the rooms")
    hot_water: Factor = Field(1, description="Tanks and their heat pumps")
    appliance: Factor = Field(1, description="Appliances, boilers and freezers")
    battery: Factor = Field(1, description="Batteries")
    pv: Factor = Field(1, description="PV; below 1, that lowers the voltage")


@dataclass(frozen=True)
class Wiring:
    """Kinds of device go by their result columns, and the base load is `load_kw`."""

    power_factors: Mapping[str, float] = field(default_factory=dict)
    phases: int = 1
    phase: int = 0
    single: frozenset[str] = frozenset()
    """The kinds that are on that one phase. The others draw evenly on all."""
    rated_kw: Mapping[str, float] = field(default_factory=dict)
    """Of its loads and stores."""
    tells_pv: bool = False
    """Whether the grid needs to know its PV's output."""

    @cached_property
    def is_plain(self) -> bool:
        """Whether its net power and its base load's reactive power say all."""
        reactive = any(factor < 1 for kind, factor in self.power_factors.items() if kind != LOAD)
        return not (reactive or self.tells_pv or (self.single and self.phases > 1))

    @cached_property
    def load_kvar_per_kw(self) -> float:
        return tan(acos(self.power_factors.get(LOAD, 1)))

    def phase_powers(
        self, power_kw: Mapping[str, Floats], movable_kw: Mapping[str, Floats] | None = None
    ) -> PhasePowers:
        """A kW less comes from the devices that draw, and a kW more from those that supply; else from idle ones."""
        nothing = np.zeros((self.phases, len(power_kw[LOAD])))
        movable_kw = {k: kw for k, kw in power_kw.items() if k != LOAD} if movable_kw is None else movable_kw
        rated = {kind: np.full(nothing.shape[1], kw) for kind, kw in (self.rated_kw or {LOAD: 1.0}).items()}
        idle = self._slope(rated, nothing.astype(complex))
        down, up = (self._slope({k: kw * (s * kw > 1e-6) for k, kw in movable_kw.items()}, idle) for s in (1, -1))
        pv_kw = -self._shares(PV) * power_kw[PV] if PV in power_kw else nothing
        return PhasePowers(self._kva(power_kw), down, up, pv_kw)

    def _kva(self, power_kw: Mapping[str, Floats]) -> Complexes:
        own = (
            self._shares(kind) * (kw + 1j * tan(acos(self.power_factors.get(kind, 1))) * np.abs(kw))
            for kind, kw in power_kw.items()
        )
        return np.asarray(sum(own, np.zeros((self.phases, 1), dtype=complex)))

    def _slope(self, power_kw: Mapping[str, Floats], otherwise: Complexes) -> Complexes:
        kva = self._kva(power_kw)
        total_kw = kva.real.sum(axis=0)
        return np.asarray(np.where(total_kw != 0, kva / np.where(total_kw != 0, total_kw, 1), otherwise))

    def _shares(self, kind: str) -> Floats:
        on_one = kind in self.single and self.phases > 1
        return (np.eye(self.phases)[self.phase] if on_one else np.full(self.phases, 1 / self.phases))[:, None]
