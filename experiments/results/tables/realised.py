"""The realised cost of the mechanism: what the meters and the accounts show above those of the counterfactual.

It is what the homes and their aggregators together pay more, with the retail tariff taken as given and the mechanism's
own payments left out. On the run's last day, the cost of the look-ahead is added, so that energy which is stored or
still owed at the end counts at its value.
"""

from typing import NamedTuple

import numpy as np

from ....market.tariffs.retail import Rates
from ...simulation.day_result import DayResult, LivedDay
from ...simulation.model import Simulation

REALISED_COLUMNS = (
    "realised_cost",
    "realised_trading_cost",
    "counter_trade_cost",
    "stored_energy_cost",
    "tariff_distortion",
)


class _Costs(NamedTuple):
    """The costs of one lived day, summed over the homes."""

    homes: float
    """The bills at the ordinary tariff less what sharing saves, and the devices' running costs."""
    trading: float
    """What the aggregators pay beyond the spot price for intraday trades and imbalance."""
    counter_trade: float
    """The part of `trading` that they would pay even if the meters showed exactly the homes' last plans."""
    look_ahead: float
    """The same as `homes` for the hours after the run, with unmet needs at the DSO's highest price."""
    transfers: float
    """The part of `homes` and `look_ahead` that is fees, levies and margins, and so no cost in resources."""

    @property
    def whole(self) -> float:
        """All that the homes and their aggregators pay together."""
        return self.homes + self.trading + self.look_ahead


def realised_costs(model: Simulation, result: DayResult) -> dict[str, float]:
    """Return a day's `REALISED_COLUMNS`, which are NaN if the run has no counterfactual."""
    if result.without is None:
        return dict.fromkeys(REALISED_COLUMNS, np.nan)
    real, without = lived_costs(model, result, result.lived), lived_costs(model, result, result.without)
    more = _Costs(*np.subtract(real, without).tolist())
    amounts = more.whole, more.trading, more.counter_trade, more.look_ahead, more.transfers
    return dict(zip(REALISED_COLUMNS, amounts, strict=True))


def lived_costs(model: Simulation, result: DayResult, lived: LivedDay) -> _Costs:
    """Return the costs of the day of `result` as it was `lived`, with the mechanism or without it."""
    day, meters = result.day, lived.meters
    spot_per_kwh = model.world.prices.real(day)[: day.steps]
    grid_kw = meters.column("grid_kw")
    bills = sum(account.peak_fee for account in meters.accounts)
    for home, own_kw in zip(model.households, grid_kw, strict=True):
        bills += float(home.tariff.rates(spot_per_kwh, day.timeline).energy_costs(own_kw, day.horizon.hours).sum())
    bills -= sum(float(account.bills.saving.sum()) for account in lived.community_accounts.values())
    at_spot = day.horizon.hours * float(spot_per_kwh @ grid_kw.sum(axis=0))
    market, accounts = model.world.market, lived.aggregator_accounts.values()
    buy, sell = market.recourse(spot_per_kwh, market.premium.real(day)[: day.steps])
    beyond_spot = Rates(buy - spot_per_kwh, sell - spot_per_kwh)
    replanned_kw = [account.planned_kw - account.position_kw for account in accounts]
    unmet_per_kwh = model.settings.mechanism.max_price_per_kwh
    return _Costs(
        homes=bills + sum(account.running_cost for account in meters.accounts),
        trading=sum(account.wholesale_cost for account in accounts) - at_spot,
        counter_trade=sum(float(beyond_spot.energy_costs(kw, day.horizon.hours).sum()) for kw in replanned_kw),
        look_ahead=sum(one.bill + one.running_cost + unmet_per_kwh * one.shortfall_kwh for one in lived.look_ahead),
        transfers=bills - at_spot + sum(one.bill - one.at_spot for one in lived.look_ahead),
    )
