from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from feederflex.agents.aggregator.expectations import expect
from feederflex.agents.aggregator.position import tail_mean
from feederflex.agents.aggregator.price_scenarios import PriceScenarios, reduce_backward, sample_kernel_density
from feederflex.agents.aggregator.quantiles import ForecastHistory, Quantiles, learned_quantiles
from feederflex.agents.aggregator.settings import BiddingKeys
from feederflex.market.calendar import trading_days
from feederflex.market.spot import SpotPrices
from feederflex.market.wholesale import Wholesale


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


def test_the_robust_margin_is_gamma_times_half_the_range_of_load_less_pv():
    ranges = Quantiles(np.linspace([8.0], [12], 9), np.linspace([1.0], [7], 9))
    assert ranges.margin_kw(0.5) == pytest.approx([0.5 * ((12 - 1) - (8 - 7)) / 2])


def test_learned_quantiles_follow_errors_that_depend_on_the_level():
    """Low forecasts are off by up to half, and high ones by up to a tenth."""
    rng = np.random.default_rng(0)
    forecast = rng.choice([0, 1.0, 10], 30_000)
    real = forecast * (1 + np.where(forecast < 5, 0.5, 0.1) * rng.uniform(-1, 1, len(forecast)))
    found = learned_quantiles(forecast, real, np.array([0, 1.0, 10]))
    assert found[[0, 4, 8]] == pytest.approx(np.array([[0, 0.6, 9.2], [0, 1, 10], [0, 1.4, 10.8]]), abs=0.03)


def test_ranges_are_learned_only_from_before_the_bid():
    real_kw = np.random.default_rng(0).uniform(0.5, 1.5, (2, 24 * 20))
    changed_kw = np.where(np.arange(24 * 20) >= 24 * 10 + 12, 9.0, real_kw)
    one, other = (
        ForecastHistory(np.ones((2, 480)), kw, 240, 24, {}).ranges(np.ones((2, 5)), now=12)
        for kw in (real_kw, changed_kw)
    )
    assert one.load_kw.tolist() == other.load_kw.tolist()
    assert ForecastHistory(np.ones((2, 480)), real_kw, 24, 24, {}).ranges(np.ones((2, 5)), now=12) is None


def test_the_ev_margin_is_gamma_times_half_the_range_of_the_days_before_the_bid():
    ratios = {date(2025, 1, 1 + n): 0.5 + n / 10 for n in range(11)} | {date(2025, 1, 12): 9.0}
    history = ForecastHistory(np.ones((2, 1)), np.ones((2, 1)), 0, 24, ratios)
    assert history.ev_factor(date(2025, 1, 12), gamma=0.5) == pytest.approx(1 + 0.5 * (1.4 - 0.6) / 2)
    assert history.ev_factor(date(2025, 1, 3), gamma=0.5) == 1


def market_of(timeline, per_kwh, premium=0.0, pricing="two_price"):
    spot = SpotPrices(timeline, per_kwh, 92 * 24, foreseen=False)
    return Wholesale(spot, replace(spot, per_kwh=np.zeros_like(per_kwh) + premium), pricing, 0.0, None)


def test_reduced_scenarios_keep_the_mean_and_the_hours_move_together():
    (day,) = trading_days(date(2025, 2, 12), 1, 60, "UTC", 24)
    rng = np.random.default_rng(0)
    per_kwh = 0.1 + np.repeat(rng.normal(0, 0.03, 93), 24) + rng.normal(0, 0.005, 93 * 24)
    market = market_of(day.horizon.window(-92 * 24, 93 * 24), per_kwh)
    hybrid, single = (
        expect(market, day, BiddingKeys(strategy=name), rng).prices for name in ("hybrid", "deterministic")
    )
    assert (len(hybrid.probability), len(single.probability)) == (10, 1)
    assert hybrid.mean_spot == pytest.approx(per_kwh.reshape(-1, 24)[1:-1:7].mean(axis=0))
    assert single.mean_spot == pytest.approx(hybrid.mean_spot)
    assert np.corrcoef(hybrid.spot.T).min() > 0.8


@pytest.mark.parametrize(
    ("pricing", "short", "long"), [("one_price", [0.3, 0.05], [0.3, 0.05]), ("two_price", [0.3, 0.1], [0.1, 0.05])]
)
def test_imbalance_prices_from_the_systems_price(pricing, short, long):
    market = market_of(None, np.zeros(1), pricing=pricing)
    assert np.array(market.imbalance(np.full(2, 0.1), np.array([0.2, -0.05]))) == pytest.approx(np.array([short, long]))


def test_the_tail_is_the_mean_of_the_dearest_share():
    assert tail_mean(np.array([1.0, 9, 5]), np.array([0.7, 0.1, 0.2]), 0.8) == pytest.approx(7)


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
    expected_prices = expect(market_of(whole, per_kwh), day, BiddingKeys(), np.random.default_rng(0))
    assert expected_prices.prices.mean_spot[0] == pytest.approx(expected, abs=0.01)
    assert expected_prices.fallback is None if fallback is None else fallback in expected_prices.fallback
