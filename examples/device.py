"""A device of your own: a pool pump that must filter for some hours every day, at any time of day."""

from datetime import datetime, time, timedelta
from typing import Any, Self

import numpy as np
import pyomo.environ as pyo
from pydantic import Field

from feederflex.agents import DEVICES, Device, DeviceHorizon, DeviceResult, DeviceStep, Owner
from feederflex.experiments import Scenario, plan_home, run


@DEVICES.register("pool_pump")
class PoolPump(Device):
    """A pool's variable-speed filter pump. Its state is the energy that it has drawn since midnight."""

    readings = ("done_kwh",)

    power_kw: float = Field(1.1, gt=0, description="Its rating")
    daily_kwh: float = Field(6, ge=0, description="The energy that a day's filtering takes")

    @classmethod
    def draw(cls, owner: Owner) -> Self:
        power_kw = owner.random("pool").uniform(0.6, 1.5)
        return cls(power_kw=power_kw, daily_kwh=6 * power_kw)

    def initial_state(self) -> float:
        return 0.0

    def equations(self, block: Any, state: float, horizon: DeviceHorizon) -> None:
        days = horizon.times.normalize()
        block.power_kw = pyo.Var(range(horizon.steps), bounds=(0, self.power_kw))
        block.missing_kwh = pyo.Var(range(days.nunique()), bounds=(0, None))
        block.filtered = pyo.ConstraintList()
        for number, day in enumerate(days.unique()):
            steps = np.flatnonzero(days == day).tolist()
            hours_later = (day + timedelta(days=1) - horizon.times[steps[-1]]) / timedelta(hours=1) - horizon.hours
            done_kwh = state if number == 0 else 0.0
            drawn_kwh = horizon.hours * sum(block.power_kw[t] for t in steps)
            # What fits into the day's hours after the horizon can wait.
            least_kwh = self.daily_kwh - done_kwh - hours_later * self.power_kw
            block.filtered.add(drawn_kwh + block.missing_kwh[number] >= least_kwh)
        block.shortfall_kwh = pyo.Expression(expr=sum(block.missing_kwh.values()))

    def rule(self, state: float, step: DeviceStep) -> float:
        """Run from 10:00 until the day's filtering is done."""
        return (self.daily_kwh - state) / step.hours if step.time.hour >= 10 else 0.0

    def physics(self, state: float, power_kw: float, step: DeviceStep) -> DeviceResult:
        power_kw = min(max(power_kw, 0.0), self.power_kw)
        done_kwh = state + power_kw * step.hours
        readings = {"done_kwh": done_kwh}
        if (step.time + timedelta(hours=step.hours)).time() == time(0):
            return DeviceResult(0.0, power_kw, shortfall_kwh=max(self.daily_kwh - done_kwh, 0.0), readings=readings)
        return DeviceResult(done_kwh, power_kw, readings=readings)


if __name__ == "__main__":
    tariff = {"buy": {"00:00": 0.30, "11:00": 0.10, "15:00": 0.35}}
    home = {"pool_pump": {"power_kw": 1, "daily_kwh": 5}}
    print(plan_home({"start": datetime(2025, 7, 1), "days": 1, "tariff": tariff, "home": home}))

    result = run(Scenario.load("small", {"homes.pool_pump_share": 0.5, "step_minutes": 60}))
    print(result.tables["homes"].groupby("home").pool_pump_kw.sum())
