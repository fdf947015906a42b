"""Networks that pandapower's power flow solves also run here, with a note of what was changed."""

import copy
from functools import cache

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl, ContinuousTapControl, DiscreteTapControl
from pandapower.protection.protection_devices.fuse import Fuse
from pandapower.timeseries import DFData, OutputWriter

from feederflex.grid.checks import limits_set_aside
from feederflex.grid.flow.background import Background
from feederflex.grid.flow.power_flow import PowerFlow
from feederflex.grid.limits import Limits
from feederflex.grid.networks.loading import as_feeder, load_feeder
from support import street

POWER_KW = np.full((4, 1), 3.0)


@cache
def _tapped_street():
    net = street(4)
    pp.change_std_type(net, 0, "0.25 MVA 20/0.4 kV", "trafo")
    net.trafo["tap_pos"], net.load["p_mw"] = 0, 0.003
    return net


@pytest.fixture
def net():
    return copy.deepcopy(_tapped_street())


def flow_of(feeder):
    return PowerFlow(feeder).run(POWER_KW, Background.balanced(0 * POWER_KW))


def slack_generator(net):
    net.ext_grid = net.ext_grid.iloc[:0]
    pp.create_gen(net, 0, 0, vm_pu=1.01, slack=True)


def saved_options(net):
    pp.set_user_pf_options(net, algorithm="bfsw", trafo_model="pi")


def fuse_and_time_series(net):
    Fuse(net, pp.create_switch(net, 1, 0, "l"), fuse_type="Siemens NH-1-100")
    ConstControl(net, "load", "p_mw", [0], profile_name=[0], data_source=DFData(pd.DataFrame([[0.002]])))
    OutputWriter(net, range(3))


def sloppy_ratings(net):
    net.bus.loc[5, "vn_kv"] = 0.41


def unrated_upstream_line(net):
    net.ext_grid["bus"] = far = pp.create_bus(net, 20)
    pp.create_line_from_parameters(net, far, 0, 2, 0.2, 0.1, 200, np.nan)


def dead_bus_with_a_load(net):
    pp.create_line(net, 5, dead := pp.create_bus(net, 0.4, in_service=False), 0.01, "NAYY 4x50 SE")
    pp.create_load(net, dead, 0.003)


@pytest.mark.parametrize(
    ("change", "note"),
    [
        (slack_generator, "taken as external grids"),
        (saved_options, "options algorithm are set aside"),
        (fuse_and_time_series, "time series of its controllers are not followed"),
        (sloppy_ratings, "differ slightly"),
        (unrated_upstream_line, "are not watched"),
        (dead_bus_with_a_load, "are left out"),
    ],
)
def test_a_file_gives_the_voltages_of_plain_runpp(net, change, note):
    change(net)
    feeder = load_feeder(pp.to_json(net).encode(), name="test")
    pp.runpp(net, numba=False)
    assert flow_of(feeder).vm_pu[:, 0] == pytest.approx(net.res_bus.vm_pu[1:6].tolist(), abs=1e-6)
    assert note in " ".join(feeder.notes)
    assert PowerFlow(feeder).grid.constant_power


def test_a_tap_without_a_type_counts(net):
    net.trafo["tap_pos"], net.trafo["tap_changer_type"] = -1, None
    assert flow_of(as_feeder(net, "test")).vm_pu[0, 0] == pytest.approx(1 / 0.975, abs=1e-3)


def test_a_line_without_length_joins_its_buses_unless_it_is_open(net):
    net.line.loc[1, "length_km"] = 0
    pp.create_switch(net, 1, pp.create_line(net, 1, 5, 0, "NAYY 4x50 SE"), "l", closed=False)
    feeder = as_feeder(net, "test")
    vm_pu = flow_of(feeder).vm_pu[:, 0]
    assert vm_pu[0] > vm_pu[1] == vm_pu[2] > vm_pu[3] > vm_pu[4]
    assert "the lines 1, 4 have no length" in feeder.notes[0]


def test_a_band_narrower_than_a_tap_step_is_named_and_the_feeder_stands(net):
    DiscreteTapControl(net, 0, 0.99, 1.01)
    net.ext_grid["vm_pu"] = 1.04
    flow = flow_of(feeder := as_feeder(net, "test"))
    assert (flow.status, flow.vm_pu[0, 0]) == (["solved"], pytest.approx(1.04 / 1.025, abs=2e-3))
    assert "narrower than a tap step" in feeder.notes[0]


def test_controllers_that_fight_leave_a_solved_step_that_says_so(net):
    for vm_pu in (0.98, 1.02):
        ContinuousTapControl(net, 0, vm_pu)
    flow = flow_of(as_feeder(net, "test"))
    assert (flow.status, flow.converged[0]) == (["unsettled"], True)


def test_a_store_without_a_profile_rests(net):
    before = flow_of(as_feeder(copy.deepcopy(net), "test"))
    pp.create_storage(net, 5, 0.05, 0.1)
    feeder = as_feeder(net, "test")
    assert flow_of(feeder).loading_percent == pytest.approx(before.loading_percent)
    assert "so they rest" in feeder.notes[0]


def test_a_files_own_limits_are_named_where_they_differ(net):
    net.line["max_loading_percent"], net.bus["max_vm_pu"] = 2.0, 1.05
    (note,) = limits_set_aside(net, Limits())
    assert "max_loading_percent (2) is set aside" in note
