"""AC power flow for many steps at once, and its sensitivities to each home's net load.

The DSO checks plans with it, and a run's results come from it. It is a fixed-point (Z-bus) iteration: the present
voltages give the currents that the loads draw, and those currents give the next voltages. The admittance matrix is the
same in every step, so it is factorised once, and all steps iterate together as a *batch*, with a column each.
pandapower solves the steps that the batch cannot, and every step of a network with regulating elements or
voltage-dependent loads.

Q(U) is the control by which PV inverters answer their voltage with reactive power. It is part of the iteration, which
is then damped.
"""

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
"""The most iterations without Q(U). With Q(U), it is divided by the damping factor."""
MAX_DENSE_NODES = 400
"""Up to this many loaded nodes, a dense impedance matrix is quicker than sparse triangular solves."""


class PowerFlow:
    """The power flow of one feeder, on one phase or three.

    It solves `V = V0 + Z conj(S / V)` in per unit. V0 is the voltage with nothing connected, Z the inverse of the
    admittance matrix without the slack, and S the power injected at each node.

    Throughout, `p_kw` is the net load by home and step. A *port* is where a home, or another element with a profile,
    draws power on one phase. The *loaded* nodes are those with a port or a constant load or generator; only they take
    part in the iteration.
    """

    def __init__(self, feeder: Feeder) -> None:
        self.grid = grid = SequenceAdmittance(feeder) if feeder.phases == 3 else Admittance(feeder)
        self._volt_var = feeder.volt_var
        self._home_nodes = grid.port_nodes[:, : len(feeder.home_buses)]
        self._ratings_kw = np.array(feeder.inverters_kw or [0.0] * len(feeder.home_buses))
        self._non_slack = np.setdiff1d(np.arange(grid.matrix.shape[0]), grid.slack)
        self._lu = splu(sparse.csc_matrix(grid.matrix[self._non_slack][:, self._non_slack]))
        slack_voltage = np.zeros_like(grid.idle_voltage)
        slack_voltage[grid.slack] = grid.from_phases(grid.idle_voltage)[grid.slack]
        slack_currents = grid.to_phases(grid.matrix @ slack_voltage)
        self.unloaded = grid.to_phases(slack_voltage) - self._impedance_times(slack_currents)
        """V0, the voltage of each node with no load or generator connected."""
        self._loaded = np.union1d(grid.port_nodes, np.flatnonzero(grid.background))
        ports = np.arange(grid.port_nodes.size)
        port_rows = np.searchsorted(self._loaded, grid.port_nodes.flat)
        # This matrix sums the ports at each loaded node, and turns kVA drawn into per-unit power injected.
        self._injection_per_kva = sparse.csr_array(
            (np.full(len(ports), -1 / grid.kva_per_unit), (port_rows, ports)), shape=(len(self._loaded), len(ports))
        )
        self._home_rows = np.searchsorted(self._loaded, self._home_nodes)
        self._dense_impedance: Complexes | None = None
        if len(self._loaded) <= MAX_DENSE_NODES:
            self._dense_impedance = self._voltage_rise(np.eye(len(self._loaded), dtype=complex))
            self._dense_impedance_at_loads = self._dense_impedance[self._loaded]

    def run(self, p_kw: Floats, background: Background, retry: bool = True) -> Flow:
        """Solve the power flow of every step. With `retry`, pandapower tries the steps that the batch cannot solve."""
        grid, pv_kw = self.grid, background.pv_kw
        kva = self._by_port(background.power_kva(p_kw), background.others_kva)
        finite = np.isfinite(kva).all(axis=(0, 1))
        if grid.constant_power:
            voltage = self._iterate(grid.background[self._loaded, None] + self._at_nodes(kva), pv_kw)
        else:
            voltage = np.full((len(self.unloaded), p_kw.shape[1]), np.nan, dtype=complex)
        status = [SOLVED] * len(finite)
        for step in np.flatnonzero(~np.isfinite(voltage).all(axis=0)).tolist():
            found: Complexes | str
            if not finite[step]:
                found = NON_FINITE
            elif retry or not grid.constant_power:
                found = self._by_pandapower(kva[..., step], pv_kw[..., step])
            else:
                found = COLLAPSED
            if isinstance(found, str):
                voltage[:, step] = np.nan
                status[step] = found
            else:
                voltage[:, step] = found
                status[step] = SOLVED if grid.controllers_settled else UNSETTLED
        # `branch_ends` gives currents in percent of the rating: all from ends, then all to ends. The worse end counts.
        loading_by_end = np.abs(grid.branch_ends @ voltage).reshape(2, -1, voltage.shape[1])
        return Flow(voltage, np.abs(voltage[grid.bus_nodes]), loading_by_end.max(axis=0), status)

    def inverter_kvar(self, flow: Flow, background: Background) -> Floats:
        """Return the reactive power that the PV inverters absorb under Q(U), by phase, home and step."""
        if self._volt_var is None:
            return np.zeros(background.pv_kw.shape)
        vm_pu, pv_kw = np.abs(flow.voltage[self._home_nodes]), background.pv_kw
        return np.nan_to_num(self._volt_var.kvar(vm_pu, pv_kw, self._rating_kw(pv_kw)))

    def error_pu(self, p_kw: Floats, background: Background) -> float:
        """Return the largest difference between a single step's voltages and those that pandapower finds.

        It is infinite if only this power flow converges, and 0 if neither does.
        """
        ours = self.run(p_kw, background)
        kva = background.power_kva(p_kw) + 1j * self.inverter_kvar(ours, background)
        if np.isfinite(kva).all():
            theirs = self.grid.runpp(self._by_port(kva, background.others_kva)[..., 0])
            if not isinstance(theirs, str):
                return float(np.abs(ours.voltage[:, 0] - theirs).max())
        return np.inf if ours.converged[0] else 0.0

    def sensitivities(self, voltage: Complexes, weights: Complexes, p_kw: Floats, background: Background) -> Floats:
        """Return the change of `Re(weights @ V)` per kW of each home's net load, by home and step.

        `voltage` is the solved flow at `p_kw`, and `weights` picks a quantity in each step; both are by node and step.
        The adjoint of the fixed-point iteration gives the sensitivities to all homes in one solve. It takes every
        injection but Q(U) as a fixed power, which is exact wherever the batch applies.

        Without Q(U), differentiating the iteration gives `dV = Z conj(dS / V - S dV / V^2)`. So the quantity changes by
        `Re(r @ conj(dS / V))`, where the adjoint `r` solves `r = Z^T (weights - conj(r) S / V^2)`.
        """
        grid = self.grid
        # A load of fixed power draws more current as its voltage falls. `feedback` is S / V^2, and 0 at the slack.
        feedback = np.conj(grid.to_phases(grid.matrix @ grid.from_phases(voltage))) / voltage
        # The slack's number within one phase. The reshaped view then sets it to 0 on every phase.
        slack_nodes = grid.slack % (len(voltage) // grid.phases)
        feedback.reshape(grid.phases, -1, voltage.shape[1])[:, slack_nodes] = 0
        stiffness = np.zeros(voltage.shape)  # The reactive power that Q(U) absorbs for each per unit of voltage.
        damping = 1.0
        if self._volt_var:
            rating_kw = self._rating_kw(background.pv_kw)
            slopes = self._volt_var.kvar_per_pu(np.abs(voltage[self._home_nodes]), background.pv_kw, rating_kw)
            stiffness[self._loaded] = -self._homes_at_nodes(slopes)
            damping = self._damping(rating_kw)
        # `response` is the adjoint: the change of the quantity per unit of current injected at each node.
        response = self._impedance_times(weights, transposed=True)
        for _ in range(round(MAX_ITERATIONS / damping)):
            total = weights - np.conj(response) * feedback
            if self._volt_var:
                # The inverters' answer: they absorb `stiffness * d|V|` more, with d|V| = Re(conj(V) dV) / |V|.
                total -= (response / np.conj(voltage)).imag * stiffness * np.conj(voltage) / np.abs(voltage)
            change = self._impedance_times(total, transposed=True) - response
            response = response + damping * change
            if (np.abs(change).max(axis=0) <= 1e-6 * np.abs(response).max(axis=0)).all():
                break
        return background.per_kw(-(response / np.conj(voltage))[self._home_nodes] / grid.kva_per_unit, p_kw)

    def _by_port(self, homes: np.ndarray, others: np.ndarray) -> np.ndarray:
        """Join the homes' power and that of the other elements into one array by phase, port and step.

        `others` is by element and step, and is spread evenly over the phases.
        """
        if not len(others):
            return homes
        phases = len(homes)
        return np.concatenate([homes, np.broadcast_to(others / phases, (phases, *others.shape))], axis=1)

    def _at_nodes(self, drawn: np.ndarray) -> np.ndarray:
        """Turn the kVA that the ports draw into the per-unit power injected, by loaded node and step."""
        return np.asarray(self._injection_per_kva @ drawn.reshape(-1, drawn.shape[-1]))

    def _homes_at_nodes(self, drawn: Floats) -> Floats:
        """Turn what the homes alone draw, by phase, home and step, into per-unit injections at the loaded nodes."""
        others = np.zeros((self.grid.port_nodes.shape[1] - drawn.shape[1], drawn.shape[2]))
        return self._at_nodes(self._by_port(drawn, others))

    def _rating_kw(self, pv_kw: Floats) -> Floats:
        """Return the inverters' ratings, spread over the phases as their output is, by phase, home and step.

        An inverter without output gets a rating of 0, and no rating is below the output.
        """
        output_kw = pv_kw.sum(axis=0)
        return np.asarray(pv_kw * np.maximum(self._ratings_kw[:, None] / np.maximum(output_kw, 1e-9), 1))

    def _impedance_times(self, currents: Complexes, transposed: bool = False) -> Complexes:
        """Multiply currents, by node and step, by the impedance matrix Z or by its transpose."""
        grid = self.grid
        rise = np.zeros_like(currents)
        if transposed:
            rise[self._non_slack] = self._lu.solve(grid.to_phases(currents, transposed)[self._non_slack], trans="T")
            return np.asarray(grid.from_phases(rise, transposed))
        rise[self._non_slack] = self._lu.solve(grid.from_phases(currents)[self._non_slack])
        return np.asarray(grid.to_phases(rise))

    def _voltage_rise(self, currents: Complexes) -> Complexes:
        """Return what currents into the loaded nodes add to the voltage of every node."""
        if self._dense_impedance is not None:
            return self._dense_impedance @ currents
        everywhere = np.zeros((len(self.unloaded), currents.shape[1]), dtype=complex)
        everywhere[self._loaded] = currents
        return self._impedance_times(everywhere)

    def _voltage_rise_at_loads(self, currents: Complexes) -> Complexes:
        """Return what currents into the loaded nodes add to the voltage of those nodes."""
        if self._dense_impedance is None:
            return self._voltage_rise(currents)[self._loaded]
        return self._dense_impedance_at_loads @ currents

    def _damping(self, rating_kw: Floats) -> float:
        """Return the share of each update that an iteration with Q(U) takes, so that it does not overshoot.

        It is 1 / (1 + gain), where the gain is the most voltage that the inverters' own answer to a unit change of
        voltage can bring.
        """
        assert self._volt_var is not None
        rated = np.nan_to_num(-self._homes_at_nodes(rating_kw)).max(axis=1, keepdims=True)
        rated_currents = rated * np.exp(1j * np.angle(self.unloaded[self._loaded, None]))
        return 1 / (1 + self._volt_var.steepness * float(np.abs(self._voltage_rise_at_loads(rated_currents)).max()))

    def _iterate(self, power: Complexes, pv_kw: Floats) -> Complexes:
        """Run the fixed-point iteration, and return the voltage by node and step, or NaN where it does not converge.

        `power` is the per-unit injection by loaded node and step. A step leaves the batch once it has converged.
        """
        unloaded = self.unloaded[self._loaded, None]
        voltage = np.broadcast_to(unloaded, power.shape)
        currents = np.full_like(power, np.nan)  # Filled in for each step as it converges.
        steps = np.arange(power.shape[1])  # Those still in the batch.
        curve = self._volt_var
        rating_kw = self._rating_kw(pv_kw) if curve else pv_kw
        damping = self._damping(rating_kw) if curve else 1.0
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):  # A diverging step stays NaN.
            for _ in range(round(MAX_ITERATIONS / damping)):
                injected = power
                if curve:
                    kvar = curve.kvar(np.abs(voltage[self._home_rows]), pv_kw[..., steps], rating_kw[..., steps])
                    injected = power + 1j * self._homes_at_nodes(kvar)
                current = np.conj(injected / voltage)
                change = unloaded + self._voltage_rise_at_loads(current) - voltage
                voltage = voltage + (damping * change if curve else change)
                done = np.abs(change).max(axis=0) < TOLERANCE_PU
                if done.any():
                    currents[:, steps[done]] = current[:, done]
                    steps, power, voltage = steps[~done], power[:, ~done], voltage[:, ~done]
                    if not len(steps):
                        break
            return np.asarray(self.unloaded[:, None] + self._voltage_rise(currents))

    def _by_pandapower(self, kva: Complexes, pv_kw: Floats) -> Complexes | str:
        """Solve one step with pandapower, and return the node voltages or the status that says why there are none.

        Q(U) is iterated around pandapower's power flow. `kva` is by phase and port, and `pv_kw` by phase and home.
        """
        if self._volt_var is None or not pv_kw.any():
            return self.grid.runpp(kva)
        homes = pv_kw.shape[1]
        rating_kw = self._rating_kw(pv_kw[..., None])
        damping = self._damping(rating_kw)
        kvar = np.zeros(kva.shape)
        for _ in range(round(MAX_ITERATIONS / damping)):
            voltage = self.grid.runpp(kva + 1j * kvar)
            if isinstance(voltage, str):
                return voltage
            change = self._volt_var.kvar(np.abs(voltage[self._home_nodes]), pv_kw, rating_kw[..., 0]) - kvar[:, :homes]
            if np.abs(change).max() < 1e-5:
                return voltage
            kvar[:, :homes] += damping * change
        return COLLAPSED
