"""The keys of a rolling horizon, which moves on with the clock and may have longer periods further ahead.

It follows figure 1 of Gasser 2021. The home's `Planner` lays out each re-plan by these keys.
"""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from ....core.parameters import Parameters


class Rolling(Parameters):
    """The EMS re-plans on a horizon of its own, also with perfect forecasts."""

    hours: int = Field(24, ge=2, le=72, description="From the last full hour, as far as `horizon_hours` reaches")
    ends_at_last_price: bool = Field(False, description="Whether it stops where the published prices do")
    growing_steps: tuple[tuple[Annotated[int, Field(ge=1)], Annotated[int, Field(ge=5, le=360)]], ...] = Field(
        (), description="Pairs of hours ahead, and the minutes that steps last from then on: [[2, 30], [6, 60]]"
    )
    replan_minutes: int | None = Field(None, ge=5, description="By default the scenario's")
    foresees_arrivals: bool = Field(
        True,
        description="If false, no plan knows an appliance run or an EV's stay before it begins, whatever the forecast",
    )

    @model_validator(mode="after")
    def _steps_grow(self) -> Self:
        for (hours, minutes), (later_hours, later_minutes) in pairwise(self.growing_steps):
            if hours >= later_hours or minutes > later_minutes:
                raise ValueError("growing_steps: the hours must rise from pair to pair, and the minutes must not fall")
        return self

    def lengths(self, steps: int, step_minutes: int) -> tuple[int, ...]:
        """Divide a horizon of so many `steps` that begins on the hour into periods, and return the steps in each.

        With `growing_steps` of [[2, 30]], three hours in steps of 15 minutes give eight periods of 1 and two of 2.
        """
        lengths: list[int] = []
        while (done := sum(lengths)) < steps:
            reached = [minutes for hours, minutes in self.growing_steps if done * step_minutes >= 60 * hours]
            period_steps = max(max(reached, default=0) // step_minutes, 1)
            lengths.append(min(period_steps, steps - done))
        return tuple(lengths)
