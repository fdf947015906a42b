"""Made-up files in the publishers' layouts, and the real ones where they are at hand."""

# ruff: noqa: E501

from pathlib import Path

import numpy as np
import pytest

from feederflex.experiments import InputError, inspect
from feederflex.experiments.inputs.series.sources import ColumnSource
from support import EXPORTS, needs_exports

LAYOUTS = Path(__file__).parent / "layouts"
PRICES, NAN = [10.5, -2, 30.25, 1040], np.nan
REFINED = [10.5] * 4 + [-2, -2, 30.25, 30.25]

# fmt: off
MADE_UP = [
    ("entsoe_old.csv", {}, "ENTSO-E", "EUR/MWh", "2023-03-25T23:00", 60, PRICES),
    ("entsoe_new.csv", {}, "ENTSO-E", "EUR/MWh", "2023-10-28T23:00", 60, PRICES),
    ("entsoe_imbalance.csv", {"column": "- Imbalance"}, "ENTSO-E", "EUR/MWh", "2023-02-01T00:00", 15, PRICES),
    ("entsoe_a44.xml", {}, "ENTSO-E", "EUR/MWh", "2025-09-30T21:00", 15, REFINED),
    ("smard_de.csv", {"column": "deutschland"}, "SMARD", "EUR/MWh", "2023-10-28T23:00", 60, PRICES),
    ("smard_de.csv", {"column": "Osterreich"}, "SMARD", "EUR/MWh", "2023-10-28T23:00", 60, [1, 2, NAN, 4]),
    ("smard_en.csv", {"column": "Germany"}, "SMARD", "EUR/MWh", "2023-10-28T09:00", 60, PRICES),
    ("nord_pool_old.csv", {"column": "SE3"}, "Nord Pool", "EUR/MWh", "2019-02-01T21:00", 60, PRICES),
    ("nord_pool_old.xls", {"column": "SE3"}, "Nord Pool", "SEK/MWh", "2019-02-01T21:00", 60, PRICES),
    ("nord_pool_portal.csv", {}, "Nord Pool", "EUR/MWh", "2025-09-30T21:00", 15, REFINED),
    ("energi_data_service.csv", {"where": "area=dk2"}, "Energi Data Service", "EUR/MWh", "2023-10-28T23:00", 60, PRICES),
    ("energi_data_service.json", {}, "Energi Data Service", "EUR/MWh", "2025-10-02T00:00", 15, PRICES),
    ("energy_charts.csv", {"column": "Auktion"}, "Energy-Charts", "EUR/MWh", "2023-10-28T23:00", 60, PRICES),
    ("energy_charts.json", {}, "Energy-Charts", "EUR/MWh", "2023-10-28T23:00", 60, PRICES),
    ("awattar.json", {}, "aWATTar", "EUR/MWh", "2023-10-28T23:00", 60, PRICES),
    ("octopus_agile.csv", {}, "Octopus", "p/kWh", "2023-07-01T00:00", 30, [10.5, -2, 30.25, 40]),
    ("octopus_rates.json", {}, "Octopus", "p/kWh", "2023-07-01T00:00", 30, [10.5, -2, 30.25, 40]),
    ("rebap.csv", {"column": "unterdeckt"}, None, "EUR/MWh", "2023-10-29T00:30", 15, PRICES),
    ("electricity_maps.csv", {"column": "direct"}, "Electricity Maps", "g/kWh", "2023-06-01T00:00", 60, [100.5, 200, 300]),
    ("pvgis_hourly.csv", {"column": "P"}, "PVGIS", "W", "2023-06-01T09:10", 60, [1000, 1200.5, 1400]),
    ("pvgis_hourly.json", {"column": "G(i)"}, "PVGIS", "W/m2", "2023-06-01T09:10", 60, [600, 720, 840]),
    ("pvgis_tmy.csv", {"column": "T2m"}, "PVGIS", "C", "2018-01-31T22:00", 60, [2.5, 2, -1, -1.5]),
    ("energyplus.epw", {"column": "ghi"}, "EnergyPlus", "Wh/m2", "1995-06-01T09:00", 60, [600, NAN, 800]),
    ("open_meteo.csv", {"column": "temp"}, "Open-Meteo", "F", "2023-01-15T09:00", 60, [32, 41, 50]),
    ("open_meteo.json", {"column": "temp"}, "Open-Meteo", "C", "2023-07-15T09:00", 60, [15, NAN, 18]),
    ("renewables_ninja.csv", {"column": "electricity"}, "Renewables.ninja", "kW", "2019-06-01T09:00", 60, [2, 2.4, 2.8]),
    ("enedis.csv", {}, "Enedis", "W", "2023-10-29T00:00", 30, [500, 1000, 250, 2000]),
    ("fluvius.csv", {"where": "Register=Afname"}, "Fluvius", "kWh", "2023-10-29T00:00", 15,
     [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, NAN, 0.8, 1.9]),
    ("octopus_consumption.csv", {}, "Octopus", "kWh", "2023-06-30T23:00", 30, [0.25, 0.5, 0.125]),
    ("low_carbon_london.csv", {"column": "MAC900001"}, "Low Carbon London", "kWh", "2013-07-01T00:00", 30,
     [0.25, 0.5, 0.125]),
    ("ausgrid.csv", {"where": ["Customer=1", "Category=GC"]}, "Ausgrid", "kWh", "2012-10-05T14:00", 30,
     [0.5] * 48 + [0.25] * 45 + [1]),
    ("ausgrid.csv", {"where": {"Customer": 2}}, "Ausgrid", "kWh", "2013-04-06T13:00", 30,
     [0.25] * 4 + [0.5, 1, 0.5, 1] + [0.25] * 42),
]

REAL = [
    ("entsoe_old_SE3_2022.csv", {}, 8760, 60, "2021-12-31T23:00", "2022-12-31T22:00", 129.2056, -2.08, 799.97, 29, 0),
    ("entsoe_gui_FI_2025_15min.csv", {}, 35040, 15, "2024-12-31T23:00", "2025-12-31T22:45", 40.4782, -21.39, 572.2, 1835, 0),
    ("entsoe_a44_DE_60M_15M_overlap.xml", {}, 48, 60, "2024-10-05T22:00", "2024-10-07T21:00", 69.309, -0.01, 237.65, 2, 0),
    ("entsoe_a44_DE_60M_15M_overlap.xml", {"where": "sequence=2"}, 192, 15, "2024-10-05T22:00", "2024-10-07T21:45", 72.3935, -29.91, 189.94, 12, 0),
    ("smard_de_prices_2024.csv", {"column": "Deutschland"}, 8784, 60, "2023-12-31T23:00", "2024-12-31T22:00", 78.512, -135.45, 936.28, 457, 0),
    ("smard_en_prices_2023_2024.csv", {"column": "Germany"}, 17544, 60, "2022-12-31T23:00", "2024-12-31T22:00", 86.8323, -500, 936.28, 758, 0),
    ("nordpool_elspot_2018_comma.csv", {"column": "SE3"}, 8760, 60, "2017-12-31T23:00", "2018-12-31T22:00", 44.5374, 1.59, 255.02, 0, 0),
    ("energidataservice_elspot_DK2_2024.csv", {}, 1681, 60, "2024-08-28T22:00", "2024-11-06T22:00", 76.9117, -3.44, 549.27, 26, 0),
    ("energycharts_DE_2023_15min.csv", {"column": "EXAA"}, 35040, 15, "2022-12-31T23:00", "2023-12-31T22:45", 95.0374, -149.99, 800, 2149, 0),
    ("awattar_AT_2024-10-27.json", {}, 24, 60, "2024-10-26T22:00", "2024-10-27T21:00", 90.2875, 39.99, 141.92, 0, 0),
    ("octopus_agile_A_2018_2021.csv", {}, 61532, 30, "2018-02-19T00:00", "2021-08-23T21:30", 12.7456, -10.7835, 34.9965, 240, 0),
    ("electricitymaps_DE_2023_hourly.csv", {"column": "direct"}, 8760, 60, "2023-01-01T00:00", "2023-12-31T23:00", 307.6619, 84.4, 639.97, 0, 0),
    ("electricitymaps_DE_2023_hourly.csv", {"column": "LCA"}, 8760, 60, "2023-01-01T00:00", "2023-12-31T23:00", 366.9715, 126.85, 725.46, 0, 0),
    ("pvgis_hourly_grancanaria_2023.csv", {"column": "P"}, 8760, 60, "2023-01-01T00:09", "2023-12-31T23:09", 191.3579, 0, 889.17, 0, 0),
    ("openmeteo_lisbon_2024_gmt.csv", {"column": "temperature"}, 8784, 60, "2024-01-01T00:00", "2024-12-31T23:00", 17.3119, 5.6, 36.9, 0, 0),
    ("openmeteo_lisbon_2024_gmt.csv", {"column": "shortwave"}, 8784, 60, "2024-01-01T00:00", "2024-12-31T23:00", 198.9573, 0, 985, 0, 0),
    ("openmeteo_leipzig_2023_2024_local.csv", {}, 17544, 60, "2022-12-31T22:00", "2024-12-31T21:00", 11.7963, -10, 35.3, 946, 0),
    ("fluvius_quarterhour_2021-10.csv", {"where": "Register=Afname"}, 1924, 15, "2021-10-11T22:00", "2021-10-31T22:45", 0.0222, 0, 0.253, 0, 1106),
    ("fluvius_quarterhour_2021-10.csv", {"where": "Register=Injectie"}, 1924, 15, "2021-10-11T22:00", "2021-10-31T22:45", 0, 0, 0, 0, 1460),
    ("enedis_load_curve_2022_2023.csv", {}, 17520, 30, "2022-07-28T22:00", "2023-07-28T21:30", 833.63, 0, 5272, 0, 0),
    ("ausgrid_solar_home_2012-07_excerpt.csv", {"column": "GC"}, 144, 30, "2012-06-30T14:00", "2012-07-03T13:30", 0.3522, 0.042, 1.733, 0, 0),
    ("ausgrid_solar_home_2012-07_excerpt.csv", {"column": "CL"}, 144, 30, "2012-06-30T14:00", "2012-07-03T13:30", 0.1821, 0, 1.263, 0, 0),
    ("ausgrid_solar_home_2012-07_excerpt.csv", {"column": "GG"}, 144, 30, "2012-06-30T14:00", "2012-07-03T13:30", 0.2068, 0, 1.156, 0, 0),
    ("lcl_MAC000002_2013-01_excerpt.csv", {}, 97, 30, "2013-01-01T00:00", "2013-01-03T00:00", 0.2505, 0.073, 1.078, 0, 0),
]
# fmt: on


def values_of(file, keys):
    source = ColumnSource(file=file, **keys)
    return source.reading(source.table().one(source.choices(None))).values


@pytest.mark.parametrize(("name", "keys", "publisher", "unit", "first", "minutes", "values"), MADE_UP)
def test_each_layout_is_known_by_its_content(tmp_path, name, keys, publisher, unit, first, minutes, values):
    (file := tmp_path / "download").write_bytes((LAYOUTS / name).read_bytes())
    found = inspect(file, **keys)
    assert [found[key] for key in ("publisher", "unit", "step_minutes")] == [publisher, unit, minutes]
    assert (found["first"], found["missing"]) == (f"{first}:00Z", np.isnan(values).sum())
    assert values_of(file, keys) == pytest.approx(values, nan_ok=True)


def test_every_made_up_file_is_read_by_a_test():
    assert {file.name for file in LAYOUTS.iterdir()} == {name for name, *_ in MADE_UP}


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("smard_de.csv", "set `column` to a part of one of 'Deutschland.*'Österreich[^,]*$"),
        ("electricity_maps.csv", "several columns fit"),
        ("energi_data_service.csv", "PriceArea is 'DK1', 'DK2'; set `where`"),
        ("fluvius.csv", "Register is 'Afname Nacht'"),
        ("low_carbon_london.csv", "LCLid is 'MAC900001', 'MAC900002'"),
        ("ausgrid.csv", "Customer is '1', '2'"),
    ],
)
def test_a_file_of_several_series_asks_which(name, message):
    with pytest.raises(InputError, match=message):
        inspect(LAYOUTS / name)


@needs_exports
class TestRealExports:
    @pytest.mark.parametrize("case", REAL, ids=lambda case: case[0])
    def test_their_facts(self, case):
        name, keys, intervals, minutes, first, last, *figures, negative, missing = case
        found = inspect(EXPORTS / name, **keys)
        assert [found[key] for key in ("intervals", "step_minutes", "missing")] == [intervals, minutes, missing]
        assert (found["first"], found["last"]) == (f"{first}:00Z", f"{last}:00Z")
        assert [found[key] for key in ("mean", "min", "max")] == pytest.approx(figures, abs=5e-5)
        assert (values_of(EXPORTS / name, keys) < 0).sum() == negative

    @pytest.mark.parametrize(("csv", "epw", "mean"), [("T2m", "temp_air", 13.5641), ("G(h)", "ghi", 163.9111)])
    def test_a_typical_year_is_the_same_as_csv_and_as_epw_and_in_pvlib(self, csv, epw, mean):
        from pvlib.iotools import read_pvgis_tmy

        theirs = read_pvgis_tmy(EXPORTS / "pvgis_tmy_45N_8E.csv")[0][epw].to_numpy()
        shifts = set()
        for kind, column in (("csv", csv), ("epw", epw)):
            found = inspect(file := EXPORTS / f"pvgis_tmy_45N_8E.{kind}", column=column)
            assert (found["first"], found["last"]) == ("2018-01-01T00:00:00Z", "2016-12-31T23:00:00Z")
            assert (found["intervals"], found["mean"]) == (8760, pytest.approx(mean, abs=5e-5))
            assert values_of(file, {"column": column}) == pytest.approx(theirs)
            shifts.add(found["shift_minutes"])
        assert len(shifts) == 1
