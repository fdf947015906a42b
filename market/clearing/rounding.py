"""The auction's last step: from a mix of plans to one whole plan a home.

The homes take turns. Each is shown the auction's prices and all the headroom that the others leave, so that it
takes up the rounding errors of those before it. Overstepping is cheap at first, and dearer in each pass, so
the homes that can give way cheaply are the ones that do.
"""

import numpy as np

from ...core.arrays import Floats
from ..messages import Plan, Signal
from .auction import Auction
from .book import Clearing

DISCOUNT = 0.9
"""Within its headroom a home sees this share of the price, so that it fills what would go unused."""
FIRST_SURCHARGE = 0.2
"""For overstepping, as a share of the mean price of the requests that have one."""
SURCHARGE_STEP = 3.0
MAX_PASSES = 14
POLISH_DISCOUNTS = (0.7, 0.0)
"""While the cost is over three gaps above the bound, all homes get further turns at these shares of the price."""


class SequentialRounding:
    def __init__(self, auction: Auction, clearing: Clearing) -> None:
        self._auction, self._book = auction, auction.book
        self._power_kw, self._plans = clearing.power_kw.copy(), auction.offer_set.whole(clearing)
        # An auction that was cut short has not shown that what it left unmet cannot be met.
        self._prices, self._unmet_kw = clearing.prices, clearing.unmet_kw * auction.closed
        self._max_price = auction.rules.max_per_kw
        self._read_rows()

    def whole_plans(self, bound: float) -> list[Plan]:
        priced = self._prices[self._prices > 1e-9]
        surcharge = FIRST_SURCHARGE * (float(priced.mean()) if len(priced) else 0.01 * self._auction.hours)
        homes = range(self._book.places)
        for home in [home for home in homes if home not in self._plans]:
            self._turn(home, DISCOUNT, surcharge, least_sensitivity=0.5)
        self._repair(surcharge)
        for discount in POLISH_DISCOUNTS:
            cost = sum(self._auction.offer_set.price(home, plan) for home, plan in self._plans.items())
            if cost - bound > 3 * self._auction.rules.tolerance(cost):
                for home in homes:
                    self._turn(home, discount, self._max_price, least_sensitivity=np.inf)
                self._repair(surcharge)
        return [self._plans[home] for home in homes]

    def _repair(self, surcharge: float) -> None:
        """Pass after pass, until the power flow agrees or a pass at the highest price has changed nothing."""
        for number in range(MAX_PASSES):
            if requests := self._auction.unknown_requests(
                self._power_kw, [self._plans[home] for home in range(self._book.places)]
            ):
                self._book.add_requests(requests)
                self._read_rows()
            if not self._broken:
                return
            changed = False
            for home in range(self._book.places):
                if self._broken:
                    changed |= self._turn(home, DISCOUNT, surcharge, least_sensitivity=0.5 / (1 + number))
            if surcharge >= self._max_price and not changed:
                return
            surcharge = min(surcharge * SURCHARGE_STEP, self._max_price)

    @property
    def _broken(self) -> bool:
        return bool((self._slack_kw < -self._book.rows.tolerance_kw / 2).any())

    def _read_rows(self) -> None:
        """Aim where the book aims, less what it could not meet."""
        rows = self._book.rows
        self._prices, self._unmet_kw = (np.pad(a, (0, len(rows) - len(a))) for a in (self._prices, self._unmet_kw))
        self._adders = rows.located(self._prices) / self._auction.hours
        self._slack_kw = rows.aim_kw + self._unmet_kw - rows.used_kw(self._power_kw)

    def _turn(self, home: int, discount: float, surcharge: float, least_sensitivity: float) -> bool:
        """Returns whether the home took another plan."""
        rows, now_kw, adder = self._book.rows, self._power_kw[home], self._adders[home]
        down_kw, up_kw = rows.room_for(home, self._slack_kw, least_sensitivity)
        lower_kw, upper_kw = now_kw - down_kw, now_kw + up_kw
        crossed = lower_kw > upper_kw
        lower_kw[crossed] = upper_kw[crossed] = (lower_kw[crossed] + upper_kw[crossed]) / 2
        excess = (1 - discount) * np.abs(adder) + surcharge / self._auction.hours
        plan = self._auction.query({home: Signal(discount * adder, lower_kw, upper_kw, excess, "fair")})[home]
        slack_kw = self._slack_kw - rows.used_by([home], (plan.grid_kw - now_kw)[None])[:, 0]
        if home in self._plans:
            gain = self._plans[home].cost - plan.cost
            gain += self._strain(self._slack_kw, discount, surcharge) - self._strain(slack_kw, discount, surcharge)
            if gain <= 1e-7:
                return False
        self._plans[home], self._power_kw[home], self._slack_kw = plan, plan.grid_kw, slack_kw
        return True

    def _strain(self, slack_kw: Floats, discount: float, surcharge: float) -> float:
        """What the load on the requests is worth, on the terms of a turn."""
        over_kw = np.maximum(-slack_kw, 0)
        return float(self._prices @ (over_kw - discount * np.maximum(slack_kw, 0)) + surcharge * over_kw.sum())
