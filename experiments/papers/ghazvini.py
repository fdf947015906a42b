"""Ghazvini 2022: the Living Lab's peak for December, and a day of five-minute control that keeps to it."""

from calendar import monthrange
from dataclasses import replace
from datetime import date, datetime, time, timedelta

import pandas as pd

from ...agents.home.control.rolling import Rolling
from ...agents.home.devices.appliances.appliance import APPLIANCE_HABITS, Appliance
from ...agents.home.devices.electric.battery import Battery
from ...agents.home.devices.electric.ev import Ev
from ...agents.home.devices.electric.pv import Pv
from ...agents.home.devices.electric.stays import Stay
from ...agents.home.equipment import HomeEquipment
from ...agents.home.house import House
from ...agents.home.household import EmsSettings, Household
from ...agents.home.methods.long_range import LongRangeForecast, no_long_range_forecast
from ...agents.home.methods.peak_target import PeakTarget, on_model
from ...core.time.timeline import Timeline, to_utc
from ...market.calendar import Day, trading_days
from ...market.tariffs.peaks import PeakFee
from ...market.tariffs.retail import Tariff
from ..report.chart import BID, FREE, REAL, Chart
from . import living_lab as lab
from .single_home import HomeHistory, foreseen, no_carbon, simulate_home
from .stand_ins import StandIns, first_day
from .study import Study, change_percent

TITLE = "Ghazvini et al. 2022: two stages under a monthly peak fee"
CITATION = (
    'M. A. F. Ghazvini, K. Antoniadou-Plytaria, D. Steen and T. Le, "Two-stage demand-side management in energy '
    'flexible residential buildings", preprint, 2022.'
)
UNUSED = ("days", "carbon")

MONTH, CONTROL_DAY, CONTROL_FROM, PV_KWP = date(2018, 12, 1), 11, time(7), 18.0
FEE = PeakFee(price_per_kw=16, interval_minutes=15)
CARS = (
    (16, 3.0, 0.92, 0.19, 0.86, time(7, 42), time(12, 20)),
    (22, 3.2, 0.92, 0.27, 0.82, time(10, 33), time(17, 15)),
    (24, 6.6, 0.89, 0.31, 0.80, time(22, 16), time(6, 45)),
    (30, 4.0, 0.93, 0.18, 0.62, time(18, 58), time(1, 5)),
)
"""Table 2: kWh, kW, efficiency, the charge on arrival and at departure, and those times."""
WASHES = (
    (time(8, 53), time(18, 50)),
    (time(17, 36), time(22, 35)),
    (time(22, 58), time(6, 15)),
    (time(20, 2), time(0, 5)),
)
DISHES = ((time(23, 39), time(6, 55)), (time(7, 13), time(12, 45)), (time(12, 36), time(20, 45)))
"""Table 3."""
BATTERY = Battery(
    capacity_kwh=7.2,
    power_kw=4.5,
    efficiency=0.92,
    soc_min=0.6 / 7.2,
    soc_start=2 / 7.2,
    soc_end=0.6 / 7.2,
    min_power_kw=0.5,
)
"""Table 1. The minimum power is assumed."""

TARIFF = Tariff(
    network_fee_per_kwh=lab.NETWORK_SEK_PER_KWH / lab.SEK_PER_EUR,
    levies_per_kwh=lab.TAX_SEK_PER_KWH / lab.SEK_PER_EUR,
    markup_per_kwh=0,
    peak=FEE,
)
"""The paper does not give its mark-ups, so these are Mazidi's for the same building."""


def equipment(days: list[date], battery: Battery | None) -> HomeEquipment:
    """With the paper's cars and appliances on each of these days."""

    def periods(begin: time, end: time) -> list[tuple[datetime, datetime]]:
        return [(datetime.combine(day, begin), datetime.combine(day + timedelta(end < begin), end)) for day in days]

    evs = []
    for kwh, kw, efficiency, soc_arrive, soc_depart, *times in CARS:
        stays = (Stay(arrive=a, depart=d, soc_arrive=soc_arrive, soc_depart=soc_depart) for a, d in periods(*times))
        evs.append(Ev(capacity_kwh=kwh, power_kw=kw, efficiency=efficiency, stays=tuple(stays)))
    runs = tuple(
        Appliance(profile_kw=habit.profile_kw, profile_minutes=15, earliest=earliest, finish_by=finish_by)
        for habit, windows in zip(APPLIANCE_HABITS, (DISHES, WASHES), strict=False)
        for window in windows
        for earliest, finish_by in periods(*window)
    )
    heat = lab.district_heat(lab.lift_pump(), per_sek=1 / lab.SEK_PER_EUR)
    return HomeEquipment(
        connection_kw=50, pv=Pv(), battery=battery, evs=tuple(evs), appliances=runs, district_heat=heat
    )


def run(study: Study) -> None:
    first = first_day(study, MONTH, 31).replace(day=1)
    days = trading_days(first, monthrange(first.year, first.month)[1], 15, lab.TIMEZONE, 48)
    timeline, steps = days[0].horizon.window(0, days[-1].window.stop), days[-1].first + days[-1].steps
    series, dates = StandIns(study, timeline, steps), [day.date for day in days]
    house = House(equipment(dates, BATTERY.model_copy(update={"min_power_kw": 0})), timeline)
    month = LongRangeForecast(
        house, timeline.window(0, steps), lab.conditions(series, PV_KWP)[:steps], series.spot_per_kwh[:steps]
    )
    study.tell("stage one: the month")
    target_kw = _stage_one(study, replace(month, house=House(equipment(dates, None), timeline)))
    _stage_two(study, datetime.combine(study.keys.start or first.replace(day=CONTROL_DAY), CONTROL_FROM), target_kw)
    _whole_month(
        study, _home(study, series, house), days, series, {"bands": target_kw, "model": on_model(month, TARIFF).max()}
    )


def _home(study: Study, series: StandIns, house: House) -> Household:
    forecasts = foreseen(lab.conditions(series, PV_KWP), series.timeline.hours)
    return Household(
        "lab", house, forecasts, TARIFF, no_carbon(series.prices), no_long_range_forecast, solver=study.keys.solver
    )


def _whole_month(
    study: Study, home: Household, days: list[Day], series: StandIns, targets_kw: dict[str, float]
) -> None:
    """Beyond the paper: whether the two stages pay. It is in quarter hours, and cars and appliances are foreseen."""
    cases = {f"with a target from the {source}": PeakTarget(kw=kw) for source, kw in targets_kw.items()}
    for case, target in [("with the peak in its objective", None), *cases.items()]:
        study.tell(f"the whole month {case}")
        settings = EmsSettings(rolling=Rolling(hours=36, replan_minutes=1440), peak_target=target)
        life = simulate_home(replace(home, settings=settings), days, series.prices)
        life.report_troubles(study, f"The month {case}")
        note = "The paper does not run the whole month" * (target is None)
        study.compare(f"The month's peak {case}, kW", None, life.home_state.peak_kw, note)
        study.compare(
            f"The month's cost {case}, EUR", None, life.cost, "Energy, heat and the peak fee" * (target is None)
        )


def _stage_one(study: Study, long_range: LongRangeForecast) -> float:
    """The paper shows its bands and blocks only as figures, so they are the method's defaults."""
    month, (actual_kw, scheduled_kw) = long_range.timeline, PeakTarget().within_bands(long_range, TARIFF, FEE)
    for case, kw, (peak, ratio, variance) in (
        ("without an EMS", actual_kw, (19.5, 2.16, 8.21)),
        ("as scheduled", scheduled_kw, (16.7, 1.85, 5.77)),
    ):
        study.compare(f"Peak {case}, kW", peak, kw.max(), "The demand is not the paper's" * (kw is actual_kw))
        study.compare(f"Mean {case}, kW", 9.02, kw.mean(), "Shifting keeps the mean" * (kw is scheduled_kw))
        study.compare(f"Peak-to-average ratio {case}", ratio, kw.max() / kw.mean())
        note = "Table 4 has it fall, and the text has it rise" * (kw is scheduled_kw)
        study.compare(f"Variance {case}, kW2", variance, kw.var(), note)
    note = "It follows from the bands, which the paper does not give"
    study.compare("Peak, % change", -14.4, change_percent(scheduled_kw.max(), actual_kw.max()), note)
    study.tables["month"] = table = pd.DataFrame(
        {"time": month.utc, "actual_kw": actual_kw, "scheduled_kw": scheduled_kw}
    )
    chart = Chart(table, lab.TIMEZONE, "Net import, kW").line(actual_kw, "Without an EMS", FREE)
    chart.line(scheduled_kw, "As scheduled", REAL).limit(scheduled_kw.max(), "The month's peak")
    study.show("Stage one: the month", "As the paper's figure 12.", chart.figure.update_traces(line_width=1))
    return float(scheduled_kw.max())


def _stage_two(study: Study, start: datetime, target_kw: float) -> None:
    timeline = Timeline(to_utc(start, lab.TIMEZONE), 5, 2 * 288, lab.TIMEZONE)
    series = StandIns(study, timeline, 288)
    home = _home(study, series, House(equipment([start.date()], BATTERY), timeline))
    rolling, lives = Rolling(replan_minutes=5, foresees_arrivals=False), {}
    for case, settings in (
        ("without an EMS", None),
        ("with the peak in its objective", EmsSettings(rolling=rolling, whole_hours=0.5)),
        (
            "keeping to the month's peak",
            EmsSettings(rolling=rolling, whole_hours=0.5, peak_target=PeakTarget(kw=target_kw)),
        ),
    ):
        study.tell(f"stage two: {case}")
        lives[case] = simulate_home(
            replace(home, settings=settings) if settings else replace(home, has_ems=False),
            [Day(start.date(), 0, 288, timeline)],
            series.prices,
        )
        lives[case].report_troubles(study, f"Stage two {case}")
    passive, least, kept = lives.values()
    mean_price = TARIFF.rates(series.spot_per_kwh[:288], series.timeline.window(0, 288)).buy_per_kwh.mean()
    note = "Electricity and heat, less what is left in the battery at the day's mean price"
    study.compare("Energy that the four cars draw, kWh", 52.211, kept.total("ev_kw") * timeline.hours, "From table 2")
    for case, life in lives.items():
        study.compare(f"The day's peak {case}, kW", 16.7 if life is kept else None, life.home_state.peak_kw)
        energy_cost = life.total("bill") + life.total("district_heat_cost") - mean_price * _spare_kwh(life)
        study.compare(f"The day's energy cost {case}, EUR", None, energy_cost, note * (life is passive))
    note = "The paper calls it needless, as a later day sets the fee. The rows for the whole month show whether it is"
    study.compare(
        "Peak given up with the peak in the objective, kW",
        1.85,
        kept.home_state.peak_kw - least.home_state.peak_kw,
        note,
    )
    study.tables["steps"] = pd.concat([life.table.assign(case=case) for case, life in lives.items()], ignore_index=True)
    _draw_day(study, lives, target_kw)


def _spare_kwh(life: HomeHistory) -> float:
    return float(life.table.battery_soc.iloc[-1] - BATTERY.soc_min) * BATTERY.capacity_kwh / BATTERY.efficiency


def _draw_day(study: Study, lives: dict[str, HomeHistory], target_kw: float) -> None:
    kept = [*lives.values()][-1].table
    bought = Chart(kept, lab.TIMEZONE, "Net import, kW")
    for (case, life), colour in zip(lives.items(), (FREE, BID, REAL), strict=True):
        bought.line(life.table.grid_kw.groupby(kept.index // 3).transform("mean"), case[0].upper() + case[1:], colour)
    caption = "As figure 13, in the quarter-hour means that are billed."
    study.show("Stage two: power from the grid", caption, bought.limit(target_kw, "The month's peak").figure)
    devices = Chart(kept, lab.TIMEZONE, "Power, kW").devices()
    study.show("What drew the power", "Keeping to the month's peak, in steps of five minutes.", devices.figure)
    heat = Chart(kept, lab.TIMEZONE, "kW").line(kept.heat_pump_kw, "Heat pump, electric", REAL)
    study.show("The heat pump", "As figure 14.", heat.line(kept.district_heat_kw, "District heat", FREE).figure)
