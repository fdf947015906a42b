"""Spreading the homes over processes."""

from collections.abc import Sequence

import mesa

from .agent import HomeAgent
from .household import Household


def assign_workers(households: Sequence[Household], workers: int) -> list[int]:
    """Each home's process. Like homes are dealt in turn, so that each process has about as much to do."""

    def likeness(number: int) -> tuple[bool, str, list[str]]:
        home = households[number]
        kinds = {type(device).__name__ for device in home.house.devices}
        return home.is_active, repr((home.settings, home.controller)), sorted(kinds, reverse=True)

    place = {number: at for at, number in enumerate(sorted(range(len(households)), key=likeness))}
    return [(-1 - place[number]) % workers for number in range(len(households))]


def create_agents(replan_minutes: int, households: Sequence[Household]) -> list[HomeAgent]:
    """Create the agents of some homes in a worker process, in a Mesa model of their own."""
    model = mesa.Model(rng=households[0].seed)
    return [HomeAgent(model, household, replan_minutes) for household in households]
