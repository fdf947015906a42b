"""The background load for the DSO's power flows, built from what the homes report beside their net load.

The DSO builds one from the homes' plans ahead of the day, and one from their intents in each step.
"""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from ...core.arrays import Complexes
from ...grid.flow.background import Background
from ...market.messages import PhasePowers


class Report(Protocol):
    """A `Report` is what a home tells the DSO of its power: a `Plan` by step, or an `Intent` for a single step."""

    @property
    def grid_kw(self) -> Any: ...
    @property
    def grid_kvar(self) -> Any: ...
    @property
    def phase_powers(self) -> PhasePowers | None: ...


def background_of(reports: Sequence[Report], phases: int, others_kva: Complexes) -> Background:
    """Build the background load from one report for each home, for a power flow with so many `phases`.

    A home draws evenly on all phases, with the reactive power that it reports, unless it reports its own
    `phase_powers`. `others_kva` is the power of all that is not a home, by element and step.
    """
    kvar = np.array([report.grid_kvar for report in reports]).reshape(len(reports), -1)
    balanced = Background.balanced(kvar, phases, others_kva)
    phase_powers = {home: report.phase_powers for home, report in enumerate(reports) if report.phase_powers}
    if not phase_powers:
        return balanced
    at_kw = np.array([report.grid_kw for report in reports]).reshape(len(reports), -1)
    # These arrays are by phase, home and step. `kva` is the complex power at the net load `at_kw`, and `down` and `up`
    # are its change per kW below and above that. `pv_kw` is the output of the PV inverters.
    kva = balanced.power_kva(at_kw)
    down, up = balanced.down.copy(), balanced.up.copy()
    pv_kw = balanced.pv_kw.copy()
    for home, powers in phase_powers.items():
        kva[:, home] = powers.kva
        down[:, home] = powers.down
        up[:, home] = powers.up
        pv_kw[:, home] = powers.pv_kw
    return Background(at_kw=at_kw, kva=kva, down=down, up=up, pv_kw=pv_kw, others_kva=balanced.others_kva)
