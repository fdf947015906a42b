"""From a file to the steps of a run."""

from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pytest

from feederflex.core.currency import EURO
from feederflex.core.time.timeline import midnight
from feederflex.experiments import InputError, plan_home
from feederflex.experiments.inputs.series.meters import LoadSource, learned_habit, meters_of
from feederflex.experiments.inputs.series.price_files import PriceSource
from feederflex.experiments.inputs.series.sources import InputLog
from support import timeline

START = datetime(2023, 10, 28, 23, tzinfo=UTC)
PRICES = [10.5, -2, 30, 40]


def over_time(values, name="EUR/MWh", minutes=60, start=START):
    return pd.Series(values, pd.date_range(start, periods=len(values), freq=f"{minutes}min"), name=name, dtype=float)


def on_steps(given, steps=4, needed=None, minutes=60, start=START, kind=PriceSource, **keys):
    found, source = InputLog(), kind(file=given, **keys)
    series = source.read_prices(EURO, "key", found) if kind is PriceSource else source.read("power", "key", found)
    values = series.on(timeline(steps, minutes, start), needed or range(steps), found.notes)
    return (1000 if kind is PriceSource else 1) * values, found.notes


def test_steps_take_the_mean_of_the_files_intervals():
    assert on_steps(over_time(PRICES), steps=3, start=START.replace(minute=30))[0] == pytest.approx([4.25, 14, 35])


@pytest.mark.parametrize("minutes", [5, 10, 15, 20, 30, 60])
@pytest.mark.parametrize(("unit", "per_kwh"), [("kWh", 1), ("Wh", 1000), ("kW", 4), ("W", 4000)])
def test_energy_and_power_both_keep_their_energy_on_any_step(minutes, unit, per_kwh):
    kwh = np.random.default_rng(1).random(16)
    kw, _ = on_steps(over_time(kwh * per_kwh, unit, 15), 240 // minutes, minutes=minutes, kind=LoadSource)
    assert kw.reshape(4, -1).mean(axis=1) == pytest.approx(kwh.reshape(4, 4).sum(axis=1))


def test_a_short_gap_is_filled_and_reported():
    values, (note,) = on_steps(over_time([10.5, -2, np.nan, 40]))
    assert values[2] == pytest.approx(19)
    assert "no values from 2023-10-29 02:00 to 2023-10-29 03:00; they were filled in" in note


def test_a_missing_quarter_does_not_cost_the_rest_of_its_hour():
    kw, (note,) = on_steps(over_time([9, 1, np.nan, 3] + [0] * 4, "kW", 15), steps=2, kind=LoadSource)
    assert (kw, "01:30 to 2023-10-29 01:45" in note) == (pytest.approx([3.75, 0]), True)


def test_many_gaps_make_one_note():
    _, (note,) = on_steps(over_time([1, np.nan] * 10 + [1]), steps=21)
    assert "7 more gaps, 10.0 hours in all" in note


def test_a_long_gap_is_refused_with_its_dates_but_only_within_the_run():
    given = over_time([1] * 6 + [np.nan] * 4 + [1] * 6)
    with pytest.raises(InputError, match=r"no values from 2023-10-29 06:00 to 2023-10-29 10:00 .* up to 3 hours"):
        on_steps(given, steps=16)
    assert on_steps(given, steps=6)[1] == []


def test_three_hours_at_the_edge_are_padded_and_four_are_refused():
    values, notes = on_steps(over_time(PRICES), steps=7)
    assert (values[4:], len(notes)) == (pytest.approx([40, 40, 40]), 1)
    with pytest.raises(InputError, match="no values from 2023-10-29 04:00 to 2023-10-29 08:00"):
        on_steps(over_time(PRICES), steps=8)


def test_a_missing_look_ahead_repeats_the_day_before_and_says_so():
    values, notes = on_steps(over_time(range(24)), steps=36, needed=range(24))
    assert values[24:] == pytest.approx(range(12))
    assert "look-ahead" in notes[0]


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("price", {}, "unit is not clear; set `unit`"),
        ("DKK/MWh", {}, "not in EUR; .* set `exchange_rate` to the EUR for one DKK"),
        ("EUR/MWh", {"exchange_rate": 2}, "leave `exchange_rate` out"),
        ("EUR/kWh", {}, "30 EUR/kWh at 2023-10-29T01:00:00Z is outside -20 to 20"),
        ("load_kw", {}, "looks like power, not price"),
    ],
)
def test_a_unit_is_never_guessed(name, keys, message):
    with pytest.raises(InputError, match=message):
        on_steps(over_time(PRICES, name), **keys)


def test_another_currency_is_converted_at_the_given_rate():
    values, (note,) = on_steps(over_time(PRICES, "p/kWh"), exchange_rate=1.2)
    assert (values, "1.2 EUR for one GBP" in note) == (pytest.approx(12 * np.array(PRICES)), True)


def test_prices_per_kwh_under_a_header_of_mwh_are_pointed_out():
    assert "very small" in on_steps(over_time([0.1, 0.2, 0.3, 0.4]))[1][0]


def test_a_running_total_is_pointed_out_and_can_be_read():
    register = over_time(5000 + np.arange(50) ** 2 / 100, "kWh")
    assert "set `cumulative`" in on_steps(register, kind=LoadSource)[1][0]
    assert on_steps(register, kind=LoadSource, cumulative=True) == (pytest.approx([0.01, 0.03, 0.05, 0.07]), [])


def test_shifted_days_keep_the_time_of_day_of_the_files_homes():
    july = pd.date_range("2012-07-02", periods=72, freq="h")
    given, start = pd.Series(july.hour + 100 * july.day, july, name="W"), midnight(date(2023, 1, 17), "Europe/Berlin")
    keys = {"steps": 24, "start": start, "kind": LoadSource, "timezone": "Australia/Sydney"}
    with pytest.raises(InputError, match=r"set `shift_days: 385[01]`"):
        on_steps(given, **keys)
    kw, (note,) = on_steps(given, shift_days=3850, **keys)
    assert (1000 * kw, note.endswith("moved by 3850 days.")) == (pytest.approx(300 + np.arange(24)), True)


def test_a_habit_is_learned_only_from_days_that_are_past_at_the_bid():
    start = midnight(date(2023, 1, 20), "Europe/Berlin")
    days = np.repeat(np.arange(30.0), 24) + np.tile(np.arange(24) / 100, 30)
    meter = LoadSource(file=over_time(days, "kW", start=start - pd.Timedelta(days=3))).read("power")
    habit = learned_habit(meter, timeline(24 * 20, 60, start), horizon_hours=36)
    assert np.isnan(habit.mean_kw[:24]).all()
    assert (habit.mean_kw[24 + 5], habit.sd_kw[24 + 5]) == pytest.approx((1.05, 1))  # The file's days 0, 1 and 2.
    assert habit.mean_kw[24 * 19] == pytest.approx(13.5)  # Its days 7 to 20, for its day 22.


def test_a_plan_takes_pandas_series_by_their_times():
    hours = pd.date_range("2025-01-15 10:00", periods=6, freq="h", tz="UTC")
    buy, load = pd.Series([9, 0.1, 0.2, 0.3, 9, 9], hours), pd.Series(2000, hours, name="load (W)")
    plan = plan_home(
        {"start": "2025-01-15 12:00", "step_minutes": 60, "steps": 3, "tariff": {"buy": buy}, "home": {"load_kw": load}}
    )
    assert plan.cost == pytest.approx(2 * 0.6)
    assert {(one["key"], one["unit"]) for one in plan.inputs} == {("tariff.buy", "EUR/kWh"), ("home.load_kw", "W")}


def written(folder, text):
    (file := folder / "given.csv").write_text(text, encoding="utf-8")
    return file


@pytest.mark.parametrize("name", ["Precio (c€/kWh)", "Price (Eurct/kWh)", "centimes/kWh", "cents (incl. VAT) per kWh"])
def test_cents_are_cents_in_any_spelling(name):
    assert on_steps(over_time([12.5] * 4, name))[0] == pytest.approx([125] * 4)


@pytest.mark.parametrize("name", ["Price (TL/MWh)", "Price lei/MWh", "price ₺/MWh", "US cents/kWh"])
def test_an_unknown_currency_is_not_taken_for_euros(name):
    with pytest.raises(InputError, match="exchange_rate"):
        on_steps(over_time(PRICES, name))


@pytest.mark.parametrize("header", ["Hour", "Hour Ending"])
@pytest.mark.parametrize(("day", "hours"), [(date(2023, 1, 15), 24), (date(2023, 3, 26), 23), (date(2023, 10, 29), 25)])
def test_hours_that_are_counted_from_1_begin_at_midnight(tmp_path, header, day, hours):
    file = written(tmp_path, f"Date,{header},EUR/MWh\n" + "".join(f"{day},{n + 1},{n}\n" for n in range(hours)))
    values, notes = on_steps(file, hours, start=midnight(day, "Europe/Berlin"), timezone="Europe/Berlin")
    assert (list(values), notes) == (pytest.approx(range(hours)), [])


@pytest.mark.parametrize(
    "text",
    [
        "date,hour,minute,kW\n" + "".join(f"2023-10-29,{n // 2},{n % 2 * 30},{n}\n" for n in range(48)),
        "Time (converted to UTC),kW\n" + "".join(f"2023-10-29 {n // 2}:{n % 2 * 30:02},{n}\n" for n in range(48)),
        f"day,{','.join(f'hh_{n}' for n in range(48))}\n2023-10-29,{','.join(map(str, range(48)))}\n",
    ],
    ids=["a column of minutes", "to UTC", "half hours by number"],
)
def test_half_hours_begin_where_they_should(tmp_path, text):
    keys = {
        "kind": LoadSource,
        "timezone": "UTC",
        "unit": "kW",
        "minutes": 30,
        "start": midnight(date(2023, 10, 29), "UTC"),
    }
    assert on_steps(written(tmp_path, text), **keys)[0] == pytest.approx([0, 1, 2, 3])


def test_a_running_total_keeps_its_energy_across_a_gap_and_a_change_of_step():
    hours = np.r_[np.arange(14), np.arange(14, 20, 0.25)]
    totals = pd.Series(1000 + 2 * hours, START + pd.to_timedelta(hours, "h"), name="kWh").mask(hours == 5)
    values, notes = on_steps(totals, 19, kind=LoadSource, cumulative=True)
    assert values == pytest.approx([2] * 19)
    assert "spread evenly" in " ".join(notes)


@pytest.mark.parametrize("names", [("import_kwh", "export_kwh"), ("h1 kW", "total kW")])
def test_columns_that_are_no_homes_are_not_dealt_out(names):
    table = pd.concat([over_time(PRICES, name).abs() for name in names], axis=1)
    with pytest.raises(InputError, match="set `column`"):
        meters_of(LoadSource(file=table), [], 2, InputLog())
