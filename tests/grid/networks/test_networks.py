import copy
import random
from collections import Counter

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest

from feederflex.core.errors import InputError
from feederflex.grid.flow.background import Background
from feederflex.grid.flow.power_flow import PowerFlow
from feederflex.grid.networks.built_in import FAMILIES
from feederflex.grid.networks.loading import as_feeder, load_feeder
from feederflex.grid.settings import NetworkSettings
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
        ("line", "max_i_ka", float("nan"), "no rating"),
        ("line", "length_km", -1.0, "missing or below 0"),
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
    feeder = as_feeder(street(), "test")
    feeder.net.sn_mva = "n/a"
    with pytest.raises(InputError, match="cannot solve it"):
        PowerFlow(feeder)


def test_a_file_keeps_its_slack_voltage_unless_one_is_given(tmp_path):
    net = street()
    net.ext_grid["vm_pu"] = 1.02
    pp.to_json(net, path := str(tmp_path / "net.json"))
    assert [load_feeder(path, NetworkSettings(slack_vm_pu=vm)).net.ext_grid.vm_pu.item() for vm in (None, 0.99)] == [
        1.02,
        0.99,
    ]


def test_every_fault_is_named_at_once():
    net = street()
    net.line.loc[3, "in_service"], net.line.loc[1, "max_i_ka"], net.bus.loc[2, "vn_kv"] = False, np.nan, 10
    with pytest.raises(InputError, match=r"(?s)lines 1 have no rating.*buses 5, 6 are an island.*different voltages"):
        as_feeder(net, "test")


def test_an_island_without_homes_is_left_out_and_reported():
    net = street()
    pp.create_sgen(net, pp.create_bus(net, 0.4), 0.01)
    feeder = as_feeder(net, "test")
    assert feeder.notes == (
        "In the network, the buses 7 are an island with no path to the external grid, and are left out.",
    )
    assert 7 not in PowerFlow(feeder).grid.buses


def test_only_households_become_homes():
    net = street()
    net.load["household"] = [None, None, None, False, True]
    net.load.loc[[1, 4], "type"], net.load.loc[2, "p_mw"] = "commercial", 0.05
    assert as_feeder(copy.deepcopy(net), "test", NetworkSettings(household_max_kw=20)).home_buses == (2, 6)
    assert "the loads 2 are lumped, and became 10 homes" in as_feeder(net, "test").notes[0]


@pytest.mark.slow
def test_a_kerber_network_depends_on_its_seed_alone():
    state = random.getstate()
    first, again, other = (FAMILIES["kerber"](f"vorstadtnetz_kabel_1:{seed}").line.std_type for seed in (1, 1, 2))
    assert list(first) == list(again) != list(other)
    assert random.getstate() == state


def test_the_ieee_feeder_has_its_homes_on_their_own_phases():
    assert Counter(load_feeder("ieee-lv").home_phases) == {0: 21, 1: 19, 2: 15}


def test_zero_sequence_data_are_assumed_only_where_they_are_missing():
    net = street()
    net.line.loc[0, "r0_ohm_per_km"] = 1.0
    feeder = as_feeder(net, "test", NetworkSettings(phases=3))
    assert list(feeder.net.line.r0_ohm_per_km) == pytest.approx([1] + 4 * [4 * 0.642])
    assert "zero-sequence data are missing for its lines" in feeder.notes[0]


@pytest.mark.parametrize("name", ["schutterwald:14", "kerber:dorf", "cigre-lv:x", "ieee-lv:1", "nowhere"])
def test_an_unknown_name_is_refused(name):
    with pytest.raises(InputError, match=r"grid\.network"):
        load_feeder(name)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda net: net.line.pop("df"), "no column df"),
        (lambda net: net.line.update({"df": [0.0]}), "df is not above 0 in the rows 0"),
        (lambda net: net.update(line=net.line.assign(max_i_ka="0,142")), "max_i_ka is not a number"),
        (lambda net: net.update(load=net.load.assign(bus=99)), r"bus is not in net\.bus"),
        (lambda net: net.update(load=net.load.assign(household="perhaps")), "write yes or no"),
    ],
)
def test_a_malformed_table_is_named(change, message):
    change(net := street())
    with pytest.raises(InputError, match=message):
        as_feeder(net, "test")


def test_a_negative_load_and_one_marked_no_stay_in_the_network():
    net = street(3)
    net.load["household"], net.load["p_mw"] = ["Yes", "no", None], [0.002, 0.002, -0.06]
    assert as_feeder(net, "test").home_buses == (2,)


def test_a_zigzag_transformer_without_data_holds_its_busbar():
    net = street(transformer_kva=250)
    net.trafo["vector_group"] = "Yzn5"
    p_kw, on_a = np.full((5, 1), 4.0), np.eye(3)[:, :1, None] + np.zeros((3, 5, 1), complex)
    background = Background(0 * p_kw, 0 * on_a, on_a, on_a, 0 * on_a.real, np.zeros((0, 1)))
    flow = PowerFlow(as_feeder(net, "test", NetworkSettings(phases=3))).run(p_kw, background)
    assert flow.vm_pu[::6, 0] == pytest.approx([1, 1, 1], abs=0.01)
