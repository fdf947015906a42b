"""From the DSO's requests to one plan a home, in one sealed round or in many."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...core.arrays import Floats
from ..messages import GridCheck, Plan, PlanQuery, Request, Signal, power_of
from ..requests import RequestMatrix
from .auction import MAX_CHECKS, Auction, AuctionRules, Round
from .book import Book
from .indivisible import cheapest_selection
from .offer_set import OfferSet
from .rounding import SequentialRounding

LADDER_PER_KWH = np.geomspace(0.0005, 0.5, 11)
"""For a sealed round, each home offers its plan at each of these prices for the worst request."""


@dataclass(frozen=True)
class Trade:
    """Where a mechanism has moved the homes' plans, and what that leaves of the DSO's requests."""

    baselines: Sequence[Plan]
    plans: Sequence[Plan]
    rows: RequestMatrix
    unmet_kw: Floats
    """By step."""
    prices: Floats
    """EUR per kW, for each request."""
    bound: float | None = None
    """No plans within the limits cost less above the baselines. None unless that is proven, and these keep them."""
    rounds: Sequence[Round] = ()
    closed: bool = True
    gap: float = 0.0
    """In EUR, of a sealed round's choice."""
    offered_kw: Floats | float = 0.0
    """By step, the most relief that the book held for the greatest request."""
    offer_set: OfferSet | None = field(default=None, repr=False)

    @classmethod
    def of(
        cls, baselines: Sequence[Plan], plans: Sequence[Plan], requests: Sequence[Request], check: GridCheck
    ) -> "Trade":
        """With no prices."""
        power_kw = power_of(plans)
        rows, broken = RequestMatrix(requests, *power_kw.shape), RequestMatrix(check(power_kw, plans), *power_kw.shape)
        unmet_kw = broken.worst_by_step(broken.excess_kw(power_kw))
        return cls(baselines, plans, rows, unmet_kw, np.zeros(len(rows)))

    @classmethod
    def idle(cls, plans: Sequence[Plan]) -> "Trade":
        return cls.of(plans, plans, [], lambda power_kw, near=None: [])

    @property
    def bound_is_approximate(self) -> bool:
        priced = (request for request, price in zip(self.rows.requests, self.prices, strict=True) if price > 0)
        return self.bound is not None and any(request.strict for request in priced)

    @property
    def baseline_kw(self) -> Floats:
        return power_of(self.baselines)

    @property
    def awarded_kw(self) -> Floats:
        return power_of(self.plans)


def iterated(
    baselines: Sequence[Plan], requests: list[Request], query: PlanQuery, check: GridCheck, rules: AuctionRules
) -> Trade:
    if not requests:
        return replace(Trade.idle(baselines), bound=0.0)
    auction = Auction(offer_set := OfferSet(baselines), query, check, rules)
    auction.open(requests)
    clearing = auction.run()
    bound = auction.prove()
    plans = SequentialRounding(auction, clearing).whole_plans(clearing.cost if bound is None else bound)
    offer_set.add(dict(enumerate(plans)))
    trade = _priced(offer_set, plans, check, rules)
    return replace(trade, bound=None if trade.unmet_kw.any() else bound, rounds=auction.rounds, closed=auction.closed)


def sealed(
    baselines: Sequence[Plan], requests: list[Request], query: PlanQuery, check: GridCheck, rules: AuctionRules
) -> Trade:
    """The DSO buys relief of the limits that the baselines break, and does not look where the load goes instead."""
    if not requests:
        return Trade.idle(baselines)
    book = (offer_set := OfferSet(baselines)).book
    book.add_requests(requests)
    shape = book.rows.located(book.rows.weights(book.need_kw))
    for price in LADDER_PER_KWH:
        offer_set.add(query({home: Signal(price * own, effort="fair") for home, own in enumerate(shape) if own.any()}))
    choice = cheapest_selection(book, np.zeros(len(book.offers), bool), rules.max_per_kw)
    clearing, whole = choice.clearing, offer_set.whole(choice.clearing.shares)
    unmet_kwh = rules.hours * float(book.rows.worst_by_step(clearing.unmet_kw).sum())
    only = Round(len(book.rows), len(book.offers), clearing.cost, clearing.objective - choice.gap, unmet_kwh)
    trade = _priced(offer_set, [whole[home] for home in range(len(baselines))], check, rules)
    return replace(trade, rounds=[only], closed=not choice.timed_out, gap=choice.gap)


def chosen_anew(
    trade: Trade, choose: Callable[[Book], Floats], check: GridCheck, rules: AuctionRules, iterate: bool
) -> Trade:
    """Let another rule choose among the offers that a trade has gathered. That proves no bound.

    With `iterate`, the limits that its choice breaks join the book as requests, and it chooses again.
    """
    if (offer_set := trade.offer_set) is None:
        return trade
    book, auction = offer_set.book, Auction(offer_set, lambda signals: {}, check, rules)
    for checks_left in reversed(range(MAX_CHECKS if iterate else 1)):
        shares = choose(book)
        whole = offer_set.whole(shares)
        plans = [whole[home] for home in range(book.places)]
        if not (checks_left and (requests := auction.unknown_requests(power_of(plans), plans))):
            break
        book.add_requests(requests)
    chosen = _priced(offer_set, plans, check, rules)
    last = replace(
        trade.rounds[-1],
        requests=len(book.rows),
        offers=len(book.offers),
        cost=float(book.offers.asks @ shares),
        unmet_kwh=rules.hours * float(chosen.unmet_kw.sum()),
    )
    return replace(chosen, rounds=[*trade.rounds[:-1], last], closed=trade.closed)


def _priced(offer_set: OfferSet, plans: Sequence[Plan], check: GridCheck, rules: AuctionRules) -> Trade:
    trade = Trade.of(offer_set.baselines, plans, offer_set.book.rows.requests, check)
    return replace(
        trade,
        prices=offer_set.book.marginal_prices(rules.max_per_kw),
        offered_kw=offer_set.offered_kw(),
        offer_set=offer_set,
    )
