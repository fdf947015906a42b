"""What a home owns, and how its devices act together."""

from collections.abc import Iterator, Mapping, Sequence
from math import inf
from typing import Any, NamedTuple, Self

from pydantic import Field, model_validator

from ...core.arrays import Floats
from ...core.parameters import Parameters
from ...core.time.timeline import Timeline
from .devices.appliances.appliance import Appliance
from .devices.appliances.boiler import Boiler
from .devices.appliances.freezer import Freezer
from .devices.base import DeviceModel, Equipment, Outcome, Setpoint, Step
from .devices.electric.battery import Battery
from .devices.electric.ev import Ev
from .devices.electric.pv import Pv
from .devices.electric.stays import PluggedEv
from .devices.heat.district import DistrictHeat
from .devices.heat.heat_pump import HeatPump
from .devices.heat.tank import Tank
from .devices.heat.water_heat_pump import WaterHeatPump
from .horizon import Horizon

TOLERANCE_KW = 1e-7

States = Mapping[int, Any]
"""The state of each device that has a part in a horizon, by its number in the house."""
Setpoints = Mapping[int, Floats]
"""For each device that does not follow its rule, one setpoint a step."""


class Ratings(NamedTuple):
    """The electric power of what the DSO could control in a home."""

    stores_kw: tuple[float, ...]
    """Of each charger and battery."""
    heating_kw: tuple[float, ...]
    supply_kw: float


class HomeEquipment(Parameters):
    """A home's connection and equipment. A new kind of device is one more line here."""

    connection_kw: float = Field(30, gt=0, description="The most that it can import or export")
    export_limit_kw: float | None = Field(
        None, ge=0, description="The most that it feeds in; by default the connection"
    )
    inverter_kw: float | None = Field(
        None,
        gt=0,
        description="PV and battery share one inverter of this AC rating, and the battery can take what it would clip",
    )
    pv: Pv | None = Field(None, description="Rooftop PV")
    battery: Battery | None = Field(None, description="A home battery")
    evs: tuple[Ev, ...] = Field((), description="Electric cars")
    heat_pump: HeatPump | None = Field(None, description="A heat pump and its building")
    tank: Tank | None = Field(None, description="A hot-water tank")
    water_heat_pump: WaterHeatPump | None = Field(None, description="A hot-water heat pump and its tank")
    district_heat: DistrictHeat | None = Field(None, description="District heat")
    appliances: tuple[Appliance, ...] = Field((), description="Runs of appliances")
    boilers: tuple[Boiler, ...] = Field((), description="Heatings of a boiler")
    freezers: tuple[Freezer, ...] = Field((), description="Freezers")

    @model_validator(mode="after")
    def _each_need_served_once(self) -> Self:
        for need, keys in (
            ("the hot water", ("tank", "water_heat_pump", "district_heat")),
            ("the rooms", ("heat_pump", "district_heat")),
        ):
            if len(given := [key for key in keys if getattr(self, key)]) > 1:
                raise ValueError(f"`{given[0]}` and `{given[1]}` would both heat {need}; keep one")
        return self

    def ratings(self, pv_kwp: float) -> Ratings:
        batteries = [self.battery] if self.battery else []
        heaters = (self.tank, self.water_heat_pump, self.district_heat and self.district_heat.heat_pump)
        heating_kw = [one.power_kw for one in heaters if one] + ([self.heat_pump.rated_kw] if self.heat_pump else [])
        supply_kw = min(pv_kwp + sum(battery.max_discharge_kw for battery in batteries), self.inverter_kw or inf)
        supply_kw += sum(ev.max_discharge_kw for ev in self.evs)
        return Ratings(tuple(store.power_kw for store in (*batteries, *self.evs)), tuple(heating_kw), supply_kw)

    def items(self) -> list[Equipment]:
        owned = (item for _, value in self for item in (value if isinstance(value, tuple) else [value]))
        return [item for item in owned if isinstance(item, Equipment)]


class House:
    """The devices behind one meter, in the order in which they act."""

    def __init__(self, equipment: HomeEquipment, timeline: Timeline, relays: bool = False) -> None:
        """With `relays`, devices that get no setpoint are under hysteresis control."""
        self._equipment, self._relays, self.connection_kw = equipment, relays, equipment.connection_kw
        self.export_limit_kw = inf if equipment.export_limit_kw is None else equipment.export_limit_kw
        self.inverter_kw = equipment.inverter_kw or inf
        self.charges_from_pv_only = equipment.battery is not None and not equipment.battery.grid_charging
        devices = (device for item in equipment.items() for device in item.devices(timeline))
        self.devices: Sequence[DeviceModel[Any]] = sorted(devices, key=lambda d: (d.balances, d.indoors != "affects"))
        self.shares_rooms = {"heats", "affects"} <= {device.indoors for device in self.devices}
        self.switches = any(device.switches for device in self.devices)
        self.strays = any(device.strays for device in self.devices)
        self.has_pv = equipment.pv is not None
        self.drifts = any(device.drifts for device in self.devices)

    def on(self, timeline: Timeline) -> "House":
        """The same house on another timeline. Its devices keep their numbers."""
        return House(self._equipment, timeline, self._relays)

    def enter(self, horizon: Horizon, earlier: States) -> States:
        """The states at the start of a horizon: carried over, or initial for a device that is new in it."""
        return {
            number: earlier[number] if number in earlier else device.initial_state(horizon)
            for number, device in enumerate(self.devices)
            if device.span(horizon)
        }

    def act(self, states: States, setpoints: Mapping[int, Setpoint], horizon: Horizon, t: int) -> dict[int, Outcome]:
        """Live through one step, within the inverter's rating and the export limit.

        A device without a setpoint follows its rule.
        """
        outcomes = self._in_turn(states, setpoints, horizon, t)
        if self.inverter_kw == self.export_limit_kw == inf:
            return outcomes
        # The battery takes up an excess first, then V2G gives way, and PV is clipped last.
        for kind in (Battery.column, PluggedEv.column, Pv.column):
            for number in (number for number in states if self.devices[number].column == kind):
                if (setpoint := self._relieving(number, outcomes, horizon, t)) is not None:
                    kept = {other: outcome.setpoint for other, outcome in outcomes.items()}
                    outcomes = self._in_turn(states, kept | {number: setpoint}, horizon, t)
        return outcomes

    def _relieving(self, number: int, outcomes: Mapping[int, Outcome], horizon: Horizon, t: int) -> float | None:
        """The setpoint with which a battery, a car or the PV would keep the two limits; None if it need not change."""
        device, own = self.devices[number], outcomes[number]
        ac_kw = sum(one.power_kw for other, one in outcomes.items() if isinstance(self.devices[other], Battery | Pv))
        export_kw = -net_kw(outcomes, horizon, t) - self.export_limit_kw
        if not isinstance(device, Battery | Pv):
            return min(own.power_kw + export_kw, 0.0) if own.power_kw < 0 < export_kw - TOLERANCE_KW else None
        if (excess_kw := max(export_kw, -ac_kw - self.inverter_kw)) > TOLERANCE_KW:
            if isinstance(device, Battery):
                return own.power_kw + excess_kw
            return (-own.power_kw - excess_kw) / horizon.conditions.pv_kw[t] if own.power_kw else None
        if isinstance(device, Battery) and ac_kw > self.inverter_kw + TOLERANCE_KW:
            return own.power_kw - (ac_kw - self.inverter_kw)
        return None

    def _in_turn(
        self, states: States, setpoints: Mapping[int, Setpoint], horizon: Horizon, t: int
    ) -> dict[int, Outcome]:
        step, outcomes = Step(horizon, t, horizon.conditions.load_kw[t]), {}
        for number, state in states.items():
            device = self.devices[number]
            if (setpoint := setpoints.get(number)) is None:
                setpoint = device.relay(state, step) if self._relays else device.rule(state, step)
            outcomes[number] = outcome = device.act(state, setpoint, step)
            step.net_kw += outcome.power_kw
            step.indoor_heat_kw += outcome.indoor_heat_kw
            if device.column == Pv.column:
                step.pv_kw = -outcome.power_kw
        return outcomes

    def play(self, states: States, setpoints: Setpoints, horizon: Horizon) -> Iterator[dict[int, Outcome]]:
        """Step after step, from `horizon.now` on."""
        for t in range(horizon.now, horizon.steps):
            outcomes = self.act(states, {number: series[t] for number, series in setpoints.items()}, horizon, t)
            states = states_after(outcomes)
            yield outcomes


def net_kw(outcomes: Mapping[int, Outcome], horizon: Horizon, t: int) -> float:
    return float(horizon.conditions.load_kw[t] + sum(outcome.power_kw for outcome in outcomes.values()))


def states_after(outcomes: Mapping[int, Outcome]) -> States:
    return {number: outcome.state for number, outcome in outcomes.items()}
