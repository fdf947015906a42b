"""From Pyomo equations to quick HiGHS solves.

A model is a list of `BlockSpec`s. Each is a Pyomo block whose data are mutable parameters, and the parts are
tied together by one balance: their `power_kw` expressions add up to zero in every step. `CompiledProgram`
solves it on matrices compiled once; `PyomoProgram` builds the same model afresh for any Pyomo solver.
"""

from .compiled import CompiledProgram, power_range
from .parts import BALANCE, BlockSpec, FilledBlock, Inputs, declare, with_extensions, with_inner
from .program import Accuracy, Program, Solution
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
    "Solution",
    "declare",
    "power_range",
    "with_extensions",
    "with_inner",
]
