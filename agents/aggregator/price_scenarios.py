"""Price scenarios from a kernel density over past prices, reduced backward (Correa-Florez 2018, section II)."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from ...core.arrays import Floats, Ints


@dataclass(frozen=True)
class PriceScenarios:
    per_kwh: Floats
    """By scenario and step."""
    probability: Floats

    @property
    def mean_per_kwh(self) -> Floats:
        return self.probability @ self.per_kwh


def sample_kernel_density(paths: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Draw whole paths: a past one, plus Gaussian noise with the paths' own covariance.

    So hours stay correlated. The bandwidth is Scott's for one variable, which is right for each hour's own
    density. `scipy.stats.gaussian_kde` cannot do this, since there are fewer paths than hours.
    """
    past = len(paths)
    spread = (paths - paths.mean(axis=0)) / np.sqrt(max(past - 1, 1))
    noise = rng.standard_normal((count, past)) @ spread
    return np.asarray(paths[rng.integers(past, size=count)] + past**-0.2 * noise)


def reduce_backward(scenarios: PriceScenarios, keep: int) -> PriceScenarios:
    """Delete, one by one, the scenario whose loss adds least to the Kantorovich distance from the full set.

    Each deleted scenario's probability then goes to the nearest that remains.
    """
    distance = cdist(scenarios.per_kwh, scenarios.per_kwh)
    kept: Ints = np.arange(len(distance))
    while len(kept) > keep:
        to_kept = distance[:, kept]
        nearest, second = np.partition(to_kept, 1, axis=1)[:, :2].T
        loss = np.bincount(to_kept.argmin(axis=1), scenarios.probability * (second - nearest), len(kept))
        kept = np.delete(kept, loss.argmin())
    probability = np.bincount(distance[:, kept].argmin(axis=1), scenarios.probability, len(kept))
    return PriceScenarios(scenarios.per_kwh[kept], probability.astype(float))
