"""What a home owns, and how its devices act together."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pydantic import Field

from ...core.arrays import Floats
from ...core.parameters import Parameters
from ...core.timeline import Timeline
from .devices.appliance import Appliance
from .devices.base import Device, Equipment, Outcome
from .devices.battery import Battery
from .devices.ev import Ev
from .devices.heat_pump import HeatPump
from .devices.pv import Pv
from .devices.tank import Tank
from .horizon import Horizon

States = Mapping[int, Any]
"""The state of each device that has a part in a horizon, by its number in the house."""


class Belongings(Parameters):
    """A home's connection and equipment. A new kind of device is one more line here."""

    connection_kw: float = Field(30, gt=0, description="The most that it can import or export")
    pv: Pv | None = Field(None, description="Rooftop PV")
    battery: Battery | None = Field(None, description="A home battery")
    evs: tuple[Ev, ...] = Field((), description="Electric cars")
    heat_pump: HeatPump | None = Field(None, description="A heat pump and its building")
    tank: Tank | None = Field(None, description="A hot-water tank")
    appliances: tuple[Appliance, ...] = Field((), description="Runs of appliances")

    def equipment(self) -> list[Equipment]:
        owned = (item for _, value in self for item in (value if isinstance(value, tuple) else [value]))
        return [item for item in owned if isinstance(item, Equipment)]


class House:
    """The devices behind one meter, in the order in which they act."""

    def __init__(self, belongings: Belongings, timeline: Timeline) -> None:
        self.connection_kw = belongings.connection_kw
        devices = (device for equipment in belongings.equipment() for device in equipment.devices(timeline))
        self.devices: Sequence[Device[Any]] = sorted(devices, key=lambda device: device.balances)

    def enter(self, horizon: Horizon, earlier: States) -> States:
        """The states at the start of a horizon: carried over, or initial for a device that is new in it."""
        return {
            number: earlier[number] if number in earlier else device.initial_state(horizon)
            for number, device in enumerate(self.devices)
            if device.span(horizon)
        }

    def act(self, states: States, setpoints: Mapping[int, float], horizon: Horizon, t: int) -> dict[int, Outcome]:
        """One step. A device without a setpoint follows its rule."""
        net_kw, outcomes = horizon.conditions.load_kw[t], {}
        for number, state in states.items():
            device = self.devices[number]
            setpoint = setpoints[number] if number in setpoints else device.rule(state, horizon, t, net_kw)
            outcomes[number] = device.act(state, setpoint, horizon, t)
            net_kw += outcomes[number].power_kw
        return outcomes

    def play(self, states: States, setpoints: Mapping[int, Floats], horizon: Horizon) -> Iterator[dict[int, Outcome]]:
        """Step after step, from `horizon.now` on."""
        for t in range(horizon.now, horizon.steps):
            outcomes = self.act(states, {number: series[t] for number, series in setpoints.items()}, horizon, t)
            states = states_after(outcomes)
            yield outcomes


def net_kw(outcomes: Mapping[int, Outcome], horizon: Horizon, t: int) -> float:
    return float(horizon.conditions.load_kw[t] + sum(outcome.power_kw for outcome in outcomes.values()))


def states_after(outcomes: Mapping[int, Outcome]) -> States:
    return {number: outcome.state for number, outcome in outcomes.items()}
