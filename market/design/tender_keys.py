"""The keys of a tender, in which the DSO contracts relief for a season before it knows the need."""

from pydantic import Field

from ...core.parameters import Parameters


class TenderKeys(Parameters):
    """A tender for availability and utilisation, which is held before the run and lasts for all of it."""

    shorthand = "history_days"

    history_days: int = Field(
        7, ge=1, le=366, description="The days before the run that are simulated to learn the need and the costs"
    )
    kw: float | None = Field(None, gt=0, description="The relief to hold; by default the greatest need of those days")
    margin_hours: int = Field(
        1, ge=0, le=12, description="It is held in the hours of the clock that had a need, and so many around them"
    )
