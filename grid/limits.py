"""The DSO's limits, and how much of each a power flow uses."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from ..core.arrays import Bools, Complexes, Floats
from ..core.parameters import Parameters

SOLVED, COLLAPSED, ISLANDED, NON_FINITE = "solved", "collapsed", "islanded", "non-finite"
UNSETTLED = "unsettled"
"""The step is solved, but a controller was still moving when pandapower stopped it."""


@dataclass(frozen=True)
class Flow:
    """An AC power flow with a column a step. A step that is not solved is NaN throughout."""

    voltage: Complexes
    """Per unit, at every node of the admittance matrix."""
    vm_pu: Floats
    """At the low-voltage buses."""
    loading_percent: Floats
    """Of the lines and transformers."""
    status: list[str]

    @property
    def converged(self) -> Bools:
        return np.asarray(np.isfinite(self.voltage).all(axis=0))


class Limits(Parameters):
    """What the DSO keeps the feeder within."""

    min_vm_pu: float = Field(0.935, gt=0, lt=1, description="The lowest voltage at any low-voltage bus")
    max_vm_pu: float = Field(1.05, gt=1, le=2, description="The highest voltage at any low-voltage bus")
    max_loading_percent: float = Field(100, gt=0, description="The highest loading of a line or transformer")

    def usage(self, flow: Flow) -> Floats:
        """A row a limit (loadings, then under-, then over-voltages): 1 at the limit, infinite if diverged.

        A voltage's usage is its distance from 1 pu, as a share of the distance allowed.
        """
        under, over = (1 - flow.vm_pu) / (1 - self.min_vm_pu), (flow.vm_pu - 1) / (self.max_vm_pu - 1)
        usage = np.concatenate([flow.loading_percent / self.max_loading_percent, under, over])
        usage[:, ~flow.converged] = np.inf
        return usage

    def worst_usage(self, flow: Flow) -> Floats:
        return np.asarray(self.usage(flow).max(axis=0))

    def overload_kw(self, flow: Flow, rating_kva: Floats) -> Floats:
        """Apparent power above the limit in each step, summed over lines and transformers."""
        return rating_kva @ np.maximum(flow.loading_percent - self.max_loading_percent, 0) / 100
