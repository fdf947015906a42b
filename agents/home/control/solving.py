"""The keys that choose the solver of a home's MILP, and how close to the optimum the EMS must come."""

from collections.abc import Sequence
from math import inf

from pydantic import Field

from ....core.currency import Amount
from ....core.parameters import Parameters
from ....core.solver import Accuracy, BlockSpec, CompiledProgram, Program, PyomoProgram, Recall
from ....market.messages import Signal

ROUGH_GAP = 0.2
"""The optimality gap in EUR that is enough unless a signal asks for an exact answer.

Rounding the linear relaxation nearly always gets this close, and a plan that skips a need never does.
"""
REPLAN_PIVOTS = 500
"""The simplex iterations for which a re-plan tries to get closer than that."""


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

    def accuracy(self, signal: Signal, hoped_gap: float, is_replan: bool = False) -> Accuracy:
        """Return the rules for when a solve may stop, by the effort that the signal asks for.

        An `exact` answer must be within the keys' gaps, and a `fair` or `rough` one may be `ROUGH_GAP` off. All but a
        `rough` one also try briefly for the smaller `hoped_gap`. A re-plan tries only for the keys' gap, and less long.
        """
        gap = self.absolute_gap if signal.effort == "exact" else max(self.absolute_gap, ROUGH_GAP)
        if is_replan:
            hoped_gap = max(hoped_gap, self.absolute_gap)
        return Accuracy(
            absolute_gap=gap,
            relative_gap=self.relative_gap,
            time_limit_s=self.time_limit_s,
            hoped_gap=inf if signal.effort == "rough" else hoped_gap,
            hopeful_pivots=REPLAN_PIVOTS if is_replan else Accuracy.hopeful_pivots,
        )

    def program(
        self, parts: list[BlockSpec], lengths: Sequence[int], balances: tuple[str, ...], recall: Recall | None
    ) -> Program:
        """Assemble blocks into a program for the chosen solver.

        `lengths` holds the number of steps in each period, and `balances` names the expressions that tie the blocks
        together. `recall` looks up solves that were made before.
        """
        if self.name == "compiled":
            return CompiledProgram(parts, lengths, balances, recall=recall)
        return PyomoProgram(parts, lengths, balances, self.name)
