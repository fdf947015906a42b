"""The sizes of what a drawn home owns. The figures are assumptions, but for the houses."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from math import ceil, inf, sqrt

from ....agents.home.devices.appliances.freezer import Freezer
from ....agents.home.devices.electric.battery import Battery
from ....agents.home.devices.electric.ev import Ev
from ....agents.home.devices.electric.pv import Pv
from ....agents.home.devices.heat.buffered_heating import Buffer
from ....agents.home.devices.heat.building import Building
from ....agents.home.devices.heat.district import DistrictHeat, SidePump
from ....agents.home.devices.heat.heat_pump import HeatPump
from ....agents.home.devices.heat.tank import Tank
from ....agents.home.devices.heat.water_heat_pump import HotWaterTank, WaterHeatPump
from ....agents.home.house import HomeEquipment
from ....core.random_streams import stream
from ....core.time.local_days import LocalDays
from .mix import DeviceMix
from .routines import appliance_runs, boiler_runs, with_routine

HOUSES = ((173, 286, 187), (150, 261, 159), (122, 218, 139), (147, 190, 151), (187, 215, 160))
"""The i4b project's German houses by age: m2, and W/K after a retrofit and after a deep one."""
FLAT_M2, HOUSE_FOOTPRINT_M2, MAX_STOREYS = 70, 100, 8
BLOCK_LOSS_SHARE = 0.7
"""A block of flats is more compact than a house, and loses this share of the heat for each m2."""
DESIGN_OUTSIDE_C = -12
BUFFER_LITRES_PER_KW = 100
FREEZER = Freezer(power_kw=0.1, window_minutes=360, off_minutes=60)
"""Avramidis 2021, table I: 0.1 kW, and 2 kWh a day."""


@dataclass(frozen=True)
class Owner:
    name: str
    has: frozenset[str]
    mix: DeviceMix
    persons: float
    seed: int
    sizes: Mapping[str, float] = field(default_factory=dict)
    """Those that a homes table gives, by its columns. The others are drawn."""
    flats: int = 1
    """The homes in its building, if it has the roof and the heating of a block of flats behind its meter."""
    pv_kwp: float = 0.0

    @property
    def roof_scale(self) -> float:
        """How many times a house's roof its building has. A block has more storeys, the more flats it has."""
        storeys = min(ceil(sqrt(self.flats)), MAX_STOREYS)
        return max(self.flats * FLAT_M2 / storeys / HOUSE_FOOTPRINT_M2, 1)

    @property
    def connection_kw(self) -> float:
        drawn_kw = self.mix.connection_kw
        if self.flats > 1:
            heating_kw = self.heating[1] if self.has & {"heat_pump", "district_heat"} else 0
            drawn_kw = drawn_kw * (self.roof_scale if self.has & {"pv", "battery"} else 1) + heating_kw
        return self.sizes.get("connection_kw", drawn_kw)

    def equipment(self, days: LocalDays) -> HomeEquipment:
        """The sizes are always the same. Stays and runs are those of these days."""
        has, plain_tank = self.has, "tank" in self.has and "water_heat_pump" not in self.has
        return HomeEquipment(
            connection_kw=self.connection_kw,
            export_limit_kw=self._export_limit_kw(),
            inverter_kw=self._for_its_roof("inverter_kw") if has & {"pv", "battery"} else None,
            pv=Pv() if "pv" in has else None,
            battery=self._battery() if "battery" in has else None,
            evs=(self._car(days),) if "ev" in has else (),
            heat_pump=self._heat_pump() if "heat_pump" in has else None,
            tank=self._tank() if plain_tank else None,
            water_heat_pump=self._water_heat_pump() if "water_heat_pump" in has else None,
            district_heat=self._district_heat() if "district_heat" in has else None,
            appliances=appliance_runs(self.name, days, self.persons / 3, "laundry" in has)
            if "appliance" in has
            else (),
            boilers=boiler_runs(self.name, days, self.persons) if "boiler" in has else (),
            freezers=(FREEZER,) * ("freezer" in has),
        )

    @cached_property
    def heating(self) -> tuple[Building, float]:
        """Its building, and the heat in kW for which that building's heating is sized."""
        rng = stream(self.seed, self.name, "heat pump")
        floor_m2, retrofitted, deeply = HOUSES[rng.integers(len(HOUSES))]
        scale, comfort_min_c = rng.uniform(0.85, 1.15), rng.uniform(19.5, 21)
        drawn_w_per_k, band_k = scale * rng.uniform(deeply, retrofitted), rng.uniform(2, 3)
        drawn_m2 = scale * floor_m2
        if self.flats > 1:
            drawn_w_per_k *= BLOCK_LOSS_SHARE * self.flats * FLAT_M2 / drawn_m2
            drawn_m2 = self.flats * FLAT_M2
        kw_per_loss = rng.uniform(1.1, 1.3) / 1000 * (comfort_min_c - DESIGN_OUTSIDE_C)
        given_kw = self.sizes.get("heat_pump_heat_kw")
        loss_w_per_k = self.sizes.get("heat_loss_w_per_k", given_kw / kw_per_loss if given_kw else drawn_w_per_k)
        building = Building(
            floor_m2=drawn_m2 * (loss_w_per_k / drawn_w_per_k),
            loss_w_per_k=loss_w_per_k,
            comfort_min_c=comfort_min_c,
            comfort_max_c=comfort_min_c + band_k,
        )
        return building, given_kw or kw_per_loss * loss_w_per_k

    def _for_its_roof(self, key: str) -> float | None:
        """A power that its row gives, or else the population's, which is for a house and grows with a block's roof."""
        usual_kw = getattr(self.mix, key)
        return self.sizes.get(key, None if usual_kw is None else usual_kw * self.roof_scale)

    def _export_limit_kw(self) -> float | None:
        limit_kw, per_kwp = self._for_its_roof("export_limit_kw"), self.mix.export_limit_kw_per_kwp
        if "export_limit_kw" in self.sizes or per_kwp is None or not self.pv_kwp:
            return limit_kw
        return min(per_kwp * self.pv_kwp, inf if limit_kw is None else limit_kw)

    def _tank(self) -> Tank:
        capacity_kwh = self.sizes.get("tank_kwh", 5 + 2 * self.persons)
        return Tank(capacity_kwh=capacity_kwh, power_kw=2 if self.persons < 3 else 3)

    def _battery(self) -> Battery:
        rng = stream(self.seed, self.name, "battery")
        capacity_kwh, wear = rng.uniform(*self.mix.battery_kwh), rng.uniform(*self.mix.wear_per_kwh)
        capacity_kwh = self.sizes.get("battery_kwh", self.roof_scale * capacity_kwh)
        power_kw = self.sizes.get("battery_kw", capacity_kwh / 2)
        least_kw = power_kw / 5 * ("min_power" in self.has)
        return Battery(
            capacity_kwh=capacity_kwh,
            power_kw=power_kw,
            soc_min=0.05,
            soc_start=0.3,
            wear_per_kwh=wear,
            min_power_kw=least_kw,
            discharge_kw=self._for_its_roof("battery_discharge_kw"),
            grid_charging=bool(self.sizes.get("grid_charging", self.mix.grid_charging)),
        )

    def _car(self, days: LocalDays) -> Ev:
        mix, rng = self.mix, stream(self.seed, self.name, "car")
        capacity_kwh, power_kw = rng.uniform(*mix.ev_kwh), mix.charger_kw[int(rng.random() * len(mix.charger_kw))]
        power_kw = min(power_kw, mix.single_phase_charger_kw) if "single_phase" in self.has else power_kw
        power_kw = self.sizes.get("charger_kw", power_kw)
        ev = Ev(
            capacity_kwh=self.sizes.get("ev_kwh", capacity_kwh),
            power_kw=power_kw,
            min_power_kw=min(self.sizes.get("charger_min_kw", mix.charger_min_kw), power_kw),
            efficiency=0.92,
            soc_min=0.2,
            wear_per_kwh=rng.uniform(*mix.wear_per_kwh),
            v2g="v2g" in self.has,
            stays=(),
        )
        return with_routine(ev, self.name, days, rng, weekly="weekly" in self.has)

    def _heat_pump(self) -> HeatPump:
        building, heat_kw = self.heating
        buffer = Buffer(litres=BUFFER_LITRES_PER_KW * heat_kw) if "buffer" in self.has else None
        on_off, fine_plant = "on_off" in self.has, "fine_plant" in self.has
        return HeatPump(heat_kw=heat_kw, building=building, buffer=buffer, on_off=on_off, fine_plant=fine_plant)

    def _water_heat_pump(self) -> WaterHeatPump:
        tank = HotWaterTank(litres=200 + 50 * self.persons)
        if "tank_kwh" in self.sizes:
            tank = HotWaterTank(litres=tank.litres * self.sizes["tank_kwh"] / tank.store(0).capacity_kwh)
        return WaterHeatPump(power_kw=0.7, tank=tank, on_off="on_off" in self.has, fine_plant="fine_plant" in self.has)

    def _district_heat(self) -> DistrictHeat:
        price, peak_price = self.mix.district_heat_price_per_kwh, self.mix.district_heat_peak_price_per_kw
        pump = SidePump(power_kw=self.heating[1] / 6)
        max_kw = max(60, 2 * self.heating[1])
        return DistrictHeat(price_per_kwh=price, peak_price_per_kw=peak_price, max_kw=max_kw, heat_pump=pump)
