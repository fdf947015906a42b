"""The order book: requests, whole-plan offers that exclude each other within a home, and their clearing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..core.arrays import Floats
from ..core.solver.highs import check, new_highs, run_lp
from .messages import Plan, Request
from .requests import Rows


@dataclass(frozen=True)
class Clearing:
    """The cheapest mix of offers. A home may be split between plans."""

    power_kw: Floats
    whole: Mapping[int, Plan]
    """The plans of the homes that are not split."""
    cost: float
    """Of the accepted offers, above the baselines."""
    prices: Floats
    """EUR per kW, for each request."""
    unmet_kw: Floats
    objective: float
    """The cost, and what stays unmet at its price."""


class Book:
    """A linear programme with a column an offer, as its change from the home's baseline.

    The first rows allow each home one plan in all, and a row for each request follows.
    """

    def __init__(self, baselines: Sequence[Plan]) -> None:
        self.baselines = baselines
        self.baseline_kw = np.array([plan.grid_kw for plan in baselines])
        self.homes, self.steps = self.baseline_kw.shape
        self.rows = Rows([], self.homes, self.steps)
        self._highs = new_highs(presolve="off")
        nothing = np.empty(0, np.int32)
        check(
            self._highs.addRows(
                self.homes, np.full(self.homes, -np.inf), np.ones(self.homes), 0, nothing, nothing, []
            )
        )
        self.offers: list[Plan] = []
        self._sellers: list[int] = []
        self._offer_columns: list[int] = []
        self._change_kw = np.empty((0, self.steps))
        self._seen = {self._fingerprint(home, plan) for home, plan in enumerate(baselines)}
        self._unmet_columns: dict[tuple[str, str, int], int] = {}

    def add_requests(self, requests: Sequence[Request]) -> None:
        """Several tangents to one limit share the column for what stays unmet of it."""
        for key in (r.key for r in requests):
            if key not in self._unmet_columns:
                self._unmet_columns[key] = self._highs.getNumCol()
                check(self._highs.addVar(0, np.inf))
        new = Rows(requests, self.homes, self.steps)
        matrix = np.zeros((len(new), self._highs.getNumCol()))
        matrix[:, self._offer_columns] = new.used_by(self._sellers, self._change_kw)
        matrix[np.arange(len(new)), [self._unmet_columns[r.key] for r in requests]] = -1
        room_kw = new.limit_kw - new.tolerance_kw - new.used_kw(self.baseline_kw)
        check(self._highs.addRows(len(new), np.full(len(new), -np.inf), room_kw, *_compressed(matrix)))
        self.rows = Rows([*self.rows.requests, *requests], self.homes, self.steps)

    def add_offers(self, plans: Mapping[int, Plan]) -> int:
        """Returns how many of them are new."""
        homes = [home for home in sorted(plans) if self._fingerprint(home, plans[home]) not in self._seen]
        if not homes:
            return 0
        self._seen.update(self._fingerprint(home, plans[home]) for home in homes)
        change_kw = np.array([plans[home].grid_kw for home in homes]) - self.baseline_kw[homes]
        prices = np.array([self.price(home, plans[home]) for home in homes])
        matrix = np.hstack([np.equal.outer(homes, range(self.homes)), self.rows.used_by(homes, change_kw).T])
        self._offer_columns += range(self._highs.getNumCol(), self._highs.getNumCol() + len(homes))
        bounds = (np.zeros(len(homes)), np.full(len(homes), np.inf))
        check(self._highs.addCols(len(homes), prices, *bounds, *_compressed(matrix)))
        self.offers += [plans[home] for home in homes]
        self._sellers += homes
        self._change_kw = np.vstack([self._change_kw, change_kw])
        return len(homes)

    def price(self, home: int, plan: Plan) -> float:
        """What an offer asks: its cost above the baseline's."""
        return plan.cost - self.baselines[home].cost

    def clear(self, unmet_price_per_kw: float) -> Clearing:
        unmet = np.array(list(self._unmet_columns.values()), dtype=np.int32)
        check(self._highs.changeColsCost(len(unmet), unmet, np.full(len(unmet), unmet_price_per_kw)))
        run_lp(self._highs)
        solution = self._highs.getSolution()
        x = np.array(solution.col_value)
        shares, sellers = x[self._offer_columns], np.array(self._sellers, dtype=np.intp)
        power_kw = self.baseline_kw.copy()
        np.add.at(power_kw, sellers, shares[:, None] * self._change_kw)
        untouched = np.bincount(sellers, shares, self.homes) < 1e-7
        whole = {int(home): self.baselines[home] for home in np.flatnonzero(untouched)}
        whole |= {self._sellers[i]: self.offers[i] for i in np.flatnonzero(shares > 1 - 1e-7)}
        objective = float(self._highs.getInfo().objective_function_value)
        return Clearing(
            power_kw=power_kw,
            whole=whole,
            cost=objective - unmet_price_per_kw * float(x[unmet].sum()),
            prices=np.maximum(-np.array(solution.row_dual)[self.homes :], 0),
            unmet_kw=x[[self._unmet_columns[r.key] for r in self.rows.requests]],
            objective=objective,
        )

    @staticmethod
    def _fingerprint(home: int, plan: Plan) -> tuple[int, float, bytes]:
        return home, round(plan.cost, 6), (plan.grid_kw.round(5) + 0.0).tobytes()


def _compressed(dense: Floats) -> tuple[object, ...]:
    """A row of `dense` for each new row or column, as HiGHS takes them. Rounding noise is left out."""
    matrix = sparse.csr_array(np.where(np.abs(dense) > 1e-8, dense, 0))
    return matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
