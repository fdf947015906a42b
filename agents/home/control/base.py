"""What every controller takes and gives."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import inf
from typing import Any, NamedTuple, Protocol

import numpy as np

from ....core.arrays import Floats
from ....core.solver import FilledBlock
from ....market.messages import Plan, Signal
from ....market.tariffs.retail import Rates
from ..horizon import Horizon
from ..house import Setpoints, States
from ..wiring import LOAD, Wiring


class MeterExtension(NamedTuple):
    """A rider on the meter's block."""

    block: FilledBlock
    price_per_kwh: float = 0.0
    """The most that it makes a kWh worth. Needs must outweigh that."""


@dataclass(frozen=True)
class PlanningProblem:
    """All that a controller knows when it plans. Arrays are by step."""

    horizon: Horizon
    states: States
    rates: Rates
    past_kw: Floats
    """What the meter showed in the horizon's past steps."""
    carbon_kg_per_kwh: Floats
    whole_until: float = inf
    """From this step on, a switch may be planned for a share of the time."""
    may_discharge: bool = True
    cyclic: bool = False
    extensions: Mapping[str, MeterExtension] = field(default_factory=dict)
    fixed_pv_kw: Floats | float = 0.0
    """The output of PV that is not among the `states`, but a part of the base load."""
    charge_per_kwh: Floats | float = 0.0
    """The mechanism's network tariff on import, for a user's controller. The EMS has it among its extensions."""
    memory: Mapping[str, Any] = field(default_factory=dict)
    """What a user's controller has stored up to now."""

    def extended(self, name: str, extension: MeterExtension) -> "PlanningProblem":
        return replace(self, extensions={**self.extensions, name: extension})


@dataclass(frozen=True)
class Schedule:
    """A plan as the home itself knows it. Arrays are by step of its horizon."""

    horizon: Horizon
    grid_kw: Floats
    money: float
    cost: float
    """Money and all else that the home minds, as its objective weighs them."""
    gap: float
    shortfall_kwh: float
    flexible_kw: Callable[[], Floats]
    """Of the devices that make up the envelope."""
    setpoints: Callable[[], Setpoints] = dict
    """Most schedules are never carried out."""
    devices_kw: Callable[[], Mapping[str, Floats]] = dict
    """The power of the devices, by result column."""
    extension_value: Callable[[str], Floats] = dict[str, Floats]().__getitem__
    """The solved values of a clause's variable, such as `offer.flex_kw`."""
    status: str = "optimal"
    overdraws: bool = False
    """No plan could keep within the connection."""
    charge: float = 0.0
    """The part of its cost that the mechanism's own network tariff makes."""
    is_optimal: bool = True
    """Whether the home has no better answer to the signal, but for the gap. If not, its plan claims no bound."""

    def offered(self, signal: Signal, wiring: Wiring | None = None, plan_id: int = 0) -> Plan:
        """As the answer to this signal."""
        steering = self.horizon.hours * float(np.sum(signal.adder_per_kwh * self.grid_kw))
        bound = self.cost + steering - self.gap if self.is_optimal else -inf
        load_kw = self.horizon.conditions.load_kw
        fixed_kw = load_kw - self.horizon.conditions.pv_kw
        phase_powers = (
            None if wiring is None or wiring.is_plain else wiring.phase_powers({LOAD: load_kw, **self.devices_kw()})
        )
        kvar = (
            phase_powers.kva.imag.sum(axis=0) if phase_powers else (wiring.load_kvar_per_kw if wiring else 0) * load_kw
        )
        return Plan(self.grid_kw, kvar, self.cost, bound, plan_id, self.charge, fixed_kw, phase_powers)


@dataclass(frozen=True)
class DisclosedModel:
    """A home's model, as it shows it to an aggregator with direct control. The first block is the meter's."""

    blocks: Sequence[FilledBlock]
    balances: Sequence[str]
    weights: Mapping[str, float]


class Scheduler(Protocol):
    def set_problem(self, problem: PlanningProblem) -> None:
        """Take in what is known now. Any number of signals may follow."""

    def schedule(self, signal: Signal) -> Schedule: ...

    def adjust(self, signal: Signal) -> Schedule:
        """As `schedule`, for a small change to what it last planned on."""

    def disclose_model(self) -> DisclosedModel | None:
        """None if it has no model."""
