"""The study of Ghazvini et al. 2022: two-stage energy management of the HSB Living Lab under a monthly peak fee.

Stage one plans all of December to find the peak that is worth paying for. Stage two controls one day in steps of five
minutes, and treats that peak as already paid for. It is compared with no EMS, and with an EMS that has no target and
so pays the fee on the peak within its own horizon. Beyond the paper, the whole month is then simulated, to see whether
the two stages save money. `reproduce` calls `run`. Money is in EUR.

`study.compare` takes a quantity's name, the paper's value or None, our value, and a note.
"""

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
"""The keys of a study that this one has no use for, and refuses."""

MONTH = date(2018, 12, 1)
CONTROL_DAY, CONTROL_FROM = 11, time(7)
"""The day of the month and the time at which the 24 hours of stage two begin."""
CONTROL_STEPS = 288
"""The number of five-minute steps in stage two."""
PV_KWP = 18.0
FEE = PeakFee(price_per_kw=16, interval_minutes=15)
EVS = (
    (16, 3.0, 0.92, 0.19, 0.86, time(7, 42), time(12, 20)),
    (22, 3.2, 0.92, 0.27, 0.82, time(10, 33), time(17, 15)),
    (24, 6.6, 0.89, 0.31, 0.80, time(22, 16), time(6, 45)),
    (30, 4.0, 0.93, 0.18, 0.62, time(18, 58), time(1, 5)),
)
"""The EVs of table 2: kWh, kW, efficiency, the state of charge on arrival and at departure, and those two times."""
WASHER_WINDOWS = (
    (time(8, 53), time(18, 50)),
    (time(17, 36), time(22, 35)),
    (time(22, 58), time(6, 15)),
    (time(20, 2), time(0, 5)),
)
"""The earliest start and latest end of each washing machine's run, from table 3."""
DISHWASHER_WINDOWS = ((time(23, 39), time(6, 55)), (time(7, 13), time(12, 45)), (time(12, 36), time(20, 45)))
"""The earliest start and latest end of each dishwasher's run, from table 3."""
BATTERY = Battery(
    capacity_kwh=7.2,
    power_kw=4.5,
    efficiency=0.92,
    soc_min=0.6 / 7.2,
    soc_start=2 / 7.2,
    soc_end=0.6 / 7.2,
    min_power_kw=0.5,
)
"""The battery of table 1. Its minimum power is assumed."""

TARIFF = Tariff(
    network_fee_per_kwh=lab.NETWORK_SEK_PER_KWH / lab.SEK_PER_EUR,
    levies_per_kwh=lab.TAX_SEK_PER_KWH / lab.SEK_PER_EUR,
    markup_per_kwh=0,
    peak=FEE,
)
"""The retail tariff. The paper does not give its mark-ups on the spot price, so they are Mazidi's for this building."""


def equipment(days: list[date], battery: Battery | None) -> HomeEquipment:
    """Return the building's devices, with the paper's EV stays and appliance runs repeated on each of these days."""

    def daily(begin: time, end: time) -> list[tuple[datetime, datetime]]:
        """Return this window of clock times on each day. One that spans midnight ends on the next day."""
        days_later = timedelta(1 if end < begin else 0)
        return [(datetime.combine(day, begin), datetime.combine(day + days_later, end)) for day in days]

    evs = []
    for kwh, kw, efficiency, soc_arrive, soc_depart, arrival_time, departure_time in EVS:
        stays = tuple(
            Stay(arrive=arrive, depart=depart, soc_arrive=soc_arrive, soc_depart=soc_depart)
            for arrive, depart in daily(arrival_time, departure_time)
        )
        evs.append(Ev(capacity_kwh=kwh, power_kw=kw, efficiency=efficiency, stays=stays))
    # `APPLIANCE_HABITS` gives the power profiles of a dishwasher, a washer and a dryer. The dryer is left out.
    runs = tuple(
        Appliance(profile_kw=habit.profile_kw, profile_minutes=15, earliest=earliest, finish_by=finish_by)
        for habit, windows in zip(APPLIANCE_HABITS, (DISHWASHER_WINDOWS, WASHER_WINDOWS), strict=False)
        for begin, end in windows
        for earliest, finish_by in daily(begin, end)
    )
    heat = lab.district_heat(lab.lift_pump(), per_sek=1 / lab.SEK_PER_EUR)
    return HomeEquipment(
        connection_kw=50, pv=Pv(), battery=battery, evs=tuple(evs), appliances=runs, district_heat=heat
    )


def run(study: Study) -> None:
    """Run both stages and then the whole month, and add their comparisons, tables and figures to `study`."""
    first = first_day(study, MONTH, days=31).replace(day=1)
    days_in_month = monthrange(first.year, first.month)[1]
    days = trading_days(first, days_in_month, step_minutes=15, timezone=lab.TIMEZONE, horizon_hours=48)
    dates = [day.date for day in days]
    steps = days[-1].first + days[-1].steps
    timeline = days[0].horizon.window(0, days[-1].window.stop)  # The month and the look-ahead of its last day.
    series = StandIns(study, timeline, steps)
    house = House(equipment(dates, BATTERY.model_copy(update={"min_power_kw": 0})), timeline)
    month = LongRangeForecast(
        house, timeline.window(0, steps), lab.conditions(series, PV_KWP)[:steps], series.spot_per_kwh[:steps]
    )
    study.progress("stage one: the month")
    target_kw = _stage_one(study, replace(month, house=House(equipment(dates, battery=None), timeline)))
    control_day = study.keys.start or first.replace(day=CONTROL_DAY)
    _stage_two(study, datetime.combine(control_day, CONTROL_FROM), target_kw)
    household = _household(study, series, house)
    # `on_model` is the month's best net load by the home's own model, solved as a linear programme.
    targets_kw = {"bands": target_kw, "model": on_model(month, TARIFF).max()}
    _whole_month(study, household, days, series, targets_kw)


def _household(study: Study, series: StandIns, house: House) -> Household:
    """Build the Living Lab as a home with perfect forecasts and the default settings of the EMS."""
    return Household(
        name="lab",
        house=house,
        forecasts=foreseen(lab.conditions(series, PV_KWP), series.timeline.hours),
        tariff=TARIFF,
        carbon=no_carbon(series.prices),
        forecast_long_range=no_long_range_forecast,
        solver=study.keys.solver,
    )


def _whole_month(
    study: Study, household: Household, days: list[Day], series: StandIns, targets_kw: dict[str, float]
) -> None:
    """Simulate the month without a peak target and with each of `targets_kw`, and report its peak and cost.

    This goes beyond the paper, to show whether the two stages pay. The targets are named by where they come from: the
    paper's bands, or the home's own model. Steps are quarter hours, and EV stays and appliance runs are foreseen.
    """
    cases = {f"with a target from the {source}": PeakTarget(kw=kw) for source, kw in targets_kw.items()}
    for case, target in [("with the peak in its objective", None), *cases.items()]:
        study.progress(f"the whole month {case}")
        settings = EmsSettings(rolling=Rolling(hours=36, replan_minutes=1440), peak_target=target)
        history = simulate_home(replace(household, settings=settings), days, series.prices)
        history.report_troubles(study, f"The month {case}")
        note = "The paper does not run the whole month" if target is None else ""
        study.compare(f"The month's peak {case}, kW", None, history.home_state.peak_kw, note)
        note = "Energy, heat and the peak fee" if target is None else ""
        study.compare(f"The month's cost {case}, EUR", None, history.cost, note)


def _stage_one(study: Study, long_range: LongRangeForecast) -> float:
    """Schedule the month's load, compare it with the paper's table 4, and return its peak in kW.

    Load may move within *bands* around what the building draws without an EMS, and only within *blocks* of hours. The
    paper shows both only as figures, so they are the defaults of `PeakTarget`.
    """
    actual_kw, scheduled_kw = PeakTarget().within_bands(long_range, TARIFF, FEE)
    for case, kw, (paper_peak, paper_ratio, paper_variance) in (
        ("without an EMS", actual_kw, (19.5, 2.16, 8.21)),
        ("as scheduled", scheduled_kw, (16.7, 1.85, 5.77)),
    ):
        is_scheduled = kw is scheduled_kw
        study.compare(f"Peak {case}, kW", paper_peak, kw.max(), "" if is_scheduled else "The demand is not the paper's")
        study.compare(f"Mean {case}, kW", 9.02, kw.mean(), "Shifting keeps the mean" if is_scheduled else "")
        study.compare(f"Peak-to-average ratio {case}", paper_ratio, kw.max() / kw.mean())
        note = "Table 4 has it fall, and the text has it rise" if is_scheduled else ""
        study.compare(f"Variance {case}, kW2", paper_variance, kw.var(), note)
    note = "It follows from the bands, which the paper does not give"
    study.compare("Peak, % change", -14.4, change_percent(scheduled_kw.max(), actual_kw.max()), note)
    table = pd.DataFrame({"time": long_range.timeline.utc, "actual_kw": actual_kw, "scheduled_kw": scheduled_kw})
    study.tables["month"] = table
    chart = Chart(table, lab.TIMEZONE, "Net import, kW").line(actual_kw, "Without an EMS", FREE)
    chart.line(scheduled_kw, "As scheduled", REAL).limit(scheduled_kw.max(), "The month's peak")
    study.show("Stage one: the month", "As the paper's figure 12.", chart.figure.update_traces(line_width=1))
    return float(scheduled_kw.max())


def _stage_two(study: Study, start: datetime, target_kw: float) -> None:
    """Simulate 24 hours from the local time `start` in three ways, and compare their peaks and energy costs.

    The building runs without an EMS, with an EMS that has no peak target, and with one whose target is `target_kw`. The
    EMS re-plans every five minutes, and learns of an EV stay or an appliance run only when it begins.
    """
    timeline = Timeline(to_utc(start, lab.TIMEZONE), 5, 2 * CONTROL_STEPS, lab.TIMEZONE)  # With a day of look-ahead.
    series = StandIns(study, timeline, CONTROL_STEPS)
    household = _household(study, series, House(equipment([start.date()], BATTERY), timeline))
    rolling = Rolling(replan_minutes=5, foresees_arrivals=False)
    # `whole_hours` is how far ahead on/off decisions are binary.
    households = {
        "without an EMS": replace(household, has_ems=False),
        "with the peak in its objective": replace(household, settings=EmsSettings(rolling=rolling, whole_hours=0.5)),
        "keeping to the month's peak": replace(
            household, settings=EmsSettings(rolling=rolling, whole_hours=0.5, peak_target=PeakTarget(kw=target_kw))
        ),
    }
    histories = {}
    for case, variant in households.items():
        study.progress(f"stage two: {case}")
        day = Day(start.date(), first=0, steps=CONTROL_STEPS, horizon=timeline)
        histories[case] = simulate_home(variant, [day], series.prices)
        histories[case].report_troubles(study, f"Stage two {case}")
    passive, no_target, with_target = histories.values()
    rates = TARIFF.rates(series.spot_per_kwh[:CONTROL_STEPS], series.timeline.window(0, CONTROL_STEPS))
    mean_price = rates.buy_per_kwh.mean()
    ev_kwh = with_target.total("ev_kw") * timeline.hours
    study.compare("Energy that the four cars draw, kWh", 52.211, ev_kwh, "From table 2")
    note = "Electricity and heat, less what is left in the battery at the day's mean price"
    for case, history in histories.items():
        paper_peak = 16.7 if history is with_target else None
        study.compare(f"The day's peak {case}, kW", paper_peak, history.home_state.peak_kw)
        energy_cost = history.total("bill") + history.total("district_heat_cost") - mean_price * _spare_kwh(history)
        study.compare(f"The day's energy cost {case}, EUR", None, energy_cost, note if history is passive else "")
    note = "The paper calls it needless, as a later day sets the fee. The rows for the whole month show whether it is"
    given_up_kw = with_target.home_state.peak_kw - no_target.home_state.peak_kw
    study.compare("Peak given up with the peak in the objective, kW", 1.85, given_up_kw, note)
    tables = [history.table.assign(case=case) for case, history in histories.items()]
    study.tables["steps"] = pd.concat(tables, ignore_index=True)
    _draw_day(study, histories, target_kw)


def _spare_kwh(history: HomeHistory) -> float:
    """Return the energy left in the battery above its minimum, as the electricity that it took to charge."""
    return float(history.table.battery_soc.iloc[-1] - BATTERY.soc_min) * BATTERY.capacity_kwh / BATTERY.efficiency


def _draw_day(study: Study, histories: dict[str, HomeHistory], target_kw: float) -> None:
    """Add the figures of stage two: the net import in each case, and the devices in the last, which has the target."""
    table = list(histories.values())[-1].table
    imports = Chart(table, lab.TIMEZONE, "Net import, kW")
    for (case, history), colour in zip(histories.items(), (FREE, BID, REAL), strict=True):
        # Three steps of five minutes make a quarter of an hour.
        quarter_hour_kw = history.table.grid_kw.groupby(table.index // 3).transform("mean")
        imports.line(quarter_hour_kw, case[0].upper() + case[1:], colour)
    caption = "As figure 13, in the quarter-hour means that are billed."
    study.show("Stage two: power from the grid", caption, imports.limit(target_kw, "The month's peak").figure)
    devices = Chart(table, lab.TIMEZONE, "Power, kW").devices()
    study.show("What drew the power", "Keeping to the month's peak, in steps of five minutes.", devices.figure)
    heat = Chart(table, lab.TIMEZONE, "kW").line(table.heat_pump_kw, "Heat pump, electric", REAL)
    study.show("The heat pump", "As figure 14.", heat.line(table.district_heat_kw, "District heat", FREE).figure)
