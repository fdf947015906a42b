"""Meters' downloads: registers, running totals, changes of state, NEM12, Green Button and tables below each other."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer import Typer
from typer.testing import CliRunner

from feederflex.experiments import InputError, inspect, plan_home
from feederflex.experiments.cli.files import inspect_command
from feederflex.experiments.inputs.series.meters import LoadSource, meters_of
from feederflex.experiments.inputs.series.sources import InputLog
from feederflex.experiments.inputs.series.weather_files import WeatherSource, observed

KINDS = Path(__file__).parent / "kinds"
BERLIN = {"timezone": "Europe/Berlin"}
NAN = np.nan


def values_of(file, **keys):
    source = LoadSource(file=file, **keys)
    return pytest.approx(list(source.reading(source.table().one(source.choices(None))).values), nan_ok=True)


def homes_kw(file, homes=2, **keys):
    """The mean load of each home of a run."""
    return [np.nanmean(meter.values) for meter in meters_of(LoadSource(file=file, **keys), [], homes, InputLog())]


def planned_kw(file, **keys):
    home = {"load_kw": {"file": file} | keys}
    return plan_home(
        {"start": "2025-01-15", "step_minutes": 60, "steps": 2, "tariff": {"buy": 1}, "home": home}
    ).grid_kw


def hourly(header, *rows):
    return [header, *(f"2025-01-15T{hour:02}:00Z,{row}" for hour, row in enumerate(rows))]


class TestChoosingColumns:
    @pytest.mark.parametrize("keys", [{}, {"unit": "kWh"}])
    @pytest.mark.parametrize("read", [inspect, homes_kw, planned_kw])
    def test_two_registers_and_gas_are_asked_about(self, read, keys):
        with pytest.raises(InputError, match=r"(?=.*`column`)(?=.*`sum`).*low tariff.*normal tariff.*Gas"):
            read(KINDS / "two_registers_and_gas.csv", **keys)

    def test_registers_are_added_in_a_run_and_in_a_plan(self):
        file, keys = KINDS / "two_registers_and_gas.csv", {"unit": "kWh", "sum": ["low", "normal"]}
        assert homes_kw(file, **keys) == pytest.approx([0.5, 0.5])
        assert planned_kw(file, **keys) == pytest.approx([0.3, 0.3])

    @pytest.mark.parametrize(
        "names",
        [
            "Import T1 kWh,Import T2 kWh",
            "Electricity (kWh),Gas (kWh)",
            "Electricity,Gas (kWh)",
            "Verbrauch,Einspeisung (kWh)",
            "Tarif HT (kWh),Tarif NT (kWh)",
            "1.8.1 (kWh),1.8.2 (kWh)",
            "L1 (W),L2 (W)",
            "Bezug (kWh),Lieferung (kWh)",
            "Electricity (kWh),Heat (kWh)",
            "Verbrauch (kWh),Leistung (kW)",
            "Levering dal (kWh),Levering normaal (kWh)",
            "Zählerstand (kWh),Verbrauch (kWh)",
        ],
    )
    def test_the_columns_of_one_meter_do_not_become_homes(self, saved, names):
        with pytest.raises(InputError, match="set `column`"):
            homes_kw(saved(*hourly(f"time,{names}", "1,2", "1,2")))

    @pytest.mark.parametrize("names", ["home 1 import kWh,home 2 import kWh", "High Street kWh,Mill Lane kWh"])
    def test_homes_stay_homes(self, saved, names):
        assert homes_kw(saved(*hourly(f"time,{names}", "1,2", "1,2"))) == [1, 2]

    def test_gas_alone_is_load_only_if_it_is_named(self, saved):
        file = saved(*hourly("time,Gas (kWh)", 1, 3))
        with pytest.raises(InputError, match="seems to be gas"):
            homes_kw(file)
        assert homes_kw(file, column="gas") == [2, 2]

    @pytest.mark.parametrize("name", ["Anlagennummer", "Vertragskonto", "account"])
    def test_a_constant_id_is_no_load(self, saved, name):
        text = (KINDS / "account_number_column.csv").read_text().replace("Anlagennummer", name)
        assert homes_kw(saved(text), **BERLIN) == pytest.approx([0.8, 0.8])

    def test_a_short_one_is_asked_about(self, saved):
        with pytest.raises(InputError, match="not each of 'Anlage', 'Wert'"):
            homes_kw(saved(*hourly("time,Anlage,Wert", "4711,1", "4711,2")), unit="kWh")

    def test_an_id_is_not_taken_for_want_of_values(self, saved):
        with pytest.raises(InputError, match="no column of values"):
            inspect(saved(*hourly("time,Anlagennummer,kWh", "12345678,-", "12345678,-")))

    def test_a_sum_is_in_the_unit_of_its_first_column(self, saved):
        assert values_of(saved(*hourly("time,a kWh,b Wh", "1,500", "2,", "3,250")), sum=["a", "b"]) == [1.5, NAN, 3.25]

    def test_registers_that_take_turns_have_no_gaps(self, saved):
        assert values_of(saved(*hourly("time,a kWh,b kWh", "1,", ",2", ",", "4,")), sum=["a", "b"]) == [1, 2, NAN, 4]

    @pytest.mark.parametrize(
        ("keys", "message"),
        [
            ({"sum": ["T1", "T2"]}, "several columns fit 'T1' of `sum`"),
            ({"sum": ["import T1", "Import t1"]}, "the same series"),
            ({"sum": ["import T1", "max"]}, "has kWh and 'max W' has W"),
            ({"sum": ["import T1", "T3"]}, "no column fits 'T3'"),
            ({"sum": ["import T1"], "column": "T2"}, "not both"),
        ],
    )
    def test_an_unclear_sum_is_refused(self, saved, keys, message):
        with pytest.raises(InputError, match=message):
            inspect(
                saved(*hourly("time,Import T1 kWh,Import T2 kWh,Export T1 kWh,max W", "1,2,3,4", "1,2,3,4")), **keys
            )


class TestRunningTotals:
    def test_they_are_pointed_out(self):
        (note,) = inspect(KINDS / "p1_totals.csv", sum=["T1", "T2"], **BERLIN)["warnings"]
        assert "running total, set `cumulative`" in note

    def test_two_registers_are_one_home(self):
        keys = BERLIN | {"cumulative": True}
        with pytest.raises(InputError, match="name those to add in `sum`"):
            homes_kw(KINDS / "p1_totals.csv", **keys)
        assert homes_kw(KINDS / "p1_totals.csv", sum=["T1", "T2"], **keys) == pytest.approx([1.2, 1.2])

    def test_the_command_has_an_option_for_each_key(self):
        (app := Typer()).command()(inspect_command)
        options = "--timezone Europe/Berlin --sum T1 --sum T2 --cumulative --step-minutes 60 --missing-value 0 --json"
        found = json.loads(CliRunner().invoke(app, [str(KINDS / "p1_totals.csv"), *options.split()]).stdout)
        assert (found["intervals"], found["mean"]) == (48, pytest.approx(1.2))

    def test_a_pv_meter_gives_every_roof_its_output(self, saved):
        pv = {"file": saved(*hourly("time,kWh", 100, 101, 104)), "cumulative": True, "kwp": 5}
        assert observed(WeatherSource(pv=pv), InputLog()).pv_kw_per_kwp.values == pytest.approx([0.2, 0.6])

    def test_one_that_falls_is_refused_with_its_line(self, saved):
        with pytest.raises(InputError, match=r"line 5: the value falls from 12 to 0.5"):
            inspect(saved(*hourly("time,kWh", 10, 12, "", 0.5)), cumulative=True)

    def test_a_power_is_no_total(self, saved):
        with pytest.raises(InputError, match="is in kW, and no running total"):
            inspect(saved(*hourly("time,kW", 10, 12)), cumulative=True)

    @pytest.mark.parametrize("keys", [{"column": "Verbrauch"}, {"column": "Zaehlerstand", "cumulative": True}])
    @pytest.mark.parametrize("stamps", [None, "end"])
    def test_after_an_opening_reading_both_columns_tell_the_same(self, keys, stamps):
        found = inspect(KINDS / "readings_at_ends.csv", stamps=stamps, **keys)
        assert (found["first"], found["intervals"], found["mean"]) == ("2025-01-14T23:00:00Z", 96, 0.25)

    @pytest.mark.parametrize(
        ("rows", "stamps", "doubt"),
        [
            (("10,", "11,1000", "14,3000", "16,2000"), "end", False),
            (("10,1000", "11,3000", "14,2000", "16,"), "start", False),
            (("10,500", "11,1000", "14,3000", "16,2000"), "start", True),
        ],
        ids=["an opening reading", "a closing reading", "perhaps a sum of the values"],
    )
    @pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
    def test_a_register_beside_the_values_shows_what_stamps_are(self, saved, rows, stamps, doubt, order):
        header, *lines = hourly("time,register kWh,used Wh", *rows)
        found = inspect(saved(header, *lines[::order]), column="used")
        assert (found["stamps"], "set `stamps` to end" in str(found["warnings"])) == (stamps, doubt)


def states(*changes, entity="sensor.house"):
    return [f"{entity},{state},2025-01-15T{clock}Z" for clock, state in changes]


class TestUnevenStamps:
    HEADER = "entity_id,state,last_changed"

    def test_without_a_step_they_ask_for_one(self, saved):
        on_the_minute = saved(self.HEADER, *states(("00:00", 1), ("00:01", 2), ("00:02", 3), ("00:40", 4)))
        seconds = np.cumsum(np.random.default_rng(1).integers(1, 300, 500))
        logged = pd.Series(1.0, pd.to_datetime(1736899200 + seconds, unit="s", utc=True), name="W")
        for file in (KINDS / "state_changes.csv", on_the_minute, logged):
            with pytest.raises(InputError, match=r"not evenly spaced.*`step_minutes`"):
                inspect(file)

    def test_each_state_holds_until_the_next_in_a_plan(self):
        home = {"load_kw": {"file": KINDS / "state_changes.csv", "unit": "W", "step_minutes": 15}}
        keys = {"start": "2025-01-15 01:00", "step_minutes": 60, "steps": 2, "tariff": {"buy": 1}, "home": home}
        assert plan_home(keys).grid_kw == pytest.approx([0.8, 0.35])

    def test_only_whole_steps_count_and_an_outage_is_a_gap(self, saved):
        changes = [("00:50", 9), ("01:00", 100), ("01:30", "unavailable"), ("01:40", 600), ("02:10", "unknown")]
        file = saved(self.HEADER, *states(*changes, ("03:00:00.100", 7), ("03:00:00.300", 50), ("04:20", 9)))
        assert values_of(file, step_minutes=60) == [(30 * 100 + 20 * 600) / 50, NAN, 50]

    def test_a_state_just_before_midnight_does_not_make_stamps_ends(self, saved):
        file = saved(self.HEADER, *states(("22:00", 1), ("23:00", 2), ("23:59:59.900", 3)))
        assert values_of(file, step_minutes=30) == [1, 1, 2, 2, 3, 3]

    def test_several_entities_are_asked_about_and_are_no_homes(self, saved):
        power = states(("00:00", 100), ("00:30", 300), ("01:00:01", 0))
        switch = states(*((f"00:{minute}", "on") for minute in range(10, 20)), entity="switch.pump")
        file = saved(self.HEADER, *power, *switch)
        for read in (inspect, homes_kw):
            with pytest.raises(InputError, match=r"'sensor.house', 'switch.pump'.*set `where`"):
                read(file, step_minutes=60, unit="W")
        assert values_of(file, step_minutes=60, where="entity_id=sensor.house") == [200]

    def test_an_energy_sensor_rises_evenly_between_its_readings(self, saved):
        file = saved(self.HEADER, *states(("00:00", 500), ("00:20", "unavailable"), ("00:40", 502), ("02:00", 506)))
        assert values_of(file, step_minutes=60, cumulative=True, unit="kWh") == [3, 3]

    def test_amounts_keep_their_energy(self, saved):
        file = saved("end,kWh", *(f"2025-01-15T{row}" for row in ("00:00Z,9", "00:30Z,1", "01:30Z,4", "02:00Z,3")))
        assert values_of(file, step_minutes=60) == [3, 5]

    def test_an_amount_is_not_spread_over_missing_rows(self, saved):
        header, *lines = hourly("time,kWh", *[2] * 24)
        del lines[1:3]
        assert values_of(saved(header, *lines), step_minutes=30) == [1, 1, *[NAN] * 4, *[1] * 42]

    def test_prices_take_a_step_too(self, saved):
        prices = saved("time,EUR/kWh", "2025-01-15T00:00Z,0.1", "2025-01-15T00:15Z,0.3", "2025-01-15T01:00Z,0")
        keys = {"start": "2025-01-15 01:00", "step_minutes": 60, "steps": 1, "home": {"load_kw": 1}}
        assert plan_home(keys | {"tariff": {"buy": {"file": prices, "step_minutes": 60}}}).cost == pytest.approx(0.25)


def channel(nmi, suffix, value, minutes=30, unit="kWh", quality="A", day="20250115"):
    values = ",".join([str(value)] * (1440 // minutes))
    return [f"200,{nmi},E1E2B1,1,{suffix},N1,M1,{unit},{minutes},", f"300,{day},{values},{quality},,,20250117010000,"]


class TestNem12:
    OPENING = "100,NEM12,202501170100,FROM,TO"

    def test_each_nmi_is_a_home_with_its_consumption(self, saved):
        first = [*channel("N1", "B1", 9), *channel("N1", "E1", 0.5), *channel("N1", "Q1", 9, unit="kVArh")]
        file = saved(self.OPENING, *first, "500,O,S1,20250117010000,", *channel("N2", "E1", 250, 5, "Wh"), "900")
        assert homes_kw(file) == pytest.approx([1, 3])
        assert inspect(file, where=["NMI=N1", "channel=B1"])["mean"] == 9

    def test_two_channels_of_consumption_are_added_and_are_no_homes(self, saved):
        file = saved(self.OPENING, *channel("N1", "E1", 0.5), *channel("N1", "E2", 0.25), "900")
        with pytest.raises(InputError, match="its channel is 'E1', 'E2'"):
            homes_kw(file)
        assert homes_kw(file, sum=["E1", "E2"]) == [1.5, 1.5]

    def test_export_alone_is_no_load(self, saved):
        with pytest.raises(InputError, match="its channel is 'B1'"):
            homes_kw(saved(*channel("N1", "B1", 1)))

    def test_null_data_are_gaps_and_estimates_are_counted(self, saved):
        file = saved(*channel("N1", "E1", 1, quality="V"), "400,1,2,N,,", "400,3,5,S14,1,", "400,6,48,A,,")
        assert values_of(file) == [NAN] * 2 + [1] * 46
        assert inspect(file)["warnings"] == ["3 of the file's values are marked as estimated or substituted."]

    def test_a_new_meter_may_have_shorter_intervals(self, saved):
        file = saved(*channel("N1", "E1", 0.6), *channel("N1", "E1", 0.2, 5, day="20250116"))
        assert values_of(file) == [0.1] * 288 + [0.2] * 288

    @pytest.mark.parametrize(
        ("old", "new", "message"),
        [
            ("kWh,30", "kWh,15", "line 3: this day has 48 values, but its record 200 calls for 96"),
            ("kWh,30", "kWh,", "line 2: this record 200 has no interval length"),
            ("NEM12", "NEM13", "is a NEM13 file"),
            ("900", "400,40,50,A", "line 4: this record 400 names no intervals from 1 to 48"),
        ],
    )
    def test_a_broken_file_is_refused(self, saved, old, new, message):
        with pytest.raises(InputError, match=message):
            inspect(saved("\n".join([self.OPENING, *channel("N1", "E1", 1), "900"]).replace(old, new)))


def entry(kind, content, address, *related, title=""):
    links = "".join(f'<link rel="related" href="{target}"/>' for target in related)
    resource = f"<espi:{kind}>{content}</espi:{kind}>"
    return (
        f'<entry><title>{title}</title><link rel="self" href="{address}"/>{links}<content>{resource}</content></entry>'
    )


def fields(**values):
    return "".join(f"<espi:{name}>{value}</espi:{name}>" for name, value in values.items())


def meter(point, number, values, **kind):
    address, kind_address = f"UsagePoint/{point}/MeterReading/{number}", f"ReadingType/{point}{number}"
    periods = (fields(duration=3600, start=1736899200 + 3600 * hour) for hour in range(len(values)))
    readings = (fields(timePeriod=period, value=value) for period, value in zip(periods, values, strict=True))
    return (
        entry("IntervalBlock", "".join(fields(IntervalReading=one) for one in readings), f"{address}/IntervalBlock/1")
        + entry("MeterReading", "", address, f"{address}/IntervalBlock", kind_address)
        + entry("ReadingType", fields(**kind), kind_address)
    )


def feed(*entries):
    return f'<feed xmlns="http://www.w3.org/2005/Atom" xmlns:espi="http://naesb.org/espi">{"".join(entries)}</feed>'


class TestGreenButton:
    HOUSE = entry("UsagePoint", fields(ServiceCategory=fields(kind=0)), "UsagePoint/1", title="House")
    BOILER = entry("UsagePoint", fields(ServiceCategory=fields(kind=1)), "UsagePoint/10", title="Boiler")
    DELIVERED = meter(1, 1, [400_000, 600_000], uom=72, powerOfTenMultiplier=-3, flowDirection=1)
    RECEIVED = meter(1, 2, [1, 2], uom=72, powerOfTenMultiplier=3, flowDirection=19)
    GAS = meter(10, 1, [7, 7], uom=72, powerOfTenMultiplier=0)

    def test_each_block_has_the_multiplier_and_direction_of_its_own_type(self, saved):
        file = saved(feed(self.HOUSE, self.BOILER, self.GAS, self.RECEIVED, self.DELIVERED))
        with pytest.raises(InputError, match="holds several series"):
            inspect(file)
        assert values_of(file, where="channel=received") == [1000, 2000]
        assert homes_kw(file) == pytest.approx([0.5, 0.5])

    def test_gas_is_no_load_even_in_watt_hours(self, saved):
        with pytest.raises(InputError, match="its channel is 'gas delivered"):
            homes_kw(saved(feed(self.BOILER, self.GAS)))

    def test_types_without_links_are_not_guessed(self, saved):
        text = feed(self.DELIVERED, self.RECEIVED).replace('rel="related"', 'rel="other"')
        with pytest.raises(InputError, match=r"2 ReadingTypes.* no link tells"):
            inspect(saved(text))


class TestTablesBelowEachOther:
    BOTH = (KINDS / "two_blocks.csv").read_text().replace(";-", ";0,5")

    def test_sheet_chooses_where_several_have_values(self, saved):
        file = saved(self.BOTH)
        with pytest.raises(InputError, match=r"set `sheet` .* '1: AT000 1.9.0 .*'2: AT000 2.9.0"):
            inspect(file, **BERLIN)
        assert [inspect(file, sheet=sheet, **BERLIN)["mean"] for sheet in (1, 2, "1.9.0", "2.9.0")] == [0.125, 0.5] * 2

    def test_they_may_have_other_columns(self, saved):
        below = ["flag,time,a kW,b kW", "x,2025-01-15T00:00Z,5,6", "x,2025-01-15T01:00Z,7,8"]
        file = saved(*hourly("time,kWh", 1, 2), "", "Feed-in", *below)
        assert values_of(file, sheet=1) == [1, 2]
        assert values_of(file, sheet="feed-in", column="b") == [6, 8]
        with pytest.raises(InputError, match="set `sheet`"):
            inspect(file)

    def test_a_short_one_is_not_taken_for_the_titles_of_a_longer_one(self, saved):
        below = ["kWh,time", *(f"5,2025-01-15T0{hour}:00Z" for hour in range(5))]
        with pytest.raises(InputError, match="set `sheet`"):
            inspect(saved(*hourly("time,kWh", 1, 2), *below))

    def test_a_workbook_may_have_them_too(self, tmp_path):
        cells = pd.DataFrame(line.split(";") for line in self.BOTH.splitlines())
        cells.to_excel(tmp_path / "both.xlsx", header=False, index=False)
        assert inspect(tmp_path / "both.xlsx", sheet="2.9.0", **BERLIN)["mean"] == 0.5

    def test_a_misspelled_last_row_is_not_taken_for_a_title(self, saved):
        with pytest.raises(InputError, match=r"line 11: '15.01.20255 01:45' is no date"):
            inspect(saved(self.BOTH.replace("2025;01:45;0,125", "20255;01:45;0,125")), sheet=1, **BERLIN)


class TestInverters:
    def test_a_zone_name_before_the_offset_holds_through_autumn(self, saved):
        stamps = ["01:00:00 CEST+0200", "02:00:00 CEST+0200", "02:00:00 CET+0100", "03:00:00 CET+0100"]
        values = [{"date": f"2025-10-26 {at}", "value": one} for at, one in zip(stamps, [None, 1, 2, 3], strict=True)]
        file = saved(json.dumps({"energy": {"timeUnit": "HOUR", "unit": "Wh", "values": values}}))
        assert (inspect(file)["first"], values_of(file)) == ("2025-10-25T23:00:00Z", [NAN, 1, 2, 3])

    def test_each_meter_of_an_answer_is_a_series(self, saved):
        meters = [
            {"type": kind, "values": [{"date": f"2025-01-15 0{hour}:00:00", "value": value} for hour in range(3)]}
            for kind, value in (("Production", 100), ("Consumption", 300))
        ]
        file = saved(json.dumps({"energyDetails": {"unit": "Wh", "meters": meters}}))
        with pytest.raises(InputError, match="its type is 'Production', 'Consumption'"):
            homes_kw(file, **BERLIN)
        assert homes_kw(file, where="type=Consumption", **BERLIN) == pytest.approx([0.3, 0.3])
