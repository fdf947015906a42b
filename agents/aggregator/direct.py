"""Direct control as in Correa-Florez 2018: every home's blocks and the aggregator's own block in one MILP.

`AggregatorAgent` bids this way under `aggregator.control: direct`. It needs the homes' device models, which the
alternative in `decomposed.py` does not.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...core.solver import Accuracy, BlockSpec, CompiledProgram
from ...market.messages import Plan, power_of
from ..home.control import charge
from ..home.control.base import DisclosedModel
from .position import LEAST_GAP, NET_POWER, BestPosition, BidTerms
from .price_takers import NO_PRICE_TAKERS, PriceTakers

TIME_LIMIT_S = 300.0
"""The time limit of one solve."""


class DirectControl:
    """`DirectControl` finds an aggregator's best position by scheduling all its homes' devices itself."""

    def __init__(
        self,
        baselines: Sequence[Plan],
        models: Sequence[DisclosedModel | None],
        gap: float,
        takers: PriceTakers = NO_PRICE_TAKERS,
    ) -> None:
        """Take each home's baseline plan and model, and the relative gap at which the solver may stop.

        A home whose model is None keeps to its baseline, and one of the `takers` to its answer to the spot price.
        """
        self._baselines, self._takers = baselines, takers
        self._accuracy = Accuracy(LEAST_GAP, gap, TIME_LIMIT_S)
        self._models = {home: model for home, model in enumerate(models) if model and home not in takers.homes}
        self._compiled: tuple[BlockSpec, CompiledProgram] | None = None

    def best(self, terms: BidTerms) -> BestPosition:
        """Return the best position on these terms, with one whole plan for each home."""
        baselines = self._takers.plans(self._baselines, terms)
        fixed_plans = [plan for home, plan in enumerate(baselines) if home not in self._models]
        fixed_kw = sum((plan.grid_kw for plan in fixed_plans), np.zeros(len(terms.margin_kw)))
        spec, inputs = terms.block(fixed_kw)
        program = self._program(spec, steps=len(fixed_kw))
        program.update(0, inputs)
        # Each home has its own weights on money, the mechanism's network tariff and unmet needs.
        weights = {
            name: np.array([m.weights[name] for m in self._models.values()] or [0.0])
            for name in ("cost", charge.TERM, "unmet")
        }
        # A home's needs must outweigh the penalty on the limits too, which is tenfold on the ramp.
        weights["unmet"] *= 1 + 10 * terms.penalty_per_kwh
        solution = program.solve({**weights, "preference": 1.0, "position": 1.0}, self._accuracy)
        plans_kw = power_of(baselines)
        meter_block = 1  # Each home's blocks begin with that of its meter.
        # The block charges `fixed_kw` in full, so its cost at the reference price comes off the fixed plans' costs.
        cost = sum(plan.cost for plan in fixed_plans) - terms.hours * float(terms.reference_per_kwh @ fixed_kw)
        for home, model in self._models.items():
            plans_kw[home] = solution.value(meter_block, NET_POWER)
            meter_block += len(model.blocks)
        cost += solution.weighted({"cost": weights["cost"], charge.TERM: weights[charge.TERM], "preference": 1.0})
        # The gap, whether it was closed, and the number of rounds.
        search = (solution.objective - solution.bound, solution.status == "optimal", 1)
        return BestPosition.read(terms, partial(solution.value, 0), plans_kw, cost, search)

    def _program(self, own_spec: BlockSpec, steps: int) -> CompiledProgram:
        """Return the MILP with the aggregator's block as block 0, compiled anew only if that block's shape changes."""
        if self._compiled is None or self._compiled[0] != own_spec:
            home_blocks = [
                (replace(spec, node=node), inputs)
                for node, model in enumerate(self._models.values())
                for spec, inputs in model.blocks
            ]
            specs = [own_spec, *(spec for spec, _ in home_blocks)]
            balances = list(dict.fromkeys(name for model in self._models.values() for name in model.balances))
            # `balances` hold within each node, which is one home. `NET_POWER` holds over all blocks together.
            program = CompiledProgram(specs, (1,) * steps, balances, (NET_POWER,))
            for number, (_, inputs) in enumerate(home_blocks, start=1):
                program.update(number, inputs)
            self._compiled = own_spec, program
        return self._compiled[1]
