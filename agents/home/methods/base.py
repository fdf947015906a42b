"""What a method may do in a home's day."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from ....core.arrays import Floats
from ....core.parameters import Parameters
from ....market.calendar import Day
from ....market.messages import Signal
from ....market.services import Report
from ....market.tariffs.retail import Tariff
from ..control.base import PlanningProblem, Schedule
from ..information import HomeState, InformationSet
from ..record import Record
from .long_range import LongRangeForecaster

MAX_PRICE_PER_KWH = 10
"""For flexibility. A higher one was most likely typed per MWh."""


@dataclass(frozen=True)
class Context:
    """What a method knows of its home from the start."""

    name: str
    seed: int
    tariff: Tariff
    connection_kw: float
    money_weight: float
    forecast_long_range: LongRangeForecaster


@dataclass(frozen=True)
class ReplanContext:
    """A method's turn in the course of the day."""

    known: InformationSet
    limits: Signal
    current: Schedule
    replan: Callable[[], Schedule]
    """Plans on steps that do not grow, within the DSO's limits and with every method's clauses. The home follows it."""

    def baseline(self) -> Schedule:
        """A plan made now, before the method changes anything."""
        horizon = self.current.horizon
        return (
            self.current if horizon.first + horizon.now == self.known.issued and not horizon.growing else self.replan()
        )


class Method:
    """In the order of a day. Whatever it takes on for one day, it lays down when that closes."""

    memory: Any = None
    """What it must keep beyond that, in plain containers. A checkpoint holds it."""

    def shape(self, problem: PlanningProblem, known: InformationSet) -> PlanningProblem:
        """Have its say in a situation, before any plan is made on it."""
        return problem

    def receive_call(self, call_kw: Floats, baseline: Schedule) -> bool:
        """Take the DSO's call, before the market's rounds. Returns whether that changes what the home can offer."""
        return False

    def accept(self, awarded: Schedule) -> None:
        """The market has closed."""

    @property
    def firm_until(self) -> int:
        """The step of the day that re-plans must reach, with whole switches and steps that do not grow."""
        return 0

    def is_due(self, t: int, day: Day) -> bool:
        return False

    def intervene(self, context: ReplanContext) -> None:
        """Act in a step in which it is due."""

    def close(self, day: Day, home_state: HomeState, record: Record) -> Sequence[Report]:
        return []


class MethodSettings(Parameters):
    serves_dso: ClassVar[bool] = False
    """Such a method rests where the DSO does nothing at all."""

    @abstractmethod
    def start(self, context: Context) -> Method: ...
