"""The booking of a community's shared energy, and of the profit or loss of the assets.

The aggregators have billed every meter in full. These entries give back what the sharing rule takes off those bills.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from ...market.calendar import Day
from ...market.ledger import DSO, STATE, WHOLESALE, Ledger
from ...market.sharing.bills import MemberBills
from ...market.sharing.period import Allocation, SharingPeriod
from ..home.record import DayOfHomes
from .joint_optimum import Optimality
from .membership import Asset, Community

ASSET_INCOME = "asset_income"


@dataclass(frozen=True)
class CommunityAccount:
    """A `CommunityAccount` is the result of one community's day."""

    period: SharingPeriod
    allocation: Allocation
    bills: MemberBills
    searches: Mapping[int, Optimality]
    """How good the day's joint optima were, by the step in which each was sought."""


def book_sharing(
    ledger: Ledger, community: Community, account: CommunityAccount, suppliers: Sequence[str], spot_per_kwh: Floats
) -> None:
    """Book each member's refunds and its payment to the others. `suppliers` has each member's aggregator.

    An aggregator has traded its homes' whole meters on the wholesale market. So it is paid the spot price there for
    what its homes received, and pays it for what they gave. It loses only its margin on shared energy.
    """
    bills, allocation, time = account.bills, account.allocation, account.period.timeline.start
    handed_over = (allocation.received_kwh - allocation.given_kwh) @ spot_per_kwh
    for at, (member, supplier) in enumerate(zip(account.period.members, suppliers, strict=True)):
        ledger.pay(time, supplier, member, "sharing_refund", bills.supplier_refund[at])
        ledger.pay(time, DSO, member, "network_fee_relief", bills.network_fee_relief[at])
        ledger.pay(time, STATE, member, "levies_relief", bills.levies_relief[at])
        ledger.pay(time, STATE, member, "sharing_incentive", bills.incentive[at])
        ledger.pay(time, member, community.name, "sharing", bills.paid_to_members[at])
    if not community.keys.pays_incentive:
        for supplier in dict.fromkeys(suppliers):
            ledger.pay(time, WHOLESALE, supplier, "shared_energy", handed_over[np.equal(suppliers, supplier)].sum())


def book_assets(
    ledger: Ledger, day: Day, assets: Sequence[Asset], communities: Sequence[Community], meters: DayOfHomes
) -> None:
    """Hand each asset's profit or loss to its owner, once all else is booked. It keeps back what its wear has cost.

    A community passes its assets' on to its homes in equal parts.
    """
    if not assets:
        return
    time, income = day.horizon.start, dict.fromkeys((asset.owner for asset in assets), 0.0)
    balances = ledger.balances()
    for asset in assets:
        profit = balances[asset.name] - meters.accounts[asset.number].running_cost
        ledger.pay(time, asset.name, asset.owner, ASSET_INCOME, profit)
        income[asset.owner] += profit
    for community in communities:
        homes = community.homes.members
        for home in homes:
            ledger.pay(time, community.name, home.name, "asset_dividend", income.get(community.name, 0) / len(homes))
