"""Who owns what: a seeded mix of homes that all differ in size and habit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field

from ...agents.home.devices.battery import Battery
from ...agents.home.devices.building import Building
from ...agents.home.devices.ev import Ev
from ...agents.home.devices.heat_pump import HeatPump
from ...agents.home.devices.pv import Pv
from ...agents.home.devices.tank import Tank
from ...agents.home.house import Belongings
from ...core.parameters import Parameters
from ...core.streams import stream
from .daily import Days
from .routines import appliance_runs, with_stays

HOUSES = ((173, 286, 187), (150, 261, 159), (122, 218, 139), (147, 190, 151), (187, 215, 160))
"""The i4b project's German houses by age: m2, and W/K after a retrofit and after a deep one."""
DESIGN_OUTSIDE_C = -12
HOT_WATER_KWH_PER_PERSON = 500 / 365


def _in_order(bounds: tuple[float, float]) -> tuple[float, float]:
    if not 0 < bounds[0] <= bounds[1]:
        raise ValueError(f"should be [lowest, highest], both above 0, not {list(bounds)}")
    return bounds


Range = Annotated[tuple[float, float], AfterValidator(_in_order)]


class Population(Parameters):
    """The homes. Shares are of all homes. Sizes are drawn evenly from [lowest, highest], both above 0."""

    ev_share: float = Field(0.5, ge=0, le=1, description="With an electric car")
    v2g_share: float = Field(0.2, ge=0, le=1, description="Of the cars, those that can discharge")
    heat_pump_share: float = Field(0.5, ge=0, le=1, description="With a heat pump")
    tank_share: float = Field(0.5, ge=0, le=1, description="With an electric hot-water tank; heat-pump homes first")
    pv_share: float = Field(0.5, ge=0, le=1, description="With PV")
    battery_share: float = Field(0.2, ge=0, le=1, description="With a battery; PV homes first")
    appliance_share: float = Field(1, ge=0, le=1, description="With a dishwasher, washer and dryer that can wait")
    passive_share: float = Field(0.1, ge=0, le=1, description="Without an EMS: their devices ignore prices")
    annual_kwh: Range = Field((1800, 4200), description="Base load in a year")
    pv_kwp: Range = Field((5, 13), description="PV rating")
    battery_kwh: Range = Field((5, 13), description="Battery capacity; its power is half of that per hour")
    ev_kwh: Range = Field((45, 85), description="Car battery capacity")
    charger_kw: tuple[Annotated[float, Field(gt=0)], ...] = Field(
        (11, 11, 11, 7.4, 3.7), min_length=1, description="Each car gets one of these chargers"
    )
    wear_per_kwh: Range = Field((0.02, 0.06), description="EUR per kWh that a battery or a car discharges")
    connection_kw: float = Field(30, gt=0, description="The most that a home can import or export")
    power_factor: float = Field(0.95, ge=0.5, le=1, description="Of the base load; devices run at 1")


@dataclass(frozen=True)
class Resident:
    """One drawn home."""

    name: str
    controller: str
    belongings: Belongings
    annual_kwh: float
    hot_water_kwh_per_day: float
    shift_slots: int
    """How much later than the standard profiles it lives."""
    pv_kwp: float
    roof_deg: tuple[float, float]
    """Tilt and azimuth."""


def draw_residents(mix: Population, names: Sequence[str], days: Days, seed: int) -> list[Resident]:
    def first(share: float, lottery: str, among: Sequence[str] = names) -> list[str]:
        """Each home keeps its lot, so a larger share adds owners and changes none."""
        return sorted(among, key=lambda name: stream(seed, name, lottery, "lot").random())[: round(share * len(among))]

    owners = {
        "ev": first(mix.ev_share, "ev"),
        "heat_pump": first(mix.heat_pump_share, "heat"),
        "tank": first(mix.tank_share, "heat"),
        "pv": first(mix.pv_share, "roof"),
        "battery": first(mix.battery_share, "roof"),
        "appliances": first(mix.appliance_share, "appliances"),
        "passive": first(mix.passive_share, "passive"),
    }
    owners["v2g"] = first(mix.v2g_share, "v2g", owners["ev"])
    return [_resident(name, {k for k, v in owners.items() if name in v}, mix, days, seed) for name in names]


def _resident(name: str, has: set[str], mix: Population, days: Days, seed: int) -> Resident:
    rng = stream(seed, name, "size")
    size, roof_deg, pv_kwp = (rng.random(), (rng.uniform(20, 45), rng.uniform(110, 250)), rng.uniform(*mix.pv_kwp))
    persons = 1.5 + 3 * size
    belongings = Belongings(
        connection_kw=mix.connection_kw,
        pv=Pv() if "pv" in has else None,
        battery=_battery(mix, stream(seed, name, "battery")) if "battery" in has else None,
        evs=(_car(name, mix, "v2g" in has, days, stream(seed, name, "car")),) if "ev" in has else (),
        heat_pump=_heat_pump(stream(seed, name, "heat pump")) if "heat_pump" in has else None,
        tank=Tank(capacity_kwh=5 + 2 * persons, power_kw=2 if persons < 3 else 3) if "tank" in has else None,
        appliances=appliance_runs(name, days, busyness=persons / 3) if "appliances" in has else (),
    )
    return Resident(
        name=name,
        controller="passive" if "passive" in has else "ems",
        belongings=belongings,
        annual_kwh=float(np.interp(size, (0, 1), mix.annual_kwh)),
        hot_water_kwh_per_day=persons * HOT_WATER_KWH_PER_PERSON,
        shift_slots=int(rng.integers(-8, 9)),
        pv_kwp=pv_kwp * ("pv" in has),
        roof_deg=roof_deg,
    )


def _battery(mix: Population, rng: np.random.Generator) -> Battery:
    capacity_kwh, wear = rng.uniform(*mix.battery_kwh), rng.uniform(*mix.wear_per_kwh)
    return Battery(capacity_kwh=capacity_kwh, power_kw=capacity_kwh / 2, soc_min=0.05, soc_start=0.3, wear_per_kwh=wear)


def _car(name: str, mix: Population, v2g: bool, days: Days, rng: np.random.Generator) -> Ev:
    car = Ev(
        capacity_kwh=rng.uniform(*mix.ev_kwh),
        power_kw=mix.charger_kw[int(rng.random() * len(mix.charger_kw))],
        efficiency=0.92,
        soc_min=0.2,
        wear_per_kwh=rng.uniform(*mix.wear_per_kwh),
        v2g=v2g,
        stays=(),
    )
    return with_stays(car, name, days, rng)


def _heat_pump(rng: np.random.Generator) -> HeatPump:
    floor_m2, retrofitted, deeply = HOUSES[rng.integers(len(HOUSES))]
    scale, comfort_min_c = rng.uniform(0.85, 1.15), rng.uniform(19.5, 21)
    building = Building(
        floor_m2=scale * floor_m2,
        loss_w_per_k=scale * rng.uniform(deeply, retrofitted),
        comfort_min_c=comfort_min_c,
        comfort_max_c=comfort_min_c + rng.uniform(2, 3),
    )
    design_kw = building.loss_w_per_k / 1000 * (comfort_min_c - DESIGN_OUTSIDE_C)
    return HeatPump(heat_kw=rng.uniform(1.1, 1.3) * design_kw, building=building)
