"""The order book: requests, offers, and the cheapest mix of them."""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from ...core.arrays import Bools, Floats, Ints
from ...core.solver.highs import by_rows, check, new_highs, run_lp
from ..messages import Request
from ..requests import RequestMatrix

NO_GROUP = -1
EASING = 1e-5
"""The share of a request, or of 1 kW, by which it is eased to find the price of its last kW."""


@dataclass(frozen=True)
class Offers:
    """Side by side. Each changes the power at one place, such as a home."""

    places: Ints
    groups: Ints
    """The shares of a group's offers add up to 1 at most."""
    asks: Floats
    change_kw: Floats

    def __len__(self) -> int:
        return len(self.asks)

    def __add__(self, other: "Offers") -> "Offers":
        return Offers(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))


@dataclass(frozen=True)
class Clearing:
    shares: Floats
    """Of each offer."""
    power_kw: Floats
    """By place and step."""
    cost: float
    prices: Floats
    """EUR per kW, for each request."""
    unmet_kw: Floats
    objective: float
    """The cost, and what stays unmet at its price."""


class Book:
    """A linear programme with a column an offer, and a row for each group.

    Of the requests, few bind at any time, so only those that lately did have a row; the others get theirs back
    when a clearing would break them.
    """

    def __init__(self, baseline_kw: Floats, groups: int) -> None:
        self.baseline_kw, self._groups = baseline_kw, groups
        self.places, self.steps = baseline_kw.shape
        self.rows = RequestMatrix([], self.places, self.steps)
        self.offers = Offers(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0), np.empty((0, self.steps)))
        self.columns: Ints = np.empty(0, np.intp)
        """Of the offers."""
        self._highs = new_highs(presolve="off")
        self._add_rows(sparse.csr_array((groups, 0)), np.ones(groups))
        self._unmet_columns: dict[tuple[str, str, int], int] = {}
        self._unmet_of_row: Ints = np.empty(0, np.intp)
        self._with_row: Ints = np.empty(0, np.intp)
        self._lately_binding: set[int] = set()

    @property
    def need_kw(self) -> Floats:
        """The relief that each request asks for. A negative one is headroom."""
        return self.rows.excess_kw(self.baseline_kw)

    def add_requests(self, requests: list[Request]) -> None:
        """Several tangents to one limit share the column for what stays unmet of it."""
        for request in requests:
            if request.key not in self._unmet_columns:
                self._unmet_columns[request.key] = self._highs.getNumCol()
                check(self._highs.addVar(0, np.inf))
        known = len(self.rows)
        self.rows = RequestMatrix([*self.rows.requests, *requests], self.places, self.steps)
        self._unmet_of_row = np.array([self._unmet_columns[request.key] for request in self.rows.requests], np.intp)
        self._give_rows(np.arange(known, len(self.rows)))

    def add_offers(self, offers: Offers) -> None:
        self._drop_idle_rows()
        grouped = np.flatnonzero(offers.groups != NO_GROUP)
        members = sparse.csr_array(
            (np.ones(len(grouped)), (grouped, offers.groups[grouped])), shape=(len(offers), self._groups)
        )
        used_kw = self.rows.subset(self._with_row).used_by(offers.places, offers.change_kw)
        matrix = sparse.hstack([members, _sparse(used_kw.T)], format="csr")
        self.columns = np.concatenate([self.columns, self._highs.getNumCol() + np.arange(len(offers))])
        check(self._highs.addCols(len(offers), offers.asks, np.zeros(len(offers)), _most(offers), *by_rows(matrix)))
        self.offers += offers

    def restrict(self, barred: Bools | bool = False, taken: Bools | bool = False) -> None:
        """Until the next call, some offers are out, and some are taken in full."""
        lower, upper = np.where(taken, 1, np.zeros(len(self.offers))), np.where(barred, 0, _most(self.offers))
        check(self._highs.changeColsBounds(len(self.offers), self.columns, lower, upper))

    def reprice(self, asks: Floats) -> None:
        """Until the next call, clear as if the offers asked this."""
        check(self._highs.changeColsCost(len(asks), self.columns, asks))

    def clear(self, unmet_per_kw: Floats | float) -> Clearing:
        """What stays unmet has one price, or one for each request."""
        prices = np.broadcast_to(unmet_per_kw, len(self.rows))
        unmet, first = np.unique(self._unmet_of_row, return_index=True)
        check(self._highs.changeColsCost(len(unmet), unmet, prices[first]))
        while True:  # Every pass but the last gives a row to a request that had none.
            clearing = self._solve(prices[first], first)
            broken = self.rows.used_kw(clearing.power_kw) > self.rows.aim_kw + clearing.unmet_kw + 1e-6
            if not len(forgotten := np.setdiff1d(np.flatnonzero(broken), self._with_row)):
                self._lately_binding.update(np.flatnonzero(clearing.prices).tolist())
                return clearing
            self._give_rows(forgotten)

    def marginal_prices(self, unmet_per_kw: Floats | float) -> Floats:
        """EUR per kW. Where a request is met by offers exactly, its last kW sets the price, and not the next."""
        clearing = self.clear(unmet_per_kw)
        rows, room_kw = self._groups + np.arange(len(self._with_row)), self._room_kw(self._with_row)
        unbounded, eased_kw = np.full(len(rows), -np.inf), EASING * np.maximum(np.abs(room_kw), 1)
        check(self._highs.changeRowsBounds(len(rows), rows, unbounded, room_kw + eased_kw))
        run_lp(self._highs, may_be_empty=True)
        prices = self._prices(self._highs.getSolution())
        saved = clearing.objective - self._highs.getInfo().objective_function_value
        check(self._highs.changeRowsBounds(len(rows), rows, unbounded, room_kw))
        # If it saves more than at these prices, the easing has passed an offer of which only a sliver was taken.
        return prices if saved <= 1.01 * prices[self._with_row] @ eased_kw + 1e-10 else clearing.prices

    def as_model(self) -> Any:
        """The programme as it was last cleared, with every request, for another HiGHS to take."""
        self._give_rows(np.setdiff1d(np.arange(len(self.rows)), self._with_row))
        return self._highs.getLp()

    def _solve(self, unmet_per_kw: Floats, of_rows: Ints) -> Clearing:
        run_lp(self._highs, may_be_empty=True)
        solution, offers = self._highs.getSolution(), self.offers
        x = np.array(solution.col_value)
        shares, unmet_kw, power_kw = x[self.columns], x[self._unmet_of_row], self.baseline_kw.copy()
        taken = np.flatnonzero(shares)
        np.add.at(power_kw, offers.places[taken], shares[taken, None] * offers.change_kw[taken])
        objective = float(self._highs.getInfo().objective_function_value)
        cost = objective - float(unmet_per_kw @ unmet_kw[of_rows])
        return Clearing(shares, power_kw, cost, self._prices(solution), unmet_kw, objective)

    def _prices(self, solution: Any) -> Floats:
        prices = np.zeros(len(self.rows))
        prices[self._with_row] = np.maximum(-np.array(solution.row_dual)[self._groups :], 0)
        return prices

    def _room_kw(self, numbers: Ints) -> Floats:
        return np.asarray((-self.need_kw - self.rows.tolerance_kw)[numbers])

    def _give_rows(self, numbers: Ints) -> None:
        matrix = np.zeros((len(numbers), self._highs.getNumCol()))
        matrix[:, self.columns] = self.rows.subset(numbers).used_by(self.offers.places, self.offers.change_kw)
        matrix[np.arange(len(numbers)), self._unmet_of_row[numbers]] = -1
        self._add_rows(_sparse(matrix), self._room_kw(numbers))
        self._with_row = np.concatenate([self._with_row, numbers])

    def _add_rows(self, matrix: sparse.csr_array, upper: Floats) -> None:
        check(self._highs.addRows(len(upper), np.full(len(upper), -np.inf), upper, *by_rows(matrix)))

    def _drop_idle_rows(self) -> None:
        """Those that have not bound since offers were last added. Their slacks are basic, so the basis survives."""
        if not self._lately_binding:
            return
        statuses = self._highs.getBasis().row_status[self._groups :]
        idle = np.array([status == highspy.HighsBasisStatus.kBasic for status in statuses])
        idle &= ~np.isin(self._with_row, list(self._lately_binding))
        check(self._highs.deleteRows(int(idle.sum()), self._groups + np.flatnonzero(idle)))
        self._with_row, self._lately_binding = self._with_row[~idle], set()


def _most(offers: Offers) -> Floats:
    """A group's row already holds its offers."""
    return np.where(offers.groups == NO_GROUP, 1.0, np.inf)


def _sparse(dense: Floats) -> sparse.csr_array:
    """Without rounding noise."""
    return sparse.csr_array(np.where(np.abs(dense) > 1e-8, dense, 0))
