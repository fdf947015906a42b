"""The result of a power flow, the DSO's limits on voltage and loading, and how much of each limit a flow uses."""

from dataclasses import dataclass

import numpy as np
from pydantic import Field

from ..core.arrays import Bools, Complexes, Floats
from ..core.parameters import Parameters

# How the power flow of a step can end.
SOLVED = "solved"
COLLAPSED = "collapsed"
"""The power flow did not converge."""
ISLANDED = "islanded"
"""The set of supplied nodes changed, as when a controller opens a switch."""
NON_FINITE = "non-finite"
"""A power that was given, or a voltage that was found, is NaN or infinite."""
UNSETTLED = "unsettled"
"""The step is solved, but a controller, such as a tap changer, was still moving when pandapower stopped it."""


@dataclass(frozen=True)
class Flow:
    """The result of an AC power flow, in arrays with a column for each step. An unsolved step is NaN throughout."""

    voltage: Complexes
    """The complex voltage in per unit at every node of the admittance matrix."""
    vm_pu: Floats
    """The voltage magnitude at each low-voltage bus."""
    loading_percent: Floats
    """The loading of each line and transformer."""
    status: list[str]
    """How each step ended: `SOLVED`, or one of the other constants above."""

    @property
    def converged(self) -> Bools:
        """Whether the power flow has a solution, by step."""
        return np.asarray(np.isfinite(self.voltage).all(axis=0))


class Limits(Parameters):
    """The limits on voltage and loading within which the DSO keeps the feeder."""

    min_vm_pu: float = Field(0.935, gt=0, lt=1, description="The lowest voltage at any low-voltage bus")
    max_vm_pu: float = Field(1.05, gt=1, le=2, description="The highest voltage at any low-voltage bus")
    max_loading_percent: float = Field(100, gt=0, description="The highest loading of a line or transformer")

    def usage(self, flow: Flow) -> Floats:
        """Return the usage by limit and step: 1 at the limit, and infinite in a step that is not solved.

        The rows are the loading of each branch, then the undervoltage of each bus, then its overvoltage. A voltage's
        usage is its distance from 1 pu, as a share of the distance allowed.
        """
        under = (1 - flow.vm_pu) / (1 - self.min_vm_pu)
        over = (flow.vm_pu - 1) / (self.max_vm_pu - 1)
        usage = np.concatenate([flow.loading_percent / self.max_loading_percent, under, over])
        usage[:, ~flow.converged] = np.inf
        return usage

    def worst_usage(self, flow: Flow) -> Floats:
        """Return the highest usage of any limit in each step."""
        return np.asarray(self.usage(flow).max(axis=0))

    def overload_kw(self, flow: Flow, rating_kva: Floats) -> Floats:
        """Return the apparent power above the loading limit in each step, summed over lines and transformers."""
        return rating_kva @ np.maximum(flow.loading_percent - self.max_loading_percent, 0) / 100
