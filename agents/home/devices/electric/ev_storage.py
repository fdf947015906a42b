"""What all electric cars share, however their days are given (Gasser 2021, equations 4 and 9)."""

import numpy as np
import pyomo.environ as pyo
from pydantic import Field

from .....core.arrays import Floats
from .....core.solver import BlockSpec, FilledBlock, with_extensions, with_inner
from .. import squares
from ..base import Block, BlockOptions, Status
from .storage import Storage

PATH_SCALE_KWH = 4.0


def even_charging(b: Block, steps: int) -> None:
    energy_kwh = b.parent_block().energy_kwh
    b.on_path = pyo.Constraint(range(steps), rule=lambda b, t: energy_kwh[t] == b.square.level[t])


def near_path(store: FilledBlock, path_kwh: Floats, plugged_hours: Floats, options: BlockOptions) -> FilledBlock:
    """The store, with a preference for a path of its energy."""
    square = squares.around(path_kwh, options.car_weight * plugged_hours, PATH_SCALE_KWH)
    return with_extensions(store, path=with_inner((BlockSpec(even_charging, (len(path_kwh),)), {}), square=square))


def plugged_share(steps: Floats | float, arrive: float, depart: float) -> Floats:
    """Of each of these steps of the run."""
    return np.asarray(np.clip(np.minimum(steps + 1, depart) - np.maximum(steps, arrive), 0, 1))


class EvStorage(Storage):
    v2g: bool = Field(False, description="Whether it may discharge into the home and the grid")

    @property
    def max_discharge_kw(self) -> float:
        return super().max_discharge_kw if self.v2g else 0.0

    def power_to_reach(self, target_kwh: float, energy_kwh: float, hours: float) -> float:
        """The power that brings it to a target within one step. A charger's minimum may take it a little beyond."""
        needed_kw = (target_kwh - energy_kwh) / (self.efficiency * hours)
        return max(needed_kw, self.min_power_kw) if needed_kw > 1e-9 else 0.0

    def status(self, energy_kwh: float, target_kwh: float, hours_left: float) -> Status:
        """Describe it while it is plugged in, with the energy that its charger must still draw."""
        needed_kwh = max(target_kwh - energy_kwh, 0) / self.efficiency
        return Status(soc=energy_kwh / self.capacity_kwh, needed_kwh=needed_kwh, hours_left=hours_left)

    def floor_kwh(self, target_kwh: float, arrival_kwh: float, hours_left: float) -> float:
        """A stay that outlasts the horizon may leave for later what full power can do, but not run down."""
        later_kwh = self.power_kw * self.efficiency * max(hours_left, 0)
        return max(target_kwh - later_kwh, min(arrival_kwh, target_kwh))
