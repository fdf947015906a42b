"""A clearing rule of your own: a merit order, which accepts offers one by one and never takes one back."""

import numpy as np

from feederflex.experiments import Scenario, compare
from feederflex.market import CLEARINGS, ClearingRule, OfferBook


@CLEARINGS.register("merit-order")
class MeritOrder(ClearingRule):
    """Accepts the whole offer with the lowest ask per kWh of useful relief, until none is worth the DSO's price."""

    def choose(self, book: OfferBook) -> np.ndarray:
        shares, need_kw = np.zeros(len(book.asks)), book.need_kw
        is_open = np.ones(len(book.asks), dtype=bool)
        while is_open.any():
            # An offer's rebound counts against it where that leaves another request unmet.
            useful_kw = np.maximum(need_kw, 0)[:, None] - np.maximum(need_kw[:, None] - book.relief_kw, 0)
            worth = book.hours * book.max_per_kwh @ useful_kw
            is_wanted = is_open & (worth > np.maximum(book.asks, 1e-9))
            if not is_wanted.any():
                break
            best = np.where(is_wanted, book.asks / np.maximum(worth, 1e-9), np.inf).argmin()
            shares[best] = 1
            need_kw = need_kw - book.relief_kw[:, best]
            is_open &= book.groups != book.groups[best]
        return shares


if __name__ == "__main__":
    scenario = Scenario.load("small", {"step_minutes": 60, "forecast": "perfect"})
    found = compare(scenario, {"least-cost": "pay-as-bid", "merit-order": {"clearing": "merit-order"}})
    print(found.table[["mechanism", "flex_cost", "unmet_request_kwh", "congestion_kwh"]])
