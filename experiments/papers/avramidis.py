"""Avramidis 2021: a year as a smart, a sustainable and a grid-friendly home."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from ...agents.home.methods.grid_friendly import limits_kw, request_probability
from ..report.chart import BID, CASES, FREE, LIMIT, REAL, Chart, blank
from .luxembourg_home import TIMEZONE, Case, Year
from .single_home import HomeHistory
from .stand_ins import first_day
from .study import Study, change_percent

TITLE = "Avramidis et al. 2021: smart, sustainable and grid-friendly homes"
CITATION = (
    'I. I. Avramidis, F. Capitanescu and G. Deconinck, "From Smart to Sustainable to Grid-Friendly: A Generic Planning '
    'Framework for Enabling the Transition Between Smart Home Archetypes", '
    "IEEE Transactions on Sustainable Energy, 2021."
)
UNUSED = ("carbon",)

FIRST, DAYS = date(2019, 1, 1), 365
LITTLE_PV = Case(v2g=True, pv_share=0.4)
TABLE_III = {
    Case(flexibility=(0.0, 0.0)): (247, 75.6),
    Case(flexibility=(0.15, 0.0)): (300, 98.7),
    Case(target_kwh=0, flexibility=(0.0, 0.0)): (246, 68.1),
    Case(target_kwh=0, flexibility=(0.15, 0.0)): (273, 96.3),
    Case(target_kwh=0, flexibility=(0.0, 0.15)): (390, 80.3),
    Case(target_kwh=0, flexibility=(0.15, 0.15)): (257, 99.7),
    Case(target_kwh=0, flexibility=(0.0, 0.25)): (323, 91.9),
    Case(target_kwh=0, flexibility=(0.15, 0.25)): (277, 97.3),
}
"""The kWh requested in a year, and the % provided."""
SHORT_FORM = (2, 5)
"""The rows of table III with the least and the most provided."""


def run(study: Study) -> None:
    days = study.keys.days or DAYS
    year, lives = Year(study, first_day(study, FIRST, days), days), dict[str, HomeHistory]()

    def lived(name: str, case: Case) -> HomeHistory:
        study.tell(name)
        lives[name] = year.live(case)
        lives[name].report_troubles(study, name.capitalize())
        return lives[name]

    study.compare("Chance of a request at 7 of 10 kW", 0.7, request_probability(7, 10), "Equation 32")
    limit_kw = limits_kw(np.array([7, 4.3]), np.array([3.21, 0]))[1]
    study.compare("New limit with 3.21 kW asked and a second peak of 4.3, kW", 4.3, limit_kw, "Equation 34")
    smart, advanced = lived("smart", Case()), lived("smart, advanced appliances", Case(advanced=True))
    study.compare("Net energy of the smart home, kWh", None, smart.total("grid_kw"), "The paper's is from 0 to 600")
    study.compare("Cost of the smart home, EUR", None, smart.cost)
    note = "The paper finds more energy and a higher cost"
    study.compare(
        "More energy with advanced appliances, kWh", None, advanced.total("grid_kw") - smart.total("grid_kw"), note
    )
    study.compare("More cost with advanced appliances, EUR", None, advanced.cost - smart.cost)
    little = lived("smart, 60 % less PV", LITTLE_PV)
    frugal = lived("sustainable, 60 % less PV", replace(LITTLE_PV, target_kwh=0))
    halfway_kwh = round((little.total("grid_kw") + frugal.total("grid_kw")) / 2)
    halfway = lived("sustainable, 60 % less PV, a target within reach", replace(LITTLE_PV, target_kwh=halfway_kwh))
    _compare_sustainable(study, little, frugal, halfway)
    for number, (case, paper) in enumerate(TABLE_III.items()):
        if case.flexibility and (study.full or number in SHORT_FORM):
            terms = "price {}, tolerance {}".format(*case.flexibility) + ", no target" * (case.target_kwh is None)
            _compare_flexibility(study, terms, lived(f"grid-friendly, {terms}", case), paper)
    if not study.full:
        study.warnings.append("Only two of the eight rows of table III are run; --full runs all.")
    if days != DAYS:
        study.warnings.append(f"The year is {days} days here, so the paper's yearly totals are left out.")
        study.rows[:] = [row._replace(paper=None) if row.quantity.endswith("kWh") else row for row in study.rows]
    _tabulate(study, lives)
    _draw(study, lives, little, frugal, halfway)


def _compare_sustainable(study: Study, smart: HomeHistory, frugal: HomeHistory, halfway: HomeHistory) -> None:
    net_kwh, note = smart.total("grid_kw"), "Only the stores' losses can be saved, and those follow from the prices"
    study.compare("Net energy saved with 60 % less PV, kWh", 1500, net_kwh - frugal.total("grid_kw"), note)
    study.compare("Net energy with 60 % less PV, % change", -35, change_percent(frugal.total("grid_kw"), net_kwh))
    study.compare("Cost with 60 % less PV, % change", 6, change_percent(frugal.cost, smart.cost))
    last, note = frugal.targets[-1], "The target of 0 is out of reach there, as in the paper"
    study.compare("Adjusted target at the year's end, kWh", None, last.adjusted, note * (last.adjusted > last.target))
    last = halfway.targets[-1]
    note = f"The target is {last.target:g} kWh, halfway between the two homes. The paper does not run this case"
    study.compare("Net energy above a target within reach, kWh", None, last.so_far - last.target, note)
    study.compare("Cost with that target, % change", None, change_percent(halfway.cost, smart.cost))


def _compare_flexibility(study: Study, terms: str, life: HomeHistory, paper: tuple[float, float]) -> None:
    requested_kwh = sum(service.requested_kw for service in life.services)
    provided_kwh = sum(service.delivered_kw for service in life.services)
    study.compare(f"Requested at {terms}, kWh", paper[0], requested_kwh, "Table III")
    study.compare(f"Provided at {terms}, %", paper[1], 100 * provided_kwh / requested_kwh if requested_kwh else None)


def _tabulate(study: Study, lives: dict[str, HomeHistory]) -> None:
    rows = [(case, life.cost, life.income, life.total("grid_kw")) for case, life in lives.items()]
    study.tables["cases"] = pd.DataFrame(rows, columns=["case", "cost", "income", "net_kwh"])
    study.tables["steps"] = pd.concat([life.table.assign(case=case) for case, life in lives.items()], ignore_index=True)


def _draw(
    study: Study, lives: dict[str, HomeHistory], smart: HomeHistory, frugal: HomeHistory, halfway: HomeHistory
) -> None:
    cases = study.tables["cases"]
    for column, title, unit in (("cost", "Cost", "EUR"), ("net_kwh", "Net energy", "kWh")):
        bars = blank(f"{title} over the year, {unit}", "", height=120 + 28 * len(cases))
        bars.add_bar(y=cases.case, x=cases[column], orientation="h", marker_color=REAL).update_yaxes(
            autorange="reversed"
        )
        study.show(f"{title} of each home", "As the paper's figures 8, 11 and 14.", bars)
    daily = smart.table.iloc[23::24]
    net = Chart(daily, TIMEZONE, "Net energy beyond it, kWh", holds=False)
    for life, name, colour in ((smart, "Smart", FREE), (halfway, "With a target within reach", BID)):
        net.line(np.cumsum(life.home_state.net_kwh) - np.cumsum(frugal.home_state.net_kwh), name, colour)
    course = Chart(daily, TIMEZONE, "Net energy so far, kWh", holds=False).line(
        np.cumsum(smart.home_state.net_kwh), "Smart", FREE
    )
    course.line(np.cumsum(frugal.home_state.net_kwh), "Sustainable", REAL)
    course.line([target.adjusted for target in frugal.targets], "Its adjusted target", LIMIT, "dot")
    study.show("With 60 % less PV", "As figure 12.", course.figure)
    study.show("What the target saves", "The other two homes against the sustainable one.", net.figure)
    for case, number in (("smart", 9), ("smart, advanced appliances", 10)):
        day = lives[case].table.iloc[:24]
        study.show(f"The first day: {case}", f"As figure {number}.", Chart(day, TIMEZONE, "Power, kW").devices().figure)
    study.show(
        "Flexibility by month", "As figure 15, for the last grid-friendly home.", _by_month([*lives.values()][-1])
    )


def _by_month(life: HomeHistory) -> object:
    months = [f"{day.time.iloc[12]:%Y-%m}" for day in life.days]
    figure = blank("Month", "kWh")
    for column, name, colour in (("requested_kw", "Requested", CASES[0]), ("delivered_kw", "Provided", CASES[1])):
        by_day = pd.Series([sum(getattr(service, column) for service in account.services) for account in life.accounts])
        by_month = by_day.groupby(months).sum()
        figure.add_bar(x=by_month.index, y=by_month, name=name, marker_color=colour)
    return figure
