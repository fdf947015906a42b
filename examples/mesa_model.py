"""The simulation as a Mesa model: a phase overridden, agents' attributes collected, and a batch of runs."""

from typing import Any

import mesa

from feederflex.experiments import FeederModel


class CountingModel(FeederModel):
    """A model that also records how many requests a day's auctions have, and each agent's power and bill."""

    def __init__(self, **keys: Any) -> None:
        super().__init__(**keys)
        self.datacollector = mesa.DataCollector(
            model_reporters={"requests": "request_count"},
            agent_reporters={name: name for name in ("name", "role", "power_kw", "battery_soc", "bill")},
        )

    def step(self) -> None:
        self.request_count = 0
        super().step()

    def request(self) -> None:
        super().request()
        self.request_count += len(self.requests)


if __name__ == "__main__":
    model = CountingModel(scenario="small", days=2, step_minutes=60)
    model.run_model()
    print(model.datacollector.get_model_vars_dataframe()[["date", "requests", "peak_kw", "dso_cost"]])
    print(model.datacollector.get_agent_vars_dataframe().tail(11))

    parameters = {"scenario": "small", "step_minutes": 60, "homes.ev_share": [0.25, 0.75]}
    for row in mesa.batch_run(FeederModel, parameters, display_progress=False):
        print(row["homes.ev_share"], round(row["free_peak_kw"]), round(row["peak_kw"]))
