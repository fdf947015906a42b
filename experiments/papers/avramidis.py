"""The study of Avramidis et al. 2021: a year of one home as a smart, a sustainable and a grid-friendly home.

A *smart* home minimises its cost. A *sustainable* one also aims at a yearly target for its net energy, which is import
less export. A *grid-friendly* one answers random requests to lower its daily peak, as far as the pay and its owner's
tolerance cover the cost. The home is in `luxembourg_home.py`, and `reproduce` calls `run`. Steps are hours, so a sum
of kW is in kWh. Money is in EUR.

`study.compare` takes a quantity's name, the paper's value or None, our value, and a note.
"""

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
"""The keys of a study that this one has no use for, and refuses."""

FIRST, DAYS = date(2019, 1, 1), 365
LITTLE_PV = Case(v2g=True, pv_share=0.4)
"""The smart home with 60 % less PV, on which the yearly target is tried."""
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
"""The paper's results for each grid-friendly case: the kWh of flexibility requested in a year, and the % provided.

A case's `flexibility` is its pay per kWh and its owner's tolerance, as a share of the plan's cost.
"""
SHORT_FORM = (2, 5)
"""The rows of `TABLE_III`, from 0, that run without `--full`: those with the least and the most provided."""


def run(study: Study) -> None:
    """Simulate the paper's cases, and add their comparisons, tables and figures to `study`."""
    days = study.keys.days or DAYS
    year = Year(study, first_day(study, FIRST, days), days)
    histories: dict[str, HomeHistory] = {}

    def simulate(name: str, case: Case) -> HomeHistory:
        """Simulate a case, and keep its history under `name` for the tables and figures."""
        study.progress(name)
        histories[name] = year.simulate(case)
        histories[name].report_troubles(study, name.capitalize())
        return histories[name]

    study.compare("Chance of a request at 7 of 10 kW", 0.7, request_probability(7, 10), "Equation 32")
    # Two steps, with a request in the first. The limit of the other step is compared.
    limit_kw = limits_kw(baseline_kw=np.array([7, 4.3]), call_kw=np.array([3.21, 0]))[1]
    study.compare("New limit with 3.21 kW asked and a second peak of 4.3, kW", 4.3, limit_kw, "Equation 34")

    smart = simulate("smart", Case())
    advanced = simulate("smart, advanced appliances", Case(advanced=True))
    study.compare("Net energy of the smart home, kWh", None, smart.total("grid_kw"), "The paper's is from 0 to 600")
    study.compare("Cost of the smart home, EUR", None, smart.cost)
    more_kwh = advanced.total("grid_kw") - smart.total("grid_kw")
    note = "The paper finds more energy and a higher cost"
    study.compare("More energy with advanced appliances, kWh", None, more_kwh, note)
    study.compare("More cost with advanced appliances, EUR", None, advanced.cost - smart.cost)

    little_pv = simulate("smart, 60 % less PV", LITTLE_PV)
    sustainable = simulate("sustainable, 60 % less PV", replace(LITTLE_PV, target_kwh=0))
    halfway_kwh = round((little_pv.total("grid_kw") + sustainable.total("grid_kw")) / 2)
    halfway = simulate("sustainable, 60 % less PV, a target within reach", replace(LITTLE_PV, target_kwh=halfway_kwh))
    _compare_sustainable(study, little_pv, sustainable, halfway)

    for number, (case, paper) in enumerate(TABLE_III.items()):
        if case.flexibility and (study.full or number in SHORT_FORM):
            price, tolerance = case.flexibility
            terms = f"price {price}, tolerance {tolerance}"
            if case.target_kwh is None:
                terms += ", no target"
            _compare_flexibility(study, terms, simulate(f"grid-friendly, {terms}", case), paper)
    if not study.full:
        study.warnings.append("Only two of the eight rows of table III are run; --full runs all.")
    if days != DAYS:
        study.warnings.append(f"The year is {days} days here, so the paper's yearly totals are left out.")
        study.rows[:] = [row._replace(paper=None) if row.quantity.endswith("kWh") else row for row in study.rows]
    _tabulate(study, histories)
    _draw(study, histories, little_pv, sustainable, halfway)


def _compare_sustainable(study: Study, smart: HomeHistory, sustainable: HomeHistory, halfway: HomeHistory) -> None:
    """Compare what a yearly target saves in net energy and adds in cost, for three homes with 60 % less PV.

    `smart` has no target, `sustainable` has a target of 0, and that of `halfway` lies midway between their results.
    """
    smart_kwh, sustainable_kwh = smart.total("grid_kw"), sustainable.total("grid_kw")
    note = "Only the stores' losses can be saved, and those follow from the prices"
    study.compare("Net energy saved with 60 % less PV, kWh", 1500, smart_kwh - sustainable_kwh, note)
    study.compare("Net energy with 60 % less PV, % change", -35, change_percent(sustainable_kwh, smart_kwh))
    study.compare("Cost with 60 % less PV, % change", 6, change_percent(sustainable.cost, smart.cost))
    # `targets` has an entry a day, with the `target`, its `adjusted` value, and the net energy `so_far`.
    year_end = sustainable.targets[-1]
    note = "The target of 0 is out of reach there, as in the paper" if year_end.adjusted > year_end.target else ""
    study.compare("Adjusted target at the year's end, kWh", None, year_end.adjusted, note)
    year_end = halfway.targets[-1]
    note = f"The target is {year_end.target:g} kWh, halfway between the two homes. The paper does not run this case"
    study.compare("Net energy above a target within reach, kWh", None, year_end.so_far - year_end.target, note)
    study.compare("Cost with that target, % change", None, change_percent(halfway.cost, smart.cost))


def _compare_flexibility(study: Study, terms: str, history: HomeHistory, paper: tuple[float, float]) -> None:
    """Compare the flexibility requested of a grid-friendly home, and the share provided, with its row of table III."""
    paper_kwh, paper_percent = paper
    requested_kwh = sum(service.requested_kw for service in history.services)
    provided_kwh = sum(service.delivered_kw for service in history.services)
    provided_percent = 100 * provided_kwh / requested_kwh if requested_kwh else None
    study.compare(f"Requested at {terms}, kWh", paper_kwh, requested_kwh, "Table III")
    study.compare(f"Provided at {terms}, %", paper_percent, provided_percent)


def _tabulate(study: Study, histories: dict[str, HomeHistory]) -> None:
    """Add the tables `cases`, with each case's totals, and `steps`, with its time series."""
    rows = [(case, history.cost, history.income, history.total("grid_kw")) for case, history in histories.items()]
    study.tables["cases"] = pd.DataFrame(rows, columns=["case", "cost", "income", "net_kwh"])
    tables = [history.table.assign(case=case) for case, history in histories.items()]
    study.tables["steps"] = pd.concat(tables, ignore_index=True)


def _draw(
    study: Study, histories: dict[str, HomeHistory], smart: HomeHistory, sustainable: HomeHistory, halfway: HomeHistory
) -> None:
    """Add our versions of the paper's figures. The three named homes are those of `_compare_sustainable`."""
    cases = study.tables["cases"]
    for column, title, unit in (("cost", "Cost", "EUR"), ("net_kwh", "Net energy", "kWh")):
        bars = blank(f"{title} over the year, {unit}", "", height=120 + 28 * len(cases))
        bars.add_bar(y=cases.case, x=cases[column], orientation="h", marker_color=REAL)
        bars.update_yaxes(autorange="reversed")
        study.show(f"{title} of each home", "As the paper's figures 8, 11 and 14.", bars)
    day_ends = smart.table.iloc[23::24]  # Each day's last hour, since `net_kwh` below is by day.
    sustainable_kwh = np.cumsum(sustainable.home_state.net_kwh)
    excess = Chart(day_ends, TIMEZONE, "Net energy beyond it, kWh", holds=False)
    for history, name, colour in ((smart, "Smart", FREE), (halfway, "With a target within reach", BID)):
        excess.line(np.cumsum(history.home_state.net_kwh) - sustainable_kwh, name, colour)
    cumulative = Chart(day_ends, TIMEZONE, "Net energy so far, kWh", holds=False)
    cumulative.line(np.cumsum(smart.home_state.net_kwh), "Smart", FREE)
    cumulative.line(sustainable_kwh, "Sustainable", REAL)
    cumulative.line([target.adjusted for target in sustainable.targets], "Its adjusted target", LIMIT, "dot")
    study.show("With 60 % less PV", "As figure 12.", cumulative.figure)
    study.show("What the target saves", "The other two homes against the sustainable one.", excess.figure)
    for case, number in (("smart", 9), ("smart, advanced appliances", 10)):
        day = histories[case].table.iloc[:24]
        study.show(f"The first day: {case}", f"As figure {number}.", Chart(day, TIMEZONE, "Power, kW").devices().figure)
    last = list(histories.values())[-1]
    study.show("Flexibility by month", "As figure 15, for the last grid-friendly home.", _monthly_flexibility(last))


def _monthly_flexibility(history: HomeHistory) -> object:
    """Return a bar chart of the flexibility that was requested and provided in each month."""
    months = [f"{day.time.iloc[12]:%Y-%m}" for day in history.days]  # At noon, the UTC date is the local one.
    figure = blank("Month", "kWh")
    for column, name, colour in (("requested_kw", "Requested", CASES[0]), ("delivered_kw", "Provided", CASES[1])):
        by_day = [sum(getattr(service, column) for service in account.services) for account in history.accounts]
        by_month = pd.Series(by_day).groupby(months).sum()
        figure.add_bar(x=by_month.index, y=by_month, name=name, marker_color=colour)
    return figure
