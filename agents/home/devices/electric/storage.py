"""The electrical store that home batteries and EVs share (Correa-Florez 2018, equations 5 and 7 to 9).

`Storage.block` builds it for the EMS, from `equations` and whichever of the three extensions it needs.
`Storage.exchange` is its physics for one step.
"""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from .....core.arrays import Floats
from .....core.currency import Amount
from .....core.solver import BlockSpec, FilledBlock, declare, pyo, with_extensions
from ...horizon import Horizon
from ..base import Block, BlockOptions, Equipment

POWER_TOLERANCE_KW = 1e-5
"""How far a solved plan may be below the minimum power without the store switching off."""


def equations(b: Block, steps: int, drives: bool, cyclic: bool) -> None:
    """Build a store's block, with the variables `charge_kw`, `discharge_kw` and `energy_kwh` at each period's end.

    - `energy_balance`: the energy changes by what is charged and discharged, with a loss each way. An EV that `drives`
      also loses `trip_kwh`, of which `lacking_kwh` is a shortfall.
    - `one_direction` and `shared_converter`: the store does not charge and discharge at once.
    - `end_target`: it ends with `target_kwh`, and any `missing_kwh` is a shortfall.

    The `cost` is the wear of discharging. A `cyclic` store begins with the energy that it ends with, as in the paper's
    equation 6. Otherwise it begins with `start_kwh`, and the soft floor at the end takes that equation's place.
    """
    declare(b, "efficiency wear_per_kwh start_kwh target_kwh charge_per_discharge")
    declare(b, "hours ahead past max_charge_kw max_discharge_kw lowest_kwh highest_kwh", steps)
    b.charge_kw = pyo.Var(range(steps), bounds=lambda b, t: (0, b.max_charge_kw[t]))
    b.discharge_kw = pyo.Var(range(steps), bounds=lambda b, t: (0, b.max_discharge_kw[t]))

    def energy_limits(b: Block, t: int) -> tuple[object, ...]:
        """Fix the energy of a `past` period, which takes it out of the solve."""
        return tuple(b.ahead[t] * limit[t] + b.past[t] * b.start_kwh for limit in (b.lowest_kwh, b.highest_kwh))

    b.energy_kwh = pyo.Var(range(steps), bounds=energy_limits)
    b.missing_kwh = pyo.Var(bounds=(0, None))
    if drives:  # What an EV lacks when it leaves is made up on the road.
        declare(b, "trip_kwh max_lacking_kwh", steps)
        b.lacking_kwh = pyo.Var(range(steps), bounds=lambda b, t: (0, b.max_lacking_kwh[t]))

    def energy_balance(b: Block, t: int) -> object:
        before = b.energy_kwh[(t - 1) % steps] if t or cyclic else b.start_kwh
        stored_kw = b.efficiency * b.charge_kw[t] - b.discharge_kw[t] / b.efficiency
        driven_kwh = b.trip_kwh[t] - b.lacking_kwh[t] if drives else 0
        return b.energy_kwh[t] == before + b.hours[t] * stored_kw - driven_kwh

    b.energy_balance = pyo.Constraint(range(steps), rule=energy_balance)
    b.one_direction = pyo.SOSConstraint(range(steps), rule=lambda b, t: [b.charge_kw[t], b.discharge_kw[t]], sos=1)
    # Implied by `one_direction`, but it keeps the LP from burning energy at full power both ways.
    b.shared_converter = pyo.Constraint(
        range(steps),
        rule=lambda b, t: b.charge_kw[t] + b.charge_per_discharge * b.discharge_kw[t] <= b.max_charge_kw[t],
    )
    b.end_target = pyo.Constraint(expr=b.energy_kwh[steps - 1] + b.missing_kwh >= b.target_kwh)
    b.power_kw = pyo.Expression(range(steps), rule=lambda b, t: b.charge_kw[t] - b.discharge_kw[t])
    # This tells the meter's block how much of an export can come from stores.
    b.released_kw = pyo.Expression(range(steps), rule=lambda b, t: b.discharge_kw[t])
    b.cost = pyo.Expression(expr=b.wear_per_kwh * sum(b.hours[t] * b.discharge_kw[t] for t in range(steps)))
    b.shortfall_kwh = pyo.Expression(expr=b.missing_kwh + (sum(b.lacking_kwh.values()) if drives else 0))
    b.unmet = pyo.Expression(expr=b.shortfall_kwh)


def recovery(b: Block, steps: int) -> None:
    """Build the extension for a store that starts below its minimum, `min_kwh`.

    The gap `below_kwh` counts as an unmet need in every step, so the store returns as fast as it can.
    """
    energy_kwh = b.parent_block().energy_kwh
    declare(b, "min_kwh")
    b.below_kwh = pyo.Var(range(steps), bounds=(0, None))
    b.above_min = pyo.Constraint(range(steps), rule=lambda b, t: energy_kwh[t] + b.below_kwh[t] >= b.min_kwh)
    b.unmet = pyo.Expression(expr=sum(b.below_kwh.values()))


def surplus(b: Block, steps: int) -> None:
    """Build the extension for a store that starts `surplus_kwh` above its maximum, `max_kwh`.

    The binary `kept` is 1 in the steps that may end above the maximum (`below_max`). The store does not charge in those
    (`no_charge`), and once it has given the surplus up, it cannot have it back (`never_regained`).
    """
    store = b.parent_block()
    declare(b, "max_kwh surplus_kwh")
    b.kept = pyo.Var(range(steps), domain=pyo.Binary)
    b.never_regained = pyo.Constraint(range(1, steps), rule=lambda b, t: b.kept[t] <= b.kept[t - 1])
    b.below_max = pyo.Constraint(
        range(steps), rule=lambda b, t: store.energy_kwh[t] - b.surplus_kwh * b.kept[t] <= b.max_kwh
    )
    b.no_charge = pyo.Constraint(
        range(steps), rule=lambda b, t: store.charge_kw[t] <= store.max_charge_kw[t] * (1 - b.kept[t])
    )


def least_power(b: Block, steps: int) -> None:
    """Build the extension by which a store rests or runs at `min_kw` or more (Ghazvini 2022, equations 17 to 19).

    At most one of the binaries `charging` and `discharging` is 1 (`one_mode`). `off_or_in_range` keeps each power at 0
    or between its minimum and maximum. Where `whole` is 0, the binaries are 0 and only the maximum holds.
    """
    store = b.parent_block()
    declare(b, "min_kw whole", steps)
    b.charging = pyo.Var(range(steps), domain=pyo.Integers, bounds=lambda b, t: (0, b.whole[t]))
    b.discharging = pyo.Var(range(steps), domain=pyo.Integers, bounds=lambda b, t: (0, b.whole[t]))
    b.one_mode = pyo.Constraint(range(steps), rule=lambda b, t: b.charging[t] + b.discharging[t] <= 1)
    b.off_or_in_range = pyo.ConstraintList()
    for t in range(steps):
        for power_kw, max_kw, on in (
            (store.charge_kw[t], store.max_charge_kw[t], b.charging[t]),
            (store.discharge_kw[t], store.max_discharge_kw[t], b.discharging[t]),
        ):
            b.off_or_in_range.add(power_kw - b.min_kw[t] * on >= 0)
            b.off_or_in_range.add(power_kw - max_kw * (on + 1 - b.whole[t]) <= 0)


class Storage(Equipment):
    """The keys that batteries and EVs have in common."""

    capacity_kwh: float = Field(gt=0, description="Energy at a state of charge of 1")
    power_kw: float = Field(ge=0, description="The most that it charges at, on the AC side")
    discharge_kw: float | None = Field(None, ge=0, description="The most that it discharges at; by default power_kw")
    min_power_kw: float = Field(0, ge=0, description="In each step it rests, or runs at this power or more")
    efficiency: float = Field(0.95, gt=0, le=1, description="Each way")
    soc_min: float = Field(0, ge=0, le=1, description="The lowest state of charge")
    soc_max: float = Field(1, ge=0, le=1, description="The highest state of charge")
    wear_per_kwh: Amount = Field(0, ge=0, description="The cost of wear per kWh discharged")

    @model_validator(mode="after")
    def _limits_in_order(self) -> Self:
        if self.soc_min > self.soc_max:
            raise ValueError(f"soc_min ({self.soc_min}) is above soc_max ({self.soc_max}); swap them")
        if self.min_power_kw > self.power_kw:
            raise ValueError(f"min_power_kw ({self.min_power_kw}) is above power_kw ({self.power_kw}); lower it")
        return self

    @property
    def max_discharge_kw(self) -> float:
        return self.power_kw if self.discharge_kw is None else self.discharge_kw

    def least_power_kw(self) -> float:
        return self.min_power_kw

    def limits_kwh(self, energy_kwh: float) -> tuple[float, float]:
        """Return the lowest and highest energy allowed, widened to include `energy_kwh` if that is outside them.

        So a store that is outside its limits may stay there, but may not get worse.
        """
        return min(self.soc_min * self.capacity_kwh, energy_kwh), max(self.soc_max * self.capacity_kwh, energy_kwh)

    def wear_cost(self, power_kw: float, hours: float) -> float:
        """Return the cost of wear in a step at this power. Only discharging wears."""
        return self.wear_per_kwh * hours * max(-power_kw, 0)

    def is_below_minimum(self, energy_kwh: float) -> bool:
        return energy_kwh / self.capacity_kwh < self.soc_min - 1e-9

    def block(
        self,
        energy_kwh: float,
        target_kwh: float,
        connected: Floats,
        horizon: Horizon,
        options: BlockOptions,
        periods: slice = slice(0, None),
        drives: bool = False,
        cyclic: bool = False,
    ) -> FilledBlock:
        """Build the store's block over some `periods` of the horizon, from `energy_kwh` to at least `target_kwh`.

        `connected` is the share of each of the horizon's periods in which it can exchange power. `drives` and `cyclic`
        are as in `equations`. With `drives`, the caller must add the inputs `trip_kwh` and `max_lacking_kwh`.
        """
        lowest, highest = self.limits_kwh(energy_kwh)
        hours = horizon.period_hours[periods]
        connected = connected[periods]
        whole = options.whole(horizon)[periods]  # 1 where switches are binary, and 0 where they are relaxed or past.
        max_kwh = self.soc_max * self.capacity_kwh
        inputs: dict[str, Floats | float] = {
            "hours": hours,
            "ahead": horizon.ahead[periods],
            "past": 1 - horizon.ahead[periods],
            "efficiency": self.efficiency,
            "wear_per_kwh": self.wear_per_kwh,
            "start_kwh": energy_kwh,
            "target_kwh": target_kwh,
            "lowest_kwh": lowest,
            "highest_kwh": highest,
            "max_charge_kw": self.power_kw * connected,
            "max_discharge_kw": self.max_discharge_kw * connected * options.may_discharge,
            # The ratio of the two ratings, by which `shared_converter` counts full discharging as full charging.
            "charge_per_discharge": self.power_kw / self.max_discharge_kw if self.max_discharge_kw else 1.0,
        }
        extensions: dict[str, FilledBlock] = {}
        if self.is_below_minimum(energy_kwh):
            extensions["recovery"] = BlockSpec(recovery, (len(hours),)), {"min_kwh": self.soc_min * self.capacity_kwh}
        if highest > max_kwh + 1e-6:
            extensions["surplus"] = (
                BlockSpec(surplus, (len(hours),)),
                {"max_kwh": max_kwh, "surplus_kwh": highest - max_kwh},
            )
        if self.min_power_kw and whole.any():
            steps = int(np.flatnonzero(whole)[-1]) + 1
            switches = {"min_kw": self.min_power_kw * connected[:steps], "whole": whole[:steps]}
            extensions["least"] = BlockSpec(least_power, (steps,)), switches
        spec = BlockSpec(equations, (len(hours), drives, cyclic), first_step=periods.start)
        return with_extensions((spec, inputs), **extensions)

    def exchange(
        self, energy_kwh: float, wanted_kw: float, hours: float, connected: float = 1.0
    ) -> tuple[float, float]:
        """Return the energy after a step and the mean power in it, which is as near `wanted_kw` as the limits allow.

        The store is `connected` for that share of the step. Below its minimum power it rests.
        """
        lowest, highest = self.limits_kwh(energy_kwh)
        if wanted_kw >= 0:
            power_kw = min(wanted_kw, connected * self.power_kw, (highest - energy_kwh) / (self.efficiency * hours))
            stored_kwh = hours * power_kw * self.efficiency
        else:
            power_kw = max(
                wanted_kw, -connected * self.max_discharge_kw, (lowest - energy_kwh) * self.efficiency / hours
            )
            stored_kwh = hours * power_kw / self.efficiency
        if abs(power_kw) < connected * self.min_power_kw - POWER_TOLERANCE_KW:
            return energy_kwh, 0.0
        return energy_kwh + stored_kwh, power_kw
