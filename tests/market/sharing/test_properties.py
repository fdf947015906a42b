"""What holds for every community under the sharing rules, tried on seeded random ones and against brute force."""

from itertools import combinations, permutations

import numpy as np
import pytest
from scipy.optimize import linprog

from feederflex.core.errors import PluginError
from feederflex.market import SHARING_RULES, Allocation
from feederflex.market.sharing import coalitions, stability as stability_module
from feederflex.market.sharing.double_auction import Orders, clear
from feederflex.market.sharing.rules import allocate
from feederflex.market.sharing.stability import stability
from feederflex.market.sharing.statutes import STATUTES
from sharing_cases import billed, bills, period

SEEDS = range(12)
VIRTUAL_METER = ["mid-market", "supply-demand-ratio", "bill-sharing", "marginal", "shapley", "double-auction"]


def drawn(seed, members=None, steps=8, own_tariffs=False):
    """Meters with zeros and ties among them, and prices by step, or by member and step."""
    rng = np.random.default_rng(seed)
    members = members or rng.integers(2, 7)
    net_kwh = rng.integers(-4, 5, (members, steps)) * rng.choice([1, 0.37], (members, 1))
    rows = members if own_tariffs else 1
    return net_kwh, {"buy": rng.uniform(25, 40, (rows, steps)), "sell": rng.uniform(1, 12, (rows, steps))}


def one_meter(net_kwh, buy, sell):
    total = net_kwh.sum(axis=0)
    return float((np.where(total > 0, buy, sell) * total).sum())


@pytest.mark.parametrize("rule", SHARING_RULES.built_in)
def test_money_and_energy_balance(rule):
    for seed in SEEDS:
        net_kwh, prices = drawn(seed, 15 if seed == 0 else None, own_tariffs=seed % 2)
        case = period(net_kwh, rule, minutes=15, pays_for="allotted" if seed % 3 else "used", **prices)
        found = allocate(case)
        by_interval = [kwh.sum(axis=0).reshape(2, 4).sum(axis=1) for kwh in (found.received_kwh, found.given_kwh)]
        assert by_interval[0] == pytest.approx(by_interval[1])
        assert ((found.received_kwh >= 0) & (found.received_kwh <= np.maximum(net_kwh, 0) + 1e-12)).all()
        assert ((found.given_kwh >= 0) & (found.given_kwh <= np.maximum(-net_kwh, 0) + 1e-12)).all()
        assert found.payments.sum() == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("rule", VIRTUAL_METER)
def test_the_bills_add_up_to_that_of_one_virtual_meter(rule):
    for seed in SEEDS:
        net_kwh, prices = drawn(seed, 15 if seed == 0 else None)
        assert bills(net_kwh, rule, **prices).sum() == pytest.approx(one_meter(net_kwh, **prices))


@pytest.mark.parametrize("rule", SHARING_RULES.built_in)
def test_the_order_of_the_members_does_not_matter(rule):
    for seed in SEEDS[:5]:
        net_kwh, prices = drawn(seed, 15 if seed == 0 else None, own_tariffs=True)
        case, order = period(net_kwh, rule, **prices), np.random.default_rng(seed).permutation(len(net_kwh))
        names = tuple(case.members[number] for number in order)
        shuffled = bills(net_kwh[order], rule, members=names, **{key: price[order] for key, price in prices.items()})
        assert shuffled == pytest.approx(billed(case).columns()["bill"][order])


@pytest.mark.parametrize("rule", sorted(set(SHARING_RULES.built_in) - {"bill-sharing"}))
def test_nobody_pays_more_than_alone_and_one_without_energy_pays_nothing(rule):
    for seed in SEEDS:
        net_kwh, prices = drawn(seed)
        found = billed(period(np.vstack([net_kwh, 0 * net_kwh[0]]), rule, **prices))
        assert found.saving.min() > -1e-9
        assert found.saving[-1] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("seed", range(60))
def test_an_auction_trades_no_more_than_both_sides_offer_and_gains_the_most_that_can_be(seed):
    rng = np.random.default_rng(seed)
    bids, asks = (Orders(0.1 * rng.integers(0, 9, n), 1.0 * rng.integers(10, 16, n)) for n in rng.integers(1, 6, 2))
    bought, sold, price = clear(bids, asks)
    assert bought.sum() == pytest.approx(sold.sum())
    assert (bought <= bids.kwh).all() and (sold <= asks.kwh).all() and min(*bought, *sold) >= 0
    costs, signs = np.r_[-bids.limit_per_kwh, asks.limit_per_kwh], np.r_[1 + 0 * bought, -1 + 0 * sold]
    best = linprog(costs, A_eq=[signs], b_eq=[0], bounds=[(0, kwh) for kwh in (*bids.kwh, *asks.kwh)])
    assert costs @ np.r_[bought, sold] == pytest.approx(best.fun, abs=1e-9)
    if bought.any():  # At that price, nobody would rather trade more or less.
        assert (bids.limit_per_kwh[bought > 1e-9] >= price).all() and (asks.limit_per_kwh[sold > 1e-9] <= price).all()
        assert (bids.limit_per_kwh[bought < bids.kwh - 1e-9] <= price).all()
        assert (asks.limit_per_kwh[sold < asks.kwh - 1e-9] >= price).all()


def groups(members):
    return (list(group) for size in range(1, members + 1) for group in combinations(range(members), size))


def most_to_gain(net_kwh, paid, prices):
    return max(paid[group].sum() - one_meter(net_kwh[group], **prices) for group in groups(len(net_kwh)))


@pytest.mark.parametrize("seed", range(30))
def test_marginal_prices_lie_in_the_core(seed):
    net_kwh, prices = drawn(seed)
    paid = bills(net_kwh, "marginal", **prices)
    assert most_to_gain(net_kwh, paid, prices) < 1e-9
    assert bills(net_kwh, "double-auction", **prices) == pytest.approx(paid)


@pytest.mark.parametrize("rule", ["mid-market", "bill-sharing", "shapley"])
def test_stability_finds_the_group_with_most_to_gain(rule):
    for seed in SEEDS:
        net_kwh, prices = drawn(seed)
        case = period(net_kwh, rule, **prices)
        expected = most_to_gain(net_kwh, bills(net_kwh, rule, **prices), prices)
        assert stability(case, billed(case).saving).gain == pytest.approx(max(expected, 0), abs=1e-4)


@pytest.mark.parametrize("rule", ["mid-market", "bill-sharing", "marginal", "static-key"])
def test_the_search_of_a_large_community_brackets_the_truth_and_comes_close(rule, monkeypatch):
    cases = [period(net, rule, **prices) for net, prices in (drawn(seed, 10, 12) for seed in SEEDS)]
    exact = [stability(case, billed(case).saving) for case in cases]
    monkeypatch.setattr(stability_module, "MOST_EXACT_MEMBERS", 0)
    searched = [stability(case, billed(case).saving) for case in cases]
    for true, found in zip(exact, searched, strict=True):
        assert found.gain - 1e-6 <= true.gain <= found.bound + 1e-6
        # Only marginal prices prove the core without trying every group. Else a stable case may stay open.
        assert found.in_core == true.in_core or (true.in_core and found.in_core is None and rule != "marginal")
    assert sum(found.gain for found in searched) >= 0.9 * sum(true.gain for true in exact)


@pytest.mark.parametrize("seed", range(5))
def test_the_shapley_value_is_the_added_cost_over_all_orders_of_joining(seed):
    net_kwh, prices = drawn(seed, 5)
    expected = np.zeros(5)
    for order in map(list, permutations(range(5))):
        expected[order] += np.diff([one_meter(net_kwh[order[:size]], **prices) for size in range(6)]) / 120
    assert bills(net_kwh, "shapley", **prices) == pytest.approx(expected)


def test_the_sampled_shapley_value_is_as_far_off_as_its_standard_error_says(monkeypatch):
    cases = [period(net, "shapley", **prices) for net, prices in (drawn(seed, 10) for seed in SEEDS)]
    exact = np.concatenate([billed(case).saving for case in cases])
    monkeypatch.setattr(coalitions, "MOST_EXACT_MEMBERS", 0)
    sampled = [billed(case) for case in cases]
    errors = np.concatenate([one.saving for one in sampled]) - exact
    assert 0.7 < np.std(errors / np.concatenate([one.standard_error for one in sampled])) < 1.3


def test_zero_intelligence_trades_less_than_true_bids():
    net_kwh, prices = drawn(1, 20, 50)
    shared = [billed(period(net_kwh, rule, **prices)).received_kwh.sum() for rule in ("zero-intelligence", "marginal")]
    assert 0.3 * shared[1] < shared[0] < 0.8 * shared[1]


def test_every_statute_is_dated_and_says_what_is_unverified():
    for name, statute in STATUTES.items():
        assert name in SHARING_RULES and f"as of {statute.as_of}" in statute.caveat and "Unverified" in statute.caveat


def test_a_user_adds_a_rule():
    SHARING_RULES.register("own")(lambda case: case.at_price(case.floor_per_kwh + 2))
    assert bills([5, 1, -3], "own") == pytest.approx([105, 21, -36])


@pytest.mark.parametrize(
    ("rule", "fault"),
    [
        (lambda case: 0.15, "should give an Allocation"),
        (lambda case: case.at_price(np.nan), "finite numbers"),
        (lambda case: case.at_price(15, 2 * case.import_kwh), "that a meter does not show"),
        (lambda case: Allocation(case.import_kwh, case.export_kwh, 0 * case.net_kwh), "other than they give"),
        (lambda case: Allocation(0 * case.net_kwh, 0 * case.net_kwh, case.net_kwh), "add up to 3"),
    ],
)
def test_a_users_rule_that_does_not_balance_is_refused(rule, fault):
    SHARING_RULES.register("own")(rule)
    with pytest.raises(PluginError, match=f"the sharing rule 'own' .*{fault}"):
        bills([5, 1, -3], "own")
