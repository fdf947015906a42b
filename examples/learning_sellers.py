"""Sellers that learn: three independent bandits choose their prices in a repeated auction, with numpy."""

import sys
from typing import Any

import numpy as np

from feederflex.experiments.environments import SellerEnv

COSTS_PER_KWH = {"A": 0.1, "B": 0.2, "C": 0.3}
SELLER_KW = 2
PRICES = np.linspace(0, 1, 21)
"""The prices that a seller tries, as shares of the ceiling of 1 EUR a kWh."""
AUCTIONS, EXPLORING, JUDGED = 3000, 2500, 200
LEARNING_RATE = 0.1
SETTLED = 0.02
"""The regret up to which the sellers count as settled, as a share of what the DSO pays."""


def book(need_kw: float) -> dict[str, Any]:
    """Return the order book of one hour. Above a need of 4 kW, the DSO cannot do without any of the sellers."""
    return {
        "requests": [{"id": "peak", "step": 0, "kw": need_kw, "max_price": 1}],
        "offers": [
            {"id": name, "seller": name, "price": SELLER_KW * cost, "kw": [SELLER_KW]}
            for name, cost in COSTS_PER_KWH.items()
        ],
    }


def train(env: SellerEnv, rng: np.random.Generator) -> tuple[list[dict[str, list[float]]], list[float]]:
    """Let each seller learn from its own profit alone, and return each auction's actions and the DSO's payment.

    A seller keeps a moving mean of each price's profit, and names the best. Ever more rarely, it tries any other.
    """
    env.reset(seed=0)
    profits = {seller: np.zeros(len(PRICES)) for seller in env.agents}
    played, payments = [], []
    for auction in range(AUCTIONS):
        chance = max(1 - auction / EXPLORING, 0) ** 2
        chosen = {
            seller: rng.integers(len(PRICES)) if rng.random() < chance else own.argmax()
            for seller, own in profits.items()
        }
        actions = {seller: [PRICES[number], 0.0, 0.0] for seller, number in chosen.items()}
        _, rewards, _, _, infos = env.step(actions)
        for seller, number in chosen.items():
            profits[seller][number] += LEARNING_RATE * (rewards[seller] - profits[seller][number])
        played.append(actions)
        payments.append(sum(info["pay"] for info in infos.values()))
    return played, payments


if __name__ == "__main__":
    seed = int(sys.argv[1]) if len(sys.argv) > 1 else 0
    print(f"What the DSO pays in EUR in the first and last {JUDGED} auctions, and the largest regret in the last")
    print("need  pricing     truthful  equilibrium  first   last  regret  settled")
    for need_kw in (3, 5):
        for pricing in ("pay-as-bid", "uniform"):
            env = SellerEnv(books=book(need_kw), pricing=pricing, auctions=AUCTIONS)
            played, payments = train(env, np.random.default_rng(seed))
            first, last = np.mean(payments[:JUDGED]), np.mean(payments[-JUDGED:])
            regret = max(env.regrets(played[-JUDGED:]).values())
            nash = env.equilibrium()
            print(
                f"{need_kw} kW  {pricing:10}  {nash.truthful_payment:8.2f}  {nash.expected_payment:11.2f}  "
                f"{first:5.2f}  {last:5.2f}  {regret:6.3f}  {'yes' if regret <= SETTLED * last else 'no'}"
            )
