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
FROST_C, FROST_SHARE = (-15, -2, 2, 7), (0.5, 1, 1, 0)
"""How much of its worst the defrosting takes at these outside temperatures: most in the damp air around freezing."""
HEATING_LIMIT_C, CAPACITY_PER_K = 17.0, 0.025
"""The outside temperature from which a house needs heat, and the share of a pump's heat that each kelvin less costs.

They set the backup heater's share, and are assumptions like the frost's.
"""
ZERO_C_K, LEAST_LIFT_K = 273.15, 20.0
MAX_COP = 12
"""The highest plausible COP at the rating point."""


class Cop(Parameters):
    """The COP in one of three forms or as a share of Carnot's, never below 1."""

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
    carnot_share: float | None = Field(
        None, ge=0.1, le=0.7, description="In place of those, the COP as a share of Carnot's, at a lift of 20 K or more"
    )

    @model_validator(mode="after")
    def _plausible(self) -> Self:
        if self.carnot_share and (self.cop_coefficients or self.cop_form != "affine"):
            raise ValueError("give either carnot_share, or cop_form and cop_coefficients")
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
        if self.carnot_share:
            carnot = (supply_c + ZERO_C_K) / np.maximum(supply_c - source_c, LEAST_LIFT_K)
            return np.maximum(self.carnot_share * carnot, 1.0)
        c0, c1, c2 = self.coefficients
        if self.cop_form == "affine":
            return np.maximum(c0 + c1 * source_c + c2 * supply_c, 1.0)
        x = supply_c - source_c if self.cop_form == "lift" else source_c
        return np.maximum(c0 + c1 * x + c2 * x**2, 1.0)


class OutdoorUnit(Cop):
    """The COP of a pump that draws on the outside air, with its defrosting and its backup heater."""

    defrost_loss: float = Field(0, ge=0, le=0.5, description="The share of the COP that defrosting takes around 0 C")
    bivalence_c: float | None = Field(
        None,
        ge=-40,
        le=5,
        description="Below this outside temperature, an electric backup heater gives a growing share",
    )

    def cop_between(self, source_c: Floats | float, supply_c: Floats | float) -> Floats:
        """Return the heat for each unit of electricity that the pump and its backup heater take together.

        At `bivalence_c` the pump just meets the house's demand. Below it, the demand rises and the pump's heat falls,
        and the heater's share of all heat is what it then has to make up.
        """
        cop = super().cop_between(source_c, supply_c)
        if self.defrost_loss:
            cop = np.maximum(cop * (1 - self.defrost_loss * np.interp(source_c, FROST_C, FROST_SHARE)), 1.0)
        if self.bivalence_c is None:
            return cop
        colder_k = np.maximum(self.bivalence_c - source_c, 0)
        demand = 1 + colder_k / (HEATING_LIMIT_C - self.bivalence_c)
        pump_share = np.maximum(1 - CAPACITY_PER_K * colder_k, 0) / demand
        return np.asarray(1 / (pump_share / cop + 1 - pump_share))


class HeatingCurve(Cop):
    """A COP together with a heating curve, which sets the supply temperature by the outside temperature."""

    supply_at_20_c: float = Field(25, description="The heating curve's supply temperature at 20 C outside")
    curve_slope: float = Field(0.4, ge=0, description="K of supply temperature per K that it is colder outside")

    def cop(self, outside_c: Floats) -> Floats:
        """Return the COP for heating the rooms from the outside air, at the heating curve's supply temperature."""
        return self.cop_between(outside_c, self.supply_at_20_c + self.curve_slope * np.maximum(20 - outside_c, 0))
