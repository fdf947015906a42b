"""A network tariff that differs by place and step. The homes see its prices, and nothing else."""

from dataclasses import replace

from ....core.arrays import Floats
from ....market.clearing.auction import Auction
from ....market.clearing.offer_set import OfferSet
from ....market.messages import Request, Signal, power_of
from ....market.requests import RequestMatrix
from .base import CongestionManagement, DayAhead, MechanismOutcome


class DynamicTariff(CongestionManagement):
    def act(self, day_ahead: DayAhead, requests: list[Request]) -> MechanismOutcome:
        if not requests:
            return MechanismOutcome.on_terms(day_ahead, requests, {})
        marginal = self.rules.dynamic_tariff.prices == "marginal"
        rows, prices, closed = self._marginal(day_ahead, requests) if marginal else self._surcharge(day_ahead, requests)
        per_kwh = rows.located(prices) / day_ahead.day.horizon.hours
        terms = {home: Signal(own) for home, own in enumerate(per_kwh) if own.any()}
        outcome = MechanismOutcome.on_terms(day_ahead, rows.requests, terms)
        return replace(outcome, trade=replace(outcome.trade, prices=prices, closed=closed), billed_per_kwh=per_kwh)

    def _surcharge(self, day_ahead: DayAhead, requests: list[Request]) -> tuple[RequestMatrix, Floats, bool]:
        """In proportion to the relief that each request needs, and to each home's effect on it."""
        power_kw = power_of(day_ahead.plans)
        rows = RequestMatrix(requests, *power_kw.shape)
        highest = self.rules.dynamic_tariff.surcharge_per_kwh * day_ahead.day.horizon.hours
        return rows, highest * rows.weights(rows.excess_kw(power_kw)), True

    def _marginal(self, day_ahead: DayAhead, requests: list[Request]) -> tuple[RequestMatrix, Floats, bool]:
        auction = Auction(
            OfferSet(day_ahead.plans), day_ahead.query, day_ahead.monitor.check, self.rules.auction(day_ahead.day)
        )
        prices = auction.marginal_prices(requests)
        return auction.book.rows, prices, auction.closed
