"""The homes' plans as their sellers show them to the DSO."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from ..messages import Ask, Plan, Signal


@dataclass(frozen=True)
class Stance:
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
        cost, bound = (
            true + self.markup * (true - self.honest.cost) + self.premium for true in (plan.cost, plan.bound)
        )
        if not self.premium:
            return replace(plan, cost=cost, bound=bound)
        staying = standing(self.baseline, signal, hours)
        if staying.bound <= cost + signal.weigh(plan.grid_kw, hours):
            return replace(staying, bound=min(bound, staying.bound))
        return replace(plan, cost=cost, bound=bound)


def standing(plan: Plan, signal: Signal, hours: float) -> Plan:
    """The answer of a home that keeps to a plan, whatever the signal."""
    return replace(plan, bound=plan.cost + signal.weigh(plan.grid_kw, hours))


class Quotes:
    """A home without a stance is not for sale."""

    def __init__(self, honest: Sequence[Plan], stances: Mapping[int, Stance], ask: Ask, hours: float) -> None:
        self._stances, self._ask, self._hours = stances, ask, hours
        self.baselines = [stances[home].baseline if home in stances else plan for home, plan in enumerate(honest)]
        nominated = (stances[home].nominated if home in stances else plan for home, plan in enumerate(honest))
        self._true = {(home, plan.ticket): plan for home, plan in enumerate(nominated)}

    def ask(self, signals: Mapping[int, Signal], absent: Sequence[int] = ()) -> dict[int, Plan]:
        stances = {home: self._stances[home] for home in sorted(signals.keys() & self._stances.keys() - set(absent))}
        answers = self._ask({home: stance.passed_on(signals[home]) for home, stance in stances.items()})
        self._true |= {(home, plan.ticket): plan for home, plan in answers.items()}
        return {
            home: stances[home].quoted(answers[home], signal, self._hours)
            if home in stances
            else standing(self.baselines[home], signal, self._hours)
            for home, signal in signals.items()
        }

    def true(self, quoted: Sequence[Plan]) -> list[Plan]:
        """The same plans at what they really cost."""
        return [self._true[home, plan.ticket] for home, plan in enumerate(quoted)]
