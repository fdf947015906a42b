"""What a solved flow shows beside its limits: power and losses by branch, unbalance, and the verdict of EN 50160."""

from math import sqrt

import numpy as np

from ...core.arrays import Floats
from ..limits import Flow
from .admittance import Admittance

NOMINAL_V = 230
THREE_WIRE_BELOW_KV, CUSTOMERS_UP_TO_KV = 0.3, 0.5
USUAL_SHARE = 0.95
USUAL_PU, ALWAYS_PU = (0.9, 1.1), (0.85, 1.1)
MAX_UNBALANCE_PERCENT = 2
MEAN_MINUTES, WEEK_MINUTES = 10, 7 * 1440


def power_into_ends_kw(grid: Admittance, flow: Flow) -> Floats:
    """By end, branch and step. The two ends add up to the losses."""
    power = flow.voltage[grid.end_nodes] * np.conj(grid.end_currents @ flow.voltage)
    return np.asarray(grid.kva_per_unit * power.real.reshape(2, -1, power.shape[1]))


def reverse_kw(grid: Admittance, flow: Flow) -> Floats:
    """By step: what goes up through the transformers that feed low voltage; without any, into the external grid."""
    if (upper := grid.branches.feeds_low_voltage).any():
        down_kw = power_into_ends_kw(grid, flow)[0].reshape(grid.phases, len(upper), -1).sum(axis=0)[upper]
    else:
        own = grid.from_phases(flow.voltage)
        down_kw = grid.phases * grid.kva_per_unit * (own * np.conj(grid.matrix @ own))[grid.slack].real
    return np.asarray(np.maximum(-down_kw, 0).sum(axis=0))


def unbalance_percent(grid: Admittance, flow: Flow) -> Floats:
    """By bus and step: the negative-sequence voltage over the positive."""
    if grid.phases == 1:
        return 0 * flow.vm_pu
    _, positive, negative = np.split(np.abs(grid.from_phases(flow.voltage[grid.bus_nodes])), 3)
    return np.asarray(100 * negative / positive)


def per_nominal(vm_pu: Floats, rated_kv: float) -> Floats:
    """Turn a bus's voltages from per unit of its rating into per unit of EN 50160's 230 V.

    That is between phase and neutral, or in a three-wire system between phases. A bus at 690 V or so supplies no
    household, and keeps its own rating.
    """
    if rated_kv > CUSTOMERS_UP_TO_KV:
        return vm_pu
    supply_v = 1000 * rated_kv / (1 if rated_kv < THREE_WIRE_BELOW_KV else sqrt(3))
    return vm_pu * supply_v / NOMINAL_V


def meets_en50160(vm_pu: Floats, unbalance: Floats, step_minutes: int) -> bool:
    """Judge voltages in per unit of 230 V, at every bus and in every week.

    The last week may overlap the one before. An unsolved step fails the standard.
    """
    if (count := MEAN_MINUTES // step_minutes) > 1:
        vm_pu, unbalance = (x.reshape(len(x), -1, count).mean(axis=2) for x in (vm_pu, unbalance))
    steps, week = vm_pu.shape[1], WEEK_MINUTES // max(step_minutes, MEAN_MINUTES)
    usual = np.concatenate([(vm_pu >= USUAL_PU[0]) & (vm_pu <= USUAL_PU[1]), unbalance <= MAX_UNBALANCE_PERCENT])
    firsts = {min(first, max(steps - week, 0)) for first in range(0, steps, week)}
    always = ((vm_pu >= ALWAYS_PU[0]) & (vm_pu <= ALWAYS_PU[1])).all()
    return bool(always and all(usual[:, first : first + week].mean(axis=1).min() >= USUAL_SHARE for first in firsts))
