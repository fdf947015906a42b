"""A day in the flexibility market: the sellers nominate and offer, the DSO clears and orders, and both settle.

The `Marketplace` ties the choices of the market's design (product, pricing rule, baseline, settlement rule and bidders)
to the auction. The DSO's `Market` instrument calls it. The auction sees only *quoted* costs, which include the sellers'
mark-ups, while the rest of the simulation gets the plans at their *true* costs. A *gaming* seller is one that inflates
its baseline in order to sell the relief from it (inc-dec gaming).

Users may supply those choices. So `naming` adds a choice's name to any error that it raises, and `finite` refuses a
result that is not finite or has the wrong shape.
"""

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
from ..clearing.trade import Trade, iterated, reclear, sealed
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
"""The expected gain in EUR above which a gaming seller inflates a home's nomination."""
REMEMBERED_DAYS = 366
"""The number of days for which the DSO's needs are kept, for products that pay for availability."""


class Marketplace:
    """A `Marketplace` runs the flexibility market between the DSO and the sellers, one day at a time.

    Each day calls `nominate`, `trade`, `place_orders`, `contracts` and `settle` in that order, and each of them uses
    what the earlier ones have stored. `connection_kw` is the capacity of each home's connection, and `held_out` marks
    the homes that are kept out of the market as a control group.
    """

    def __init__(
        self, rules: Mechanism, sellers: Sequence[Seller], connection_kw: Floats, held_out: Bools, seed: int = 0
    ) -> None:
        self.sellers = sellers
        self.held_out = held_out
        self._rules = rules
        self._connection_kw = connection_kw
        self._seed = seed
        kind = CLEARINGS[rules.clearing]
        self._clearing = rules.plugin(kind) if kind else None
        """A user's clearing rule, or None to clear at least cost."""
        self._product = PRODUCTS[rules.product_name](rules.product)
        self._baseline = BASELINES[rules.baseline.name](rules.baseline)
        self._pricing = PRICINGS[rules.pricing_name]
        self._needed_kw: list[tuple[Day, Floats]] = []
        """Each day so far, with the largest need in each step: positive for less consumption, negative for more."""
        self._look_ahead_before = dict.fromkeys((seller.name for seller in sellers), 0.0)
        """The look-ahead's part of each seller's pay of yesterday, which it refunds today."""

    def nominate(self, day: Day, honest: Sequence[Plan], query: PlanQuery, check: GridCheck) -> list[Plan]:
        """Collect the sellers' bids for a day, and return the plan that is nominated for each home, at its true cost.

        `honest` has the homes' unconstrained plans. `query` asks the homes for other plans, and `check` tests net loads
        against the grid's limits.
        """
        self._day = day
        self._honest = honest
        self._query = query
        rules = self._rules.auction(day)

        @cache
        def expected(portfolio: tuple[int, ...]) -> Floats:
            """Return the congestion prices, by home and step, that a seller who knows these homes expects."""
            return expected_per_kwh(list(portfolio), honest, query, check, rules)

        strategies = {}
        self._inflation_per_kwh = 0 * power_of(honest)
        """By home and step, the pay that a gaming seller expects for made-up relief."""
        for seller in self.sellers:
            bid = seller.bid(day, honest, rules.max_per_kwh, partial(expected, tuple(seller.portfolio)))
            self._inflation_per_kwh[seller.homes] = bid.inflation_per_kwh * self._is_today
            for home in seller.homes:
                if home not in bid.withheld:
                    strategies[home] = BiddingStrategy(honest=honest[home], nominated=honest[home], markup=bid.markup)
        for home, (nominated, premium) in self._inflated_nominations().items():
            strategies[home] = replace(strategies[home], nominated=nominated, premium=premium)
        self._quotes = Quotes(honest, strategies, query, day.horizon.hours)
        return self._quotes.true(self._quotes.baselines)

    def _inflated_nominations(self) -> dict[int, tuple[Plan, float]]:
        """Return, for each home that games, its inflated nomination and the premium in EUR for leaving that.

        Such a home plans as if it were paid for loading the limits, and nominates that plan if it then sells more.
        """
        inflation, honest = self._inflation_per_kwh, self._honest
        signals = {}
        if self._baseline.trusts_nomination:
            signals = {home: Signal(adder_per_kwh=-own) for home, own in enumerate(inflation) if own.any()}
        plans = self._query(signals)

        def sold_from_kw(nominations: Sequence[Plan]) -> Floats:
            """Return the product's reference by home and step, in the direction in which relief is expected."""
            high_kw, low_kw = self._reference_kw(power_of(nominations))
            return np.where(inflation > 0, high_kw, low_kw)

        before_kw = sold_from_kw(honest)
        after_kw = sold_from_kw([plans.get(home, plan) for home, plan in enumerate(honest)])
        premiums = self._day.horizon.hours * (inflation * (after_kw - before_kw)).sum(axis=1)
        return {home: (plan, premiums[home]) for home, plan in plans.items() if premiums[home] > LEAST_PREMIUM}

    def trade(self, requests: list[Request], check: GridCheck) -> Trade:
        """Trade relief of the DSO's requests, in an iterated auction or a sealed round, and return the result.

        Its plans are at their true costs. Its rounds and its bound are at the quoted ones.
        """
        rules = self._rules.auction(self._day)
        is_iterated = self._rules.rounds == "iterated"
        clear = iterated if is_iterated else sealed
        quoted = clear(self._quotes.baselines, requests, self._quotes.query, check, rules)
        if self._clearing:
            quoted = reclear(quoted, partial(self._choose, self._clearing), check, rules, iterate=is_iterated)
        self._quoted_trade = quoted
        reference_kw = self._reference_kw(quoted.baseline_kw)
        self._final_book: FinalBook | None = None
        if quoted.offer_set is not None:
            reopen = (self._quotes, check) if is_iterated else None
            self._final_book = FinalBook(quoted.offer_set, self.sellers, reference_kw, rules, reopen)
        baselines = self._quotes.true(quoted.baselines)
        return replace(quoted, baselines=baselines, plans=self._quotes.true(quoted.plans), offer_set=None)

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
        """Turn the homes' awards into one order for each seller, and return the awards as the homes will follow them.

        Orders are on the requests that the nominations break or that have a price. The awards change only where a
        gaming seller has its homes raise their baseline.
        """
        trade = self._quoted_trade
        need_kw = trade.rows.excess_kw(trade.baseline_kw)
        rows = trade.rows.subset(np.flatnonzero((need_kw > 0) | (trade.prices > 0)))
        relief_kw = sold_kw(rows, self._reference_kw(trade.baseline_kw), awards)
        self._orders = {seller.name: Order.of(seller.homes, rows, relief_kw) for seller in self.sellers}
        total_sensitivity = trade.rows.sensitivity.sum(axis=1)  # Positive where less consumption relieves a request.
        less_kw = trade.rows.worst_by_step(need_kw * (total_sensitivity > 0))
        more_kw = trade.rows.worst_by_step(need_kw * (total_sensitivity < 0))
        self._needed_kw.append((self._day, np.where(less_kw >= more_kw, less_kw, -more_kw)))
        del self._needed_kw[:-REMEMBERED_DAYS]
        raised: dict[int, Award] = {}
        for seller in self.sellers:
            raised |= self._baseline_raising_awards(seller, awards)
        return [raised.get(home, award) for home, award in enumerate(awards)]

    def _baseline_raising_awards(self, seller: Seller, awards: Sequence[Award]) -> dict[int, Award]:
        """Return new awards, by home, under which a gaming seller's homes draw more where that raises their baseline.

        They get a price adder for that, and stay within their awards' limits. The result is empty for other sellers.
        """
        order = self._orders[seller.name]
        hours = self._day.horizon.hours
        inflation = self._inflation_per_kwh[seller.homes]
        if not inflation.any() or not self._rests_on_baseline:
            return {}
        # By step: 1 where less consumption is ordered today, and -1 where more is. `strongest` gives each home's
        # sensitivity to the step's ordered request.
        direction = np.sign(order.rows.strongest().sum(axis=0)) * self._is_today
        adder = np.zeros(inflation.shape[1])
        for ordered in (direction > 0, direction < 0):
            if ordered.any():
                # `lever` is by step the kWh of baseline that one more kWh drawn adds over the ordered steps.
                adder -= inflation[:, ordered].mean() * self._baseline.lever(ordered, hours)
        terms = {home: replace(awards[home].terms, adder_per_kwh=adder) for home in seller.homes if adder.any()}
        return {home: Award(plan, terms[home]) for home, plan in self._query(terms).items()}

    def contracts(self, costs: FlexibilityCosts) -> tuple[list[Contract], bool]:
        """Return each seller's contract, and whether every auction behind the payments closed its gap.

        `costs` are the true costs of the awarded plans. The look-ahead's part of the pay is what remains after pricing
        the day's own requests and asks alone. Each bidder is then told its result, so that it can learn for tomorrow.
        """
        trade, final = self._quoted_trade, self._final_book
        fees = self._fees()
        if final is None or not self.sellers:
            fees_only = [
                Contract(seller.name, self._orders[seller.name], seller.markup, fee=fees[seller.homes].sum())
                for seller in self.sellers
            ]
            return fees_only, True
        asks = np.maximum([plan.cost - base.cost for plan, base in zip(trade.plans, trade.baselines, strict=True)], 0)
        sale = final.sale(trade.rows, trade.prices, trade.awarded_kw, asks, final.saving)
        look_ahead = np.concatenate([(1 + seller.markup) * costs.look_ahead[seller.homes] for seller in self.sellers])
        todays_sale = sale.before(self._day.steps, np.maximum(sale.asks - look_ahead, 0))
        contracts = []
        for seller in self.sellers:
            amount = pay(sale, self._pricing, seller.name)
            for_today = pay(todays_sale, self._pricing, seller.name)
            contracts.append(
                Contract(
                    seller=seller.name,
                    order=self._orders[seller.name],
                    markup=seller.markup,
                    ask=asks[seller.homes].sum(),
                    pay=amount,
                    look_ahead=max(amount - for_today, 0),
                    fee=fees[seller.homes].sum(),
                    pivotal=final.is_pivotal(seller),
                )
            )
        for seller, contract in zip(self.sellers, contracts, strict=True):
            profit_at = partial(final.profit_at, seller, self._pricing)
            cost = float(costs.total[seller.homes].sum())
            seller.learn(SellerResult(markup=seller.markup, pay=contract.pay, cost=cost, profit_at=profit_at))
        return contracts, final.closed

    def _fees(self) -> Floats:
        """Return the product's fee for each home today, checked for its shape."""
        # By day, and by today's steps matched on the local clock.
        needed_kw = np.array([kw[same_clock(day, self._day)] for day, kw in self._needed_kw])
        reserve = Reserve(self._day.horizon.hours, needed_kw, self._able_kw)
        with naming(f"the product '{self._rules.product_name}'"):
            fees = self._product.fees(reserve)
        homes = len(self._honest)
        complaint = f"the product '{self._rules.product_name}' should give its fees by home"
        return finite(np.full(homes, fees) if np.isscalar(fees) else fees, (homes,), complaint)

    def _able_kw(self, direction: Floats) -> Floats:
        """Return how far each home moves from its nomination at the highest price, by home and step of the day.

        `direction` is 1 in the steps for less consumption, -1 in those for more, and otherwise 0.
        """
        adder = self._rules.max_price_per_kwh * np.pad(direction, (0, self._day.horizon.steps - len(direction)))
        plans = self._quotes.query(dict.fromkeys(range(len(self._honest)), Signal(adder, effort="rough")))
        change_kw = self._quoted_trade.baseline_kw - power_of(list(plans.values()))
        return np.asarray(np.maximum(direction * change_kw[:, : len(direction)], 0))

    def ordered(self) -> Bools:
        """Return whether relief is ordered of a home's seller, by home and step of the day."""
        ordered = np.zeros((len(self._honest), self._day.steps), dtype=bool)
        for order in self._orders.values():
            ordered[order.homes] = order.by_step(order.kw)[: self._day.steps] > 0
        return ordered

    def settle(
        self, contracts: Sequence[Contract], drawn_kw: Floats, counterfactual_kw: Floats, past: Sequence[MeteredDay]
    ) -> tuple[list[DeliveryStatement], Floats]:
        """Settle the day's contracts, and return a statement for each, and the baseline that they are measured from.

        `drawn_kw` is the metered net load with curtailment added back, and `counterfactual_kw` what the homes would
        have drawn without the mechanism. They and the baseline are by home and step of the day. The baseline is NaN
        where nothing was ordered. `past` has the meter readings of the earlier days.
        """
        day, trade = self._day, self._quoted_trade
        ordered = self.ordered()
        meters = Meters(
            day=day,
            past=[replace(one, grid_kw=read_only(one.grid_kw)) for one in past],
            grid_kw=read_only(drawn_kw),
            nominated_kw=read_only(trade.baseline_kw[:, : day.steps]),
            counterfactual_kw=read_only(counterfactual_kw),
            ordered=read_only(ordered),
            held_out=read_only(self.held_out),
        )
        baseline_kw = self._estimate_kw(meters) if ordered.any() else meters.nominated_kw
        # The look-ahead is not settled, but the orders' rows need every step of the horizon.
        look_ahead_kw = trade.awarded_kw[:, day.steps :]
        baseline = np.hstack([baseline_kw, look_ahead_kw])
        counterfactual = np.hstack([counterfactual_kw, look_ahead_kw])
        drawn = np.hstack([drawn_kw, look_ahead_kw])
        statements = []
        for contract in contracts:
            measured_kw = contract.order.relief_kw(self._reference_kw(baseline), drawn)
            true_kw = contract.order.relief_kw((counterfactual, counterfactual), drawn)
            refund = self._look_ahead_before[contract.seller]
            self._look_ahead_before[contract.seller] = contract.look_ahead
            statements.append(DeliveryStatement.of(contract, refund, measured_kw, true_kw, drawn, day, self._rules))
        return statements, np.where(ordered, baseline_kw, np.nan)

    def memory(self) -> Any:
        """Return all that the market carries into the next day, for a checkpoint."""
        return [seller.memory for seller in self.sellers], self._look_ahead_before, [kw for _, kw in self._needed_kw]

    def restore(self, memory: Any, past: Sequence[Day]) -> None:
        """Take up the `memory` of a checkpoint that was written after the days `past`."""
        memories, self._look_ahead_before, needed_kw = memory
        self._needed_kw = list(zip(past[-REMEMBERED_DAYS:], needed_kw, strict=True))
        for seller, own in zip(self.sellers, memories, strict=True):
            seller.memory = own if isinstance(own, dict) else {"markup": own}  # Earlier versions kept only a mark-up.

    def _estimate_kw(self, meters: Meters) -> Floats:
        """Return the chosen baseline's estimate by home and step, checked for its shape."""
        complaint = f"the baseline '{self._rules.baseline.name}' should give kW by home and step"
        with naming(f"the baseline '{self._rules.baseline.name}'"):
            given = self._baseline.estimate_kw(meters)
        return finite(given, meters.grid_kw.shape, complaint)

    def _reference_kw(self, baseline_kw: Floats) -> tuple[Floats, Floats]:
        """Return the product's two loads from which relief counts: under a limit on consumption, and on export."""
        with naming(f"the product '{self._rules.product_name}'"):
            given = self._product.reference_kw(read_only(baseline_kw), read_only(self._connection_kw))
        complaint = f"the product '{self._rules.product_name}' should give a pair of references by home and step"
        high_kw, low_kw = finite(given, (2, *baseline_kw.shape), complaint)
        return high_kw, low_kw

    @property
    def _rests_on_baseline(self) -> bool:
        """Whether the product's reference moves with the baseline, which a capacity limit's does not."""
        power_kw = power_of(self._honest)
        return not np.array_equal(self._reference_kw(power_kw), self._reference_kw(power_kw + 1))

    @property
    def _is_today(self) -> Bools:
        """A mask of the horizon's steps that lie before the next midnight."""
        return np.arange(self._day.horizon.steps) < self._day.steps
