"""What a large book would cost without each of many sellers, where offers can be split and mixed.

Taking one seller out changes only offers near the margin. So the programme holds just those, and takes in others
until the Lagrangian bound over all offers proves it right.
"""

import numpy as np
from scipy import sparse

from ...core.arrays import Bools, Floats, Ints
from ...core.solver.highs import Matrices, by_rows, check, load, new_highs, run_lp

BATCH = 100
"""The most offers that it takes in at once."""


class ReducedBook:
    """Matrices are by request and offer, and every offer has a group."""

    def __init__(
        self, relief_kw: Floats, need_kw: Floats, unmet_per_kw: Floats, asks: Floats, groups: Ints, shares: Floats
    ) -> None:
        self._relief_kw, self._need_kw, self._asks, self._groups = relief_kw, need_kw, asks, groups
        self._fixed, self._open = shares.copy(), np.empty(0, np.intp)
        requests, rows = len(need_kw), len(need_kw) + groups.max() + 1
        upper = np.where(np.arange(rows) < requests, np.inf, 1)
        unmet = (unmet_per_kw, np.zeros(requests), np.full(requests, np.inf))
        self._highs = new_highs(presolve="off", simplex_dual_edge_weight_strategy=1)
        load(
            self._highs, Matrices(*unmet, np.full(rows, -np.inf), upper, sparse.eye_array(rows, requests, format="csc"))
        )
        self._take_in(np.flatnonzero((shares > 0) & (shares < 1)))

    def least_cost(self, barred: Bools) -> float:
        requests = np.arange(len(self._need_kw))
        while True:  # Every pass but the last takes in an offer.
            fixed, columns = self._fixed * ~barred, len(requests) + np.arange(len(self._open))
            left_kw = self._need_kw - self._relief_kw @ fixed
            check(self._highs.changeRowsBounds(len(requests), requests, left_kw, np.full(len(requests), np.inf)))
            check(
                self._highs.changeColsBounds(
                    len(columns), columns, 0.0 * columns, np.where(barred[self._open], 0, np.inf)
                )
            )
            run_lp(self._highs, may_be_empty=True)
            wanted = self._misplaced(np.array(self._highs.getSolution().row_dual[: len(requests)]), fixed, barred)
            if not len(wanted):
                return float(self._highs.getInfo().objective_function_value + self._asks @ fixed)
            self._take_in(wanted)

    def _misplaced(self, prices: Floats, fixed: Floats, barred: Bools) -> Ints:
        """Outside the programme: offers that beat what their group has, and fixed ones that no longer pay."""
        gain = np.where(barred, -np.inf, prices @ self._relief_kw - self._asks)
        has, inside = np.zeros(self._groups.max() + 1), fixed > 0
        inside[self._open] = True
        np.maximum.at(has, self._groups[inside], gain[inside])
        error = np.where(fixed > 0, -gain, gain - has[self._groups])
        error[self._open] = 0
        worst = np.argsort(-error, kind="stable")[:BATCH] if error.max() > 1e-7 else np.empty(0, np.intp)
        return worst[error[worst] > 1e-7]

    def _take_in(self, offers: Ints) -> None:
        """With whatever is fixed of their groups."""
        offers = np.union1d(offers, np.flatnonzero((self._fixed > 0) & np.isin(self._groups, self._groups[offers])))
        count, shape = len(offers), (len(offers), self._groups.max() + 1)
        members = sparse.csr_array((np.ones(count), (np.arange(count), self._groups[offers])), shape=shape)
        matrix = sparse.hstack([sparse.csr_array(self._relief_kw[:, offers].T), members], format="csr")
        check(self._highs.addCols(count, self._asks[offers], np.zeros(count), np.full(count, np.inf), *by_rows(matrix)))
        self._fixed[offers], self._open = 0, np.concatenate([self._open, offers])
