"""AC power flow for many steps at once: a fixed-point iteration on an admittance matrix factorised once."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...core.arrays import Complexes, Floats
from ..feeder import Feeder
from ..limits import COLLAPSED, NON_FINITE, SOLVED, UNSETTLED, Flow
from .admittance import Admittance, SequenceAdmittance
from .background import Background

TOLERANCE_PU = 1e-9
MAX_ITERATIONS = 60
"""Without Q(U). With it, the steps are damped and as many times more."""
MAX_DENSE_NODES = 400
"""Up to this many loaded nodes, a dense impedance matrix is quicker than sparse triangular solves."""


class PowerFlow:
    """Solves `V = V0 + Z conj(S / V)` on one phase or three, where V0 is the voltage with nothing connected."""

    def __init__(self, feeder: Feeder) -> None:
        self.grid = grid = (SequenceAdmittance if feeder.phases == 3 else Admittance)(feeder)
        self._volt_var, self._home_nodes = feeder.volt_var, grid.port_nodes[:, : len(feeder.home_buses)]
        self._ratings_kw = np.array(feeder.inverters_kw or [0.0] * len(feeder.home_buses))
        self._free = np.setdiff1d(np.arange(grid.matrix.shape[0]), grid.slack)
        self._lu = splu(sparse.csc_matrix(grid.matrix[self._free][:, self._free]))
        given = np.zeros_like(grid.idle_voltage)
        given[grid.slack] = grid.from_phases(grid.idle_voltage)[grid.slack]
        self.unloaded = grid.to_phases(given) - self._impedance_times(grid.to_phases(grid.matrix @ given))
        self._loaded = np.union1d(grid.port_nodes, np.flatnonzero(grid.background))
        ports = np.arange(grid.port_nodes.size)
        self._injected = sparse.csr_array(
            (np.full(len(ports), -1 / grid.kva_per_unit), (np.searchsorted(self._loaded, grid.port_nodes.flat), ports)),
            shape=(len(self._loaded), len(ports)),
        )
        self._home_rows = np.searchsorted(self._loaded, self._home_nodes)
        self._dense: Complexes | None = None
        if len(self._loaded) <= MAX_DENSE_NODES:
            self._dense = self._rise(np.eye(len(self._loaded), dtype=complex))
            self._dense_loaded = self._dense[self._loaded]

    def run(self, p_kw: Floats, background: Background, retry: bool = True) -> Flow:
        """Power is by home and step. With `retry`, pandapower tries the steps that the batch cannot solve."""
        grid, kva = self.grid, self._ports(background.power_kva(p_kw), background.others_kva)
        finite, pv_kw = np.isfinite(kva).all(axis=(0, 1)), background.pv_kw
        if grid.constant_power:
            voltage = self._iterate(grid.background[self._loaded, None] + self._at_nodes(kva), pv_kw)
        else:
            voltage = np.full((len(self.unloaded), p_kw.shape[1]), np.nan, dtype=complex)
        status = [SOLVED] * len(finite)
        for step in np.flatnonzero(~np.isfinite(voltage).all(axis=0)).tolist():
            tried = finite[step] and (retry or not grid.constant_power)
            found = self._by_pandapower(kva[..., step], pv_kw[..., step]) if tried else COLLAPSED
            if isinstance(found, str):
                voltage[:, step], status[step] = np.nan, found if finite[step] else NON_FINITE
            else:
                voltage[:, step], status[step] = found, SOLVED if grid.controllers_settled else UNSETTLED
        ends = np.abs(grid.branch_ends @ voltage).reshape(2, -1, voltage.shape[1])
        return Flow(voltage, np.abs(voltage[grid.bus_nodes]), ends.max(axis=0), status)

    def inverter_kvar(self, flow: Flow, background: Background) -> Floats:
        """What Q(U) absorbs, by phase, home and step."""
        if self._volt_var is None:
            return np.zeros(background.pv_kw.shape)
        vm_pu, pv_kw = np.abs(flow.voltage[self._home_nodes]), background.pv_kw
        return np.nan_to_num(self._volt_var.kvar(vm_pu, pv_kw, self._rating_kw(pv_kw)))

    def error_pu(self, p_kw: Floats, background: Background) -> float:
        """How far a single step's voltages are from pandapower's; infinite if only one of the two converges."""
        ours = self.run(p_kw, background)
        kva = background.power_kva(p_kw) + 1j * self.inverter_kvar(ours, background)
        if not np.isfinite(kva).all() or isinstance(
            theirs := self.grid.runpp(self._ports(kva, background.others_kva)[..., 0]), str
        ):
            return np.inf if ours.converged[0] else 0.0
        return float(np.abs(ours.voltage[:, 0] - theirs).max())

    def sensitivities(self, voltage: Complexes, weights: Complexes, p_kw: Floats, background: Background) -> Floats:
        """For each column, the change of `Re(weights @ V)` per kW of each home, by the adjoint of the iteration.

        It takes every injection but Q(U) as a fixed power, which is exact where the batched flow applies.
        """
        grid, stiffness, damping = self.grid, np.zeros(voltage.shape), 1.0
        feedback = np.conj(grid.to_phases(grid.matrix @ grid.from_phases(voltage))) / voltage
        feedback.reshape(grid.phases, -1, voltage.shape[1])[:, grid.slack % (len(voltage) // grid.phases)] = 0
        if self._volt_var:
            rating_kw = self._rating_kw(background.pv_kw)
            slopes = self._volt_var.kvar_per_pu(np.abs(voltage[self._home_nodes]), background.pv_kw, rating_kw)
            stiffness[self._loaded], damping = -self._homes_at_nodes(slopes), self._damping(rating_kw)
        response = self._impedance_times(weights, transposed=True)
        for _ in range(round(MAX_ITERATIONS / damping)):
            total = weights - np.conj(response) * feedback
            if self._volt_var:
                total -= (response / np.conj(voltage)).imag * stiffness * np.conj(voltage) / np.abs(voltage)
            change = self._impedance_times(total, transposed=True) - response
            response = response + damping * change
            if (np.abs(change).max(axis=0) <= 1e-6 * np.abs(response).max(axis=0)).all():
                break
        return background.per_kw(-(response / np.conj(voltage))[self._home_nodes] / grid.kva_per_unit, p_kw)

    def _ports(self, homes: np.ndarray, others: np.ndarray) -> np.ndarray:
        """By phase, port and step."""
        if not len(others):
            return homes
        return np.concatenate([homes, np.broadcast_to(others / len(homes), (len(homes), *others.shape))], axis=1)

    def _at_nodes(self, drawn: np.ndarray) -> np.ndarray:
        """From what the ports draw to what the loaded nodes inject, in per unit."""
        return np.asarray(self._injected @ drawn.reshape(-1, drawn.shape[-1]))

    def _homes_at_nodes(self, drawn: Floats) -> Floats:
        """The same for what the homes alone draw, by phase, home and step."""
        others = np.zeros((self.grid.port_nodes.shape[1] - drawn.shape[1], drawn.shape[2]))
        return self._at_nodes(self._ports(drawn, others))

    def _rating_kw(self, pv_kw: Floats) -> Floats:
        """The inverters' ratings, spread over the phases as their output is. One that gives nothing has none."""
        output_kw = pv_kw.sum(axis=0)
        return np.asarray(pv_kw * np.maximum(self._ratings_kw[:, None] / np.maximum(output_kw, 1e-9), 1))

    def _impedance_times(self, currents: Complexes, transposed: bool = False) -> Complexes:
        grid, rise = self.grid, np.zeros_like(currents)
        into, out = (grid.to_phases, grid.from_phases) if transposed else (grid.from_phases, grid.to_phases)
        rise[self._free] = self._lu.solve(into(currents, transposed)[self._free], trans="T" if transposed else "N")
        return np.asarray(out(rise, transposed))

    def _rise(self, currents: Complexes) -> Complexes:
        """What currents into the loaded nodes add to the voltage of every node."""
        if self._dense is not None:
            return self._dense @ currents
        everywhere = np.zeros((len(self.unloaded), currents.shape[1]), dtype=complex)
        everywhere[self._loaded] = currents
        return self._impedance_times(everywhere)

    def _rise_at_loads(self, currents: Complexes) -> Complexes:
        return self._rise(currents)[self._loaded] if self._dense is None else self._dense_loaded @ currents

    def _damping(self, rating_kw: Floats) -> float:
        """Q(U) would overshoot by the voltage that its own answer to a change of voltage brings."""
        assert self._volt_var is not None
        rated = np.nan_to_num(-self._homes_at_nodes(rating_kw)).max(axis=1, keepdims=True)
        turned = rated * np.exp(1j * np.angle(self.unloaded[self._loaded, None]))
        return 1 / (1 + self._volt_var.steepness * float(np.abs(self._rise_at_loads(turned)).max()))

    def _iterate(self, power: Complexes, pv_kw: Floats) -> Complexes:
        unloaded, currents = self.unloaded[self._loaded, None], np.full_like(power, np.nan)
        steps, voltage, curve = np.arange(power.shape[1]), np.broadcast_to(unloaded, power.shape), self._volt_var
        rating_kw = self._rating_kw(pv_kw) if curve else pv_kw
        damping = self._damping(rating_kw) if curve else 1.0
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):  # A diverging step stays NaN.
            for _ in range(round(MAX_ITERATIONS / damping)):
                injected = power
                if curve:
                    kvar = curve.kvar(np.abs(voltage[self._home_rows]), pv_kw[..., steps], rating_kw[..., steps])
                    injected = power + 1j * self._homes_at_nodes(kvar)
                current = np.conj(injected / voltage)
                change = unloaded + self._rise_at_loads(current) - voltage
                voltage = voltage + (damping * change if curve else change)
                if (done := np.abs(change).max(axis=0) < TOLERANCE_PU).any():
                    currents[:, steps[done]] = current[:, done]
                    steps, power, voltage = steps[~done], power[:, ~done], voltage[:, ~done]
                    if not len(steps):
                        break
            return np.asarray(self.unloaded[:, None] + self._rise(currents))

    def _by_pandapower(self, kva: Complexes, pv_kw: Floats) -> Complexes | str:
        """Solve one step by pandapower, with Q(U) settled around it. `kva` is by port, and `pv_kw` by home."""
        if self._volt_var is None or not pv_kw.any():
            return self.grid.runpp(kva)
        rating_kw, homes = self._rating_kw(pv_kw[..., None]), pv_kw.shape[1]
        damping, kvar = self._damping(rating_kw), np.zeros(kva.shape)
        for _ in range(round(MAX_ITERATIONS / damping)):
            if isinstance(voltage := self.grid.runpp(kva + 1j * kvar), str):
                return voltage
            change = self._volt_var.kvar(np.abs(voltage[self._home_nodes]), pv_kw, rating_kw[..., 0]) - kvar[:, :homes]
            if np.abs(change).max() < 1e-5:
                return voltage
            kvar[:, :homes] += damping * change
        return COLLAPSED
