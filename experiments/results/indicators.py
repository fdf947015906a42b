"""Measures that runs, single plans and the papers' studies share."""

import numpy as np
import pandas as pd

from ...core.arrays import Floats


def self_sufficiency(grid_kw: Floats, pv_kw: Floats) -> float | None:
    """Gasser 2021, equation 11: the share of all consumption that is not imported. PV is negative.

    Consumption counts what stores gain and lose. None if there is none, and 0 if a store that trades with the grid
    imports more than that.
    """
    return self_supplied(float(np.maximum(grid_kw, 0).sum()), float(grid_kw.sum() - pv_kw.sum()))


def self_supplied(imported: float, consumed: float) -> float | None:
    return max(1 - imported / consumed, 0.0) if consumed > 1e-9 else None


def jain_index(shares: Floats) -> float | None:
    """1 if all are equal, and 1 over their number if one has all. None if there is nothing to share."""
    return float(shares.sum() ** 2 / (len(shares) * shares @ shares)) if shares.any() else None


def concentration(amounts: Floats) -> float | None:
    """Herfindahl and Hirschman's index, from 0 to 1."""
    return float(amounts @ amounts / amounts.sum() ** 2) if amounts.any() else None


def rank_correlation(one: pd.Series, other: pd.Series) -> float | None:
    """Spearman's. None if either is the same throughout."""
    return float(one.rank().corr(other.rank())) if min(one.nunique(), other.nunique()) > 1 else None
