"""Single homes whose best plan can be worked out by hand. They start at noon, in hourly steps."""

import pytest

from feederflex.experiments import InputError, plan_home
from support import NOON


def ev(arrive, depart, soc_arrive, soc_depart, **keys):
    stay = {"arrive": arrive, "depart": depart, "soc_arrive": soc_arrive, "soc_depart": soc_depart}
    return {"capacity_kwh": 60, "power_kw": 7, "efficiency": 1, "stays": [stay]} | keys


def battery(**keys):
    return {"battery": {"capacity_kwh": 10, "power_kw": 5, "efficiency": 1} | keys}


def habit(earliest, finish_by, profile_kw=(2, 2), minutes=60):
    run = {"profile_kw": profile_kw, "profile_minutes": minutes, "earliest": earliest, "finish_by": finish_by}
    return {"appliances": [run]}


def case(name, tariff, home, time, **expected):
    time = {"steps": time} if isinstance(time, int) else time
    return pytest.param(NOON | time | {"tariff": tariff, "home": home}, expected, id=name)


def stockholm(day):
    return {"start": f"{day} 00:00", "timezone": "Europe/Stockholm", "step_minutes": 15, "days": 1}


FLAT, COSTLY_EXPORT = {"buy": 0.3}, {"buy": 0.2, "sell": -0.05}
CHEAP_AT_NOON_AND_MIDNIGHT = {"buy": [0.05, 0.05, *9 * [0.3], 0.1, 0.1, *11 * [0.3]]}
GHAZVINI_TABLE_2 = [
    ev("07:42", "12:20", 0.19, 0.86, capacity_kwh=16, power_kw=3.0, efficiency=0.92),
    ev("10:33", "17:15", 0.27, 0.82, capacity_kwh=22, power_kw=3.2, efficiency=0.92),
    ev("22:16", "06:45", 0.31, 0.80, capacity_kwh=24, power_kw=6.6, efficiency=0.89),
    ev("18:58", "01:05", 0.18, 0.62, capacity_kwh=30, power_kw=4.0, efficiency=0.93),
]
MONTHS_END, FEE = {"start": "2025-01-31 22:00", "steps": 4}, {"price_per_kw": 5}
SUNNY = {"pv": {"power_kw": [8, 0]}}
# fmt: off
CASES = [
    case("a peak in each month", {"buy": 0, "peak": FEE}, {"load_kw": [4, 1, 3, 1]}, MONTHS_END, cost=35),
    case("a car uses the month's paid peak", {"buy": [0.21, 0.21, 0.2, 0.2], "peak": FEE},
         {"load_kw": [9, 0, 0, 0], "evs": [ev("23:00", "02:00", 0.4, 0.55, power_kw=11)]}, MONTHS_END,
         cost=48.78, grid_kw=[9, 9, 0, 0]),
    case("district heat's peak in each month", {"buy": 0},
         {"space_heat_kw": [4, 1, 3, 1], "district_heat": {"price_per_kwh": 0, "peak_price_per_kw": 5}}, MONTHS_END,
         cost=35),
    case("peak hours", {"buy": 0.2, "peak": FEE | {"hours": ["14:00", "20:00"]}},
         {"load_kw": 1, "evs": [ev("12:00", "16:00", 0.4, 0.8, capacity_kwh=50, power_kw=11)]}, 4, cost=9.8),
    case("peak hours cross midnight", {"buy": 0, "peak": FEE | {"hours": ["23:00", "01:00"]}},
         {"load_kw": [9, 2, 3, 9]}, MONTHS_END, cost=25),
    case("no peak hour at all", {"buy": 0, "peak": FEE | {"hours": ["18:00", "20:00"]}}, {"load_kw": 9}, 2, cost=0),
    case("V2G keeps a need above soc_max", {"buy": 0.3, "sell": 0.05},
         {"evs": [ev("12:00", "16:00", 0.9, 0.9, v2g=True, soc_max=0.8)]}, 4, cost=0, shortfall_kwh=0),
    case("a surplus serves the load", {"buy": 0.3, "sell": -0.2},
         {"load_kw": 0.5} | battery(soc_max=0.8, soc_start=0.95), 3, cost=0, grid_kw=[0, 0, 0]),
    case("a surplus is not regained", {"buy": [0.5, 0.1, 0.5], "sell": [0.5, 0.1, 0.5]},
         battery(soc_max=0.6, soc_start=0.9, soc_end=0), 3, cost=-4.9),
    case("nor bought back", {"buy": [0.5, 0.1, 0.5, 0.5], "sell": [0.5, 0.1, 0.5, 0.5]},
         battery(soc_max=0.6, soc_start=0.9, soc_end=0), 4, cost=-5.3),
    case("a stay that is open", FLAT, {"evs": [ev("18:00", "07:00", 0.4, 0.8, capacity_kwh=50)]},
         {"start": "2025-01-15 22:00", "steps": 20}, cost=6),
    case("a window that is open", FLAT, habit("09:00", "17:00", [1], 240), 12, cost=1.2),
    case("an export limit", {"buy": 0.3, "sell": 0.1}, SUNNY | {"export_limit_kw": 4, "load_kw": [0, 9]}, 2, cost=2.3),
    case("any PV is clipped", FLAT, {"export_limit_kw": 0, "load_kw": 1, "pv": {"power_kw": 8, "max_curtailment": 0}},
         1, grid_kw=[0]),
    case("one inverter", {"buy": 0.3, "sell": [0.1, 0.5]},
         {"inverter_kw": 5, "pv": {"power_kw": [0, 4]}} | battery(soc_end=0), 2, cost=-2.9),
    case("the battery takes what it would clip", {"buy": 1, "sell": 0.1},
         SUNNY | {"inverter_kw": 5} | battery(soc_start=0), 2, cost=-0.8),
    case("a charger's minimum", FLAT,
         {"pv": {"power_kw": 2}, "evs": [ev("12:00", "15:00", 0.5, 0.6, min_power_kw=4.14)]}, 3, cost=1.2),
    case("a minimum overshoots", FLAT, {"evs": [ev("12:00", "13:00", 0.5, 0.52, min_power_kw=4)]}, 1, grid_kw=[4]),
    case("a slower discharge", {"buy": [0.1, 0.5], "sell": [0, 0.5]}, battery(soc_start=0, discharge_kw=2), 2,
         grid_kw=[2, -2]),
    case("a quick discharge", {"buy": 1, "sell": 0.5}, battery(power_kw=2, discharge_kw=5, soc_end=0), 1, grid_kw=[-5]),
    case("PV only", {"buy": [0.1, 0.4]}, {"load_kw": 2} | battery(soc_start=0, grid_charging=False), 2, cost=1),
    case("nor while PV is curtailed", {"buy": [-0.1, 0.05], "sell": [-0.2, 0]},
         {"load_kw": 2, "pv": {"power_kw": [1, 0]}} | battery(soc_start=0, grid_charging=False), 2, cost=-0.15),
    case("prices by the clock", {"buy": {"12:30": 0.4, 6: 0.2, "14:00": 0.1}}, {"load_kw": 1}, 20,
         cost=0.3 + 0.4 + 16 * 0.1 + 2 * 0.2),
    case("costly export is curtailed", COSTLY_EXPORT, {"load_kw": 1, "pv": {"power_kw": 4}}, 1, cost=0),
    case("or sold at a loss", COSTLY_EXPORT, {"load_kw": 1, "pv": {"power_kw": 4, "max_curtailment": 0}}, 1, cost=0.15),
    case("unpaid export is not curtailed", FLAT, {"pv": {"power_kw": 4}}, 1, grid_kw=[-4]),
    case("no burning of energy", {"buy": -0.1, "sell": -0.1}, battery(efficiency=0.9, soc_start=1), 1, grid_kw=[0]),
    case("no import and export at once", {"buy": 0.1, "sell": 0.15}, {"load_kw": 1, "connection_kw": 10}, 1, cost=0.1),
    case("recovery from below", FLAT, battery(power_kw=1, soc_min=0.2, soc_start=0.05), 3,
         cost=0.45, grid_kw=[1, 0.5, 0]),
    case("a surplus is kept", COSTLY_EXPORT, battery(power_kw=1, soc_max=0.8, soc_start=0.95), 3, grid_kw=[0, 0, 0]),
    case("end state out of reach", FLAT, battery(power_kw=3, soc_start=0.2, soc_end=0.8), 1, cost=0.9, shortfall_kwh=3),
    case("idle on a flat tariff", {"buy": 0.25, "sell": 0.05}, {"load_kw": 1} | battery(efficiency=0.95), 24, cost=6),
    case("arbitrage pays losses and wear", {"buy": [0.1, 0.5], "sell": [0.1, 0.5]},
         battery(efficiency=0.9, wear_per_kwh=0.1), 2, cost=0.5 - 4.05 * 0.4, grid_kw=[5, -4.05]),
    case("the connection binds", {"buy": [0.1, 0.3]}, {"connection_kw": 3} | battery(soc_start=0, soc_end=0.5), 2,
         grid_kw=[3, 2]),
    case("target out of reach", FLAT, {"evs": [ev("12:00", "14:00", 0.3, 0.8)]}, 4,
         cost=4.2, shortfall_kwh=16, grid_kw=[7, 7, 0, 0]),
    case("one way only", {"buy": 5, "sell": 5}, {"evs": [ev("12:00", "14:00", 0.9, 0.5)]}, 2, cost=0, grid_kw=[0, 0]),
    case("V2G", {"buy": 5, "sell": [1, 2]}, {"evs": [ev("12:00", "14:00", 0.7, 0.5, v2g=True)]}, 2, grid_kw=[-5, -7]),
    case("part steps count pro rata", FLAT, {"evs": [ev("12:30", "13:15", 0, 1)]}, 2, grid_kw=[3.5, 1.75]),
    case("a stay outlasts the horizon", FLAT, {"evs": [ev("12:00", "15:00", 0.3, 0.5)]}, 2, cost=1.5, shortfall_kwh=0),
    case("a stay began earlier", FLAT, {"evs": [ev("2025-01-15 08:00", "13:00", 0.3, 0.5)]}, 2, shortfall_kwh=5),
    case("YAML 1.1 times", FLAT, {"evs": [ev(780, 840, 0, 1)]}, 3, grid_kw=[0, 7, 0]),
    case("Ghazvini 2022", {"buy": 1}, {"evs": GHAZVINI_TABLE_2},
         {"start": "2018-12-11 07:00", "step_minutes": 5, "steps": 288}, cost=52.2114, shortfall_kwh=0),
    case("a window crosses midnight", CHEAP_AT_NOON_AND_MIDNIGHT, habit("22:00", "06:00"), 24, cost=0.4),
    case("a window lies beyond", FLAT, habit("20:00", "23:00", [2]), 4, cost=0, shortfall_kwh=0),
    case("a window is too short", FLAT, habit("12:30", "14:30"), 4, cost=0, shortfall_kwh=4),
    case("too short in the last step", FLAT, habit("13:20", "14:00"), 2, shortfall_kwh=4),
    case("no free tail past the end", FLAT, habit("12:00", "17:00"), 4, cost=1.2),
    case("a daily peak on the long day", {"buy": 0, "peak": {"price_per_kw": 10, "interval_minutes": 1440}},
         {"load_kw": 96 * [1] + 4 * [10]}, stockholm("2025-10-26"), cost=13.6),
    case("a profile keeps its energy", {"buy": [1, 2]}, habit("12:00", "14:00", [2, 4], 45), 2, grid_kw=[2.5, 2]),
    case("no interruption", {"buy": [0.1, 0.5, 0.2, 0.3]}, habit("12:00", "16:00"), 4, grid_kw=[0, 0, 2, 2]),
    case("the peak is a mean", {"buy": 0, "peak": {"price_per_kw": 5, "interval_minutes": 60}},
         {"load_kw": [8, 0, 0, 0]}, {"step_minutes": 15, "steps": 4}, cost=10),
    case("a paid peak is free", {"buy": 0, "peak": {"price_per_kw": 5, "paid_kw": 3}},
         {"load_kw": [8, 0]} | battery(), 2, cost=5),
    case("23 hours", {"buy": 0.2}, {"load_kw": 1}, stockholm("2025-03-30"), cost=4.6),
    case("25 hours", {"buy": 0.2}, {"load_kw": 1}, stockholm("2025-10-26"), cost=5.0),
    case("a stay over the short night", {"buy": 1}, {"evs": [ev("00:00", "04:00", 0, 1)]}, stockholm("2025-03-30"),
         cost=21),
]
# fmt: on


@pytest.mark.parametrize("solver", ["compiled", "highs"])
@pytest.mark.parametrize(("content", "expected"), CASES)
def test_the_plan_is_the_one_worked_by_hand(content, expected, solver):
    plan = plan_home(content | {"solver": solver})
    assert plan.status == "optimal"
    for key, value in expected.items():
        assert getattr(plan, key) == pytest.approx(value, abs=1e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"home": {"batery": {}}}, "did you mean 'battery'"),
        ({"home": battery(efficiency=1.2)}, "home.battery.efficiency"),
        ({"home": battery(soc_min=0.9, soc_max=0.1)}, "soc_min"),
        ({"home": {"load_kw": [1, 2]}}, "2 values for 3 steps"),
        ({"home": {"load_kw": 40}}, "connection_kw"),
        ({"home": {"pv": {"power_kw": -1}}}, "home.pv.power_kw"),
        ({"home": {"heat_pump": {"heat_kw": 5}}}, "outside_c"),
        ({"home": habit("25:00", "06:00")}, "a time like 18:00"),
        ({"home": habit("2025-01-15 14:00", "2025-01-15 13:00")}, "must end after"),
        (
            {"home": {"evs": [ev("13:00", "15:00", 0, 1) | {"stays": 2 * ev("13:00", "15:00", 0, 1)["stays"]}]}},
            "overlap",
        ),
        ({"tariff": {"buy": [0.1, float("nan"), 0.1]}}, "tariff.buy"),
        ({"tariff": {"buy": {"file": "nowhere.csv"}}}, "nowhere.csv"),
        ({"days": 1}, "either `steps` or `days`"),
        ({"timezone": "Europe/Berlim"}, "Europe/Berlin"),
    ],
)
def test_bad_input_names_its_cause(change, message):
    with pytest.raises(InputError, match=message):
        plan_home(NOON | {"steps": 3, "tariff": FLAT} | change)


@pytest.mark.parametrize("home", [habit("13:00", "18:00"), {"evs": [ev("12:00", "18:00", 0.3, 0.5)]}])
def test_a_need_left_for_after_the_end_is_warned_of(home):
    early, late = (plan_home(NOON | {"steps": steps, "tariff": FLAT, "home": home}) for steps in (2, 6))
    assert (early.cost, len(early.warnings), late.warnings) == (0, 1, [])


def test_a_file_may_have_unquoted_times_and_a_series_beside_it(tmp_path):
    (tmp_path / "p.csv").write_text("time_utc,eur_per_mwh\n2025-01-15 11:00,300\n2025-01-15 12:00,100\n")
    (tmp_path / "home.yaml").write_text(
        "start: 2025-01-15 12:00\nstep_minutes: 30\nsteps: 4\ntariff: {buy: {file: p.csv}}\nhome:\n  appliances:\n"
        "  - {profile_kw: [2], profile_minutes: 60, earliest: 12:00, finish_by: 2025-01-15 14:00:00}\n"
    )
    plan = plan_home(tmp_path / "home.yaml")
    assert (plan.cost, plan.devices_kw["appliance_kw"]) == (pytest.approx(0.2), [0, 0, 2, 2])


def test_an_open_stay_that_is_passed_over_is_named():
    plan = plan_home(NOON | {"steps": 24, "tariff": FLAT, "home": {"evs": [ev("08:00", "13:00", 0.3, 0.5)]}})
    assert plan.grid_kw[:20] == 20 * [0]
    assert "The stay from 08:00 to 13:00 is open at the start" in plan.warnings[-1]


@pytest.mark.parametrize(("add", "cost"), [(0.1, 1.19 * (0.4 + 0.2)), ({"12:00": 0.1, "13:00": 0}, 1.19 * 0.5)])
def test_fees_and_vat_go_on_a_spot_file(tmp_path, add, cost):
    (file := tmp_path / "p.csv").write_text("time_utc,gbp_per_mwh\n2025-01-15 11:00,300\n2025-01-15 12:00,100\n")
    tariff = {"buy": {"file": file, "add": add, "factor": 1.19}}
    plan = plan_home(NOON | {"steps": 2, "currency": "gbp", "tariff": tariff, "home": {"load_kw": 1}})
    assert (plan.cost, plan.currency) == (pytest.approx(cost), "GBP")


def test_the_envelope_knows_the_pv_behind_a_shared_inverter():
    home = {"inverter_kw": 5, "pv": {"power_kw": 3}} | battery(grid_charging=False)
    envelope = plan_home(NOON | {"steps": 4, "tariff": FLAT, "home": home, "envelope": {"durations_h": [1]}}).envelope
    assert (envelope["lowest_kw"], envelope["highest_kw"]) == (pytest.approx([-2]), pytest.approx([3]))


@pytest.mark.parametrize(("soc_start", "soc_depart", "cost"), [(0.9, 0.9, 0), (0.9, 0.85, -0.25), (0.5, 0.9, 4.5)])
def test_a_weekly_ev_keeps_what_it_needs_above_its_maximum(soc_start, soc_depart, cost):
    trip = {"day": "wednesday", "depart": "16:00", "arrive": "22:00", "km": 50}
    week = {"soc_start": soc_start, "soc_depart": soc_depart, "trips": [trip]}
    ev = {"capacity_kwh": 50, "power_kw": 11, "efficiency": 1, "v2g": True, "soc_max": 0.8, "week": week}
    plan = plan_home(NOON | {"steps": 6, "tariff": {"buy": 0.3, "sell": 0.1}, "home": {"evs": [ev]}})
    assert plan.cost == pytest.approx(cost, abs=1e-6)
    assert "soc_depart is above soc_max" in plan.warnings[-1]


def test_a_minimum_power_that_leaves_a_shortfall_is_named():
    home = {"evs": [ev("12:00", "16:00", 0.95, 1, min_power_kw=4.14)]}
    hourly, quarterly = (
        plan_home(NOON | {"steps": 240 // minutes, "step_minutes": minutes, "tariff": FLAT, "home": home})
        for minutes in (60, 15)
    )
    assert (hourly.shortfall_kwh, quarterly.shortfall_kwh) == pytest.approx((3, 0))
    assert "smaller step_minutes" in hourly.warnings[-1]
