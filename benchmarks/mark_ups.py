"""Measure on real days whether a seller gains under VCG by marking up its asks.

Usage: python benchmarks/mark_ups.py SCENARIO PRICES.csv WEATHER.csv START DAYS SEED MARKUP [MARKUP ...] [KEY=VALUE ...]

One of three aggregators adds each mark-up in turn, and the others stay truthful. Forecasts are perfect.
"""

import sys

from feederflex.experiments import Scenario, run


def main(source: str, prices: str, weather: str, start: str, days: str, seed: str, *choices: str) -> None:
    """Print for each mark-up all that the seller and its homes gain, beside the gap that the auctions have left."""
    keys = {"start": start, "days": int(days), "prices": prices, "weather": weather, "seed": int(seed)}
    keys |= {"forecast": "perfect", "mechanism": "vcg", "aggregator.count": 2}
    keys |= {"measures": {"counterfactual": False, "central": False, "reinforcement": False}}
    keys |= dict(choice.split("=", 1) for choice in choices if "=" in choice)
    for markup in (float(choice) for choice in choices if "=" not in choice):
        bidder = {"name": "markup", "markup": markup} if markup else "truthful"
        result = run(
            Scenario.load(source, keys | {"aggregators.tester": {"share": 1 / 3, "bidder": bidder}}), workers=1
        )
        homes = result.tables["population"].query("aggregator == 'tester'").home
        profit = result.tables["gains"].set_index("party").gain[["tester", *homes]].sum()
        gap = result.summary["gap_to_central"]  # Only the truthful auction proves a bound.
        print(f"mark-up {markup:g}: profit {profit:.3f}" + ("" if gap is None else f", gap {gap:.3f}"), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
