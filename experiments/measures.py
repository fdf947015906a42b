"""Measures that runs, single plans and the papers' studies share."""

import numpy as np

from ..core.arrays import Floats


def self_sufficiency(grid_kw: Floats, pv_kw: Floats) -> float | None:
    """Gasser 2021, equation 11: the share of all consumption that is not imported. PV is negative.

    Consumption counts what stores gain and lose. None if there is none, and 0 if a store that trades with the grid
    imports more than that.
    """
    consumed = float(grid_kw.sum() - pv_kw.sum())
    return max(1 - float(np.maximum(grid_kw, 0).sum()) / consumed, 0.0) if consumed > 1e-9 else None
