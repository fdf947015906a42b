"""Stage one of Ghazvini 2022: the peak that is best for a month, from bands and blocks of flexibility."""

from collections.abc import Sequence
from dataclasses import dataclass

import highspy
import numpy as np
from scipy import sparse

from ....core.arrays import Floats, Ints
from ....core.solver.highs import Matrices, load, new_highs, run_lp
from ....core.time.timeline import Timeline
from ....market.tariffs.peaks import PeakFee, intervals


@dataclass(frozen=True)
class Bands:
    """By step."""

    forecast_kw: Floats
    lower_kw: Floats
    upper_kw: Floats
    block: Ints
    """Load moves only between steps with the same number."""


def blocks(timeline: Timeline, weekday_hours: Sequence[int], weekend_hours: Sequence[int]) -> Ints:
    """A new block begins at each of these hours."""
    clock = timeline.local
    begins = np.where(clock.dayofweek < 5, np.isin(clock.hour, weekday_hours), np.isin(clock.hour, weekend_hours))
    return np.asarray(np.cumsum(begins & (clock.minute == 0)))


def best_profile_kw(bands: Bands, price_per_kwh: Floats, fee: PeakFee, timeline: Timeline) -> Floats:
    """Equations 1 to 4, with the fee charged once. The columns are the power in each step, and the peak."""
    steps, means = timeline.steps, intervals(fee.billing(timeline))[0]
    under_peak = sparse.vstack([means, -means] if fee.counts_export else [means])
    in_block = sparse.csr_array((np.ones(steps), (bands.block, np.arange(steps))))
    energy_kw, rows = in_block @ bands.forecast_kw, under_peak.shape[0]
    model = Matrices(
        cost=np.r_[timeline.hours * price_per_kwh, fee.price_per_kw],
        lower=np.r_[bands.lower_kw, fee.paid_kw],
        upper=np.r_[bands.upper_kw, np.inf],
        row_lower=np.r_[np.full(rows, -np.inf), energy_kw],
        row_upper=np.r_[np.zeros(rows), energy_kw],
        matrix=sparse.block_array([[under_peak, -np.ones((rows, 1))], [in_block, None]], format="csc"),
    )
    highs: highspy.Highs = new_highs()
    load(highs, model)
    run_lp(highs)
    return np.array(highs.getSolution().col_value[:steps])
