"""Files that are too large, or that try to be more than data."""

import gzip
import io
import pickle
import zipfile

import openpyxl
import pandas as pd
import pytest

from feederflex.experiments import InputError, Scenario, inspect, plan_home
from feederflex.experiments.files import source
from feederflex.experiments.inputs.population import homes_table

LAUGHS = "a0: &a0 [1, 2, 3, 4]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))
LADDER = "a0: &a0 [1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(100))
PERIOD = (
    "<a><TimeSeries><curveType>A03</curveType><Period><timeInterval><start>2000-01-01T00:00Z</start>"
    "<end>2200-01-01T00:00Z</end></timeInterval><resolution>PT1M</resolution>"
    "<Point><position>1</position><price.amount>1</price.amount></Point></Period></TimeSeries></a>"
)


def far_corner():
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "time", 1
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def nested_zip():
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("inner", gzip.compress(b"time,kW"))
    return buffer.getvalue()


SERIES = {
    "entities": lambda: '<?xml version="1.0"?><!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>',
    "levels of nesting": lambda: "[" * 100_000,
    "2,000,000 prices": lambda: PERIOD,
    "20,000 columns": lambda: "time" + ",a" * 30_000,
    "20,000,000 cells": far_corner,
    "20,000,000 intervals": lambda: (
        "UTC,kW\n" + "".join(f"{y}-01-01 00:0{m},1\n" for y in (1950, 2200) for m in range(3))
    ),
    "unpacks past the limit": lambda: gzip.compress(b"0" * 30_000_000),
    "unpack it and name one file": nested_zip,
    "not a text file": lambda: pickle.dumps(pd.Series([1.0])),
}


@pytest.mark.parametrize(("message", "make"), SERIES.items(), ids=SERIES)
def test_a_series_file_past_a_limit_is_refused(tmp_path, message, make):
    (file := tmp_path / "data").write_bytes(content if isinstance(content := make(), bytes) else content.encode())
    with pytest.raises(InputError, match=message):
        inspect(file)


def test_a_file_past_the_size_limit_is_refused_before_it_is_read(tmp_path):
    with (file := tmp_path / "large.csv").open("wb") as sparse:
        sparse.truncate(source.MAX_FILE_MB * 10**6 + 1)
    with pytest.raises(InputError, match="past the limit of 4,000 MB"):
        inspect(file)
    with pytest.raises(InputError, match="is a folder"):
        inspect(tmp_path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (LAUGHS, "values, with its aliases written out"),
        (LADDER, "32 levels of nesting"),
        ("days: " + "[" * 5000, "32 levels of nesting"),
        ("homes: &a {groups: *a}", "stands within itself"),
        ("days: !!python/object/apply:os.getpid []", "could not determine a constructor"),
        ("days: 1\nseed: 2\ndays: 2", "line 3: .*duplicate key"),
        ("homes:\n  ev_share: 1\n  ev_share: 1", "line 3: .*duplicate key"),
        ("#" * 8_000_001, "limit of 8 MB"),
        ("days: 4000", "days: should be less than or equal to 3660"),
    ],
    ids=lambda text: text[:30],
)
def test_a_scenario_past_a_limit_is_refused(tmp_path, content, message):
    (file := tmp_path / "scenario.yaml").write_text(content)
    with pytest.raises(InputError, match=message):
        Scenario.load(file)


def test_aliases_within_the_limits_work(tmp_path):
    (file := tmp_path / "scenario.yaml").write_text("homes:\n  pv_kwp: &sizes [4, 6]\n  battery_kwh: *sizes\n")
    assert Scenario.load(file).homes.battery_kwh == (4, 6)


def test_too_many_homes_or_steps_are_refused():
    table = source.SheetSource(file=pd.DataFrame({"bus": range(homes_table.MAX_HOMES + 1)}))
    with pytest.raises(InputError, match="200,000 homes"):
        homes_table.read_homes(table, [])
    with pytest.raises(InputError, match="steps: should be less than"):
        plan_home({"start": "2025-01-15", "steps": 10**9, "tariff": {"buy": 0.3}})
