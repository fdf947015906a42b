from datetime import date

import numpy as np
import pytest

from feederflex.agents.aggregator.bidding import Bidding, price_scenarios, robust_margin_kw
from feederflex.agents.aggregator.price_scenarios import PriceScenarios, reduce_backward, sample_kernel_density
from feederflex.agents.home.forecast import Uncertainty
from feederflex.market.calendar import trading_days
from feederflex.market.spot import SpotPrices


def test_backward_reduction_matches_a_worked_example():
    """Deleting 1 costs 0.1 x 1. Then 13 adds 0.2 x 3, against 0.3 x 3 for 10 and 0.4 x 10 + 0.1 x 8 for 0."""
    scenarios = PriceScenarios(np.array([[0.0], [1], [10], [13]]), np.array([0.4, 0.1, 0.3, 0.2]))
    reduced = reduce_backward(scenarios, 2)
    assert reduced.per_kwh.ravel().tolist() == [0, 10]
    assert reduced.probability == pytest.approx([0.5, 0.5])


def test_the_kernel_density_keeps_the_mean_and_the_correlation_between_hours():
    rng = np.random.default_rng(0)
    paths = rng.normal(size=(13, 1)) + 0.5 * rng.normal(size=(13, 3))
    drawn = sample_kernel_density(paths, 50_000, rng)
    assert drawn.mean(axis=0) == pytest.approx(paths.mean(axis=0), abs=0.02)
    assert np.corrcoef(drawn.T) == pytest.approx(np.corrcoef(paths.T), abs=0.02)
    assert drawn.var(axis=0) == pytest.approx(paths.var(axis=0, ddof=1) * (12 / 13 + 13**-0.4), rel=0.03)


def test_the_robust_margin_is_gamma_times_half_the_range():
    homes = 2 * [Uncertainty(shared_kw=np.array([2.0]), own_kw=np.array([4.5**0.5]))]
    assert robust_margin_kw(homes, 0.5) == pytest.approx([0.5 * 1.2816 * 5])


@pytest.mark.parametrize(
    ("history_days", "expected", "fallback"),
    [(92, 0.2, None), (10, 0.11, "all past days"), (1, 0.09, "a flat 0.09")],
)
def test_a_short_history_gets_a_stated_fallback(history_days, expected, fallback):
    """Wednesdays cost 0.2, other days 0.1, and the day that is bid for 9."""
    (day,) = trading_days(date(2025, 2, 12), 1, 60, "UTC", 36)
    whole = day.horizon.window(-92 * 24, 92 * 24 + 36)
    per_kwh = np.where(whole.local.dayofweek == 2, 0.2, 0.1)
    per_kwh[: (92 - history_days) * 24], per_kwh[92 * 24 :] = np.nan, 9
    prices = SpotPrices(whole, per_kwh, 92 * 24, foreseen=False)
    scenarios, used = price_scenarios(prices, day, Bidding(), np.random.default_rng(0))
    assert scenarios.mean_per_kwh[0] == pytest.approx(expected, abs=0.01)
    assert used is None if fallback is None else fallback in used
