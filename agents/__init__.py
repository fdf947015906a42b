"""The Mesa agents, and the tables through which users add devices, controllers, forecasters and DSO instruments.

Names load on first use, so that reading a scenario does not wait for Mesa and pandapower.
"""

from typing import TYPE_CHECKING

from ..core.lazy import lazy_exports

if TYPE_CHECKING:
    from .aggregator.agent import AggregatorAgent as AggregatorAgent
    from .dso.agent import DsoAgent as DsoAgent
    from .dso.instruments.plugin import (
        DayView as DayView,
        Instrument as Instrument,
        StepView as StepView,
        Terms as Terms,
    )
    from .dso.instruments.registry import INSTRUMENTS as INSTRUMENTS
    from .home.agent import HomeAgent as HomeAgent
    from .home.control.policy import Controller as Controller, DeviceView as DeviceView, Observation as Observation
    from .home.control.registry import CONTROLLERS as CONTROLLERS
    from .home.devices.owner import Owner as Owner
    from .home.devices.plugin import (
        Device as Device,
        DeviceHorizon as DeviceHorizon,
        DeviceResult as DeviceResult,
        DeviceStep as DeviceStep,
    )
    from .home.devices.registry import DEVICES as DEVICES
    from .home.forecasts.model import FORECASTERS as FORECASTERS
    from .home.forecasts.plugin import Forecaster as Forecaster, ForecastView as ForecastView

__all__, __getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "aggregator.agent": "AggregatorAgent",
        "dso.agent": "DsoAgent",
        "dso.instruments.plugin": "DayView Instrument StepView Terms",
        "dso.instruments.registry": "INSTRUMENTS",
        "home.agent": "HomeAgent",
        "home.control.policy": "Controller DeviceView Observation",
        "home.control.registry": "CONTROLLERS",
        "home.devices.owner": "Owner",
        "home.devices.plugin": "Device DeviceHorizon DeviceResult DeviceStep",
        "home.devices.registry": "DEVICES",
        "home.forecasts.model": "FORECASTERS",
        "home.forecasts.plugin": "Forecaster ForecastView",
    },
)
