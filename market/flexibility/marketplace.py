"""A day in the flexibility market: the sellers nominate and offer, the DSO clears and orders, and both settle."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from ...core.arrays import Bools, Floats
from ...core.plugins import finite, naming, read_only
from ...core.random_streams import stream
from ..calendar import Day
from ..clearing.book import Book
from ..clearing.trade import Trade, chosen_anew, iterated, sealed
from ..costs import FlexibilityCosts
from ..design.baselines import BASELINES, Meters
from ..design.bidders import SellerResult
from ..design.clearing_rules import CLEARINGS, ClearingRule, OfferBook, accepted_shares
from ..design.pricing import PRICINGS, pay
from ..design.products import PRODUCTS, Reserve
from ..mechanisms import Mechanism
from ..messages import Award, GridCheck, Plan, PlanQuery, Request, Signal, power_of
from ..meters import MeteredDay, same_clock
from .anticipation import expected_per_kwh
from .final_book import FinalBook
from .orders import Contract, DeliveryStatement, Order, sold_kw
from .quotes import BiddingStrategy, Quotes
from .sellers import Seller

LEAST_PREMIUM = 1e-4
REMEMBERED_DAYS = 366


class Marketplace:
    """Its methods are in the order of a day."""

    def __init__(
        self, rules: Mechanism, sellers: Sequence[Seller], connection_kw: Floats, held_out: Bools, seed: int = 0
    ) -> None:
        self._seed = seed
        kind = CLEARINGS[rules.clearing]
        self._clearing = rules.plugin(kind) if kind else None
        self._rules, self.sellers, self._connection_kw, self.held_out = rules, sellers, connection_kw, held_out
        self._product = PRODUCTS[rules.product_name](rules.product)
        self._baseline, self._pricing = BASELINES[rules.baseline.name](rules.baseline), PRICINGS[rules.pricing_name]
        self._needed_kw: list[tuple[Day, Floats]] = []
        self._look_ahead_before = dict.fromkeys((seller.name for seller in sellers), 0.0)

    def nominate(self, day: Day, honest: Sequence[Plan], query: PlanQuery, check: GridCheck) -> list[Plan]:
        self._day, self._honest, self._query = day, honest, query
        rules, strategies = self._rules.auction(day), {}

        @cache
        def expected(portfolio: tuple[int, ...]) -> Floats:
            return expected_per_kwh(list(portfolio), honest, query, check, rules)

        self._inflation_per_kwh = 0 * power_of(honest)
        for seller in self.sellers:
            bid = seller.bid(day, honest, rules.max_per_kwh, partial(expected, tuple(seller.portfolio)))
            self._inflation_per_kwh[seller.homes] = bid.inflation_per_kwh * self._is_today
            for home in seller.homes:
                if home not in bid.withheld:
                    strategies[home] = BiddingStrategy(honest[home], honest[home], bid.markup)
        for home, (nominated, premium) in self._inflated().items():
            strategies[home] = replace(strategies[home], nominated=nominated, premium=premium)
        self._quotes = Quotes(honest, strategies, query, day.horizon.hours)
        return self._quotes.true(self._quotes.baselines)

    def _inflated(self) -> dict[int, tuple[Plan, float]]:
        """Return the inflated nomination of each gamer's home, and the premium that it asks for leaving that.

        Such a home plans as if it were paid for loading the limits, and nominates that plan if it then sells more.
        """
        inflation, honest, trusted = self._inflation_per_kwh, self._honest, self._baseline.trusts_nomination
        plans = self._query({home: Signal(-own) for home, own in enumerate(inflation) if own.any() and trusted})
        inflated = [plans.get(home, plan) for home, plan in enumerate(honest)]
        before, after = (np.where(inflation > 0, *self._reference_kw(power_of(these))) for these in (honest, inflated))
        premiums = self._day.horizon.hours * (inflation * (after - before)).sum(axis=1)
        return {h: (plans[h], premiums[h]) for h in plans if premiums[h] > LEAST_PREMIUM}

    def trade(self, requests: list[Request], check: GridCheck) -> Trade:
        """Its plans are at their true costs. Its rounds and its bound are at the quoted ones."""
        clear, rules = iterated if self._rules.rounds == "iterated" else sealed, self._rules.auction(self._day)
        quoted = clear(self._quotes.baselines, requests, self._quotes.query, check, rules)
        if self._clearing:
            quoted = chosen_anew(quoted, partial(self._choose, self._clearing), check, rules, iterate=clear is iterated)
        self._quoted = quoted
        reopen = (self._quotes, check) if clear is iterated else None
        reference_kw = self._reference_kw(quoted.baseline_kw)
        self._final = quoted.offer_set and FinalBook(quoted.offer_set, self.sellers, reference_kw, rules, reopen)
        baselines, plans = map(self._quotes.true, (quoted.baselines, quoted.plans))
        return replace(quoted, baselines=baselines, plans=plans, offer_set=None)

    def _choose(self, rule: ClearingRule, book: Book) -> Floats:
        """Show a user's clearing rule the book, and return the accepted share of each offer."""
        seller_of = {home: seller.name for seller in self.sellers for home in seller.homes}
        view = OfferBook.of(
            book,
            sellers=[seller_of[home] for home in book.offers.places],
            divisible=np.zeros(len(book.offers), dtype=bool),
            max_per_kwh=self._rules.auction(self._day).max_per_kwh,
            hours=self._day.horizon.hours,
            random=stream(self._seed, "clearing", self._day.date),
        )
        return accepted_shares(rule, view)

    def place_orders(self, awards: Sequence[Award]) -> list[Award]:
        """Returns the awards as the homes will follow them."""
        trade = self._quoted
        need_kw = trade.rows.excess_kw(trade.baseline_kw)
        rows = trade.rows.subset(np.flatnonzero((need_kw > 0) | (trade.prices > 0)))
        relief_kw = sold_kw(rows, self._reference_kw(trade.baseline_kw), awards)
        self._orders = {seller.name: Order.of(seller.homes, rows, relief_kw) for seller in self.sellers}
        less_kw, more_kw = (
            trade.rows.worst_by_step(need_kw * (sign * trade.rows.sensitivity.sum(axis=1) > 0)) for sign in (1, -1)
        )
        self._needed_kw.append((self._day, np.where(less_kw >= more_kw, less_kw, -more_kw)))
        del self._needed_kw[:-REMEMBERED_DAYS]
        raised = {home: award for seller in self.sellers for home, award in self._raising(seller, awards).items()}
        return [raised.get(home, award) for home, award in enumerate(awards)]

    def _raising(self, seller: Seller, awards: Sequence[Award]) -> dict[int, Award]:
        """A gamer's homes draw more where that raises their baseline, as far as their awards have room."""
        order = self._orders[seller.name]
        hours = self._day.horizon.hours
        inflation = self._inflation_per_kwh[seller.homes]
        if not inflation.any() or not self._rests_on_baseline:
            return {}
        direction, pull = np.sign(order.rows.strongest().sum(axis=0)) * self._is_today, np.zeros(inflation.shape[1])
        for ordered in filter(np.any, (direction > 0, direction < 0)):
            pull -= inflation[:, ordered].mean() * self._baseline.lever(ordered, hours)
        terms = {home: replace(awards[home].terms, adder_per_kwh=pull) for home in seller.homes if pull.any()}
        return {home: Award(plan, terms[home]) for home, plan in self._query(terms).items()}

    def contracts(self, costs: FlexibilityCosts) -> tuple[list[Contract], bool]:
        """And whether every search behind them was closed. Learners then set tomorrow's mark-ups."""
        trade, final, fees = self._quoted, self._final, self._fees()
        if not (final and self.sellers):
            idle = (Contract(s.name, self._orders[s.name], s.markup, fee=fees[s.homes].sum()) for s in self.sellers)
            return list(idle), True
        asks = np.maximum([plan.cost - base.cost for plan, base in zip(trade.plans, trade.baselines, strict=True)], 0)
        sale = final.sale(trade.rows, trade.prices, trade.awarded_kw, asks, final.saving)
        look_ahead = np.concatenate([(1 + seller.markup) * costs.look_ahead[seller.homes] for seller in self.sellers])
        today = sale.before(self._day.steps, np.maximum(sale.asks - look_ahead, 0))
        contracts = []
        for seller in self.sellers:
            amount, for_today = (pay(one, self._pricing, seller.name) for one in (sale, today))
            money = (asks[seller.homes].sum(), amount, max(amount - for_today, 0), fees[seller.homes].sum())
            contracts.append(
                Contract(seller.name, self._orders[seller.name], seller.markup, *money, final.is_pivotal(seller))
            )
        for seller, contract in zip(self.sellers, contracts, strict=True):
            profit_at = partial(final.profit_at, seller, self._pricing)
            seller.learn(SellerResult(seller.markup, contract.pay, float(costs.total[seller.homes].sum()), profit_at))
        return contracts, final.closed

    def _fees(self) -> Floats:
        needed_kw = np.array([kw[same_clock(day, self._day)] for day, kw in self._needed_kw])
        reserve = Reserve(self._day.horizon.hours, needed_kw, self._able_kw)
        with naming(f"the product '{self._rules.product_name}'"):
            fees = self._product.fees(reserve)
        homes = len(self._honest)
        complaint = f"the product '{self._rules.product_name}' should give its fees by home"
        return finite(np.full(homes, fees) if np.isscalar(fees) else fees, (homes,), complaint)

    def _able_kw(self, direction: Floats) -> Floats:
        adder = self._rules.max_price_per_kwh * np.pad(direction, (0, self._day.horizon.steps - len(direction)))
        plans = self._quotes.query(dict.fromkeys(range(len(self._honest)), Signal(adder, effort="rough")))
        change_kw = self._quoted.baseline_kw - power_of(list(plans.values()))
        return np.asarray(np.maximum(direction * change_kw[:, : len(direction)], 0))

    def ordered(self) -> Bools:
        """By home and step of the day."""
        ordered = np.zeros((len(self._honest), self._day.steps), dtype=bool)
        for order in self._orders.values():
            ordered[order.homes] = order.by_step(order.kw)[: self._day.steps] > 0
        return ordered

    def settle(
        self, contracts: Sequence[Contract], drawn_kw: Floats, counterfactual_kw: Floats, past: Sequence[MeteredDay]
    ) -> tuple[list[DeliveryStatement], Floats]:
        """And the baseline, NaN where nothing was ordered."""
        day, trade, ordered = self._day, self._quoted, self.ordered()
        arrays = (drawn_kw, trade.baseline_kw[:, : day.steps], counterfactual_kw, ordered, self.held_out)
        past = [replace(one, grid_kw=read_only(one.grid_kw)) for one in past]
        meters = Meters(day, past, *map(read_only, arrays))
        baseline_kw = self._estimate_kw(meters) if ordered.any() else meters.nominated_kw
        # The look-ahead is not settled, but the rows need every step.
        measured, true, drawn = (
            np.hstack([kw, trade.awarded_kw[:, day.steps :]]) for kw in (baseline_kw, counterfactual_kw, drawn_kw)
        )
        statements = []
        for contract in contracts:
            measured_kw = contract.order.relief_kw(self._reference_kw(measured), drawn)
            true_kw = contract.order.relief_kw((true, true), drawn)
            refund = self._look_ahead_before[contract.seller]
            self._look_ahead_before[contract.seller] = contract.look_ahead
            statements.append(DeliveryStatement.of(contract, refund, measured_kw, true_kw, drawn, day, self._rules))
        return statements, np.where(ordered, baseline_kw, np.nan)

    def memory(self) -> Any:
        """All that it carries into the next day."""
        return [seller.memory for seller in self.sellers], self._look_ahead_before, [kw for _, kw in self._needed_kw]

    def restore(self, memory: Any, past: Sequence[Day]) -> None:
        memories, self._look_ahead_before, needed_kw = memory
        self._needed_kw = list(zip(past[-REMEMBERED_DAYS:], needed_kw, strict=True))
        for seller, own in zip(self.sellers, memories, strict=True):
            seller.memory = own if isinstance(own, dict) else {"markup": own}  # Earlier versions kept only a mark-up.

    def _estimate_kw(self, meters: Meters) -> Floats:
        complaint = f"the baseline '{self._rules.baseline.name}' should give kW by home and step"
        with naming(f"the baseline '{self._rules.baseline.name}'"):
            given = self._baseline.estimate_kw(meters)
        return finite(given, meters.grid_kw.shape, complaint)

    def _reference_kw(self, baseline_kw: Floats) -> tuple[Floats, Floats]:
        with naming(f"the product '{self._rules.product_name}'"):
            given = self._product.reference_kw(read_only(baseline_kw), read_only(self._connection_kw))
        complaint = f"the product '{self._rules.product_name}' should give a pair of references by home and step"
        down_kw, up_kw = finite(given, (2, *baseline_kw.shape), complaint)
        return down_kw, up_kw

    @property
    def _rests_on_baseline(self) -> bool:
        power_kw = power_of(self._honest)
        return not np.array_equal(self._reference_kw(power_kw), self._reference_kw(power_kw + 1))

    @property
    def _is_today(self) -> Bools:
        return np.arange(self._day.horizon.steps) < self._day.steps
