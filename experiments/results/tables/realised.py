"""The realised cost of the mechanism: what the meters and the accounts show above those of the counterfactual.

It is what the homes and their aggregators together pay more, with the retail tariff taken as given and the mechanism's
own payments left out. That is what the central optimum minimises. On the run's last day, the cost of the look-ahead is
added, so that energy which is stored or still owed at the end counts at its value.
"""

from typing import NamedTuple

import numpy as np

from ...simulation.day_result import DayResult, LivedDay
from ...simulation.model import Simulation

REALISED_COLUMNS = ("realised_cost", "realised_trading_cost", "stored_energy_cost", "tariff_distortion")


class _Costs(NamedTuple):
    """The costs of one lived day, summed over the homes."""

    homes: float
    """The bills at the ordinary tariff, and the devices' running costs."""
    trading: float
    """What the aggregators pay beyond the spot price for intraday trades and imbalance."""
    look_ahead: float
    """The same as `homes` for the hours after the run, with unmet needs at the DSO's highest price."""
    transfers: float
    """The part of `homes` and `look_ahead` that is fees, levies and margins, and so no cost in resources."""


def realised_costs(model: Simulation, result: DayResult) -> dict[str, float]:
    """Return a day's `REALISED_COLUMNS`, which are NaN if the run has no counterfactual."""
    if result.without is None:
        return dict.fromkeys(REALISED_COLUMNS, np.nan)
    more = _Costs(*np.subtract(_costs(model, result, result.lived), _costs(model, result, result.without)).tolist())
    amounts = more.homes + more.trading + more.look_ahead, more.trading, more.look_ahead, more.transfers
    return dict(zip(REALISED_COLUMNS, amounts, strict=True))


def _costs(model: Simulation, result: DayResult, lived: LivedDay) -> _Costs:
    day, meters = result.day, lived.meters
    spot_per_kwh = model.world.prices.real(day)[: day.steps]
    grid_kw = meters.column("grid_kw")
    bills = sum(account.peak_fee for account in meters.accounts)
    for home, own_kw in zip(model.households, grid_kw, strict=True):
        bills += float(home.tariff.rates(spot_per_kwh, day.timeline).energy_costs(own_kw, day.horizon.hours).sum())
    at_spot = day.horizon.hours * float(spot_per_kwh @ grid_kw.sum(axis=0))
    unmet_per_kwh = model.settings.mechanism.max_price_per_kwh
    return _Costs(
        homes=bills + sum(account.running_cost for account in meters.accounts),
        trading=sum(account.wholesale_cost for account in lived.aggregator_accounts.values()) - at_spot,
        look_ahead=sum(one.bill + one.running_cost + unmet_per_kwh * one.shortfall_kwh for one in lived.look_ahead),
        transfers=bills - at_spot + sum(one.bill - one.at_spot for one in lived.look_ahead),
    )
