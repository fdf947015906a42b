"""The devices behind one meter, and how they act together in a step.

The home's agent runs a `House` on the true conditions, and controllers run it on forecasts to see what a set of
setpoints would do. A `House` holds no state: the devices' states are passed in and come back in their outcomes.
"""

from collections.abc import Iterator, Mapping, Sequence
from math import inf
from typing import Any

from ...core.arrays import Floats
from ...core.json_state import rounded_state
from ...core.time.timeline import Timeline
from .devices.base import DeviceModel, Equipment, Outcome, Setpoint, Step
from .devices.electric.battery import Battery
from .devices.electric.pv import Pv
from .devices.electric.stays import PluggedEv
from .equipment import HomeEquipment
from .horizon import Horizon

TOLERANCE_KW = 1e-7
STATE_DECIMALS = 9
"""The decimals of a kWh or a degree that a device carries into the next day. Beyond them lies only rounding noise."""

States = Mapping[int, Any]
"""The state of each device that takes part in a horizon, by its number in `House.devices`."""
Setpoints = Mapping[int, Floats]
"""One setpoint a step for each device that does not follow its rule, by the device's number."""


class House:
    """A `House` is the models of the devices behind one meter, in the order in which they act.

    Devices that warm or cool the rooms on the side come first, so that the heating sees their heat. The battery comes
    last, so that its rule sees the net load of all the others. `switches` and `has_finer_physics` say whether any
    device has on/off decisions, or is simulated more finely than it is planned.
    """

    def __init__(self, equipment: HomeEquipment, timeline: Timeline, relays: bool = False) -> None:
        """Build the devices' models. With `relays`, those that get no setpoint are under hysteresis control."""
        self._equipment = equipment
        self._relays = relays
        self.connection_kw = equipment.connection_kw
        self.export_limit_kw = inf if equipment.export_limit_kw is None else equipment.export_limit_kw
        self.inverter_kw = equipment.inverter_kw or inf
        self.charges_from_pv_only = equipment.battery is not None and not equipment.battery.grid_charging
        owned = [(device, item) for item in equipment.items() for device in item.devices(timeline)]
        # False sorts first. A device `balances` if its rule keeps the meter at zero, as a battery's does. `indoors` is
        # "heats" if it models the rooms, and "affects" if it warms or cools them on the side.
        owned.sort(key=lambda pair: (pair[0].balances, pair[0].indoors != "affects"))
        self._real = len(owned)
        """The number of real devices. After them in `devices` come the stand-ins, which only plans know."""
        self.stand_ins: dict[int, int] = {}
        """For each device that has a habit, the number of the device that is expected in its place."""
        for number, (device, item) in enumerate(owned[: self._real]):
            if expected := device.expected:
                self.stand_ins[number] = len(owned)
                owned.append((expected, item))
        self.devices: Sequence[DeviceModel[Any]] = [device for device, _ in owned]
        self.keys: Sequence[Equipment] = [item for _, item in owned]
        """The `Equipment` from which each of the devices was built."""
        self.plugins = equipment.plugin_devices
        self.shares_rooms = {"heats", "affects"} <= {device.indoors for device in self.devices}
        self.switches = any(device.switches for device in self.devices)
        self.pv = next((number for number, device in enumerate(self.devices) if isinstance(device, Pv)), None)
        """The number of the PV among the devices, if there is any."""
        self.battery = next((number for number, device in enumerate(self.devices) if device.balances), None)
        """The same for the battery."""
        self.dimmable = frozenset(number for number, device in enumerate(self.devices) if device.dimmable)
        self.has_finer_physics = any(device.has_finer_physics for device in self.devices)

    def on(self, timeline: Timeline) -> "House":
        """Return the same house on another timeline. Its devices keep their numbers."""
        return House(self._equipment, timeline, self._relays)

    def enter(self, horizon: Horizon, earlier: States) -> States:
        """Return the states at the start of a horizon: those of `earlier`, or the initial one for a new device.

        A device whose `span` of steps in the horizon is empty, such as an EV's stay on another day, is left out.
        """
        return {
            number: earlier[number] if number in earlier else device.initial_state(horizon)
            for number, device in enumerate(self.devices[: self._real])
            if device.span(horizon)
        }

    def rounded(self, states: States) -> States:
        """Return the states to `STATE_DECIMALS`, so that two paths to the same state end in the very same numbers.

        A plug-in's state, whose units are not known, stays as it is.
        """
        return {
            number: state if self.keys[number] in self.plugins else rounded_state(state, STATE_DECIMALS)
            for number, state in states.items()
        }

    def act(self, states: States, setpoints: Mapping[int, Setpoint], horizon: Horizon, t: int) -> dict[int, Outcome]:
        """Return what each device does in step `t`, within the inverter's rating and the export limit.

        A device without a setpoint follows its rule.
        """
        outcomes = self._act_in_turn(states, setpoints, horizon, t)
        if self.inverter_kw == self.export_limit_kw == inf:
            return outcomes
        # The battery takes up an excess first, then V2G gives way, and PV is clipped last.
        for kind in (Battery.column, PluggedEv.column, Pv.column):
            for number in (number for number in states if self.devices[number].column == kind):
                if (setpoint := self._setpoint_within_limits(number, outcomes, horizon, t)) is not None:
                    kept = {other: outcome.setpoint for other, outcome in outcomes.items()}
                    outcomes = self._act_in_turn(states, kept | {number: setpoint}, horizon, t)
        return outcomes

    def _setpoint_within_limits(
        self, number: int, outcomes: Mapping[int, Outcome], horizon: Horizon, t: int
    ) -> float | None:
        """Return the setpoint by which a battery, an EV or the PV keeps the inverter's rating and the export limit.

        The result is None if the device need not or cannot change. An EV is not behind the inverter, and helps only by
        discharging less.
        """
        device, own = self.devices[number], outcomes[number]
        # This is the power through the inverter that PV and battery share, negative when it supplies the home.
        ac_kw = sum(one.power_kw for other, one in outcomes.items() if isinstance(self.devices[other], Battery | Pv))
        over_export_kw = -net_kw(outcomes, horizon, t) - self.export_limit_kw
        if not isinstance(device, Battery | Pv):
            if own.power_kw < 0 and over_export_kw > TOLERANCE_KW:
                return min(own.power_kw + over_export_kw, 0.0)
            return None
        excess_kw = max(over_export_kw, -ac_kw - self.inverter_kw)
        if excess_kw > TOLERANCE_KW:
            if isinstance(device, Battery):
                return own.power_kw + excess_kw
            # The PV's setpoint is a share of its available power.
            return (-own.power_kw - excess_kw) / horizon.conditions.pv_kw[t] if own.power_kw else None
        # The inverter's rating also limits what the battery draws through it.
        if isinstance(device, Battery) and ac_kw > self.inverter_kw + TOLERANCE_KW:
            return own.power_kw - (ac_kw - self.inverter_kw)
        return None

    def _act_in_turn(
        self, states: States, setpoints: Mapping[int, Setpoint], horizon: Horizon, t: int
    ) -> dict[int, Outcome]:
        """Let the devices act one after another in step `t`, without regard to the inverter and the export limit."""
        step = Step(horizon, t, horizon.conditions.load_kw.item(t))
        outcomes: dict[int, Outcome] = {}
        for number, state in states.items():
            device = self.devices[number]
            if (setpoint := setpoints.get(number)) is None:
                setpoint = device.relay(state, step) if self._relays else device.rule(state, step)
            outcomes[number] = outcome = device.act(state, setpoint, step)
            step.net_kw += outcome.power_kw
            step.indoor_heat_kw += outcome.indoor_heat_kw
            if number == self.pv:
                step.pv_kw = -outcome.power_kw
        return outcomes

    def simulate_steps(self, states: States, setpoints: Setpoints, horizon: Horizon) -> Iterator[dict[int, Outcome]]:
        """Simulate the horizon from `horizon.now` on, and yield the devices' outcomes in each step."""
        for t in range(horizon.now, horizon.steps):
            outcomes = self.act(states, {number: series[t] for number, series in setpoints.items()}, horizon, t)
            states = states_after(outcomes)
            yield outcomes


def net_kw(outcomes: Mapping[int, Outcome], horizon: Horizon, t: int) -> float:
    """Return the power at the meter in step `t`: the base load plus the power of all devices."""
    total_kw: float = horizon.conditions.load_kw.item(t)
    for outcome in outcomes.values():
        total_kw += outcome.power_kw
    return total_kw


def states_after(outcomes: Mapping[int, Outcome]) -> States:
    """Return the devices' states at the end of a step."""
    return {number: outcome.state for number, outcome in outcomes.items()}
