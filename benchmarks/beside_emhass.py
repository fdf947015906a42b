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
from home_solve import BATTERY_HOME, FEES, content, spot_days, timed

from feederflex.experiments import plan_home

CALLS, SAME = 48, 0.003
HOME = BATTERY_HOME | {
    "battery": {"capacity_kwh": 10, "power_kw": 5, "efficiency": 0.95, "soc_start": 0.5},
    "appliances": [{"profile_kw": [2], "profile_minutes": 120, "earliest": "00:00", "finish_by": "00:00"}],
}

if __name__ == "__main__":
    if not (python := os.environ.get("EMHASS_PYTHON")):
        sys.exit(__doc__)
    days = spot_days(every=7)[:CALLS]
    given = json.dumps({"home": HOME, "tariffs": [{"buy": spot + FEES, "sell": spot} for spot in days]}, default=list)
    command = [python, "-P", str(Path(__file__).with_name("peer_emhass.py"))]
    theirs = json.loads(subprocess.run(command, input=given, text=True, stdout=subprocess.PIPE, check=True).stdout)
    ms, costs = timed(lambda spot: plan_home(content(HOME, {"buy": spot + FEES, "sell": spot})).cost, days)
    print(
        f"{len(days)} calls: EMHASS {np.mean(theirs['ms']):.0f} ms, plan_home {ms.mean():.1f} ms, "
        f"{np.sum(theirs['ms']) / ms.sum():.0f} times quicker"
    )
    more = theirs["costs"] - costs
    print(f"The costs are within {SAME:g} EUR in {np.sum(np.abs(more) <= SAME)} calls")
    for day in np.flatnonzero(np.abs(more) > SAME):
        print(f"  Call {day}, with prices down to {days[day].min():.3f} EUR/kWh: EMHASS {more[day]:+.4f} EUR")
