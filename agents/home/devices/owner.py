"""The home for which a device is drawn: its people, its building, and the sizes that the scenario asks for.

Each device's `draw` method takes an `Owner`. A size comes from the home's row in a homes table if there is one, and is
otherwise drawn from the ranges in `HomeSizes`. All figures here are assumptions, except `HOUSES` and `SIZE_LOG_SD`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from math import ceil, exp, inf, sqrt
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, Field

from ....core.currency import Amount, Money
from ....core.parameters import Parameters
from ....core.random_streams import stream
from ....core.time.local_days import LocalDays
from ....market.tariffs.retail import Rate
from .building import Building
from .charging_habits import ChargingHabits, LoggedDriver, OutsideTemperature, mild

HOUSES = ((173, 286, 187), (150, 261, 159), (122, 218, 139), (147, 190, 151), (187, 215, 160))
"""German houses of five ages, from the i4b project.

Each has its floor area in m2, its heat loss in W/K after a usual retrofit, and that after a deep retrofit.
"""
FLAT_M2, HOUSE_FOOTPRINT_M2, MAX_STOREYS = 70, 100, 8
"""The floor area of a flat, the ground area of a house, and the most storeys that a block of flats has."""
BLOCK_LOSS_SHARE = 0.7
"""A block of flats is more compact than a house, and loses this share of the heat for each m2."""
SIZE_LOG_SD = 0.39
"""The spread of a log-normal factor on a house's size, which gives the yearly heat that of HeatpumpMonitor.org."""
DESIGN_OUTSIDE_C = -12
"""The outside temperature for which a heating is sized."""


def _in_order(bounds: tuple[float, float]) -> tuple[float, float]:
    if not 0 < bounds[0] <= bounds[1]:
        raise ValueError(f"should be [lowest, highest], both above 0, not {list(bounds)}")
    return bounds


Range = Annotated[tuple[float, float], AfterValidator(_in_order)]


class HomeSizes(Parameters):
    """The keys from which the sizes of homes and of their built-in devices are drawn."""

    habits: Literal["measured", "nightly"] = Field(
        "measured", description="EVs are plugged in as measured, a few times a week; or nightly, every evening"
    )
    heating: Literal["measured", "generic"] = Field(
        "measured",
        description="Buildings and heat pumps vary as measured, with defrosting and a backup heater; or are generic",
    )
    hot_water_from_heat_pump: bool = Field(True, description="Whether a home's heat pump heats its tank too")
    annual_kwh: Range = Field((1700, 3900), description="Household use in a year, without EV, heating and hot water")
    annual_includes_appliances: bool = Field(
        True, description="Whether that includes the simulated appliances and freezer, or they come on top"
    )
    pv_kwp: Range = Field((5, 13), description="PV rating")
    battery_kwh: Range = Field((5, 13), description="Battery capacity; its power is half of that per hour")
    ev_kwh: Range = Field((45, 85), description="An EV's battery capacity")
    charger_kw: tuple[Annotated[float, Field(gt=0)], ...] = Field(
        (11, 11, 11, 7.4, 3.7), min_length=1, description="Each EV gets one of these chargers"
    )
    wear_per_kwh: Annotated[Range, Money()] = Field(
        (0.02, 0.06), description="For each kWh that a battery or an EV discharges"
    )
    district_heat_price_per_kwh: Rate = Field(0.1, ge=0, description="For each kWh of district heat")
    district_heat_peak_price_per_kw: Amount = Field(0.5, ge=0, description="For each kW of its highest hour in a month")
    connection_kw: float = Field(30, gt=0, description="The most that a home can import or export")
    export_limit_kw: float | None = Field(
        None, ge=0, description="The most that it feeds in; by default the connection"
    )
    export_limit_kw_per_kwp: float | None = Field(
        None, ge=0, le=2, description="The same by its PV, such as 0.6; the lower holds"
    )
    inverter_kw: float | None = Field(
        None, gt=0, description="The AC rating of one inverter that its PV and battery share"
    )
    battery_discharge_kw: float | None = Field(None, ge=0, description="By default a battery's power for charging")
    grid_charging: bool = Field(True, description="If false, batteries charge from PV only")
    charger_min_kw: float = Field(
        0, ge=0, le=50, description="A charger is off or at this power or more; at most its rating"
    )
    single_phase_charger_kw: float = Field(7.4, gt=0, description="Chargers up to this are on one phase")


@dataclass(frozen=True)
class Owner:
    """An `Owner` is all that a device's `draw` method knows of the home that the device is for."""

    name: str
    has: frozenset[str]
    """The names of the devices and options that the home owns, such as `ev` and `v2g`."""
    mix: HomeSizes
    """The population's keys, with the ranges from which sizes are drawn."""
    persons: float
    """How many people live there, from 1.5 to 4.5."""
    seed: int
    days: LocalDays
    """The days for which routines, such as the stays of an EV, are drawn."""
    sizes: Mapping[str, float] = field(default_factory=dict)
    """The sizes that a homes table gives, by its columns. The others are drawn."""
    given: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """The keys of plug-in devices that the scenario or the homes table fixes, by the name of the device."""
    flats: int = 1
    """The number of homes in the building, if this one has the roof and the heating of a block behind its meter."""
    pv_kwp: float = 0.0
    outside_c: OutsideTemperature = field(default=mild)
    """A function that gives the mean outside temperature of any day."""
    charging_habits: ChargingHabits | None = None
    """The habits that are fitted to the user's log of charging sessions, or None for the built-in ones."""
    logged_driver: LoggedDriver | None = None
    """The user of that log whom the home's EV replays, if it does."""

    def random(self, purpose: str) -> np.random.Generator:
        """Return a generator that depends only on the scenario's seed, this home's name and the purpose."""
        return stream(self.seed, self.name, purpose)

    @property
    def roof_scale(self) -> float:
        """The building's roof area as a multiple of a house's. A block has more storeys, the more flats it has."""
        storeys = min(ceil(sqrt(self.flats)), MAX_STOREYS)
        return max(self.flats * FLAT_M2 / storeys / HOUSE_FOOTPRINT_M2, 1)

    @property
    def connection_kw(self) -> float:
        """The rating of the home's connection, which grows with the roof and the heating of a block of flats."""
        drawn_kw = self.mix.connection_kw
        if self.flats > 1:
            heating_kw = self.heating[1] if self.has & {"heat_pump", "district_heat"} else 0
            roof_scale = self.roof_scale if self.has & {"pv", "battery"} else 1
            drawn_kw = drawn_kw * roof_scale + heating_kw
        return self.sizes.get("connection_kw", drawn_kw)

    @cached_property
    def heating(self) -> tuple[Building, float]:
        """The home's building, and the heat in kW for which that building's heating is sized.

        The building is one of `HOUSES`, varied at random. The heating is 10 to 30 % larger than the loss at
        `DESIGN_OUTSIDE_C`. If a homes table gives only the heat loss or only the heating's size, the other follows from
        it, and the floor area is scaled with the loss.
        """
        rng = self.random("heat pump")
        floor_m2, retrofit_w_per_k, deep_retrofit_w_per_k = HOUSES[rng.integers(len(HOUSES))]
        scale = rng.uniform(0.85, 1.15)
        if self.mix.heating == "measured" and self.flats == 1:
            scale *= exp(SIZE_LOG_SD * np.clip(self.random("house size").standard_normal(), -2.5, 2.5))
        comfort_min_c = rng.uniform(19.5, 21)
        drawn_w_per_k = scale * rng.uniform(deep_retrofit_w_per_k, retrofit_w_per_k)
        band_k = rng.uniform(2, 3)
        drawn_m2 = scale * floor_m2
        if self.flats > 1:
            drawn_w_per_k *= BLOCK_LOSS_SHARE * self.flats * FLAT_M2 / drawn_m2
            drawn_m2 = self.flats * FLAT_M2
        # This is the heating's size in kW for each W/K of loss.
        kw_per_loss = rng.uniform(1.1, 1.3) / 1000 * (comfort_min_c - DESIGN_OUTSIDE_C)
        given_kw = self.sizes.get("heat_pump_heat_kw")
        loss_w_per_k = self.sizes.get("heat_loss_w_per_k", given_kw / kw_per_loss if given_kw else drawn_w_per_k)
        building = Building(
            floor_m2=drawn_m2 * (loss_w_per_k / drawn_w_per_k),
            loss_w_per_k=loss_w_per_k,
            comfort_min_c=comfort_min_c,
            comfort_max_c=comfort_min_c + band_k,
            emitter="radiators" if "radiator" in self.has else "floor",
        )
        return building, given_kw or kw_per_loss * loss_w_per_k

    def roof_power_kw(self, key: str) -> float | None:
        """Return the power that the homes table gives under `key`, or else the population's times `roof_scale`."""
        usual_kw = getattr(self.mix, key)
        return self.sizes.get(key, None if usual_kw is None else usual_kw * self.roof_scale)

    @property
    def export_limit_kw(self) -> float | None:
        """The most that the home may feed in: the homes table's limit, or else the lower of the population's two."""
        limit_kw = self.roof_power_kw("export_limit_kw")
        per_kwp = self.mix.export_limit_kw_per_kwp
        if "export_limit_kw" in self.sizes or per_kwp is None or not self.pv_kwp:
            return limit_kw
        return min(per_kwp * self.pv_kwp, inf if limit_kw is None else limit_kw)
