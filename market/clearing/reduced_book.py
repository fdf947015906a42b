"""The least cost of a large order book without each of many sellers, as Vickrey-Clarke-Groves (VCG) pricing needs it.

Offers are taken as divisible and mixable. Taking one seller out changes only offers near the margin. So the linear
programme holds just those, while the rest keep their shares from the full clearing. It takes in further offers until
the Lagrangian bound over all offers proves it right. `market/flexibility/sealed_bids.py` uses it.
"""

import numpy as np
from scipy import sparse

from ...core.arrays import Bools, Floats, Ints
from ...core.solver.highs import Entries, Matrices, by_rows, check, load, new_highs, run_lp

BATCH = 100
"""The most offers that are taken into the programme at once."""


class ReducedBook:
    """A `ReducedBook` is a cleared book that can be cleared again quickly with some offers barred.

    `relief_kw` is by request and offer. `need_kw` and `unmet_per_kw`, the price of unmet relief, are by request.
    `asks`, `groups` and the `shares` of the full clearing are by offer, and every offer must have a group.

    The programme has a row for each request and then for each group. It has a column for each request's unmet relief,
    and then for each *open* offer, which is one whose share it may change.
    """

    def __init__(
        self, relief_kw: Floats, need_kw: Floats, unmet_per_kw: Floats, asks: Floats, groups: Ints, shares: Floats
    ) -> None:
        self._relief_kw, self._need_kw = relief_kw, need_kw
        self._asks, self._groups = asks, groups
        self._fixed = shares.copy()
        """The share at which each offer outside the programme is held, and 0 for the open ones."""
        self._open = np.empty(0, np.intp)
        """The numbers of the offers in the programme, in the order of their columns."""
        requests = len(need_kw)
        rows = requests + groups.max() + 1
        unmet_only = Matrices(
            cost=unmet_per_kw,
            lower=np.zeros(requests),
            upper=np.full(requests, np.inf),
            row_lower=np.full(rows, -np.inf),
            row_upper=np.where(np.arange(rows) < requests, np.inf, 1),
            matrix=Entries.of(sparse.eye_array(rows, requests)),
        )
        self._highs = new_highs(presolve="off", simplex_dual_edge_weight_strategy=1)  # 1 is the Devex pivot rule.
        load(self._highs, unmet_only)
        self._take_in(np.flatnonzero((shares > 0) & (shares < 1)))

    def least_cost(self, barred: Bools) -> float:
        """Return the least cost, with unmet relief at its price, without the offers that the mask `barred` marks."""
        requests = np.arange(len(self._need_kw))
        while True:  # Every pass but the last takes in an offer.
            fixed = self._fixed * ~barred
            left_kw = self._need_kw - self._relief_kw @ fixed
            check(self._highs.changeRowsBounds(len(requests), requests, left_kw, np.full(len(requests), np.inf)))
            columns = len(requests) + np.arange(len(self._open))
            upper = np.where(barred[self._open], 0, np.inf)
            check(self._highs.changeColsBounds(len(columns), columns, np.zeros(len(columns)), upper))
            run_lp(self._highs, may_be_empty=True)
            prices = np.array(self._highs.getSolution().row_dual[: len(requests)])
            wanted = self._misplaced(prices, fixed, barred)
            if not len(wanted):
                return float(self._highs.getInfo().objective_function_value + self._asks @ fixed)
            self._take_in(wanted)

    def _misplaced(self, prices: Floats, fixed: Floats, barred: Bools) -> Ints:
        """Return up to `BATCH` offers outside the programme whose share is wrong at these prices, the worst first.

        They are rejected offers that would gain more than the best that their group has, and accepted ones that no
        longer pay. If there are none, the solution is optimal for the whole book.
        """
        gain = np.where(barred, -np.inf, prices @ self._relief_kw - self._asks)
        fixed_or_open = fixed > 0
        fixed_or_open[self._open] = True
        group_gain = np.zeros(self._groups.max() + 1)
        # The best gain among each group's held or open offers, and at least 0.
        np.maximum.at(group_gain, self._groups[fixed_or_open], gain[fixed_or_open])
        error = np.where(fixed > 0, -gain, gain - group_gain[self._groups])
        error[self._open] = 0
        worst = np.argsort(-error, kind="stable")[:BATCH] if error.max() > 1e-7 else np.empty(0, np.intp)
        return worst[error[worst] > 1e-7]

    def _take_in(self, offers: Ints) -> None:
        """Give these offers a column in the programme, and also the accepted offers of their groups."""
        offers = np.union1d(offers, np.flatnonzero((self._fixed > 0) & np.isin(self._groups, self._groups[offers])))
        count = len(offers)
        shape = (count, self._groups.max() + 1)
        members = sparse.csr_array((np.ones(count), (np.arange(count), self._groups[offers])), shape=shape)
        matrix = sparse.hstack([sparse.csr_array(self._relief_kw[:, offers].T), members], format="csr")
        check(self._highs.addCols(count, self._asks[offers], np.zeros(count), np.full(count, np.inf), *by_rows(matrix)))
        self._fixed[offers] = 0
        self._open = np.concatenate([self._open, offers])
