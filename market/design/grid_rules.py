"""The keys of what a DSO can do without a market: a dynamic tariff, operating envelopes, and dimming."""

from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from ...core.parameters import Parameters
from ...core.registry import spelled
from ..tariffs.retail import Rate

LARGE_PUMP_KW, LARGE_PUMP_SHARE = 11.0, 0.4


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
        """Of a home. Its heating is one device. Each further device adds a share that falls with their number."""
        count, heating = other_devices + bool(heating_kw), sum(heating_kw)
        first_kw = max(self.device_kw, LARGE_PUMP_SHARE * heating * (heating > LARGE_PUMP_KW))
        return first_kw + max(count - 1, 0) * max(0.9 - 0.05 * count, 0.45) * self.device_kw
