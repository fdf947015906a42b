"""A network tariff that differs by place and step. The homes see its prices, and nothing else."""

from dataclasses import replace

from ....core.arrays import Floats
from ....market.clearing.auction import Auction
from ....market.clearing.menu import Menu
from ....market.messages import Request, Signal, power_of
from ....market.requests import Rows
from .base import Instrument, Morning, Outcome


class DynamicTariff(Instrument):
    def act(self, morning: Morning, requests: list[Request]) -> Outcome:
        if not requests:
            return Outcome.on_terms(morning, requests, {})
        marginal = self.rules.dynamic_tariff.prices == "marginal"
        rows, prices, closed = self._marginal(morning, requests) if marginal else self._surcharge(morning, requests)
        per_kwh = rows.located(prices) / morning.day.horizon.hours
        terms = {home: Signal(own) for home, own in enumerate(per_kwh) if own.any()}
        outcome = Outcome.on_terms(morning, rows.requests, terms)
        return replace(outcome, trade=replace(outcome.trade, prices=prices, closed=closed), billed_per_kwh=per_kwh)

    def _surcharge(self, morning: Morning, requests: list[Request]) -> tuple[Rows, Floats, bool]:
        """In proportion to the relief that each request needs, and to each home's effect on it."""
        power_kw = power_of(morning.plans)
        rows = Rows(requests, *power_kw.shape)
        highest = self.rules.dynamic_tariff.surcharge_per_kwh * morning.day.horizon.hours
        return rows, highest * rows.weights(rows.excess_kw(power_kw)), True

    def _marginal(self, morning: Morning, requests: list[Request]) -> tuple[Rows, Floats, bool]:
        auction = Auction(Menu(morning.plans), morning.ask, morning.watch.check, self.rules.auction(morning.day))
        prices = auction.marginal_prices(requests)
        return auction.book.rows, prices, auction.closed
