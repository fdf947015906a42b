"""Plain tables in the forms in which people save them."""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

from feederflex.experiments import InputError, inspect
from feederflex.experiments.files.cells.sentinels import CODES
from feederflex.experiments.files.cells.units import unit_in
from feederflex.experiments.files.formats import delimited
from feederflex.experiments.inputs.series.sources import ColumnSource

BERLIN = {"timezone": "Europe/Berlin"}
PLAIN = """time_utc,price_eur_per_mwh
2023-10-28T23:00:00Z,10.5
2023-10-29T00:00:00Z,-2
2023-10-29T01:00:00Z,30
2023-10-29T02:00:00Z,1040
"""
LOCAL = "Datum;Preis [€/MWh]\n29.10.2023 01:00;10,5\n29.10.2023 02:00;-2\n29.10.2023 02:00;30\n29.10.2023 03:00;1.040\n"
HEADER, *ROWS = PLAIN.splitlines()
FRAME = pd.read_csv(io.StringIO(PLAIN), index_col=0, parse_dates=True)


@pytest.fixture(params=["Python's reader", "Arrow's reader"])
def read(tmp_path, request, monkeypatch):
    """The first start, the step in minutes, the values, and the notes."""
    monkeypatch.setattr(delimited, "QUICK_FROM_BYTES", 0 if "Arrow" in request.param else 10**9)

    def call(content, **keys):
        (file := tmp_path / f"series-{len(list(tmp_path.iterdir()))}").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return understood(file, keys)

    return call


def understood(file, keys):
    source, found = ColumnSource(file=file, **keys), inspect(file, **keys)
    values = source.reading(source.table().one(source.choices(None))).values
    return found["first"][:16], found["step_minutes"], pytest.approx(values.tolist(), nan_ok=True), found["warnings"]


def saved(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def zipped(**files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    with pd.ExcelWriter(buffer := io.BytesIO(), engine="openpyxl") as book:
        for name, sheet in sheets.items():
            sheet.to_excel(book, sheet_name=name, startrow=2)
    return buffer.getvalue()


def rows(header, *lines):
    return "\n".join([header, *lines]) + "\n"


FORMS = {
    "plain": (PLAIN, {}),
    "Windows": (PLAIN.replace("\n", "\r\n").encode("utf-8-sig"), {}),
    "old Mac": (PLAIN.replace("\n", "\r"), {}),
    "UTF-16": (PLAIN.replace(",", "\t").encode("utf-16"), {}),
    "code page": (LOCAL.encode("cp1252"), BERLIN),
    "titles and empty rows": (
        "Day-ahead prices\nExported,2024-01-05 10:00\n\n" + PLAIN.replace("-2\n", "-2\n,\n\n"),
        {},
    ),
    "a separator line": ("sep=;\n" + PLAIN.replace(",", ";"), {}),
    "a row of units": (rows("time,price", ",EUR/MWh", *ROWS), {}),
    "a unit in the title": (rows("Prices in EUR/MWh", "time,DE", *ROWS), {}),
    "a zone in the title": ("Time zone: Europe/Berlin\n" + LOCAL, {}),
    "no header": (rows(*ROWS), {"unit": "EUR/MWh"}),
    "newest first": (rows(HEADER, *ROWS[::-1]), {}),
    "newest first, local": (rows(LOCAL.split("\n")[0], *LOCAL.splitlines()[:0:-1]), BERLIN),
    "shuffled": (rows(HEADER, *(ROWS[n] for n in (2, 0, 3, 1))), {}),
    "two downloads joined": (rows(HEADER, *ROWS[:2], HEADER, *ROWS[2:]), {}),
    "pandas's index": (FRAME.reset_index().to_csv(), {}),
    "hours 2A and 2B": (LOCAL.replace("02:00;-", "2A:00;-").replace("02:00;3", "2B:00;3"), BERLIN),
    "a fixed offset": (
        rows("time,EUR/MWh", *(f"2023-10-29 0{h}:00,{r[21:]}" for h, r in enumerate(ROWS))),
        {"timezone": "UTC+1"},
    ),
    "ends": (rows("period end,EUR/MWh", *(f"2023-10-29T0{h}:00Z,{r[21:]}" for h, r in enumerate(ROWS))), {}),
    "ends by the new clock": (
        rows("t;EUR/MWh", *(f"29.10.23 {h}:00;{r[21:]}" for h, r in zip((2, 2, 3, 4), ROWS, strict=True))),
        BERLIN | {"stamps": "end"},
    ),
    "ends by the old clock": (
        rows("t;EUR/MWh", *(f"29.10.23 {h}:00;{r[21:]}" for h, r in zip((2, 3, 3, 4), ROWS, strict=True))),
        BERLIN | {"stamps": "end"},
    ),
    "a logger's stamps": (PLAIN.replace("T00:00:00", "T00:00:02").replace("T01:00:00", "T00:59:59.5"), {}),
    "Excel": (workbook(about=pd.DataFrame({"a": ["b"]}), data=FRAME.tz_localize(None)), {}),
    "a sheet": (workbook(one=FRAME.tz_localize(None) * 2, two=FRAME.tz_localize(None)), {"sheet": "two"}),
    "Parquet": (saved(FRAME.tz_convert("Asia/Kolkata").rename_axis(None).to_parquet), {}),
    "gzip": (gzip.compress(PLAIN.encode()), {}),
    "zip": (zipped(prices=PLAIN), {}),
}


@pytest.mark.parametrize(("content", "keys"), FORMS.values(), ids=FORMS)
def test_a_price_file_reads_the_same_in_any_of_these_forms(read, content, keys):
    assert read(content, **keys) == ("2023-10-28T23:00", 60, [10.5, -2, 30, 1040], [])


UNCLEAR = {
    "no time zone; set `timezone`": LOCAL,
    "several columns fit; set `column`": PLAIN.replace("mwh", "mwh,other_eur_per_mwh").replace(",30", ",30,1"),
    "day or the month is first; set `date_order` to dmy or mdy": "UTC,kW\n01/02/2024 00:00,1\n01/02/2024 01:00,2\n",
    "dmy or mdy or ymd": "UTC,kW\n01-02-03 00:00,1\n01-02-03 01:00,2\n",
    "'1.040' in .* set `decimal`": PLAIN.replace(",", ";").replace("10.5", "10").replace("1040", "1.040"),
    "line 2: cannot read '#DIV/0!'": PLAIN.replace("10.5", "#DIV/0!"),
    "line 4: cannot read '3,5'": PLAIN.replace(",30", ',"3,5"').replace(",-2", ",-2.5"),
    "line 4: more cells than the header": PLAIN.replace(",30", ",30,5"),
    "line 4: .* is not finite": PLAIN.replace(",30", ",1e999"),
    "line 3 and line 4: the same time twice": PLAIN.replace("T01", "T00"),
    "line 4: the rows are not evenly spaced": PLAIN.replace("T01:00", "T00:25") + "2023-10-29T03:00:00Z,1\n",
    "line 2: .*no time stamp": PLAIN.replace("2023-10-28T23:00:00Z", "2023-10-28 at night"),
    "line 3: 'soon' is no date": PLAIN.replace("2023-10-29T00:00:00Z", "soon"),
    "line 5: '2023-10-32T02:00:00Z' is no date": PLAIN.replace("29T02", "32T02"),
    "line 3: the clock of Europe/Berlin skips": "CET,kW\n2023-03-26 01:00,1\n2023-03-26 02:00,2\n2023-03-26 03:00,3\n",
    "dates but no time of day": "day,kWh\n2023-01-01,1\n2023-01-02,2\n",
    "give at least two": rows(HEADER, ROWS[0]),
    "line 3: a quotation mark is never closed": rows(HEADER + ",note", ROWS[0] + ",", ROWS[1] + ',"oh', *ROWS[2:]),
    "several tables; set `sheet` to one of 'one', 'two'": workbook(
        one=FRAME.tz_localize(None), two=FRAME.tz_localize(None)
    ),
    "cannot read '=1\\+1'": workbook(one=FRAME.tz_localize(None).astype(object).replace(30, "=1+1")),
    "found no rows": HEADER,
    "is empty": "",
    "damaged archive": b"PK\x03\x04\x00\x00",
    "not a text file": b"\x80\x04\x95\x00\x00\x00pickled",
    "old or a locked Excel": b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1",
    "holds 'a', 'b'": zipped(a=PLAIN, b=PLAIN),
    "web page without a table": "<!doctype html><html><body>Please log in</body></html>",
    "but the answer: No data": "<Ack><Reason><text>No data</text></Reason></Ack>",
}


@pytest.mark.parametrize(("message", "content"), UNCLEAR.items(), ids=UNCLEAR)
def test_what_is_unclear_is_refused_with_its_cause(read, message, content):
    with pytest.raises(InputError, match=message):
        read(content)


def test_options_settle_what_is_unclear(read):
    content = "UTC;W\n01/02/2024 00:00;1.040\n01/02/2024 01:00;2\n"
    assert read(content, date_order="mdy", decimal="comma")[:3] == ("2024-01-02T00:00", 60, [1040, 2])
    assert read(content, date_order="dmy", decimal="point")[:3] == ("2024-02-01T00:00", 60, [1.04, 2])


def test_a_zone_that_the_file_states_holds_against_the_option(read):
    first, *_, notes = read(PLAIN.replace("Z", ""), timezone="Asia/Tokyo")
    assert (first, notes) == ("2023-10-28T23:00", ["It states the time zone UTC, which holds in place of `timezone`."])


def test_a_total_and_a_repeated_row_are_left_out_and_reported(read):
    *_, values, notes = read(PLAIN + ROWS[-1] + "\nTotal,1078.5\n")
    assert values == [10.5, -2, 30, 1040]
    assert ["no time stamp" in notes[0], "repeat" in notes[1]] == [True, True]


def test_shuffled_local_times_cannot_tell_the_repeated_hour(read):
    hours = pd.date_range("2023-10-28", periods=72, freq="h", tz="Europe/Berlin").strftime("%Y-%m-%d %H:%M")
    lines = [f"{hours[n]},{n}" for n in np.random.default_rng(1).permutation(72)]
    with pytest.raises(InputError, match="shows this time twice"):
        read(rows("time,kW", *lines), **BERLIN)


def test_a_repeated_hour_that_is_given_once_leaves_a_gap(read):
    assert read(LOCAL.replace("29.10.2023 02:00;30\n", ""), **BERLIN)[2] == [10.5, -2, np.nan, 1040]


@pytest.mark.parametrize(("unit", "hourly"), [("kWh", [1, 1, 1, 1, 2, 2, 2, 2]), ("kW", [4] * 4 + [8] * 4)])
def test_hours_before_quarters_are_split_with_their_energy_kept(read, unit, hourly):
    times = ("00:00", "01:00", "02:00", "02:15", "02:30", "03:00", "03:15")
    lines = (f"2025-10-01T{time}Z,{value}" for time, value in zip(times, (4, 8, 1, 2, 3, 5, 6), strict=True))
    _, minutes, values, (note,) = read(rows(f"time,{unit}", *lines))
    assert (minutes, values) == (15, [*hourly, 1, 2, 3, np.nan, 5, 6])
    assert "from 60 to 15 minutes at 2025-10-01T02:00:00Z" in note


def test_hours_numbered_to_24_and_midnight_as_24_are_ends(read):
    for hour in ("{}", "{}:00"):
        content = rows("date,hour,kW", *(f"2023-01-16,{hour.format(h)},{h}" for h in range(1, 25)))
        assert read(content, timezone="UTC") == ("2023-01-16T00:00", 60, list(range(1, 25)), [])


def test_stamps_that_may_be_ends_are_pointed_out(read):
    times = pd.date_range("2023-01-16 00:15", periods=96, freq="15min")
    (note,) = read(rows("time,kW", *(f"{time},1" for time in times)), **BERLIN)[3]
    assert "set `stamps` to end" in note


def test_homes_in_a_long_table_are_told_apart_whatever_the_column_is_called(read):
    content = rows(
        "flat,time,kWh", *(f"{flat},2023-01-16T0{h}:00Z,{flat + h / 2}" for h in range(3) for flat in (7, 17))
    )
    assert read(content, where="flat=7")[2] == [7, 7.5, 8]
    with pytest.raises(InputError, match="flat is '7', '17'"):
        read(content)


@pytest.mark.parametrize(
    ("header", "unit", "worth"),
    [
        ("Preis (ct/kWh)", "ct/kWh", 0.01),
        ("price_eur_per_mwh", "EUR/MWh", 0.001),
        ("Pris (øre/kWh)", "øre/kWh", 0.01),
        ("Rate (p/kWh)", "p/kWh", 0.01),
        ("£/MWh", "GBP/MWh", 0.001),
        ("P (kWh)", "kWh", 1),
        ("home C (kWh)", "kWh", 1),
        ("Last [MW]", "MW", 1000),
        ("kWh/h", "kW", 1),
        ("kgCO2e/MWh", "kg/MWh", 0.001),
        ("co2_direct_g_per_kwh", "g/kWh", 0.001),
        ("GS (J/cm²)", "J/cm2", 10_000 / 3600),
        ("temp_air_k", "K", 1),
        ("Price (EUR)", None, None),
        ("pv_kwp", None, None),
    ],
)
def test_units_are_read_from_headers(header, unit, worth):
    found = unit_in(header)
    assert (found and (found.name, found.worth)) == (unit and (unit, pytest.approx(worth)))


SPELLINGS = (
    *("%Y-%m-%dT%H:%M:%S%z", "%Y-%m-%d %H:%M", "%Y/%m/%d %H:%M:%S.%f", "%Y%m%d%H%M", "%Y%m%d:%H%M", "%d.%m.%Y %H:%M"),
    *("%d.%m.%y %H:%M", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%b %d, %Y %I:%M %p", "%a, %d %B %Y %H:%M"),
    *("%d-%b-%y %H:%M", "%Y-%m-%d|%H:%M", "epoch"),
)
DAYS = ("2023-03-25", "2023-10-28", "2024-02-28", "2023-12-31", "2023-07-01", "2023-11-04", "2035-01-16")


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(
    day=st.sampled_from(DAYS),
    zone=st.sampled_from(["Europe/Berlin", "Europe/London", "America/New_York", "Asia/Kolkata"]),
    minutes=st.sampled_from([15, 30, 60]),
    cents=st.lists(st.integers(-50_000, 400_000).filter(lambda one: one / 100 not in CODES), min_size=3, max_size=9),
    spelling=st.sampled_from(SPELLINGS),
    marks=st.sampled_from([(".", ""), (",", ""), (".", ","), (",", "."), (",", "\N{NO-BREAK SPACE}")]),
    separator=st.sampled_from(",;\t"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    case=st.sampled_from([str, str.upper, str.lower]),
    options=st.sets(st.sampled_from(["title", "empty rows", "newest first", "ends", "CRLF", "time last", "gap"])),
)
def test_a_series_survives_any_mix_of_forms(
    tmp_path_factory, day, zone, minutes, cents, spelling, marks, separator, encoding, case, options
):
    starts = pd.date_range(day, periods=2880 // minutes, freq=f"{minutes}min", tz=zone)
    values = np.resize(cents, len(starts)) / 100
    times = starts + pd.Timedelta(minutes=minutes * ("ends" in options))
    stamps = [str(int(time.timestamp())) if spelling == "epoch" else time.strftime(spelling) for time in times]
    table = pd.DataFrame([stamp.split("|") for stamp in stamps], columns=["Date", "Time"][: 1 + ("|" in spelling)])
    table["Price (€/MWh)"] = [f"{value:_.2f}".replace(".", marks[0]).replace("_", marks[1]) for value in values]
    if "gap" in options:
        table, values[-9:-7] = table.drop(table.index[-9:-7]), np.nan
    table = table.iloc[:: -1 if "newest first" in options else 1, :: -1 if "time last" in options else 1]
    lines = case(table.to_csv(sep=separator, index=False)).splitlines()
    lines[:0] = ["Prices of 2023", ""] * ("title" in options)
    lines[9:9] = ["", separator] * ("empty rows" in options)
    file = tmp_path_factory.mktemp("forms") / "prices.csv"
    file.write_bytes(("\r\n" if "CRLF" in options else "\n").join(lines).encode(encoding))
    keys = {"timezone": zone, "stamps": "end" if "ends" in options else "start"}
    if day in ("2023-07-01", "2023-11-04") and spelling.startswith(("%d/", "%m/")):
        with pytest.raises(InputError, match="`date_order`"):
            inspect(file, **keys)
        keys["date_order"] = "dmy" if spelling[1] == "d" else "mdy"
    first = f"{starts[0].tz_convert('UTC'):%Y-%m-%dT%H:%M}"
    assert understood(file, keys) == (first, minutes, values.tolist(), [])
    assert inspect(file, **keys)["unit"] == "EUR/MWh"
