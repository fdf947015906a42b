"""Changes that let a network run as its author meant it. Each is made in place, and yields a note of what it did."""

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandapower as pp
from pandapower.auxiliary import ControllerNotConverged, LoadflowNotConverged, NetCalculationNotConverged
from pandapower.control import ConstControl, DiscreteTapControl

from .. import LOW_VOLTAGE_KV
from ..checks import some

MODEL_OPTIONS = (
    *("calculate_voltage_angles", "consider_line_temperature", "delta_q", "distributed_slack", "enforce_p_lims"),
    *("enforce_q_lims", "neglect_open_switch_branches", "switch_rx_ratio", "trafo_model", "trafo3w_losses"),
    "voltage_depend_loads",
)
"""Of a network's saved power-flow options, those that change its model. The others only choose how it is solved."""
LEAST_BAND_IN_STEPS = 1.2
"""A step moves the voltage by up to this many times its nominal share, so a band this wide always holds a tap."""
UNRATED_KA = 1e6


def repair_structure(net: Any) -> Iterator[str]:
    """Mend what the checks would refuse, though pandapower's power flow solves it."""
    for table in ("trafo", "trafo3w"):
        if "tap_dependency_table" not in net[table]:
            net[table]["tap_dependency_table"] = False  # Older files lack this column, and runpp warns without it.
        yield from _count_taps(net[table])
    yield from _keep_model_options(net)
    yield from _slack_generators(net)
    yield from _join_lines_without_impedance(net)
    yield from _unwatch_upstream_lines(net)


def repair_operation(net: Any) -> Iterator[str]:
    """Mend what holds for one snapshot, but not through whole days. The homes have left the network by now."""
    yield from _rest_stores(net)
    yield from _drop_time_series(net)
    yield from _widen_tap_bands(net)
    yield from _drop_failing_controllers(net)


def _count_taps(trafos: Any) -> Iterator[str]:
    """pandapower 3 passes over a tap changer without a type, which is how SimBench gives them."""
    taps = trafos.reindex(columns=["tap_pos", "tap_neutral", "tap_step_percent", "tap_side", "tap_changer_type"])
    untyped = taps.tap_changer_type.isna() | taps.tap_changer_type.isin(["", "None", "nan"])
    complete = taps.drop(columns="tap_changer_type").notna().all(axis=1)
    trafos["tap_changer_type"] = taps.tap_changer_type.astype(object).where(~(untyped & complete), "Ratio")
    moved = untyped & taps.tap_pos.notna() & (taps.tap_pos != taps.tap_neutral.fillna(0))
    if (moved & complete).any():
        yield f"the transformers {some(taps.index[moved & complete])} have no tap_changer_type; their tap_pos counts"
    if (moved & ~complete).any():
        yield f"the tap_pos of the transformers {some(taps.index[moved & ~complete])} has no effect, for lack of data"


def _keep_model_options(net: Any) -> Iterator[str]:
    saved = net.get("user_pf_options") or {}
    net["user_pf_options"] = {name: value for name, value in saved.items() if name in MODEL_OPTIONS}
    if dropped := [name for name in saved if name not in MODEL_OPTIONS]:
        yield f"the saved power-flow options {some(dropped)} are set aside"


def _slack_generators(net: Any) -> Iterator[str]:
    slacks = net.gen[net.gen.slack.astype(bool) & net.gen.in_service.astype(bool)]
    for slack in slacks.itertuples():
        pp.create_ext_grid(net, slack.bus, slack.vm_pu, name=slack.name)
    net.gen = net.gen.drop(slacks.index)
    if len(slacks):
        yield f"the slack generators {some(slacks.index)} are taken as external grids"


def _join_lines_without_impedance(net: Any) -> Iterator[str]:
    line, switch = net.line, net.switch
    short = line[(line.length_km == 0) | ((line.r_ohm_per_km == 0) & (line.x_ohm_per_km == 0))]
    at_short = (switch.et == "l") & switch.element.isin(short.index)
    opened = set(switch.element[at_short & ~switch.closed.astype(bool)])
    net.line, net.switch = line.drop(short.index), switch[~at_short].copy()
    for one in short.itertuples():
        pp.create_switch(net, one.from_bus, one.to_bus, "b", closed=bool(one.in_service) and one.Index not in opened)
    if len(short):
        yield f"the lines {some(short.index)} have no length or impedance, so an unrated switch joins their buses"


def _unwatch_upstream_lines(net: Any) -> Iterator[str]:
    upstream = net.bus.index[net.bus.vn_kv >= LOW_VOLTAGE_KV]
    unrated = ~(net.line.max_i_ka > 0) & net.line.from_bus.isin(upstream) & net.line.to_bus.isin(upstream)
    net.line.loc[unrated, "max_i_ka"] = UNRATED_KA
    if unrated.any():
        yield f"the lines {some(net.line.index[unrated])} above low voltage have no rating, and are not watched"


def _rest_stores(net: Any) -> Iterator[str]:
    active = net.storage.in_service.astype(bool) & (net.storage.p_mw * net.storage.scaling != 0)
    net.storage.loc[active, "p_mw"] = 0.0
    if active.any():
        yield (
            f"the stores {some(net.storage.index[active])} have no profile, and could not keep their power day and "
            "night, so they rest; for a constant power, make it a load or a generator"
        )


def _drop_time_series(net: Any) -> Iterator[str]:
    """A ConstControl does nothing in a single power flow, but would send every step the slow way."""
    if any(getattr(one, "data_source", None) is not None for one in net.controller.object):
        yield "the time series of its controllers are not followed, so their elements keep a constant power"
    net.controller = net.controller.loc[[not isinstance(one, ConstControl) for one in net.controller.object]]


def _widen_tap_bands(net: Any) -> Iterator[str]:
    for one in net.controller.object[net.controller.in_service.astype(bool)]:
        if not isinstance(one, DiscreteTapControl):
            continue
        step_pu = float(np.max(np.abs(net[one.element].tap_step_percent[one.element_index]))) / 100
        lower, upper = one.vm_lower_pu, one.vm_upper_pu
        if np.any(upper - lower < step_pu):
            margin_pu = np.maximum(LEAST_BAND_IN_STEPS * step_pu - (upper - lower), 0) / 2
            one.vm_lower_pu, one.vm_upper_pu = lower - margin_pu, upper + margin_pu
            yield (
                f"the voltage band of tap controller {one.index} is narrower than a tap step of {step_pu:g} pu, so the "
                f"tap would hunt; it is widened to {np.min(one.vm_lower_pu):.4g} to {np.max(one.vm_upper_pu):.4g} pu"
            )


def _drop_failing_controllers(net: Any) -> Iterator[str]:
    """Each is tried alone. One may act on a load that is now a home, or have lost its model on the way to a file."""
    for index in net.controller.index[net.controller.in_service.astype(bool)]:
        trial = copy.deepcopy(net)
        trial.controller["in_service"] = trial.controller.index == index
        try:
            pp.runpp(trial, numba=False, run_control=True)
        except (ControllerNotConverged, LoadflowNotConverged, NetCalculationNotConverged):
            continue
        except Exception as error:  # A controller raises whatever it meets.
            net.controller.loc[index, "in_service"] = False
            yield f"controller {index} cannot run ({error!r:.80}), and is left out"
