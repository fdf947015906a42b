"""The keys under `dso` in a scenario: the DSO's safety margin for forecast errors, and its standing limits.

The keys of the standing limits are inherited. They are not kept under `mechanism: none`, in which the DSO never acts.
"""

from pydantic import Field

from ...market.standing import StandingLimits

FIRST_MARGIN_PERCENT = 5.0
"""The margin until the DSO has learned one."""
MAX_MARGIN_PERCENT = 50.0


class DsoSettings(StandingLimits):
    """The DSO's margin, and its standing limits at the connection point. Under `none`, nothing keeps them."""

    margin_percent: float | None = Field(
        None,
        ge=0,
        le=MAX_MARGIN_PERCENT,
        description="The share of each limit that plans leave free. By default it is learned, from "
        f"{FIRST_MARGIN_PERCENT:g} on, or is 0 where load and weather are known",
    )
    margin_confidence: float = Field(
        0.95, ge=0.5, lt=1, description="The share of its past forecast errors that a learned margin covers"
    )
