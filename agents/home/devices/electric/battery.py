"""A home battery. Its state is its energy in kWh, and its setpoint is its power, with charging positive.

The equations and the physics of the store itself are in `storage.py`, which EVs share.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar, Self

from pydantic import Field, model_validator

from .....core.solver import FilledBlock, pyo
from .....core.time.timeline import Timeline
from ...horizon import Horizon
from ..base import Block, BlockOptions, DeviceModel, Outcome, Status, Step, Values
from ..owner import Owner
from . import storage
from .storage import Storage

STRAY_SHARE = 0.1
"""The share of its capacity by which a battery may be off its plan before the home re-plans."""


def equations(b: Block, steps: int, drives: bool, cyclic: bool) -> None:
    """Build a store's block, and add the battery's terms in the two balances that tie it to the PV.

    `hybrid_kw` is its power through an inverter that it shares with the PV. `solar_kw` takes its charging from the PV's
    output, for a battery that may not charge from the grid. The meter's block enforces each only where it applies.
    `drives` is for EVs and false here, and a `cyclic` store begins with the energy that it ends with.
    """
    storage.equations(b, steps, drives, cyclic)
    b.hybrid_kw = pyo.Expression(range(steps), rule=lambda b, t: b.power_kw[t])
    b.solar_kw = pyo.Expression(range(steps), rule=lambda b, t: -b.charge_kw[t])


class Battery(Storage, DeviceModel[float]):
    """A home battery."""

    column: ClassVar[str] = "battery_kw"
    readings: ClassVar[tuple[str, ...]] = ("battery_soc",)
    balances: ClassVar[bool] = True

    soc_start: float = Field(0.5, ge=0, le=1, description="The state of charge at the start")
    soc_end: float | None = Field(
        None, ge=0, le=1, description="A floor at the end of the horizon; by default soc_start, within the limits"
    )
    grid_charging: bool = Field(True, description="If false, it charges at no more than the PV delivers")

    @model_validator(mode="after")
    def _within_reach(self) -> Self:
        if self.soc_end is not None and self.soc_end > self.soc_max:
            raise ValueError(f"soc_end ({self.soc_end}) is above soc_max ({self.soc_max}); lower it")
        return self

    @property
    def minimum_kw(self) -> float:
        return self.min_power_kw

    @classmethod
    def draw(cls, owner: Owner) -> Self:
        """Draw its capacity and wear. Its power is half of its capacity per hour, unless a homes table gives it."""
        rng = owner.random("battery")
        # `mix` has the population's ranges, and `sizes` what a homes table gives. `roof_scale` is 1 for a house, and
        # may be more for a block of flats.
        mix, sizes = owner.mix, owner.sizes
        capacity_kwh = sizes.get("battery_kwh", owner.roof_scale * rng.uniform(*mix.battery_kwh))
        power_kw = sizes.get("battery_kw", capacity_kwh / 2)
        return cls(
            capacity_kwh=capacity_kwh,
            power_kw=power_kw,
            soc_min=0.05,
            soc_start=0.3,
            wear_per_kwh=rng.uniform(*mix.wear_per_kwh),
            min_power_kw=power_kw / 5 if "min_power" in owner.has else 0,
            discharge_kw=owner.roof_power_kw("battery_discharge_kw"),
            grid_charging=bool(sizes.get("grid_charging", mix.grid_charging)),
        )

    def devices(self, timeline: Timeline) -> Sequence["Battery"]:
        return [self]

    def initial_state(self, horizon: Horizon) -> float:
        return self.soc_start * self.capacity_kwh

    def model(self, state: float, horizon: Horizon, options: BlockOptions) -> FilledBlock:
        """Build the battery's block, which must end the horizon at `soc_end` or above unless the plan is cyclic."""
        soc_end = min(max(self.soc_start, self.soc_min), self.soc_max) if self.soc_end is None else self.soc_end
        floor_kwh = 0.0 if options.cyclic else soc_end * self.capacity_kwh
        # It is connected in all periods that are not past. The store's block then gets this file's `equations`.
        part, inputs = self.block(state, floor_kwh, horizon.ahead, horizon, options, cyclic=options.cyclic)
        return replace(part, equations=equations), inputs

    def has_strayed(self, state: float, value: Values, horizon: Horizon, t: int) -> bool:
        return bool(abs(state - value("energy_kwh")[t - 1]) > STRAY_SHARE * self.capacity_kwh)

    def rule(self, state: float, step: Step) -> float:
        """Maximise self-consumption: store any surplus, and cover any demand."""
        return -step.net_kw

    def status(self, state: float, step: Step) -> Status:
        return Status(soc=state / self.capacity_kwh)

    def running_cost(self, outcome: Outcome, hours: float) -> float:
        return self.wear_cost(outcome.power_kw, hours)

    def act(self, state: float, setpoint: float, step: Step) -> Outcome:
        wanted_kw = setpoint if self.grid_charging else min(setpoint, step.pv_kw)
        energy_kwh, power_kw = self.exchange(state, wanted_kw, step.hours)
        return Outcome(energy_kwh, power_kw, power_kw, readings={"battery_soc": energy_kwh / self.capacity_kwh})
