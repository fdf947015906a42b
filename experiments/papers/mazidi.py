"""Mazidi 2023: one day of the Living Lab, with and without offers of flexibility. Money is in SEK."""

from dataclasses import replace
from datetime import date, time
from typing import Any

import numpy as np
import pandas as pd

from ...agents.home.control.rolling import Rolling
from ...agents.home.devices.electric.battery import Battery
from ...agents.home.devices.electric.pv import Pv
from ...agents.home.equipment import HomeEquipment
from ...agents.home.house import House
from ...agents.home.household import EmsSettings, Household
from ...agents.home.methods.long_range import no_long_range_forecast
from ...agents.home.methods.offers import Offers, error_sd_kw
from ...core.arrays import Floats
from ...core.random_streams import stream
from ...market.calendar import trading_days
from ...market.tariffs.peaks import PeakFee
from ...market.tariffs.retail import Tariff
from ..report.chart import CASES, FREE, PRICE, REAL, Chart
from . import living_lab as lab
from .single_home import HomeHistory, foreseen, no_carbon, simulate_home
from .stand_ins import StandIns, first_day
from .study import Study, change_percent

TITLE = "Mazidi et al. 2023: energy and flexibility scheduling"
CITATION = (
    'M. Mazidi, D. Steen and A. T. Le, "A novel energy management system for optimal energy and flexibility '
    'scheduling of residential buildings: a case study in HSB Living Lab", IEEE EEE-AM, 2023.'
)
UNUSED = ("days", "carbon")

DAY, PV_KWP, LOAD_SD_PERCENT = date(2022, 10, 24), 13.0, 10.0
"""The paper names neither its day nor the `d` of equation 28."""
BELONGINGS = HomeEquipment(
    connection_kw=50,
    pv=Pv(max_curtailment=0),
    battery=Battery(
        capacity_kwh=7.2, power_kw=3, efficiency=0.923, soc_min=0.1, soc_max=0.9, soc_start=0.9, soc_end=0.1
    ),
    district_heat=lab.district_heat(lab.source_pump(), per_sek=1, peak_price_per_kw=0.104),
)
TARIFF = Tariff(
    network_fee_per_kwh=lab.NETWORK_SEK_PER_KWH,
    levies_per_kwh=lab.TAX_SEK_PER_KWH,
    markup_per_kwh=0,
    feed_in_bonus_per_kwh=0.08 + 0.60,
    peak=PeakFee(price_per_kw=1.21, period="day"),
)
OFFERS = Offers(
    activation=(time(12), time(20)),
    notice_hours=4,
    earns_fees=True,
    penalty_per_kwh=2.8,
    confidence=None,
    errors="normal",
    load_sd_percent=LOAD_SD_PERCENT,
)
PAPER_COST = 387.1
TABLE_IV = {"mean_spot": (397.54, 12.66), "spot": (397.54, 17.81), "highest_spot": (414.0, 50.63)}
"""Cost and income at each price of flexibility."""
CONFIDENCES = (0.8, 0.9, 0.95, 0.99)
DRAWS = 400


class Lab:
    def __init__(self, study: Study) -> None:
        self._study, self._days = study, trading_days(first_day(study, DAY, 1), 1, 60, lab.TIMEZONE, 49)
        series = StandIns(study, self._days[0].horizon, self._days[0].steps)
        self.prices = replace(series.prices, per_kwh=lab.SEK_PER_EUR * series.prices.per_kwh)
        self.expected, self._house = lab.conditions(series, PV_KWP), House(BELONGINGS, series.timeline)

    def day(self, offers: dict[str, Any] | None, error_kw: Floats | None = None) -> HomeHistory:
        """`offers` are changes to the paper's case I."""
        chosen = None if offers is None else OFFERS.model_copy(update=offers)
        settings = EmsSettings(rolling=Rolling(ends_at_last_price=True), offers=chosen)
        forecasts, carbon = foreseen(self.expected, 1.0, PV_KWP, error_kw), no_carbon(self.prices)
        home = Household(
            "lab",
            self._house,
            forecasts,
            TARIFF,
            carbon,
            no_long_range_forecast,
            True,
            settings,
            self._study.keys.solver,
        )
        life = simulate_home(home, self._days, self.prices)
        life.report_troubles(self._study, "The Living Lab")
        return life


def run(study: Study) -> None:
    building = Lab(study)
    _check_formulas(study)
    study.tell("energy and flexibility scheduling")
    lives = {"energy only": building.day(None)} | {price: building.day({"price_per_kwh": price}) for price in TABLE_IV}
    _compare_payments(study, building, lives)
    careful = {alpha: building.day({"price_per_kwh": "highest_spot", "confidence": alpha}) for alpha in CONFIDENCES}
    for alpha, life in [(None, lives["highest_spot"]), *careful.items()]:
        note = "At the highest spot price. The paper's figure 12 shows it falling as the confidence rises"
        study.compare(f"Offered {_at(alpha)}, kWh", None, _offered_kw(life).sum(), note * (alpha is None))
    for alpha in (None, 0.95):
        study.tell(f"delivery under forecast errors, {_at(alpha)}")
        _compare_delivery(study, building, alpha)
    cases = {**lives, **{f"confidence {alpha}": life for alpha, life in careful.items()}}
    tables = (life.table.assign(case=case, offered_kw=_offered_kw(life)) for case, life in cases.items())
    study.tables["steps"] = pd.concat(tables, ignore_index=True)
    _draw(study, building, lives, careful)


def _at(confidence: float | None) -> str:
    return "without a margin" if confidence is None else f"at confidence {confidence}"


def _offered_kw(life: HomeHistory) -> Floats:
    offered_kw = {service.step: service.offered_kw for service in life.services}
    return np.array([offered_kw.get(t, 0.0) for t in range(len(life.states))])


def _check_formulas(study: Study) -> None:
    for source_c, cop in ((0, 3.8209), (10, 5.1306)):
        study.compare(f"COP at {source_c} C", cop, float(lab.source_pump().cop(np.array(source_c))), "Table II")
    careful = OFFERS.model_copy(update={"confidence": 0.95, "jointly": True})
    for count, z in ((1, 1.6449), (8, 2.4977)):
        study.compare(f"Z at confidence 0.95 and K = {count}", z, careful.z(count), "Equation 25")
    sd_kw = error_sd_kw(0, np.zeros(1), np.array([5.0]), PV_KWP)[0]
    study.compare("PV error at 5 of 13 kW, kW", 1.26, sd_kw, "Equation 29")


def _compare_payments(study: Study, building: Lab, lives: dict[str, HomeHistory]) -> None:
    base = lives["energy only"].cost
    study.compare("Cost without flexibility, SEK", PAPER_COST, base, "Table IV. Demands and prices are not the paper's")
    for price, (cost, income) in TABLE_IV.items():
        life, words = lives[price], price.replace("_", " ")
        plain = building.day({"price_per_kwh": price, "earns_fees": False})
        study.compare(f"Cost at the {words} price, SEK", cost, life.cost)
        study.compare(f"Income at the {words} price, SEK", income, life.income, "With the fees of equation 6 on top")
        paper = round(change_percent(cost - income, PAPER_COST) or 0, 1)
        for ours, variant in ((life, "as in equation 6"), (plain, "without the fees")):
            change = change_percent(ours.cost - ours.income, base)
            study.compare(f"Payment at the {words} price, {variant}, % change", paper, change)
    limited = building.day({"product": "capacity_limit", "earns_fees": False})
    note = "At the mean spot price, counted from the 50 kW connection. The paper does not run this product"
    study.compare("Offered as a capacity limit, kWh", None, _offered_kw(limited).sum(), note)


def _compare_delivery(study: Study, building: Lab, confidence: float | None) -> None:
    draws, expected = DRAWS * (5 if study.full else 1), building.expected
    sd_kw = error_sd_kw(LOAD_SD_PERCENT, expected.load_kw, expected.pv_kw, PV_KWP)
    rng = stream(study.keys.seed, "errors")
    lives = (
        building.day({"price_per_kwh": "highest_spot", "confidence": confidence}, rng.normal(0, sd_kw))
        for _ in range(draws)
    )
    kept = [service.penalty == 0 for life in lives for service in life.services]
    share = 100 * float(np.mean(kept)) if kept else None
    note = f"{len(kept)} offered hours on {draws} days with the errors of equations 27 to 29"
    note += f"; the standard error is {100 * np.std(kept) / len(kept) ** 0.5:.1f}" if kept else ""
    study.compare(f"Hours delivered in full {_at(confidence)}, %", None, share, note)


def _draw(study: Study, building: Lab, lives: dict[str, HomeHistory], careful: dict[float, HomeHistory]) -> None:
    base, steps = lives["energy only"].table, len(lives["energy only"].states)

    def chart(unit: str, table: pd.DataFrame = base) -> Chart:
        return Chart(table, lab.TIMEZONE, unit)

    spot = building.prices.per_kwh[building.prices.history :][:steps]
    study.show("The spot price", "As the paper's figure 7.", chart("SEK/kWh").line(spot, "Spot price", PRICE).figure)
    for case, title, number in (("energy only", "Energy scheduling", 8), ("highest_spot", "With flexibility", 9)):
        table = lives[case].table
        drawn = chart("Power, kW", table).devices().line(table.grid_kw, "Net import", "#222222")
        drawn.line(table.district_heat_kw, "District heat", REAL, "dot")
        paid = ", but paid the highest spot price" * (case != "energy only")
        study.show(title, f"As figure {number}{paid}.", drawn.figure)
    by_price, by_confidence = chart("Offered, kW"), chart("Offered, kW")
    for price, colour, dash in zip(TABLE_IV, CASES[1:], ("solid", "dash", "dot"), strict=False):
        by_price.line(_offered_kw(lives[price]), price.replace("_", " ").capitalize(), colour, dash)
    by_confidence.line(_offered_kw(lives["highest_spot"]), "No margin", FREE)
    for (alpha, life), colour in zip(careful.items(), CASES[1:], strict=False):
        by_confidence.line(_offered_kw(life), f"Confidence {alpha}", colour)
    study.show("Offers by their price", "As figures 10 and 11. Activation is from 12:00 to 20:00.", by_price.figure)
    study.show("Offers by their confidence", "As figure 12, at the highest spot price.", by_confidence.figure)
