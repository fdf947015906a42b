"""What a home knows of its EVs and appliance runs before they are plugged in or loaded.

A device that has not turned up yet is left out of every plan. Where its owner has a habit, as the driver of an EV has,
a stand-in that follows the habit takes its place. So the day-ahead bid, the nominations and the home's own re-planning
all rest on the habit until the EV is plugged in. The driver then states when it will leave. An EV with charging
sessions is one device for the whole run, which gives the plan a state that hides the sessions to come.
"""

from collections.abc import Iterable
from math import floor

from .horizon import Horizon
from .house import House, States


class Arrivals:
    """The `Arrivals` of one horizon turn the devices' true states into those that a plan may rest on.

    `unforeseen` has the numbers of the devices that are not known in advance. A stand-in needs `need_factor` times
    its usual energy. Times are steps of the run.
    """

    def __init__(self, house: House, unforeseen: Iterable[int], horizon: Horizon, need_factor: float = 1.0) -> None:
        self._house, self._need_factor = house, need_factor
        self._recurring: list[int] = []
        """The numbers of the devices that come and go."""
        self._arrival_steps: set[int] = set()
        self._announced: dict[int, float] = {}
        """The time at which each unforeseen device of the horizon turns up."""
        self._expected: dict[int, tuple[int, object]] = {}
        """The number and the first state of a device's stand-in, by the device's own number."""
        for number in unforeseen:
            if arrivals := house.devices[number].arrivals:
                self._recurring.append(number)
                self._arrival_steps.update(map(floor, arrivals))
                continue
            stand_in = house.stand_ins.get(number)
            if stand_in is not None and house.devices[stand_in].span(horizon):
                self._expected[number] = stand_in, house.devices[stand_in].hedged_state(horizon, need_factor)
            if number in self._expected or house.devices[number].span(horizon):
                self._announced[number] = house.devices[number].announced
                self._arrival_steps.add(floor(self._announced[number]))

    def known(self, states: States, now: int, until: float, expected: States | None = None) -> States:
        """Return the states of step `now` without the devices that turn up after `until`, and with their stand-ins.

        A stand-in starts as its habit says, unless `expected` has a state for it.
        """
        for number in self._recurring:
            as_known = self._house.devices[number].as_known(states[number], now, until, self._need_factor)
            states = {**states, number: as_known}
        hidden = [number for number, announced in self._announced.items() if announced > until]
        if not hidden:
            return states
        known = {number: state for number, state in states.items() if number not in hidden}
        for stand_in, first_state in (self._expected[number] for number in hidden if number in self._expected):
            known[stand_in] = (expected or {}).get(stand_in, first_state)
        # The battery acts last, as in the house itself.
        return dict(sorted(known.items(), key=lambda item: self._house.devices[item[0]].balances))

    def any_in(self, step: int) -> bool:
        """Tell whether an unforeseen device turns up in the course of this step."""
        return step in self._arrival_steps
