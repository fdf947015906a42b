"""From what the homes report to what a power flow needs."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from ...core.arrays import Complexes
from ...grid.flow.background import Background
from ...market.messages import PhasePowers


class Report(Protocol):
    """A plan, or an intent for a single step."""

    @property
    def grid_kw(self) -> Any: ...
    @property
    def grid_kvar(self) -> Any: ...
    @property
    def phase_powers(self) -> PhasePowers | None: ...


def background_of(reports: Sequence[Report], phases: int, others_kva: Complexes) -> Background:
    plain = Background.balanced(
        np.array([one.grid_kvar for one in reports]).reshape(len(reports), -1), phases, others_kva
    )
    if not (wired := {home: one.phase_powers for home, one in enumerate(reports) if one.phase_powers}):
        return plain
    at_kw = np.array([one.grid_kw for one in reports]).reshape(len(reports), -1)
    kva, down, up, pv_kw = plain.power_kva(at_kw), plain.down.copy(), plain.up.copy(), plain.pv_kw.copy()
    for home, own in wired.items():
        kva[:, home], down[:, home], up[:, home], pv_kw[:, home] = own.kva, own.down, own.up, own.pv_kw
    return Background(at_kw, kva, down, up, pv_kw, plain.others_kva)
