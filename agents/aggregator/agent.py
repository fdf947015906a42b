"""The aggregator as a Mesa agent, which buys its homes' energy and stands between them and the DSO.

`Simulation` takes it through each day. On the day before, it bids in the day-ahead market and learns its position. It
then nominates its homes' plans to the DSO, after steering them toward that position if its keys say so, and passes the
DSO's calls and awards on to them. Once the meters are read, it books its own and its homes' payments.
"""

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
    """An `AggregatorSetup` is all that sets one aggregator apart: its name, its keys and its portfolio."""

    name: str
    settings: BiddingKeys
    homes: list[int]
    """The numbers of its homes on the feeder."""
    history: ForecastHistory | None
    """The past forecast errors from which it learns quantile ranges, or None if its bid needs no ranges."""


@dataclass(frozen=True)
class AggregatorAccount:
    """An `AggregatorAccount` is the result of one aggregator's day. Power is by step of the day."""

    bid: DayAheadBid
    position_kw: Floats
    planned_kw: Floats
    """The homes' summed net load, as they last planned it before each step."""
    metered_kw: Floats
    wholesale_cost: float
    """The sum of the day-ahead, intraday and imbalance payments."""
    trading_loss: float
    """The aggregator's extra trading cost because the DSO has moved its homes away from its position."""
    trading_in_asks: Floats
    """The part of `trading_loss` that is contained in each home's ask. It is zero on a day without steering."""
    steering_saving: float
    """The trading cost that steering saves, as planned."""
    steering_loss: float
    """What steering costs the homes, as planned. The aggregator pays them for it."""
    steering_closed: bool
    """Whether the optimisation behind the steering finished before its limit on rounds."""


class AggregatorAgent(ReportingAgent):
    """The agent that supplies a portfolio of homes. Its public methods stand in the order in which a day calls them.

    Arguments that are by home cover all homes of the feeder. The plans that it returns and the signals of `query` are
    for its own homes only, numbered from 0.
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
        self.numbers = setup.homes
        """The numbers of its homes on the feeder."""
        self.settings = setup.settings
        self.homes = homes.subset(setup.homes)
        self._history = setup.history
        self._households = [households[number] for number in setup.homes]
        self._names = [home.name for home in self._households]
        self._market = market
        self._seed = seed
        self.last_position_kw: float | None = None
        """The position in the last step that has been bought, from which the next bid's ramp counts."""
        self.look_ahead_before: Floats = np.zeros(len(self.numbers))
        """What each home was paid yesterday for today's first hours, and has to refund."""

    def query(self, signals: Mapping[int, Signal]) -> dict[int, Plan]:
        """Put signals to some of its homes, and return their plans. These are its offers, at the homes' cost."""
        return self.homes.call(HomeAgent.answer, {number: (signal,) for number, signal in signals.items()})

    def spot_per_kwh(self, day: Day, now: int) -> Floats:
        """Return the spot prices over the day's horizon that it passes on to its homes in step `now` of the day."""
        spot = self._market.spot
        return spot.real(day) if self.settings.traits.knows_prices else spot.known(day, now)

    def bid(self, day: Day, corridor: Corridor, penalty_per_kwh: float) -> None:
        """Make the day-ahead bid for a day, with what is known at gate closure, before the prices are published.

        `corridor` is its part of the DSO's standing limits, and `penalty_per_kwh` the price of energy beyond them.
        """
        settings = self.settings
        # Gate closure, as a step of the run.
        now = day.first + day.step_at(GATE_CLOSURE, days_later=-1)
        expectations = expect(self._market, day, settings, stream(self._seed, "prices", day.date))
        prices = expectations.prices
        _, hot_water_gamma = settings.gammas
        forecasts_kw = self.homes.call_all(HomeAgent.prepare_bid, day, prices.mean_spot, hot_water_gamma)
        forecast_kw = np.sum(forecasts_kw, axis=0)  # The portfolio's base load and PV, a row for each.
        # The quantile forecasts of load and PV, from which a robust bid takes its margin.
        ranges = self._history.ranges(forecast_kw, now) if self._history else None
        terms = BidTerms.of(settings, prices, ranges, corridor, penalty_per_kwh, len(self.homes), day.horizon.hours)
        lacks_ranges = self._history is not None and ranges is None
        learned = (ranges, lacks_ranges)
        portfolio = self._portfolio(self._plans_without_signal())
        self._bid = self._bid_without_limits = make_bid(portfolio, terms, expectations, learned, settings, day)
        if corridor.binds:  # The trading loss is measured from the bid that it would have made without the limits.
            open_terms = replace(terms, corridor=Corridor.open(day.horizon.steps))
            no_curve_hours = settings.model_copy(update={"curve_hours": ()})
            self._bid_without_limits = make_bid(portfolio, open_terms, expectations, learned, no_curve_hours, day)

    def learn_position(self, spot_per_kwh: Floats) -> None:
        """Clear the bid at the day's real spot prices, which fixes the position: the power bought for each step."""
        self._position_kw = self._bid.cleared_kw(spot_per_kwh)
        self._position_without_limits_kw = self._bid_without_limits.cleared_kw(spot_per_kwh)
        self.last_position_kw = float(self._position_kw[-1])

    def nominate(self, day: Day) -> list[Plan]:
        """Start its homes' day, and return the plans that they will follow unless the DSO asks for something else."""
        # The prices as known at midnight, and from the step in which tomorrow's are published.
        spot_per_kwh = {now: self.spot_per_kwh(day, now) for now in (0, day.publication)}
        self.homes.call_all(HomeAgent.start_day, day, spot_per_kwh)
        self._steered: Steered | None = None
        self._steering_closed = True
        self._nominated = self._steered_plans(spot_per_kwh[0]) if self.settings.steers else self._plans_without_signal()
        return self._nominated

    def _steered_plans(self, spot_per_kwh: Floats) -> list[Plan]:
        """Steer the homes toward the position, and return their plans.

        The steering is withdrawn unless it saves more in trading than it costs the homes.
        """
        free = self._plans_without_signal()
        terms = steering_terms(self._bid.terms, spot_per_kwh, self._position_kw, keeps_margin=not self._market.intraday)
        best = DecomposedPortfolio(free, self.query, self.settings.gap, self.settings.max_rounds).best(terms)
        # Each home returns the steering that it follows, or None if it has no EMS.
        heeded = self.homes.call_each(HomeAgent.steer, steerings(terms, best))
        plans = self._plans_without_signal()
        steered = Steered(terms=terms, free=free, steerings=heeded, nominated=plans)
        self._steering_closed = best.closed
        if steered.saving > steered.losses(plans).sum():
            self._steered = steered
            return plans
        self.homes.call_all(HomeAgent.steer, None)
        return self._plans_without_signal()

    def call(self, calls_kw: Floats, nominations: Sequence[Plan]) -> None:
        """Tell its homes what relief from their nominations the DSO would like. `calls_kw` is by home and step."""
        self.homes.send_each(HomeAgent.receive_call, calls_kw[self.numbers], self._own(nominations))

    def pass_on(self, awards: Sequence[Award], costs: FlexibilityCosts) -> None:
        """Hand its homes their awards, and note what those cost them above their nominations.

        That extra cost is called a home's ask here. `costs.look_ahead` is the part of it that falls after midnight.
        """
        awards = self._own(awards)
        self._awarded = [award.plan for award in awards]
        self._asks = costs.total[self.numbers]
        self._look_ahead = costs.look_ahead[self.numbers]
        self.homes.send_each(HomeAgent.accept, awards)

    def envelopes(self, intents: Sequence[Intent]) -> dict[str, FlexibilityEnvelope]:
        """Return the flexibility envelopes that its homes report in this step, and their sum under its own name."""
        named_intents = zip(self._names, self._own(intents), strict=True)
        reported = {name: intent.envelope for name, intent in named_intents if intent.envelope}
        if not reported:
            return {}
        return reported | {self.name: FlexibilityEnvelope.total(list(reported.values()))}

    def settle(
        self, ledger: Ledger, day: Day, meters: DayOfHomes, dso: DsoSettlement, is_last: bool
    ) -> AggregatorAccount:
        """Enter the day's payments of itself and its homes in the ledger, and return its account of the day.

        These are the homes' bills, its wholesale trades, its pay to the homes for steering, and the DSO's pay for
        flexibility. `is_last` says whether this is the run's last day.
        """
        settlement = Settlement(ledger, day, self._market, self.name)
        for number, home in zip(self.numbers, self._households, strict=True):
            settlement.retail(home.name, meters.readings[number]["grid_kw"], home.tariff, meters.accounts[number])
            settlement.network_tariff(home.name, dso.tariff_bills[number], dso.rebates[number])
        planned_kw = meters.column("planned_kw")[self.numbers].sum(axis=0)
        metered_kw = meters.column("grid_kw")[self.numbers].sum(axis=0)
        wholesale_cost = settlement.wholesale(self._position_kw, planned_kw, metered_kw)
        if steered := self._steered:
            saving = steered.saving
            losses = steered.losses(steered.nominated)
            # An ask includes the steering's prices. What is left without the home's own cost is the aggregator's.
            in_asks = self._asks - (steered.losses(self._awarded) - losses)
            trading_loss = float(in_asks.sum())
            moved_kw = _moved_kw(steered.free, steered.nominated)
            settlement.to_homes("steering", self._names, losses)
            settlement.to_homes("dividend", self._names, dividends(saving, losses, moved_kw, self.settings.homes_share))
        else:
            saving = 0.0
            losses = 0 * self._asks
            in_asks = 0 * self._asks
            before_kw = power_of(self._nominated).sum(axis=0)[: day.steps]
            after_kw = power_of(self._awarded).sum(axis=0)[: day.steps]
            # `spread` is what a difference from the position costs beyond the spot price.
            cost_with_dso = settlement.spread(after_kw - self._position_kw)
            cost_without_dso = settlement.spread(before_kw - self._position_without_limits_kw)
            trading_loss = cost_with_dso - cost_without_dso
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
        self, settlement: Settlement, contract: Contract, trading_in_asks: Floats, is_last: bool
    ) -> None:
        """Pay the homes their costs under the aggregator's contract with the DSO, and their share of the surplus.

        The aggregator bears any penalty itself. It keeps `trading_in_asks`, its own trading loss within each home's
        ask. The look-ahead's pay is left out of the surplus because it is refunded the next day, except on the run's
        last day.
        """
        settlement.to_homes("flexibility", self._names, self._asks - trading_in_asks)
        settlement.to_homes("flexibility_refund", self._names, -self.look_ahead_before)
        weights = _moved_kw(self._nominated, self._awarded)
        if not weights.any():  # No plan has moved, so the homes in the order share equally.
            weights = np.isin(self.numbers, contract.order.homes).astype(float)
        income = contract.pay + contract.fee
        losses = self._asks
        if not is_last:
            income = income - contract.look_ahead
            losses = losses - self._look_ahead
        shares = dividends(income, losses, weights, self.settings.homes_share)
        settlement.to_homes("flexibility_dividend", self._names, np.where(shares > 1e-9, shares, 0))

    def _own(self, by_home: Sequence[Item]) -> list[Item]:
        """Pick the items of its own homes from a sequence that has one for each home of the feeder."""
        return [by_home[number] for number in self.numbers]

    def _plans_without_signal(self) -> list[Plan]:
        """Return its homes' plans under an empty signal. Any steering that they have been sent still holds."""
        return self.homes.call_all(HomeAgent.answer, Signal())

    def _portfolio(self, baselines: Sequence[Plan]) -> Portfolio:
        """Return the portfolio on which a bid is optimised: all homes as one MILP, or reached only through signals."""
        if self.settings.control == "direct":
            return DirectControl(baselines, self.homes.call_all(HomeAgent.disclose_model), self.settings.gap)
        return DecomposedPortfolio(baselines, self.query, self.settings.gap, self.settings.max_rounds)


def _moved_kw(before: Sequence[Plan], after: Sequence[Plan]) -> Floats:
    """Return for each home the absolute change between two plans, summed over the steps."""
    return np.asarray(np.abs(power_of(after) - power_of(before)).sum(axis=1))
