"""The prices that an aggregator reckons with when it bids."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Floats
from ...market.calendar import Day
from ...market.wholesale import Wholesale
from .price_scenarios import PriceScenarios, reduce_backward, sample_kernel_density
from .settings import BiddingKeys

HISTORY_DAYS = 91
FEWEST_PATHS = 4
HEDGE_PER_KWH = 1e-4
"""What one who knows the prices counts for a kWh on the free side of imbalance. It cushions errors of load."""


@dataclass(frozen=True)
class Prices:
    """Per kWh, by scenario and step."""

    spot: Floats
    short: Floats
    """For what it takes beyond its position."""
    long: Floats
    """For what it leaves of it."""
    probability: Floats

    @property
    def mean_spot(self) -> Floats:
        return np.asarray(self.probability @ self.spot)

    @property
    def premiums(self) -> tuple[Floats, Floats]:
        """What a kWh short and a kWh long are expected to cost, against the spot price."""
        return self.probability @ (self.short - self.spot), self.probability @ (self.spot - self.long)

    @property
    def best_bet_per_kwh(self) -> float:
        """The most that a kWh of imbalance gains in any scenario."""
        return float(max((self.spot - self.short).max(), (self.long - self.spot).max(), 0))

    def without_bets(self) -> "Prices":
        """As if no imbalance gained anything."""
        return replace(self, short=np.maximum(self.short, self.spot), long=np.minimum(self.long, self.spot))

    def with_spot(self, spot: Floats) -> "Prices":
        """The later prices move with it."""
        shift = spot - self.spot
        return replace(self, spot=self.spot + shift, short=self.short + shift, long=self.long + shift)

    def on_average(self) -> "Prices":
        spot, short, long = (
            np.asarray(self.probability @ prices)[None] for prices in (self.spot, self.short, self.long)
        )
        return Prices(spot, short, long, np.ones(1))


@dataclass(frozen=True)
class Expectations:
    prices: Prices
    spot_range: Floats
    """The kernel density's 10 % and 90 % quantiles, by step."""
    fallback: str | None = None
    """What stood in for too short a price history."""


def expect(market: Wholesale, day: Day, settings: BiddingKeys, rng: np.random.Generator) -> Expectations:
    """From the same weekday in the last three months; else from any past day; else a flat price."""
    if market.spot.foreseen or settings.plays.knows_prices:
        certain = _certain(market, market.spot.real(day), market.premium.real(day))
        return certain if market.spot.foreseen else replace(certain, prices=_hedged(certain.prices))
    every_day = range(1, HISTORY_DAYS + 1)
    if (by_rule := market.by_rule()) and len(market.past_paths(day, every_day)) < FEWEST_PATHS:
        found = expect(by_rule, day, settings, rng)
        return replace(found, fallback=" and ".join(filter(None, [found.fallback, "the imbalance rule's spread"])))
    paths, fallback = market.past_paths(day, every_day[6::7]), None
    if len(paths) < FEWEST_PATHS:
        paths, fallback = market.past_paths(day, every_day), "all past days, whatever their weekday"
    if not len(paths):
        flat = np.full(day.horizon.steps, settings.fallback_price_per_kwh)
        return replace(_certain(market, flat, 0 * flat), fallback=f"a flat {settings.fallback_price_per_kwh:g} per kWh")
    drawn = sample_kernel_density(paths.reshape(len(paths), -1), settings.samples, rng)
    keep = settings.scenarios if settings.plays.scenarios else 1
    reduced = reduce_backward(PriceScenarios(drawn, np.full(len(drawn), 1 / len(drawn))), keep)
    # Drawing and reducing leave noise in the mean, on which a bid would speculate. That of imbalance prices is noisy
    # anyway, so it is taken over all past days.
    mean = np.r_[paths[:, 0].mean(axis=0), market.past_paths(day, every_day)[:, 1].mean(axis=0)]
    spot, premium = np.split(reduced.per_kwh + mean - reduced.mean_per_kwh, 2, axis=1)
    spot_range = np.quantile(drawn[:, : day.horizon.steps], (0.1, 0.9), axis=0)
    return Expectations(Prices(spot, *market.recourse(spot, premium), reduced.probability), spot_range, fallback)


def _hedged(prices: Prices) -> Prices:
    """The gain on one side stays below the cost on the other, or being short and long at once would pay."""
    short, long = prices.premiums
    if_short, if_long = (
        np.clip(other / 2, 0, HEDGE_PER_KWH) * (own == 0) for own, other in ((short, long), (long, short))
    )
    return replace(prices, short=prices.short - if_short, long=prices.long + if_long)


def _certain(market: Wholesale, spot: Floats, premium: Floats) -> Expectations:
    return Expectations(
        Prices(spot[None], *market.recourse(spot[None], premium[None]), np.ones(1)), np.array([spot, spot])
    )
