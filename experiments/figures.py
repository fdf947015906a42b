"""Every figure of the reports, as a function that returns a Plotly figure. docs/reports.md lists them."""

from .report.comparison import (
    congestion_left,
    cost_against_congestion,
    costs,
    loading_by_mechanism,
    paid_and_delivered,
    winners,
)
from .report.home import home_day
from .report.hosting import capacity, congestion_by_share
from .report.maps import loading_map, price_map, voltage_map
from .report.market import auction, bid, bills, relief
from .report.market_power import payment_by_sellers
from .report.series import by_day, devices, durations, envelope, hot_spot, loading, power, prices, unbalance, voltages
from .report.sweep import response

__all__ = [
    "auction",
    "bid",
    "bills",
    "by_day",
    "capacity",
    "congestion_by_share",
    "congestion_left",
    "cost_against_congestion",
    "costs",
    "devices",
    "durations",
    "envelope",
    "home_day",
    "hot_spot",
    "loading",
    "loading_by_mechanism",
    "loading_map",
    "paid_and_delivered",
    "payment_by_sellers",
    "power",
    "price_map",
    "prices",
    "relief",
    "response",
    "unbalance",
    "voltage_map",
    "voltages",
    "winners",
]
