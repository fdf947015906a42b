"""Correa-Florez 2018's direct control: every home's blocks and the aggregator's own in one MILP."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...core.solver import Accuracy, CompiledProgram
from ...market.messages import Plan, power_of
from ..home.control import charge
from ..home.control.base import DisclosedModel
from .position import LEAST_GAP, NET_POWER, BestPosition, BidTerms

TIME_LIMIT_S = 300.0


class DirectControl:
    def __init__(self, baselines: Sequence[Plan], models: Sequence[DisclosedModel | None], gap: float) -> None:
        """A home without a model keeps to its baseline."""
        self._baselines, self._accuracy = baselines, Accuracy(LEAST_GAP, gap, TIME_LIMIT_S)
        self._models = {home: model for home, model in enumerate(models) if model}
        self._fixed = [plan for home, plan in enumerate(baselines) if home not in self._models]
        self._program: tuple[object, CompiledProgram] | None = None

    def best(self, terms: BidTerms) -> BestPosition:
        fixed_kw = sum((plan.grid_kw for plan in self._fixed), np.zeros(len(terms.margin_kw)))
        part, inputs = terms.block(fixed_kw)
        blocks = [
            (replace(p, node=node), given) for node, m in enumerate(self._models.values()) for p, given in m.blocks
        ]
        if self._program is None or self._program[0] != part:
            balances = list(dict.fromkeys(name for model in self._models.values() for name in model.balances))
            program = CompiledProgram([part, *(p for p, _ in blocks)], (1,) * len(fixed_kw), balances, (NET_POWER,))
            for number, (_, given) in enumerate(blocks, start=1):
                program.update(number, given)
            self._program = part, program
        self._program[1].update(0, inputs)
        # A home's needs must outweigh the penalty on the limits too.
        weights = {
            name: np.array([m.weights[name] for m in self._models.values()] or [0.0])
            for name in ("cost", charge.TERM, "unmet")
        }
        weights["unmet"] *= 1 + 10 * terms.penalty_per_kwh
        solution = self._program[1].solve({**weights, "preference": 1.0, "position": 1.0}, self._accuracy)
        plans_kw, meter = power_of(self._baselines), 1
        cost = sum(plan.cost for plan in self._fixed) - terms.hours * float(terms.reference_per_kwh @ fixed_kw)
        for home, model in self._models.items():
            plans_kw[home], meter = solution.value(meter, NET_POWER), meter + len(model.blocks)
        cost += solution.weighted({"cost": weights["cost"], charge.TERM: weights[charge.TERM], "preference": 1.0})
        search = (solution.objective - solution.bound, solution.status == "optimal", 1)
        return BestPosition.read(terms, partial(solution.value, 0), plans_kw, cost, search)
