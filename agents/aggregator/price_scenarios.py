"""Price scenarios: drawn from a kernel density over past prices, then thinned out by backward reduction.

The method is that of Correa-Florez 2018, section II. `expectations.expect` uses it for each day's bid.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from ...core.arrays import Floats


@dataclass(frozen=True)
class PriceScenarios:
    """A set of price paths, each with its probability."""

    per_kwh: Floats
    """The prices, by scenario and step."""
    probability: Floats

    @property
    def mean_per_kwh(self) -> Floats:
        """The expected price, by step."""
        return self.probability @ self.per_kwh


def sample_kernel_density(paths: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Draw `count` whole price paths, each a past one plus Gaussian noise with the past paths' own covariance.

    `paths` and the result are by path and step. Drawing whole paths keeps the hours correlated. The bandwidth is
    Scott's for one variable, which is right for each hour's own density. `scipy.stats.gaussian_kde` cannot do this,
    since there are fewer paths than hours.
    """
    past = len(paths)
    spread = (paths - paths.mean(axis=0)) / np.sqrt(max(past - 1, 1))
    # A random mix of the past paths' deviations has their covariance. Scott's bandwidth is past ** (-1 / 5).
    noise = rng.standard_normal((count, past)) @ spread
    return np.asarray(paths[rng.integers(past, size=count)] + past**-0.2 * noise)


def reduce_backward(scenarios: PriceScenarios, keep: int) -> PriceScenarios:
    """Reduce the scenarios to `keep` of them, by deleting one at a time.

    The next to go is the one whose loss adds least to the Kantorovich distance from the full set. Each deleted
    scenario's probability then goes to the nearest that remains.
    """
    distance = cdist(scenarios.per_kwh, scenarios.per_kwh)
    count = len(distance)
    to_kept = distance.copy()  # A deleted scenario is infinitely far away.
    is_kept = np.ones(count, bool)
    nearest, second = np.zeros((2, count), np.intp)
    changed = everyone = np.arange(count)
    for _ in range(count - keep):
        nearest[changed], second[changed] = np.argsort(to_kept[changed], axis=1, kind="stable")[:, :2].T
        # Deleting a kept scenario sends all that are nearest to it to their second nearest. `bincount` sums that extra
        # distance, weighted by probability, for each kept scenario.
        further = distance[everyone, second] - distance[everyone, nearest]
        loss = np.bincount(nearest, scenarios.probability * further, count)
        deleted = np.where(is_kept, loss, np.inf).argmin()
        is_kept[deleted], to_kept[:, deleted] = False, np.inf
        changed = np.flatnonzero((nearest == deleted) | (second == deleted))
    kept = np.flatnonzero(is_kept)
    probability = np.bincount(distance[:, kept].argmin(axis=1), scenarios.probability, len(kept))
    return PriceScenarios(scenarios.per_kwh[kept], probability.astype(float))
