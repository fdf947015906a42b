"""The coefficient of performance (COP) of a heat pump, as a function of its source and supply temperatures."""

from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from .....core.arrays import Floats
from .....core.parameters import Parameters

Coefficients = tuple[float, float, float]

MODULATING_AIR: Coefficients = (7.045, 0.154, -0.0876)
"""The generic affine fit for a modulating air-source heat pump, from the heat pump library hplib."""
ON_OFF_AIR: Coefficients = (5.696, 0.0953, -0.0603)
"""The same library's fit for one that is only on or off."""
MAX_COP = 12
"""The highest plausible COP at the rating point."""


class Cop(Parameters):
    """The COP in one of three forms, never below 1."""

    usual: ClassVar[Coefficients] = MODULATING_AIR
    """The affine coefficients that hold if `cop_coefficients` is not given."""
    rating_point_c: ClassVar[tuple[float, float]] = (7, 35)
    """The source and supply temperatures at which the pump is rated, and its COP is checked for plausibility."""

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
        source_c, supply_c = self.rating_point_c
        cop = float(self.cop_between(source_c, supply_c))
        if not 1 < cop <= MAX_COP:
            # `cop_between` raises any lower COP to 1.
            at_most = "at most " if cop == 1 else ""
            raise ValueError(
                f"cop_coefficients give a COP of {at_most}{cop:.3g} from {source_c} to {supply_c} C; "
                "check their order and cop_form"
            )
        return self

    @property
    def coefficients(self) -> Coefficients:
        return self.cop_coefficients or self.usual

    def cop_between(self, source_c: Floats | float, supply_c: Floats | float) -> Floats:
        """Return the COP for lifting heat from `source_c` to `supply_c`.

        The three forms are those of Gasser 2021, equation 2b; Ghazvini 2022, equation 10; and Mazidi 2023, table II.
        """
        c0, c1, c2 = self.coefficients
        if self.cop_form == "affine":
            return np.maximum(c0 + c1 * source_c + c2 * supply_c, 1.0)
        x = supply_c - source_c if self.cop_form == "lift" else source_c
        return np.maximum(c0 + c1 * x + c2 * x**2, 1.0)


class HeatingCurve(Cop):
    """A COP together with a heating curve, which sets the supply temperature by the outside temperature."""

    supply_at_20_c: float = Field(25, description="The heating curve's supply temperature at 20 C outside")
    curve_slope: float = Field(0.4, ge=0, description="K of supply temperature per K that it is colder outside")

    def cop(self, outside_c: Floats) -> Floats:
        """Return the COP for heating the rooms from the outside air, at the heating curve's supply temperature."""
        return self.cop_between(outside_c, self.supply_at_20_c + self.curve_slope * np.maximum(20 - outside_c, 0))
