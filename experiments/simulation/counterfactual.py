"""The counterfactual: a second simulation of the same homes and aggregators, in which the DSO does nothing.

It runs beside the real one, a day at a time, so it is exactly the run under `mechanism: none`. Until the mechanism
first acts the two are the same, and so it begins only then, from the real one's states. It rests again once every home
is back in its real state, which takes a few quiet days. No agent learns of it.
"""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from functools import cached_property
from typing import Any

from ...agents.aggregator.agent import AggregatorSetup
from ...agents.home.agent import HomeAgent
from ...agents.reporting import release
from ...core.worker_pool import WorkerPool
from ...market.mechanisms import Mechanism
from .day_result import LivedDay
from .market_day import MarketDay


class Counterfactual:
    """A `Counterfactual` lives the days of the model `real` without its mechanism."""

    def __init__(self, real: MarketDay, setups: Sequence[AggregatorSetup]) -> None:
        self._real, self._setups = real, setups
        self._model: MarketDay | None = None

    @cached_property
    def _homes(self) -> WorkerPool[HomeAgent]:
        return self._real.pool.twins(HomeAgent.twin)

    @property
    def is_apart(self) -> bool:
        """Whether it differs from the real simulation, and so has to live its own days."""
        return self._model is not None

    def begin(self, memory: Mapping[str, Any]) -> None:
        """Start from a model's `memory` at the end of a day."""
        real = self._real
        idle = Mechanism(preset="none", auctions=real.settings.mechanism.auctions)  # The homes plan at the same times.
        world = replace(real.world, scenario=real.settings.model_copy(update={"mechanism": idle}))
        vars(world)["power_flow"] = real.world.power_flow  # Fill the cached property, to save factorising it again.
        self._model = MarketDay(world)
        self._model.populate(real.households, self._homes, self._setups)
        self._model.restore({**deepcopy(memory), "dso": None})

    def live_day(self) -> LivedDay:
        """Simulate the next day, and return it. The real simulation must have lived that day."""
        model = self._model
        assert model is not None
        model.step()
        if model.decisive_memory() == self._real.decisive_memory():
            self.close()
        return model.lived

    def memory(self) -> dict[str, Any] | None:
        """Return what `begin` needs to go on from here, or None if it is not apart."""
        return self._model.memory() if self._model else None

    def close(self) -> None:
        """Stop living apart, and let its memory be freed."""
        if self._model:
            release(self._model)
        self._model = None
