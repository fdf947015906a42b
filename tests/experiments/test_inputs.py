from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pytest
from demandlib.bdew import H25

from feederflex.core.timeline import midnight
from feederflex.experiments import InputError, Scenario
from feederflex.experiments.households import households
from feederflex.experiments.inputs.daily import Days
from feederflex.experiments.inputs.demand import Demand
from feederflex.experiments.inputs.prices import synthetic_prices
from feederflex.experiments.inputs.series import SeriesSource
from feederflex.experiments.inputs.weather import WeatherSource, load_weather
from feederflex.experiments.world import build_world
from support import timeline

START = datetime(2023, 10, 28, 23, tzinfo=UTC)
PLAIN = "time_utc,price_eur_per_mwh\n" + "".join(
    f"{stamp},{price}\n"
    for stamp, price in zip(
        ["2023-10-28T23:00:00Z", *(f"2023-10-29T0{h}:00:00Z" for h in range(3))], [10.5, -2, 30, 40], strict=True
    )
)
LOCAL = "Datum;Preis [ct/kWh]\n29.10.2023 01:00;1,05\n29.10.2023 02:00;-0,2\n29.10.2023 02:00;3\n29.10.2023 03:00;4\n"


def read(tmp_path, content, steps=4, needed=None, minutes=60, start=START, **keys):
    (path := tmp_path / "series.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    notes = []
    series = SeriesSource(file=path, **keys).read("price")
    return 1000 * series.on(timeline(steps, minutes, start), needed or range(steps), notes), notes


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (PLAIN, {}),
        (PLAIN.replace("\n", "\r\n").encode("utf-8-sig"), {}),
        (PLAIN.replace(",", "\t").encode("utf-16"), {}),
        ("Day-ahead prices\n\n" + PLAIN + ",\n", {}),
        ("\n".join([PLAIN.split()[0], *PLAIN.split()[:0:-1]]), {}),
        (PLAIN.replace("price_eur_per_mwh", "price"), {"unit": "eur/mwh"}),
        (LOCAL, {"timezone": "Europe/Berlin"}),
    ],
    ids=["plain", "Windows", "UTF-16", "title", "newest first", "unit given", "German, with the repeated hour"],
)
def test_a_price_file_reads_the_same_in_any_of_these_forms(tmp_path, content, keys):
    values, notes = read(tmp_path, content, **keys)
    assert (values, notes) == (pytest.approx([10.5, -2, 30, 40]), [])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (LOCAL, "no time zone"),
        (PLAIN.replace("price_eur_per_mwh", "price"), "unit of 'price' is not clear"),
        (PLAIN.replace("eur", "dkk"), "not in euros"),
        (PLAIN.replace("mwh", "kwh"), "prices pass 20 EUR/kWh"),
        (PLAIN.replace("mwh", "mwh,other").replace(",30", ",30,1"), "several columns"),
        (PLAIN.replace("10.5", "#DIV/0!"), "line 2"),
        (PLAIN.replace(",30", ",thirty"), "line 4"),
        (PLAIN.replace(",30", ",30,5"), "line 4"),
        (PLAIN.replace("T01", "T00"), "lines 3 and 4"),
        (PLAIN.replace("T01:00", "T00:25"), "not evenly spaced"),
        (PLAIN.split("\n", 1)[1], "no header"),
        ("", "found no rows"),
        (b"PK\x03\x04\x00\x00", "not a text file"),
    ],
)
def test_what_is_unclear_is_refused_with_its_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_steps_take_the_mean_of_the_files_intervals(tmp_path):
    values, _ = read(tmp_path, PLAIN, steps=3, start=START.replace(minute=30))
    assert values == pytest.approx([4.25, 14, 35])


def test_a_short_gap_is_filled_and_reported(tmp_path):
    values, notes = read(tmp_path, PLAIN.replace(",30", ","))
    assert values[2] == pytest.approx(19)
    assert "filled in" in notes[0]


def test_three_hours_at_the_edge_are_padded_and_four_are_refused(tmp_path):
    values, notes = read(tmp_path, PLAIN, steps=7)
    assert (values[4:], len(notes)) == (pytest.approx([40, 40, 40]), 1)
    with pytest.raises(InputError, match="no values from 2023-10-29 04:00 to 2023-10-29 08:00"):
        read(tmp_path, PLAIN, steps=8)


def test_a_missing_look_ahead_repeats_the_day_before_and_says_so(tmp_path):
    stamps = pd.date_range(START, periods=24, freq="h")
    content = "time,EUR/MWh\n" + "".join(f"{stamp.isoformat()},{hour}\n" for hour, stamp in enumerate(stamps))
    values, notes = read(tmp_path, content, steps=36, needed=range(24))
    assert values[24:] == pytest.approx(range(12))
    assert "look-ahead" in notes[0]


def test_synthetic_prices_have_the_statistics_of_german_ones():
    prices = 1000 * synthetic_prices(timeline(4 * 8760), seed=1)
    assert (prices.mean(), prices.std()) == (pytest.approx(87, abs=6), pytest.approx(51, abs=5))
    assert 0.02 < (prices < 0).mean() < 0.07


def test_the_built_in_sun_peaks_at_solar_noon_and_gives_a_german_yield():
    year = timeline(4 * 8760, 15, midnight(date(2036, 1, 1), "Europe/Berlin"))
    weather = load_weather(WeatherSource(), year, year.steps, [])
    utc_hour = year.utc.hour + (year.utc.minute + 7.5) / 60
    assert np.average(utc_hour, weights=weather.ghi_w_per_m2) == pytest.approx(12 - 7.88 / 15, abs=0.05)
    south, east = (weather.pv_kw_per_kwp(35, azimuth) for azimuth in (180, 90))
    assert 900 < south.sum() / 4 < 1150
    assert np.average(utc_hour, weights=east) < np.average(utc_hour, weights=south) - 0.5


def test_single_homes_are_spiky_and_many_add_up_to_the_standard_profile():
    day = timeline(96, 15)
    demand = Demand(Days(day, seed=1))
    loads, habits = zip(*(demand.load(f"h{n}", 3000, 0) for n in range(2000)), strict=True)
    standard_kw = 3000 * np.asarray(H25(pd.date_range("2025-01-15", periods=96, freq="15min"))) / 1e6
    assert np.mean(loads, axis=0) == pytest.approx(standard_kw, rel=0.12)
    assert np.mean(loads) == pytest.approx(standard_kw.mean(), rel=0.015)
    assert np.median(np.max(loads, axis=1)) > 3 * standard_kw.max()
    assert np.std(loads, axis=0).mean() == pytest.approx(habits[0].sd_kw.mean(), rel=0.1)
    assert np.mean([demand.hot_water(f"h{n}", 4, 0)[0].sum() / 4 for n in range(2000)]) == pytest.approx(4, rel=0.03)


def test_a_home_is_the_same_at_any_step_length_and_run_length():
    def first_day_kwh(**keys):
        world = build_world(Scenario(grid="schutterwald:13", **keys))
        return [h.outlook.real.load_kw[: world.days[0].steps].sum() * world.timeline.hours for h in households(world)]

    assert first_day_kwh(days=1, step_minutes=5) == pytest.approx(first_day_kwh(days=3, step_minutes=60))


def test_forecast_errors_grow_persist_and_are_shared_between_homes():
    world = build_world(Scenario(grid="schutterwald:13", days=200, step_minutes=60))
    window = slice(0, world.steps)
    one, other = (
        h.outlook.forecast(window, 0).outside_c - world.weather.outside_c[window] for h in households(world)[:2]
    )
    assert one.std() == pytest.approx(1.5, rel=0.1)
    assert np.corrcoef(one, other)[0, 1] == pytest.approx(0.8, abs=0.05)
    assert np.corrcoef(one[6:], one[:-6])[0, 1] == pytest.approx(np.exp(-1), abs=0.08)
    soon = households(world)[0].outlook.forecast(window, 100).outside_c[100] - world.weather.outside_c[100]
    assert soon == pytest.approx(one[100] * (1 - np.exp(-0.5 / 3)))
