"""Seeded random streams, each named for its purpose, so that no draw depends on the order of agents."""

import hashlib

import numpy as np

from .arrays import Floats, decaying_sum


def stream(seed: int, *labels: object) -> np.random.Generator:
    """Return a new random generator for one purpose, such as `stream(seed, "home-007", "ev", date)`.

    Its seed is a hash of the scenario's seed and the labels, so the same arguments always give the same draws.
    """
    digest = hashlib.sha256("\0".join(map(str, (seed, *labels))).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest[:16]))


def correlated(white: Floats, persistence: float) -> Floats:
    """Turn independent standard normal draws into a first-order autoregressive series, AR(1), of unit variance.

    `persistence` is the correlation of one value with the next.
    """
    shocks = white * np.sqrt(1 - persistence**2)
    shocks[0] = white[0]
    return decaying_sum(shocks, persistence)
