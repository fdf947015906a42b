"""Time and memory of the default scenario, and where the time goes. The memory figure needs Linux."""

import resource
import time
from collections import defaultdict

from feederflex.experiments import Scenario, run


def main() -> None:
    scenario, seconds = Scenario(), defaultdict[str, float](float)
    doing, since = "setting up", time.perf_counter()

    def progress(now_doing: str, days_done: float) -> None:
        nonlocal doing, since
        seconds[doing] += time.perf_counter() - since
        doing, since = now_doing.split()[-1], time.perf_counter()

    run(scenario, progress=progress)
    progress("done", scenario.days)
    setup_s = seconds.pop("setting up")
    phases = ", ".join(f"{phase} {s / scenario.days:.1f}" for phase, s in seconds.items())
    print(
        f"Default scenario: {sum(seconds.values()) / scenario.days:.1f} s a day ({phases}), {setup_s:.1f} s to set up, "
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB at most"
    )


if __name__ == "__main__":
    main()
