"""The function `check`, which reads a scenario's inputs. It stands apart from `run`, so that it imports much less."""

from typing import Any

from ...agents.home.equipment import HomeEquipment
from ..scenario.scenario import Scenario, Source
from ..simulation.world import build_world


def check(scenario: Scenario | Source = None) -> dict[str, Any]:
    """Read a scenario and all its files as `run` would, and say what would be simulated.

    Args:
        scenario: A `Scenario`, or a file, folder, built-in name or mapping, as in `run`.

    Returns:
        A dict with the numbers of `homes` and `steps`, the local times of the `start` and `end`, a record of how each
        file was understood under `inputs`, and the `warnings` about the inputs.

    Raises:
        InputError: The scenario or one of its files cannot be used.

    Example:
        check("small")["homes"]  # 8
    """
    world = build_world(loaded(scenario))
    if world.plugin_devices:  # A user's device refuses its keys only when it is drawn.
        for spec in world.home_specs:
            HomeEquipment.draw(spec.owner)
    return {
        "homes": len(world.homes),
        "steps": world.steps,
        "start": f"{world.timeline.clock(0):%Y-%m-%d %H:%M}",
        "end": f"{world.timeline.clock(world.steps):%Y-%m-%d %H:%M}",
        "inputs": world.inputs,
        "warnings": world.notes,
    }


def loaded(scenario: Scenario | Source) -> Scenario:
    """Return a `Scenario` as it is, and load one from any other source."""
    return scenario if isinstance(scenario, Scenario) else Scenario.load(scenario)
