"""The tables of one day. docs/results.md explains their columns."""

from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from ....agents.dso.monitor import GridMonitor
from ....agents.home.devices.registry import reading_columns
from ....agents.home.wiring import KINDS
from ....core.arrays import Floats
from ....core.errors import PluginError
from ....grid import PHASES
from ....grid.flow.background import Background
from ....grid.flow.quality import reverse_kw
from ....grid.limits import Flow
from ....market.requests import RequestMatrix
from ...simulation.day_result import DayResult
from ...simulation.model import Simulation
from ...simulation.world import World
from ..storage.journal import DayTables
from . import aggregator_tables, flows, home_tables, market_tables
from .flows import PowerFlowCase
from .gains import gains
from .impact import VIOLATION_TOLERANCE, Impact

SUMMED_COLUMNS = (
    "grid_kw",
    "grid_kvar",
    *KINDS,
    "planned_kw",
    "curtailed_kw",
    "dimmed_kw",
    "shortfall_kwh",
    "discomfort_kh",
    "district_heat_kw",
    "emissions_kg",
)


BY_DAY = {
    "requests": market_tables.requests,
    "rounds": market_tables.rounds,
    "awards": market_tables.awards,
    "orders": market_tables.orders,
    "sellers": market_tables.sellers,
    "bids": aggregator_tables.bids,
    "positions": aggregator_tables.positions,
    "price_scenarios": aggregator_tables.price_scenarios,
    "demand_curves": aggregator_tables.demand_curves,
    "flexibility_curves": aggregator_tables.flexibility_curves,
    "services": home_tables.services,
    "targets": home_tables.targets,
    "envelopes": home_tables.envelopes,
}
STRAINED = ("strained_kw", *(f"strained_{field.name}" for field in fields(Background)))
"""The free plans and their backdrop in the steps that reinforcement would have to mend."""


def day_tables(model: Simulation) -> DayTables:
    """Of the day that it has just done."""
    world, result = model.world, model.result
    real, free = flows.realised(model, result), flows.free(model, result)
    impact = Impact(model.dso.security, real, result.day.timeline, [home.name for home in model.households])
    feeder, homes = _feeder(model, result, real, free).assign(**impact.by_step()), _homes(world, result, real)
    strained = (
        model.settings.grid.worst_usage(free.flow) > 1 + VIOLATION_TOLERANCE
    ) & model.settings.measures.reinforcement
    arrays = (free.power_kw, *vars(free.background).values())
    return {
        **{name: make(world, result) for name, make in BY_DAY.items()},
        **{name: values[..., strained] for name, values in zip(STRAINED, arrays, strict=True)},
        **impact.tables(),
        "homes": homes,
        "feeder": feeder,
        "totals": home_tables.totals(homes, world.timeline.hours),
        "days": market_tables.days(world, result),
        "ledger": result.ledger.table(),
        "gains": gains(model, result),
    }


def _homes(world: World, result: DayResult, real: PowerFlowCase) -> pd.DataFrame:
    steps, names = result.day.steps, [spec.name for spec in world.home_specs]
    columns = {name: result.column(name) for name in SUMMED_COLUMNS}
    columns |= {name: result.column(name, np.nan) for name in reading_columns()}
    columns |= {
        "free_kw": result.free_kw,
        "nominated_kw": result.trade.baseline_kw,
        "awarded_kw": result.trade.awarded_kw,
        "lower_limit_kw": np.array([award.terms.lower_kw + 0 * award.plan.grid_kw for award in result.outcome.awards]),
        "upper_limit_kw": np.array([award.terms.upper_kw + 0 * award.plan.grid_kw for award in result.outcome.awards]),
        "baseline_kw": result.dso_settlement.baseline_kw,
        "counterfactual_kw": result.counterfactual_kw,
        "congestion_per_kwh": _congestion_per_kwh(result),
    }
    kva = real.background.power_kva(real.power_kw) + 1j * world.power_flow.inverter_kvar(real.flow, real.background)
    columns["grid_kvar"] = kva.imag.sum(axis=0)
    for phase, own in zip(PHASES, kva, strict=True) if len(kva) > 1 else ():
        columns |= {f"grid_{phase}_kw": own.real, f"grid_{phase}_kvar": own.imag}
    for device in world.plugin_devices:
        added = {name: result.column(name, np.nan) for name in device.reading_columns()}
        _add(columns, {device.power_column(): result.column(device.power_column()), **added}, device.plugin_label())
    keys = {
        "time": result.day.timeline.utc.repeat(len(names)),
        "home": np.tile(names, steps),
        "bus": np.tile(world.feeder.home_buses, steps),
    }
    return pd.DataFrame(keys | {name: values[:, :steps].T.ravel() for name, values in columns.items()})


def _feeder(model: Simulation, result: DayResult, real: PowerFlowCase, alone: PowerFlowCase) -> pd.DataFrame:
    world, day, trade, limits = model.world, result.day, result.trade, model.settings.grid
    flow, free, today = real.flow, alone.flow, slice(day.steps)
    usage, error_pu = limits.worst_usage(flow), np.full(day.steps, np.nan)
    worst = int(np.where(flow.converged, usage, -1).argmax())
    error_pu[worst] = world.power_flow.error_pu(real.power_kw[:, [worst]], real.background[[worst]])
    inverter_kvar = world.power_flow.inverter_kvar(flow, real.background).sum(axis=(0, 1))
    short, long = world.market.imbalance(world.prices.real(day), world.market.premium.real(day))
    columns = {
        "time": day.timeline.utc,
        **{name: result.column(name).sum(axis=0) for name in SUMMED_COLUMNS},
        "grid_kvar": result.column("grid_kvar").sum(axis=0) + inverter_kvar,
        "inverter_kvar": inverter_kvar,
        "curtailed_kw": np.abs(result.column("curtailed_kw")).sum(axis=0),
        "position_kw": sum(
            aggregator_account.position_kw for aggregator_account in result.aggregator_accounts.values()
        ),
        "free_kw": result.free_kw.sum(axis=0)[today],
        "nominated_kw": trade.baseline_kw.sum(axis=0)[today],
        "awarded_kw": trade.awarded_kw.sum(axis=0)[today],
        "requested_kw": trade.rows.worst_by_step(trade.rows.excess_kw(trade.baseline_kw))[today],
        "offered_kw": (trade.offered_kw + 0 * trade.unmet_kw)[today],
        "unmet_kw": trade.unmet_kw[today],
        **_flexibility(model, result, real, alone),
        **_extremes(flow),
        **{f"free_{name}": values for name, values in _extremes(free).items()},
        "overload_kw": limits.overload_kw(flow, world.power_flow.grid.rating_kva),
        "reverse_kw": reverse_kw(world.power_flow.grid, flow),
        "converged": flow.converged,
        "status": flow.status,
        "runpp_error_pu": error_pu,
        "spot_per_kwh": world.prices.real(day)[today],
        "expected_spot_per_kwh": np.mean(
            [d.bid.terms.reference_per_kwh[today] for d in result.aggregator_accounts.values()], axis=0
        ),
        "short_per_kwh": short[today],
        "long_per_kwh": long[today],
        "congestion_per_kwh": _strongest(_congestion_per_kwh(result))[today],
        "carbon_kg_per_kwh": world.carbon.real(day)[today],
        "outside_c": world.weather.outside_c[day.window][today],
    }
    for device in world.plugin_devices:
        _add(columns, {device.power_column(): result.column(device.power_column()).sum(axis=0)}, device.plugin_label())
    return pd.DataFrame(columns)


def _add(columns: dict[str, Any], added: dict[str, Floats], label: str) -> None:
    """Add a plug-in device's columns to a table's, unless one of them has the name of another."""
    if taken := sorted(columns.keys() & added.keys()):
        raise PluginError(f"{label} would add the result column '{taken[0]}', which is taken; give it another name")
    columns.update(added)


def _flexibility(model: Simulation, result: DayResult, real: PowerFlowCase, alone: PowerFlowCase) -> dict[str, Floats]:
    """Relief is in the steps in which the counterfactual breaks a limit, and rebound in all others."""
    steps, statements, true_kw = result.day.steps, result.dso_settlement.statements, result.counterfactual_kw
    corridor, grid_kw = model.settings.dso.corridor(result.day.timeline, None), result.column("grid_kw")
    check, check_free = (
        GridMonitor(model.dso.security, corridor, c.background, 1 + VIOLATION_TOLERANCE).check for c in (real, alone)
    )
    # A ramp is relieved neither by less nor by more, so it has no direction.
    direction = np.sign(
        RequestMatrix([r for r in check_free(true_kw) if not r.ramp], *true_kw.shape).strongest().sum(axis=0)
    )
    broken = RequestMatrix(check(grid_kw), *grid_kw.shape)
    free = RequestMatrix(check_free(alone.power_kw), *grid_kw.shape)
    less_kw = (true_kw - grid_kw).sum(axis=0)
    names = ("ordered_kw", "paid_kw", "delivered_kw")
    return {name: sum((getattr(one, name) for one in statements), np.zeros(steps)) for name in names} | {
        "counterfactual_kw": true_kw.sum(axis=0),
        "excess_kw": broken.worst_by_step(broken.excess_kw(grid_kw)),
        "free_excess_kw": free.worst_by_step(free.excess_kw(alone.power_kw)),
        "relief_kw": direction * less_kw,
        "rebound_kw": np.maximum(-np.sign(direction.sum()) * less_kw, 0) * (direction == 0),
    }


def _extremes(flow: Flow) -> dict[str, Floats]:
    return {
        "max_loading_percent": flow.loading_percent.max(axis=0, initial=0),
        "min_vm_pu": flow.vm_pu.min(axis=0),
        "max_vm_pu": flow.vm_pu.max(axis=0),
    }


def _congestion_per_kwh(result: DayResult) -> Floats:
    if result.outcome.billed_per_kwh is not None:
        return result.outcome.billed_per_kwh
    return result.trade.rows.located(result.trade.prices) / result.day.horizon.hours


def _strongest(by_home: Floats) -> Floats:
    return np.asarray(by_home[np.abs(by_home).argmax(axis=0), np.arange(by_home.shape[1])])
