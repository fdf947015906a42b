"""What every device provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar

from ....core.arrays import Floats
from ....core.parameters import Parameters
from ....core.solver import Inputs, Part
from ....core.timeline import Timeline
from ..horizon import Horizon

State = TypeVar("State")

Block = Any
"""A Pyomo block. It has `power_kw[t]`, consumption positive, and any of these expressions:

- `cost`: money, such as wear.
- `preference`: a trifle in EUR that breaks ties.
- `unmet`: needs that go unmet, in kWh or K h. They outweigh any price.
- `shortfall_kwh`: the part of `unmet` that is reported as a shortfall.

A device that can supply power must also state it, as `generated_kw[t]` (PV) or `released_kw[t]` (all else).
"""


class Outcome(NamedTuple):
    """What a device does in one step."""

    state: Any
    power_kw: float
    setpoint: float
    """As much of the setpoint as the physics allowed."""
    shortfall_kwh: float = 0.0
    discomfort_kh: float = 0.0
    reading: float | None = None
    """The value for the device's `reading` column at the end of the step."""


class Device(ABC, Generic[State]):
    """A device holds no state of its own: the home keeps it, so that it can be predicted and saved."""

    column: ClassVar[str]
    """The result column that its power is added to."""
    reading: ClassVar[str | None] = None
    """The result column that shows its state."""
    dimmable: ClassVar[bool] = True
    """Whether the DSO can scale its setpoint down as a last resort."""
    balances: ClassVar[bool] = False
    """Whether its rule keeps the meter at zero. It acts last, and takes up forecast errors in such steps."""

    def span(self, horizon: Horizon) -> range:
        """The steps of the horizon that its block covers; empty if it has no part in the horizon."""
        return range(horizon.steps)

    def outlasts(self, horizon: Horizon) -> bool:
        """Whether some of its need may be left for after the horizon."""
        return False

    @abstractmethod
    def initial_state(self, horizon: Horizon) -> State:
        """Its state at the start of the first horizon in which it has a part."""

    @abstractmethod
    def model(self, state: State, horizon: Horizon) -> tuple[Part, Inputs]:
        """Its block and that block's inputs. `state` holds at `horizon.now`; earlier steps get no power."""

    def setpoints(self, value: Callable[[str], Floats], horizon: Horizon) -> Floats:
        """What to tell it in each step of its span, from the solved values of its block."""
        return value("power_kw")

    @abstractmethod
    def rule(self, state: State, horizon: Horizon, t: int, net_kw: float) -> float:
        """Its setpoint without an EMS, where the rest of the home draws `net_kw`."""

    @abstractmethod
    def act(self, state: State, setpoint: float, horizon: Horizon, t: int) -> Outcome:
        """Its physics for step `t`."""


class Equipment(Parameters):
    """The keys of something that a home owns."""

    @abstractmethod
    def devices(self, timeline: Timeline) -> Sequence[Device[Any]]:
        """Its devices in a run on this timeline. A car is one device for each stay at home."""
