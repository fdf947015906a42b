"""From Pyomo equations to quick HiGHS solves.

A model is a list of `Part`s. Each is a Pyomo block whose data are mutable parameters, and the parts are
tied together by one balance: their `power_kw` expressions add up to zero in every step. `CompiledProgram`
solves it on matrices compiled once; `PyomoProgram` builds the same model afresh for any Pyomo solver.
"""

from .compiled import CompiledProgram, power_range
from .parts import BALANCE, Filled, Inputs, Part, declare, with_inner, with_riders
from .program import Accuracy, Program, Solution
from .reference import PyomoProgram

__all__ = [
    "BALANCE",
    "Accuracy",
    "CompiledProgram",
    "Filled",
    "Inputs",
    "Part",
    "Program",
    "PyomoProgram",
    "Solution",
    "declare",
    "power_range",
    "with_inner",
    "with_riders",
]
