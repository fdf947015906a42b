"""Sealed books, against hand arithmetic and brute force."""

import json
from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

from feederflex.experiments import InputError, clear
from feederflex.market.clearing.reduced_book import ReducedBook

PRICINGS = ("pay-as-bid", "uniform", "vcg", "fixed")


def book(needs_kw, *offers, max_price=1, **keys):
    """An offer is its id, price, kW and further keys. Its seller is its id's first letter as a capital."""
    return {
        "requests": [{"id": f"r{t}", "step": t, "kw": kw, "max_price": max_price} for t, kw in enumerate(needs_kw)],
        "offers": [
            {"id": name, "seller": name[0].upper(), "price": price, "kw": kw} | dict(*more)
            for name, price, kw, *more in offers
        ],
    } | keys


WHOLE, RIVAL = {"divisible": False}, {"group": "g"}
LADDER = (("a", 0.6, [6]), ("b", 1.2, [6]), ("c", 3.0, [6]))


@pytest.mark.parametrize(
    ("given", "cost", "unmet_kwh", "payments"),
    [
        (
            book([10], *LADDER),
            1.4,
            0,
            {
                "pay-as-bid": {"A": 0.6, "B": 0.8},
                "uniform": {"A": 1.2, "B": 0.8},
                "vcg": {"A": 2.4, "B": 2.0},
                "fixed": {"A": 6, "B": 4},
            },
        ),
        (book([6], *LADDER), 0.6, 0, {"uniform": {"A": 0.6}, "vcg": {"A": 1.2}}),
        (book([12], *LADDER), 1.8, 0, {"uniform": {"A": 1.2, "B": 1.2}}),
        (book([6], ("a", 0.8, [8]), ("b", 0.4, [4])), 0.6, 0, {"pay-as-bid": {"A": 0.4, "B": 0.2}}),
        (book([6], ("a", 0.8, [8], RIVAL), ("b", 0.4, [4])), 0.6, 0, {"pay-as-bid": {"A": 0.4, "B": 0.2}}),
        (book([5, -2], ("a", 0.25, [5, -5]), ("b", 1.5, [5, 0])), 1.0, 0, {"pay-as-bid": {"A": 0.1, "B": 0.9}}),
        (book([10], ("a", 0.4, [4]), ("z", 0, [0])), 0.4, 6, {"pay-as-bid": {"A": 0.4}, "vcg": {"A": 4.0}}),
        (book([3]), 0, 3, {pricing: {} for pricing in PRICINGS}),
        (book([], ("a", 1, [1])), 0, 0, {pricing: {} for pricing in PRICINGS}),
        (book([]), 0, 0, {pricing: {} for pricing in PRICINGS}),
        (book([10], *LADDER, step_minutes=15), 1.4, 0, {"uniform": {"A": 1.2, "B": 0.8}, "vcg": {"A": 1.4, "B": 1.0}}),
        (book([7], ("a", 0.6, [6]), ("b", 0.9, [3], WHOLE)), 1.3, 0, {"uniform": {"A": 1.2, "B": 0.9}}),
        (book([6], ("a", 0.4, [4], RIVAL), ("a2", 2.0, [10], RIVAL)), 1.2, 0, {"pay-as-bid": {"A": 1.2}}),
        (book([4], ("a", 0.4, [-4], {"relief": {"r0": -1}}), ("b", 0.1, [4], {"relief": {"r0": 0}})), 0.4, 0, {}),
        (
            book([6], *((f"{s}{n}", price, [6], {"group": s}) for s in "ab" for n, price in enumerate((5, 0.6)))),
            0.6,
            0,
            {"pay-as-bid": {"A": 0.3, "B": 0.3}},
        ),
        (book([1000.005], ("a", 100, [1000]), ("b", 0.5, [1])), 100.0025, 0, {"uniform": {"A": 500, "B": 0.0025}}),
        (book([3], ("a", 0, [4]), ("b", 0, [2])), 0, 0, {"fixed": {"A": 2, "B": 1}}),
    ],
    ids=[
        "merit order",
        "the last accepted offer sets the price",
        "also where two are used up exactly",
        "equal offers share pro rata",
        "also one that is alone in its group",
        "rebound keeps to the headroom",
        "a pivotal seller gets the backstop",
        "no offers",
        "no requests",
        "nothing at all",
        "unmet is priced by the kWh",
        "a whole offer sets a price",
        "a group gives one offer, and no mix",
        "a request for more consumption",
        "equal offers in different groups share too",
        "a sliver of an offer sets the price",
        "free offers are taken only as needed",
    ],
)
def test_books_by_hand(given, cost, unmet_kwh, payments):
    assert (clear(given).cost, clear(given).unmet_kwh) == pytest.approx((cost, unmet_kwh))
    for pricing, expected in payments.items():
        assert clear(given, pricing).payments == pytest.approx(expected)


def test_prices_are_by_request_and_so_by_place():
    given = book([6], ("a", 0.4, [4], {"relief": {"far": 0}}), ("b", 1.2, [4]))
    given["requests"].append({"id": "far", "step": 0, "kw": 3, "max_price": 1})
    cleared = clear(given, "uniform")
    assert cleared.prices_per_kwh == pytest.approx({"r0": 0.1, "far": 0.2})
    assert cleared.payments == pytest.approx({"A": 3 * 0.1, "B": 3 * 0.3})


def random_book(seed):
    """Small whole numbers, so that ties are common."""
    rng, offers = np.random.default_rng(seed), []
    for number in range(rng.integers(2, 8)):
        seller = "abc"[rng.integers(3)]
        keys = {"divisible": bool(rng.random() < 0.5), "group": seller if rng.random() < 0.5 else None}
        keys["relief"] = {"r0": float(rng.choice([1, 1, 0.5, -1]))}
        offers.append((f"{seller}{number}", int(rng.integers(0, 8)) / 2, rng.integers(-2, 6, 3).tolist(), keys))
    return book(rng.integers(-3, 9, 3).tolist(), *offers, step_minutes=int(rng.choice([30, 60])))


def relief_kw(given):
    return np.array(
        [[o["relief"].get(r["id"], 1) * o["kw"][r["step"]] for o in given["offers"]] for r in given["requests"]]
    )


def least_cost(given):
    """Every choice of the offers that are on, with a linear programme for their shares."""
    offers, requests, costs = given["offers"], given["requests"], []
    prices = [o["price"] for o in offers] + [r["max_price"] * given["step_minutes"] / 60 for r in requests]
    matrix = -np.hstack([relief_kw(given).reshape(len(requests), -1), np.eye(len(requests))])
    for on in product(*([1] if o["divisible"] and not o["group"] else [0, 1] for o in offers)):
        groups = [o["group"] for o, is_on in zip(offers, on, strict=True) if is_on and o["group"]]
        if len(set(groups)) == len(groups):
            bounds = [(0 if o["divisible"] else is_on, is_on) for o, is_on in zip(offers, on, strict=True)]
            costs.append(linprog(prices, matrix, [-r["kw"] for r in requests], bounds=bounds + 3 * [(0, None)]).fun)
    return min(costs)


def asked(given, cleared, seller):
    return sum(o["price"] * cleared.accepted[o["id"]] for o in given["offers"] if o["seller"] == seller)


@pytest.mark.parametrize("seed", range(40))
def test_clearing_is_optimal_and_keeps_its_rules(seed):
    cleared = clear(given := random_book(seed))
    shares, offers = np.array([cleared.accepted[o["id"]] for o in given["offers"]]), given["offers"]
    unmet_kw = np.maximum([r["kw"] for r in given["requests"]] - relief_kw(given) @ shares, 0)
    assert cleared.unmet_kwh == pytest.approx(unmet_kw.sum() * given["step_minutes"] / 60, abs=1e-6)
    assert (cleared.cost + cleared.unmet_kwh, cleared.gap) == pytest.approx((least_cost(given), 0), abs=1e-6)
    assert all(share in (0, 1) for o, share in zip(offers, shares, strict=True) if not o["divisible"])
    taken = [o["group"] for o, share in zip(offers, shares, strict=True) if share and o["group"]]
    assert len(set(taken)) == len(taken)


@pytest.mark.parametrize("seed", range(25))
def test_order_does_not_matter_and_no_seller_is_paid_under_its_ask(seed):
    given, rng = random_book(seed), np.random.default_rng(seed)
    shuffled = given | {key: rng.permutation(given[key]).tolist() for key in ("requests", "offers")}
    for pricing in PRICINGS:
        assert (cleared := clear(given, pricing)) == clear(shuffled, pricing)
        assert all(cleared.payments.get(seller, 0) >= asked(given, cleared, seller) - 1e-9 for seller in "ABC")


@pytest.mark.parametrize("seed", range(20))
def test_under_vcg_a_seller_gains_what_it_saves_and_no_misreport_gains_more(seed):
    true, rng = random_book(seed), np.random.default_rng(seed)
    seller = true["offers"][0]["seller"]
    others = [offer for offer in true["offers"] if offer["seller"] != seller]

    def profit(offers):
        cleared = clear(true | {"offers": others + offers}, "vcg")
        cleared.accepted.update({o["id"]: 0 for o in true["offers"] if o["id"] not in cleared.accepted})
        return cleared.payments.get(seller, 0) - asked(true, cleared, seller)

    own = [offer for offer in true["offers"] if offer["seller"] == seller]
    assert (honest := profit(own)) == pytest.approx(least_cost(true | {"offers": others}) - least_cost(true), abs=1e-6)
    for _ in range(6):
        lies = [offer | {"price": rng.uniform(0, 6)} for offer in own if rng.random() < 0.8]
        assert profit(lies) <= honest + 1e-6


@pytest.mark.parametrize("seed", range(30))
def test_vcg_is_exact_on_small_books_of_whole_offers_with_uneven_numbers(seed):
    rng = np.random.default_rng(seed)
    prices, kw, need_kw = (
        rng.uniform(1, 3, 8).round(2),
        rng.uniform(-1, 5, (8, 3)).round(2),
        rng.uniform(2, 9, 3).round(2),
    )
    offers = [(name, price, own, WHOLE) for name, price, own in zip("abcdefgh", prices, kw.tolist(), strict=True)]
    cleared, taken = clear(book(need_kw.tolist(), *offers), "vcg"), np.array(list(product([0, 1], repeat=8)))
    costs = taken @ prices + np.maximum(need_kw - taken @ kw, 0).sum(axis=1)
    owed = {
        "ABCDEFGH"[n]: prices[n] + costs[taken[:, n] == 0].min() - costs.min()
        for n in np.flatnonzero(taken[costs.argmin()])
    }
    assert (cleared.payments, cleared.gap) == (pytest.approx(owed), 0)


@pytest.mark.parametrize("grouped", [False, True])
def test_the_savings_in_a_large_book_are_those_of_clearing_it_anew(grouped):
    rng, sellers = np.random.default_rng(1), np.arange(600) // 3
    kw, prices, groups = (
        rng.normal(0.5, 2, (600, 6)),
        rng.uniform(0.5, 5, 600),
        sellers // 2 if grouped else np.arange(600),
    )
    one_each, need_kw = np.equal.outer(np.unique(groups), groups), np.full(6, 60.0)

    def anew(barred):
        matrix = np.block([[-kw.T, -np.eye(6)], [one_each, np.zeros((len(one_each), 6))]])
        bounds = [(0, 0 if out else None) for out in barred] + 6 * [(0, None)]
        return linprog([*prices, *6 * [1]], matrix, [*-need_kw, *len(one_each) * [1]], bounds=bounds)

    shares = anew(sellers < 0).x[:600]
    margin = ReducedBook(kw.T, need_kw, np.ones(6), prices, groups, shares)
    for seller in np.unique(sellers[shares > 0])[:12]:
        assert margin.least_cost(sellers == seller) == pytest.approx(anew(sellers == seller).fun)


@pytest.mark.slow
def test_a_book_too_large_to_prove_says_so():
    rng, whole = np.random.default_rng(0), {"divisible": False}
    offers = [(f"{'abcdefgh'[n % 8]}{n}", rng.uniform(1, 2), rng.uniform(0, 2, 24).tolist(), whole) for n in range(300)]
    cleared = clear(book(24 * [40], *offers), "vcg")
    assert 0 < cleared.gap < 0.05 * cleared.cost
    assert [word for word in ("cut short", "split and mixed") if word in " ".join(cleared.warnings)] == [
        "cut short",
        "split and mixed",
    ]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (book([1], ("a", 1, [1]), ("a", 2, [1])), "offers: the id 'a' is a duplicate"),
        (book([1]) | {"requests": 2 * book([1])["requests"]}, "requests: the id 'r0' is a duplicate"),
        (book([1], ("a", float("nan"), [1])), "offers.0.price: should be a finite number"),
        (book([1], ("a", 1, [float("inf")])), "offers.0.kw.0: should be a finite number"),
        (book([float("nan")]), "requests.0.kw: should be a finite number"),
        (book([1], ("a", 1, [1]), ("b", 1, [1, 2])), "has 2 steps in 'b', and 1 in 'a'"),
        (book([1, 1], ("a", 1, [1])), "'r1' is for step 1"),
        (book([1], ("a", 1, [1], {"relief": {"r9": 1}})), "names 'r9'"),
        (book([1], ("a", 1, [True])), "offers.0.kw.0: should be a valid number"),
        (book([1], ("a", 1, [1], {"divisable": False})), "did you mean 'divisible'"),
        (book([1], max_price=-1), "max_price"),
        ({"requests": []}, "offers: this key is required"),
    ],
)
def test_a_bad_book_gets_a_clear_error(tmp_path, given, words):
    (tmp_path / "book.json").write_text(json.dumps(given))
    with pytest.raises(InputError, match=f"book.json: .*{words}"):
        clear(tmp_path / "book.json")


@pytest.mark.parametrize(
    ("text", "words"), [('{"offers": [], "offers": []}', "duplicate"), ("{\n,}", "line 2"), ("[]", "mapping")]
)
def test_text_that_is_no_book_is_refused(tmp_path, text, words):
    (tmp_path / "book.json").write_text(text)
    with pytest.raises(InputError, match=words):
        clear(tmp_path / "book.json")
