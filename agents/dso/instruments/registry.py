"""The table of the DSO's instruments: those behind the built-in mechanisms, and those that users have added."""

from ....core.errors import InputError
from ....core.registry import Registry
from ....market.mechanisms import PRESETS, Preset
from .base import CongestionManagement, NoAction
from .dimming import Dimming
from .dynamic_tariff import DynamicTariff
from .envelopes import OperatingEnvelopes
from .markets import Central, Market
from .plugin import Instrument


def _add_preset(name: str, instrument: type[Instrument]) -> None:
    """Make a user's instrument a mechanism of the same name."""
    if name in PRESETS.built_in:
        raise InputError(f"the mechanism '{name}' is built in; give the instrument another name")
    PRESETS.install(name, Preset(instrument=name, plugin=instrument), fingerprint="")


INSTRUMENTS: Registry[type] = Registry(
    "instrument",
    {
        "none": NoAction,
        "central": Central,
        "market": Market,
        "tariff": CongestionManagement,
        "dynamic-tariff": DynamicTariff,
        "envelopes": OperatingEnvelopes,
        "dimming": Dimming,
    },
    Instrument,
    on_register=_add_preset,
)
