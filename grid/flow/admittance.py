"""The one place that reads pandapower's internals: its admittance matrices, and its power flows in their terms."""

import copy
from math import sqrt
from typing import Any, ClassVar

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.auxiliary import (
    T012,
    ControllerNotConverged,
    LoadflowNotConverged,
    NetCalculationNotConverged,
    Tabc,
)
from pandapower.build_bus import _add_ext_grid_sc_impedance
from pandapower.pd2ppc import _pd2ppc
from pandapower.pf.runpp_3ph import _load_mapping
from pandapower.pypower.bustypes import bustypes
from pandapower.pypower.idx_brch import F_BUS, T_BUS
from pandapower.pypower.idx_bus import BASE_KV, VA, VM
from pandapower.pypower.makeYbus import makeYbus
from scipy import sparse

from ...core.arrays import Complexes, Ints
from ...core.errors import InputError
from .. import LOW_VOLTAGE_KV, PHASES
from ..checks import follows_voltage
from ..feeder import Feeder
from ..limits import COLLAPSED, ISLANDED, NON_FINITE
from ..topology import strands
from .branches import TABLES, rated_branches

REGULATING = ("gen", "xward", "dcline", "svc", "ssc", "tcsc", "vsc", "controller")
MAX_MISMATCH_KVA = 0.01
_DIVERGED = (LoadflowNotConverged, NetCalculationNotConverged)
_NEVER_SOLVED = "grid.network: the power flow does not converge even without the homes"
_SWITCHED = (("trafo", "tap_pos"), ("trafo3w", "tap_pos"), ("switch", "closed"), ("line", "in_service"))


class Admittance:
    """A balanced feeder as matrices over pandapower's nodes, in per unit.

    Whatever is by node, bus, branch or port has all of them for one phase, and then for the next. A port is where a
    home, or after those an element with a profile, draws on a phase.
    """

    phases: ClassVar[int] = 1
    matrix: sparse.csr_array
    slack: Ints
    """The rows of `matrix` whose voltage is given."""
    background: Complexes
    """The power that is injected at each node without the ports."""
    controllers_settled = True
    """Whether the network's controllers came to rest in the last step that pandapower solved."""

    def __init__(self, feeder: Feeder) -> None:
        self._net = net = copy.deepcopy(feeder.net)
        self._start = [(table, column, net[table][column].copy()) for table, column in _SWITCHED]
        self._controllers = copy.deepcopy(net.controller)
        self._buses = [*feeder.home_buses, *feeder.profiles.others.bus]
        try:
            net.sn_mva = min(net.sn_mva, 1)  # pandapower's tolerance is in per unit of this.
            self._create_loads()
            idle = self._afresh(nothing := np.zeros((self.phases, len(self._buses)), dtype=complex))
        except (ArithmeticError, LookupError, TypeError, ValueError, UserWarning, NotImplementedError) as error:
            raise InputError(f"grid.network: pandapower cannot solve it ({error!r}); try its diagnostic") from None
        if isinstance(idle, str):
            raise InputError(f"{_NEVER_SOLVED} ({idle})")
        self.idle_voltage: Complexes = idle
        self._nodes, node_of = len(idle) // self.phases, net._pd2ppc_lookups["bus"].copy()
        self.constant_power = not (
            any(net[table].in_service.any() for table in REGULATING if table in net)
            or follows_voltage(net)
            or net.user_pf_options.get("distributed_slack")
        )
        """Whether every injection is a fixed power, as the batched flow assumes."""
        internal, currents = self._read_matrices()
        self.kva_per_unit = 1000 * float(internal["baseMVA"])
        self.port_nodes = self._on_each_phase(node_of[self._buses]).reshape(self.phases, -1)
        buses = net.bus.index[(net.bus.vn_kv < LOW_VOLTAGE_KV) & (node_of[net.bus.index] < self._nodes)]
        strand = strands(net)
        self.buses, self.bus_nodes = buses.tolist(), self._on_each_phase(node_of[buses])
        self.bus_kv = net.bus.vn_kv[buses].to_numpy(dtype=float)
        self.bus_names = self._named([f"bus {bus}" for bus in buses])
        self.bus_strands = self._apart([strand[bus] for bus in buses])
        self._read_branches(internal, currents)
        if not self.balances(idle, nothing):
            raise InputError(f"{_NEVER_SOLVED} ({COLLAPSED})")

    def to_phases(self, own: Any, transposed: bool = False) -> Any:
        """From the coordinates of `matrix`."""
        return own

    def from_phases(self, by_phase: Any, transposed: bool = False) -> Any:
        return by_phase

    def runpp(self, kva: Complexes) -> Complexes | str:
        """The node voltages for one step by pandapower, afresh; or why there are none. Power is by phase and port."""
        found = self._afresh(kva)
        return found if isinstance(found, str) or self.balances(found, kva) else COLLAPSED

    def _afresh(self, kva: Complexes) -> Complexes | str:
        net = self._net
        for table, column, start in self._start:
            net[table][column] = start
        if len(self._controllers):
            net.controller = self._controllers.assign(object=list(map(copy.deepcopy, self._controllers.object)))
        try:
            voltage = self._solved(kva / 1000)
        except _DIVERGED:
            return COLLAPSED
        if len(voltage) != len(getattr(self, "idle_voltage", voltage)):
            return ISLANDED
        return voltage if np.isfinite(voltage).all() else NON_FINITE

    def balances(self, voltage: Complexes, kva: Complexes) -> bool:
        """Whether what `runpp` returned is a solution."""
        return True

    def _create_loads(self) -> None:
        self._loads = pp.create_loads(self._net, self._buses, p_mw=0.0)

    def _solved(self, mva: Complexes) -> Complexes:
        net = self._net
        net.load.loc[self._loads, "p_mw"], net.load.loc[self._loads, "q_mvar"] = mva[0].real, mva[0].imag
        try:
            pp.runpp(net, numba=False, run_control=bool(net.controller.in_service.any()))
            self.controllers_settled = True
        except ControllerNotConverged:  # The last of its power flows holds, for where the controllers then stood.
            self.controllers_settled = False
        return np.array(net._ppc["internal"]["V"])

    def _read_matrices(self) -> tuple[Any, list[sparse.csr_array]]:
        """And the currents into each branch, at one end and at the other."""
        internal = self._net._ppc["internal"]
        self.matrix, self.slack = sparse.csr_array(internal["Ybus"]), np.asarray(internal["ref"])
        self.background = np.asarray(internal["Sbus"])
        return internal, [sparse.csr_array(internal[end]) for end in ("Yf", "Yt")]

    def _read_branches(self, internal: Any, currents: list[sparse.csr_array]) -> None:
        ranges, phases = self._net._pd2ppc_lookups["branch"], self.phases
        numbers = np.concatenate([np.arange(*ranges.get(table, (0, 0))) for table in TABLES])
        live = internal["branch_is"][numbers]
        self.branches = branches = rated_branches(self._net)[live].reset_index(drop=True)
        rows = (np.cumsum(internal["branch_is"]) - 1)[numbers[live]]
        nodes = [internal["branch"][rows, end].real.astype(int) for end in (F_BUS, T_BUS)]
        base_ka = [phases * internal["baseMVA"] / (sqrt(3) * internal["bus"][own, BASE_KV]) for own in nodes]
        rows = (rows + len(internal["branch"]) * np.arange(phases)[:, None]).ravel()
        self.end_currents = sparse.vstack([end[rows] for end in currents], format="csr")
        """Times the voltages: the current into every branch at one end, then at the other."""
        self.end_nodes = np.concatenate([self._on_each_phase(own) for own in nodes])
        percent = [100 * ka / branches[key].to_numpy() for ka, key in zip(base_ka, ("from_ka", "to_ka"), strict=True)]
        self.branch_ends = sparse.csr_array(sparse.diags_array(np.tile(percent, phases).ravel()) @ self.end_currents)
        """The same, scaled so that its magnitude is the loading in percent that pandapower reports."""
        self.rating_kva = np.tile(branches.rating_kva.to_numpy() / phases, phases)
        self.branch_names, self.branch_strands = self._named(list(branches.element)), self._apart(list(branches.strand))

    def _on_each_phase(self, nodes: Ints) -> Ints:
        return np.asarray((nodes + self._nodes * np.arange(self.phases)[:, None]).ravel(), dtype=np.intp)

    def _named(self, names: list[str]) -> list[str]:
        return names if self.phases == 1 else [f"{name}, phase {phase}" for phase in PHASES for name in names]

    def _apart(self, strands: list[int]) -> list[int]:
        """Each phase of a cable is a strand of its own."""
        return [self.phases * strand + phase for phase in range(self.phases) for strand in strands]


class SequenceAdmittance(Admittance):
    """Three phases. Its `matrix` has the zero, positive and negative sequences, as `runpp_3ph` builds them."""

    phases = 3

    def to_phases(self, own: Any, transposed: bool = False) -> Any:
        return _mixed(Tabc.T if transposed else Tabc, own)

    def from_phases(self, by_phase: Any, transposed: bool = False) -> Any:
        return _mixed(T012.T if transposed else T012, by_phase)

    def balances(self, voltage: Complexes, kva: Complexes) -> bool:
        """`runpp_3ph` calls any result converged, however far it has strayed."""
        left = voltage * np.conj(self.to_phases(self.matrix @ self.from_phases(voltage))) - self.background
        np.add.at(left, self.port_nodes, kva / self.kva_per_unit)
        by_node = left.reshape(3, -1).sum(axis=0) + self._in_delta
        return bool(self.kva_per_unit * np.abs(np.delete(by_node, self.slack - self._nodes)).max() < MAX_MISMATCH_KVA)

    def _create_loads(self) -> None:
        net, first = self._net, pp.create_asymmetric_load(self._net, self._buses[0])
        self._loads = first + np.arange(len(self._buses))
        loads = net.asymmetric_load.loc[[first] * len(self._buses)].set_axis(self._loads).assign(bus=self._buses)
        net.asymmetric_load = pd.concat([net.asymmetric_load.drop(first), loads])

    def _solved(self, mva: Complexes) -> Complexes:
        net = self._net
        for phase, own in zip(PHASES, mva, strict=True):
            net.asymmetric_load.loc[self._loads, [f"p_{phase}_mw", f"q_{phase}_mvar"]] = np.c_[own.real, own.imag]
        with np.errstate(all="ignore"):  # It divides by the voltage of dead buses. Its result is checked.
            pp.runpp_3ph(net, numba=False)
        nodes = len(net._ppc1["internal"]["Ybus"].indptr) - 1
        buses = [net[f"_ppc{sequence}"]["bus"][:nodes] for sequence in range(3)]
        return np.asarray(self.to_phases(np.concatenate([b[:, VM] * np.exp(1j * np.radians(b[:, VA])) for b in buses])))

    def _read_matrices(self) -> tuple[Any, list[sparse.csr_array]]:
        net = self._net
        positive, negative = (_pd2ppc(net, sequence=sequence)[1] for sequence in (1, 2))
        _add_ext_grid_sc_impedance(net, negative)
        cases = (_pd2ppc(net, sequence=0)[1], positive, negative)
        matrices = zip(*(makeYbus(case["baseMVA"], case["bus"], case["branch"]) for case in cases), strict=True)
        self.matrix, *currents = (sparse.csr_array(sparse.block_diag(own)) for own in matrices)
        self.slack = self._nodes + np.asarray(bustypes(positive["bus"], positive["gen"])[0])
        in_delta, in_wye = _load_mapping(net, positive)
        self.background = -in_wye.ravel() / positive["baseMVA"]
        self._in_delta = in_delta.sum(axis=0) / positive["baseMVA"]
        self.constant_power &= not in_delta.any()
        out, into = (
            sparse.kron(mix, sparse.eye_array(size))
            for mix, size in ((Tabc, len(positive["branch"])), (T012, self._nodes))
        )
        return positive | {"branch_is": positive["internal"]["branch_is"]}, [
            sparse.csr_array(out @ end @ into) for end in currents
        ]


def _mixed(transform: Complexes, values: Complexes) -> Complexes:
    return np.asarray((transform @ values.reshape(3, -1)).reshape(values.shape))
