"""The last resort: cut devices in the step in which a limit would really be broken."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.arrays import Bools, Floats
from ...grid.flow.background import Background
from ...grid.flow.security import SecurityAnalysis, furthest
from ..home.agent import Intent

LEAST_SENSITIVITY = 0.3
"""Homes with less than this share of the greatest effect on a limit are cut only once the others are at zero."""
NEGLIGIBLE_SENSITIVITY = 0.02
"""Those with less than this share are never cut."""
MAX_LIMITS = 12
"""How many broken limits are dealt with in one step, the worst first."""


class Curtailment:
    """The homes that load a broken limit lose the same share of their dimmable power, as little as will do.

    Chargers at their minimum power are switched off last, one home at a time.
    """

    def __init__(
        self,
        security: SecurityAnalysis,
        caps_kw: tuple[float, float],
        intents: Sequence[Intent],
        background: Background,
    ) -> None:
        self._security, self._caps_kw = security, caps_kw
        self._intended_kw = np.array([i.grid_kw for i in intents])
        self._background = background
        self._lowest_kw = self._intended_kw - [i.dimmable_load_kw for i in intents]
        self._at_minimum_kw = np.array([min(i.at_minimum_kw, i.dimmable_load_kw) for i in intents])
        self._highest_kw = self._intended_kw + np.array([i.dimmable_supply_kw for i in intents])

    def cuts_kw(self) -> Floats:
        """Positive where consumption is cut, negative where supply is."""
        power_kw = self._keep_caps(self._intended_kw)
        hopeless = np.zeros(0, dtype=np.intp)
        for _ in range(MAX_LIMITS + np.count_nonzero(self._at_minimum_kw)):
            usage = self._usage(power_kw)
            usage[hopeless] = 0
            if usage[worst := int(usage.argmax())] <= 1:
                break
            relieved_kw = self._relieve(power_kw, worst, diverged=bool(np.isinf(usage[worst])))
            if np.array_equal(relieved_kw, power_kw):
                hopeless = np.append(hopeless, self._security.group_of(worst))
            power_kw = relieved_kw
        cuts_kw = self._intended_kw - power_kw
        return np.where(np.abs(cuts_kw) > 1e-9, cuts_kw, 0)

    def _usage(self, power_kw: Floats) -> Floats:
        """An inverter that is cut gives less reactive power too."""
        kept = 1 - np.maximum(power_kw - self._intended_kw, 0) / np.maximum(self._highest_kw - self._intended_kw, 1e-9)
        background = replace(self._background, pv_kw=self._background.pv_kw * kept[:, None])
        return self._security.usage(power_kw[:, None], background)[:, 0]

    def _spare_kw(self, power_kw: Floats, sensitivity: Floats) -> Floats:
        """How far each home can move against its effect, without switching a charger off."""
        floor_kw = np.minimum(self._lowest_kw + self._at_minimum_kw, power_kw)
        return np.asarray(np.where(sensitivity > 0, floor_kw, self._highest_kw) - power_kw)

    def _switch_off(self, power_kw: Floats, sensitivity: Floats) -> Floats:
        """Take all dimmable load from the one home with the greatest effect, if any has some left."""
        able = sensitivity * (power_kw - self._lowest_kw > 1e-9)
        if able.max() <= NEGLIGIBLE_SENSITIVITY * np.abs(sensitivity).max():
            return power_kw
        return np.where(np.arange(len(able)) == able.argmax(), self._lowest_kw, power_kw)

    def _keep_caps(self, power_kw: Floats) -> Floats:
        excess_kw = power_kw.sum() - np.clip(power_kw.sum(), *self._caps_kw)
        spare_kw = self._spare_kw(power_kw, np.full(len(power_kw), excess_kw))
        if excess_kw and spare_kw.any():
            power_kw = power_kw + spare_kw * min(-excess_kw / spare_kw.sum(), 1)
        for _ in range(np.count_nonzero(self._at_minimum_kw)):
            if power_kw.sum() > self._caps_kw[1] + 1e-9:
                power_kw = self._switch_off(power_kw, np.ones(len(power_kw)))
        return power_kw

    def _relieve(self, power_kw: Floats, row: int, diverged: bool) -> Floats:
        if diverged:
            sensitivity = np.full(len(power_kw), np.sign(power_kw.sum()))
        else:
            sensitivity = self._security.gradient(power_kw, self._background, row)
        spare_kw = self._spare_kw(power_kw, sensitivity)
        able = np.abs(sensitivity) * (np.abs(spare_kw) > 1e-9)
        if able.max() <= NEGLIGIBLE_SENSITIVITY * np.abs(sensitivity).max():
            return self._switch_off(power_kw, sensitivity)
        change_kw = spare_kw * (able >= LEAST_SENSITIVITY * able.max())

        def too_little(share: Floats) -> Bools:
            moved_kw = power_kw + share[0] * change_kw
            usage = self._usage(moved_kw)[row]
            if diverged:
                return np.array([np.isinf(usage)])
            # A large cut can overshoot into the same limit from the other side, which is not too little.
            same_side = usage > 1 and self._security.gradient(moved_kw, self._background, row) @ sensitivity > 0
            return np.array([same_side])

        halvings = 12
        return np.asarray(power_kw + min(furthest(too_little, 1, halvings)[0] + 0.5**halvings, 1) * change_kw)
