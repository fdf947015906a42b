"""The double auction that a community holds at the start of each step, on its members' own marginal values.

A member orders what it is about to draw or feed in anyway, at its outside option. If the community has a surplus, a
member that could use some of it also bids for that, at what it is worth to its EMS against its later plans. In a
deficit, one that could feed in more asks what that would cost it. Those who win re-plan at once.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...market.sharing.double_auction import Orders, Traders, clear
from ...market.sharing.period import Allocation, SharingPeriod, ratio
from ...market.sharing.terms import SharingTerms
from .drafts import Drafts

LEAST_KW = 0.01
"""The least power that is worth a bid."""

SILENT_HOURS = 1
"""How long a home that had nothing to bid is not asked again, unless a surplus turns into a deficit or back."""


class Block(NamedTuple):
    """A `Block` is the further power that a member would buy or sell, and the gain per kWh that it needs for that."""

    kw: float
    needed_per_kwh: float


class PeerToPeerDay:
    """A `PeerToPeerDay` holds one day's auctions, and keeps what they have traded by member and step."""

    def __init__(self, day: SharingPeriod) -> None:
        self._traders = Traders(day)
        self._bought_kwh, self._sold_kwh = np.zeros(day.net_kwh.shape), np.zeros(day.net_kwh.shape)
        self._price_per_kwh = np.zeros(day.timeline.steps)
        self._silent_until, self._side = np.zeros(len(day.members), dtype=np.intp), 0.0

    def hold(self, drafts: Drafts, intended_kw: Floats, terms: Mapping[int, SharingTerms]) -> dict[int, SharingTerms]:
        """Clear the present step, and return the terms on which the members that have won a block re-plan.

        `terms` are the present ones of each member that can respond.
        """
        t, hours = drafts.now, drafts.hours
        side = -np.sign(intended_kw.sum())  # 1 in a surplus, which more import would use, and -1 in a deficit.
        # One that exports at the feed-in price has no use for more at that price, and likewise on the other side.
        may_bid = (side * intended_kw > -LEAST_KW) & ((t >= self._silent_until) | (side != self._side))
        blocks = {}
        if abs(intended_kw.sum()) >= LEAST_KW and drafts.gain_per_kwh[t] > 0:
            asked = [member for member in terms if may_bid[member]]
            blocks = _blocks(drafts, intended_kw, {member: terms[member] for member in asked}, side)
            self._silent_until *= side == self._side
            self._silent_until[[one for one in asked if one not in blocks]] = t + round(SILENT_HOURS / hours)
            self._side = side
        bidders = np.array(list(blocks), dtype=np.intp)
        block_kw, needed = np.array([*blocks.values()]).reshape(-1, 2).T
        everyone = np.arange(len(intended_kw))
        # Each side has an order of every member, and then the blocks, which are empty on one of the two.
        owners, needed = np.append(everyone, bidders), np.append(np.zeros(len(everyone)), needed)
        signed_kwh = hours * np.append(intended_kw, side * block_kw)
        bids = Orders(np.maximum(signed_kwh, 0), self._traders.bids(owners, t, needed))
        asks = Orders(np.maximum(-signed_kwh, 0), self._traders.asks(owners, t, needed))
        bought_kwh, sold_kwh, self._price_per_kwh[t] = clear(bids, asks)
        self._bought_kwh[:, t], self._sold_kwh[:, t] = np.bincount(owners, bought_kwh), np.bincount(owners, sold_kwh)
        won_kw = (bought_kwh - sold_kwh)[len(everyone) :] / hours
        return {
            member: terms[member].with_step(t, intended_kw[member] + kw, drafts.gain_per_kwh[t])
            for member, kw in zip(blocks, won_kw, strict=True)
            if abs(kw) > 1e-6
        }

    def allocation(self, metered: SharingPeriod) -> Allocation:
        """Return the trades as far as the meters bear them out. If one side falls short, the other is cut too."""
        bought_kwh = np.minimum(self._bought_kwh, metered.import_kwh)
        sold_kwh = np.minimum(self._sold_kwh, metered.export_kwh)
        shared_kwh = np.minimum(bought_kwh.sum(axis=0), sold_kwh.sum(axis=0))
        received_kwh, given_kwh = (kwh * ratio(shared_kwh, kwh.sum(axis=0)) for kwh in (bought_kwh, sold_kwh))
        return Allocation(received_kwh, given_kwh, self._price_per_kwh * (received_kwh - given_kwh))


def _blocks(drafts: Drafts, intended_kw: Floats, terms: Mapping[int, SharingTerms], side: float) -> dict[int, Block]:
    """Ask the members how much further they would go for the whole gain on a shared kWh, and what that costs them."""
    t, left_over_kw = drafts.now, abs(intended_kw.sum())
    gain = drafts.gain_per_kwh[t]

    def own_costs(members: Sequence[int], further_kw: float) -> dict[int, tuple[float, float]]:
        """Return each member's power in the step and its own cost, if it gains on so much more than it intends."""
        trial = {one: terms[one].with_step(t, intended_kw[one] + side * further_kw, gain) for one in members}
        found = {}
        for member, plan in drafts.under(trial).items():
            gained_kw = np.clip(side * plan.grid_kw[t], 0, max(side * intended_kw[member] + further_kw, 0))
            found[member] = gained_kw, plan.cost + gain * gained_kw * drafts.hours
        return found

    further = {
        member: answer
        for member, answer in own_costs(list(terms), left_over_kw).items()
        if answer[0] > side * intended_kw[member] + LEAST_KW
    }
    blocks = {}
    for member, (_, cost) in own_costs(list(further), 0.0).items():
        block_kw = further[member][0] - side * intended_kw[member]
        blocks[member] = Block(
            block_kw, float(np.clip((further[member][1] - cost) / (block_kw * drafts.hours), 0, gain))
        )
    return blocks
