"""Uncontrolled homes: each device of a scenario's population follows its own rule, with no grid and no market.

`studies/validation.py` sets what they draw beside measurements. The devices and their physics are those of a run.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...agents.home.devices.base import DeviceModel, Equipment, State, Step
from ...agents.home.devices.electric.ev import Ev, EvWithSessions
from ...agents.home.devices.heat.space_heating import SpaceHeating
from ...agents.home.horizon import Horizon
from ...core.arrays import Floats
from ...core.time.holidays import region_of
from ...core.time.local_days import LocalDays
from ...core.time.timeline import Timeline
from ..inputs.population.conditions import conditions
from ..inputs.population.demand import Demand
from ..inputs.population.drivers import with_drivers
from ..inputs.population.homes import HomeSpec, Site, draw_homes
from ..inputs.series.sources import InputLog
from ..inputs.series.weather import Weather
from ..scenario.scenario import Scenario

OWNS_ALL = {"ev_share": 1.0, "heat_pump_share": 1.0, "tank_share": 1.0, "groups": {}}
"""The keys by which every home has the devices that are compared."""
OWNS_NONE = ("weekly", "buffer", "water_heat_pump", "district_heat", "fine_plant", "reversible", "pv", "battery")
"""The devices and options that are left out, since the measurements are not of them."""


@dataclass(frozen=True)
class HomeYear:
    """A `HomeYear` is what one home's devices draw by step, and the heat that they make of it, all in kW."""

    household_kw: Floats
    space_kw: Floats
    water_kw: Floats
    space_heat_kw: Floats
    water_heat_kw: Floats


def drawn_homes(scenario: Scenario, count: int, timeline: Timeline, found: InputLog) -> list[HomeSpec]:
    """Draw so many homes by a scenario's keys, each with an EV, a heat pump and a tank."""
    keys = scenario.homes.model_copy(update=OWNS_ALL | {f"{thing}_share": 0.0 for thing in OWNS_NONE})
    days = LocalDays(timeline, scenario.seed, region_of(scenario.holidays, scenario.timezone))
    sites = dict.fromkeys((f"home-{number:03}" for number in range(count)), Site())
    return with_drivers(draw_homes(keys, sites, days, scenario.seed, []), keys.sessions, scenario.weather, found)


def live(spec: HomeSpec, demand: Demand, weather: Weather) -> HomeYear:
    """Simulate a home's base load, appliances, heat pump and tank over the weather's timeline."""
    real, _, _ = conditions(spec, demand, weather)
    horizon = Horizon(weather.timeline, 0, real)
    owned = replace(spec, owner=replace(spec.owner, has=spec.owner.has - {"ev"})).equipment
    assert owned.heat_pump and owned.tank
    space_kw, water_kw = (by_rule_kw([item], horizon, settles=True) for item in (owned.heat_pump, owned.tank))
    return HomeYear(
        household_kw=real.load_kw + by_rule_kw([*owned.appliances, *owned.freezers], horizon),
        space_kw=space_kw,
        water_kw=water_kw,
        space_heat_kw=space_kw * SpaceHeating(owned.heat_pump).planned_cop(real.outside_c),
        water_heat_kw=water_kw * owned.tank.cop_at(real.outside_c),
    )


def by_rule_kw(items: Sequence[Equipment], horizon: Horizon, settles: bool = False) -> Floats:
    """Return the summed power by step of devices that each follow their rule, and do not affect each other.

    A device that `settles` lives the first day twice, and only the second counts. Else all tanks would heat at once.
    """
    power_kw = np.zeros(horizon.steps)
    day_steps = min(round(24 / horizon.hours), horizon.steps)
    for device in (device for item in items for device in item.devices(horizon.timeline)):
        state = device.initial_state(replace(horizon, conditions=horizon.conditions[:day_steps]))
        if settles:
            state, _ = _follow_rule(device, state, horizon, range(day_steps))
        power_kw += _follow_rule(device, state, horizon, device.span(horizon))[1]
    return power_kw


def _follow_rule(device: DeviceModel[State], state: State, horizon: Horizon, steps: range) -> tuple[State, Floats]:
    """Return a device's state after these steps, and its power in each step of the horizon."""
    power_kw = np.zeros(horizon.steps)
    for t in steps:
        step = Step(horizon, t, net_kw=0.0)
        outcome = device.act(state, device.rule(state, step), step)
        state, power_kw[t] = outcome.state, outcome.power_kw
    return state, power_kw


def stays_of(ev: Ev) -> list[tuple[object, object, float]]:
    """List a drawn EV's stays at home, each as its arrival, its departure, and the kWh that its charger draws."""
    if isinstance(ev, EvWithSessions):
        return [(session.arrive, session.depart, session.kwh) for session in ev.sessions]
    kwh_per_soc = ev.capacity_kwh / ev.efficiency
    return [(stay.arrive, stay.depart, kwh_per_soc * (stay.soc_depart - stay.soc_arrive)) for stay in ev.stays or ()]
