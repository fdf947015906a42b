"""Correa-Florez 2018: what devices save an aggregator, what caps and ramps cost it, and its curves."""

from datetime import date
from itertools import product

import numpy as np
import pandas as pd

from ...agents.aggregator.curves import hours_of, own_price_curves, supply_curve
from ...agents.aggregator.position import BestPosition, Portfolio
from ...agents.aggregator.settings import BiddingKeys
from ..report.chart import CASES, FREE, REAL, Chart, blank
from .evora import HEATER, TIMEZONE, Evora
from .stand_ins import first_day
from .study import Study, change_percent

TITLE = "Correa-Florez et al. 2018: an aggregator under uncertainty, caps and ramps"
CITATION = (
    'C. A. Correa-Florez, A. Michiorri, A. Gerossier and G. Kariniotakis, "Day-Ahead Management of Smart Homes '
    'Considering Uncertainty and Grid Flexibilities", MEDPOWER, 2018.'
)
UNUSED = ("days", "carbon", "load")

DAY = date(2017, 12, 5)
"""The paper names no day. Its prices are from late 2017."""
DETERMINISTIC, HYBRID = BiddingKeys(strategy="deterministic", control="direct"), BiddingKeys(control="direct")
DEVICES = {
    "PV alone": (False, False, 19.41),
    "with water heaters": (False, True, 19.28),
    "with batteries": (True, False, 18.67),
    "with both": (True, True, 18.54),
}
"""Whether batteries and heaters store, and the paper's cost."""
PAPER_HYBRID = 24.92
CAPS_KW, RAMPS_KW_PER_H = (70, 50, 30), (60, 30, 10)
TABLE_I = {(30, 10): 25.49, (70, 30): 24.97, (30, 30): 25.40, (50, 60): 24.98, (50, 10): 25.20}
"""The cells that the paper's text gives."""
CURVE_HOURS, CURVE_POINTS = (14, 21), 12

Limited = dict[tuple[int, int], BestPosition]


def run(study: Study) -> None:
    evora = Evora(study, first_day(study, DAY, 1, weekday=True))
    study.warnings.append("The homes' load and hot water are synthetic.")
    study.compare("A water heater's time constant, h", 197.8, HEATER.time_constant_h, "568 K/kW times 0.3483 kWh/K")
    study.tell("the four device cases")
    devices = {
        case: evora.portfolio(DETERMINISTIC, *given[:2]).best(evora.terms(DETERMINISTIC))
        for case, given in DEVICES.items()
    }
    for case, outcome in devices.items():
        study.compare(f"Cost {case}, EUR", DEVICES[case][2], outcome.cost, "Deterministic" * (case == "PV alone"))
    study.compare("Cost with both, % change", -4.5, change_percent(devices["with both"].cost, devices["PV alone"].cost))
    study.compare("Highest position with both, kW", 90, devices["with both"].position_kw.max())
    study.tell("caps and ramps")
    direct = evora.portfolio(HYBRID)
    free = direct.best(evora.terms(HYBRID))
    limited = {limits: direct.best(evora.terms(HYBRID, *limits)) for limits in product(CAPS_KW, RAMPS_KW_PER_H)}
    _compare_limits(study, evora, free, limited)
    _draw_positions(study, evora, devices, free, limited)
    study.tell("the curves")
    _curves(study, evora, direct, free)


def _compare_limits(study: Study, evora: Evora, free: BestPosition, limited: Limited) -> None:
    note = f"Both Gammas are {HYBRID.gamma_load}; the paper does not give them"
    study.compare("Cost of the hybrid bid, EUR", PAPER_HYBRID, free.cost, note)
    decomposed, rows = evora.portfolio(HYBRID.model_copy(update={"control": "decomposed"})), []
    for (cap_kw, ramp), outcome in limited.items():
        terms, words = evora.terms(HYBRID, cap_kw, ramp), f"{cap_kw} kW and {ramp} kW/h"
        missed_kw = float(np.max(terms.corridor.excess_kw(outcome.net_kw)))
        rows.append((cap_kw, ramp, outcome.cost, decomposed.best(terms).cost, missed_kw))
        note = f"No plan keeps these limits: the closest misses them by up to {missed_kw:.1f} kW" * (missed_kw > 0.01)
        study.compare(f"Cost within {words}, EUR", TABLE_I.get((cap_kw, ramp)), outcome.cost, note)
        study.found.notes += [f"Within {words}: {note}."] * bool(note)
    study.compare("Cost within 30 kW and 10 kW/h, % change", 2.3, change_percent(limited[30, 10].cost, free.cost))
    study.tables["limits"] = table = pd.DataFrame(
        rows, columns=["cap_kw", "ramp_kw_per_h", "cost", "decomposed_cost", "missed_kw"]
    )
    widest = 100 * (table.decomposed_cost / table.cost - 1).abs().max()
    study.compare("Decomposed against direct bidding, widest % difference", None, widest, "Over those nine cases")


def _draw_positions(
    study: Study, evora: Evora, devices: dict[str, BestPosition], free: BestPosition, limited: Limited
) -> None:
    times, prices = pd.DataFrame({"time": evora.day.horizon.utc}), evora.expectations(HYBRID).prices
    named = {f"{cap_kw} kW, {ramp} kW/h": outcome for (cap_kw, ramp), outcome in limited.items()}
    cases = (
        times.assign(case=case, position_kw=o.position_kw) for case, o in {**devices, "hybrid": free, **named}.items()
    )
    study.tables["steps"] = pd.concat(cases, ignore_index=True)
    scenarios = Chart(times, TIMEZONE, "EUR/MWh")
    for number, spot in enumerate(prices.spot):
        scenarios.line(1000 * spot, "Scenarios", FREE, legendgroup="scenarios", showlegend=not number)
    scenarios.line(1000 * prices.mean_spot, "Their mean", REAL)
    study.show("Price scenarios", "From the same weekday in the last three months.", scenarios.figure)
    for title, number, shown in (
        ("Positions by device", 3, devices),
        ("Positions by cap", 4, {"No limits": free} | {n: o for n, o in named.items() if n.endswith(" 30 kW/h")}),
        ("Positions by ramp", 5, {"No limits": free} | {n: o for n, o in named.items() if n.startswith("50 kW")}),
    ):
        chart = Chart(times, TIMEZONE, "Day-ahead position, kW")
        for (case, outcome), colour in zip(shown.items(), CASES, strict=False):
            chart.line(outcome.position_kw, case[0].upper() + case[1:], colour)
        study.show(title, f"As the paper's figure {number}.", chart.figure)


def _curves(study: Study, evora: Evora, portfolio: Portfolio, planned: BestPosition) -> None:
    terms = evora.terms(HYBRID)
    spot_range = evora.expectations(HYBRID).spot_range
    steps = dict(hours_of(evora.day.horizon))
    demand = blank("Position, kW", "Price, EUR/MWh")
    supply = blank("Position, kW", "The least that it must be paid, EUR")
    rows = []
    for hour, colour in zip(CURVE_HOURS, CASES[2:], strict=False):
        (curve,) = own_price_curves(portfolio, terms, steps[hour], spot_range, CURVE_POINTS)
        points = supply_curve(portfolio, terms, planned, steps[hour], CURVE_POINTS)
        planned_kw = planned.net_kw[curve.step]
        drawn_kw, costs = [planned_kw + point.kw for point in points], [point.cost for point in points]
        style = {"name": f"{hour}:00", "line_color": colour, "mode": "lines+markers"}
        demand.add_scatter(x=curve.kw, y=1000 * curve.per_kwh, **style)
        supply.add_scatter(x=drawn_kw, y=costs, **style)
        rows += [("demand", hour, kw, price, np.nan) for kw, price in zip(curve.kw, curve.per_kwh, strict=True)]
        rows += [("flexibility", hour, kw, np.nan, cost) for kw, cost in zip(drawn_kw, costs, strict=True)]
        study.compare(f"Planned purchase at {hour}:00, kW", 19.5 if hour == 21 else None, planned_kw)
        study.compare(f"Demand at {hour}:00 and the 10 % price, kW", None, curve.kw[0])
        study.compare(f"Demand at {hour}:00 and the 90 % price, kW", None, curve.kw[-1])
    study.tables["curves"] = pd.DataFrame(rows, columns=["kind", "hour", "kw", "price_per_kwh", "cost"])
    study.show("Demand bid curves", "As figure 6: each hour's price from its 10 % to its 90 % quantile.", demand)
    study.show("Flexibility supply curves", "As figure 7. The pay is zero at the planned position.", supply)
