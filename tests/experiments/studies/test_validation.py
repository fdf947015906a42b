"""Simulated homes beside measured ones."""

import numpy as np
import pandas as pd
import pytest

from feederflex.core.time.timeline import Timeline
from feederflex.experiments import InputError, Scenario, validate
from feederflex.experiments.results.home_statistics import ev_statistics, load_statistics
from feederflex.experiments.simulation.world import build_world
from feederflex.experiments.studies.validation import _Study
from support import NIGHTLY

FIRST = pd.Timestamp("2023-01-02")
HOURS = pd.date_range(FIRST, periods=24 * 7, freq="h", tz="Europe/Berlin")


def test_the_statistics_of_two_made_up_evs_and_two_loads():
    arrive = FIRST + pd.to_timedelta([18, 18.5, 42], unit="h")
    sessions = pd.DataFrame({"user": list("aba"), "arrive": arrive, "kwh": [10, 2, 6]})
    sessions["depart"] = sessions.arrive + pd.to_timedelta([12, 2, 12], unit="h")
    found = ev_statistics(sessions, pd.Series({"a": 10, "b": 4}), FIRST, days=7)
    expected = {"plug_ins": 1.5, "session_kwh": 6, "daily_kwh": 18 / 14, "plugged_3": 100 / 7, "ev_timer": 10 / 7}
    assert {key: found.values[key] for key in expected} == pytest.approx(expected)
    assert found.curves["ev_peaks"][2] == pytest.approx(7)
    loads = pd.DataFrame({"a": 1.0, "b": np.where(HOURS.hour == 7, 3, np.nan)}, HOURS.tz_localize(None))
    found = load_statistics("pump", loads)
    assert (found.values["pump_kwh"], found.curves["pump_day"][7], found.curves["pump_peaks"][2]) == (2 * 8760, 2, 2)


@pytest.mark.slow
def test_the_measured_habits_match_the_users_that_the_fit_has_not_seen_and_the_nightly_ones_do_not():
    def statistics(keys):
        return _Study(Scenario.load(None, keys), 60, print).evs(pd.Timestamp("2034-12-02").date(), 56).values

    held_out = {"plug_ins": 3.6, "session_kwh": 14.9, "daily_kwh": 7.7, "plugged_3": 35.1, "ev_peak_50": 2.03}
    measured, nightly = statistics({}), statistics(NIGHTLY)
    assert {key: measured[key] for key in held_out} == pytest.approx(held_out, rel=0.12)
    assert (nightly["plug_ins"], nightly["plugged_3"]) == pytest.approx((7, 100))


@pytest.mark.parametrize("owns", [{}, {"laundry_share": 1, "freezer_share": 1}, {"appliance_share": 0}])
def test_household_use_has_its_appliances_once(owns):
    keys = {"homes": owns | {"annual_kwh": [3000, 3000]}}
    meters = pd.DataFrame({"Home 1 (kW)": 0.3, "Home 2 (kW)": 0.5}, HOURS)
    ours, bare = (
        validate(Scenario.load(None, keys | more), households=meters, homes=40).table.set_index("key")
        for more in ({}, {"homes.appliance_share": 0, "homes.freezer_share": 0})
    )
    assert ours.simulated["household_kwh"] == pytest.approx(bare.simulated["household_kwh"], rel=0.03)
    assert ours.measured["household_kwh"] == pytest.approx(0.4 * 8760)


def test_a_users_files_are_compared_over_their_own_days(tmp_path):
    arrive = pd.date_range("2023-01-02 19:00", periods=14, freq="D")
    log = pd.DataFrame({"start": arrive, "end": arrive + pd.Timedelta(hours=11), "kWh": 8.0})
    found = validate("small", tmp_path, sessions=log, heat_pumps=pd.Series(1.5, HOURS, name="kW"), homes=3)
    table = found.table.set_index("key")
    assert table.measured[["plug_ins", "session_kwh", "pump_kwh"]].tolist() == pytest.approx([7, 8, 1.5 * 8760])
    assert table.within.isna().all()
    assert any("set weather.file" in note for note in found.warnings)
    assert "Heat pumps against the weather" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert pd.read_csv(tmp_path / "statistics.csv").key.tolist() == found.table.key.tolist()
    with pytest.raises(InputError, match="is not empty"):
        validate("small", tmp_path)


def test_the_tanks_do_not_all_heat_in_the_first_hour():
    loads, _ = _Study(Scenario(), 20, print).loads(Timeline.of_days(FIRST.date(), HOURS[-1].date(), "Europe/Berlin"))
    water_kw = loads["water_kw"].mean(axis=1)
    assert water_kw.iloc[0] < water_kw.iloc[24:].max()


def test_format_1_keeps_its_homes_and_its_days():
    world = build_world(Scenario.load({"format_version": 1, "grid": "street:8"}))
    owned = [spec.equipment for spec in world.home_specs]
    assert world.scenario.weather.built_in_lag_days == 0
    assert [len(ev.stays) for one in owned for ev in one.evs] == 4 * [4]
    assert {(one.heat_pump.carnot_share, one.tank.heat_pump) for one in owned if one.heat_pump} == {(None, None)}
    assert all(spec.people.ask_per_event == 0 for spec in world.home_specs)


@pytest.mark.slow
def test_a_year_of_uncontrolled_homes_uses_what_measured_ones_do():
    table = validate(homes=60).table.set_index("key")
    assert table.within[["pump_kwh", "pump_freezing", "space_cop", "water_cop", "system_cop", "household_kwh"]].all()
    assert table.within[["plug_ins", "daily_kwh", "ev_peak_50"]].all()
