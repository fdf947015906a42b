"""A forecaster of your own: each home expects the load and PV that it had at the same time on the last few days."""

import numpy as np
from pydantic import Field

from feederflex.agents import FORECASTERS, Forecaster, ForecastView
from feederflex.experiments import Scenario, run


@FORECASTERS.register("persistence")
class Persistence(Forecaster):
    """Forecasts each step as the mean of the same time of day on the last days."""

    days: int = Field(3, ge=1, le=Forecaster.history_days, description="How many days it averages")

    def forecast(self, home: ForecastView) -> dict[str, np.ndarray]:
        per_day = round(24 / home.hours)

        def repeated(past: np.ndarray) -> np.ndarray:
            usual_day: np.ndarray = past[-self.days * per_day :].reshape(self.days, per_day).mean(axis=0)
            return usual_day[home.lead % per_day]

        return {"load_kw": repeated(home.past.load_kw), "pv_kw": repeated(home.past.pv_kw)}


if __name__ == "__main__":
    for forecast in ("perfect", "errors", "persistence"):
        result = run(Scenario.load("small", {"forecast": forecast, "step_minutes": 60}))
        feeder = result.tables["feeder"]
        print(f"{forecast}: the plans miss the meters by {(feeder.grid_kw - feeder.awarded_kw).abs().mean():.2f} kW")
