"""How long `clear` takes on a book of 1,000 sellers with 10 offers each over 96 steps.

Usage: python benchmarks/clearing.py [SELLERS]
"""

import sys
import time
from typing import Any

import numpy as np

from feederflex.experiments import clear

STEPS, OFFERS = 96, 10
KINDS = {"divisible": (True, False), "divisible, one a seller": (True, True), "whole, one a seller": (False, True)}


def book(sellers: int, divisible: bool, grouped: bool) -> dict[str, Any]:
    """Each offer sheds for one to three hours, and makes up for it right after. Four evening hours need relief."""
    rng, offers = np.random.default_rng(1), []
    for seller in range(sellers):
        for number in range(OFFERS):
            length, kw, profile = int(rng.integers(4, 13)), rng.uniform(1, 11), np.zeros(2 * STEPS)
            first = int(rng.integers(56, 84))
            profile[first : first + length], profile[first + length : first + 3 * length] = kw, -kw / 2
            keys = {"price": rng.uniform(0.01, 0.2) * kw * length / 4, "kw": profile[:STEPS].tolist()}
            keys |= {"divisible": divisible, "group": str(seller) if grouped else None}
            offers.append({"id": f"{seller}-{number}", "seller": str(seller)} | keys)
    need_kw = sellers * np.where((np.arange(STEPS) >= 66) & (np.arange(STEPS) < 82), 0.8, -1.5)
    requests = [{"id": str(step), "step": step, "kw": kw, "max_price": 1} for step, kw in enumerate(need_kw.tolist())]
    return {"step_minutes": 15, "requests": requests, "offers": offers}


if __name__ == "__main__":
    print("Offers | pricing | seconds | cost, EUR | gap, % | paid, EUR | unmet, kWh")
    for kind, flags in KINDS.items():
        given = book(int(sys.argv[1]) if sys.argv[1:] else 1000, *flags)
        for pricing in ("pay-as-bid", "uniform", "vcg"):
            began, cleared = time.perf_counter(), clear(given, pricing)
            figures = (time.perf_counter() - began, cleared.cost, 100 * cleared.gap / cleared.cost)
            figures_and_more = (*figures, sum(cleared.payments.values()), cleared.unmet_kwh)
            print(kind, pricing, *(f"{value:.2f}" for value in figures_and_more), sep=" | ", flush=True)
