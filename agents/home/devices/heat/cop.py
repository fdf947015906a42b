"""How much heat a heat pump makes of its electricity."""

from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from .....core.arrays import Floats
from .....core.parameters import Parameters

Coefficients = tuple[float, float, float]

MODULATING_AIR: Coefficients = (7.045, 0.154, -0.0876)
ON_OFF_AIR: Coefficients = (5.696, 0.0953, -0.0603)
"""hplib's generic fits for air-source heat pumps, in the affine form."""
MAX_COP = 12


class Cop(Parameters):
    """The COP in one of three forms, never below 1."""

    usual: ClassVar[Coefficients] = MODULATING_AIR
    rating_point_c: ClassVar[tuple[float, float]] = (7, 35)

    cop_form: Literal["affine", "lift", "source"] = Field(
        "affine",
        description="affine: c0 + c1 source + c2 supply; lift: c0 + c1 x + c2 x^2 with x = supply - source; "
        "source: the same with x = source",
    )
    cop_coefficients: Coefficients | None = Field(
        None, description="c0, c1 and c2, for temperatures in C; by default a generic affine fit"
    )

    @model_validator(mode="after")
    def _plausible(self) -> Self:
        if self.cop_form != "affine" and self.cop_coefficients is None:
            raise ValueError(f"cop_form '{self.cop_form}' needs cop_coefficients")
        if not 1 < (cop := float(self.cop_between(*self.rating_point_c))) <= MAX_COP:
            source_c, supply_c = self.rating_point_c
            raise ValueError(
                f"cop_coefficients give a COP of {'at most ' * (cop == 1)}{cop:.3g} from {source_c} to {supply_c} C; "
                "check their order and cop_form"
            )
        return self

    @property
    def coefficients(self) -> Coefficients:
        return self.cop_coefficients or self.usual

    def cop_between(self, source_c: Floats | float, supply_c: Floats | float) -> Floats:
        """Gasser 2021, equation 2b; Ghazvini 2022, equation 10; and Mazidi 2023, table II."""
        c0, c1, c2 = self.coefficients
        if self.cop_form == "affine":
            return np.maximum(c0 + c1 * source_c + c2 * supply_c, 1.0)
        x = supply_c - source_c if self.cop_form == "lift" else source_c
        return np.maximum(c0 + c1 * x + c2 * x**2, 1.0)


class HeatingCurve(Cop):
    supply_at_20_c: float = Field(25, description="The heating curve's supply temperature at 20 C outside")
    curve_slope: float = Field(0.4, ge=0, description="K of supply temperature per K that it is colder outside")

    def cop(self, outside_c: Floats) -> Floats:
        """For heating the rooms from the outside air."""
        return self.cop_between(outside_c, self.supply_at_20_c + self.curve_slope * np.maximum(20 - outside_c, 0))
