"""What every device provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import inf
from types import MappingProxyType
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

import numpy as np

from ....core.arrays import Floats
from ....core.parameters import Parameters
from ....core.solver import FilledBlock
from ....core.time.timeline import Timeline
from ..horizon import Conditions, Horizon
from .owner import Owner

State = TypeVar("State")

Block = Any
"""A Pyomo block. It has `power_kw[t]`, consumption positive, and any of these expressions:

- `cost`: money, such as wear.
- `preference`: what else the home minds, in EUR. Mostly a trifle that breaks ties.
- `unmet`: needs that go unmet, in kWh or K h. They outweigh any price.
- `shortfall_kwh`: the part of `unmet` that is reported as a shortfall.

A device that can supply power must also state it, as `generated_kw[t]` (PV) or `released_kw[t]` (all else).
One that warms or cools the rooms states that as `indoor_heat_kw[t]`.
PV and batteries also have the balances of `control/inverter.py`.
"""

Setpoint = Any
"""A number, or an array for a device with several controls."""

Values = Callable[[str], Floats]
"""The solved values of a block's variables and expressions, by name."""


@dataclass(frozen=True)
class BlockOptions:
    """What an EMS asks of its devices' blocks."""

    whole_until: float = inf
    """Before this step of the horizon, switches are on or off. From then on they may be on for a share of the time."""
    room_weight: float = 0.0
    """EUR per K2 and hour by which the room is off its middle path."""
    car_weight: float = 0.0
    """EUR per kWh2 and hour by which a car is off its even charging path."""
    shares_rooms: bool = False
    """Whether one device heats the rooms and another warms or cools them on the side."""
    may_discharge: bool = True
    cyclic: bool = False
    """Whether batteries and tanks begin as they end, at a level that is free, whatever their state."""
    inverter_kw: float = inf
    export_limit_kw: float = inf
    """PV is clipped to keep these two limits, however little of it the EMS may curtail."""

    def whole(self, horizon: Horizon) -> Floats:
        """Mark with 1 the periods in which switches are binary, and with 0 those in which they are relaxed."""
        edges = horizon.edges
        return np.where((edges[:-1] < self.whole_until) & (np.diff(edges) == 1), horizon.ahead, 0)


@dataclass(slots=True)
class Step:
    """One step as a device meets it, after those that act before it."""

    horizon: Horizon
    t: int
    net_kw: float
    indoor_heat_kw: float = 0.0
    pv_kw: float = 0.0
    """What the PV delivers."""

    @property
    def hours(self) -> float:
        return self.horizon.hours

    @property
    def number(self) -> int:
        """Counted from the start of the run."""
        return self.horizon.first + self.t

    @property
    def conditions(self) -> Conditions:
        return self.horizon.conditions


class Outcome(NamedTuple):
    """What a device does in one step."""

    state: Any
    power_kw: float
    setpoint: Setpoint
    """As much of the setpoint as the physics allowed."""
    shortfall_kwh: float = 0.0
    discomfort_kh: float = 0.0
    readings: Mapping[str, float] = MappingProxyType({})
    """Values for further result columns. A state is that at the end of the step."""
    indoor_heat_kw: float = 0.0


class Status(NamedTuple):
    """What a user's controller is told of a device. A value is None where the device has no such thing."""

    soc: float | None = None
    room_c: float | None = None
    needed_kwh: float | None = None
    hours_left: float | None = None


class DeviceModel(ABC, Generic[State]):
    """A device holds no state of its own: the home keeps it, so that it can be predicted and saved."""

    column: ClassVar[str]
    """The result column that its power is added to."""
    dimmable: ClassVar[bool] = True
    """Whether the DSO can scale its setpoint down as a last resort."""
    balances: ClassVar[bool] = False
    """Whether its rule keeps the meter at zero. It acts last, and takes up forecast errors in such steps."""
    strays: ClassVar[bool] = True
    """Whether weather, demand or forecast errors can take its state off its plan."""
    indoors: ClassVar[str | None] = None
    """`heats` if it models the rooms, and `affects` if it warms or cools them on the side."""

    @property
    def flexible(self) -> bool:
        """Whether it counts toward the envelope."""
        return self.dimmable

    @property
    def switches(self) -> bool:
        """Whether its block heeds `BlockOptions.whole_until`."""
        return self.minimum_kw > 0

    @property
    def minimum_kw(self) -> float:
        """The power below which a cut switches it off."""
        return 0.0

    @property
    def drifts(self) -> bool:
        """Whether its physics are finer than its block, so that a plan wears off even with perfect forecasts."""
        return False

    @property
    def announced(self) -> float:
        """The step of the run in which it is plugged in or loaded."""
        return -inf

    def span(self, horizon: Horizon) -> range:
        """The steps of the horizon that its block covers; empty if it has no part in the horizon."""
        return range(horizon.steps)

    def outlasts(self, horizon: Horizon) -> bool:
        """Whether some of its need may be left for after the horizon."""
        return False

    @abstractmethod
    def initial_state(self, horizon: Horizon) -> State:
        """Its state at the start of the first horizon in which it has a part."""

    def carried_in(self, state: State, steps: int) -> State:
        """Turn its state at the end of a lead-in of so many steps into that at the start of the run."""
        return state

    @abstractmethod
    def model(self, state: State, horizon: Horizon, options: BlockOptions) -> FilledBlock:
        """Its block and that block's inputs. `state` holds at `horizon.now`; earlier steps get no power."""

    def setpoints(self, value: Values, horizon: Horizon) -> Floats:
        """What to tell it in each step of its block."""
        return value("power_kw")

    @abstractmethod
    def rule(self, state: State, step: Step) -> Setpoint:
        """Its setpoint without an EMS."""

    def relay(self, state: State, step: Step) -> Setpoint:
        """Its setpoint under hysteresis control: on when its store is empty, and off when it is full."""
        return self.rule(state, step)

    def status(self, state: State, step: Step) -> Status | None:
        """Describe it to a user's controller, or return None if there is nothing to decide for it in this step."""
        return Status()

    def setpoint_for(self, power_kw: float, state: State, step: Step) -> Setpoint:
        """Translate the power that a user's controller wants into its setpoint."""
        return power_kw

    def running_cost(self, outcome: Outcome, hours: float) -> float:
        """Return the money that a step costs beside its electricity, as its block's `cost` counts it."""
        return 0.0

    @abstractmethod
    def act(self, state: State, setpoint: Setpoint, step: Step) -> Outcome:
        """Its physics for one step."""


class Equipment(Parameters):
    """One kind of device as an entry of the table `DEVICES`: its keys, its result columns, and how homes draw it."""

    column: ClassVar[str]
    """The result column that its power is added to."""
    readings: ClassVar[tuple[str, ...]] = ()
    """The further result columns that its physics fill, such as its state of charge."""
    listed: ClassVar[bool] = False
    """Whether a home has a list of them, under the plural of its name."""

    @classmethod
    @abstractmethod
    def draw(cls, owner: Owner) -> Self | Sequence[Self]:
        """Draw it for a home of the population that owns it."""

    @abstractmethod
    def devices(self, timeline: Timeline) -> Sequence[DeviceModel[Any]]:
        """Return its models for a run on this timeline. An EV has one for each stay at home."""

    def least_power_kw(self) -> float:
        """Return the most that it must draw at once to do its work."""
        return 0.0
