"""`HomeEnv`, the Gymnasium environment in which an agent learns to control one home."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from numpy.typing import ArrayLike

from ...agents.home.devices.registry import DEVICES
from ...core.errors import InputError
from ...core.parameters import suggest
from ..inputs.population.homes import HomeSpec
from ..scenario.scenario import Scenario, Source
from ..simulation.world import build_world
from ..studies.checking import loaded
from .arguments import OBSERVATION_BOUND, checked_seed, is_whole
from .home_episode import DrawnEpisode, Episode, draw_episode
from .home_vectors import HomeVectors, Vector, VectorPolicy, register_policy

MOST_AHEAD_HOURS = 72
"""No scenario has a longer horizon."""


class HomeEnv(gymnasium.Env[Vector, ArrayLike]):
    """A Gymnasium environment in which the agent is the controller of one home of a scenario, with no DSO around it.

    A step is one step of the simulation, and an episode is the scenario's days. The action has a number from -1 to 1
    for each of `action_names`: -1 asks for the device's least power, 0 leaves it to its rule, and 1 asks for its most.
    The observation has a number for each of `observation_names`. The reward is minus the step's cost.

    Args:
        scenario: A `Scenario`, or whatever `Scenario.load` takes.
        home: The home's name, or its number on the feeder from 0.
        devices: The kinds of device that the agent controls, such as `["battery", "ev"]`; by default all that the home
            owns. The others follow their rules.
        ahead_hours: How many hours of prices and forecasts the observation has.

    Raises:
        InputError: If the scenario cannot be used, or has no such home, or the home has no such devices.

    Example:
        >>> env = HomeEnv("small", home="home-004", devices=["battery", "ev"])
        >>> observation, info = env.reset(seed=7)
        >>> observation, reward, terminated, truncated, info = env.step([0.5, -1.0])
    """

    def __init__(
        self,
        scenario: Scenario | Source = None,
        home: str | int = 0,
        *,
        devices: Sequence[str] | None = None,
        ahead_hours: int = 12,
    ) -> None:
        if not (is_whole(ahead_hours) and 0 <= ahead_hours <= MOST_AHEAD_HOURS):
            raise InputError(f"ahead_hours: give a whole number from 0 to {MOST_AHEAD_HOURS}, not {ahead_hours!r}")
        self.scenario = loaded(scenario)
        # The copy leaves the world's power flow behind, which is not needed and cannot be pickled.
        self._world = replace(build_world(self.scenario))
        self._number = _number_of(home, [spec.name for spec in self._world.homes])
        home_spec = self._world.home_specs[self._number]
        self.home = home_spec.name
        """The home's name."""
        self._vectors = HomeVectors(_kinds_of(devices, home_spec), ahead_hours)
        self.action_names = self._vectors.action_names
        self.observation_names = self._vectors.observation_names
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, (len(self.action_names),), np.float32)
        self.observation_space = gymnasium.spaces.Box(
            -OBSERVATION_BOUND, OBSERVATION_BOUND, (len(self.observation_names),), np.float32
        )
        # From this, `gymnasium.make` and `make_vec` build more environments like this one.
        arguments = {"scenario": self.scenario, "home": home, "devices": devices, "ahead_hours": ahead_hours}
        self.spec = EnvSpec("feederflex/Home-v0", entry_point=f"{__name__}:HomeEnv", kwargs=arguments)
        self._drawn: DrawnEpisode | None = None
        self._episode: Episode | None = None

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Vector, dict[str, Any]]:
        """Begin an episode, and return its first observation and an info with its `seed`.

        The seed draws the home's demand, EV stays, appliance runs, forecast errors and any synthetic prices. The
        scenario's own seed gives the days of its run. Without one, a seed is drawn from `np_random`.
        """
        if options:
            raise InputError(f"options: there are none, but {options!r:.60} was given; change the scenario instead")
        super().reset(seed=None if seed is None else checked_seed(seed))
        if seed is None:
            seed = int(self.np_random.integers(2**31))
        self._episode = Episode(self._draw(seed))
        self._seen = self._episode.observe()
        return self._vectors.observation(self._seen), {"seed": seed}

    def step(self, action: ArrayLike) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        """Carry out one step, and return the observation, reward, `terminated`, `truncated` and info.

        The info has the parts of the cost, and the net load as `grid_kw`. The last step's cost includes that of the
        hours after it, so an episode terminates and is never truncated. A bad action raises an InputError, and changes
        nothing.
        """
        episode = self._episode
        if episode is None or episode.is_over:
            raise InputError("no episode is under way; call `reset` first")
        costs = episode.step(self._seen, self._vectors.decision(self._seen, action))
        self._seen = episode.observe()
        info = costs._asdict() | {"grid_kw": episode.grid_kw}
        return self._vectors.observation(self._seen), -sum(costs), episode.is_over, False, info

    def reference_return(self, controller: Literal["passive", "ems"], seed: int) -> float:
        """Return the sum of the rewards that a built-in controller earns in the episode of a seed.

        `passive` is the devices' own rules, and `ems` the home's EMS. Both start from the same states as the agent.
        An episode that is under way is not disturbed.
        """
        if controller not in ("passive", "ems"):
            raise InputError(f"controller: there is no reference {controller!r}; choose from passive, ems")
        episode = Episode(self._draw(seed), has_ems=controller == "ems")
        total = 0.0
        while not episode.is_over:
            costs = episode.step_by_ems() if controller == "ems" else episode.step(episode.observe(), {})
            total -= sum(costs)
        return total

    def register_controller(self, name: str, policy: VectorPolicy) -> None:
        """Register a trained policy as a plug-in controller, which a scenario can then name as `homes.controller`.

        `policy` is a function from this environment's observation to its action, and should depend on nothing else. It
        can control any home: a device that the home lacks is an empty slot, and one without a slot follows its rule.
        """
        register_policy(name, policy, self._vectors)

    def _draw(self, seed: int) -> DrawnEpisode:
        """Draw the episode of a seed. The last one is kept, since learners often compare policies on one seed."""
        seed = checked_seed(seed)
        if self._drawn is None or self._drawn.household.seed != seed:
            self._drawn = draw_episode(self._world, self._number, seed)
        return self._drawn


def _number_of(home: str | int, names: list[str]) -> int:
    """Return the number of a home that is given by its name or its number, or raise an InputError."""
    if isinstance(home, str):
        if home not in names:
            raise InputError(f"home: the scenario has no home '{home}'; {suggest(home, names):.200}")
        return names.index(home)
    if not (is_whole(home) and 0 <= home < len(names)):
        raise InputError(f"home: give a name such as '{names[0]}' or a number from 0 to {len(names) - 1}, not {home!r}")
    return int(home)


def _kinds_of(devices: Sequence[str] | None, home: HomeSpec) -> tuple[str, ...]:
    """Return the kinds of device that the agent controls, or raise an InputError if the home does not own them."""
    owned = [kind for kind in DEVICES if kind in home.owner.has]
    if "water_heat_pump" in owned and home.equipment.tank is None:  # Its tank is then a part of it.
        owned = [kind for kind in owned if kind != "tank"]
    if not owned:
        raise InputError(f"home: {home.name} has no device to control; choose another home, or raise a device's share")
    if devices is None:
        return tuple(owned)
    if isinstance(devices, str) or not isinstance(devices, Sequence) or not devices:
        raise InputError(f"devices: give a list of some of {', '.join(owned)}, not {devices!r:.60}")
    for kind in devices:
        if kind not in owned:
            raise InputError(f"devices: {home.name} has no {kind!r}; {suggest(str(kind), owned)}")
        if devices.count(kind) > 1:
            raise InputError(f"devices: '{kind}' is given twice; give it once")
    return tuple(devices)
