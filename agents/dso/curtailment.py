"""Curtailment, the DSO's last resort: it cuts devices in the step in which a limit would really be broken.

`DsoAgent` makes a `Curtailment` in each step, from what the homes are about to draw. It first enforces the caps on the
homes' summed power. Then it runs an AC power flow, relieves the worst broken limit, and repeats that until all limits
hold or no cut helps.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.arrays import Bools, Floats
from ...grid.flow.background import Background
from ...grid.flow.security import SecurityAnalysis, largest_share
from ..home.step import Intent

LEAST_SENSITIVITY = 0.3
"""A home with less than this share of the highest sensitivity to a limit is cut only once the others are at zero."""
NEGLIGIBLE_SENSITIVITY = 0.02
"""If no home that can still be cut has more than this share of the highest sensitivity, none is cut."""
MAX_LIMITS = 12
"""The number of broken limits that are dealt with in one step, the worst first."""


class Curtailment:
    """A `Curtailment` finds the cuts of one step. Its arrays of power are by home.

    The homes that load a broken limit all lose the same share of their dimmable power, as little as will do. Chargers
    at their minimum power are switched off last, one home at a time.
    """

    def __init__(
        self,
        security: SecurityAnalysis,
        caps_kw: tuple[float, float],
        intents: Sequence[Intent],
        background: Background,
    ) -> None:
        """Take in the homes' intents, and in `caps_kw` the lowest and the highest sum that their net load may have."""
        self._security = security
        self._caps_kw = caps_kw
        self._background = background
        self._intended_kw = np.array([intent.grid_kw for intent in intents])
        self._lowest_kw = self._intended_kw - [intent.dimmable_load_kw for intent in intents]
        """The net load with all dimmable load cut."""
        self._highest_kw = self._intended_kw + np.array([intent.dimmable_supply_kw for intent in intents])
        """The net load with all dimmable supply cut."""
        self._at_minimum_kw = np.array([min(intent.at_minimum_kw, intent.dimmable_load_kw) for intent in intents])
        """The part of the dimmable load that only switching off can cut."""

    def cuts_kw(self) -> Floats:
        """Return the power to cut of each home: positive where consumption is cut, and negative where supply is."""
        power_kw = self._keep_caps(self._intended_kw)
        hopeless = np.zeros(0, dtype=np.intp)  # The rows of the limits that no further cut relieves.
        # Switching off a charger takes a round of its own.
        for _ in range(MAX_LIMITS + np.count_nonzero(self._at_minimum_kw)):
            usage = self._usage(power_kw)
            usage[hopeless] = 0
            worst = int(usage.argmax())
            if usage[worst] <= 1:
                break
            relieved_kw = self._relieve(power_kw, worst, diverged=bool(np.isinf(usage[worst])))
            if np.array_equal(relieved_kw, power_kw):
                # Give up on all limits of the same kind on the same cable.
                hopeless = np.append(hopeless, self._security.group_of(worst))
            power_kw = relieved_kw
        cuts_kw = self._intended_kw - power_kw
        return np.where(np.abs(cuts_kw) > 1e-9, cuts_kw, 0)

    def _usage(self, power_kw: Floats) -> Floats:
        """Return the usage of each limit at this net load. An inverter that is cut also gives less reactive power."""
        cut_supply_kw = np.maximum(power_kw - self._intended_kw, 0)
        kept_share = 1 - cut_supply_kw / np.maximum(self._highest_kw - self._intended_kw, 1e-9)
        background = replace(self._background, pv_kw=self._background.pv_kw * kept_share[:, None])
        return self._security.usage(power_kw[:, None], background)[:, 0]

    def _spare_kw(self, power_kw: Floats, sensitivity: Floats) -> Floats:
        """Return the largest change of each home's net load that relieves a limit without switching a charger off.

        It is a cut of load, and so negative, where the home's sensitivity is positive. Elsewhere it is a cut of supply.
        """
        floor_kw = np.minimum(self._lowest_kw + self._at_minimum_kw, power_kw)
        return np.asarray(np.where(sensitivity > 0, floor_kw, self._highest_kw) - power_kw)

    def _switch_off(self, power_kw: Floats, sensitivity: Floats) -> Floats:
        """Return the net load after the most sensitive home that still has dimmable load has lost all of it."""
        usable_sensitivity = sensitivity * (power_kw - self._lowest_kw > 1e-9)
        if usable_sensitivity.max() <= NEGLIGIBLE_SENSITIVITY * np.abs(sensitivity).max():
            return power_kw
        return np.where(np.arange(len(usable_sensitivity)) == usable_sensitivity.argmax(), self._lowest_kw, power_kw)

    def _keep_caps(self, power_kw: Floats) -> Floats:
        """Return the net load after the cuts that bring its sum within the caps, as far as cuts can."""
        excess_kw = power_kw.sum() - np.clip(power_kw.sum(), *self._caps_kw)
        # The excess stands in for every sensitivity, of which only the sign counts.
        spare_kw = self._spare_kw(power_kw, np.full(len(power_kw), excess_kw))
        if excess_kw and spare_kw.any():
            power_kw = power_kw + spare_kw * min(-excess_kw / spare_kw.sum(), 1)
        for _ in range(np.count_nonzero(self._at_minimum_kw)):
            if power_kw.sum() > self._caps_kw[1] + 1e-9:
                power_kw = self._switch_off(power_kw, np.ones(len(power_kw)))
        return power_kw

    def _relieve(self, power_kw: Floats, row: int, diverged: bool) -> Floats:
        """Return the net load after the least cut that keeps the limit in `row`, or the largest if that is not enough.

        If the power flow has `diverged`, there are no sensitivities. All homes then count alike, and are cut until it
        converges.
        """
        if diverged:
            sensitivity = np.full(len(power_kw), np.sign(power_kw.sum()))
        else:
            sensitivity = self._security.gradient(power_kw, self._background, row)
        spare_kw = self._spare_kw(power_kw, sensitivity)
        usable_sensitivity = np.abs(sensitivity) * (np.abs(spare_kw) > 1e-9)
        if usable_sensitivity.max() <= NEGLIGIBLE_SENSITIVITY * np.abs(sensitivity).max():
            return self._switch_off(power_kw, sensitivity)
        change_kw = spare_kw * (usable_sensitivity >= LEAST_SENSITIVITY * usable_sensitivity.max())

        # `largest_share` bisects an array of cases at once. Here there is only one.
        def too_little(share: Floats) -> Bools:
            """Return whether the limit is still broken after this share of `change_kw`."""
            moved_kw = power_kw + share[0] * change_kw
            usage = self._usage(moved_kw)[row]
            if diverged:
                return np.array([np.isinf(usage)])
            # A large cut can overshoot into the same limit from the other side, which is not too little.
            same_side = usage > 1 and self._security.gradient(moved_kw, self._background, row) @ sensitivity > 0
            return np.array([same_side])

        halvings = 12
        # The bisection finds the largest share that is too little, so one more of its finest steps is enough.
        enough = largest_share(too_little, 1, halvings)[0] + 0.5**halvings
        return np.asarray(power_kw + min(enough, 1) * change_kw)
