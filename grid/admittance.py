"""The one place that reads pandapower's internals: its admittance matrices, and `runpp` in their terms."""

import copy
from math import sqrt
from typing import Any

import numpy as np
import pandapower as pp
from pandapower.auxiliary import ControllerNotConverged, LoadflowNotConverged, NetCalculationNotConverged
from pandapower.pypower.idx_brch import F_BUS, T_BUS
from pandapower.pypower.idx_bus import BASE_KV
from scipy import sparse

from ..core.arrays import Complexes, Floats
from ..core.errors import InputError
from .networks import LOW_VOLTAGE_KV, Feeder
from .topology import strands

_REGULATING = ("gen", "xward", "dcline", "svc", "ssc", "tcsc", "vsc", "controller")
_DIVERGED = (LoadflowNotConverged, ControllerNotConverged, NetCalculationNotConverged)


class Admittance:
    """A feeder as matrices over pandapower's nodes, in per unit."""

    def __init__(self, feeder: Feeder) -> None:
        self._net = net = copy.deepcopy(feeder.net)
        self._taps = net.trafo.tap_pos.copy()
        self._loads = pp.create_loads(net, list(feeder.home_buses), p_mw=0.0)
        nothing = np.zeros(len(self._loads))
        try:
            idle = self.runpp(nothing, nothing)
        except (ArithmeticError, LookupError, TypeError, ValueError, UserWarning) as error:
            raise InputError(f"grid.network: pandapower cannot solve it ({error!r}); try its diagnostic") from None
        if idle is None:
            raise InputError("grid.network: the power flow does not converge even without the homes")
        internal, node_of = net._ppc["internal"], net._pd2ppc_lookups["bus"]
        self.idle_voltage: Complexes = idle
        self.matrix = sparse.csr_array(internal["Ybus"])
        self.slack = np.asarray(internal["ref"])
        self.background: Complexes = np.asarray(internal["Sbus"])
        """The power that is injected at each node without the homes."""
        self.kva_per_unit = 1000 * float(internal["baseMVA"])
        self.home_nodes = node_of[list(feeder.home_buses)]
        self.constant_power = not (
            any(net[table].in_service.any() for table in _REGULATING if table in net)
            or net.load.filter(like="const_").fillna(0).to_numpy().any()
        )
        """Whether every injection is a fixed power, as the batched flow assumes."""

        strand = strands(net)
        buses = net.bus.index[(net.bus.vn_kv < LOW_VOLTAGE_KV) & net.res_bus.vm_pu.notna()]
        self.buses, self.bus_nodes = buses.tolist(), node_of[buses]
        self.bus_names = [f"bus {bus}" for bus in buses]
        self.bus_strands = [strand[bus] for bus in buses]
        self._read_branches(internal, strand)

    def _read_branches(self, internal: Any, strand: dict[int, int]) -> None:
        """Scale each end's current, so that its magnitude is the loading in percent that pandapower reports."""
        net, line, trafo = self._net, self._net.line, self._net.trafo
        line_ka = (line.max_i_ka * line.df * line.parallel).to_numpy()
        trafo_mva = (trafo.sn_mva * trafo.df * trafo.parallel).to_numpy()
        ranges = net._pd2ppc_lookups["branch"]
        branches = np.concatenate([np.arange(*ranges.get(table, (0, 0))) for table in ("line", "trafo")])
        live = internal["branch_is"][branches]
        rows = (np.cumsum(internal["branch_is"]) - 1)[branches[live]]
        ends = []
        for currents, end, side in ((internal["Yf"], F_BUS, "vn_hv_kv"), (internal["Yt"], T_BUS, "vn_lv_kv")):
            rated_ka = np.r_[line_ka, trafo_mva / (sqrt(3) * trafo[side].to_numpy())][live]
            base_kv = internal["bus"][internal["branch"][rows, end].real.astype(int), BASE_KV]
            scale = 100 * internal["baseMVA"] / (sqrt(3) * base_kv * rated_ka)
            ends.append(sparse.diags_array(scale) @ sparse.csr_array(currents)[rows])
        self.branch_ends = sparse.vstack(ends, format="csr")
        """Times the voltages: the loading of every branch at one end, then at the other."""
        line_mva = sqrt(3) * line_ka * net.bus.vn_kv[line.from_bus].to_numpy()
        self.rating_kva: Floats = 1000 * np.r_[line_mva, trafo_mva][live]
        names = [f"line {i}" for i in line.index] + [f"transformer {i}" for i in trafo.index]
        self.branch_names = [name for name, on in zip(names, live, strict=True) if on]
        # Busbars have the highest strand numbers, so the lower one is that of the cable.
        on_strand = [min(strand.get(a, 0), strand.get(b, 0)) for a, b in zip(line.from_bus, line.to_bus, strict=True)]
        self.branch_strands = np.r_[on_strand, -1 - np.arange(len(trafo))][live].tolist()

    def runpp(self, p_kw: Floats, q_kvar: Floats) -> Complexes | None:
        """The node voltages for one step by `pandapower.runpp`, afresh; None if it does not converge."""
        net = self._net
        net.load.loc[self._loads, "p_mw"], net.load.loc[self._loads, "q_mvar"] = p_kw / 1000, q_kvar / 1000
        net.trafo["tap_pos"] = self._taps
        try:
            pp.runpp(net, numba=False, run_control=bool(net.controller.in_service.any()))
        except _DIVERGED:
            return None
        voltage = np.array(net._ppc["internal"]["V"])
        return voltage if np.isfinite(voltage).all() else None
