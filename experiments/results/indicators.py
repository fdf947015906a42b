"""Indicators that runs, single plans and the papers' studies share: self-sufficiency, fairness and concentration."""

import numpy as np
import pandas as pd

from ...core.arrays import Floats


def self_sufficiency(grid_kw: Floats, pv_kw: Floats) -> float | None:
    """Return the share of all consumption that is not imported (Gasser 2021, equation 11).

    `grid_kw` is the net load, and `pv_kw` is negative. Consumption counts what stores gain and lose. The result is None
    if there is no consumption, and 0 if a store that trades with the grid imports more than is consumed.
    """
    return self_sufficiency_of_totals(float(np.maximum(grid_kw, 0).sum()), float(grid_kw.sum() - pv_kw.sum()))


def self_sufficiency_of_totals(imported: float, consumed: float) -> float | None:
    """Return the self-sufficiency from total import and consumption in the same unit, or None without consumption."""
    return max(1 - imported / consumed, 0.0) if consumed > 1e-9 else None


def jain_index(shares: Floats) -> float | None:
    """Return Jain's fairness index: 1 if all shares are equal, and 1 over their number if one has everything.

    The result is None if all shares are zero.
    """
    return float(shares.sum() ** 2 / (len(shares) * shares @ shares)) if shares.any() else None


def concentration(amounts: Floats) -> float | None:
    """Return the Herfindahl-Hirschman index, the sum of the squared shares, from 0 to 1. It is None if all are zero."""
    return float(amounts @ amounts / amounts.sum() ** 2) if amounts.any() else None


def rank_correlation(one: pd.Series, other: pd.Series) -> float | None:
    """Return Spearman's rank correlation of two series, or None if either is constant."""
    return float(one.rank().corr(other.rank())) if min(one.nunique(), other.nunique()) > 1 else None
