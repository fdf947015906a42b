"""Scenarios as people type and save them."""

from datetime import date

import pytest

from feederflex.experiments import InputError, Scenario

TYPED = """# Preise für Köln
start: 2023-01-16
prices: {file: data/prices.csv, column: Österreich, where: Sequence=1, timezone: +01:00}
homes: {file: homes.csv, load: meters.csv}
weather:
  pv: {file: pv.csv, column: 2}
"""


def loaded(folder, content):
    (file := folder / "scenario.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return Scenario.load(file)


def test_every_path_is_relative_to_the_scenario(tmp_path):
    found = loaded(tmp_path, TYPED)
    files = [keys.file for keys in (found.prices, found.homes, found.homes.load, found.weather.pv)]
    assert files == [tmp_path / name for name in ("data/prices.csv", "homes.csv", "meters.csv", "pv.csv")]
    assert (found.start, found.prices.where, found.prices.timezone) == (
        date(2023, 1, 16),
        {"Sequence": "1"},
        "UTC+01:00",
    )


@pytest.mark.parametrize(
    "content",
    [
        TYPED.replace("\n", "\r\n").encode("utf-8-sig"),
        TYPED.encode("utf-16"),
        TYPED.encode("utf-16-be"),
        TYPED.encode("cp1252"),
        TYPED.encode() + b"# \xe9\n",
        TYPED.replace("data/", "data\\"),
        *(TYPED.replace("2023-01-16", day) for day in ("16.01.2023", "1/16/2023", "16 Jan 2023", "2023-01-16 00:00")),
    ],
)
def test_it_is_the_same_in_any_of_these_forms(tmp_path, content):
    assert loaded(tmp_path, content) == loaded(tmp_path, TYPED)


def test_a_start_that_could_be_two_days_is_refused(tmp_path):
    with pytest.raises(InputError, match="start: in 01/02/2023, the day or the month may be first"):
        loaded(tmp_path, "start: 01/02/2023")
