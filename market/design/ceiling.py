"""The DSO's ceiling price for relief: stated, or found from what it saves by deferring reinforcement."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from ...core.currency import Money
from ...core.parameters import Parameters


class CeilingKeys(Parameters):
    """The most that the DSO pays in its market: a price, or the keys from which the value of deferral gives one."""

    shorthand = "per_kwh"

    per_kwh: Annotated[float | None, Money()] = Field(None, gt=0, description="The ceiling, if it is simply stated")
    reinforcement_cost: Annotated[float | None, Money()] = Field(
        None, gt=0, description="The investment that flexibility defers, such as a run's `reinforcement_cost`"
    )
    interest: float = Field(0.035, gt=0, le=1, description="The real rate a year; Britain's DSOs use 3.5 %")
    kw: float | None = Field(None, gt=0, description="The relief that it takes to defer it")
    called_hours: float | None = Field(None, gt=0, le=8784, description="For how long that is called in a year")
    held_hours: float = Field(0, ge=0, le=8784, description="For how long it is held in a year, at the product's fee")

    @model_validator(mode="after")
    def _is_stated_or_derived(self) -> Self:
        given = [value is not None for value in (self.reinforcement_cost, self.kw, self.called_hours)]
        if any(given) and self.per_kwh is not None:
            raise ValueError("give per_kwh, or the keys of a deferral, and not both")
        if (any(given) or self.held_hours) and not all(given):
            raise ValueError("the value of deferral needs reinforcement_cost, kw and called_hours; give all three")
        return self

    def price_per_kwh(self, fee_per_kw_h: float) -> float | None:
        """Return the stated price, or that at which a year's flexibility costs the interest that deferral saves."""
        if not (self.reinforcement_cost and self.kw and self.called_hours):
            return self.per_kwh
        saved_per_kw = self.interest * self.reinforcement_cost / self.kw
        return (saved_per_kw - fee_per_kw_h * self.held_hours) / self.called_hours
