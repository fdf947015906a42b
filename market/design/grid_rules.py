"""The keys of what a DSO can do without a market: a dynamic tariff, operating envelopes, and dimming.

Each class is a group of keys under `mechanism`. The instruments that act on them are in `agents/dso/instruments`.
"""

from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from ...core.parameters import Parameters
from ...core.registry import spelled
from ..tariffs.retail import Rate

LARGE_PUMP_KW = 11.0
"""The rating above which a home's heating counts as large under dimming."""
LARGE_PUMP_SHARE = 0.4
"""The share of its rating that large heating keeps when it is dimmed."""


class DynamicTariffKeys(Parameters):
    """A price on net consumption by place and step, set each day once the plans are known."""

    shorthand = "prices"

    prices: Literal["surcharge", "marginal"] = Field(
        "surcharge",
        description="A surcharge where the plans break a limit, or the marginal prices of a DSO that knows all costs",
    )
    surcharge_per_kwh: Rate = Field(0.05, gt=0, description="At the worst place in the worst step")


class OperatingEnvelopeKeys(Parameters):
    """Limits for each home and step, which keep the feeder safe even if all homes use them."""

    shorthand = "sharing"

    sharing: Annotated[Literal["equal", "proportional", "largest-total"], BeforeValidator(spelled)] = Field(
        "equal", description="equal, proportional to the devices' rating, or largest-total"
    )
    base_kw: float = Field(1.5, gt=0, description="Added to each rating, and the least under largest-total")


class DimmingKeys(Parameters):
    """Germany's section 14a EnWG: the DSO may dim chargers, heating and batteries, but not below a floor."""

    announced: bool = Field(True, description="Whether homes hear a day ahead of the steps that the DSO foresees")
    device_kw: float = Field(4.2, ge=0, description="The floor for one device")

    def floor_kw(self, other_devices: int, heating_kw: Sequence[float]) -> float:
        """Return the power that a home's dimmable devices may still draw together when they are dimmed.

        `other_devices` counts its chargers and batteries. `heating_kw` has the ratings of its heating, all of which
        counts as one device. The first device gets `device_kw`, or more if the heating is large. Each further one adds
        a share of `device_kw` that falls with the number of devices.
        """
        devices = other_devices + (1 if heating_kw else 0)
        total_heating_kw = sum(heating_kw)
        first_kw = self.device_kw
        if total_heating_kw > LARGE_PUMP_KW:
            first_kw = max(first_kw, LARGE_PUMP_SHARE * total_heating_kw)
        # The simultaneity factor of section 14a: 0.8 for two devices, down to 0.45 for nine or more.
        simultaneity = max(0.9 - 0.05 * devices, 0.45)
        return first_kw + max(devices - 1, 0) * simultaneity * self.device_kw
