"""An EV over a whole run, whose charge carries over from one stay at home to the next (Gasser 2021, appendix A).

It is one store that loses each drive's whole energy in the step in which it leaves. What it lacks then is a shortfall.
`WeeklyEv` makes the drives from a weekly profile, and `SessionEv` from charging sessions.
"""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import ceil, floor
from typing import NamedTuple

import numpy as np

from .....core.arrays import Floats
from .....core.solver import FilledBlock
from ...horizon import Horizon
from ..base import BlockOptions, DeviceModel, Outcome, Status, Step, Values
from .ev_storage import EvStorage, near_path, plugged_share


class Drive(NamedTuple):
    """A `Drive` is one time that an EV is away. `depart` and `arrive` are steps of the run, and may be fractional."""

    depart: float
    arrive: float
    needed_kwh: float
    """The least energy that the EV should leave with."""
    used_kwh: float
    """The energy that the drive takes of that."""
    least_left_kwh: float
    """The least energy that it comes back with. An EV that has left with too little charges the rest on the road."""

    @property
    def last_step(self) -> int:
        """The step by whose end the EV has left, and in which the whole trip's energy is deducted."""
        return ceil(self.depart) - 1


def plugged_between(drives: Sequence[Drive], steps: int) -> Floats:
    """Return the share of each of the run's steps in which the EV is on none of these drives."""
    plugged = np.ones(steps)
    for drive in drives:
        # A return within the step in which it left would charge it before it leaves.
        back = max(drive.arrive, ceil(drive.depart))
        touched = np.arange(max(floor(drive.depart), 0), min(ceil(back), steps))
        plugged[touched] -= plugged_share(touched.astype(float), drive.depart, back)
    return np.maximum(plugged, 0)


@dataclass(frozen=True, eq=False)
class DrivenEv(DeviceModel[float]):
    """A `DrivenEv` is the model of an EV whose drives are all known.

    Its state is its energy in kWh, less that of any drive that it is on. Its setpoint is its mean power over the step.
    """

    column = "ev_kw"

    ev: EvStorage
    """The keys and the physics of its battery and charger."""
    drives: Sequence[Drive]
    """The drives in order of time. Every step of the run has one before it and one after it."""
    plugged: Floats
    """The share of each step of the run in which the EV can charge."""

    @property
    def minimum_kw(self) -> float:
        return self.ev.min_power_kw

    def next_drive(self, step: int) -> int:
        """Return the index of the first drive whose energy has not been deducted before this step of the run."""
        return bisect_left(self._last_steps, step)

    @cached_property
    def _last_steps(self) -> list[int]:
        return [drive.last_step for drive in self.drives]

    def _after_last_drive_kwh(self, step: int) -> float:
        """Return the energy that remains after the last drive before this step, if the EV left with what it needed."""
        last = self.drives[self.next_drive(step) - 1]
        return last.needed_kwh - last.used_kwh

    def wanted_kwh(self, horizon: Horizon) -> float:
        index = self.next_drive(horizon.stop)
        return self.drives[index].needed_kwh if self.drives[index - 1].arrive < horizon.stop else 0.0

    def outlasts(self, horizon: Horizon) -> bool:
        """Return whether some of the next drive's charging may be left for after the horizon."""
        return self.floor_kwh(horizon) < self.drives[self.next_drive(horizon.stop)].needed_kwh

    def initial_state(self, horizon: Horizon) -> float:
        return self._after_last_drive_kwh(horizon.first)

    def floor_kwh(self, horizon: Horizon) -> float:
        """Return the least energy at the horizon's end, which is enough to be ready for the next drive."""
        index = self.next_drive(horizon.stop)
        last, coming = self.drives[index - 1], self.drives[index]
        hours_left = (coming.depart - max(horizon.stop, last.arrive)) * horizon.hours
        left_kwh = self._after_last_drive_kwh(horizon.stop)
        # This is the need less what full power can charge in `hours_left`, but no less than it arrived with or needs,
        # whichever is lower.
        least_kwh = self.ev.floor_kwh(coming.needed_kwh, left_kwh, hours_left)
        return min(least_kwh, left_kwh) if last.arrive >= horizon.stop else least_kwh

    def model(self, state: float, horizon: Horizon, options: BlockOptions) -> FilledBlock:
        """Build a store's block in which each drive takes its energy in the period of its departure.

        The energy's bounds in that period are those after the trip, so the EV must have left with what it needed.
        """
        ev = self.ev
        now = horizon.first + horizon.now
        lowest_kwh, highest_kwh = ev.limits_kwh(state)
        lowest = np.full(horizon.periods, lowest_kwh)
        highest = np.full(horizon.periods, highest_kwh)
        trip_kwh = np.zeros(horizon.periods)
        departures = np.zeros(horizon.periods)
        plugged_by_step = self.plugged[horizon.first : horizon.stop].copy()
        for drive in self.drives[self.next_drive(now) : self.next_drive(horizon.stop)]:
            # Find the period in which it leaves. `edges` has the first step of each period.
            t = int(np.searchsorted(horizon.edges, drive.last_step - horizon.first, side="right")) - 1
            # Charging later in the same period must not count toward this trip.
            plugged_by_step[drive.last_step - horizon.first + 1 : horizon.edges[t + 1]] = 0
            trip_kwh[t] += drive.used_kwh
            departures[t] += 1
            lowest[t] = drive.needed_kwh - drive.used_kwh
            highest[t] = highest_kwh - drive.used_kwh
        # `mean` averages steps into periods, and `ahead` is 0 in past periods.
        plugged = horizon.ahead * horizon.mean(plugged_by_step)
        part, inputs = ev.block(state, self.floor_kwh(horizon), plugged, horizon, options, drives=True)
        trips = {"trip_kwh": trip_kwh, "max_lacking_kwh": departures * ev.capacity_kwh}
        store = part, {**inputs, **trips, "lowest_kwh": lowest, "highest_kwh": highest}
        # `car_weight` prices the energy's squared distance from even charging, which `near_path` adds to the block.
        if not options.car_weight:
            return store
        plugged_hours = plugged * horizon.period_hours * (departures == 0)
        return near_path(store, self._even_path_kwh(state, horizon), plugged_hours, options)

    def _even_path_kwh(self, energy_kwh: float, horizon: Horizon) -> Floats:
        """Return the energy at each period's end if the EV charges evenly from each arrival to the next departure."""
        now = horizon.first + horizon.now
        first = self.next_drive(now)
        times: list[float] = []
        levels: list[float] = []
        arrive = max(now, self.drives[first - 1].arrive)
        for drive in self.drives[first : self.next_drive(horizon.stop) + 1]:
            leaving_kwh = max(drive.needed_kwh, energy_kwh)
            times += [min(arrive, drive.depart), drive.depart]
            levels += [energy_kwh, leaving_kwh]
            arrive = drive.arrive
            energy_kwh = leaving_kwh - drive.used_kwh
        return np.asarray(np.interp(horizon.first + horizon.edges[1:], times, levels))

    def has_strayed(self, state: float, value: Values, horizon: Horizon, t: int) -> bool:
        return False

    def rule(self, state: float, step: Step) -> float:
        """Charge at once, up to what the next trip needs."""
        return self.ev.power_to_reach(self.drives[self.next_drive(step.number)].needed_kwh, state, step.hours)

    def relay(self, state: float, step: Step) -> float:
        """Charge at once, until it is full."""
        return self.ev.power_kw

    def status(self, state: float, step: Step) -> Status | None:
        """Tell a user's controller the charge, the need and the time left, or nothing while the EV is out."""
        if not self.plugged[step.number]:
            return None
        drive = self.drives[self.next_drive(step.number)]
        return self.ev.status(state, drive.needed_kwh, (drive.depart - step.number) * step.hours)

    def running_cost(self, outcome: Outcome, hours: float) -> float:
        return self.ev.wear_cost(outcome.power_kw, hours)

    def act(self, state: float, setpoint: float, step: Step) -> Outcome:
        """Charge or discharge as near the setpoint as possible, and then deduct the drives that leave in this step."""
        plugged = self.plugged.item(step.number)
        lacking_kwh = 0.0
        energy_kwh, power_kw = self.ev.exchange(state, setpoint, step.hours, plugged)
        readings = {"ev_soc": energy_kwh / self.ev.capacity_kwh} if plugged else {}
        for drive in self.drives[self.next_drive(step.number) : self.next_drive(step.number + 1)]:
            lacking_kwh += max(drive.needed_kwh - energy_kwh, 0)
            energy_kwh = max(energy_kwh - drive.used_kwh, drive.least_left_kwh)
        return Outcome(energy_kwh, power_kw, setpoint=power_kw, shortfall_kwh=lacking_kwh, readings=readings)
