"""The aggregator as a Mesa agent: the homes' supplier, and their voice in the flexibility market."""

from collections.abc import Mapping, Sequence

import mesa
import numpy as np

from ...core.arrays import Floats
from ...core.streams import stream
from ...market.auction import Auction
from ...market.calendar import Day
from ...market.ledger import Ledger
from ...market.mechanisms import Mechanism
from ...market.messages import Award, Plan, Request, Signal
from ...market.services import Account, Envelope
from ...market.settlement import Settlement
from ...market.spot import SpotPrices
from ...market.standing import StandingLimits
from ..home.agent import HomeAgent, Intent
from .bidding import Bid, Bidding, price_scenarios, robust_margin_kw


class AggregatorAgent(mesa.Agent):  # type: ignore[misc]
    name = "aggregator"

    def __init__(self, model: mesa.Model, homes: Sequence[HomeAgent], settings: Bidding, seed: int) -> None:
        super().__init__(model)
        self.homes, self._settings, self._seed = homes, settings, seed
        self._last_position_kw: float | None = None

    def ask(self, signals: Mapping[int, Signal]) -> dict[int, Plan]:
        """Its offers are its homes' plans, at what they cost them."""
        return {number: self.homes[number].answer(signal) for number, signal in signals.items()}

    def nominate(self) -> list[Plan]:
        """The homes' free plans."""
        return list(self.ask(dict.fromkeys(range(len(self.homes)), Signal())).values())

    def bid(self, day: Day, prices: SpotPrices, standing: StandingLimits, rules: Mechanism) -> Bid:
        """Equations 16 to 21, the caps and ramps, are kept by the same auction that clears the market."""
        settings, hours = self._settings, day.horizon.hours
        scenarios, fallback = price_scenarios(prices, day, settings, stream(self._seed, self.name, day.date))
        ranges = [home.preview(day, scenarios.mean_per_kwh, settings.gamma_hot_water) for home in self.homes]
        margin_kw, plans = robust_margin_kw(ranges, settings.gamma_load), self.nominate()

        def check(power_kw: Floats) -> list[Request]:
            return standing.requests(len(plans), hours, power_kw.sum(axis=0), self._last_position_kw, margin_kw)

        power_kw, closed = np.array([plan.grid_kw for plan in plans]), True
        if requests := check(power_kw):
            auction = Auction(plans, self.ask, check, rules, hours)
            power_kw, closed = auction.run(requests).power_kw, auction.closed
        wanted_kw = (power_kw.sum(axis=0) + margin_kw)[: day.steps]
        position_kw = standing.clip(wanted_kw, hours, self._last_position_kw)
        self._last_position_kw = float(position_kw[-1])
        return Bid(position_kw, scenarios, fallback, float(np.abs(wanted_kw - position_kw).max()), closed)

    def call(self, calls_kw: Floats, baselines: Sequence[Plan]) -> None:
        for home, call_kw, baseline in zip(self.homes, calls_kw, baselines, strict=True):
            home.hear(call_kw, baseline)

    def envelopes(self, intents: Sequence[Intent]) -> dict[str, Envelope]:
        """Those that its homes report in this step, and their sum under its own name."""
        own = {home.name: i.envelope for home, i in zip(self.homes, intents, strict=True) if i.envelope}
        return own | {self.name: Envelope.total(list(own.values()))} if own else {}

    def pass_on(self, awards: Sequence[Award]) -> None:
        for home, award in zip(self.homes, awards, strict=True):
            home.accept(award)

    def settle_energy(
        self, ledger: Ledger, day: Day, spot_per_kwh: Floats, bid: Bid, accounts: Sequence[Account]
    ) -> Settlement:
        settlement = Settlement(ledger, day.horizon.start, day.horizon.hours, spot_per_kwh[: day.steps], self.name)
        for home, account in zip(self.homes, accounts, strict=True):
            settlement.retail(home.name, home.record["grid_kw"], home.household.tariff, account)
        planned_kw, metered_kw = (np.sum([h.record[c] for h in self.homes], axis=0) for c in ("planned_kw", "grid_kw"))
        settlement.wholesale(bid.position_kw, planned_kw, metered_kw, self._settings)
        return settlement
