"""The keys by which a heat pump or an air conditioner cools the rooms. The figures are assumptions."""

import numpy as np
from pydantic import Field

from .....core.arrays import Floats
from .....core.parameters import Parameters
from ...horizon import Conditions
from ..building import Building

RATING_C, EER_PER_K = 35, 0.03
"""The outside temperature at which cooling is rated, and the share by which each kelvin less raises its efficiency."""


class Cooling(Parameters):
    """How much heat a unit can take out of the rooms, and how efficiently."""

    cool_kw: float = Field(0, ge=0, description="The most heat that it takes out of the rooms; 0 if it cannot cool")
    rated_eer: float = Field(3.5, ge=1, le=12, description="The heat removed per unit of electricity, at 35 C outside")

    def eer(self, outside_c: Floats) -> Floats:
        """Return the energy efficiency ratio (EER) at these outside temperatures."""
        return np.maximum(self.rated_eer * (1 + EER_PER_K * (RATING_C - outside_c)), 1.0)


def cooling_kw(building: Building) -> float:
    """Return the size of a drawn unit: what holds the setpoint in the rating's heat and full sun, and a fifth more."""
    zero = np.zeros(1)
    hot = Conditions(zero, zero, zero, outside_c=zero + RATING_C, sun_w_per_m2=zero + 900, space_heat_kw=zero)
    return 1.2 * float(building.ambient_kw(hot, 0) - building.loss_w_per_k / 1000 * building.cooling_setpoint_c)
