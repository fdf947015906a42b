"""Rooftop PV that can be curtailed. Its setpoint is the share of the available power that it delivers."""

from collections.abc import Callable, Sequence
from typing import ClassVar

import numpy as np
import pyomo.environ as pyo
from pydantic import Field

from ....core.arrays import Floats
from ....core.solver import Inputs, Part
from ....core.timeline import Timeline
from ..horizon import Horizon
from .base import Block, Device, Equipment, Outcome

RELUCTANCE_PER_KWH = 1e-5
"""Where export earns nothing, the home still exports rather than curtails."""


def equations(b: Block, steps: int) -> None:
    b.hours, b.max_curtailment = pyo.Param(mutable=True), pyo.Param(mutable=True)
    b.available_kw = pyo.Param(range(steps), mutable=True)
    b.curtailed_kw = pyo.Var(range(steps), bounds=lambda b, t: (0, b.max_curtailment * b.available_kw[t]))
    b.power_kw = pyo.Expression(range(steps), rule=lambda b, t: b.curtailed_kw[t] - b.available_kw[t])
    b.generated_kw = pyo.Expression(range(steps), rule=lambda b, t: -b.power_kw[t])
    b.preference = pyo.Expression(expr=RELUCTANCE_PER_KWH * b.hours * sum(b.curtailed_kw.values()))


class Pv(Equipment, Device[None]):
    """Rooftop PV."""

    column: ClassVar[str] = "pv_kw"

    max_curtailment: float = Field(1, ge=0, le=1, description="The share of its output that the EMS may cut")

    def devices(self, timeline: Timeline) -> Sequence["Pv"]:
        return [self]

    def initial_state(self, horizon: Horizon) -> None:
        return None

    def model(self, state: None, horizon: Horizon) -> tuple[Part, Inputs]:
        available_kw = horizon.conditions.pv_kw.copy()
        available_kw[: horizon.now] = 0
        inputs: Inputs = {"hours": horizon.hours, "max_curtailment": self.max_curtailment, "available_kw": available_kw}
        return Part(equations, (horizon.steps,)), inputs

    def setpoints(self, value: Callable[[str], Floats], horizon: Horizon) -> Floats:
        return 1 - value("curtailed_kw") / np.maximum(horizon.conditions.pv_kw, 1e-9)

    def rule(self, state: None, horizon: Horizon, t: int, net_kw: float) -> float:
        return 1.0

    def act(self, state: None, setpoint: float, horizon: Horizon, t: int) -> Outcome:
        share = min(max(setpoint, 0.0), 1.0)
        return Outcome(None, -share * horizon.conditions.pv_kw[t], share)
