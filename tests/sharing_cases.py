"""Sharing periods for the tests of the sharing rules."""

from datetime import UTC, datetime

import numpy as np

from feederflex.core.time.timeline import Timeline
from feederflex.market.sharing.bills import MemberBills
from feederflex.market.sharing.period import RetailPrices, SharingPeriod
from feederflex.market.sharing.rules import SharingKeys, allocate


def period(net_kwh, rule="mid-market", buy=30, sell=10, network=8, levies=4, minutes=60, start=None, **keys):
    """Members A, B, C and so on, with prices in cents that are numbers, or arrays by step or by member and step."""
    net_kwh = np.array(net_kwh, float).reshape(len(net_kwh), -1)
    members = keys.pop("members", None) or tuple(f"{chr(65 + n % 26)}{n // 26 or ''}" for n in range(len(net_kwh)))
    steps = net_kwh.shape[1]
    buy, sell, network, levies = (np.atleast_2d(price) * np.ones(steps) for price in (buy, sell, network, levies))
    prices = RetailPrices(buy, sell, buy - network - levies, network, levies, sell, keys.pop("vat", 0.0), per_eur=100)
    timeline = Timeline(start or datetime(2025, 6, 10, 10, tzinfo=UTC), minutes, steps, "UTC")
    return SharingPeriod(members, net_kwh, prices, timeline, SharingKeys(sharing=rule, **keys))


def billed(case):
    return MemberBills.of(case, allocate(case))


def bills(*args, **keys):
    return billed(period(*args, **keys)).columns()["bill"]
