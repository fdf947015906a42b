"""All that a power flow needs beside the homes' net power."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ...core.arrays import Complexes, Floats


@dataclass(frozen=True)
class Background:
    """Arrays are by phase, home and step unless they say otherwise. A balanced flow has one phase, for all three.

    Homes trade their net power alone. This says how it reaches the grid: exactly at `at_kw`, and along a line on
    either side of that.
    """

    at_kw: Floats
    """By home and step."""
    kva: Complexes
    down: Complexes
    up: Complexes
    """The kVA for each kW below `at_kw`, and above it."""
    pv_kw: Floats
    """The output of the inverters, which sets their range under Q(U)."""
    others_kva: Complexes
    """By step, of each load or generator that follows a profile and is no home."""

    @classmethod
    def balanced(cls, q_kvar: Floats, phases: int = 1, others_kva: Complexes | None = None) -> Self:
        """Each home has a given reactive power, and draws evenly on all phases."""
        shape = (phases, *q_kvar.shape)
        each = np.broadcast_to(np.array(1 / phases + 0j), shape)
        others_kva = np.zeros((0, shape[2]), dtype=complex) if others_kva is None else others_kva
        nothing = np.broadcast_to(0.0, shape)
        return cls(nothing[0], 1j * q_kvar * each, each, each, nothing, others_kva)

    def __getitem__(self, steps: Any) -> Self:
        """A slice of its steps, or those of an array."""
        parts = {key: values[..., steps] for key, values in vars(self).items() if key != "up" or self.bends}
        return type(self)(**{"up": parts["down"]} | parts)

    @property
    def bends(self) -> bool:
        """Whether it matters which devices draw a home's power, so that its net power tells only roughly."""
        return self.up is not self.down

    def power_kva(self, p_kw: Floats) -> Complexes:
        change_kw = p_kw - self.at_kw
        slope = np.where(change_kw < 0, self.down, self.up) if self.bends else self.down
        return np.asarray(self.kva + slope * change_kw)

    def per_kw(self, per_kva: Complexes, p_kw: Floats) -> Floats:
        """By home and step, from something that changes by `Re(per_kva * conj(dS))`.

        At `at_kw` itself, it is the side on which the home can lower that something more.
        """
        down, up = ((per_kva * np.conj(slope)).real.sum(axis=0) for slope in (self.down, self.up))
        return np.asarray(
            np.where(np.where(np.abs(p_kw - self.at_kw) < 1e-9, down >= -up, p_kw < self.at_kw), down, up)
        )
