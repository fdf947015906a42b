"""`plan_home` beside EMHASS on one home: a day of calls, one every half hour, each on another day's prices.

Usage: EMHASS_PYTHON=ENV/bin/python python benchmarks/beside_emhass.py [PRICES.csv YEAR], after
`python -m venv ENV; ENV/bin/pip install emhass`.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
from home_solve import BATTERY_HOME, FEES, plan_input, spot_days, timed

from feederflex.experiments import plan_home

CALLS = 48
"""The number of plans that each tool makes: as many as a home that re-plans every half hour needs in a day."""
SAME_COST_EUR = 0.003
"""Two plans count as equally good if their costs differ by no more than this."""
HOME = BATTERY_HOME | {
    "battery": {"capacity_kwh": 10, "power_kw": 5, "efficiency": 0.95, "soc_start": 0.5},
    "appliances": [{"profile_kw": [2], "profile_minutes": 120, "earliest": "00:00", "finish_by": "00:00"}],
}
"""A home that both tools can model: PV, a battery, and an appliance of constant power that may run at any time."""

if __name__ == "__main__":
    python = os.environ.get("EMHASS_PYTHON")
    if not python:
        sys.exit(__doc__)
    days = spot_days(every=7)[:CALLS]
    tariffs = [{"buy": spot + FEES, "sell": spot} for spot in days]
    request = json.dumps({"home": HOME, "tariffs": tariffs}, default=list)
    # EMHASS, an open-source home energy manager, runs in its own environment and answers with its times and costs.
    command = [python, "-P", str(Path(__file__).with_name("peer_emhass.py"))]
    emhass = json.loads(subprocess.run(command, input=request, text=True, stdout=subprocess.PIPE, check=True).stdout)
    ms, costs = timed(lambda spot: plan_home(plan_input(HOME, {"buy": spot + FEES, "sell": spot})).cost, days)
    print(
        f"{len(days)} calls: EMHASS {np.mean(emhass['ms']):.0f} ms, plan_home {ms.mean():.1f} ms, "
        f"{np.sum(emhass['ms']) / ms.sum():.0f} times quicker"
    )
    extra_costs = emhass["costs"] - costs
    print(f"The costs are within {SAME_COST_EUR:g} EUR in {np.sum(np.abs(extra_costs) <= SAME_COST_EUR)} calls")
    for day in np.flatnonzero(np.abs(extra_costs) > SAME_COST_EUR):
        print(f"  Call {day}, with prices down to {days[day].min():.3f} EUR/kWh: EMHASS {extra_costs[day]:+.4f} EUR")
