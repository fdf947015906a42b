"""The aggregator as a Mesa agent: its homes' supplier, and their voice in the flexibility market."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import mesa
import numpy as np

from ...core.arrays import Floats
from ...core.random_streams import stream
from ...core.worker_pool import WorkerPool
from ...market.calendar import GATE_CLOSURE, Day
from ...market.flexibility.orders import DeliveryStatement
from ...market.ledger import Ledger
from ...market.messages import Award, Plan, Signal, power_of
from ...market.services import FlexibilityEnvelope, HomeAccount
from ...market.settlement import Settlement
from ...market.standing import Corridor
from ...market.wholesale import Wholesale
from ..home.agent import HomeAgent, Intent
from ..home.household import Household
from .bid import DayAheadBid, make_bid
from .decomposed import DecomposedPortfolio
from .direct import DirectControl
from .expectations import expect
from .income import dividends
from .position import BidTerms, Portfolio
from .quantiles import ForecastHistory
from .settings import BiddingKeys
from .steering import Steered, steering_terms, steerings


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
class FlexibilityRevenue:
    """What the DSO's mechanism has come to on a day. Arrays are by the aggregator's homes."""

    statements: Sequence[DeliveryStatement]
    """Of all sellers."""
    is_last: bool
    """On a run's last day, nothing lapses."""
    asks: Floats
    """What the awarded plans cost above the nominated ones."""
    look_ahead_before: Floats
    """What yesterday's held for today's first hours."""
    look_ahead: Floats
    """What today's hold for tomorrow's."""
    bills: Floats
    rebates: Floats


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


class AggregatorAgent(mesa.Agent):  # type: ignore[misc]
    """It numbers its homes from 0. Lists that it takes and gives are in that order."""

    def __init__(
        self,
        model: mesa.Model,
        setup: AggregatorSetup,
        homes: WorkerPool[HomeAgent],
        households: Sequence[Household],
        market: Wholesale,
        seed: int,
    ) -> None:
        super().__init__(model)
        self.name, self.numbers, self.settings = setup.name, setup.homes, setup.settings
        self.homes, self._history = homes.part(setup.homes), setup.history
        self._households = [households[number] for number in setup.homes]
        self._market, self._seed, self._names = market, seed, [home.name for home in self._households]
        self.last_position_kw: float | None = None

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

    def call(self, calls_kw: Floats, baselines: Sequence[Plan]) -> None:
        self.homes.send_each(HomeAgent.receive_call, calls_kw, baselines)

    def pass_on(self, awards: Sequence[Award]) -> None:
        self._awarded = [award.plan for award in awards]
        self.homes.send_each(HomeAgent.accept, awards)

    def envelopes(self, intents: Sequence[Intent]) -> dict[str, FlexibilityEnvelope]:
        """Those that its homes report in this step, and their sum under its own name."""
        own = {name: i.envelope for name, i in zip(self._names, intents, strict=True) if i.envelope}
        return own | {self.name: FlexibilityEnvelope.total(list(own.values()))} if own else {}

    def settle(
        self,
        ledger: Ledger,
        day: Day,
        readings: Sequence[Mapping[str, Floats]],
        accounts: Sequence[HomeAccount],
        revenue: FlexibilityRevenue,
    ) -> AggregatorAccount:
        settlement, steered = Settlement(ledger, day, self._market, self.name), self._steered
        for home, read, account, *tariff in zip(
            self._households, readings, accounts, revenue.bills, revenue.rebates, strict=True
        ):
            settlement.retail(home.name, read["grid_kw"], home.tariff, account)
            settlement.network_tariff(home.name, *tariff)
        planned_kw, metered_kw = (np.sum([read[c] for read in readings], axis=0) for c in ("planned_kw", "grid_kw"))
        cost = settlement.wholesale(self._position_kw, planned_kw, metered_kw)
        before, after = (power_of(plans).sum(axis=0)[: day.steps] for plans in (self._nominated, self._awarded))
        trading_loss = settlement.spread(after - self._position_kw) - settlement.spread(before - self._unbound_kw)
        saving, losses, in_asks = 0.0, 0 * revenue.asks, 0 * revenue.asks
        if steered:
            saving, losses = steered.saving, steered.losses(steered.nominated)
            in_asks = revenue.asks - (steered.losses(self._awarded) - losses)
            trading_loss, moved_kw = float(in_asks.sum()), _moved_kw(steered.free, steered.nominated)
            settlement.to_homes("steering", self._names, losses)
            settlement.to_homes("dividend", self._names, dividends(saving, losses, moved_kw, self.settings.homes_share))
        self._share_flexibility_pay(settlement, revenue, in_asks)
        steering = (saving, float(losses.sum()), self._steering_closed)
        return AggregatorAccount(
            self._bid, self._position_kw, planned_kw, metered_kw, cost, trading_loss, in_asks, *steering
        )

    def _share_flexibility_pay(self, settlement: Settlement, revenue: FlexibilityRevenue, own_part: Floats) -> None:
        """As a seller it makes its homes whole, shares what is left, and bears the penalty."""
        for statement in revenue.statements:
            if statement.contract.seller in (self.name, *self._names):
                settlement.flexibility(statement)
            if statement.contract.seller == self.name:
                settlement.to_homes("flexibility", self._names, revenue.asks - own_part)
                settlement.to_homes("flexibility_refund", self._names, -revenue.look_ahead_before)
                moved_kw = _moved_kw(self._nominated, self._awarded)
                weights = (
                    moved_kw if moved_kw.any() else np.isin(self.numbers, statement.contract.order.homes).astype(float)
                )
                contract, lapses = statement.contract, not revenue.is_last
                income = contract.pay + contract.fee - lapses * contract.look_ahead
                losses = revenue.asks - lapses * revenue.look_ahead
                shares = dividends(income, losses, weights, self.settings.homes_share)
                settlement.to_homes("flexibility_dividend", self._names, shares * (shares > 1e-9))

    def _free_plans(self) -> list[Plan]:
        return self.homes.call_all(HomeAgent.answer, Signal())

    def _portfolio(self, baselines: Sequence[Plan]) -> Portfolio:
        if self.settings.control == "direct":
            return DirectControl(baselines, self.homes.call_all(HomeAgent.disclose_model), self.settings.gap)
        return DecomposedPortfolio(baselines, self.query, self.settings.gap, self.settings.max_rounds)


def _moved_kw(before: Sequence[Plan], after: Sequence[Plan]) -> Floats:
    return np.asarray(np.abs(power_of(after) - power_of(before)).sum(axis=1))
