"""A run in a few numbers, and everything about it that a reader should be warned of."""

from collections.abc import Iterator, Mapping
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from ..market.ledger import DSO
from ..market.settlement import FLEXIBILITY_KINDS
from .measures import self_sufficiency
from .model import FeederModel

FORMAT_VERSION = 1
PACKAGES = ("feederflex", "highspy", "mesa", "numpy", "pandapower", "pyomo")
MAX_RUNPP_ERROR_PU = 1e-6
WIDE_GAP_SHARE, WIDE_GAP = 0.1, 0.25
"""A cost that is further than this share, plus this amount, from its bound is warned of."""


def summarise(model: FeederModel, tables: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
    feeder = tables["feeder"]
    hours, trades = model.world.timeline.hours, [result.trade for result in model.results]
    lapsed, bounds = sum(result.lapsed for result in model.results), [trade.bound for trade in trades]
    summary: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "mechanism": model.settings.mechanism.preset,
        "homes": len(model.homes),
        "steps": len(feeder),
        "peak_kw": feeder.grid_kw.max(),
        "baseline_peak_kw": feeder.baseline_kw.max(),
        "max_loading_percent": feeder.max_loading_percent.max(),
        "min_vm_pu": feeder.min_vm_pu.min(),
        "max_vm_pu": feeder.max_vm_pu.max(),
        "violated_steps": int(feeder.violated.sum()),
        "diverged_steps": int((~feeder.converged).sum()),
        "overload_kwh": hours * feeder.overload_kw.sum(),
        "curtailed_kwh": hours * feeder.curtailed_kw.sum(),
        "shortfall_kwh": feeder.shortfall_kwh.sum(),
        "discomfort_kh": feeder.discomfort_kh.sum(),
        "cap_excess_kw": feeder.cap_excess_kw.max(),
        "ramp_excess_kw": feeder.ramp_excess_kw.max(),
        "unmet_request_kwh": hours * feeder.unmet_kw.sum(),
        "undelivered_kwh": hours * feeder.undelivered_kw.sum(),
        "dso_cost": model.ledger.paid_by(DSO, FLEXIBILITY_KINDS),
        "flex_cost": sum(trade.asks.sum() for trade in trades) - lapsed,
        "flex_cost_bound": None if None in bounds else sum(bound or 0.0 for bound in bounds) - lapsed,
        "flex_cost_after_run": trades[-1].lapsing.sum(),
        **_of_the_homes(model, tables),
        "rounds": sum(len(trade.rounds) for trade in trades),
        "synthetic_prices": model.settings.prices.file is None,
        "synthetic_carbon": model.settings.carbon.file is None,
    }
    summary = {key: _plain(value) for key, value in summary.items()}
    warnings = [*model.world.notes, *_market_warnings(model, summary), *_physical_warnings(model, feeder, summary)]
    return summary | {"warnings": warnings, "versions": versions()}


def versions() -> dict[str, str]:
    return {name: version(name) for name in PACKAGES}


def _of_the_homes(model: FeederModel, tables: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
    hours, homes, services, targets = model.world.timeline.hours, *(tables[n] for n in ("homes", "services", "targets"))
    excess, gaps = (
        targets.adjusted - targets.target,
        [gap for home in model.homes for gap in home.planner.time_limit_gaps],
    )
    yearly = targets.kind == "net_kwh"
    return {
        "self_sufficiency": self_sufficiency(homes.grid_kw.to_numpy(), homes.pv_kw.to_numpy()),
        "emissions_kg": homes.emissions_kg.sum(),
        "service_offered_kwh": hours * float(services.offered_kw.sum()),
        "service_undelivered_kwh": hours * float(np.maximum(services.offered_kw - services.delivered_kw, 0).sum()),
        "peak_target_excess_kw": float(max(excess[~yearly], default=0)),
        "net_target_excess_kwh": float(excess[yearly & (targets.closes | (targets.day == targets.day.max()))].sum()),
        "time_limited_solves": len(gaps),
        "time_limit_gap": max(gaps, default=0.0),
        "steps_over_connection": sum(home.steps_over_connection for home in model.homes),
    }


def _plain(value: Any) -> Any:
    """JSON has no NaN, which is what remains if no step converged."""
    return (float(value) if np.isfinite(value) else None) if isinstance(value, float) else value


def _days(dates: list[Any]) -> str:
    return ", ".join(map(str, dates[:5])) + (f" and {len(dates) - 5} more days" if len(dates) > 5 else "")


def _market_warnings(model: FeederModel, summary: dict[str, Any]) -> Iterator[str]:
    results, rules = model.results, model.settings.mechanism
    for fallback in dict.fromkeys(r.bid.fallback for r in results if r.bid.fallback):
        dates = _days([r.day.date for r in results if r.bid.fallback == fallback])
        yield f"The price history was too short for the bids for {dates}; they used {fallback}."
    if late := [r for r in results if r.bid.unmet_kw > 0.01]:
        yield (
            f"No plans within the standing limits were found for the bids for {_days([r.day.date for r in late])}; "
            f"the position was cut by up to {max(r.bid.unmet_kw for r in late):.1f} kW."
        )
    if open_days := [r.day.date for r in results if not (r.trade.closed and r.bid.closed)]:
        yield f"An auction reached its round limit ({rules.round_limit}) on {_days(open_days)}."
    if unmet := [r for r in results if rules.acts and r.trade.bound is None]:
        yield (
            f"The market left requests unmet on {_days([r.day.date for r in unmet])}, by up to "
            f"{max(r.trade.unmet_kw.max() for r in unmet):.1f} kW (look-ahead included), so no bound is proven."
        )
    if reverse := [r.day.date for r in results if r.trade.bound_is_approximate]:
        yield f"On {_days(reverse)} export was limited: the bound is for linearised limits, and may be a bit high."
    offering = [n for n, home in enumerate(model.homes) if home.household.has_ems and home.household.settings.offers]
    if rules.acts and offering and not any(r.accounts[n].services for r in results for n in offering):
        yield "No home made an offer: none was called, or its price was too low, or its margin above its flexibility."
    cost, bound = summary["flex_cost"], summary["flex_cost_bound"]
    if bound is not None and cost > (1 + WIDE_GAP_SHARE) * bound + WIDE_GAP:
        yield f"The flexibility cost of {cost:.2f} EUR is well above its proven bound of {bound:.2f} EUR."


def _physical_warnings(model: FeederModel, feeder: pd.DataFrame, summary: dict[str, Any]) -> Iterator[str]:
    templates = {
        "diverged_steps": "The power flow did not converge in {} of the steps. They count as violated, and are missing "
        "from the loading, the voltages and the overload, which are therefore too mild.",
        "violated_steps": "The feeder was past a limit in {} of the steps.",
        "cap_excess_kw": "The standing cap was exceeded by up to {:.2f} kW.",
        "ramp_excess_kw": "The standing ramp was exceeded by up to {:.2f} kW in a step.",
        "curtailed_kwh": "The DSO curtailed {:.2f} kWh as a last resort.",
        "shortfall_kwh": "{:.2f} kWh of charging, hot water or appliance runs went unmet.",
        "discomfort_kh": "Rooms were outside their comfort band for {:.2f} kelvin-hours.",
        "service_undelivered_kwh": "{:.2f} kWh of what homes promised beside the market was not delivered.",
        "peak_target_excess_kw": "A home's peak was {:.2f} kW above its monthly target, which was raised to it.",
        "net_target_excess_kwh": "Yearly net-energy targets are out of reach by {:.2f} kWh in all, and were adjusted.",
        "time_limited_solves": "{} of the home solves reached the time limit, and kept the best plan found by then: "
        f"at most {summary['time_limit_gap']:.4g} EUR from the best.",
        "steps_over_connection": "Homes went beyond their connection's limit in {} of their steps.",
    }
    for key, template in templates.items():
        if (amount := summary[key]) > 1e-6:
            yield template.format(amount).replace(" 0.00 ", " under 0.01 ")
    if (error_pu := feeder.runpp_error_pu.max()) > MAX_RUNPP_ERROR_PU:
        yield f"The batched power flow differs from pandapower's runpp by {error_pu:.1e} pu in a day's worst step."


def in_words(summary: dict[str, Any]) -> list[tuple[str, str]]:
    """The closing table of the command line and the report."""

    def shown(key: str, form: str) -> str:
        return "unknown" if summary[key] is None else form.format(summary[key])

    bound = "none proven" if summary["flex_cost_bound"] is None else shown("flex_cost_bound", "{:.2f} EUR")
    return [
        ("Peak in the homes' free plans", shown("baseline_peak_kw", "{:.0f} kW")),
        ("Peak as it happened", shown("peak_kw", "{:.0f} kW")),
        ("Highest loading of a line or transformer", shown("max_loading_percent", "{:.1f} %")),
        ("Lowest and highest voltage", f"{shown('min_vm_pu', '{:.3f}')} and {shown('max_vm_pu', '{:.3f}')} pu"),
        ("Steps past a limit", f"{summary['violated_steps']} of {summary['steps']}"),
        ("Overload, summed over lines and transformers", shown("overload_kwh", "{:.1f} kWh")),
        ("Cut by the DSO as a last resort", shown("curtailed_kwh", "{:.1f} kWh")),
        ("Needs left unmet", shown("shortfall_kwh", "{:.1f} kWh")),
        ("Rooms outside the comfort band", shown("discomfort_kh", "{:.1f} K h")),
        ("Consumption that the homes met themselves", shown("self_sufficiency", "{:.1%}").replace("%", " %")),
        (
            "Emissions of imports" + ", estimated from prices" * summary["synthetic_carbon"],
            shown("emissions_kg", "{:.0f} kg"),
        ),
        ("What flexibility cost the homes", shown("flex_cost", "{:.2f} EUR")),
        ("Of that, for the morning after the run", shown("flex_cost_after_run", "{:.2f} EUR")),
        ("The least it could have cost, day by day", bound),
        ("What the DSO paid, less penalties", shown("dso_cost", "{:.2f} EUR")),
    ]
