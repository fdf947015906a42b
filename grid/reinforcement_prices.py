"""What cables and transformers cost."""

from typing import Any

import numpy as np
from pydantic import Field

from ..core.parameters import Parameters

Branch = tuple[str, int]
"""Its table in the network, and its index there."""


class ReinforcementPrices(Parameters):
    """What it would cost to build instead. The default prices are eDisGo's, of 2012."""

    cable_per_km: float = Field(80_000, gt=0, description="EUR, laid; from 60,000 in the country to 100,000 in town")
    transformer: float = Field(10_000, gt=0, description="EUR for one more like the one that is there")
    years: int = Field(40, ge=1, description="Over which it is paid off")
    interest: float = Field(0.05, ge=0, le=1, description="A year")

    def per_year(self, investment: float) -> float:
        """As an annuity."""
        return investment / float(np.sum((1 + self.interest) ** -np.arange(1.0, self.years + 1)))

    def of(self, net: Any, branch: Branch) -> float:
        return self.transformer if branch[0] == "trafo" else self.cable_per_km * float(net.line.length_km[branch[1]])
