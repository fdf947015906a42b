"""The tables of a run folder, made from the model's days. docs/results.md explains their columns."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..grid.limits import Flow
from . import aggregator_tables, home_tables
from .model import DayResult, FeederModel
from .world import World

DEVICE_COLUMNS = ("load_kw", "pv_kw", "battery_kw", "ev_kw", "heat_pump_kw", "hot_water_kw", "appliance_kw")
SUMMED_COLUMNS = (
    "grid_kw",
    "grid_kvar",
    *DEVICE_COLUMNS,
    "planned_kw",
    "curtailed_kw",
    "shortfall_kwh",
    "discomfort_kh",
    "district_heat_kw",
    "emissions_kg",
)
READINGS = ("battery_soc", "ev_soc", "tank_soc", "tank_c", "buffer_c", "room_c")
VIOLATION_TOLERANCE = 1e-6


def tabulate(model: FeederModel) -> dict[str, pd.DataFrame]:
    world, results = model.world, model.results
    by_day = {
        "homes": _homes,
        "requests": _requests,
        "rounds": _rounds,
        "awards": _awards,
        "bids": aggregator_tables.bids,
        "positions": aggregator_tables.positions,
        "price_scenarios": aggregator_tables.price_scenarios,
        "demand_curves": aggregator_tables.demand_curves,
        "flexibility_curves": aggregator_tables.flexibility_curves,
        "services": home_tables.services,
        "targets": home_tables.targets,
        "envelopes": home_tables.envelopes,
    }
    tables = {name: _stack([make(world, result) for result in results]) for name, make in by_day.items()}
    feeder = _stack([_feeder(model, result) for result in results])
    cap_kw, ramp_kw = model.settings.dso.corridor(world.timeline, None).excess_kw(feeder.grid_kw.to_numpy())
    feeder["cap_excess_kw"], feeder["ramp_excess_kw"] = cap_kw, ramp_kw
    feeder["violated"] |= (np.maximum(cap_kw, ramp_kw) > VIOLATION_TOLERANCE) & model.settings.mechanism.acts
    return tables | {"feeder": feeder, "ledger": model.ledger.table(), "population": home_tables.population(world)}


def _stack(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([frame for frame in frames if len(frame)] or frames[:1], ignore_index=True)


def _homes(world: World, result: DayResult) -> pd.DataFrame:
    steps, names = result.day.steps, [resident.name for resident in world.residents]
    columns = {name: result.column(name) for name in SUMMED_COLUMNS}
    columns |= {name: result.column(name, np.nan) for name in READINGS}
    columns |= {
        "baseline_kw": result.trade.baseline_kw,
        "awarded_kw": result.trade.awarded_kw,
        "lower_limit_kw": np.array([award.lower_kw for award in result.awards]),
        "upper_limit_kw": np.array([award.upper_kw for award in result.awards]),
    }
    keys = {
        "time": result.day.timeline.utc.repeat(len(names)),
        "home": np.tile(names, steps),
        "bus": np.tile(world.feeder.home_buses, steps),
    }
    return pd.DataFrame(keys | {name: values[:, :steps].T.ravel() for name, values in columns.items()})


def _feeder(model: FeederModel, result: DayResult) -> pd.DataFrame:
    world, day, trade, limits = model.world, result.day, result.trade, model.settings.grid
    power_kw, kvar, today = result.column("grid_kw"), result.column("grid_kvar"), slice(day.steps)
    flow = world.power_flow.run(power_kw, kvar)
    nominated_kvar = np.array([plan.grid_kvar[today] for plan in trade.baselines])
    baseline = world.power_flow.run(trade.baseline_kw[:, today], nominated_kvar)
    usage, error_pu = limits.worst_usage(flow), np.full(day.steps, np.nan)
    worst = int(np.where(flow.converged, usage, -1).argmax())
    error_pu[worst] = world.power_flow.error_pu(power_kw[:, worst], kvar[:, worst])
    short, long = world.market.imbalance(world.prices.real(day), world.market.premium.real(day))
    columns = {
        "time": day.timeline.utc,
        **{name: result.column(name).sum(axis=0) for name in SUMMED_COLUMNS},
        "curtailed_kw": np.abs(result.column("curtailed_kw")).sum(axis=0),
        "position_kw": sum(dealings.position_kw for dealings in result.dealings.values()),
        "baseline_kw": trade.baseline_kw.sum(axis=0)[today],
        "awarded_kw": trade.awarded_kw.sum(axis=0)[today],
        "unmet_kw": trade.unmet_kw[today],
        "undelivered_kw": result.undelivered_kw,
        **_extremes(flow),
        **{f"baseline_{name}": values for name, values in _extremes(baseline).items()},
        "overload_kw": limits.overload_kw(flow, world.power_flow.grid.rating_kva),
        "converged": flow.converged,
        "violated": usage > 1 + VIOLATION_TOLERANCE,
        "runpp_error_pu": error_pu,
        "spot_per_kwh": world.prices.real(day)[today],
        "expected_spot_per_kwh": np.mean(
            [d.bid.terms.reference_per_kwh[today] for d in result.dealings.values()], axis=0
        ),
        "short_per_kwh": short[today],
        "long_per_kwh": long[today],
        "congestion_per_kwh": _strongest(trade.rows.located(trade.prices))[today] / day.horizon.hours,
        "carbon_kg_per_kwh": world.carbon.real(day)[today],
        "outside_c": world.weather.outside_c[day.window][today],
    }
    return pd.DataFrame(columns)


def _extremes(flow: Flow) -> dict[str, Floats]:
    return {
        "max_loading_percent": flow.loading_percent.max(axis=0, initial=0),
        "min_vm_pu": flow.vm_pu.min(axis=0),
        "max_vm_pu": flow.vm_pu.max(axis=0),
    }


def _strongest(by_home: Floats) -> Floats:
    return np.asarray(by_home[np.abs(by_home).argmax(axis=0), np.arange(by_home.shape[1])])


def _requests(world: World, result: DayResult) -> pd.DataFrame:
    """A row for each limit and step, from the tangents that the auction drew to it."""
    trade, rows, horizon = result.trade, result.trade.rows, result.day.horizon
    tangents = pd.DataFrame(
        {
            "day": horizon.utc[[0] * len(rows)],
            "time": horizon.utc[[request.step for request in rows.requests]],
            "kind": pd.Series([request.kind for request in rows.requests], dtype=str),
            "element": pd.Series([request.element for request in rows.requests], dtype=str),
            "requested_kw": rows.used_kw(trade.baseline_kw) - rows.limit_kw,
            "unmet_kw": np.maximum(rows.used_kw(trade.awarded_kw) - rows.limit_kw, 0),
            "price_per_kwh": trade.prices / horizon.hours,
        }
    )
    limits = tangents.groupby(["day", "time", "kind", "element"], as_index=False)
    return limits.agg({"requested_kw": "max", "unmet_kw": "max", "price_per_kwh": "sum"})


def _rounds(world: World, result: DayResult) -> pd.DataFrame:
    day = result.day.horizon.utc[0]
    rows = [{"day": day, "round": n} | asdict(r) for n, r in enumerate(result.trade.rounds, start=1)]
    return pd.DataFrame(rows, columns=["day", "round", "requests", "offers", "cost", "estimate", "unmet_kwh"])


def _awards(world: World, result: DayResult) -> pd.DataFrame:
    trade, names = result.trade, [resident.name for resident in world.residents]
    return pd.DataFrame({"day": result.day.horizon.utc[0], "home": names, "ask": trade.asks, "lapsing": trade.lapsing})
