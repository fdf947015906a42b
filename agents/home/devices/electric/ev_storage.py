"""What all EVs share, whether they are given by stays or by weekly trips (Gasser 2021, equations 4 and 9)."""

import numpy as np
from pydantic import Field

from .....core.arrays import Floats
from .....core.solver import BlockSpec, FilledBlock, pyo, with_extensions, with_inner
from .. import squares
from ..base import Block, BlockOptions, Status
from .storage import Storage

PATH_SCALE_KWH = 4.0
"""The distance from an EV's even charging path around which its square is approximated best."""


def even_charging(b: Block, steps: int) -> None:
    """Build the extension that sets the store's energy equal to `level` of the inner block `square`.

    That block then prices the energy's squared distance from a path.
    """
    energy_kwh = b.parent_block().energy_kwh
    b.on_path = pyo.Constraint(range(steps), rule=lambda b, t: energy_kwh[t] == b.square.level[t])


def near_path(store: FilledBlock, path_kwh: Floats, plugged_hours: Floats, options: BlockOptions) -> FilledBlock:
    """Extend a store's block with a preference for keeping its energy near `path_kwh`.

    Both arrays are by period. The squared distance counts for the `plugged_hours`, at `options.car_weight`.
    """
    # A piecewise linear stand-in for the weighted square, which keeps the model linear.
    square = squares.around(path_kwh, options.car_weight * plugged_hours, PATH_SCALE_KWH)
    link: FilledBlock = BlockSpec(even_charging, (len(path_kwh),)), {}
    return with_extensions(store, path=with_inner(link, square=square))


def plugged_share(steps: Floats | float, arrive: float, depart: float) -> Floats:
    """Return the share of each of these steps of the run that lies between `arrive` and `depart`."""
    return np.asarray(np.clip(np.minimum(steps + 1, depart) - np.maximum(steps, arrive), 0, 1))


class EvStorage(Storage):
    """The keys of an EV's battery and charger, without the times at which it is at home."""

    v2g: bool = Field(False, description="Whether it may discharge into the home and the grid")

    @property
    def max_discharge_kw(self) -> float:
        return super().max_discharge_kw if self.v2g else 0.0

    def power_to_reach(self, target_kwh: float, energy_kwh: float, hours: float) -> float:
        """Return the power that charges the EV to a target within one step, whatever the charger's rating.

        The charger's minimum power may take it a little beyond the target.
        """
        needed_kw = (target_kwh - energy_kwh) / (self.efficiency * hours)
        return max(needed_kw, self.min_power_kw) if needed_kw > 1e-9 else 0.0

    def status(self, energy_kwh: float, target_kwh: float, hours_left: float) -> Status:
        """Describe a plugged-in EV to a user's controller, with the energy that its charger must still draw."""
        needed_kwh = max(target_kwh - energy_kwh, 0) / self.efficiency
        return Status(soc=energy_kwh / self.capacity_kwh, needed_kwh=needed_kwh, hours_left=hours_left)

    def floor_kwh(self, target_kwh: float, arrival_kwh: float, hours_left: float) -> float:
        """Return the least energy that the EV must hold at the horizon's end, if it leaves `hours_left` later.

        It may leave for later what full power can charge in that time, but may not run down below what it arrived with,
        or below the target if that is less.
        """
        later_kwh = self.power_kw * self.efficiency * max(hours_left, 0)
        return max(target_kwh - later_kwh, min(arrival_kwh, target_kwh))
