"""The aggregator as a Mesa agent: its homes' supplier, and their voice in the flexibility market."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import mesa
import numpy as np

from ...core.arrays import Floats
from ...core.random_streams import stream
from ...core.worker_pool import WorkerPool
from ...market.calendar import GATE_CLOSURE, Day
from ...market.costs import FlexibilityCosts
from ...market.flexibility.orders import Contract, DsoSettlement
from ...market.ledger import Ledger
from ...market.messages import Award, Plan, Signal, power_of
from ...market.services import FlexibilityEnvelope
from ...market.settlement import Settlement
from ...market.standing import Corridor
from ...market.wholesale import Wholesale
from ..home.agent import HomeAgent, Intent
from ..home.household import Household
from ..home.record import DayOfHomes
from ..reporting import ReportingAgent
from .bid import DayAheadBid, make_bid
from .decomposed import DecomposedPortfolio
from .direct import DirectControl
from .expectations import expect
from .income import dividends
from .position import BidTerms, Portfolio
from .quantiles import ForecastHistory
from .settings import BiddingKeys
from .steering import Steered, steering_terms, steerings

Item = TypeVar("Item")


@dataclass(frozen=True)
class AggregatorSetup:
    """All that makes one aggregator."""

    name: str
    settings: BiddingKeys
    homes: list[int]
    """Their numbers on the feeder."""
    history: ForecastHistory | None
    """None where it needs no ranges."""


@dataclass(frozen=True)
class AggregatorAccount:
    """An aggregator's day."""

    bid: DayAheadBid
    position_kw: Floats
    planned_kw: Floats
    metered_kw: Floats
    wholesale_cost: float
    trading_loss: float
    """What it costs that the DSO has moved its homes against its position."""
    trading_in_asks: Floats
    """Where it steers, the part of that in each home's ask."""
    steering_saving: float
    steering_loss: float
    """Of its homes, for which it pays them. Both as planned."""
    steering_closed: bool
    """False if that planning reached its limit on rounds."""


class AggregatorAgent(ReportingAgent):
    """The supplier of some homes. Its public methods are in the order in which a day calls them.

    What it takes from the model is for all homes of the feeder. Its plans and queries are for its own, numbered from 0.
    """

    role = "aggregator"

    def __init__(
        self,
        model: mesa.Model,
        setup: AggregatorSetup,
        homes: WorkerPool[HomeAgent],
        households: Sequence[Household],
        market: Wholesale,
        seed: int,
    ) -> None:
        super().__init__(model, setup.name)
        self.numbers, self.settings = setup.homes, setup.settings
        self.homes, self._history = homes.subset(setup.homes), setup.history
        self._households = [households[number] for number in setup.homes]
        self._market, self._seed, self._names = market, seed, [home.name for home in self._households]
        self.last_position_kw: float | None = None
        self.look_ahead_before: Floats = np.zeros(len(self.numbers))
        """What each home was paid yesterday for today's first hours, and has to refund."""

    def query(self, signals: Mapping[int, Signal]) -> dict[int, Plan]:
        """Its offers are its homes' plans, at what they cost them."""
        return self.homes.call(HomeAgent.answer, {number: (signal,) for number, signal in signals.items()})

    def spot_per_kwh(self, day: Day, now: int) -> Floats:
        """The prices that it passes on to its homes."""
        spot = self._market.spot
        return spot.real(day) if self.settings.plays.knows_prices else spot.known(day, now)

    def bid(self, day: Day, corridor: Corridor, penalty_per_kwh: float) -> None:
        """Before the prices are known."""
        settings, now = self.settings, day.first + day.step_at(GATE_CLOSURE, -1)
        expectations = expect(self._market, day, settings, stream(self._seed, "prices", day.date))
        prices, hours = expectations.prices, day.horizon.hours
        forecast_kw = np.sum(
            self.homes.call_all(HomeAgent.prepare_bid, day, prices.mean_spot, settings.gammas[1]), axis=0
        )
        ranges = self._history.ranges(forecast_kw, now) if self._history else None
        terms = BidTerms.of(settings, prices, ranges, corridor, penalty_per_kwh, len(self.homes), hours)
        learned = (ranges, self._history is not None and ranges is None)
        portfolio = self._portfolio(self._free_plans())
        self._bid = self._unbound_bid = make_bid(portfolio, terms, expectations, learned, settings, day)
        if corridor.binds:  # What the DSO costs it is measured from the bid that it would have made.
            unbound = replace(terms, corridor=Corridor.open(day.horizon.steps))
            plain = settings.model_copy(update={"curve_hours": ()})
            self._unbound_bid = make_bid(portfolio, unbound, expectations, learned, plain, day)

    def learn_position(self, spot_per_kwh: Floats) -> None:
        """The day-ahead market has cleared."""
        self._position_kw, self._unbound_kw = (bid.cleared_kw(spot_per_kwh) for bid in (self._bid, self._unbound_bid))
        self.last_position_kw = float(self._position_kw[-1])

    def nominate(self, day: Day) -> list[Plan]:
        """What its homes will do unless the DSO asks for something."""
        spot_per_kwh = {now: self.spot_per_kwh(day, now) for now in (0, day.publication)}
        self.homes.call_all(HomeAgent.start_day, day, spot_per_kwh)
        self._steered: Steered | None = None
        self._steering_closed = True
        self._nominated = self._steered_plans(spot_per_kwh[0]) if self.settings.steers else self._free_plans()
        return self._nominated

    def _steered_plans(self, spot_per_kwh: Floats) -> list[Plan]:
        free = self._free_plans()
        terms = steering_terms(self._bid.terms, spot_per_kwh, self._position_kw, keeps_margin=not self._market.intraday)
        best = DecomposedPortfolio(free, self.query, self.settings.gap, self.settings.max_rounds).best(terms)
        heeded = self.homes.call_each(HomeAgent.steer, steerings(terms, best))
        steered, self._steering_closed = Steered(terms, free, heeded, plans := self._free_plans()), best.closed
        if steered.saving > steered.losses(plans).sum():
            self._steered = steered
            return plans
        self.homes.call_all(HomeAgent.steer, None)
        return self._free_plans()

    def call(self, calls_kw: Floats, nominations: Sequence[Plan]) -> None:
        """Tell its homes what relief the DSO would like of them."""
        self.homes.send_each(HomeAgent.receive_call, calls_kw[self.numbers], self._own(nominations))

    def pass_on(self, awards: Sequence[Award], costs: FlexibilityCosts) -> None:
        """Hand its homes their awards, and note what those cost them above their nominations."""
        awards = self._own(awards)
        self._awarded = [award.plan for award in awards]
        self._asks, self._look_ahead = costs.total[self.numbers], costs.look_ahead[self.numbers]
        self.homes.send_each(HomeAgent.accept, awards)

    def envelopes(self, intents: Sequence[Intent]) -> dict[str, FlexibilityEnvelope]:
        """Return the flexibility envelopes that its homes report in this step, and their sum under its own name."""
        own = {name: i.envelope for name, i in zip(self._names, self._own(intents), strict=True) if i.envelope}
        return own | {self.name: FlexibilityEnvelope.total(list(own.values()))} if own else {}

    def settle(
        self, ledger: Ledger, day: Day, meters: DayOfHomes, dso: DsoSettlement, is_last: bool
    ) -> AggregatorAccount:
        """Enter the day's payments of itself and its homes in the ledger, and return its account of the day."""
        settlement, steered = Settlement(ledger, day, self._market, self.name), self._steered
        for number, home in zip(self.numbers, self._households, strict=True):
            settlement.retail(home.name, meters.readings[number]["grid_kw"], home.tariff, meters.accounts[number])
            settlement.network_tariff(home.name, dso.tariff_bills[number], dso.rebates[number])
        planned_kw = meters.column("planned_kw")[self.numbers].sum(axis=0)
        metered_kw = meters.column("grid_kw")[self.numbers].sum(axis=0)
        wholesale_cost = settlement.wholesale(self._position_kw, planned_kw, metered_kw)
        saving, losses, in_asks = 0.0, 0 * self._asks, 0 * self._asks
        if steered:
            saving, losses = steered.saving, steered.losses(steered.nominated)
            in_asks = self._asks - (steered.losses(self._awarded) - losses)
            trading_loss = float(in_asks.sum())
            moved_kw = _moved_kw(steered.free, steered.nominated)
            settlement.to_homes("steering", self._names, losses)
            settlement.to_homes("dividend", self._names, dividends(saving, losses, moved_kw, self.settings.homes_share))
        else:
            before_kw = power_of(self._nominated).sum(axis=0)[: day.steps]
            after_kw = power_of(self._awarded).sum(axis=0)[: day.steps]
            trading_loss = settlement.spread(after_kw - self._position_kw) - settlement.spread(
                before_kw - self._unbound_kw
            )
        for statement in dso.statements:
            if statement.contract.seller in (self.name, *self._names):
                settlement.flexibility(statement)
            if statement.contract.seller == self.name:
                self._share_flexibility_pay(settlement, statement.contract, in_asks, is_last)
        self.look_ahead_before = self._look_ahead
        return AggregatorAccount(
            bid=self._bid,
            position_kw=self._position_kw,
            planned_kw=planned_kw,
            metered_kw=metered_kw,
            wholesale_cost=wholesale_cost,
            trading_loss=trading_loss,
            trading_in_asks=in_asks,
            steering_saving=saving,
            steering_loss=float(losses.sum()),
            steering_closed=self._steering_closed,
        )

    def _share_flexibility_pay(
        self, settlement: Settlement, contract: Contract, own_part: Floats, is_last: bool
    ) -> None:
        """As a seller, make its homes whole and share what is left. It bears any penalty itself.

        `own_part` is its own trading loss within each home's ask. On a run's last day, no look-ahead will be refunded.
        """
        settlement.to_homes("flexibility", self._names, self._asks - own_part)
        settlement.to_homes("flexibility_refund", self._names, -self.look_ahead_before)
        weights = _moved_kw(self._nominated, self._awarded)
        if not weights.any():
            weights = np.isin(self.numbers, contract.order.homes).astype(float)
        income, losses = contract.pay + contract.fee, self._asks
        if not is_last:
            income, losses = income - contract.look_ahead, losses - self._look_ahead
        shares = dividends(income, losses, weights, self.settings.homes_share)
        settlement.to_homes("flexibility_dividend", self._names, np.where(shares > 1e-9, shares, 0))

    def _own(self, by_home: Sequence[Item]) -> list[Item]:
        return [by_home[number] for number in self.numbers]

    def _free_plans(self) -> list[Plan]:
        return self.homes.call_all(HomeAgent.answer, Signal())

    def _portfolio(self, baselines: Sequence[Plan]) -> Portfolio:
        if self.settings.control == "direct":
            return DirectControl(baselines, self.homes.call_all(HomeAgent.disclose_model), self.settings.gap)
        return DecomposedPortfolio(baselines, self.query, self.settings.gap, self.settings.max_rounds)


def _moved_kw(before: Sequence[Plan], after: Sequence[Plan]) -> Floats:
    return np.asarray(np.abs(power_of(after) - power_of(before)).sum(axis=1))
