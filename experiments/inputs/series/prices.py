"""Day-ahead prices: from a file, or from a seeded model.

The model's statistics, in EUR/MWh, were fitted to the German prices of 2023 and 2024 (Bundesnetzagentur,
SMARD.de). A day's price is a level, plus a seasonal shape of random height, plus hourly noise. Each `_PERSISTENCE` is
an autocorrelation, from day to day for the level and from hour to hour for the noise. `simulation/world.py` calls
`spot_prices` once for a run.
"""

import numpy as np

from ....agents.aggregator.expectations import HISTORY_DAYS
from ....core.arrays import Floats
from ....core.currency import EURO, Currency
from ....core.time.local_days import SLOTS_PER_DAY, LocalDays
from ....core.time.timeline import Timeline
from ....market.spot import SpotPrices
from .price_files import PriceSource
from .sources import InputLog

LEVEL_BY_WEEKDAY = np.array([93, 96, 98, 97, 91, 73, 61])
"""The mean price of a day, from Monday to Sunday."""
LEVEL_SD, LEVEL_PERSISTENCE = 35, 0.69
HEIGHT_LOG_SD = 0.56
"""The standard deviation of the logarithm of a day's height, the factor on its shape."""
NOISE_SD, NOISE_PERSISTENCE = 19, 0.73
# fmt: off
WINTER = (-20, -25, -27, -30, -29, -24, -9, 10, 20, 16, 8, 3, -1, -2, 2, 11, 22, 36, 34, 22, 7, -2, -6, -16)
BETWEEN = (-7, -12, -15, -16, -15, -9, 8, 26, 24, 6, -10, -20, -29, -34, -33, -25, -10, 14, 40, 58, 38, 16, 8, -3)
SUMMER = (10, 3, -1, -3, -3, 3, 19, 25, 15, -4, -20, -31, -40, -49, -51, -44, -29, -8, 15, 44, 61, 45, 29, 15)
# fmt: on
SHAPE_BY_MONTH = np.array(2 * [WINTER] + 2 * [BETWEEN] + 4 * [SUMMER] + 2 * [BETWEEN] + 2 * [WINTER])
"""The usual departure of each hour's price from the day's level, with the shape (months, hours)."""


def spot_prices(
    source: PriceSource,
    timeline: Timeline,
    run_steps: int,
    seed: int,
    foreseen: bool,
    found: InputLog,
    currency: Currency = EURO,
) -> SpotPrices:
    """Return the day-ahead prices over `timeline` and over the days before it that the aggregators' bids need.

    A file must cover the first `run_steps` of the timeline, which are simulated. With `foreseen`, the agents know every
    price from the start. Notes and the file's record are added to `found`.
    """
    history = round((HISTORY_DAYS + 1) * 24 / timeline.hours)
    whole = timeline.window(-history, history + timeline.steps)
    if source.file is None:
        found.notes.append("Prices are synthetic: a seeded model fitted to German day-ahead prices of 2023 and 2024.")
        per_kwh = currency.per_eur * synthetic_prices(whole, seed)
    else:
        prices = source.read_prices(currency, "prices", found)
        per_kwh = prices.on(whole, range(history, history + run_steps), found.notes)
    if source.add or source.factor != 1:
        found.notes.append(
            "prices.add and prices.factor change the spot price itself, for aggregators and exports too, and the "
            "tariff's fees come on top. For the homes' fees and VAT alone, use the keys under `tariff`."
        )
    return SpotPrices(whole, source.with_fees(per_kwh, whole), history, foreseen)


def synthetic_prices(timeline: Timeline, seed: int) -> Floats:
    """Draw the model's prices, one an hour, and return them in EUR/kWh for each step of the timeline."""
    days = LocalDays(timeline, seed)
    level = np.repeat(LEVEL_BY_WEEKDAY[[day.weekday() for day in days.dates]], SLOTS_PER_DAY)
    # `noise` has unit variance, by slot. It takes the values a day, their autocorrelation, and a random stream's label.
    level = level + LEVEL_SD * days.noise(1, LEVEL_PERSISTENCE, "price level")
    shape = np.repeat(SHAPE_BY_MONTH[[day.month - 1 for day in days.dates]].ravel(), SLOTS_PER_DAY // 24)
    # Taking off half the variance gives the log-normal factor a mean of 1.
    height = np.exp(HEIGHT_LOG_SD * days.noise(1, 0.0, "price height") - HEIGHT_LOG_SD**2 / 2)
    per_mwh = level + height * shape + NOISE_SD * days.noise(24, NOISE_PERSISTENCE, "price noise")
    return days.on_steps(per_mwh).round(2) / 1000
