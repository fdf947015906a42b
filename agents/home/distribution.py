"""The spreading of the homes over the worker pool's processes, which `Simulation` sets up before a run."""

from collections.abc import Sequence
from dataclasses import replace

import mesa

from ...core.paging import Pager
from .agent import HomeAgent
from .household import Household


def assign_workers(households: Sequence[Household], workers: int) -> list[int]:
    """Return for each home the number of the worker process that simulates it.

    The homes are sorted by controller and devices, and then dealt out in turn, so that each process has about as much
    to do.
    """

    def kind_of_home(number: int) -> tuple[bool, str, list[str]]:
        home = households[number]
        kinds = {type(device).__name__ for device in home.house.devices}
        return home.is_active, repr((home.settings, home.controller)), sorted(kinds, reverse=True)

    numbers = range(len(households))
    rank_of = {number: rank for rank, number in enumerate(sorted(numbers, key=kind_of_home))}
    # Dealing starts with the last worker, so that worker 0, the main process, never gets more homes than another.
    return [(-1 - rank_of[number]) % workers for number in numbers]


def create_agents(replan_minutes: int, households: Sequence[Household]) -> list[HomeAgent]:
    """Create the agents of some homes in a worker process, in a Mesa model of their own."""
    model = mesa.Model(rng=households[0].seed)
    with Pager() as pager:
        homes = [replace(home, forecasts=home.forecasts.paged(pager)) for home in households]
    return [HomeAgent(model, home, replan_minutes) for home in homes]
