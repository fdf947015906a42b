"""A dynamic network tariff, which differs by home and step, as an instrument of the DSO.

The DSO puts a price on each request, and a home's tariff is the sum of those prices times its sensitivities. The homes
see these prices and get no limits, so their new plans may still break one.
"""

from dataclasses import replace

from ....core.arrays import Floats
from ....market.clearing.auction import Auction
from ....market.clearing.offer_set import OfferSet
from ....market.messages import Request, Signal, power_of
from ....market.requests import RequestMatrix
from .base import AuctionContext, CongestionManagement, MechanismOutcome


class DynamicTariff(CongestionManagement):
    """The instrument that answers congestion with a price on each home's net load, which is really billed."""

    def act(self, context: AuctionContext, requests: list[Request]) -> MechanismOutcome:
        """Price the requests, and let the homes plan anew under the tariff that those prices make."""
        if not requests:
            return MechanismOutcome.on_terms(context, requests, {})
        if self.rules.dynamic_tariff.prices == "marginal":
            rows, prices, closed = self._marginal(context, requests)
        else:
            rows, prices, closed = self._surcharge(context, requests)
        # A request's price is per kW for one step, so dividing by the step's hours gives a price per kWh.
        per_kwh = rows.prices_at_homes(prices) / context.day.horizon.hours
        terms = {home: Signal(adder_per_kwh=adder) for home, adder in enumerate(per_kwh) if adder.any()}
        outcome = MechanismOutcome.on_terms(context, rows.requests, terms)
        return replace(outcome, trade=replace(outcome.trade, prices=prices, closed=closed), billed_per_kwh=per_kwh)

    def _surcharge(self, context: AuctionContext, requests: list[Request]) -> tuple[RequestMatrix, Floats, bool]:
        """Price each request in proportion to the relief that it needs, and return a tuple like `_marginal`'s.

        The prices are scaled so that the tariff is `surcharge_per_kwh` at the worst home and step. There are no rounds,
        so the last result is always True.
        """
        power_kw = power_of(context.plans)
        rows = RequestMatrix(requests, *power_kw.shape)
        highest_per_kw = self.rules.dynamic_tariff.surcharge_per_kwh * context.day.horizon.hours
        return rows, highest_per_kw * rows.weights(rows.excess_kw(power_kw)), True

    def _marginal(self, context: AuctionContext, requests: list[Request]) -> tuple[RequestMatrix, Floats, bool]:
        """Price the requests at their dual values in an iterative auction on the homes' true costs.

        Return the requests, with any that the auction has added, the price of each per kW, and whether the auction
        ended before its limit on rounds.
        """
        auction = Auction(
            OfferSet(context.plans), context.query, context.monitor.check, self.rules.auction(context.day)
        )
        prices = auction.marginal_prices(requests)
        return auction.book.rows, prices, auction.closed
