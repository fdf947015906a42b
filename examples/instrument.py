"""An instrument of your own: one import cap for all homes, as high as the feeder can bear."""

import numpy as np
from pydantic import Field

from feederflex.agents import INSTRUMENTS, DayView, Instrument, Terms
from feederflex.experiments import Scenario, compare


@INSTRUMENTS.register("common-cap")
class CommonCap(Instrument):
    """Lowers a cap in each step that the homes' plans overload, until none does or the cap is at its floor."""

    floor_kw: float = Field(2, gt=0, description="The lowest cap")

    def terms(self, day: DayView) -> Terms:
        cap_kw, plans_kw = np.full(len(day.times), np.inf), day.plans_kw
        while (tighten := (day.excess_kw(plans_kw) > 0) & (cap_kw > self.floor_kw)).any():
            highest_kw = np.minimum(plans_kw.max(axis=0), cap_kw)
            cap_kw = np.where(tighten, np.maximum(0.8 * highest_kw, self.floor_kw), cap_kw)
            plans_kw = day.respond(Terms(upper_kw=cap_kw))
        return Terms(upper_kw=cap_kw)


if __name__ == "__main__":
    scenario = Scenario.load("small", {"step_minutes": 60, "forecast": "perfect", "mechanism.last_resort": False})
    found = compare(scenario, ["none", "common-cap"])
    print(found.table[["mechanism", "peak_kw", "congestion_kwh", "flex_cost"]])
