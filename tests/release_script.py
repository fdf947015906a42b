"""A program that uses every call in the manual of the first release. It must run unchanged in every later one.

It writes into the working folder. Never edit it to make it pass.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd

from feederflex.experiments import (
    ClearedBook,
    Comparison,
    Export,
    HomePlan,
    Hosting,
    InputError,
    Reproduction,
    Run,
    RunError,
    Scenario,
    Sweep,
    check,
    clear,
    compare,
    export,
    figures,
    hosting,
    init,
    inspect,
    load_run,
    plan_home,
    reproduce,
    run,
    sweep,
    write_report,
)
from feederflex.market import (
    BASELINES,
    PRICINGS,
    PRODUCTS,
    SETTLEMENTS,
    Baseline,
    Delivery,
    Meters,
    Product,
    Reserve,
    Sale,
)


@PRICINGS.register("split")
def split(sale: Sale, seller: str) -> float:
    own = sale.sellers == seller
    worth = sale.marginal_per_kwh @ sale.relief_kwh[:, own]
    return float(np.sum(sale.asks[own] + 0.5 * np.maximum(worth - sale.asks[own], 0)))


@PRODUCTS.register("from-zero")
class FromZero(Product):
    def reference_kw(self, baseline_kw, connection_kw):
        return np.maximum(baseline_kw, 0), np.minimum(baseline_kw, 0)

    def fees(self, reserve: Reserve):
        return 0.001 * reserve.hours * reserve.able_kw(np.sign(reserve.needed_kw[-1])).sum(axis=1)


@BASELINES.register("yesterday")
class Yesterday(Baseline):
    def estimate_kw(self, meters: Meters):
        return meters.past[-1].on_clock_of(meters.day)

    def days_before(self, dates):
        return 1


@SETTLEMENTS.register("all-or-nothing")
def all_or_nothing(delivery: Delivery):
    kept = delivery.measured_kw >= 0.95 * delivery.ordered_kw
    return delivery.ordered_kw * kept, 0 * delivery.ordered_kw


book = {
    "requests": [{"id": "evening", "step": 0, "kw": 10, "max_price": 1}],
    "offers": [
        {"id": "a", "seller": "A", "price": 0.6, "kw": [6]},
        {"id": "b", "seller": "B", "price": 1.2, "kw": [6]},
    ],
}
cleared = clear(book, "split")
assert isinstance(cleared, ClearedBook) and cleared.payments == {"A": 0.9, "B": 0.8}

stay = {"arrive": "17:30", "depart": "07:15", "soc_arrive": 0.4, "soc_depart": 0.8}
ev = {"capacity_kwh": 50, "power_kw": 11, "efficiency": 1, "stays": [stay]}
plan = plan_home(
    {
        "start": "2025-01-15 12:00",
        "step_minutes": 60,
        "steps": 24,
        "tariff": {"buy": 0.25},
        "home": {"load_kw": 0.5, "evs": [ev]},
    }
)
assert isinstance(plan, HomePlan) and (round(plan.cost, 6), plan.status) == (8, "optimal")

hours = pd.date_range("2035-01-01", periods=24 * 20, freq="h", tz="UTC")
pd.Series(80 + 40 * np.sin(hours.hour.to_numpy() / 4), hours, name="EUR/MWh").to_csv("prices.csv")
assert inspect("prices.csv")["step_minutes"] == 60

keys = {"days": 1, "step_minutes": 60, "forecast": "perfect", "grid": "schutterwald:13", "dso.import_cap_kw": 45}
scenario = Scenario.load("default", keys | {"prices.file": "prices.csv", "homes.ev_share": 0.8})
init("study.yaml", scenario, homes="homes.csv")
assert check("study.yaml")["steps"] == 24

told = []
own = {"product": "from-zero", "baseline": "yesterday", "settlement": "all-or-nothing", "bidder": "learning"}
result = run(scenario.varied({"mechanism": own}), "runs/day", workers=1, progress=lambda doing, done: told.append(done))
assert isinstance(result, Run) and result.summary["ordered_kwh"] > 0 and told
assert run(result.scenario, "runs/day", resume=True).summary == result.summary

day = load_run("runs/day")
assert day.tables["feeder"].grid_kw.max() == day.summary["peak_kw"] and len(day.network.bus)
figures.voltage_map(day, "2035-01-16").write_html("map.html")
figures.loading(day.during("2035-01-16", days=1)).update_layout(width=600)
figures.home_day(day, "home-007")
day.save("runs/copy")
assert write_report("runs/copy").is_file()
exported = export(day, "csv", format="csv")
assert isinstance(exported, Export) and exported.files and exported.warnings == []

found = compare(scenario, {"pay-as-bid": "pay-as-bid", "split": {"pricing": "split"}}, "runs/compared", workers=2)
paid = found.table.set_index("mechanism").dso_cost
assert isinstance(found, Comparison) and paid["split"] > paid["pay-as-bid"] and len(found.runs) == 2

quiet = scenario.varied({"mechanism": "none"})
swept = sweep(quiet, {"homes.ev_share": [0, 0.8]}, "runs/swept", reports=False)
assert isinstance(swept, Sweep) and swept.means.peak_kw.is_monotonic_increasing
figures.response(swept, "peak_kw")

hosted = hosting(quiet, ["none"], "runs/hosted", device="ev", seeds=1, step=0.5)
assert isinstance(hosted, Hosting) and hosted.table.share[0] == hosted.placements.holds_share[0]
assert json.loads(Path("runs/hosted/hosting.json").read_text())["format_version"] == 1

paper = reproduce("mazidi")
assert isinstance(paper, Reproduction) and len(paper.comparison)

try:
    Scenario.load("default", {"days": 0})
except InputError as error:
    assert isinstance(error, ValueError) and not isinstance(error, RunError)
    print("The program has run to its end.")
