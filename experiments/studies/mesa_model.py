"""`FeederModel`, the simulation for Mesa's users: it is built from a scenario, collects data, and ends by itself."""

from collections import Counter
from functools import partial
from typing import Any

import mesa
from mesa.discrete_space import Network
from pandapower.topology import create_nxgraph
from threadpoolctl import threadpool_limits

from ...core.errors import InputError
from ..results.daily import day_summary
from ..results.storage.journal import Journal
from ..results.tables.day import day_tables
from ..results.tables.whole_run import whole_tables
from ..scenario.scenario import Scenario, Source
from ..simulation.model import Simulation
from ..simulation.world import build_world
from .execution.day_loop import catch_up
from .execution.executor import check_workers
from .execution.feeders import feeders
from .execution.progress import ShowProgress, progress_bar
from .runner import run_in_memory
from .stored_run import Run


class FeederModel(Simulation):
    """The Mesa model of one feeder with its homes, aggregators and DSO. One step is one day.

    `scenario` is a `Scenario` or whatever `Scenario.load` takes, `seed` replaces its seed, and `overrides` are dotted
    keys. Bad input raises an InputError. For example:

        model = FeederModel("small", seed=2, days=3, **{"homes.ev_share": 0.8})
        model.run_model()
        model.datacollector.get_model_vars_dataframe().peak_kw

    A subclass may override the phases `bid`, `nominate`, `request`, `trade`, `operate` and `settle`. A day
    calls the middle three at each auction, and `operate` in each step. With several
    `workers`, most homes live in other processes: their agents here have the day's attributes, but changing one has no
    effect. `rng` is Mesa's newer name for the seed.
    """

    steps: int

    def __init__(
        self,
        scenario: Scenario | Source = None,
        seed: int | None = None,
        *,
        workers: int = 1,
        rng: int | None = None,
        **overrides: Any,
    ) -> None:
        check_workers(workers)
        if seed is not None and rng is not None:
            raise InputError("give the model either `seed` or `rng`, which are the same")
        if seed is not None or rng is not None:
            overrides["seed"] = rng if seed is None else seed
        if not isinstance(scenario, Scenario):
            scenario = Scenario.load(scenario, overrides)
        elif overrides:
            scenario = scenario.varied(overrides)
        world = build_world(scenario)
        if len(feeders(world)) > 1:
            world.notes.append(
                "The network has separate feeders. The Mesa model joins them in one market, unlike `run`."
            )
        super().__init__(world, workers=min(workers, len(world.home_specs)))
        self.grid = Network(create_nxgraph(world.feeder.net, multi=False), random=self.random)
        """The buses of the feeder as a Mesa space. Each home stands on its bus, and the DSO on the slack bus."""
        for home, bus in zip(self.homes, world.feeder.home_buses, strict=True):
            home.cell = self.grid[bus]
        supplies = world.feeder.net.ext_grid
        self.dso.cell = self.grid[supplies.bus[supplies.in_service].iloc[0]]
        self.summary: dict[str, Any] = {}
        """The `date` and the summary's figures of the last day."""
        self.datacollector = mesa.DataCollector()
        self._journal = Journal()

    def step(self) -> None:
        """Simulate the next day and collect its data. After the last one, `running` is False."""
        if self.days_done == len(self.world.days):
            raise InputError(f"the scenario's {self.days_done} day(s) are over; stop when `running` is False")
        day = self.day
        with threadpool_limits(1):
            if not self.days_done:
                catch_up(self, self._journal)
            super().step()
            tables = day_tables(self)
            self._journal.add(tables, {})
            self.summary = {"date": day.date} | day_summary(self.world, day, tables)
        self._report_to_agents()
        self._collect()
        if self.days_done == len(self.world.days):
            self.running = False
            self.close()

    def run_model(self, progress: ShowProgress = None) -> None:
        """Simulate all remaining days. `progress` is as in `run`."""
        with progress_bar(progress, len(self.world.days), "day") as self.progress:
            super().run_model()
        self.progress = None

    def to_run(self) -> Run:
        """Return the finished model's tables and summary as a `Run`, which can be saved with its report."""
        if self.days_done < len(self.world.days):
            raise InputError(f"only {self.days_done} of {len(self.world.days)} days are done; call run_model() first")
        return run_in_memory(self.world, (whole_tables(self.world, self._journal), self._journal))

    def __repr__(self) -> str:
        days = f"{self.days_done} of {len(self.world.days)} days done"
        return f"<{type(self).__name__} of {len(self.homes)} homes under {self.settings.mechanism.title}, {days}>"

    def _report_to_agents(self) -> None:
        bills = Counter[str]()
        bills.subtract(self.result.lived.ledger.balances())
        for home, readings in zip(self.homes, self.result.lived.meters.readings, strict=True):
            home.report_readings(readings, float(bills[home.name]))
        grid_kw = self.result.column("grid_kw")
        for agent in (*self.aggregators, *self.communities):
            agent.report_day(grid_kw[agent.numbers].sum(axis=0), float(bills[agent.name]))
        self.dso.report_day(grid_kw.sum(axis=0), float(bills[self.dso.name]))

    def _collect(self) -> None:
        """Collect the day. Whatever collector the model has gets the summary's keys beside its own reporters."""
        collector = self.datacollector
        for key in self.summary:
            if key not in collector.model_reporters:
                collector._new_model_reporter(key, partial(_summary_value, key))
        # Mesa 3.3's batch_run finds model rows by position and agent rows by step, so both count the days from 0.
        steps, self.steps = self.steps, self.days_done - 1
        try:
            collector.collect(self)
        finally:
            self.steps = steps


def _summary_value(key: str, model: FeederModel) -> Any:
    return model.summary[key]
