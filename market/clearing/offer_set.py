"""The homes' plans as offers in a book."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...core.arrays import Floats
from ..messages import Plan, power_of
from .book import Book, Clearing, Offers


class OfferSet:
    """An offer is a whole plan, as its change from the home's baseline. A home's offers exclude each other."""

    def __init__(self, baselines: Sequence[Plan]) -> None:
        self.baselines = baselines
        self.book = Book(power_of(baselines), groups=len(baselines))
        self._plans: list[Plan] = []
        self._seen = {_fingerprint(home, plan) for home, plan in enumerate(baselines)}

    def add(self, plans: Mapping[int, Plan]) -> int:
        """Returns how many of them are new."""
        homes = [home for home in sorted(plans) if _fingerprint(home, plans[home]) not in self._seen]
        if homes:
            self._seen.update(_fingerprint(home, plans[home]) for home in homes)
            self._plans += [plans[home] for home in homes]
            change_kw = np.array([plans[home].grid_kw for home in homes]) - self.book.baseline_kw[homes]
            asks = np.array([self.price(home, plans[home]) for home in homes])
            self.book.add_offers(Offers(np.array(homes), np.array(homes), asks, change_kw))
        return len(homes)

    def price(self, home: int, plan: Plan) -> float:
        """What an offer asks: its cost above the baseline's."""
        return plan.cost - self.baselines[home].cost

    def whole(self, shares: Floats) -> dict[int, Plan]:
        """Return the plans of the homes that these shares of the offers do not split."""
        untouched = self.by_home(shares) < 1e-7
        whole = {home: self.baselines[home] for home in np.flatnonzero(untouched).tolist()}
        return whole | {int(self.book.offers.places[i]): self._plans[i] for i in np.flatnonzero(shares > 1 - 1e-7)}

    def least_value(self, prices: Floats) -> float:
        """Sum what each home's best offer adds to the cost, at these prices of the requests."""
        offers, best = self.book.offers, np.zeros(len(self.baselines))
        np.minimum.at(
            best, offers.places, offers.asks + prices @ self.book.rows.used_by(offers.places, offers.change_kw)
        )
        return float(best.sum())

    def heaviest(self, clearing: Clearing) -> list[Plan]:
        """For each home, the plan with the greatest share in its mix."""
        plans, shares = list(self.baselines), 1 - self.by_home(clearing.shares)
        for offer in np.flatnonzero(clearing.shares > 0):
            if clearing.shares[offer] > shares[home := self.book.offers.places[offer]]:
                plans[home], shares[home] = self._plans[offer], clearing.shares[offer]
        return plans

    def offered_kw(self) -> Floats:
        """By step, for its greatest request: each home's best offer, summed."""
        book = self.book
        rows = book.rows.subset(book.rows.leading(book.need_kw, 0))
        best_kw = np.zeros((book.places, len(rows)))
        np.maximum.at(best_kw, book.offers.places, -rows.used_by(book.offers.places, book.offers.change_kw).T)
        return rows.by_step(best_kw.sum(axis=0))

    def by_home(self, by_offer: Floats) -> Floats:
        """Summed. The values may be those of the first offers only."""
        return np.bincount(self.book.offers.places[: len(by_offer)], by_offer, len(self.baselines)).astype(float)


def _fingerprint(home: int, plan: Plan) -> tuple[int, float, bytes]:
    return home, round(plan.cost, 6), (plan.grid_kw.round(5) + 0.0).tobytes()
