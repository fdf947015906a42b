import copy

import numpy as np
import pandapower as pp
import pytest

from feederflex.grid import power_flow
from feederflex.grid.limits import Limits
from feederflex.grid.networks import as_feeder, load_feeder
from feederflex.grid.power_flow import PowerFlow
from feederflex.grid.security import Security
from support import street


def awkward():
    """A ring with a tap, parallel and dead lines, a bus-bus switch, two homes on a bus, and background PV."""
    net = street(6, 100)
    net.trafo[["tap_side", "tap_changer_type"]] = "hv", "Ratio"
    net.trafo[["tap_neutral", "tap_min", "tap_max", "tap_step_percent", "tap_pos", "df"]] = 0, -2, 2, 2.5, -1, 0.9
    net.line.loc[0, "parallel"] = 2
    pp.create_line(net, 1, 4, 0.1, "NAYY 4x50 SE", in_service=False)
    pp.create_line(net, 1, 7, 0.2, "NAYY 4x120 SE")
    pp.create_bus(net, 0.4, in_service=False)
    pp.create_switch(net, 3, annex := pp.create_bus(net, 0.4), "b")
    pp.create_loads(net, [annex, 5], p_mw=0.001)
    pp.create_sgen(net, 6, 0.01)
    return net


def with_generator():
    net = street(4, 100)
    pp.create_gen(net, 4, 0.005, vm_pu=1.0)
    return net


def with_voltage_dependent_load():
    net = street(4, 100)
    pp.create_load(net, 0, 0.05, const_z_p_percent=50)
    return net


def feeder_of(make):
    return load_feeder(make) if isinstance(make, str) else as_feeder(make(), "test")


def random_power(feeder, steps=3):
    rng = np.random.default_rng(0)
    shape = (len(feeder.home_buses), steps)
    return rng.uniform(0, 2, shape) * np.linspace(-4, 5, steps), rng.uniform(0, 1, shape)


@pytest.mark.parametrize("dense_nodes", [400, 0], ids=["dense", "sparse"])
@pytest.mark.parametrize("make", ["schutterwald:5", street, awkward, with_generator, with_voltage_dependent_load])
def test_the_flow_agrees_with_runpp(make, dense_nodes, monkeypatch):
    monkeypatch.setattr(power_flow, "MAX_DENSE_NODES", dense_nodes)
    feeder = feeder_of(make)
    p_kw, q_kvar = random_power(feeder)
    flow = PowerFlow(feeder).run(p_kw, q_kvar, retry=False)
    for step in range(p_kw.shape[1]):
        net = copy.deepcopy(feeder.net)
        pp.create_loads(net, list(feeder.home_buses), p_mw=p_kw[:, step] / 1000, q_mvar=q_kvar[:, step] / 1000)
        pp.runpp(net, numba=False)
        loading = np.r_[net.res_line.loading_percent[net.line.in_service], net.res_trafo.loading_percent]
        assert flow.vm_pu[:, step] == pytest.approx(net.res_bus.vm_pu[net.bus.vn_kv < 1].dropna().to_numpy(), abs=1e-6)
        assert flow.loading_percent[:, step] == pytest.approx(loading, abs=1e-3)


def test_a_step_that_diverges_is_a_violation_and_leaves_the_next_one_alone():
    model = PowerFlow(feeder_of(street))
    flow = model.run(np.tile([2.0, 500, 2], (5, 1)), np.zeros((5, 3)))
    assert flow.converged.tolist() == [True, False, True]
    assert np.isnan(flow.vm_pu[:, 1]).all()
    assert np.isnan(flow.loading_percent[:, 1]).all()
    assert (Limits().worst_usage(flow) > 1).tolist() == [False, True, False]
    assert flow.vm_pu[:, 2] == pytest.approx(flow.vm_pu[:, 0], abs=1e-12)


def test_runpp_takes_over_where_the_batch_gives_up(monkeypatch):
    monkeypatch.setattr(power_flow, "MAX_ITERATIONS", 1)
    model, power = PowerFlow(feeder_of(street)), np.full((5, 1), 4.0)
    assert not model.run(power, 0 * power, retry=False).converged[0]
    assert model.run(power, 0 * power).converged[0]


@pytest.mark.parametrize("make", [street, awkward])
def test_sensitivities_agree_with_finite_differences(make):
    feeder = feeder_of(make)
    security, homes = Security(PowerFlow(feeder), Limits()), len(feeder.home_buses)
    p_kw, q_kvar = (values[:, 2:] for values in random_power(feeder))
    up, down = (security.usage(p_kw + h * np.eye(homes), np.tile(q_kvar, homes)) for h in (0.01, -0.01))
    for row, expected in enumerate((up - down) / 0.02):
        assert security.gradient(p_kw[:, 0], q_kvar[:, 0], row) == pytest.approx(expected, abs=2e-6)


@pytest.mark.parametrize(
    ("kw", "net", "kind"),
    [
        (8, {}, "transformer"),
        (-8, {}, "transformer"),
        (500, {}, "transformer"),
        (22, {"transformer_kva": 400, "line_km": 0.005}, "line"),
        (8, {"transformer_kva": 400, "line_km": 0.2}, "undervoltage"),
        (-8, {"transformer_kva": 400, "line_km": 0.2}, "overvoltage"),
    ],
)
def test_a_tangent_cuts_off_the_violation_and_touches_the_limit(kw, net, kind):
    security = Security(PowerFlow(as_feeder(street(**net), "test")), Limits())
    p_kw, q_kvar = np.tile([1.0, kw], (5, 1)), np.zeros((5, 2))
    tangent = next(t for t in security.tangents(p_kw, q_kvar, 1.0) if t.kind == kind)
    assert tangent.step == 1
    share = tangent.bound / (tangent.gradient @ p_kw[:, 1])
    assert 0 < share < 1
    assert security.usage(share * p_kw, q_kvar)[:, 1].max() == pytest.approx(1, abs=2e-3)


def test_overload_is_the_power_above_the_limit():
    model = PowerFlow(feeder_of(street))
    flow = model.run(np.full((5, 1), 8.0), np.zeros((5, 1)))
    transformer_percent = flow.loading_percent[-1, 0]
    overload_kw = Limits(max_loading_percent=90).overload_kw(flow, model.grid.rating_kva)
    assert overload_kw == pytest.approx([30 * (transformer_percent - 90) / 100])
