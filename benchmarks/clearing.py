"""How long `clear` takes on a book of 1,000 sellers with 10 offers each over 96 steps.

Usage: python benchmarks/clearing.py [SELLERS]
"""

import sys
import time
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np

from feederflex.core.arrays import Floats
from feederflex.experiments import clear

STEPS, OFFERS = 96, 10
KINDS = {"divisible": (True, False), "divisible, one a seller": (True, True), "whole, one a seller": (False, True)}
EVENING = (np.arange(STEPS) >= 66) & (np.arange(STEPS) < 82)


def shifting(rng: np.random.Generator) -> tuple[Floats, float]:
    """It sheds for one to three hours, and makes up for it right after."""
    length, kw, profile = int(rng.integers(4, 13)), rng.uniform(1, 11), np.zeros(2 * STEPS)
    first = int(rng.integers(56, 84))
    profile[first : first + length], profile[first + length : first + 3 * length] = kw, -kw / 2
    return profile[:STEPS], rng.uniform(0.01, 0.2) * kw * length / 4


def dense(rng: np.random.Generator) -> tuple[Floats, float]:
    """The hard case: noise in every step, for a need in every step."""
    return rng.normal(0.5, 2, STEPS), rng.uniform(0.5, 5)


def book(sellers: int, draw: Callable[[np.random.Generator], tuple[Floats, float]], kind: str) -> dict[str, Any]:
    rng, (divisible, grouped), offers = np.random.default_rng(1), KINDS[kind], []
    for number in range(sellers * OFFERS):
        (kw, price), seller = draw(rng), str(number // OFFERS)
        keys = {"price": price, "kw": kw.tolist(), "divisible": divisible, "group": seller if grouped else None}
        offers.append({"id": str(number), "seller": seller} | keys)
    need_kw = sellers * (np.where(EVENING, 0.8, -1.5) if draw is shifting else np.full(STEPS, 0.3))
    requests = [{"id": str(step), "step": step, "kw": kw, "max_price": 1} for step, kw in enumerate(need_kw.tolist())]
    return {"step_minutes": 15, "requests": requests, "offers": offers}


if __name__ == "__main__":
    print("Profiles | offers | pricing | seconds | cost, EUR | gap, % | paid, EUR")
    for profiles, offers in product((shifting, dense), KINDS):
        given = book(int(sys.argv[1]) if sys.argv[1:] else 1000, profiles, offers)
        for pricing in ("uniform", "vcg"):
            began, cleared = time.perf_counter(), clear(given, pricing)
            seconds, paid = time.perf_counter() - began, sum(cleared.payments.values())
            figures = (seconds, cleared.cost, 100 * cleared.gap / (cleared.cost + cleared.unmet_kwh), paid)
            print(profiles.__name__, offers, pricing, *(f"{value:.2f}" for value in figures), sep=" | ", flush=True)
