"""What a home may know at each moment of a day. Every plan is made from an information set that is built here."""

from collections.abc import Mapping

from ...core.arrays import Floats
from ...market.calendar import Day
from .arrivals import Arrivals
from .forecasts.information import Hedge, HomeState, InformationSet
from .horizon import Horizon
from .house import States
from .household import Household


class Knowledge:
    """A home's `Knowledge` of one day hides the prices, conditions and arrivals that are still to come.

    Steps count from the day's midnight, so those of the day before are negative. `spot_per_kwh` maps a step to the
    prices over the horizon as they are known from that step on. A `hedge` has the robust margins of a day-ahead bid.
    """

    def __init__(
        self, household: Household, day: Day, spot_per_kwh: Mapping[int, Floats], hedge: Hedge | None = None
    ) -> None:
        self._household, self._day, self.spot_per_kwh = household, day, spot_per_kwh
        self._hedge = hedge or Hedge()
        self.real = Horizon(day.horizon, day.first, household.forecasts.real[day.window])
        """The day's horizon with the true conditions, on which the devices' physics run."""
        self.arrivals = Arrivals(household.house, household.unforeseen, self.real, self._hedge.ev_factor)

    def before(self, t: int, home_state: HomeState, past_kw: Floats, expected: States | None = None) -> InformationSet:
        """Return what the home knows at the start of step `t`, when its meter has shown `past_kw` since midnight.

        An EV that has not arrived starts as its habit says, unless `expected` has a state for its stand-in.
        """
        states = self.arrivals.known(home_state.states, self._day.first + len(past_kw), self._day.first + t, expected)
        return self._information(t, home_state._replace(states=states), past_kw)

    def during(self, t: int, home_state: HomeState, past_kw: Floats) -> InformationSet:
        """Return what the home knows as it runs step `t`, which includes the devices that turn up within that step."""
        states = self.arrivals.known(home_state.states, self._day.first + t, self._day.first + t + 1 - 1e-9)
        return self._information(t, home_state._replace(states=states), past_kw)

    def _information(self, t: int, home_state: HomeState, past_kw: Floats) -> InformationSet:
        priced = max(step for step in self.spot_per_kwh if step <= t)
        return InformationSet(
            day=self._day,
            home_state=home_state,
            past_kw=past_kw,
            forecasts=self._household.forecasts,
            issued=self._day.first + t,
            spot_per_kwh=self.spot_per_kwh[priced],
            priced=priced,
            carbon=self._household.carbon,
            hot_water_gamma=self._hedge.hot_water_gamma,
        )
