import pandapower as pp
import pandapower.networks
import pytest

from feederflex.core.errors import InputError
from feederflex.grid.networks import as_feeder, load_feeder
from feederflex.grid.power_flow import PowerFlow
from support import street


@pytest.mark.filterwarnings("ignore:tap_dependency_table is missing")  # From pandapower's own loader.
def test_schutterwald_areas_are_those_of_pandapower():
    for number, area in enumerate(pandapower.networks.lv_schutterwald(separation_by_sub=True)):
        feeder = load_feeder(f"schutterwald:{number}")
        assert sorted(feeder.home_buses) == sorted(area.load.bus)
        assert sorted(feeder.net.line.index) == sorted(area.line.index)


def test_the_default_feeder_has_99_homes_and_no_load_left():
    feeder = load_feeder("schutterwald:5")
    assert (len(feeder.home_buses), len(feeder.net.load)) == (99, 0)
    assert (feeder.net.ext_grid.vm_pu.item(), feeder.net.trafo.tap_pos.item()) == (1, 0)


@pytest.mark.parametrize(
    ("table", "column", "value", "message"),
    [
        ("ext_grid", "in_service", False, "no external grid"),
        ("load", "in_service", False, "no low-voltage load"),
        ("line", "max_i_ka", float("nan"), "no rating"),
        ("line", "length_km", 0.0, "no length"),
        ("line", "in_service", False, "no path to the external grid"),
    ],
)
def test_a_network_that_cannot_be_simulated_is_refused(table, column, value, message):
    net = street()
    net[table][column] = value
    with pytest.raises(InputError, match=message):
        as_feeder(net, "test")


@pytest.mark.parametrize("content", ["", "not json", "[1]", '{"a": 1}'])
def test_a_file_that_is_no_network_is_refused(tmp_path, content):
    (path := tmp_path / "net.json").write_text(content)
    with pytest.raises(InputError, match=r"net\.json"):
        load_feeder(str(path))


def test_a_file_saved_as_utf_16_is_read(tmp_path):
    (path := tmp_path / "net.json").write_text(pp.to_json(street()), encoding="utf-16")
    assert len(load_feeder(str(path)).home_buses) == 5


def test_a_network_that_pandapower_cannot_solve_is_bad_input():
    net = street()
    net.sn_mva = "n/a"
    with pytest.raises(InputError, match="cannot solve it"):
        PowerFlow(as_feeder(net, "test"))


def test_a_file_keeps_its_slack_voltage_unless_one_is_given(tmp_path):
    net = street()
    net.ext_grid["vm_pu"] = 1.02
    pp.to_json(net, path := str(tmp_path / "net.json"))
    assert [load_feeder(path, vm).net.ext_grid.vm_pu.item() for vm in (None, 0.99)] == [1.02, 0.99]
