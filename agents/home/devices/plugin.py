"""`Device`, the class that users subclass to add a device, and the adapter that checks it and runs it in a home."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from math import isfinite
from typing import Any, ClassVar, Self

import pandas as pd

from ....core.arrays import Floats
from ....core.errors import PluginError
from ....core.lazy import LazyModule
from ....core.plugins import Plugin, finite, guarded, read_only, storable
from ....core.solver import BlockSpec, FilledBlock, pyo
from ....core.solver.template import compile_block
from ....core.time.timeline import Timeline
from ..horizon import Horizon
from .base import Block, BlockOptions, DeviceModel, Equipment, Outcome, Step
from .owner import Owner

_fbbt, _expressions = LazyModule("pyomo.contrib.fbbt.fbbt"), LazyModule("pyomo.core.expr.base")

TOTALS = ("cost", "preference", "shortfall_kwh")
"""The totals that a device's block may have: money, unbilled preferences, and needs that go unmet."""


@dataclass(frozen=True)
class DeviceHorizon:
    """The steps from now to the end of a plan, as a device's equations see them. Arrays are forecasts, by step."""

    steps: int
    hours: float
    """The length of a step."""
    times: pd.DatetimeIndex
    """The start of each step on the local clock."""
    load_kw: Floats
    pv_kw: Floats
    outside_c: Floats
    sun_w_per_m2: Floats


@dataclass(frozen=True)
class DeviceStep:
    """One step, as a device's rule and physics see it."""

    time: datetime
    """Its start on the local clock."""
    hours: float
    net_kw: float
    """The base load, plus the power of the devices that act before this one: all built-in ones but the battery."""
    outside_c: float
    sun_w_per_m2: float


@dataclass(frozen=True)
class DeviceResult:
    """What a device does in one step."""

    state: Any
    """Its state at the end of the step."""
    power_kw: float
    """Its mean power, with consumption positive."""
    shortfall_kwh: float = 0.0
    """The need that it finally misses in this step."""
    cost: float = 0.0
    """Money beside its electricity, such as wear. It counts in the cost of plans, and is not billed."""
    readings: Mapping[str, float] = field(default_factory=dict)
    """Values for the columns that the class declares as `readings`."""


class Device(Equipment, Plugin):
    """A kind of device that a user adds. Subclass it, and register it in `DEVICES`.

    Its pydantic fields are its keys. It holds no state itself: the home keeps what `initial_state` and `physics`
    return, which may be numbers, strings, arrays, and tuples, lists and dicts of those. examples/device.py is an
    example. A fault in any method raises an InputError that names the device.
    """

    readings: ClassVar[tuple[str, ...]] = ()
    """What its physics report. The reading `soc` of the device `pump` becomes the result column `pump_soc`."""
    dimmable: ClassVar[bool] = True
    """Whether the DSO can scale its power down, as a last resort or by dimming."""
    generates: ClassVar[bool | None] = None
    """Whether what it supplies is the home's own generation, as from a fuel cell, and not energy that it had stored.

    A device that can only supply power must say which.
    """

    @classmethod
    def draw(cls, owner: Owner) -> Self:
        """Return the device of one home of the population; by default, one with the default keys.

        `owner` has the home's `name` and `persons`, what else it `has`, and `random(purpose)` for a seeded generator.
        Keys that the scenario or a homes table fixes replace those that are drawn.
        """
        source = f"without `draw`, its keys come from homes.{cls.plugin_name}"
        return cls.parse(owner.given.get(cls.plugin_name, {}), source)

    def initial_state(self) -> Any:
        """Return its state at the start of a plan, or of the day before a run."""
        return None

    @abstractmethod
    def equations(self, block: Any, state: Any, horizon: DeviceHorizon) -> None:
        """Add its linear equations to a Pyomo block, for the steps `range(horizon.steps)` from this state on.

        The block needs a bounded variable or expression `power_kw[t]`. It may have the scalars `shortfall_kwh`, which
        outweighs any price, `cost` in money, and `preference` for what the home counts but nobody pays.
        """

    @abstractmethod
    def rule(self, state: Any, step: DeviceStep) -> float:
        """Return the power in kW that it wants in a home without an EMS."""

    @abstractmethod
    def physics(self, state: Any, power_kw: float, step: DeviceStep) -> DeviceResult:
        """Live through one step at the wanted power, or as near to it as it can, since any power may be asked."""

    @property
    def rated_kw(self) -> float:
        """Its rating, by which the DSO shares out operating envelopes; by default its key `power_kw`, or 0."""
        return float(getattr(self, "power_kw", 0.0))

    @classmethod
    def power_column(cls) -> str:
        """Return the result column of its power."""
        return f"{cls.plugin_name}_kw"

    @classmethod
    def off_plan_column(cls) -> str:
        """Return the result column of how far its physics are from the power that the EMS planned for it."""
        return f"{cls.plugin_name}_off_plan_kw"

    @classmethod
    def reading_columns(cls) -> list[str]:
        """Return the result columns of its readings."""
        return [f"{cls.plugin_name}_{reading}" for reading in cls.readings]

    def devices(self, timeline: Timeline) -> Sequence[DeviceModel[Any]]:
        return [PluginDevice(self)]


class PluginDevice(DeviceModel[Any]):
    """A user's device as a home runs it. Its setpoint is its power.

    The user's code gets copies of the state, so that trying out a plan cannot change the real one.
    """

    def __init__(self, device: Device) -> None:
        self._device, self.label = device, device.plugin_label()
        # Built-in devices have these as class attributes.
        vars(self).update(column=device.power_column(), dimmable=device.dimmable, defers=not device.generates)

    def initial_state(self, horizon: Horizon) -> Any:
        return storable(guarded(self.label, self._device.initial_state), self.label)

    def model(self, state: Any, horizon: Horizon, options: BlockOptions) -> FilledBlock:
        """Build and compile its block from `horizon.now` on, so that a fault in it shows here."""
        ahead = horizon.conditions[horizon.now :]
        view = DeviceHorizon(
            steps=horizon.steps - horizon.now,
            hours=horizon.hours,
            times=horizon.timeline.local[horizon.now :],
            load_kw=read_only(ahead.load_kw),
            pv_kw=read_only(ahead.pv_kw),
            outside_c=read_only(ahead.outside_c),
            sun_w_per_m2=read_only(ahead.sun_w_per_m2),
        )
        equations = partial(self._equations, state, view)
        guarded(self.label, compile_block, BlockSpec(equations, (), fine=True, one_off=True))
        return BlockSpec(equations, (), horizon.now, fine=True, one_off=True), {}

    def _equations(self, state: Any, view: DeviceHorizon, b: Block) -> None:
        """Put the user's equations into a block of their own, and give the home's model what it needs of them."""
        b.own = own = pyo.Block(concrete=True)
        self._device.equations(own, deepcopy(state), view)
        self._check_block(own, view.steps)
        steps = range(view.steps)
        bounds_kw = [_fbbt.compute_bounds_on_expr(own.power_kw[t]) for t in steps]
        if not all(bound is not None and isfinite(bound) for pair in bounds_kw for bound in pair):
            raise PluginError(f"{self.label} needs finite bounds on the variables of its `power_kw`")
        lowest_kw, highest_kw = min(low for low, _ in bounds_kw), max(high for _, high in bounds_kw)
        if self._device.generates is None and lowest_kw < 0 and highest_kw <= 0:
            raise PluginError(
                f"{self.label} can only supply power; set `generates = True` in its class, or False if it is a store"
            )
        b.power_kw = pyo.Expression(steps, rule=lambda b, t: own.power_kw[t])
        # Where export pays more than import, the meter's block needs the most that each device can supply.
        b.released_kw = pyo.Expression(steps, rule=lambda b, t: max(-bounds_kw[t][0], 0.0))
        for name in TOTALS:
            if isinstance(total := own.component(name), pyo.Var):  # An expression counts where it stands.
                b.add_component(name, pyo.Expression(expr=total))
        if (shortfall_kwh := own.component("shortfall_kwh")) is not None:
            b.unmet = pyo.Expression(expr=shortfall_kwh)

    def _check_block(self, own: Block, steps: int) -> None:
        power_kw = own.component("power_kw")
        if not isinstance(power_kw, pyo.Var | pyo.Expression) or list(power_kw.keys()) != list(range(steps)):
            raise PluginError(f"{self.label} needs a Pyomo Var or Expression `power_kw` over range(horizon.steps)")
        if list(own.component_objects(pyo.Objective)) or any(p.mutable for p in own.component_objects(pyo.Param)):
            raise PluginError(f"{self.label} may have no Objective and no mutable Param; use `cost` and plain numbers")
        for name in TOTALS:
            total = getattr(own, name, None)
            if total is not None and not (isinstance(total, pyo.Var | pyo.Expression) and not total.is_indexed()):
                raise PluginError(f"{self.label} should give `{name}` as one Pyomo Var or Expression, with no index")
        loose = [one.local_name for one in own.component_objects(pyo.Expression) if not one.is_indexed()]
        loose += [name for name, value in vars(own).items() if isinstance(value, _expressions.ExpressionBase)]
        if unused := [name for name in loose if name not in TOTALS]:
            raise PluginError(
                f"{self.label} has `{unused[0]}` on its block, which would count for nothing; make it a Constraint or "
                f"an Expression called {', '.join(TOTALS)}, or keep it in a Python variable"
            )

    def rule(self, state: Any, step: Step) -> float:
        power_kw = guarded(self.label, self._device.rule, deepcopy(state), _view(step))
        return float(finite(power_kw, (), f"the rule of {self.label} should return a finite power in kW"))

    def running_cost(self, outcome: Outcome, hours: float) -> float:
        return outcome.readings[f"{self.column} cost"]

    def act(self, state: Any, setpoint: float, step: Step) -> Outcome:
        device = self._device
        result = guarded(self.label, device.physics, deepcopy(state), float(setpoint), _view(step))
        if not isinstance(result, DeviceResult):
            raise PluginError(f"the physics of {self.label} should return a DeviceResult, not {result!r:.60}")
        if unknown := result.readings.keys() - set(device.readings):
            raise PluginError(f"{self.label} gave the reading '{unknown.pop()}'; declare it in the class's `readings`")
        numbers = (result.power_kw, result.shortfall_kwh, result.cost, *result.readings.values())
        complaint = f"the physics of {self.label} should give its power, shortfall, cost and readings as numbers"
        power_kw, shortfall_kwh, cost, *values = finite(numbers, (len(numbers),), complaint).tolist()
        if shortfall_kwh < -1e-6:
            raise PluginError(f"the physics of {self.label} gave a negative shortfall_kwh, {shortfall_kwh:g}")
        # The cost rides among the readings, under a name that no result column can have.
        columns = [f"{device.plugin_name}_{name}" for name in result.readings]
        readings = dict(zip(columns, values, strict=True)) | {f"{self.column} cost": cost}
        return Outcome(storable(result.state, self.label), power_kw, power_kw, shortfall_kwh, readings=readings)


def _view(step: Step) -> DeviceStep:
    return DeviceStep(
        time=step.horizon.timeline.clock(step.t),
        hours=step.hours,
        net_kw=float(step.net_kw),
        outside_c=float(step.conditions.outside_c[step.t]),
        sun_w_per_m2=float(step.conditions.sun_w_per_m2[step.t]),
    )
