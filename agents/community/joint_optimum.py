"""The plans that cost a community least, found by prices alone, with a bound on how much better any could be.

A community gains `w` on the lesser of its import D and its export S in each step. For any price p from 0 to `w`, that
is at most `(w - p) D + p S`, so each member can plan by itself with a discount of `w - p` and a premium of `p`, and the
sum of their costs is a lower bound. What is left for the community is a cost of `w - p` on its net import and of `p` on
its net export. That is the problem of an aggregator that has bought nothing, so its column generation finds `p`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...market.messages import Plan, Signal, power_of
from ...market.sharing.period import ratio
from ...market.sharing.terms import SharingTerms
from ...market.standing import Corridor
from ..aggregator.decomposed import DecomposedPortfolio
from ..aggregator.expectations import Prices
from ..aggregator.position import BidTerms
from .drafts import Drafts
from .turns import best_responses

FIRST_BOX_SHARE = 0.06
"""How far the prices may move in the first round, as a share of the mean gain on a shared kWh."""
LEAST_SHARED = 0.25
"""If less than this share of one side is shared, no member on it is needed: others would take its place."""
_ZERO_KW = 1e-6


class Optimality(NamedTuple):
    """`Optimality` says how good one search's plans are. Costs are the members' own over the whole horizon."""

    cost: float
    """The cost of the whole plans that the members answer their terms with."""
    bound: float
    rounds: int
    closed: bool
    """Whether the search came within its gap before its limit on rounds."""


class JointPlans:
    """`JointPlans` improves on the plans that the members make under their present `terms`.

    It first has each member that has terms answer the others' plans, once. That finds most of the gain, but none that
    takes two members to move together, and it proves nothing. `optimum` does both.
    """

    def __init__(self, drafts: Drafts, terms: Mapping[int, SharingTerms]) -> None:
        self._drafts, self._responding = drafts, list(terms)
        self._plans = drafts.with_terms(terms)
        self._plans_kw = power_of(list(self._plans.values()))
        answered, plans = best_responses(drafts, self._plans_kw, self._responding)
        self._plans |= {member: drafts.recosted(plan, answered[member]) for member, plan in plans.items()}

    def without_search(self) -> dict[int, SharingTerms]:
        """Return the terms that hold the members to the plans after that one round."""
        return _entitlements(self._plans_kw, self._responding, self._drafts.gain_per_kwh)

    def optimum(
        self, gap: float, max_rounds: int, guess_per_kwh: Floats | None
    ) -> tuple[dict[int, SharingTerms], Optimality, Floats]:
        """Search prices until the plans are within `gap` of their bound, from a guess at those prices if there is one.

        Return the terms that hold the members to the best plans, how good those are, and the prices of the bound.
        """
        drafts, gain = self._drafts, self._drafts.gain_per_kwh
        if guess_per_kwh is None:
            guess_per_kwh = gain * (1 + np.sign(self._plans_kw.sum(axis=0).round(3))) / 2
        first_price = np.minimum(guess_per_kwh, gain)
        search = _PriceSearch(drafts, self._plans, self._responding, first_price)
        portfolio = DecomposedPortfolio(
            search.baselines,
            search.answers,
            gap=gap / max(abs(sum(plan.cost for plan in search.baselines)), 1e-9),
            max_rounds=max_rounds,
            first_box_per_kwh=FIRST_BOX_SHARE * max(float(gain[drafts.now :].mean()), 1e-4),
        )
        portfolio.start_from([(member, search.known[member]) for member in self._responding], 0 * gain)
        best = portfolio.best(_nothing_bought(drafts.hours, short=gain - first_price, long=-first_price))
        terms = _entitlements(best.plans_kw, self._responding, gain)
        whole = {member: drafts.recosted(plan, terms[member]) for member, plan in drafts.under(terms).items()}
        cost = _joint_cost(drafts, list((self._plans | whole).values()))
        return terms, Optimality(cost, search.bound, best.rounds, bool(best.closed)), search.price_of_bound


class _PriceSearch:
    """A `_PriceSearch` puts each round's prices to the members, and keeps the best bound that their answers prove."""

    def __init__(self, drafts: Drafts, plans: Mapping[int, Plan], responding: Sequence[int], price: Floats) -> None:
        self._drafts, self._responding, self._first_price = drafts, responding, price
        terms = SharingTerms.uncapped(drafts.gain_per_kwh - price, price)
        self.known = {
            member: replace(plan, cost=plan.cost - terms.value(plan.grid_kw, drafts.hours))
            for member, plan in plans.items()
        }
        """The plans from before the search, at their cost under the first prices. Some members have no others."""
        self.bound, self.price_of_bound = -np.inf, price
        self.baselines = list(self._completed(drafts.under(dict.fromkeys(responding, terms)), price).values())

    def answers(self, signals: Mapping[int, Signal]) -> dict[int, Plan]:
        """Return every member's plan under the one price adder that all these signals have."""
        price = np.clip(self._first_price + signals[0].adder_per_kwh, 0, self._drafts.gain_per_kwh)
        return self._completed(self._drafts.with_adder(self._responding, price - self._first_price), price)

    def _completed(self, answers: dict[int, Plan], price: Floats) -> dict[int, Plan]:
        """Note the bound that these answers to a price prove, and return them with the other members' plans."""
        fixed = [plan for member, plan in self.known.items() if member not in answers]
        bound = sum(plan.bound for plan in answers.values())
        bound += sum(one.cost + self._drafts.hours * float((price - self._first_price) @ one.grid_kw) for one in fixed)
        if bound > self.bound:
            self.bound, self.price_of_bound = bound, price
        return self.known | answers


def _nothing_bought(hours: float, short: Floats, long: Floats) -> BidTerms:
    """Return the terms of an aggregator without a position or limits, that pays `short` and earns `long` a kWh."""
    zeros = np.zeros(len(short))
    return BidTerms(
        hours=hours,
        prices=Prices(spot=zeros[None], short=short[None], long=long[None], probability=np.ones(1)),
        reference_per_kwh=zeros,
        margin_kw=zeros,
        corridor=Corridor.open(len(zeros)),
        open_kw=0.0,
        penalty_per_kwh=1.0,
        bought_kw=zeros,
    )


def _entitlements(plans_kw: Floats, responding: Sequence[int], gain: Floats) -> dict[int, SharingTerms]:
    """Return terms that hold each member to its part of the best plans, where a price alone would leave it indifferent.

    A member on the side that has too much gains on the part of its plan that is shared. One on the scarce side, or at
    zero, gains on all of its plan and on an equal part of what is left over.
    """
    plans_kw = np.where(np.abs(plans_kw) < _ZERO_KW, 0, plans_kw)
    net_kw = plans_kw.sum(axis=0)
    has_too_much = plans_kw * net_kw > 0
    shared_share = 1 - ratio(net_kw, (plans_kw * has_too_much).sum(axis=0))
    shared_share[shared_share < LEAST_SHARED] = 0
    left_over_kw = ratio(-net_kw, (~has_too_much[list(responding)]).sum(axis=0).astype(float))
    entitled_kw = np.where(has_too_much, shared_share * plans_kw, plans_kw + left_over_kw)
    return {member: SharingTerms.up_to(entitled_kw[member], gain) for member in responding}


def _joint_cost(drafts: Drafts, plans: Sequence[Plan]) -> float:
    """Return the members' own costs of these plans, less the gain on what is shared."""
    plans_kw = power_of(plans)
    shared_kw = np.minimum(np.maximum(plans_kw, 0).sum(axis=0), np.maximum(-plans_kw, 0).sum(axis=0))
    return sum(plan.cost for plan in plans) - drafts.hours * float(drafts.gain_per_kwh @ shared_kw)
