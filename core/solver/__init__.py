"""The solver layer, which turns equations written in Pyomo into quick, repeated HiGHS solves.

A model is a list of `BlockSpec`s, its *parts*. Each is a Pyomo block whose data are mutable parameters, such as one
device of a home. A balance ties the parts together: their `power_kw` expressions add up to zero in every step.
`CompiledProgram` solves the model on matrices that are compiled once. `PyomoProgram` builds the same model afresh for
any Pyomo solver.
"""

from .compiled import CompiledProgram, power_range
from .memo import Recall, SolveMemo
from .parts import BALANCE, BlockSpec, FilledBlock, Inputs, declare, pyo, with_extensions, with_inner
from .program import Accuracy, Program, Solution, WarmStart
from .reference import PyomoProgram

__all__ = [
    "BALANCE",
    "Accuracy",
    "BlockSpec",
    "CompiledProgram",
    "FilledBlock",
    "Inputs",
    "Program",
    "PyomoProgram",
    "Recall",
    "Solution",
    "SolveMemo",
    "WarmStart",
    "declare",
    "power_range",
    "pyo",
    "with_extensions",
    "with_inner",
]
