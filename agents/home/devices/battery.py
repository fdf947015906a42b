"""A home battery. Its state is its energy in kWh, and its setpoint is its power."""

from collections.abc import Sequence
from typing import ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from ....core.solver import Inputs, Part
from ....core.timeline import Timeline
from ..horizon import Horizon
from .base import Device, Outcome
from .storage import Storage


class Battery(Storage, Device[float]):
    """A home battery."""

    column: ClassVar[str] = "battery_kw"
    reading: ClassVar[str] = "battery_soc"
    balances: ClassVar[bool] = True

    soc_start: float = Field(0.5, ge=0, le=1, description="The state of charge at the start")
    soc_end: float | None = Field(
        None, ge=0, le=1, description="A floor at the end of the horizon; by default soc_start, within the limits"
    )

    @model_validator(mode="after")
    def _end_within_reach(self) -> Self:
        if self.soc_end is not None and self.soc_end > self.soc_max:
            raise ValueError(f"soc_end ({self.soc_end}) is above soc_max ({self.soc_max}); lower it")
        return self

    def devices(self, timeline: Timeline) -> Sequence["Battery"]:
        return [self]

    def initial_state(self, horizon: Horizon) -> float:
        return self.soc_start * self.capacity_kwh

    def model(self, state: float, horizon: Horizon) -> tuple[Part, Inputs]:
        soc_end = min(max(self.soc_start, self.soc_min), self.soc_max) if self.soc_end is None else self.soc_end
        max_kw = self.power_kw * (np.arange(horizon.steps) >= horizon.now).astype(float)
        return self.block(state, soc_end * self.capacity_kwh, (max_kw, max_kw), self.span(horizon), horizon.hours)

    def rule(self, state: float, horizon: Horizon, t: int, net_kw: float) -> float:
        """Self-consumption: store any surplus, and cover any demand."""
        return -net_kw

    def act(self, state: float, setpoint: float, horizon: Horizon, t: int) -> Outcome:
        energy_kwh, power_kw = self.exchange(state, setpoint, horizon.hours)
        return Outcome(energy_kwh, power_kw, power_kw, reading=energy_kwh / self.capacity_kwh)
