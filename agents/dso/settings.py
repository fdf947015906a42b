"""The keys under `dso` in a scenario: the DSO's safety margin for forecast errors, and its standing limits.

The keys of the standing limits are inherited. They are not kept under `mechanism: none`, in which the DSO never acts.
"""

from pydantic import Field

from ...market.standing import StandingLimits

DEFAULT_MARGIN_PERCENT = 5.0


class DsoSettings(StandingLimits):
    """The DSO's margin, and its standing limits at the connection point. Under `none`, nothing keeps them."""

    margin_percent: float | None = Field(
        None,
        ge=0,
        le=50,
        description=f"The share of each limit that plans leave free; by default {DEFAULT_MARGIN_PERCENT:g}, "
        "or 0 with perfect forecasts",
    )

    def target(self, perfect_forecast: bool) -> float:
        """Return the share of each limit that plans may use, which is 1 less the margin."""
        margin_percent = self.margin_percent
        if margin_percent is None:
            margin_percent = 0.0 if perfect_forecast else DEFAULT_MARGIN_PERCENT
        return 1 - margin_percent / 100
