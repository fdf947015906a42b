"""The batched power flow beside a loop of `pandapower.runpp`, on the default feeder."""

import time

import numpy as np
import pandapower as pp
from threadpoolctl import threadpool_limits

from feederflex.grid.networks import load_feeder
from feederflex.grid.power_flow import PowerFlow

STEPS, REPEATS = 144, 20


def main() -> None:
    feeder, rng = load_feeder("schutterwald:5"), np.random.default_rng(1)
    p_kw = rng.uniform(0, 2, (len(feeder.home_buses), STEPS)) * np.linspace(-3, 5, STEPS)  # From export to overload.
    q_kvar, power_flow = rng.uniform(0, 0.4, p_kw.shape), PowerFlow(feeder)
    begin = time.perf_counter()
    flows = [power_flow.run(p_kw, q_kvar) for _ in range(REPEATS)]
    batched_s = (time.perf_counter() - begin) / REPEATS

    net, plain_s, error_pu = feeder.net, 0.0, 0.0
    loads = pp.create_loads(net, list(feeder.home_buses), p_mw=0.0)
    for step in range(STEPS):
        net.load.loc[loads, "p_mw"], net.load.loc[loads, "q_mvar"] = p_kw[:, step] / 1000, q_kvar[:, step] / 1000
        begin = time.perf_counter()
        pp.runpp(net, numba=False)
        plain_s += time.perf_counter() - begin
        error_pu = max(error_pu, np.abs(net.res_bus.vm_pu[net.bus.vn_kv < 1] - flows[0].vm_pu[:, step]).max())
    print(
        f"Power flow, a step: runpp {1e3 * plain_s / STEPS:.1f} ms, batched {1e6 * batched_s / STEPS:.0f} us, "
        f"{plain_s / batched_s:.0f} times quicker; voltages differ by at most {error_pu:.1e} pu"
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
