"""The keys of the population: who owns what, and how they plan."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from ....agents.home.household import ControllerName, EmsSettings
from ....agents.home.wiring import Factor, PowerFactors
from ....core.currency import Amount, Money
from ....core.parameters import Parameters
from ....market.tariffs.peaks import PeakFee
from ....market.tariffs.retail import Rate
from ...files.source import File, SheetSource
from ..series.meters import LoadSource


def _in_order(bounds: tuple[float, float]) -> tuple[float, float]:
    if not 0 < bounds[0] <= bounds[1]:
        raise ValueError(f"should be [lowest, highest], both above 0, not {list(bounds)}")
    return bounds


def _not_all_zero(weights: tuple[float, ...]) -> tuple[float, ...]:
    if not any(weights):
        raise ValueError("should have a weight above 0")
    return weights


Weight = Annotated[float, Field(ge=0)]
Range = Annotated[tuple[float, float], AfterValidator(_in_order)]
Share = Annotated[float, Field(ge=0, le=1)]


class DeviceMix(Parameters):
    ev_share: Share = Field(0.5, description="With an electric car")
    v2g_share: Share = Field(0.2, description="Of the cars, those that can discharge")
    weekly_share: Share = Field(
        0, description="Of the cars, those that drive the same week and carry their charge over"
    )
    heat_pump_share: Share = Field(0.5, description="With a heat pump")
    on_off_share: Share = Field(0, description="Of the homes with a heat pump of either kind, those where it is on/off")
    fine_plant_share: Share = Field(0, description="Of those homes, the ones that run on the finer plant model")
    buffer_share: Share = Field(0, description="Of the heat pumps, those with a buffer")
    tank_share: Share = Field(0.5, description="With an electric hot-water tank; heat-pump homes first")
    water_heat_pump_share: Share = Field(0, description="Of the tanks, those heated by a heat pump of their own")
    district_heat_share: Share = Field(0, description="With district heat and a small heat pump, and no other heating")
    boiler_share: Share = Field(0, description="Of the homes with no other hot water, those with a boiler that reheats")
    pv_share: Share = Field(0.5, description="With PV")
    gasser_pv_share: Share = Field(0, description="Of those, the ones with Gasser's panel model in place of PVWatts")
    battery_share: Share = Field(0.2, description="With a battery; PV homes first")
    min_power_share: Share = Field(0, description="Of the batteries, those that rest below a fifth of their power")
    appliance_share: Share = Field(1, description="With a dishwasher, washer and dryer that can wait")
    laundry_share: Share = Field(
        0, description="Of those, the ones whose dryer follows the washer and can pause, both outside quiet hours"
    )
    freezer_share: Share = Field(0, description="With a freezer that can rest, on top of the base load")
    single_phase_share: Share = Field(0, description="With all that they own on one phase")
    annual_kwh: Range = Field((1800, 4200), description="Base load in a year")
    pv_kwp: Range = Field((5, 13), description="PV rating")
    battery_kwh: Range = Field((5, 13), description="Battery capacity; its power is half of that per hour")
    ev_kwh: Range = Field((45, 85), description="Car battery capacity")
    charger_kw: tuple[Annotated[float, Field(gt=0)], ...] = Field(
        (11, 11, 11, 7.4, 3.7), min_length=1, description="Each car gets one of these chargers"
    )
    wear_per_kwh: Annotated[Range, Money()] = Field(
        (0.02, 0.06), description="For each kWh that a battery or a car discharges"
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
    power_factor: Factor = Field(0.95, description="Of the base load")
    power_factors: PowerFactors = Field(default_factory=PowerFactors)
    single_phase_charger_kw: float = Field(7.4, gt=0, description="Chargers up to this are on one phase")
    single_phase_inverter_kw: float = Field(4.6, ge=0, description="The same for PV and batteries")
    phase_weights: Annotated[tuple[Weight, Weight, Weight], AfterValidator(_not_all_zero)] = Field(
        (1, 1, 1), description="How often a home's one phase is a, b and c"
    )


class Group(Parameters):
    """Homes that plan in their own way, and may own other things than the rest."""

    share: Share = Field(0, description="Of all homes; a homes table names its groups' members instead")
    controller: ControllerName = Field("ems", description="ems, passive (the devices' rules) or hysteresis (relays)")
    ems: EmsSettings = Field(default_factory=EmsSettings, description="As homes.ems, of which it inherits nothing")
    peak: PeakFee | None = Field(None, description="As tariff.peak, and in its place")
    tariff: dict[str, Any] = Field({}, description="Keys that differ from those under tariff")
    owns: dict[str, Any] = Field({}, description="Shares and sizes that differ from those under homes")

    @classmethod
    def _cure(cls, key: str) -> str:
        return f"'{key}' belongs under 'owns'" if key in DeviceMix.model_fields else super()._cure(key)

    @model_validator(mode="after")
    def _only_an_ems_plans(self) -> Self:
        if self.controller != "ems" and self.ems != EmsSettings(envelope=self.ems.envelope):
            raise ValueError(f"the controller '{self.controller}' has no EMS; of `ems`, it takes only `envelope`")
        return self


class Population(DeviceMix, SheetSource):
    """The homes. Shares hold within each group and within the rest. Sizes are drawn evenly from [lowest, highest]."""

    file: File = Field(None, description="A table with a row a home, in place of the shares; `init --homes` writes one")
    load: LoadSource = Field(default_factory=LoadSource)
    passive_share: Share = Field(0.1, description="Of the homes in no group, those without an EMS")
    ems: EmsSettings = Field(default_factory=EmsSettings)
    groups: dict[str, Group] = Field({}, description="Each under a name of your choice")

    @model_validator(mode="after")
    def _groups_fit(self) -> Self:
        if (total := sum(group.share for group in self.groups.values())) > 1 + 1e-9:
            raise ValueError(f"the shares of the groups add up to {total:g}; lower them to 1 at most")
        for name, group in self.groups.items():
            if "share" not in group.model_fields_set and self.file is None:
                raise ValueError(f"groups.{name}.share: this key is required without a homes table")
            self.mix(group.owns, f"groups.{name}.owns")
        return self

    def mix(self, changes: dict[str, Any], source: str = "owns") -> DeviceMix:
        return DeviceMix.parse({key: getattr(self, key) for key in DeviceMix.model_fields} | changes, source)
