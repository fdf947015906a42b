"""The homes' plans as their sellers show them to the DSO."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf

from ..messages import Plan, PlanQuery, Signal


@dataclass(frozen=True)
class BiddingStrategy:
    """What a seller makes of one home's costs. To the DSO it is like any other home, with other costs."""

    honest: Plan
    nominated: Plan
    markup: float = 0.0
    premium: float = 0.0
    """What it asks, on top, for leaving an inflated nomination."""

    @property
    def baseline(self) -> Plan:
        return replace(self.nominated, cost=self.honest.cost)

    def passed_on(self, signal: Signal) -> Signal:
        """The true costs' best answer to this is the quoted costs' best answer to the signal."""
        scale = 1 + self.markup
        return replace(signal, adder_per_kwh=signal.adder_per_kwh / scale, excess_per_kwh=signal.excess_per_kwh / scale)

    def quoted(self, plan: Plan, signal: Signal, hours: float) -> Plan:
        cost = self._marked_up(plan.cost)
        bound = -inf if plan.bound == -inf else self._marked_up(plan.bound)
        if not self.premium:
            return replace(plan, cost=cost, bound=bound)
        staying = standing(self.baseline, signal, hours)
        if staying.bound <= cost + signal.weigh(plan.grid_kw, hours):
            return replace(staying, bound=min(bound, staying.bound))
        return replace(plan, cost=cost, bound=bound)

    def _marked_up(self, true_cost: float) -> float:
        return true_cost + self.markup * (true_cost - self.honest.cost) + self.premium


def standing(plan: Plan, signal: Signal, hours: float) -> Plan:
    """The answer of a home that keeps to a plan, whatever the signal."""
    return replace(plan, bound=plan.cost + signal.weigh(plan.grid_kw, hours))


class Quotes:
    """A home without a stance is not for sale."""

    def __init__(
        self, honest: Sequence[Plan], strategies: Mapping[int, BiddingStrategy], query: PlanQuery, hours: float
    ) -> None:
        self._strategies, self._query, self._hours = strategies, query, hours
        self.baselines = [strategies[home].baseline if home in strategies else plan for home, plan in enumerate(honest)]
        nominated = (strategies[home].nominated if home in strategies else plan for home, plan in enumerate(honest))
        self._true = {(home, plan.plan_id): plan for home, plan in enumerate(nominated)}

    def query(self, signals: Mapping[int, Signal], absent: Sequence[int] = ()) -> dict[int, Plan]:
        strategies = {
            home: self._strategies[home] for home in sorted(signals.keys() & self._strategies.keys() - set(absent))
        }
        answers = self._query({home: strategy.passed_on(signals[home]) for home, strategy in strategies.items()})
        self._true |= {(home, plan.plan_id): plan for home, plan in answers.items()}
        return {
            home: strategies[home].quoted(answers[home], signal, self._hours)
            if home in strategies
            else standing(self.baselines[home], signal, self._hours)
            for home, signal in signals.items()
        }

    def true(self, quoted: Sequence[Plan]) -> list[Plan]:
        """The same plans at what they really cost."""
        return [self._true[home, plan.plan_id] for home, plan in enumerate(quoted)]
