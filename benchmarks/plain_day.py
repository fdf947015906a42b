"""A default day beside the plain path: Pyomo built anew for each solve, and `runpp` for each step of each flow.

The plain path is sampled: of the day's own solves and flows, every so many are done that way too, and scaled up.
"""

import time
from collections import Counter
from typing import Any
from unittest.mock import patch

from feederflex.agents.home.control.ems import Ems
from feederflex.agents.home.control.solving import SolverSettings
from feederflex.core.worker import cores
from feederflex.experiments import Scenario, run
from feederflex.grid.flow.power_flow import PowerFlow

EVERY_SOLVE, EVERY_FLOW = 53, 5
DAY = Scenario(days=1)


def plain_seconds() -> dict[str, tuple[int, int, float]]:
    """For solves and for steps of flows: how many there are, how many were sampled, and the time for all."""
    counts, sampled, seconds, solve, flow = Counter[str](), Counter[str](), Counter[str](), Ems.solve, PowerFlow.run

    def sample(kind: str, work: Any) -> None:
        begin = time.perf_counter()
        work()
        sampled.update([kind])
        seconds.update({kind: time.perf_counter() - begin})

    def also_by_pyomo(ems: Ems, signal: Any, *args: Any, **keys: Any) -> Any:
        counts.update(["solves"])
        if counts["solves"] % EVERY_SOLVE == 0:
            plain = Ems(ems._house, SolverSettings(name="highs"))
            plain.set_problem(ems._problem)
            sample("solves", lambda: solve(plain, signal))
        return solve(ems, signal, *args, **keys)

    def also_by_runpp(model: PowerFlow, p_kw: Any, background: Any, retry: bool = True) -> Any:
        counts.update({"flows": 1, "steps": p_kw.shape[1]})
        if counts["flows"] % EVERY_FLOW == 0:
            sample("steps", lambda: model.grid.runpp(background.power_kva(p_kw)[..., 0]))
        return flow(model, p_kw, background, retry)

    with patch.object(Ems, "solve", also_by_pyomo), patch.object(PowerFlow, "run", also_by_runpp):
        run(DAY, workers=1)
    return {kind: (counts[kind], count, seconds[kind] * counts[kind] / count) for kind, count in sampled.items()}


if __name__ == "__main__":
    plain = plain_seconds()
    for kind, (count, sampled, seconds) in plain.items():
        print(f"Plain {kind}: {count:,}, of which {sampled} were timed, would take {seconds:,.0f} s")
    for workers in sorted({1, min(cores(), 2)}):
        begin = time.perf_counter()
        run(DAY, workers=workers)
        ours_s, plain_s = time.perf_counter() - begin, sum(seconds for *_, seconds in plain.values())
        print(f"The whole run on {workers} worker(s): {ours_s:.1f} s, {plain_s / ours_s:.0f} times quicker")
