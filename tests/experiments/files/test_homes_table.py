import hashlib
import json

import numpy as np
import pandas as pd
import pytest

from feederflex.experiments import InputError, Scenario, check, compare, init, run
from feederflex.experiments.results.tables.home_tables import population
from feederflex.experiments.simulation.world import build_world
from support import street_scenario

TABLE = """home,bus,controller,aggregator,pv_kwp,battery_kwh,ev_kwh,charger_kw,v2g,heat_pump_heat_kw,options
Müller,3,ems,North,7.5,10,,,,,
Mill,6,passive,South,,,60,3.7,no,yes,buffer
Shop,6,,north,0,no,yes,,yes,8.25,on_off freezer
"""
HOURS = pd.date_range("2035-01-01", "2035-01-19", freq="h", tz="Europe/Berlin")


def homes_of(folder, content, **keys):
    (file := folder / "homes.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return build_world(street_scenario(folder, {"homes.file": file} | keys))


def test_a_row_is_a_home(tmp_path):
    table = population(world := homes_of(tmp_path, TABLE)).set_index("home")
    assert table[["bus", "controller", "aggregator", "pv_kwp", "battery_kwh", "v2g"]].to_dict("list") == {
        "bus": [3, 6, 6],
        "controller": ["ems", "passive", "ems"],
        "aggregator": ["North", "South", "North"],
        "pv_kwp": [7.5, 0, 0],
        "battery_kwh": [10, 0, 0],
        "v2g": [False, False, True],
    }
    assert list(table.owns) == ["battery pv", "buffer ev heat_pump", "ev freezer heat_pump on_off v2g"]
    assert (table.ev_kwh["Mill"], table.charger_kw["Mill"], 45 < table.ev_kwh["Shop"] < 85) == (60, 3.7, True)
    pump = world.home_specs[2].equipment.heat_pump
    assert pump.heat_kw == 8.25
    assert 1.1 <= 8250 / pump.building.loss_w_per_k / (pump.building.comfort_min_c + 12) <= 1.3
    assert "3 homes take the place of all 5 households" in " ".join(world.notes)


@pytest.mark.parametrize(
    "content",
    [
        TABLE.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("cp1252"),
        TABLE.replace(",", "\t").encode("utf-16"),
        "Homes of our street\nMade,2026-01-05\n\n" + TABLE.replace("\nMill", "\n,,,\n\nMill").replace(",", ", "),
        TABLE.replace("pv_kwp", "PV (kWp)")
        .replace("home,bus", "Name,BUS ")
        .replace("yes", "TRUE")
        .replace("ems", "EMS"),
    ],
    ids=["German Excel", "UTF-16", "titles and empty rows", "letter case"],
)
def test_it_reads_the_same_in_any_of_these_forms(tmp_path, content):
    pd.testing.assert_frame_equal(population(homes_of(tmp_path, content)), population(homes_of(tmp_path, TABLE)))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("battery_kwh", "batery_kwh", "unknown column 'batery_kwh'; did you mean battery_kwh"),
        ("pv_kwp", "pv_size", "did you mean pv_kwp"),
        ("pv_kwp", "ev_kwh", "two columns give ev_kwh"),
        ("7.5", "7.5 kWp", "line 2: pv_kwp: should be a size up to 1000, yes or no, not '7.5 kWp'"),
        ("7.5", "-1", "line 2: pv_kwp"),
        ("Mill,6", "Mill,99", "line 3: the network has no buses called '99'"),
        ("Mill,6", "Mill,0", "line 3: bus 0 is no low-voltage bus"),
        ("Mill,6", "Mill,", "line 3: the bus is missing"),
        ("Mill", "SHOP", "line 4: an earlier home is called 'Shop' too"),
        ("Mill", "dso", "two parties are called 'dso'"),
        ("Shop", "Total", "line 4: this is a row of totals"),
        ("passive", "pasive", "line 3: controller"),
        ("yes,buffer", "no,buffer", "line 3: options: buffer needs a heat_pump"),
        ("buffer", "bufer", "did you mean 'buffer'"),
        ("aggregator", "group", "line 2: there is no group 'North'"),
        ("aggregator", "load_column", "no homes.load.file"),
        (TABLE, "a,b\n1,2\n", "found no header"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        homes_of(tmp_path, TABLE.replace(old, new))


@pytest.mark.parametrize("name", ["homes.csv", "sub/homes.xlsx"])
def test_the_table_that_init_writes_gives_the_drawn_homes(tmp_path, name):
    drawn = Scenario.load("mixed", {"grid": "schutterwald:13"})
    init(tmp_path / "study.yaml", drawn, homes=tmp_path / name)
    before, after = build_world(drawn), build_world(Scenario.load(tmp_path / "study.yaml"))
    pd.testing.assert_frame_equal(population(after), population(before), atol=0.0051, rtol=0)
    assert [r.group for r in after.home_specs] == [
        r.group.model_copy(update={"share": 0, "owns": a.group.owns})
        for r, a in zip(before.home_specs, after.home_specs, strict=True)
    ]
    assert (set(after.notes) - set(before.notes), after.inputs[0]["homes"]) == (set(), len(before.home_specs))
    with pytest.raises(InputError, match="exists"):
        init(tmp_path / "other.yaml", drawn, homes=tmp_path / name)


def meters():
    return pd.DataFrame({f"m{n} (kWh)": n / 4 + HOURS.hour / 100 for n in (1, 2)}, HOURS)


def test_metered_series_are_dealt_out_in_order_from_a_wide_or_a_long_table(tmp_path):
    long = meters().rename(columns=lambda name: name[:2]).melt(var_name="id", value_name="kWh", ignore_index=False)
    for table in (meters(), long):
        world = build_world(street_scenario(tmp_path, {"homes.load": table}))
        assert [name[:2] for name in population(world).load_column] == ["m1", "m2", "m1", "m2", "m1"]
        assert all(words in " ".join(world.notes) for words in ("5 homes share 2 series", "count twice"))


@pytest.mark.parametrize(("factor", "message"), [(1000, "above connection_kw"), (-1, "below zero")])
def test_a_load_that_no_home_can_have_is_refused(tmp_path, factor, message):
    with pytest.raises(InputError, match=message):
        check(street_scenario(tmp_path, {"homes.load": meters() * factor}))


@pytest.fixture(scope="module")
def own_data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("own")
    homes = pd.DataFrame({"home": ["=1+1", "<script>x"], "bus": [2, 5], "load_column": ["m2", None], "battery": [0, 5]})
    (prices := folder / "=prices.csv").write_text(pd.Series(50 + HOURS.hour, HOURS, name="<b>EUR/MWh").to_csv())
    keys = {"homes.file": homes, "homes.load": meters(), "prices": prices, "step_minutes": 60, "forecast": "errors"}
    return run(street_scenario(folder, keys), folder / "run"), folder


def test_a_home_draws_what_its_meter_says(own_data):
    homes = own_data[0].tables["homes"].set_index("home")
    assert list(homes.grid_kw["=1+1"]) == pytest.approx(0.5 + np.arange(24) / 100)
    assert homes.load_kw["<script>x"].std() > 0.1


def test_a_run_records_every_file_with_its_checksum(own_data):
    inputs = {one["key"]: one for one in json.loads((own_data[1] / "run/summary.json").read_text())["inputs"]}
    assert set(inputs) == {"prices", "grid.network", "homes", "homes.load"}
    assert inputs["prices"]["sha256"] == hashlib.sha256((own_data[1] / "=prices.csv").read_bytes()).hexdigest()
    assert [inputs["homes.load"][key] for key in ("column", "unit", "step_minutes")] == ["m2 (kWh)", "kWh", 60]


def test_a_run_from_pandas_objects_runs_again_from_its_folder(own_data):
    first, folder = own_data
    pd.testing.assert_frame_equal(run(folder / "run").tables["homes"], first.tables["homes"])


def test_names_stay_text_in_reports_and_spreadsheets(own_data, monkeypatch):
    first, folder = own_data
    report = (folder / "run/report.html").read_text(encoding="utf-8")
    assert ("<b>EUR/MWh" in report, "<script>x" in report, "&lt;b&gt;EUR/MWh" in report) == (False, False, True)
    init(folder / "again.yaml", first.scenario, homes=folder / "again.csv")
    assert pd.read_csv(folder / "again.csv").home[0] == "'=1+1"
    assert build_world(Scenario.load(folder / "again.yaml")).home_specs[0].name == "=1+1"
    compare(first.scenario, {"x": "none"}, folder / "compared")
    assert json.loads(pd.read_csv(folder / "compared/comparison.csv").inputs[0])[0]["key"] == "prices"
