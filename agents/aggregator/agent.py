"""The aggregator as a Mesa agent: its homes' supplier, and their voice in the flexibility market."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import mesa
import numpy as np

from ...core.arrays import Floats
from ...core.streams import stream
from ...market.calendar import GATE_CLOSURE, Day
from ...market.ledger import Ledger
from ...market.messages import Award, Plan, Signal
from ...market.services import Account, Envelope
from ...market.settlement import FlexibilityPay, Settlement
from ...market.standing import Corridor
from ...market.wholesale import Wholesale
from ..home.agent import HomeAgent, Intent
from .bid import Bid, make_bid
from .decomposed import Decomposed
from .direct import Direct
from .expectations import expect
from .income import dividends
from .position import Portfolio, Terms
from .ranges import Experience
from .settings import Bidding
from .steering import Steered, steering_terms, steerings


@dataclass(frozen=True)
class Business:
    """All that makes one aggregator."""

    name: str
    settings: Bidding
    homes: list[int]
    """Their numbers on the feeder."""
    experience: Experience | None
    """None where it needs no ranges."""


@dataclass(frozen=True)
class Dealings:
    """An aggregator's day."""

    bid: Bid
    position_kw: Floats
    planned_kw: Floats
    metered_kw: Floats
    wholesale_cost: float
    steering_saving: float
    steering_loss: float
    """Of its homes, for which it pays them. Both as planned."""
    steering_closed: bool
    """False if that planning reached its limit on rounds."""


class AggregatorAgent(mesa.Agent):  # type: ignore[misc]
    """It numbers its homes from 0. Lists that it takes and gives are in that order."""

    def __init__(
        self, model: mesa.Model, business: Business, homes: Sequence[HomeAgent], market: Wholesale, seed: int
    ) -> None:
        super().__init__(model)
        self.name, self.numbers, self.settings = business.name, business.homes, business.settings
        self.homes, self._experience = [homes[number] for number in business.homes], business.experience
        self._market, self._seed = market, seed
        self.last_position_kw: float | None = None

    def ask(self, signals: Mapping[int, Signal]) -> dict[int, Plan]:
        """Its offers are its homes' plans, at what they cost them."""
        return {number: self.homes[number].answer(signal) for number, signal in signals.items()}

    def spot_per_kwh(self, day: Day, now: int) -> Floats:
        """The prices that it passes on to its homes."""
        spot = self._market.spot
        return spot.real(day) if self.settings.plays.knows_prices else spot.known(day, now)

    def bid(self, day: Day, corridor: Corridor, penalty_per_kwh: float) -> None:
        """Before the prices are known."""
        settings, now = self.settings, day.first + day.step_at(GATE_CLOSURE, -1)
        expectations = expect(self._market, day, settings, stream(self._seed, "prices", day.date))
        prices, hours = expectations.prices, day.horizon.hours
        forecast_kw = np.sum([home.preview(day, prices.mean_spot, settings.gammas[1]) for home in self.homes], axis=0)
        ranges = self._experience.ranges(forecast_kw, now) if self._experience else None
        terms = Terms.of(settings, prices, ranges, corridor, penalty_per_kwh, len(self.homes), hours)
        learned = (ranges, self._experience is not None and ranges is None)
        self._bid = make_bid(self._portfolio(self._free_plans()), terms, expectations, learned, settings, day)

    def learn_position(self, spot_per_kwh: Floats) -> None:
        """The day-ahead market has cleared."""
        self._position_kw = self._bid.cleared_kw(spot_per_kwh)
        self.last_position_kw = float(self._position_kw[-1])

    def nominate(self, day: Day) -> list[Plan]:
        """What its homes will do unless the DSO asks for something."""
        spot_per_kwh = self.spot_per_kwh(day, 0)
        for home in self.homes:
            home.wake(day, spot_per_kwh)
        free, self._steered, self._steering_closed = self._free_plans(), None, True
        if not self.settings.steers:
            return free
        terms = steering_terms(self._bid.terms, spot_per_kwh, self._position_kw, keeps_margin=not self._market.intraday)
        best = Decomposed(free, self.ask, self.settings.gap, self.settings.max_rounds).best(terms)
        heeded = [home.steer(steering) for home, steering in zip(self.homes, steerings(terms, best), strict=True)]
        steered, self._steering_closed = Steered(terms, free, heeded, plans := self._free_plans()), best.closed
        if steered.saving > steered.losses(plans).sum():
            self._steered = steered
            return plans
        for home in self.homes:
            home.steer(None)
        return self._free_plans()

    def call(self, calls_kw: Floats, baselines: Sequence[Plan]) -> None:
        for home, call_kw, baseline in zip(self.homes, calls_kw, baselines, strict=True):
            home.hear(call_kw, baseline)

    def pass_on(self, awards: Sequence[Award]) -> None:
        self._awarded = [award.plan for award in awards]
        for home, award in zip(self.homes, awards, strict=True):
            home.accept(award)

    def intend(self, day: Day, t: int) -> list[Intent]:
        spot_per_kwh = self.spot_per_kwh(day, t)
        return [home.intend(t, spot_per_kwh) for home in self.homes]

    def envelopes(self, intents: Sequence[Intent]) -> dict[str, Envelope]:
        """Those that its homes report in this step, and their sum under its own name."""
        own = {home.name: i.envelope for home, i in zip(self.homes, intents, strict=True) if i.envelope}
        return own | {self.name: Envelope.total(list(own.values()))} if own else {}

    def settle(self, ledger: Ledger, day: Day, accounts: Sequence[Account], pay: FlexibilityPay) -> Dealings:
        settlement, names = Settlement(ledger, day, self._market, self.name), [home.name for home in self.homes]
        for home, account in zip(self.homes, accounts, strict=True):
            settlement.retail(home.name, home.record["grid_kw"], home.household.tariff, account)
        planned_kw, metered_kw = (np.sum([h.record[c] for h in self.homes], axis=0) for c in ("planned_kw", "grid_kw"))
        cost, saving, for_steering = settlement.wholesale(self._position_kw, planned_kw, metered_kw), 0.0, 0 * pay.asks
        own_asks = pay.asks
        if steered := self._steered:
            saving, for_steering = steered.saving, steered.losses(steered.nominated)
            own_asks = steered.losses(self._awarded) - for_steering  # The rest of an ask is for its own trading.
            settlement.to_homes("steering", names, for_steering)
            shares = dividends(saving, for_steering, steered.moved_kw, self.settings.homes_share)
            settlement.to_homes("dividend", names, shares)
        settlement.flexibility(names, pay, own_asks)
        steering = (saving, float(for_steering.sum()), self._steering_closed)
        return Dealings(self._bid, self._position_kw, planned_kw, metered_kw, cost, *steering)

    def _free_plans(self) -> list[Plan]:
        return [home.answer(Signal()) for home in self.homes]

    def _portfolio(self, baselines: Sequence[Plan]) -> Portfolio:
        if self.settings.control == "direct":
            return Direct(baselines, [home.household.controller.disclose() for home in self.homes], self.settings.gap)
        return Decomposed(baselines, self.ask, self.settings.gap, self.settings.max_rounds)
