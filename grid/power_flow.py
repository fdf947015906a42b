"""AC power flow for many steps at once: a fixed-point iteration on an admittance matrix factorised once."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..core.arrays import Complexes, Floats
from .admittance import Admittance
from .limits import Flow
from .networks import Feeder

TOLERANCE_PU = 1e-9
MAX_ITERATIONS = 60
MAX_DENSE_NODES = 400
"""Up to this many loaded nodes, a dense impedance matrix is quicker than sparse triangular solves."""


class PowerFlow:
    """Solves `V = V0 + Z conj(S / V)`, where V0 is the voltage with nothing connected."""

    def __init__(self, feeder: Feeder) -> None:
        self.grid = grid = Admittance(feeder)
        self._free = np.setdiff1d(np.arange(grid.matrix.shape[0]), grid.slack)
        self._lu = splu(sparse.csc_matrix(grid.matrix[self._free][:, self._free]))
        self._unloaded = np.zeros_like(grid.idle_voltage)
        self._unloaded[grid.slack] = grid.idle_voltage[grid.slack]
        self._unloaded -= self._impedance_times(grid.matrix @ self._unloaded)
        self._loaded = np.union1d(grid.home_nodes, np.flatnonzero(grid.background))
        homes = np.arange(len(grid.home_nodes))
        self._homes_to_loaded = sparse.csr_array(
            (np.full(len(homes), -1 / grid.kva_per_unit), (np.searchsorted(self._loaded, grid.home_nodes), homes)),
            shape=(len(self._loaded), len(homes)),
        )
        self._dense: Complexes | None = None
        if len(self._loaded) <= MAX_DENSE_NODES:
            self._dense = self._rise(np.eye(len(self._loaded), dtype=complex))
            self._dense_loaded = self._dense[self._loaded]

    def run(self, p_kw: Floats, q_kvar: Floats, retry: bool = True) -> Flow:
        """Power is by home and step. With `retry`, `runpp` tries the steps that the batch cannot solve."""
        if self.grid.constant_power:
            voltage = self._iterate(self._injection(p_kw, q_kvar))
        else:
            voltage = np.full((len(self._unloaded), p_kw.shape[1]), np.nan, dtype=complex)
        if retry or not self.grid.constant_power:
            for step in np.flatnonzero(~np.isfinite(voltage).all(axis=0)):
                if (solved := self.grid.runpp(p_kw[:, step], q_kvar[:, step])) is not None:
                    voltage[:, step] = solved
        ends = np.abs(self.grid.branch_ends @ voltage).reshape(2, -1, voltage.shape[1])
        return Flow(voltage, np.abs(voltage[self.grid.bus_nodes]), ends.max(axis=0))

    def error_pu(self, p_kw: Floats, q_kvar: Floats) -> float:
        """How far one step's voltages are from those of `runpp`; infinite if only one of them converges."""
        ours, theirs = self.run(p_kw[:, None], q_kvar[:, None]), self.grid.runpp(p_kw, q_kvar)
        if theirs is None:
            return np.inf if ours.converged[0] else 0.0
        return float(np.abs(ours.voltage[:, 0] - theirs).max())

    def sensitivities(self, voltage: Complexes, weights: Complexes) -> Floats:
        """For each column, the change of `Re(weights @ V)` per kW of each home, by the adjoint of the iteration.

        It takes every injection as a fixed power, which is exact where the batched flow applies.
        """
        feedback = np.conj(self.grid.matrix @ voltage) / voltage
        response = self._impedance_times(weights, "T")
        for _ in range(MAX_ITERATIONS):
            previous, response = response, self._impedance_times(weights - np.conj(response) * feedback, "T")
            if (np.abs(response - previous).max(axis=0) <= 1e-6 * np.abs(response).max(axis=0)).all():
                break
        return np.asarray(-(response / np.conj(voltage)).real[self.grid.home_nodes] / self.grid.kva_per_unit)

    def _injection(self, p_kw: Floats, q_kvar: Floats) -> Complexes:
        return np.asarray(self.grid.background[self._loaded, None] + self._homes_to_loaded @ (p_kw + 1j * q_kvar))

    def _impedance_times(self, currents: Complexes, transpose: str = "N") -> Complexes:
        rise = np.zeros_like(currents)
        rise[self._free] = self._lu.solve(currents[self._free], trans=transpose)
        return rise

    def _rise(self, currents: Complexes) -> Complexes:
        """What currents into the loaded nodes add to the voltage of every node."""
        if self._dense is not None:
            return self._dense @ currents
        everywhere = np.zeros((len(self._unloaded), currents.shape[1]), dtype=complex)
        everywhere[self._loaded] = currents
        return self._impedance_times(everywhere)

    def _iterate(self, power: Complexes) -> Complexes:
        unloaded = self._unloaded[self._loaded, None]
        currents = np.full_like(power, np.nan)
        steps, voltage = np.arange(power.shape[1]), unloaded
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):  # A diverging step stays NaN.
            for _ in range(MAX_ITERATIONS):
                current = np.conj(power / voltage)
                rise = self._rise(current)[self._loaded] if self._dense is None else self._dense_loaded @ current
                previous, voltage = voltage, unloaded + rise
                if (done := np.abs(voltage - previous).max(axis=0) < TOLERANCE_PU).any():
                    currents[:, steps[done]] = current[:, done]
                    steps, power, voltage = steps[~done], power[:, ~done], voltage[:, ~done]
                    if not len(steps):
                        break
            return self._unloaded[:, None] + self._rise(currents)
