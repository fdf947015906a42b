"""A controller of your own: a rule that charges the EV in its cheapest hours, and so sells flexibility."""

import numpy as np
from pydantic import Field

from feederflex.agents import CONTROLLERS, Controller, DeviceView, Observation
from feederflex.experiments import Scenario, run


@CONTROLLERS.register("cheapest-hours")
class CheapestHours(Controller):
    """Charges each EV in the cheapest steps before it leaves, within the DSO's limit."""

    reserve_hours: float = Field(1, ge=0, description="How long before it leaves an EV should be charged")

    def decide(self, home: Observation) -> dict[DeviceView, float]:
        evs = [device for device in home.devices if device.kind == "ev"]
        if not evs:
            return {}
        others_kw = sum(device.rule_kw for device in home.devices if device not in evs)
        room_kw = np.maximum(home.upper_kw - home.load_kw - max(others_kw, 0), 0) / len(evs)
        return {ev: self._charge_kw(home, ev, room_kw) for ev in evs}

    def _charge_kw(self, home: Observation, ev: DeviceView, room_kw: np.ndarray) -> float:
        """Fill the cheapest steps first, and return what that leaves for the present one."""
        assert ev.needed_kwh is not None and ev.hours_left is not None
        needed_kw = ev.needed_kwh / home.hours
        steps = max(int((ev.hours_left - self.reserve_hours) / home.hours), 1)
        prices, able_kw = home.buy_per_kwh[:steps], np.minimum(room_kw[:steps], ev.keys.power_kw)
        in_cheaper_steps_kw = able_kw[prices < prices[0]].sum()
        # The EV's need comes before the DSO's limit.
        cannot_wait_kw = needed_kw - ev.keys.power_kw * (steps - 1)
        return float(max(min(needed_kw - in_cheaper_steps_kw, able_kw[0]), cannot_wait_kw, 0))


if __name__ == "__main__":
    keys = {"homes.controller": "cheapest-hours", "mechanism.sellers": "homes", "step_minutes": 60}
    result = run(Scenario.load("small", keys))
    print(result)
    print(result.tables["sellers"][["seller", "ordered_kwh", "delivered_kwh", "pay", "penalty"]])
