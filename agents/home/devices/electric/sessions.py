"""An EV that is given by its charging sessions, which are drawn from its driver's habit or replayed from a log.

The physics, and the plans of a home that foresees its arrivals, are those of a `DrivenEv` that drives between the
sessions. Any other plan knows only the sessions that have begun, and after them has the `Outlook` of the driver's habit
in the same store.
"""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from math import ceil, inf
from typing import NamedTuple, Self

import numpy as np

from .....core.solver import FilledBlock
from .....core.time.timeline import Timeline
from ...horizon import Horizon
from ..base import BlockOptions, DeviceModel, Outcome, Status, Step, Values
from ..charging_habits import Driver, Session
from .driven import Drive, DrivenEv, plugged_between
from .ev_storage import EvStorage
from .outlook import Outlook

FAR = 1e7
"""A number of steps beyond any run."""


class ExpectedState(NamedTuple):
    """The state of an EV in a plan that knows only the sessions which have begun by the position `issued`."""

    energy_kwh: float
    """Its energy. After the last known session, that is what it left with, plus what the outlook has charged ahead."""
    issued: float
    need_factor: float
    """The factor on the energy of the sessions to come."""


EvState = float | ExpectedState


class _Expected(NamedTuple):
    """An EV as it is expected over one horizon: the known sessions, and the outlook after them."""

    known: DrivenEv
    outlook: Outlook

    @property
    def leaving(self) -> Drive:
        """The departure from the last known session. The EV keeps its energy in it, and never comes back."""
        return self.known.drives[-2]


@dataclass(frozen=True, eq=False)
class SessionEv(DeviceModel[EvState]):
    """A `SessionEv` is the model of an EV with charging sessions, over a whole run.

    Its true state is its energy in kWh, as that of a `DrivenEv`. Its setpoint is its mean power over the step.
    """

    column = "ev_kw"

    real: DrivenEv
    driver: Driver
    _latest: dict[tuple[float, float, int, int], _Expected] = field(default_factory=dict)
    """A cache of the last expectation, which a plan needs in each of its steps."""

    @classmethod
    def on(cls, timeline: Timeline, ev: EvStorage, driver: Driver, sessions: Sequence[Session]) -> Self:
        """Lay sessions out over the timeline of a run. A session with nothing missing would end at `soc_max`.

        If the EV leaves with too little, it comes back with as much less, as far as its next stay can make that up.
        What a logged session has beyond the charger's power is owed to the next.
        """
        full_kwh = ev.soc_max * ev.capacity_kwh
        drives = []
        lowest_kwh = ev.soc_min * ev.capacity_kwh
        depart, left_kwh, owed_kwh = -FAR, full_kwh, 0.0
        for session in sessions:
            arrive, next_depart = timeline.position(session.arrive), timeline.position(session.depart)
            back_kwh = max(full_kwh - ev.efficiency * session.missing_kwh - owed_kwh, lowest_kwh)
            wanted_kwh = full_kwh - ev.efficiency * (session.missing_kwh - session.kwh)
            most_kwh = ev.efficiency * ev.power_kw * timeline.hours * max(next_depart - max(arrive, ceil(depart)), 0)
            needed_kwh = min(wanted_kwh, back_kwh + most_kwh)
            least_kwh = max(needed_kwh - most_kwh, lowest_kwh)
            drives.append(Drive(depart, arrive, left_kwh, left_kwh - back_kwh, least_kwh))
            depart, left_kwh, owed_kwh = next_depart, needed_kwh, wanted_kwh - needed_kwh
        drives += _gone_for_good(depart, left_kwh)
        return cls(DrivenEv(ev, drives, plugged_between(drives, timeline.steps)), driver)

    @property
    def minimum_kw(self) -> float:
        return self.real.minimum_kw

    @property
    def arrivals(self) -> Sequence[float]:
        return [drive.arrive for drive in self.real.drives[:-2]]

    def wanted_kwh(self, horizon: Horizon) -> float:
        """Ask for all that the block can hold, since each session charges up to the driver's limit if it can."""
        return inf

    def initial_state(self, horizon: Horizon) -> float:
        """Start with the energy of the last arrival, and in a session with as much more as it takes to end it."""
        return max(self.real.initial_state(horizon), self._least_kwh(horizon))

    def _least_kwh(self, horizon: Horizon) -> float:
        index = self.real.next_drive(horizon.first)
        last, coming = self.real.drives[index - 1 : index + 1]
        hours_left = horizon.hours * (coming.depart - max(horizon.first, last.arrive))
        return coming.needed_kwh - self.real.ev.efficiency * self.real.ev.power_kw * hours_left

    def as_known(self, state: EvState, now: float, until: float, need_factor: float) -> ExpectedState:
        if isinstance(state, ExpectedState):
            return state._replace(need_factor=need_factor)
        leaving = self.real.drives[self._sessions_begun(until)]
        # Once the EV has left, its true energy would tell how far it drives before it is back.
        return ExpectedState(state if leaving.last_step >= now else leaving.needed_kwh, until, need_factor)

    def after_lead_in(self, state: EvState, steps: int) -> EvState:
        return state._replace(issued=state.issued - steps) if isinstance(state, ExpectedState) else state

    def _sessions_begun(self, until: float) -> int:
        return bisect_right(self.real.drives, until, key=lambda drive: drive.arrive)

    def _expected(self, state: ExpectedState, horizon: Horizon) -> _Expected:
        key = state.issued, state.need_factor, horizon.first, horizon.stop
        if key not in self._latest:
            real, count = self.real, self._sessions_begun(state.issued)
            leaving = real.drives[count]
            drives = [*real.drives[:count], *_gone_for_good(leaving.depart, leaving.needed_kwh)]
            plugged = np.where(np.arange(horizon.stop) <= leaving.last_step, real.plugged[: horizon.stop], 0.0)
            issued, away_from = state.issued - horizon.first, ceil(leaving.depart) - horizon.first
            outlook = Outlook.of(self.driver, real.ev.power_kw, horizon.timeline, issued, away_from, state.need_factor)
            self._latest.clear()
            self._latest[key] = _Expected(DrivenEv(real.ev, drives, plugged), outlook)
        return self._latest[key]

    def model(self, state: EvState, horizon: Horizon, options: BlockOptions) -> FilledBlock:
        """Build the store's block. After the known sessions, the outlook's due energy leaves it like a trip."""
        if not isinstance(state, ExpectedState):
            return self.real.model(state, horizon, options)
        expected, ev = self._expected(state, horizon), self.real.ev
        outlook, left_kwh = expected.outlook, expected.leaving.needed_kwh
        # The virtual battery may hold more than the real one has room for.
        spec, known = expected.known.model(min(state.energy_kwh, ev.soc_max * ev.capacity_kwh), horizon, options)
        last_steps = horizon.edges[1:] - 1
        is_after = horizon.ahead * (horizon.first + last_steps > expected.leaving.last_step) > 0
        due_kwh = ev.efficiency * horizon.ahead * np.add.reduceat(outlook.due_kwh, horizon.edges[:-1])
        # What it holds already may be more than the outlook could have charged.
        spare_kwh = np.maximum(
            ev.efficiency * outlook.ahead_kwh[last_steps], state.energy_kwh - left_kwh - due_kwh.cumsum()
        )
        return spec, {
            **known,
            "start_kwh": state.energy_kwh,
            "max_charge_kw": known["max_charge_kw"] + ev.power_kw * horizon.ahead * horizon.mean(outlook.plugged),
            "trip_kwh": known["trip_kwh"] + due_kwh,
            "max_lacking_kwh": known["max_lacking_kwh"] + due_kwh,
            "lowest_kwh": np.where(is_after, left_kwh, known["lowest_kwh"]),
            "highest_kwh": np.where(is_after, left_kwh + spare_kwh, np.maximum(known["highest_kwh"], state.energy_kwh)),
        }

    def _in_step(self, state: EvState, step: Step) -> tuple[DrivenEv | None, float]:
        """Return the model of the known sessions, or None if the step is after them, and the state's energy."""
        if not isinstance(state, ExpectedState):
            return self.real, state
        expected = self._expected(state, step.horizon)
        return (expected.known if step.number <= expected.leaving.last_step else None), state.energy_kwh

    def has_strayed(self, state: EvState, value: Values, horizon: Horizon, t: int) -> bool:
        return False

    def rule(self, state: EvState, step: Step) -> float:
        """Charge at once. That is full power for the outlook, whose energy bounds it."""
        known, energy_kwh = self._in_step(state, step)
        return known.rule(energy_kwh, step) if known else self.real.ev.power_kw

    def status(self, state: EvState, step: Step) -> Status | None:
        known, energy_kwh = self._in_step(state, step)
        return known.status(energy_kwh, step) if known else None

    def running_cost(self, outcome: Outcome, hours: float) -> float:
        return self.real.running_cost(outcome, hours)

    def act(self, state: EvState, setpoint: float, step: Step) -> Outcome:
        known, energy_kwh = self._in_step(state, step)
        outcome = known.act(energy_kwh, setpoint, step) if known else self._act_on_outlook(state, setpoint, step)
        if isinstance(state, ExpectedState):
            return outcome._replace(state=state._replace(energy_kwh=outcome.state))
        return outcome

    def _act_on_outlook(self, state: EvState, setpoint: float, step: Step) -> Outcome:
        """Charge the virtual battery as near the setpoint as its bounds allow."""
        assert isinstance(state, ExpectedState)
        expected, ev = self._expected(state, step.horizon), self.real.ev
        outlook, t = expected.outlook, step.t
        spare_kwh = (state.energy_kwh - expected.leaving.needed_kwh) / ev.efficiency - outlook.due_kwh[t]
        most_kw = min(ev.power_kw * outlook.plugged[t], (outlook.ahead_kwh[t] - spare_kwh) / step.hours)
        power_kw = float(max(min(setpoint, most_kw), -spare_kwh / step.hours, 0))
        energy_kwh = expected.leaving.needed_kwh + ev.efficiency * (spare_kwh + step.hours * power_kw)
        return Outcome(float(energy_kwh), power_kw, setpoint=power_kw)


def _gone_for_good(depart: float, energy_kwh: float) -> list[Drive]:
    """Return the drive with which an EV leaves its last session, and one beyond any run, which ends the list."""
    return [Drive(begin, end, energy_kwh, 0.0, energy_kwh) for begin, end in pairwise((depart, FAR, 2 * FAR))]
