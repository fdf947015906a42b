"""How closely, and by what, a home's MILP is solved."""

from collections.abc import Sequence
from math import inf

from pydantic import Field

from ....core.currency import Amount
from ....core.parameters import Parameters
from ....core.solver import Accuracy, BlockSpec, CompiledProgram, Program, PyomoProgram
from ....market.messages import Signal

ROUGH_GAP = 0.2
"""In EUR. Rounding nearly always gets this close, and a skipped need never does."""


class SolverSettings(Parameters):
    """How a home's MILP is solved."""

    shorthand = "name"

    name: str = Field("compiled", description="compiled (quick), or a Pyomo solver such as highs or gurobi (slow)")
    absolute_gap: Amount = Field(
        Accuracy.absolute_gap, gt=0, description="The money by which a plan may miss the best cost"
    )
    relative_gap: float = Field(
        Accuracy.relative_gap, ge=0, lt=1, description="The same as a share of the cost, if that is more"
    )
    time_limit_s: float = Field(Accuracy.time_limit_s, gt=0, description="For one solve; reaching it is reported")

    def accuracy(self, signal: Signal, hoped_gap: float) -> Accuracy:
        gap = self.absolute_gap if signal.effort == "exact" else max(self.absolute_gap, ROUGH_GAP)
        return Accuracy(gap, self.relative_gap, self.time_limit_s, inf if signal.effort == "rough" else hoped_gap)

    def program(self, parts: list[BlockSpec], lengths: Sequence[int], balances: tuple[str, ...]) -> Program:
        if self.name == "compiled":
            return CompiledProgram(parts, lengths, balances)
        return PyomoProgram(parts, lengths, balances, self.name)
