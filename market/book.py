"""The order book: requests, whole-plan offers that exclude each other within a home, and their clearing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import highspy
import numpy as np
from scipy import sparse

from ..core.arrays import Floats, Ints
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

    The first rows allow each home one plan in all. Of the requests, few bind at any time, so only those that
    lately did have a row; the others get theirs back when a clearing would break them.
    """

    def __init__(self, baselines: Sequence[Plan]) -> None:
        self.baselines = baselines
        self.baseline_kw = np.array([plan.grid_kw for plan in baselines])
        self.homes, self.steps = self.baseline_kw.shape
        self.rows = Rows([], self.homes, self.steps)
        self.offers: list[Plan] = []
        self._highs = new_highs(presolve="off")
        self._add_rows(sparse.csr_array((self.homes, 0)), np.ones(self.homes))
        self._sellers: list[int] = []
        self._offer_columns: list[int] = []
        self._change_kw = np.empty((0, self.steps))
        self._seen = {_fingerprint(home, plan) for home, plan in enumerate(baselines)}
        self._unmet_columns: dict[tuple[str, str, int], int] = {}
        self._with_row: Ints = np.empty(0, np.intp)
        self._lately_binding: set[int] = set()

    def add_requests(self, requests: Sequence[Request]) -> None:
        """Several tangents to one limit share the column for what stays unmet of it."""
        for request in requests:
            if request.key not in self._unmet_columns:
                self._unmet_columns[request.key] = self._highs.getNumCol()
                check(self._highs.addVar(0, np.inf))
        known = len(self.rows)
        self.rows = Rows([*self.rows.requests, *requests], self.homes, self.steps)
        self._give_rows(np.arange(known, len(self.rows)))

    def add_offers(self, plans: Mapping[int, Plan]) -> int:
        """Returns how many of them are new."""
        homes = [home for home in sorted(plans) if _fingerprint(home, plans[home]) not in self._seen]
        if not homes:
            return 0
        self._drop_idle_rows()
        self._seen.update(_fingerprint(home, plans[home]) for home in homes)
        change_kw = np.array([plans[home].grid_kw for home in homes]) - self.baseline_kw[homes]
        prices = np.array([self.price(home, plans[home]) for home in homes])
        used_kw = self.rows.subset(self._with_row).used_by(homes, change_kw)
        matrix = _sparse(np.hstack([np.equal.outer(homes, range(self.homes)), used_kw.T]))
        self._offer_columns += range(self._highs.getNumCol(), self._highs.getNumCol() + len(homes))
        bounds = (np.zeros(len(homes)), np.full(len(homes), np.inf))
        check(self._highs.addCols(len(homes), prices, *bounds, *_entries(matrix)))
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
        while True:  # Every pass but the last gives a row to a request that had none.
            run_lp(self._highs)
            clearing = self._read_clearing(unmet_price_per_kw)
            broken = self.rows.used_kw(clearing.power_kw) > self.rows.aim_kw + clearing.unmet_kw + 1e-6
            if not len(forgotten := np.setdiff1d(np.flatnonzero(broken), self._with_row)):
                self._lately_binding.update(np.flatnonzero(clearing.prices).tolist())
                return clearing
            self._give_rows(forgotten)

    def _read_clearing(self, unmet_price_per_kw: float) -> Clearing:
        solution = self._highs.getSolution()
        x, prices = np.array(solution.col_value), np.zeros(len(self.rows))
        prices[self._with_row] = np.maximum(-np.array(solution.row_dual)[self.homes :], 0)
        shares, sellers = x[self._offer_columns], np.array(self._sellers, dtype=np.intp)
        power_kw, taken = self.baseline_kw.copy(), np.flatnonzero(shares)
        np.add.at(power_kw, sellers[taken], shares[taken, None] * self._change_kw[taken])
        untouched = np.bincount(sellers, shares, self.homes) < 1e-7
        whole = {home: self.baselines[home] for home in np.flatnonzero(untouched).tolist()}
        whole |= {self._sellers[i]: self.offers[i] for i in np.flatnonzero(shares > 1 - 1e-7)}
        objective = float(self._highs.getInfo().objective_function_value)
        cost = objective - unmet_price_per_kw * float(x[list(self._unmet_columns.values())].sum())
        unmet_kw = x[[self._unmet_columns[request.key] for request in self.rows.requests]]
        return Clearing(power_kw, whole, cost, prices, unmet_kw, objective)

    def _give_rows(self, numbers: Ints) -> None:
        rows = self.rows.subset(numbers)
        matrix = np.zeros((len(rows), self._highs.getNumCol()))
        matrix[:, self._offer_columns] = rows.used_by(self._sellers, self._change_kw)
        matrix[np.arange(len(rows)), [self._unmet_columns[request.key] for request in rows.requests]] = -1
        self._add_rows(_sparse(matrix), rows.aim_kw - rows.used_kw(self.baseline_kw))
        self._with_row = np.concatenate([self._with_row, numbers])

    def _add_rows(self, matrix: sparse.csr_array, upper: Floats) -> None:
        check(self._highs.addRows(len(upper), np.full(len(upper), -np.inf), upper, *_entries(matrix)))

    def _drop_idle_rows(self) -> None:
        """Those that have not bound since offers were last added. Their slacks are basic, so the basis survives."""
        if not self._lately_binding:
            return
        statuses = self._highs.getBasis().row_status[self.homes :]
        idle = np.array([status == highspy.HighsBasisStatus.kBasic for status in statuses])
        idle &= ~np.isin(self._with_row, list(self._lately_binding))
        check(self._highs.deleteRows(int(idle.sum()), self.homes + np.flatnonzero(idle)))
        self._with_row, self._lately_binding = self._with_row[~idle], set()


def _fingerprint(home: int, plan: Plan) -> tuple[int, float, bytes]:
    return home, round(plan.cost, 6), (plan.grid_kw.round(5) + 0.0).tobytes()


def _sparse(dense: Floats) -> sparse.csr_array:
    """Without rounding noise."""
    return sparse.csr_array(np.where(np.abs(dense) > 1e-8, dense, 0))


def _entries(matrix: sparse.csr_array) -> tuple[object, ...]:
    """A row of `matrix` for each new row or column, as HiGHS takes them."""
    return matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
