"""The limits and tariffs that ordinary homes have, in runs and homes tables, and the state in which a run starts."""

from datetime import date

import numpy as np
import pandapower as pp
import pytest

from feederflex.core.time.holidays import region_of
from feederflex.core.time.local_days import LocalDays
from feederflex.core.time.timeline import Timeline, midnight
from feederflex.experiments import InputError, Scenario, check, init, run
from feederflex.experiments.inputs.population.demand import Demand
from feederflex.experiments.results.tables.home_tables import population
from feederflex.experiments.simulation.world import build_world
from support import NIGHTLY, street

ALONE = {"mechanism": "none", "step_minutes": 60, "grid": "street:6", "aggregator.count": 1}
LIMITS = {
    "export_limit_kw": 3,
    "inverter_kw": 4,
    "battery_discharge_kw": 1,
    "grid_charging": False,
    "charger_min_kw": 3,
}


def small(**keys):
    return Scenario.load("small", NIGHTLY | ALONE | keys)


def test_homes_with_and_without_an_ems_keep_their_limits_under_forecast_errors():
    owned = {"pv_share": 1, "battery_share": 0.67, "ev_share": 1, "v2g_share": 0.5, "passive_share": 0.34}
    result = run(small(start="2035-06-20", homes=owned | LIMITS | {"pv_kwp": [10, 13]}))
    homes = result.tables["homes"]
    assert homes.grid_kw.min() == pytest.approx(-3)
    assert (homes.pv_kw + homes.battery_kw).min() == pytest.approx(-4)
    assert homes.pv_kw.min() < -5.5
    assert homes.battery_kw.min() == pytest.approx(-1)
    assert (homes.battery_kw <= 1e-6 - homes.pv_kw).all()
    whole_steps = homes[homes.time.dt.tz_convert("Europe/Berlin").dt.hour < 5]
    assert whole_steps.ev_kw[whole_steps.ev_kw > 1e-6].min() >= 3 - 1e-4
    assert result.summary["shortfall_kwh"] == 0


@pytest.mark.parametrize("limits", [{"grid_charging": False}, {"inverter_kw": 2}])
def test_the_last_resort_keeps_a_cap_where_batteries_depend_on_the_pv(limits):
    owned = {"pv_share": 1, "battery_share": 0.75, "ev_share": 0, "heat_pump_share": 0, "tank_share": 0}
    keys = {"start": "2035-06-12", "mechanism": "dimming", "dso.export_cap_kw": 2, "homes": owned | limits}
    result = run(small(**keys))
    assert result.summary["curtailed_kwh"] > 10
    assert result.tables["homes"].groupby("time").grid_kw.sum().min() == pytest.approx(-2)


def test_a_homes_table_gives_and_keeps_those_limits(tmp_path):
    (table := tmp_path / "homes.csv").write_text(
        "pv_kwp,battery_kwh,ev_kwh,export_limit_kw,inverter_kw,battery_discharge_kw,grid_charging,min_power_kw\n"
        "10,8,60,0,5,2,no,1.4\n10,8,60,,,,,\n"
    )
    scenario = small(**{"homes.file": table, "homes.export_limit_kw_per_kwp": 0.6})
    init(tmp_path / "again.yaml", scenario, homes=tmp_path / "again.csv")
    for source in (scenario, Scenario.load(tmp_path / "again.yaml")):
        found = [
            (
                own.export_limit_kw,
                own.inverter_kw,
                own.battery.discharge_kw,
                own.battery.grid_charging,
                own.evs[0].min_power_kw,
            )
            for own in (spec.equipment for spec in build_world(source).home_specs)
        ]
        assert found == [(0, 5, 2, False, 1.4), (6, None, None, True, 0)]


def test_a_group_pays_by_the_clock_with_vat_and_a_peak_in_some_hours():
    tariff = {"energy_per_kwh": {"06:00": 0.3, "22:00": 0.1}, "vat": 0.2}
    group = {"share": 1, "tariff": tariff, "peak": {"price_per_kw": 2, "hours": ["17:00", "20:00"]}}
    result = run(small(**{"homes.groups": {"night": group}, "homes.pv_share": 0, "homes.v2g_share": 0}))
    homes, paid = result.tables["homes"], result.tables["ledger"].groupby("kind").amount.sum()
    hour, import_kw = homes.time.dt.tz_convert("Europe/Berlin").dt.hour, homes.grid_kw.clip(lower=0)
    energy = np.where(hour.between(6, 21), 0.3, 0.1) @ import_kw
    assert paid["energy"] == pytest.approx(energy)
    assert paid["levies"] == pytest.approx(0.06 * import_kw.sum() + 0.2 * (energy + 0.15 * import_kw.sum()))
    assert paid["peak_fee"] == pytest.approx(2 * import_kw[hour.between(17, 19)].groupby(homes.home).max().sum())
    assert homes.ev_kw[hour.between(6, 21)].sum() == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("passive_share", [0, 1])
def test_a_first_night_is_like_the_same_night_in_a_longer_run(passive_share):
    keys = {"homes": {"passive_share": passive_share, "ev_share": 1, "battery_share": 0}, "forecast": "perfect"}
    columns = ["ev_kw", "appliance_kw", "hot_water_kw", "heat_pump_kw"]
    first, later = (
        run(small(start=start, days=days, **keys)).tables["feeder"][columns].iloc[-24:-18].sum()
        for start, days in (("2035-01-16", 1), ("2035-01-14", 3))
    )
    assert first.to_dict() == pytest.approx(later.to_dict(), rel=0.2, abs=1)


def test_a_public_holiday_has_a_sundays_load():
    def shape_and_kwh(day, region):
        days = LocalDays(Timeline(midnight(day, "Europe/Berlin"), 60, 24, "Europe/Berlin"), 1, region)
        mean_kw = Demand(days).load("home", 3000, 0)[1].mean_kw
        return mean_kw / mean_kw.sum(), mean_kw.sum()

    unity_day, sunday, region = date(2035, 10, 3), date(2035, 10, 7), region_of("auto", "Europe/Berlin")
    assert shape_and_kwh(unity_day, region)[0] == pytest.approx(shape_and_kwh(sunday, region)[0], rel=1e-3)
    assert shape_and_kwh(unity_day, "FR")[1] < 0.92 * shape_and_kwh(unity_day, region)[1]
    with pytest.raises(InputError, match="no holidays are known for 'DE-XX'"):
        small(holidays="DE-XX")


def test_a_block_of_flats_has_one_roof_and_one_heating():
    net = street(2, transformer_kva=400, line_km=0.01)
    pp.create_loads(net, [3] * 11, 0.0)
    result = run(small(**{"grid": net, "homes": {"pv_share": 1, "heat_pump_share": 1, "ev_share": 0}}))
    flats = result.tables["population"].query("block == 'home-001'")
    assert (len(flats), np.count_nonzero(flats.pv_kwp), np.count_nonzero(flats.heat_pump_heat_kw)) == (12, 1, 1)
    assert 2.1 * 5 <= flats.pv_kwp.sum() <= 2.1 * 13  # 840 m2 on four storeys, against a house's 100 m2.
    assert 20 < 1000 * flats.heat_pump_heat_kw.sum() / 840 < 50
    assert (result.summary["discomfort_kh"], result.summary["steps_over_connection"]) == (0, 0)


@pytest.mark.parametrize(("rule", "drawn"), [("count", 1), ("add", 3)])
def test_a_networks_own_devices_count_toward_the_shares_and_are_named(rule, drawn):
    net = street(6)
    pp.create_sgens(net, [2, 3], 0.005)
    scenario = small(**{"grid": net, "grid.loads.own_devices": rule})
    with_pv = population(build_world(scenario)).query("pv_kwp > 0")
    assert len(with_pv) == drawn
    assert rule == "add" or not set(with_pv.bus) & {2, 3}
    assert f"its own PV systems (2), which sell no flexibility. The homes add PV systems ({drawn})" in " ".join(
        check(scenario)["warnings"]
    )
