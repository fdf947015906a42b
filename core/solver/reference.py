"""The plain way to solve a model: the whole MILP is built in Pyomo for each solve, and handed to any Pyomo solver.

A home's EMS uses it when the scenario names a solver. It also serves as an independent check of `CompiledProgram`.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InfeasibleError, InputError, SolverError
from .parts import BALANCE, CEILING, BlockSpec, Inputs, pyo, totals
from .program import Accuracy, Solution, WarmStart, Weights
from .template import exclusive_sets


class PyomoProgram:
    """A model of Pyomo blocks that is built afresh for every solve, which is slow.

    It shares only the blocks' equations with `CompiledProgram`. `parts` are the blocks, `lengths` says how many of the
    shortest steps each of the model's steps spans, and `balances` names the expressions that add up to zero in every
    step. All parts are at one node, so it cannot hold several homes with balances of their own.
    """

    def __init__(
        self,
        parts: Sequence[BlockSpec],
        lengths: Sequence[int],
        balances: Sequence[str] = (BALANCE,),
        solver: str = "highs",
    ) -> None:
        self._parts = parts
        self._lengths = lengths
        self._balances = balances
        self._solver = solver
        self._inputs: list[Inputs] = [{} for _ in parts]

    def update(self, part: int, inputs: Inputs) -> None:
        """Set some parameters of the block with the number `part`; the others keep their values."""
        self._inputs[part] = {**self._inputs[part], **inputs}

    def start_from(self, start: WarmStart) -> None:
        """Take nothing from another solve, since every solve starts afresh."""

    def build(self, weights: Weights) -> Any:
        """Build the Pyomo model, with the blocks in `model.part` and the expression to minimise in `model.total`."""
        model = pyo.ConcreteModel()
        model.part = pyo.Block(range(len(self._parts)))
        flows: dict[tuple[str, int], list[Any]] = defaultdict(list)
        for block, part, inputs in zip(model.part.values(), self._parts, self._inputs, strict=True):
            part.build(block)
            _assign(block, inputs)
            _exclude_by_binaries(block)
            for name in self._balances:
                block_flows = list(getattr(block, name, {}).values())
                # A block with shorter steps than the model's enters the balance with its mean over each model step.
                steps, step_weights = part.placement(len(block_flows), self._lengths)
                for flow, step, weight in zip(block_flows, steps, step_weights, strict=True):
                    flows[name, int(step)].append(float(weight) * flow)
        model.balance = pyo.Constraint(list(flows), rule=lambda _, name, t: sum(flows[name, t]) == 0)
        named = totals(model)
        # A total such as `cost` may not exceed `cost_ceiling`, if any block has that.
        model.ceilings = pyo.ConstraintList()
        for name in named:
            if name.endswith(CEILING):
                model.ceilings.add(named[name.removesuffix(CEILING)] <= named[name])
        model.total = pyo.Expression(expr=sum(w * named.get(name, 0) for name, w in weights.items()))
        return model

    def solve(self, weights: Weights, accuracy: Accuracy) -> Solution:
        """Build the model, and minimise the weighted sum of the named expressions over all blocks."""
        model = self.build(weights)
        named = totals(model)
        model.objective = pyo.Objective(expr=model.total)
        if accuracy.relaxed:
            pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
        # Option names differ from solver to solver; the others run with their own default gaps.
        options = {"mip_rel_gap": 0.0, "mip_abs_gap": accuracy.absolute_gap} if self._solver == "highs" else {}
        results = find_solver(self._solver).solve(
            model, load_solutions=False, options=options, timelimit=accuracy.time_limit_s
        )
        ending = results.solver.termination_condition
        if ending in (pyo.TerminationCondition.infeasible, pyo.TerminationCondition.infeasibleOrUnbounded):
            raise InfeasibleError("the hard constraints cannot all be kept")
        timed_out = ending == pyo.TerminationCondition.maxTimeLimit
        if not (ending == pyo.TerminationCondition.optimal or (timed_out and len(results.solution))):
            raise SolverError(f"{self._solver} ended with status '{ending}'")
        results.solver.status = pyo.SolverStatus.ok  # A time limit is reported through the Solution.
        model.solutions.load_from(results)
        objective = pyo.value(model.total)
        bound = results.problem.lower_bound
        has_bound = timed_out or (bound is not None and np.isfinite(bound))
        return Solution(
            objective=objective,
            bound=min(objective, bound) if has_bound else objective,
            status="time_limit" if timed_out else "optimal",
            value=lambda part, name: np.array([pyo.value(v) for v in model.part[part].find_component(name).values()]),
            total=lambda name: float(pyo.value(named.get(name, 0))),
            weighted=lambda wanted: float(sum(w * pyo.value(named.get(name, 0)) for name, w in wanted.items())),
        )


def find_solver(name: str) -> Any:
    """Return the Pyomo solver with this name, or raise an `InputError` if it is not installed."""
    if name in pyo.SolverFactory and (solver := pyo.SolverFactory(name)).available(exception_flag=False):
        return solver
    raise InputError(f"Pyomo finds no solver '{name}'; install it, or use 'highs'")


def _assign(block: Any, inputs: Inputs) -> None:
    """Set a block's parameters to `inputs`, and all its variables to zero."""
    for name, values in inputs.items():
        parameter = block.find_component(name)
        indices = parameter.index_set()
        for index, value in zip(indices, np.broadcast_to(values, len(indices)).astype(float).tolist(), strict=True):
            parameter[index] = value
    for variable in block.component_data_objects(pyo.Var):
        variable.set_value(0, skip_validation=True)  # Solvers return nothing for a variable in no equation.


def _exclude_by_binaries(block: Any) -> None:
    """Rewrite each SOS1 set, in which at most one variable is above zero, with a binary for each member.

    Few solvers take such sets from Pyomo. A set of integers needs no binaries, since the block's constraints imply it.
    """
    block.exclusion_switch = pyo.VarList(domain=pyo.Binary)
    block.exclusion = pyo.ConstraintList()
    for sos in exclusive_sets(block):
        members = list(sos.variables)
        if not all(member.is_integer() for member in members):
            switches = [block.exclusion_switch.add() for _ in members]
            block.exclusion.add(sum(switches) == 1)
            for member, switch in zip(members, switches, strict=True):
                block.exclusion.add(member <= member.ub * switch)
    for component in block.component_objects(pyo.SOSConstraint):
        component.deactivate()
