"""The sellers' side of one auction: their nominations, their asks for the DSO's requests, and the clearing of those.

A bid has two parts. Mark-ups, withheld homes and inflated plans are fixed with the nominations, and make the `Quotes`.
Named prices and equilibrium strategies need the requests, and make the `StrategicQuotes` on top of those.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from ...core.arrays import Bools, Floats
from ..auction_times import AuctionTime
from ..clearing.trade import NO_ORDERS, Trade, iterated, sealed
from ..design.bidders import Bid
from ..design.ceiling import CeilingKeys
from ..equilibrium.best_response import best_response
from ..equilibrium.game import Game, replaced
from ..equilibrium.search import find_equilibria
from ..equilibrium.strategies import Strategies
from ..mechanisms import Mechanism
from ..messages import GridCheck, Plan, PlanQuery, Request, Signal, power_of
from ..requests import RequestMatrix
from .anticipation import expected_per_kwh
from .asks import Ask, StrategicQuotes
from .commitments import Commitments
from .equilibrium_bids import PlayedEquilibrium
from .final_book import FinalBook
from .gaming import inflated_nominations, weakest_point
from .participation import Participation
from .quotes import BiddingStrategy, Quotes
from .sellers import Foresight, Seller
from .terms import MarketTerms

HELD = "dso"
"""The name under which the homes that a tender holds stand in a game. No seller may have it."""
SEARCHES = 2
"""How often an equilibrium is sought. Playing it draws new offers from the homes, which the next search then has."""


@dataclass(frozen=True)
class Homes:
    """`Homes` are all homes of the feeder as an auction finds them."""

    plans: Sequence[Plan]
    """Their honest plans within the `earlier` commitments."""
    query: PlanQuery
    earlier: Commitments
    participations: Sequence[Participation]
    held_per_kwh: Mapping[int, float]
    held_steps: Bools
    """A tender holds the homes of `held_per_kwh` in `held_steps`, and they must then ask that price."""


@dataclass(frozen=True)
class QuotedTrade:
    """A `QuotedTrade` is a trade at the costs that the sellers have asked, with how they came to ask those."""

    trade: Trade
    quotes: StrategicQuotes
    too_small: Sequence[str] = ()
    """The sellers that could not offer the minimum bid size."""
    equilibrium: PlayedEquilibrium | None = None


class Bidding:
    """A `Bidding` collects the sellers' bids for one auction, and clears them once the DSO has made its requests."""

    def __init__(
        self, rules: Mechanism, terms: MarketTerms, sellers: Sequence[Seller], time: AuctionTime, homes: Homes
    ) -> None:
        self._mechanism, self._rules = rules, rules.auction(time.day)
        self._terms, self._sellers, self._time, self._homes = terms, sellers, time, homes
        self._bids: dict[str, Bid] = {}

    def collect(self, check: GridCheck) -> None:
        """Have each seller bid in turn. `quotes` then has the nominations, and `inflation_per_kwh` any gaming."""
        homes, time = self._homes, self._time

        @cache
        def expected(portfolio: tuple[int, ...]) -> Floats:
            per_kwh = expected_per_kwh(list(portfolio), homes.plans, homes.query, check, self._rules)
            return self._rules.max_per_kwh * np.sign(per_kwh) if self._mechanism.posts_price else per_kwh

        for seller in self._sellers:
            foresight = Foresight(
                expected_per_kwh=partial(expected, tuple(seller.portfolio)),
                weakest_point=partial(weakest_point, seller.homes, homes.plans, homes.query, check, self._rules, time),
                rehearse=partial(self._rehearse, seller, check),
            )
            self._bids[seller.name] = seller.bid(time, homes.plans, self._rules.max_per_kwh, foresight)
        self.inflation_per_kwh = self._inflation_per_kwh(self._bids)
        """By home and step, the pay that a gaming seller expects for made-up relief."""
        self.quotes = self._quotes(self._bids)

    def clear(
        self, requests: list[Request], check: GridCheck, standing: Mapping[int, Signal], random: np.random.Generator
    ) -> QuotedTrade:
        """Trade relief of the requests. Sellers that seek an equilibrium find it on the book of a first trade."""
        asks, too_small = self._asks(self._bids, self.quotes, requests)
        quotes = self._asking(self.quotes, asks)
        trade = self._trade(quotes, requests, check, standing)
        players = [one for one in self._sellers if self._bids[one.name].seeks_equilibrium and one.name not in too_small]
        quoted = QuotedTrade(trade, quotes, too_small)
        offer_set = trade.offer_set
        if offer_set is None or not players or not offer_set.plans:
            return quoted
        final = self.final_book(trade, quotes, check)
        portfolios = self._portfolios(requests)
        final.deepen(portfolios[seller.name] for seller in players)
        for _ in range(SEARCHES):
            game = Game(final.frozen(portfolios, [seller.name for seller in players]), self._terms.pricing)
            found = find_equilibria(game, min(seller.keys.regret_tolerance for seller in players))
            played = PlayedEquilibrium.drawn(game, found, random)
            if not (asks := played.asks(portfolios)):
                return replace(quoted, equilibrium=played)
            strategic = self._asking(quotes, asks)
            known = offer_set.book.rows.requests if requests else []  # With the limits that have come up since.
            real = self._trade(strategic, known, check, standing, offer_set.plans)
            offer_set.add_each(strategic.answers)
            if came_up := real.rows.requests[len(known) :]:
                offer_set.book.add_requests(came_up)
        return QuotedTrade(real, strategic, too_small, played)

    def final_book(self, trade: Trade, quotes: StrategicQuotes, check: GridCheck) -> FinalBook:
        """Return the book of a trade in which offers were cleared."""
        assert trade.offer_set is not None
        reference_kw, reopen = self._terms.reference_kw(trade.baseline_kw), None
        if self._mechanism.rounds == "iterated":
            reopen = quotes, check
        return FinalBook(trade.offer_set, self._sellers, reference_kw, self._homes.earlier, self._rules, reopen)

    def _asking(self, quotes: Quotes | StrategicQuotes, asks: Mapping[int, Ask]) -> StrategicQuotes:
        """Return the quotes under these asks. A ceiling that the scenario states holds for each kWh of a home."""
        is_stated = self._mechanism.ceiling != CeilingKeys() and not self._mechanism.posts_price
        return StrategicQuotes(quotes, asks, self._rules.hours, self._rules.max_per_kwh if is_stated else np.inf)

    def _portfolios(self, requests: Sequence[Request]) -> dict[str, list[int]]:
        """Return the homes whose asks each seller chooses. Those that a tender holds are set apart."""
        held = self._held(requests)
        free = {seller.name: [home for home in seller.homes if home not in held] for seller in self._sellers}
        return free | {HELD: list(held)}

    def _held(self, requests: Sequence[Request]) -> Mapping[int, float]:
        """Return the contracted price of each home that a tender holds for some of these requests."""
        return self._homes.held_per_kwh if any(self._homes.held_steps[one.step] for one in requests) else {}

    def _inflation_per_kwh(self, bids: Mapping[str, Bid]) -> Floats:
        """Return the sellers' inflation in the firm steps, by home of the feeder and step."""
        per_kwh, firm = 0 * power_of(self._homes.plans), self._time.firm
        for seller in self._sellers:
            if seller.name in bids:
                per_kwh[seller.homes, firm] = np.asarray(bids[seller.name].inflation_per_kwh)[:, firm]
        return per_kwh

    def _quotes(self, bids: Mapping[str, Bid]) -> Quotes:
        """Return the quotes under these bids. A seller without one is truthful, and no home with an order inflates."""
        homes, strategies = self._homes, {}
        bid_of = {home: bids.get(seller.name, Bid()) for seller in self._sellers for home in seller.homes}
        if homes.held_steps[self._time.firm].any():
            bid_of |= dict.fromkeys(homes.held_per_kwh, Bid())
        for home, bid in bid_of.items():
            if home not in bid.withheld:
                plan = homes.plans[home]
                strategies[home] = BiddingStrategy(plan, plan, bid.markup, participation=homes.participations[home])
        unbound = ~homes.earlier.binds[:, self._time.step :].any(axis=1, keepdims=True)
        per_kwh = self._inflation_per_kwh(bids) * unbound
        inflated = inflated_nominations(per_kwh, homes.plans, homes.query, self._terms, self._rules.hours)
        for home, (nominated, premium) in inflated.items():
            # In equilibrium, the made-up relief is priced with the rest.
            premium = 0.0 if bid_of[home].seeks_equilibrium else premium
            strategies[home] = replace(strategies[home], nominated=nominated, premium=premium)
        return Quotes(homes.plans, strategies, homes.query, self._rules.hours)

    def _asks(
        self, bids: Mapping[str, Bid], quotes: Quotes, requests: list[Request]
    ) -> tuple[dict[int, Ask], list[str]]:
        """Get the quotes ready for the requests. Return the named prices, and the sellers that are too small to bid."""
        quotes.over_book(requests)
        baseline_kw = power_of(quotes.baselines)
        rows = RequestMatrix(requests, *baseline_kw.shape)
        relief_per_kw = np.clip(rows.prices_at_homes(np.ones(len(rows))), -1, 1)  # By home and step.
        too_small = self._too_small(quotes, relief_per_kw) if requests and self._mechanism.min_bid_kw else []
        asks, held = {}, self._held(requests)
        for seller in self._sellers:
            for home in seller.homes:
                price = held.get(home, bids.get(seller.name, Bid()).price_per_kwh)
                if seller.name in too_small and home not in held:
                    asks[home] = Ask(is_withheld=True)
                elif price and relief_per_kw[home].any():
                    asks[home] = Ask(price_per_kwh=min(price, self._rules.max_per_kwh) * relief_per_kw[home])
        return asks, too_small

    def _too_small(self, quotes: Quotes, relief_per_kw: Floats) -> list[str]:
        """Return the sellers whose homes together give less than the minimum bid in every step, even at the ceiling."""
        for_sale = [home for seller in self._sellers for home in seller.homes if relief_per_kw[home].any()]
        signals = {home: Signal(self._rules.max_per_kwh * relief_per_kw[home], effort="rough") for home in for_sale}
        relief_kw = 0 * relief_per_kw
        for home, plan in quotes.query(signals).items():
            relief_kw[home] = np.sign(relief_per_kw[home]) * (quotes.baselines[home].grid_kw - plan.grid_kw)
        return [
            one.name for one in self._sellers if relief_kw[one.homes].sum(axis=0).max() < self._mechanism.min_bid_kw
        ]

    def _trade(
        self,
        quotes: StrategicQuotes,
        requests: list[Request],
        check: GridCheck,
        standing: Mapping[int, Signal],
        known: Sequence[tuple[int, Plan]] = (),
    ) -> Trade:
        """Hold the auction, with the `known` plans of an earlier one in its book from the start."""
        clear = iterated if self._mechanism.rounds == "iterated" else sealed
        return clear(quotes.baselines, requests, quotes.query, check, self._rules, standing, quotes.offers(known))

    def _rehearse(self, seller: Seller, check: GridCheck, bid: Bid) -> float:
        """Return a seller's profit from a bid, if those before it keep to theirs and all later ones are truthful.

        It includes what its inflated plans cost where the DSO does not buy them back.
        """
        bids = self._bids | {seller.name: bid}
        plain, honest = self._quotes(bids), self._homes.plans
        nominated = plain.true(plain.baselines)
        requests = check(power_of(nominated), nominated)
        quotes = self._asking(plain, self._asks(bids, plain, requests)[0])
        standing = self._homes.earlier.limits(self._time.step, self._rules.max_per_kwh) if requests else NO_ORDERS
        trade = self._trade(quotes, requests, check, standing)
        portfolios = self._portfolios(requests)
        profit = 0.0
        if trade.offer_set is not None and portfolios[seller.name]:
            final = self.final_book(trade, quotes, check)
            final.deepen([seller.homes])
            game = Game(final.frozen(portfolios, [seller.name]), self._terms.pricing)
            number, profile = game.names.index(seller.name), game.truthful
            if bid.seeks_equilibrium:
                response = best_response(Strategies(game, number), game.valuation(profile, number), least_gain=1e-4)
                profile = replaced(profile, number, response.strategy)
            paid, _ = game.pay_and_cost(profile, number)
            shares, offers = game.play(profile).shares, trade.offer_set.plans
            costs = [shares[offer] * self._true_cost(plain, *offers[offer]) for offer in game.offers_of[number]]
            profit = paid - sum(costs)
        return profit - sum(nominated[home].cost - honest[home].cost for home in seller.homes)

    def _true_cost(self, quotes: Quotes, home: int, offered: Plan) -> float:
        """Return what an offered plan costs above the home's nomination, with what its people ask."""
        plan, nominated = quotes.true_plan(home, offered), quotes.true_plan(home, quotes.baselines[home])
        asked = self._homes.participations[home].ask(self._homes.plans[home], plan, self._rules.hours)
        return plan.cost - nominated.cost + asked
