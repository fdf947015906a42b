"""The table of all kinds of device, built in and users' own. Homes draw from it, and result columns follow from it."""

from collections.abc import Iterable

from ....core.registry import Registry
from .appliances.appliance import Appliance
from .appliances.boiler import Boiler
from .appliances.freezer import Freezer
from .base import Equipment
from .electric.battery import Battery
from .electric.ev import Ev
from .electric.pv import Pv
from .heat.air_conditioner import AirConditioner
from .heat.district import DistrictHeat
from .heat.heat_pump import HeatPump
from .heat.tank import Tank
from .heat.water_heat_pump import WaterHeatPump
from .plugin import Device

DEVICES: Registry[type[Equipment]] = Registry(
    "device",
    {
        "pv": Pv,
        "battery": Battery,
        "ev": Ev,
        "tank": Tank,
        "water_heat_pump": WaterHeatPump,
        "heat_pump": HeatPump,
        "air_conditioner": AirConditioner,
        "district_heat": DistrictHeat,
        "appliance": Appliance,
        "boiler": Boiler,
        "freezer": Freezer,
    },
    Device,
    separator="_",
)


def reading_columns() -> list[str]:
    """List the result columns of the built-in devices' readings, which every run has."""
    return list(dict.fromkeys(column for name in DEVICES.built_in for column in DEVICES[name].readings))


def generation_columns(plugins: Iterable[Device | type[Device]]) -> list[str]:
    """List the result columns of a home's own generation: PV, and those of some users' devices that generate."""
    return [Pv.column, *(device.power_column() for device in plugins if device.generates)]
