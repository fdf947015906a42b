from datetime import UTC, date, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from feederflex.core.time.timeline import Timeline, midnight
from feederflex.experiments import InputError
from feederflex.experiments.inputs.series.sources import InputLog
from feederflex.experiments.inputs.series.weather import load_weather
from feederflex.experiments.inputs.series.weather_files import WeatherSource
from support import EXPORTS, needs_exports, timeline

LAYOUTS = Path(__file__).parent / "layouts"
YEAR = pd.date_range("2021-01-01", periods=8760, freq="h", tz="UTC")


def weather(steps, **keys):
    found = InputLog()
    return load_weather(WeatherSource.parse(keys, "weather"), steps, steps.steps, found), " ".join(found.notes)


def at(*moment, steps=1, minutes=60):
    return timeline(steps, minutes, datetime(*moment, tzinfo=UTC))


def test_open_meteo_has_the_sun_of_the_hour_before_and_the_temperature_of_the_instant():
    found, _ = weather(at(2023, 1, 15, 9), file=LAYOUTS / "open_meteo.csv")
    assert (found.place, *found.outside_c, *found.ghi_w_per_m2) == ((48, 9), pytest.approx(2.5), pytest.approx(200))


def test_an_epw_hour_ends_at_its_number_in_standard_time_in_any_year():
    found, notes = weather(at(2036, 6, 1, 11, steps=1), file=LAYOUTS / "energyplus.epw")
    assert (*found.outside_c, *found.ghi_w_per_m2, *found.diffuse_w_per_m2) == pytest.approx((17.25, 800, 200))
    assert "typical year" in notes


@pytest.mark.parametrize("mixed", [False, True], ids=["one year", "months of many years"])
def test_a_typical_year_serves_across_new_year_and_on_a_leap_day(mixed):
    times = [time.replace(year=2020 - 2 * time.month - 1) for time in YEAR] if mixed else YEAR
    frame = pd.DataFrame({"temp_air": YEAR.dayofyear / 10, "ghi": YEAR.hour}, times)

    def days(*first):
        found, _ = weather(at(*first, steps=72), file=frame, typical_year=not mixed)
        assert found.ghi_w_per_m2 == pytest.approx(np.tile(np.arange(24), 3))
        return list(10 * found.outside_c[::24])

    assert days(2036, 2, 28) == pytest.approx([59, 59, 60])
    assert days(2036, 12, 30) == days(2035, 12, 30) == pytest.approx([364, 365, 1])


def test_a_leap_year_loses_its_extra_day_in_other_years():
    hours = pd.date_range("2024-01-01", periods=8784, freq="h", tz="UTC")
    frame = pd.DataFrame({"temp_air": hours.dayofyear / 10, "ghi": 0}, hours)
    for year, expected in ((2035, [59, 61]), (2036, [59, 60])):
        found, _ = weather(at(year, 2, 28, steps=48), file=frame, typical_year=True)
        assert 10 * found.outside_c[::24] == pytest.approx(expected)
    with pytest.raises(InputError, match="set `typical_year: true`"):
        weather(at(2035, 2, 28, steps=48), file=frame)


@pytest.mark.parametrize(
    ("name", "hour", "plane", "w_per_m2", "per_kwp"),
    [
        ("pvgis_hourly.csv", (2023, 6, 1, 9, 40), (30, 170), 720, 0.60025),
        ("pvgis_hourly.json", (2023, 6, 1, 9, 40), (30, 170), 720, 0.60025),
        ("renewables_ninja.csv", (2019, 6, 1, 10), (35, 170), 700, 0.6),
    ],
)
def test_a_pv_download_gives_its_own_plane_its_sun_and_every_roof_its_output(name, hour, plane, w_per_m2, per_kwp):
    found, notes = weather(at(*hour), file=LAYOUTS / name, pv=LAYOUTS / name)
    assert found.on_plane_w_per_m2(*plane) == pytest.approx([w_per_m2], abs=0.01)
    assert 0.85 < found.ghi_w_per_m2[0] / w_per_m2 < 0.97
    assert found.pv_kw_per_kwp(45, 90) == pytest.approx([per_kwp])
    assert ("on a slope" in notes, "peaks coincide" in notes) == (True, True)


def test_pv_output_needs_its_rating():
    output = pd.Series(3.0, YEAR, name="kW")
    for keys, message in (({}, "set weather.pv.kwp"), ({"kwp": 1}, "no output of 1 kWp")):
        with pytest.raises(InputError, match=message):
            weather(at(2021, 6, 1), pv={"file": output} | keys)


def test_a_file_without_sun_says_how_to_go_on():
    frame = pd.DataFrame({"Temperature": 7.0, "Dew point temperature": 1.0}, YEAR)
    with pytest.raises(InputError, match=r"weather.ghi_column .* or to built-in"):
        weather(at(2021, 6, 1, 11), file=frame)
    found, notes = weather(at(2021, 6, 1, 11), file=frame, ghi_column="built-in")
    assert (*found.outside_c, *found.ghi_w_per_m2) == (7, *weather(at(2021, 6, 1, 11))[0].ghi_w_per_m2)
    assert "not of the same days" in notes


def test_a_sun_in_the_wrong_zone_is_pointed_out():
    june = timeline(240, 60, midnight(date(2021, 6, 1), "Europe/Berlin"))
    frame = pd.DataFrame({"temp_air": 10, "ghi": weather(june, built_in_lag_days=0)[0].ghi_w_per_m2}, june.local)
    assert "noon" not in weather(june.window(24, 24), file=frame, timezone="Europe/Berlin")[1]
    assert "highest 2.0 hours after noon" in weather(june.window(24, 24), file=frame, timezone="UTC")[1]


@needs_exports
@pytest.mark.parametrize(
    ("name", "year"),
    [
        ("pvgis_tmy_45N_8E.csv", 2036),
        ("pvgis_tmy_45N_8E.epw", 2036),
        ("openmeteo_lisbon_2024_gmt.csv", 2024),
        ("pvgis_hourly_grancanaria_2023.csv", 2023),
    ],
)
def test_the_sun_of_real_files_stands_at_solar_noon(name, year):
    whole = Timeline(datetime(year, 1, 2, tzinfo=UTC), 15, 96 * 363, "UTC")
    found, _ = weather(whole, file=EXPORTS / name)
    hour = whole.utc.hour + (whole.utc.minute + 7.5) / 60
    assert np.average(hour, weights=found.ghi_w_per_m2) == pytest.approx(12 - found.place[1] / 15, abs=0.25)


@needs_exports
def test_the_horizontal_sun_from_a_slope_is_that_which_pvgis_reflects_from_the_ground():
    from pvlib.iotools import read_pvgis_hourly

    theirs = read_pvgis_hourly(file := EXPORTS / "pvgis_hourly_grancanaria_2023.csv")[0]
    horizontal = theirs.poa_ground_diffuse.to_numpy() / (0.2 * (1 - np.cos(np.radians(27))) / 2)
    hours = Timeline(datetime(2022, 12, 31, 23, 39, tzinfo=UTC), 60, 8760, "UTC")
    found, _ = weather(hours, file=file)
    assert found.outside_c == pytest.approx(theirs.temp_air.to_numpy())
    assert found.ghi_w_per_m2.mean() == pytest.approx(horizontal.mean(), rel=0.05)
    assert found.pv_kw_per_kwp(27, 182).mean() == pytest.approx(theirs.P.mean() / 1000, rel=0.1)
