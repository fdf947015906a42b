"""What every agent shows to Mesa's `DataCollector`, so that one agent reporter fits homes, aggregators and the DSO."""

from math import nan

import mesa
import numpy as np
from mesa.discrete_space import FixedAgent

from ..core.arrays import Floats


class ReportingAgent(FixedAgent):  # type: ignore[misc]
    """A Mesa agent with plain attributes that describe the last simulated day. Before the first, they are NaN."""

    role = ""
    """`home`, `aggregator`, `community` or `dso`."""

    def __init__(self, model: mesa.Model, name: str) -> None:
        super().__init__(model)
        self.name = name
        self.profile_kw: Floats = np.zeros(0)
        """The net load in each step: a home's own, or the sum over the homes of any other agent."""
        self.power_kw = nan
        """The mean of that net load."""
        self.peak_kw = nan
        """Its highest value."""
        self.bill = nan
        """All that the agent paid, less all that it received."""
        self.battery_soc = self.ev_soc = nan
        """A home's states of charge at the end of the day; NaN without the device, or while the EV is out."""

    def report_day(self, profile_kw: Floats, bill: float) -> None:
        """Set the attributes from the day's net load and payments."""
        self.profile_kw, self.bill = profile_kw, bill
        self.power_kw, self.peak_kw = float(profile_kw.mean()), float(profile_kw.max())

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name}>"


def release(model: mesa.Model) -> None:
    """Drop a model from the class attribute in which Mesa 3.3 keeps it alive, so that a loop of runs frees memory."""
    getattr(mesa.Agent, "_ids", {}).pop(model, None)
