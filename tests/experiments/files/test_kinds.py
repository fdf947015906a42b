"""Layouts that follow general rules: date parts, numbered periods and codes for gaps. And files that follow none."""

import re
from datetime import UTC, datetime
from importlib.resources import files
from pathlib import Path
from zipfile import ZipFile

import numpy as np
import pandas as pd
import pytest

from feederflex.core.time.timeline import Timeline
from feederflex.experiments import InputError, inspect
from feederflex.experiments.inputs.series.sources import ColumnSource, InputLog
from feederflex.experiments.inputs.series.weather import load_weather
from feederflex.experiments.inputs.series.weather_files import WeatherSource

KINDS = Path(__file__).parent / "kinds"
PVLIB = Path(str(files("pvlib"))) / "data"
BERLIN = {"timezone": "Europe/Berlin"}

# fmt: off
SAMPLES = [
    ("two_registers_and_gas.csv", {"unit": "kWh", "sum": ["low", "normal"]}, 48, "2025-01-14T23:00", 0.5, "kWh"),
    ("p1_totals.csv", BERLIN | {"sum": ["T1", "T2"], "cumulative": True}, 192, "2025-01-14T23:00", 0.3, "kWh"),
    ("readings_at_ends.csv", {"column": "Verbrauch"}, 96, "2025-01-14T23:00", 0.25, "kWh"),
    ("account_number_column.csv", BERLIN, 192, "2025-01-14T23:00", 0.2, "kWh"),
    ("state_changes.csv", {"unit": "W", "step_minutes": 60}, 2, "2025-01-15T00:00", 575, "W"),
    ("knmi_like.txt", {"column": "T"}, 48, "2025-01-15T00:00", 4.5, "C"),
    ("nsrdb_like.csv", {"column": "GHI"}, 24, "2023-01-15T07:00", 75, "W/m2"),
    ("omie_like.txt", {"column": "ES"}, 24, "2025-01-14T23:00", 52, "EUR/MWh"),
    ("zone_name_and_offset.json", {}, 4, "2025-01-14T23:00", 150, "Wh"),
    ("nem12_like.csv", {}, 96, "2025-01-14T14:00", 0.25, "kWh"),
    ("two_blocks.csv", {"timezone": "Europe/Vienna"}, 8, "2025-01-14T23:00", 0.125, "kWh"),
    ("green_button_like.xml", {}, 3, "2025-01-15T00:00", 500, "Wh"),
    ("dwd_missing.txt", {"timezone": "UTC", "column": "TT_TU", "unit": "C"}, 96, "2022-01-04T00:00", 4, "C"),
    (PVLIB / "703165TY.csv", {"column": "GHI (W"}, 8760, "1997-01-01T09:00", 94.6624, "W/m2"),
]
# fmt: on


def understood(file, **keys):
    """The first start, the step in minutes and the values."""
    source, found = ColumnSource(file=file, **keys), inspect(file, **keys)
    values = source.reading(source.table().one(source.choices(None))).values
    return found["first"][:16], found["step_minutes"], pytest.approx(list(values), nan_ok=True)


def weather(file, *start, steps=1, minutes=60, **keys):
    timeline = Timeline(datetime(*start, tzinfo=UTC), minutes, steps, "UTC")
    return load_weather(WeatherSource(file=file, **keys), timeline, steps, InputLog())


def joined(cells, separator=";"):
    return separator.join(map(str, cells))


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda sample: Path(sample[0]).name)
def test_each_sample_gives_its_right_answer(sample):
    name, keys, intervals, first, mean, unit = sample
    found = inspect(KINDS / name, **keys)
    assert (found["intervals"], found["first"], found["unit"]) == (intervals, f"{first}:00Z", unit)
    assert (found["mean"], found["missing"]) == (pytest.approx(mean, abs=5e-5), int(name == "dwd_missing.txt"))


@pytest.mark.parametrize("sample", [SAMPLES[5], SAMPLES[6], SAMPLES[12]], ids=lambda sample: sample[0])
@pytest.mark.parametrize("form", ["columns reversed", "whole numbers with a point"])
def test_a_weather_service_is_known_in_another_form(saved, sample, form):
    name, keys = sample[:2]
    lines = (KINDS / name).read_text().splitlines()
    separator, titles = (";", 0) if name.startswith("dwd") else (",", 2)
    for at in range(titles, len(lines)):
        cells = lines[at].split(separator)
        changed = (
            cells[::-1] if form == "columns reversed" else [re.sub(r"^ *\d+$", r"\g<0>.0", cell) for cell in cells]
        )
        lines[at] = separator.join(changed)
    found, expected = inspect(saved(*lines), **keys), inspect(KINDS / name, **keys)
    assert all(found[key] == expected[key] for key in ("first", "intervals", "mean", "unit", "shift_minutes"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2022010400", "", "line 2: found no time stamp"),
        ("2022010410", "2022013210", "line 12: '2022013210' is no date"),
    ],
)
def test_one_bad_stamp_does_not_change_how_the_others_are_read(saved, old, new, message):
    with pytest.raises(InputError, match=message):
        inspect(saved((KINDS / "dwd_missing.txt").read_text().replace(old, new)), column="TT_TU")


class TestDateParts:
    @pytest.mark.parametrize("header", ["Year;Month;Day;Hour", "JAHR;MONAT;TAG;STUNDE", "YEAR;MO;DY;HR"])
    @pytest.mark.parametrize("first_hour", [0, 1])
    def test_they_make_one_date(self, saved, header, first_hour):
        file = saved(f"meter;{header};kW", *(f"1234567890;2025;1;2;{n + first_hour};{n}" for n in range(24)))
        assert understood(file, **BERLIN) == ("2025-01-01T23:00", 60, list(range(24)))

    def test_a_pandas_table_may_have_them_in_any_order(self):
        table = pd.DataFrame({"kW": [5, 6], "day": 2.0, "minute": [0, 30], "month": 1, "hour": 3, "year": 2025})
        assert understood(table, timezone="UTC") == ("2025-01-02T03:00", 30, [5, 6])

    def test_two_downloads_may_be_joined(self, saved):
        header = "Jahr,Monat,Tag,Stunde,kW"
        file = saved(header, "2025,1,2,0,5", header, "2025,1,2,1,6")
        assert understood(file, timezone="UTC") == ("2025-01-02T00:00", 60, [5, 6])

    def test_a_stamp_beside_them_holds(self, saved):
        file = saved("year,month,day,time,kW", *(f"2025,1,2,2025-01-01T2{n}:00Z,{n}" for n in range(2)))
        assert understood(file) == ("2025-01-01T20:00", 60, [0, 1])

    def test_a_day_that_does_not_exist_is_named(self, saved):
        with pytest.raises(InputError, match="line 3: '2025-2-30 1:00' is no date"):
            inspect(saved("year,month,day,hour,kW", "2025,2,28,0,1", "2025,2,30,1,1"), **BERLIN)


def omie_day(day, names, first=0):
    title = f"OMIE - Mercado de electricidad;Fecha Emisión :01/01/2025 - 13:52;;{day};Precio (EUR/MWh);;;;"
    prices = joined(f"  {first + n},00" for n in range(len(names)))
    energy = joined(["20.863,8"] * len(names))
    rows = [f"Precio marginal español (EUR/MWh);{prices};", f"Energía sistema español (MWh);{energy};"]
    return [title, "", f";{joined(names)};", *rows, ";" * len(names)]


class TestNumberedPeriods:
    DAYS = (("2025-02-03", "2025-02-02T23:00", 24), ("2025-03-30", "2025-03-29T23:00", 23))
    DAYS += (("2025-10-26", "2025-10-25T22:00", 25),)

    @pytest.mark.parametrize(("day", "first", "hours"), DAYS)
    @pytest.mark.parametrize("per_hour", [1, 4])
    def test_omie_has_them_across_or_down(self, saved, day, first, hours, per_hour):
        count, (year, month, date) = hours * per_hour, day.split("-")
        names = range(1, count + 1) if per_hour == 1 else [f"H{n // 4 + 1}Q{n % 4 + 1}" for n in range(count)]
        across = saved(*omie_day(f"{date}/{month}/{year}", names))
        down = saved("MARGINALPDBC;", *(f"{year};{month};{date};{n + 1};-1;{n}.00;" for n in range(count)), "*")
        expected = (first, 60 / per_hour, list(range(count)))
        assert understood(across, column="precio") == expected
        assert understood(down, column="ES") == expected

    def test_a_name_counts_only_among_the_columns_of_the_right_quantity(self, saved):
        source = ColumnSource(file=saved(*omie_day("03/02/2025", range(1, 25))), column="español")
        assert [choice.name for choice in source.choices("price")] == ["Precio marginal español (EUR/MWh)"]

    def test_days_may_follow_each_other_and_go_over_to_quarters(self, saved):
        file = saved(*omie_day("30/09/2025", range(1, 25)), *omie_day("01/10/2025", range(1, 97), first=100))
        values = [*np.repeat(range(24), 4), *range(100, 196)]
        assert understood(file, column="precio") == ("2025-09-29T22:00", 15, values)

    def test_a_last_day_that_is_cut_short_keeps_the_step(self, saved):
        rows = (f"2025-01-{15 + n // 48},{n % 48 + 1},{n}" for n in range(72))
        assert understood(saved("Date,Settlement Period,kW", *rows), timezone="UTC")[1:] == (30, list(range(72)))

    @pytest.mark.parametrize("first_hour", [0, 1])
    def test_quarters_may_be_numbered_within_their_hour(self, saved, first_hour):
        rows = (f"2025-01-15,{n % 4 + 1},{n // 4 + first_hour},{n}" for n in range(96))
        file = saved("Delivery Date,Delivery Interval,Delivery Hour,kW", *rows)
        assert understood(file, timezone="UTC") == ("2025-01-15T00:00", 15, list(range(96)))

    def test_too_few_do_not_show_their_length(self, saved):
        with pytest.raises(InputError, match="'period' goes from 1 to 2, which does not show how long"):
            inspect(saved("date,period,kW", "2025-01-15,1,1", "2025-01-15,2,1"), **BERLIN)

    @pytest.mark.parametrize("name", ["{}", "H{:02}", "Hour {}"])
    def test_a_row_a_day_leaves_empty_the_hours_that_it_lacks(self, saved, name):
        header = f"date;{joined(name.format(n) for n in range(1, 26))};total kWh"
        file = saved(header, f"29.03.2025;{joined(range(24))};;9", f"30.03.2025;{joined(range(24, 47))};;;9")
        assert understood(file, **BERLIN) == ("2025-03-28T23:00", 60, list(range(47)))

    def test_24_numbered_homes_are_no_hours(self, saved):
        file = saved(f"time;{joined(range(1, 25))}", *(f"2025-01-15T0{n}:00Z;{joined(range(24))}" for n in range(3)))
        assert understood(file, column="7") == ("2025-01-15T00:00", 60, [6, 6, 6])


class TestCodesForGaps:
    def read(self, name, values, **keys):
        times = pd.date_range("2025-01-15", periods=len(values), freq="h", tz="UTC")
        return inspect(pd.Series(values, times, name=name), **keys)

    @pytest.mark.parametrize(
        ("name", "code"),
        [
            *(("°C", code) for code in (-999, -99.9, 99.9, 999.9, -9900)),
            *(("W/m2", code) for code in (-999, 9999, -9999.0)),
            *(("kWh", code) for code in (-999, 9999.9, 999.9)),
            ("value", -9999),
            ("g/kWh", -999),
            ("EUR/kWh", -999),
            ("EUR/MWh", -99999),
        ],
    )
    def test_one_that_cannot_be_a_value_is_a_gap_with_a_note(self, name, code):
        found = self.read(name, [1, code, 3])
        assert (found["mean"], found["missing"]) == (2, 1)
        assert (
            found["warnings"][0]
            == f"{code:g} stands in 1 of its rows, first at row 2. It is taken as the mark of a gap."
        )

    @pytest.mark.parametrize(
        ("name", "values"),
        [
            ("EUR/MWh", [50, -500, 60]),
            ("EUR/MWh", [-800, -999, 60]),
            ("W", [5, 999, 5]),
            ("W", [-700, -999, 300]),
            ("W/m2", [0, 999, 0]),
            ("°F", [70, 99.9, 80]),
            ("HUF/MWh", [40000, 99999, 50000]),
        ],
    )
    def test_a_real_value_stays(self, name, values):
        found = self.read(name, values)
        assert (found["mean"], found["warnings"]) == (pytest.approx(sum(values) / 3), [])

    @pytest.mark.parametrize(("name", "code"), [("EUR/MWh", -999), ("EUR/MWh", 9999), ("W", 9999)])
    def test_one_that_could_be_either_stays_with_a_warning_until_it_is_named(self, name, code):
        found = self.read(name, [50, code, 60])
        assert (found["missing"], f"set `missing_value: {code}`" in found["warnings"][0]) == (0, True)
        assert self.read(name, [50, code, 60], missing_value=code)["mean"] == 55


KNMI = """# Made-up values, in the layout of a download.
#
# STN         LON(east)   LAT(north)  ALT(m)      NAME
# 260         5.180       52.100      1.90        De Bilt
# 380:        5.762       50.906      114.30      Maastricht
# YYYYMMDD  = datum (YYYY=jaar,MM=maand,DD=dag);
# T         = Temperatuur (in 0.1 graden Celsius), op 1.50 m, bij de waarneming;
# Q         = Globale straling (in J/cm2) per uurvak;
# RH        = Neerslag (in 0.1 mm) (-1 voor <0.05 mm);
#
# STN,YYYYMMDD,   HH,    T, T10N,   TD,    Q,   RH
#
  260,20250615,   10,   -1,     ,    5,  180,   -1
  260,20250615,   11,   21,     ,    5,  216,   12
  260,20250615,   12,   41,   10,    5,     ,    0
  380,20250615,   10,  100,     ,    5,   36,    0
  380,20250615,   11,  120,     ,    5,   72,    0
  380,20250615,   12,  140,   10,    5,  108,    0"""


def nsrdb(zone, *rows):
    names = "Source,Location ID,City,State,Country,Latitude,Longitude,Time Zone,Elevation,Local Time Zone,GHI Units"
    header = "Year,Month,Day,Hour,Minute,Clearsky GHI,GHI,DHI,Dew Point,Temperature,,"
    return [names, f"NSRDB,1,-,-,-,40.5,-105.1,{zone},1500,-7,w/m2", header, *(f"{row},," for row in rows)]


class TestWeatherServices:
    @pytest.mark.parametrize(
        ("station", "place", "outside_c", "ghi"), [(260, (52.1, 5.18), 1, 600), (380, (50.906, 5.762), 11, 200)]
    )
    def test_knmi_has_the_sun_of_the_hour_before_and_the_tenths_at_its_end(self, saved, station, place, outside_c, ghi):
        found = weather(saved(KNMI), 2025, 6, 15, 10, where={"STN": station})
        assert (found.place, *found.outside_c, *found.ghi_w_per_m2) == (place, *map(pytest.approx, (outside_c, ghi)))

    def test_its_minus_one_is_a_trace_of_rain_but_a_real_temperature(self, saved):
        assert understood(saved(KNMI), column="RH", where="STN=260")[2] == [0, 1.2, 0]
        assert understood(saved(KNMI), column="T", where="STN=260")[2] == [-0.1, 2.1, 4.1]
        assert inspect(saved(KNMI), column="RH", where="STN=260")["unit"] is None

    def test_degrees_under_its_header_are_not_divided_again(self, saved):
        assert inspect(saved((KINDS / "knmi_like.txt").read_text().replace(" 45,", "4.5,")), column="T")["mean"] == 4.5

    def test_the_dwd_has_instants_of_temperature_in_a_zip_beside_its_metadata(self, tmp_path):
        rows = (f"  44;20220104{hour:02};  3;  {hour}.0;  80.0;eor\n" for hour in range(4))
        with ZipFile(tmp_path / "dwd.zip", "w") as archive:
            archive.writestr("Metadaten_Geographie_00044.txt", "")
            archive.writestr("produkt_tu.txt", "STATIONS_ID;MESS_DATUM;QN_9;TT_TU;RF_TU;eor\n" + "".join(rows))
        assert weather(tmp_path / "dwd.zip", 2022, 1, 4, 1, ghi_column="built-in").outside_c == pytest.approx([1.5])

    @pytest.mark.parametrize(("year", "hour"), [(2022, 11), (1999, 10)])
    def test_its_ten_minutes_of_sun_end_at_their_stamps(self, saved, year, hour):
        rows = (f"44;{year}060111{n}0;3;  3.0; {6 * n}.0;0.1;-999;eor" for n in range(6))
        file = saved("STATIONS_ID;MESS_DATUM;  QN;DS_10;GS_10;SD_10;LS_10;eor", *rows)
        found = weather(file, year, 6, 1, hour, steps=2, minutes=10, temperature_column="built-in")
        assert (*found.ghi_w_per_m2, *found.diffuse_w_per_m2) == pytest.approx((100, 200, 50, 50))

    def test_a_longer_step_does_not_move_its_instants_further(self, saved):
        rows = (f"44;2022060111{n}0;3;{n}.0;eor" for n in range(6))
        found = inspect(saved("STATIONS_ID;MESS_DATUM;QN;TT_10;eor", *rows), step_minutes=60)
        assert (found["mean"], found["shift_minutes"]) == (2.5, -5)

    def test_its_hours_of_solar_time_are_put_onto_those_of_the_clock(self, saved):
        rows = (f"44;20220601{9 + n:02}:20;1;-999;10;{108 * n};60;30;20220601{10 + n}:00;eor" for n in range(3))
        header = "STATIONS_ID;MESS_DATUM;QN_592;ATMO_LBERG;FD_LBERG;FG_LBERG;SD_LBERG;ZENIT;MESS_DATUM_WOZ;eor"
        found = weather(saved(header, *rows), 2022, 6, 1, 9, steps=2, temperature_column="built-in")
        assert found.ghi_w_per_m2 == pytest.approx([2 / 3 * 300, 300 / 3 + 2 / 3 * 600])

    @pytest.mark.parametrize(("zone", "hour"), [(-7, 11), (0, 18)])
    @pytest.mark.parametrize("separator", ",;")
    def test_an_nsrdb_value_at_half_past_is_that_of_its_hour(self, saved, zone, hour, separator):
        lines = nsrdb(zone, *(f"2020,6,1,{hour + n},30,999,{500 + 100 * n},50,1,{20 + n}" for n in range(3)))
        found = weather(saved(*(line.replace(",", separator) for line in lines)), 2020, 6, 1, 19)
        assert found.place == (40.5, -105.1)
        assert (*found.outside_c, *found.ghi_w_per_m2, *found.diffuse_w_per_m2) == pytest.approx((21, 600, 50))

    def test_a_typical_year_of_the_nsrdb_serves_for_any(self, saved):
        hours = pd.date_range("2021-01-01", periods=8760, freq="h")
        file = saved(
            *nsrdb(-7, *(f"{2020 - t.month},{t.month},{t.day},{t.hour},30,0,{t.hour},0,0,{t.month}" for t in hours))
        )
        found = weather(file, 2035, 3, 1, 6, steps=2)
        assert (*found.outside_c, *found.ghi_w_per_m2) == pytest.approx((2, 3, 23, 0))

    def test_tmy3_that_was_saved_with_semicolons_keeps_its_zone_and_place(self, saved):
        lines = (PVLIB / "703165TY.csv").read_text().replace(",", ";").replace(".", ",").splitlines()[:30]
        found = weather(saved(*lines), 1997, 1, 1, 10)
        assert (found.place, *found.outside_c) == ((55.317, -160.517), 4)

    @pytest.mark.parametrize(("name", "hours_west"), [("703165TY.csv", 9), ("723170TYA.CSV", 5)])
    def test_tmy3_runs_as_pvlib_reads_it(self, name, hours_west):
        from pvlib.iotools import read_tmy3

        theirs, site = read_tmy3(PVLIB / name)
        found = weather(PVLIB / name, 2035, 1, 1, hours_west, steps=8760)
        assert found.place == (site["latitude"], site["longitude"])
        assert np.allclose(found.ghi_w_per_m2, theirs.ghi) and np.allclose(found.diffuse_w_per_m2, theirs.dhi)
        assert np.allclose(found.outside_c[1:], theirs.temp_air.rolling(2).mean()[1:])


@pytest.mark.parametrize(
    ("lines", "found"),
    [
        (["when;kW", "45672.25;1", "45672.5;2"], "2 columns with some numbers, but no time in a form that is known"),
        (["time kW", "2025-01-15T00:00Z 1"], "no table with two columns"),
        (["name,kind", "a,b"], "2 columns, without a plain number"),
        (["date,slot,kW", "2025-01-15,a,1", "2025-01-15,b,1"], "no column has times like 18:00"),
        (["time,kW", "2025-01-15T00:00Z,1", "offline,", "2025-01-15T01:00Z,1"], "line 3: 'offline' is no date"),
        (["<readings>", "<one>1</one>", "</readings>"], "XML with the root <readings>"),
        (["{'a': 1,", "}"], "begins like JSON"),
    ],
)
def test_a_file_that_cannot_be_read_says_what_was_found_and_shows_its_first_lines(saved, lines, found):
    with pytest.raises(InputError, match=found) as error:
        inspect(saved(*lines), **BERLIN)
    assert str(error.value).endswith("The file begins:\n  " + "\n  ".join(lines))
