"""The batched power flow beside a loop of `pandapower.runpp`, and of `runpp_3ph` on the IEEE feeder."""

import time

import numpy as np
import pandapower as pp
from threadpoolctl import threadpool_limits

from feederflex.grid.flow.background import Background
from feederflex.grid.flow.power_flow import PowerFlow
from feederflex.grid.networks.loading import load_feeder
from feederflex.grid.settings import NetworkSettings

STEPS, REPEATS = 144, 10


def side_by_side(network: str, settings: NetworkSettings) -> None:
    feeder, rng = load_feeder(network, settings), np.random.default_rng(1)
    p_kw = rng.uniform(0, 2, (len(feeder.home_buses), STEPS)) * np.linspace(-3, 5, STEPS)  # From export to overload.
    shares = np.eye(3)[:, [phase or 0 for phase in feeder.home_phases], None] if settings.phases == 3 else np.ones(1)
    kva, power_flow = (shares * (p_kw + 0.3j)).reshape(settings.phases, *p_kw.shape), PowerFlow(feeder)
    background = Background(p_kw, kva, 0 * kva, 0 * kva, 0 * kva.real, np.zeros((0, STEPS), dtype=complex))
    begin = time.perf_counter()
    flows = [power_flow.run(p_kw, background) for _ in range(REPEATS)]
    batched_s = (time.perf_counter() - begin) / REPEATS

    net, plain_s, error_pu = feeder.net, 0.0, 0.0
    loads, low = [pp.create_asymmetric_load(net, bus) for bus in feeder.home_buses], net.bus.vn_kv < 1
    for step in range(STEPS):
        for phase, mva in zip("abc", kva[..., step] / 1000, strict=False):
            net.asymmetric_load.loc[loads, [f"p_{phase}_mw", f"q_{phase}_mvar"]] = np.c_[mva.real, mva.imag]
        begin = time.perf_counter()
        (pp.runpp_3ph if settings.phases == 3 else pp.runpp)(net, numba=False)
        plain_s += time.perf_counter() - begin
        theirs = (net.res_bus_3ph if settings.phases == 3 else net.res_bus)[low].filter(like="vm_").to_numpy().T.ravel()
        error_pu = max(error_pu, np.abs(theirs - flows[0].vm_pu[:, step]).max())
    print(
        f"{network}, {settings.phases} phase(s), a step: pandapower {1e3 * plain_s / STEPS:.1f} ms, batched "
        f"{1e6 * batched_s / STEPS:.0f} us, {plain_s / batched_s:.0f} times quicker, within {error_pu:.1e} pu"
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        side_by_side("schutterwald:5", NetworkSettings())
        side_by_side("ieee-lv", NetworkSettings(phases=3))
