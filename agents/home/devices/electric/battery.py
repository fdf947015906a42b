"""A home battery. Its state is its energy in kWh, and its setpoint is its power."""

from collections.abc import Sequence
from typing import ClassVar, Self

import pyomo.environ as pyo
from pydantic import Field, model_validator

from .....core.solver import Filled, Part, declare, with_riders
from .....core.timeline import Timeline
from ...horizon import Horizon
from ..base import Block, Brief, Device, Outcome, Step
from .storage import Storage


def least_power(b: Block, steps: int) -> None:
    """Ghazvini 2022, equations 17 to 19."""
    store = b.parent_block()
    declare(b, "min_kw")
    declare(b, "whole", steps)
    b.charging, b.discharging = (
        pyo.Var(range(steps), domain=pyo.Integers, bounds=lambda b, t: (0, b.whole[t])) for _ in range(2)
    )
    b.one_mode = pyo.Constraint(range(steps), rule=lambda b, t: b.charging[t] + b.discharging[t] <= 1)
    b.off_or_in_range = pyo.ConstraintList()
    for t in range(steps):
        for power_kw, on in ((store.charge_kw[t], b.charging[t]), (store.discharge_kw[t], b.discharging[t])):
            b.off_or_in_range.add(power_kw - b.min_kw * on >= 0)
            b.off_or_in_range.add(power_kw - store.max_charge_kw[t] * (on + 1 - b.whole[t]) <= 0)


class Battery(Storage, Device[float]):
    """A home battery."""

    column: ClassVar[str] = "battery_kw"
    balances: ClassVar[bool] = True

    soc_start: float = Field(0.5, ge=0, le=1, description="The state of charge at the start")
    soc_end: float | None = Field(
        None, ge=0, le=1, description="A floor at the end of the horizon; by default soc_start, within the limits"
    )
    min_power_kw: float = Field(0, ge=0, description="It rests rather than charge or discharge at less")

    @model_validator(mode="after")
    def _within_reach(self) -> Self:
        if self.soc_end is not None and self.soc_end > self.soc_max:
            raise ValueError(f"soc_end ({self.soc_end}) is above soc_max ({self.soc_max}); lower it")
        if self.min_power_kw > self.power_kw:
            raise ValueError(f"min_power_kw ({self.min_power_kw}) is above power_kw ({self.power_kw}); lower it")
        return self

    @property
    def switches(self) -> bool:
        return self.min_power_kw > 0

    def devices(self, timeline: Timeline) -> Sequence["Battery"]:
        return [self]

    def initial_state(self, horizon: Horizon) -> float:
        return self.soc_start * self.capacity_kwh

    def model(self, state: float, horizon: Horizon, brief: Brief) -> Filled:
        soc_end = min(max(self.soc_start, self.soc_min), self.soc_max) if self.soc_end is None else self.soc_end
        max_kw, floor_kwh = self.power_kw * horizon.ahead, soc_end * self.capacity_kwh * (not brief.cyclic)
        store = self.block(state, floor_kwh, (max_kw, max_kw * brief.may_discharge), horizon, cyclic=brief.cyclic)
        if not (self.switches and (whole := brief.whole(horizon)).any()):
            return store
        steps = int(whole.nonzero()[0][-1]) + 1
        return with_riders(
            store, least=(Part(least_power, (steps,)), {"min_kw": self.min_power_kw, "whole": whole[:steps]})
        )

    def rule(self, state: float, step: Step) -> float:
        """Self-consumption: store any surplus, and cover any demand."""
        return -step.net_kw

    def act(self, state: float, setpoint: float, step: Step) -> Outcome:
        energy_kwh, power_kw = self.exchange(state, setpoint, step.hours)
        if abs(power_kw) < self.min_power_kw - 1e-6:
            energy_kwh, power_kw = state, 0.0
        return Outcome(energy_kwh, power_kw, power_kw, readings={"battery_soc": energy_kwh / self.capacity_kwh})
