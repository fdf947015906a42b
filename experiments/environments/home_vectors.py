"""The translation between what a controller sees and sets, and the vectors of fixed length that a learner needs.

The environment and a trained policy's controller both use it, so a policy acts alike in training and in a run.
"""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from math import cos, sin, tau
from typing import Any, ClassVar

import cloudpickle
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...agents.home.control.policy import Controller, DeviceView, Observation
from ...agents.home.control.registry import CONTROLLERS
from ...agents.home.devices.appliances.appliance import APPLIANCE_HABITS
from ...core.errors import InputError

Vector = NDArray[np.float32]
VectorPolicy = Callable[[Vector], ArrayLike]
"""A function from an observation vector to an action."""

SERIES = ("buy_per_kwh", "sell_per_kwh", "load_kw", "pv_kw", "outside_c")
"""The series of an `Observation` that the vector has."""
DEVICE_VALUES = ("soc", "room_c", "needed_kwh", "hours_left", "rule_kw")
"""The values of a `DeviceView` that the vector has."""
ON_OFF_KINDS = ("appliance", "boiler", "freezer")
"""The kinds of device that run at any power above zero, and otherwise wait or rest."""
RULE_BAND = 0.1
"""An action within this distance of zero leaves a device to its rule."""


@dataclass(frozen=True)
class HomeVectors:
    """`HomeVectors` lay out the observation and the action for some `kinds` of device.

    Each kind has one slot. Appliances have one for each that can be waiting at a time, with the most urgent first.
    """

    kinds: tuple[str, ...]
    ahead_hours: int

    @cached_property
    def action_names(self) -> tuple[str, ...]:
        """The name of each slot."""
        names = []
        for kind in self.kinds:
            if _slots_of(kind) == 1:
                names.append(kind)
            else:
                names += [f"{kind}_{slot + 1}" for slot in range(_slots_of(kind))]
        return tuple(names)

    @cached_property
    def observation_names(self) -> tuple[str, ...]:
        """The name of each entry of the observation."""
        names = ["time_sin", "time_cos", "weekday"]
        for series in SERIES:
            names += [series, *(f"{series}+{hour + 1}h" for hour in range(self.ahead_hours))]
        names += [f"{slot}.{value}" for slot in self.action_names for value in ("present", *DEVICE_VALUES)]
        return tuple(names)

    def observation(self, home: Observation) -> Vector:
        """Turn what a controller sees into a vector. What a device lacks is 0, and so is all of an empty slot."""
        time = home.time
        angle = tau * (time.hour + time.minute / 60) / 24
        series = np.array([getattr(home, name) for name in SERIES])
        # A row of steps for each hour after the present step. Beyond the horizon, its last step repeats.
        steps = 1 + np.arange(self.ahead_hours * round(1 / home.hours)).reshape(-1, round(1 / home.hours))
        hourly = series.take(steps, axis=1, mode="clip").mean(axis=2)
        values = [sin(angle), cos(angle), time.weekday(), *np.hstack([series[:, :1], hourly]).ravel().tolist()]
        for device in self._slots(home):
            if device is None:
                values += [0.0] * (1 + len(DEVICE_VALUES))
            else:
                values += [1.0, *(getattr(device, name) or 0.0 for name in DEVICE_VALUES)]
        return np.array(values, dtype=np.float32)

    def decision(self, home: Observation, action: ArrayLike) -> dict[DeviceView, float]:
        """Turn an action into the powers that a controller returns, or raise an InputError if it is no action."""
        return {
            device: _power_kw(device, value)
            for device, value in zip(self._slots(home), self._checked(action), strict=True)
            if device is not None and abs(value) > RULE_BAND
        }

    def _slots(self, home: Observation) -> list[DeviceView | None]:
        """Return the device in each slot, or None where there is none in this step."""
        slots: list[DeviceView | None] = []
        for kind in self.kinds:
            devices = sorted((one for one in home.devices if one.kind == kind), key=lambda one: one.hours_left or 0)
            slots += [devices[slot] if slot < len(devices) else None for slot in range(_slots_of(kind))]
        return slots

    def _checked(self, action: Any) -> list[float]:
        """Return an action's numbers, or raise an InputError that says what is wrong with it."""
        names = self.action_names
        try:
            values = np.asarray(action, dtype=float)
        except (TypeError, ValueError):
            values = np.zeros(0)
        if values.shape != (len(names),):
            raise InputError(
                f"action: give one number for each of {', '.join(names)}, in the shape ({len(names)},), "
                f"not {action!r:.60}"
            )
        numbers: list[float] = values.tolist()
        for name, value in zip(names, numbers, strict=True):
            if not -1 <= value <= 1:
                raise InputError(f"action: that for {name} is {value}; give a number from -1 to 1")
        return numbers


def _slots_of(kind: str) -> int:
    """Return how many devices of a kind can be up for a decision at once."""
    return len(APPLIANCE_HABITS) if kind == "appliance" else 1


def _power_kw(device: DeviceView, value: float) -> float:
    """Return the power for an action outside the rule's band: from the rule's to the least at -1, or the most at 1."""
    if device.kind in ON_OFF_KINDS:
        return 1.0 if value > 0 else 0.0
    share = (abs(value) - RULE_BAND) / (1 - RULE_BAND)
    limit_kw = device.max_kw if value > 0 else device.min_kw
    return (1 - share) * device.rule_kw + share * limit_kw


def register_policy(name: str, policy: VectorPolicy, vectors: HomeVectors) -> None:
    """Enter a policy in `CONTROLLERS`, as a controller that sees and acts through these vectors."""
    if not callable(policy):
        raise InputError(f"policy: give a function from an observation to an action, not {policy!r:.60}")
    try:
        pickled = cloudpickle.dumps((policy, vectors.kinds, vectors.ahead_hours))
    except Exception as error:
        raise InputError(f"policy: a run must be able to pickle it, but {error}; keep only data in it") from error

    class Learned(Controller):
        """A policy that was trained in a `HomeEnv`."""

        leads_in: ClassVar[bool] = False

        def decide(self, home: Observation) -> Mapping[DeviceView, float]:
            return vectors.decision(home, policy(vectors.observation(home)))

    CONTROLLERS.register(name)(Learned)
    # All policies share this class's source, so a finished run must be told apart by the policy itself.
    CONTROLLERS.fingerprints[Learned.plugin_name] = hashlib.sha256(pickled).hexdigest()[:12]
