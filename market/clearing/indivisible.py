"""Clearing a book in which some offers are all or nothing, and a group gives one offer at most."""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from ...core.arrays import Bools, Floats, Ints
from ...core.errors import SolverError
from ...core.solver.highs import check, new_highs
from .book import NO_GROUP, Book, Clearing

MAX_OPEN = 200
"""In a large book, this many choices are searched: those that the linear programme finds closest to its own."""
LARGE_GAP = 0.003
"""The search of a large book may end within this share of its bound."""
MAX_NODES = 20_000
"""Of the search, divided by the number of requests. Unlike time, it ends the same way on every machine."""
TIME_LIMIT_S = 60.0
TINY = 1e-9
OPTIONS = {"mip_feasibility_tolerance": 1e-8, "mip_pscost_minreliable": 0, "mip_allow_restart": False}


@dataclass(frozen=True)
class Selection:
    clearing: Clearing
    gap: float
    """In EUR. No choice costs less than this one, less that."""
    timed_out: bool = False


def cheapest_selection(
    book: Book, divisible: Bools, unmet_per_kw: Floats | float, barred: Bools | bool = False
) -> Selection:
    """The cheapest choice among the offers that are not barred."""
    book.restrict(barred)
    mix, groups = book.clear(unmet_per_kw), own_groups(book.offers.groups)
    if _is_allowed(mix.shares, divisible, groups):
        book.restrict()
        return Selection(mix, 0.0)
    is_open, is_fixed, least_regret = _core(book, mix, groups, divisible, np.broadcast_to(barred, len(groups)))
    book.restrict(~is_open, is_fixed)
    search = _search(book, is_open, divisible, groups, LARGE_GAP * np.isfinite(least_regret))
    taken = np.array(search.getSolution().col_value)[book.columns] > np.where(divisible, 1e-7, 0.5)
    rivalled = np.bincount(groups, is_open)[groups] > 1
    book.restrict(~is_open | (~taken & (rivalled | ~divisible)), taken & ~divisible)
    clearing = book.clear(unmet_per_kw)
    book.restrict()
    bound = max(min(search.getInfo().mip_dual_bound, mix.objective + least_regret), mix.objective)
    gap, status = clearing.objective - bound, search.getModelStatus()
    # A finished search leaves only its own tolerances between the two.
    noise = (1e-5 if status == highspy.HighsModelStatus.kOptimal else TINY) * max(abs(bound), 1)
    return Selection(clearing, gap * (gap > noise), status == highspy.HighsModelStatus.kTimeLimit)


def own_groups(groups: Ints) -> Ints:
    """An offer without a group is in one of its own."""
    return np.where(groups == NO_GROUP, groups.max(initial=0) + 1 + np.arange(len(groups)), groups)


def _is_allowed(shares: Floats, divisible: Bools, groups: Ints) -> bool:
    split = (shares > TINY) & (shares < 1 - TINY) & ~divisible
    return not split.any() and np.bincount(groups, shares > TINY).max(initial=0) <= 1


def _core(book: Book, mix: Clearing, groups: Ints, divisible: Bools, barred: Bools) -> tuple[Bools, Bools, float]:
    """The offers that stay open, those that are taken for sure, and the least that any other choice costs more.

    An option's regret is what it costs above the best of its group, at the mix's prices. Taking none is an option.
    """
    offers = book.offers
    value = np.where(barred, np.inf, offers.asks + mix.prices @ book.rows.used_by(offers.places, offers.change_kw))
    best = np.zeros(groups.max() + 1)
    np.minimum.at(best, groups, value)
    regret, regret_of_none = value - best[groups], -best[groups]
    continuous = divisible & (np.bincount(groups)[groups] == 1)
    regrets = np.sort(np.concatenate([regret[~continuous], -best[np.unique(groups[~divisible])]]))
    dearer = regrets[regrets > 1e-7]
    threshold = float(dearer[MAX_OPEN]) if len(dearer) > MAX_OPEN else np.inf
    is_open = ~barred & (continuous | (regret < threshold))
    alone = np.bincount(groups, is_open)[groups] == 1
    return is_open, is_open & alone & ~divisible & (regret_of_none >= threshold), threshold


def _search(book: Book, is_open: Bools, divisible: Bools, groups: Ints, relative_gap: float) -> Any:
    """HiGHS after its branch and bound. A divisible offer with rivals gets a switch."""
    nodes = max(MAX_NODES // max(len(book.rows), 1), 1)
    highs = new_highs(
        mip_rel_gap=float(relative_gap), mip_abs_gap=TINY, mip_max_nodes=nodes, time_limit=TIME_LIMIT_S, **OPTIONS
    )
    check(highs.passModel(book.as_model()))
    switches = book.columns.copy()
    rivalled = is_open & (np.bincount(groups, is_open)[groups] > 1)
    for offer in np.flatnonzero(rivalled & divisible):
        switches[offer] = highs.getNumCol()
        check(highs.addVar(0, 1))
        check(highs.addRow(-np.inf, 0, 2, [book.columns[offer], switches[offer]], [1, -1]))
    for group in np.unique(groups[rivalled & divisible]):
        members = switches[is_open & (groups == group)]
        check(highs.addRow(-np.inf, 1, len(members), members, np.ones(len(members))))
    integers = switches[rivalled | (is_open & ~divisible)]
    check(highs.changeColsIntegrality(len(integers), integers, np.ones(len(integers), np.uint8)))
    highs.run()
    if highs.getInfo().primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        raise SolverError(f"HiGHS found no choice of offers: {highs.modelStatusToString(highs.getModelStatus())}")
    return highs
