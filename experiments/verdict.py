"""The measures by which mechanisms are compared. docs/compare.md defines them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .gains import ROLES
from .measures import concentration, jain_index, rank_correlation
from .model import FeederModel


def verdict(model: FeederModel, tables: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
    feeder, hours = tables["feeder"], model.world.timeline.hours
    congestion_kw = feeder.excess_kw + feeder.curtailed_kw + feeder.dimmed_kw
    by_role = tables["gains"].groupby("role").gain.sum()
    return {
        "congestion_kwh": hours * congestion_kw.sum(),
        "moved_congestion_kwh": hours * congestion_kw[feeder.free_excess_kw == 0].sum(),
        "excess_kwh": hours * feeder.excess_kw.sum(),
        **_costs(model),
        "resource_cost": 0.0 - by_role.sum(),
        **{f"gain_{role}{'s' * (role != 'dso')}": by_role.get(role, 0.0) for role in ROLES},
        **{
            f"{name}_kwh": hours * feeder[f"{name}_kw"].sum()
            for name in ("ordered", "paid", "delivered", "relief", "rebound")
        },
        **_fairness(tables),
        **_market_power(tables["sellers"]),
    }


def _costs(model: FeederModel) -> dict[str, float | None]:
    """Each look-ahead but the last lapses, since the next day deals with those hours again."""
    results = model.results
    lapsed = sum(float(result.costs.lapsing.sum()) for result in results[:-1])
    cost, bounds = sum(float(r.costs.total.sum()) for r in results) - lapsed, [r.trade.bound for r in results]
    bound = central = None if None in bounds else sum(bound or 0.0 for bound in bounds) - lapsed
    if bests := [result.best for result in results if result.best]:
        proven = all(best.bound is not None for best in bests)
        central = (
            sum(best.bound or 0.0 for best in bests) - sum(best.lapsing for best in bests[:-1]) if proven else None
        )
    return {
        "flex_cost": cost,
        "flex_cost_bound": bound,
        "flex_cost_after_run": results[-1].costs.lapsing.sum(),
        "dso_cost_after_run": sum((contract.lapsing for contract in results[-1].outcome.contracts), 0.0),
        "central_cost": central,
        "gap_to_central": None if central is None else cost - central,
    }


def _fairness(tables: Mapping[str, pd.DataFrame]) -> dict[str, float | None]:
    """Among the homes with an EMS. Shares and energies are never negative, as Jain's index needs."""
    homes = tables["population"].set_index("home").query("controller == 'ems'")
    steps, gain = tables["homes"], tables["gains"].set_index("party").gain[homes.index]
    moved_kw = (steps.awarded_kw - steps.free_kw).abs() + steps.curtailed_kw.abs() + steps.dimmed_kw
    burden = (moved_kw.groupby(steps.home).sum() / steps.free_kw.abs().groupby(steps.home).sum().clip(lower=1e-9))[
        homes.index
    ]
    return {
        "burden_jain": jain_index(burden.to_numpy().round(6)),
        "burden_by_distance": rank_correlation(homes.distance_km, burden.round(6)),
        "gain_by_distance": rank_correlation(homes.distance_km, gain.round(6)),
    }


def _market_power(sellers: pd.DataFrame) -> dict[str, float | None]:
    return {
        "seller_hhi": concentration(sellers.groupby("seller").ordered_kwh.sum().to_numpy(dtype=float)),
        "pivotal_sellers": int(np.size(sellers.seller[sellers.pivotal.astype(bool)].unique())),
    }
