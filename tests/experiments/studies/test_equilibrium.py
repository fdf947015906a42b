"""Equilibria of small books, against closed forms and against a brute-force search that shares no code with them.

The closed forms are those of the price game with capacities. With a ceiling of 1, the large seller's profit under
pay-as-bid is what it can make on the demand that the others leave, and the lowest price is where it makes the same by
undercutting. All other sellers make what they would by selling out at that price.
"""

import json
from itertools import product

import numpy as np
import pytest

from feederflex.core.errors import InputError
from feederflex.experiments import clear, equilibrium
from feederflex.market import PRICINGS
from support import command


def book(sellers, need, ceiling=1, **keys):
    """Each seller has one offer of (kW, cost per kWh), or a list of them."""
    offers = [
        {"id": f"{name}{number}", "seller": name, "price": kw * cost, "kw": [kw]} | keys
        for name, own in zip("ABCDEF", sellers, strict=False)
        for number, (kw, cost) in enumerate(own if isinstance(own, list) else [own])
    ]
    return {"requests": [{"id": "peak", "step": 0, "kw": need, "max_price": ceiling}], "offers": offers}


def brute_force_regret(given, found, pricing):
    """Try a grid of prices for each offer against all combinations of the rivals' strategies, by merit order."""
    (request,), offers = given["requests"], given["offers"]
    kw = np.array([offer["kw"][0] for offer in offers], dtype=float)
    cost = np.array([offer["price"] for offer in offers]) / kw
    seller_of = np.array([offer["seller"] for offer in offers])
    mixtures = {}
    for name in found.profits:
        entries = [entry for entry in found.strategies if entry["seller"] == name]
        prices = np.array([list(entry["asks"].values()) for entry in entries]) / kw[seller_of == name]
        mixtures[name] = prices, np.array([entry["probability"] for entry in entries])

    def profit(name, own_prices):
        rivals = [other for other in mixtures if other != name]
        picks = np.array(list(product(*(range(len(mixtures[other][1])) for other in rivals))), dtype=int)
        prices, chance = np.zeros((len(picks), len(kw))), np.ones(len(picks))
        for other, pick in zip(rivals, picks.T, strict=True):
            prices[:, seller_of == other] = mixtures[other][0][pick]
            chance *= mixtures[other][1][pick]
        prices[:, seller_of == name] = own_prices
        order = np.argsort(prices, axis=1, kind="stable")
        before = np.cumsum(kw[order], axis=1) - kw[order]
        sold = np.zeros_like(prices)
        np.put_along_axis(sold, order, np.clip(request["kw"] - before, 0, kw[order]), axis=1)
        sold *= prices <= request["max_price"]
        if pricing == "uniform":
            is_short = sold.sum(axis=1, keepdims=True) < request["kw"] - 1e-9
            prices = np.where(is_short, request["max_price"], (prices * (sold > 0)).max(axis=1, keepdims=True))
        return chance @ ((prices - cost) * sold)[:, seller_of == name].sum(axis=1)

    regrets = []
    for name, (prices, chances) in mixtures.items():
        grid = request["max_price"] * np.linspace(0.0031, 0.9999, 150 if prices.shape[1] == 1 else 40)
        best = max(profit(name, one) for one in product(grid, repeat=prices.shape[1]))
        expected = sum(chance * profit(name, one) for one, chance in zip(prices, chances, strict=True))
        assert expected == pytest.approx(found.profits[name], abs=0.01 * found.expected_payment + 1e-6)
        regrets.append(best - expected)
    return max(regrets)


slow = pytest.mark.slow
MIXED = [
    pytest.param([(1, 0), (1, 0)], 1.5, 1, [0.5, 0.5], 1, id="two like sellers"),
    pytest.param([(1, 0), (1, 0)], 1.1, 1, [0.1, 0.1], 0.2, id="hardly pivotal", marks=slow),
    pytest.param([(2, 0), (1, 0)], 2.5, 1, [1.5, 0.75], 2.25, id="a large and a small one", marks=slow),
    pytest.param([(3, 0), (1, 0)], 2, 1, [1, 0.5], 1.5, id="only the large one pivotal", marks=slow),
    pytest.param([(10, 0.1), (10, 0.1)], 16, 0.5, [2.4, 2.4], 6.4, id="costs and a ceiling", marks=slow),
    pytest.param([(1, 0.9), (1, 0.9)], 1.2, 1, [0.02, 0.02], 1.12, id="thin margins", marks=slow),
    pytest.param([(1, 0), (1, 0.5)], 1.5, 1, [0.75, 0.25], None, id="unlike costs", marks=slow),
    pytest.param(3 * [(1, 0)], 2.5, 1, 3 * [0.5], 1.5, id="three sellers", marks=slow),
    pytest.param(3 * [(2, 0.2)], 4.5, 1, 3 * [0.4], 2.1, id="three with costs", marks=slow),
]


@pytest.mark.parametrize(("sellers", "need", "ceiling", "profits", "payment"), MIXED)
def test_pivotal_sellers_mix_under_pay_as_bid(sellers, need, ceiling, profits, payment):
    given = book(sellers, need, ceiling)
    found = equilibrium(given)
    assert (found.converged, found.pure) == (True, False)
    assert list(found.profits.values()) == pytest.approx(profits, rel=0.03)
    assert payment is None or found.expected_payment == pytest.approx(payment, rel=0.03)
    regret = brute_force_regret(given, found, "pay-as-bid")
    assert regret <= 0.02 * found.expected_payment
    assert found.regret == pytest.approx(regret, abs=0.005 * found.expected_payment)


def test_two_like_sellers_draw_their_prices_as_theory_says():
    """A price p is undercut with the chance F that makes p (1 - F / 2) equal to 1 / 2."""
    strategies = [entry for entry in equilibrium(book([(1, 0), (1, 0)], 1.5)).strategies if entry["seller"] == "A"]
    for price in (0.45, 0.6, 0.75, 0.9):
        below = sum(entry["probability"] for entry in strategies if entry["asks"]["A0"] <= price)
        assert below == pytest.approx(max(2 - 1 / price, 0), abs=0.04)


@pytest.mark.parametrize(
    ("pricing", "sellers", "need", "payment"),
    [
        ("uniform", [(1, 0), (1, 0)], 1.5, 1.5),
        ("uniform", [(2, 0.1), (1, 0.3)], 2.5, 2.5),
        ("uniform", 3 * [(1, 0)], 2.5, 2.5),
        ("uniform", [(3, 0), (1, 0), (1, 0)], 2.5, 2.5),
        *((rule, [(1, 0), (1, 0)], need, 0) for rule in ("pay-as-bid", "uniform") for need in (1, 0.6)),
        *((rule, 3 * [(1, 0.3)], 1.7, 0.51) for rule in ("pay-as-bid", "uniform")),
        *((rule, [(1, 0.2), (1, 0.5)], 0.8, 0.4) for rule in ("pay-as-bid", "uniform", "vcg")),
        *((rule, [[(1, 0.1), (2, 0.4)]], 2, 2) for rule in ("pay-as-bid", "uniform", "vcg")),
        ("pay-as-bid", [(1, 0), (1, 0.2)], 3, 2),
    ],
    ids=str,
)
def test_pure_equilibria_pay_the_ceiling_to_the_pivotal_and_else_the_rivals_cost(pricing, sellers, need, payment):
    given = book(sellers, need)
    found = equilibrium(given, pricing)
    assert (found.converged, found.pure) == (True, True)
    assert found.expected_payment == pytest.approx(payment, rel=0.005, abs=1e-6)
    if pricing != "vcg":
        assert brute_force_regret(given, found, pricing) <= 0.002


def test_several_equilibria_show_as_a_range():
    """Either seller may be the one that sets the price, and then sells only half a kW."""
    found = equilibrium(book([(1, 0), (1, 0)], 1.5), "uniform")
    assert found.profit_ranges == {name: pytest.approx((0.5, 1), abs=0.002) for name in "AB"}
    assert (found.truthful_payment, sorted(found.profits.values())) == (0, pytest.approx([0.5, 1], abs=0.002))


def test_a_seller_gives_up_cheap_relief_to_raise_a_uniform_price():
    """A prices its second kW out, so that C's dearer one is needed, and welfare falls by their difference."""
    given = book([[(2, 0), (1, 0.1)], (0.5, 0.2), (5, 0.8)], 3)
    found = equilibrium(given, "uniform")
    assert (found.truthful_payment, found.expected_payment) == pytest.approx((0.3, 2.4), rel=0.005)
    assert found.welfare_loss == pytest.approx(0.5 * (0.2 - 0.1), abs=0.002)
    assert brute_force_regret(given, found, "uniform") <= 0.005


@pytest.mark.parametrize("seed", range(3))
def test_all_tell_the_truth_under_vcg_and_no_misreport_gains_when_cleared(seed):
    random = np.random.default_rng(seed)
    offers = [
        {
            "id": number,
            "seller": "ABC"[number % 3],
            "price": random.uniform(0, 1),
            "kw": random.uniform(-1, 3, 2).tolist(),
        }
        for number in range(6)
    ]
    given = {"requests": [{"id": step, "step": step, "kw": 3, "max_price": 1} for step in (0, 1)], "offers": offers}
    found, truthful = equilibrium(given, "vcg"), clear(given, "vcg")
    asks = {name: ask for entry in found.strategies for name, ask in entry["asks"].items()}
    assert asks == {str(offer["id"]): pytest.approx(offer["price"], rel=1e-5) for offer in offers}
    assert (found.expected_payment, found.regret) == pytest.approx((sum(truthful.payments.values()), 0), abs=1e-4)
    for factor in (0.5, 1.5, 4):
        lied = clear(
            given | {"offers": [o | {"price": o["price"] * factor} if o["seller"] == "A" else o for o in offers]}, "vcg"
        )
        cost = sum(offer["price"] * lied.accepted[str(offer["id"])] for offer in offers if offer["seller"] == "A")
        assert lied.payments.get("A", 0) - cost <= found.profits["A"] + 1e-4


@slow
def test_sellers_of_several_offers_price_each_so_that_no_brute_force_gains_much():
    given = book([[(1, 0), (1, 0.4)], [(1, 0.1), (1, 0.3)]], 2.6)
    found = equilibrium(given)
    regret = brute_force_regret(given, found, "pay-as-bid")
    assert found.converged and regret <= 0.02 * found.expected_payment


def test_independent_steps_are_priced_each_by_its_own_competition():
    """In the first step either seller could meet the need. In the second only A offers anything."""
    offers = [("a", "A", [1, 0]), ("b", "B", [1, 0]), ("late", "A", [0, 4]), ("idle", "C", [0, 0])]
    given = {
        "step_minutes": 15,
        "requests": [{"id": step, "step": step, "kw": kw, "max_price": 2} for step, kw in enumerate((1, 3))],
        "offers": [{"id": name, "seller": seller, "price": 0.1, "kw": kw} for name, seller, kw in offers],
    }
    found = equilibrium(given)
    assert found.expected_payment == pytest.approx(0.1 + 2 * 3 / 4, rel=0.002)
    assert found.profits == pytest.approx({"A": 1.5 - 0.075, "B": 0, "C": 0}, abs=0.002)


def test_a_whole_offer_can_ask_no_more_than_the_need_is_worth():
    found = equilibrium(book([(4, 0.1)], 2, divisible=False))
    assert (found.expected_payment, found.profits["A"]) == pytest.approx((2, 1.6), rel=0.005)


def test_at_a_fixed_price_all_that_would_gain_undercut_and_a_lot_decides():
    """A and B win half the time each, though B costs more. C would lose by winning."""
    found = equilibrium(book([(1, 0.1), (1, 0.3), (1, 1.2)], 1), "fixed")
    assert found.profits == pytest.approx({"A": 0.45, "B": 0.35, "C": 0}, abs=0.03)
    assert (found.expected_payment, found.welfare_loss, found.regret) == pytest.approx((1, 0.1, 0), abs=0.01)


def test_a_rule_of_ones_own_is_played():
    PRICINGS.register("test-bonus")(lambda sale, seller: 1.5 * float(sale.asks[sale.sellers == seller].sum()))
    assert equilibrium(book([(2, 0.1)], 1), "test-bonus").expected_payment == pytest.approx(1.5, rel=0.005)


@slow
def test_a_search_that_has_not_converged_says_so():
    found = equilibrium(book([(1, 0), (1, 0)], 1.5), tolerance=1e-5)
    assert not found.converged and found.regret > 1e-5
    assert "has not converged" in found.warnings[0] and "not found" in repr(found)


@pytest.mark.parametrize("given", [book([], 1), book([(1, 0)], -1), book([(1, 2)], 1), book([(1, 0)], 1, ceiling=0)])
def test_nothing_is_paid_where_nothing_can_be_sold(given):
    found = equilibrium(given, "uniform")
    assert (found.expected_payment, found.regret, found.converged) == (0, 0, True)


def test_bad_arguments_are_refused_with_their_cure():
    with pytest.raises(InputError, match="tolerance: give a share"):
        equilibrium(book([(1, 0)], 1), tolerance=2)
    with pytest.raises(InputError, match="uniform"):
        equilibrium(book([(1, 0)], 1), "unifrom")
    offers = [{"id": number, "seller": number, "price": 1, "kw": [1]} for number in range(400)]
    with pytest.raises(InputError, match="400 sellers with 400 offers"):
        equilibrium(book([], 1) | {"offers": offers})


@slow
def test_the_command_prints_one_json_object(tmp_path):
    (path := tmp_path / "book.json").write_text(json.dumps(book([(1, 0), (1, 0)], 1.5)))
    printed = json.loads(command("equilibrium", path, "--pricing", "uniform", "--json").stdout)
    assert (printed["expected_payment"], printed["regret"]) == pytest.approx((1.5, 0), abs=0.002)
    assert set(printed["profits"]) == {"A", "B"}
    assert "1.4985 EUR" in command("equilibrium", path, "--pricing", "uniform").stdout
    assert command("equilibrium", tmp_path / "missing.json").returncode == 2
