"""What the DSO has on file about the homes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Bools, Floats
from ..home.equipment import Ratings


@dataclass(frozen=True)
class ConnectionRegister:
    """By home."""

    connection_kw: Floats
    steerable: Bools
    """Whether it has an EMS."""
    ratings: Sequence[Ratings]

    def rated_kw(self, sign: int) -> Floats:
        """What its devices can draw, for 1, or supply, for -1."""
        return np.array([sum(r.stores_kw + r.heating_kw) if sign > 0 else r.supply_kw for r in self.ratings])
