"""The counterfactual: a second simulation of the same homes and aggregators, in which the DSO does nothing.

It runs beside the real one, a day at a time, so it is exactly the run under `mechanism: none`. Until the mechanism
first acts the two are the same, and so it begins only then, from the real one's states. No agent learns of it.
"""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any

from ...agents.aggregator.agent import AggregatorSetup
from ...agents.home.agent import HomeAgent
from ...agents.reporting import release
from ...market.mechanisms import Mechanism
from .day_result import LivedDay
from .market_day import MarketDay


class Counterfactual:
    """A `Counterfactual` lives the days of the model `real` without its mechanism."""

    def __init__(self, real: MarketDay, setups: Sequence[AggregatorSetup]) -> None:
        self._real, self._setups = real, setups
        self._model: MarketDay | None = None

    @property
    def has_begun(self) -> bool:
        return self._model is not None

    def begin(self, memory: Mapping[str, Any]) -> None:
        """Start from a model's `memory` at the end of a day."""
        real = self._real
        idle = Mechanism(preset="none", auctions=real.settings.mechanism.auctions)  # The homes plan at the same times.
        world = replace(real.world, scenario=real.settings.model_copy(update={"mechanism": idle}))
        vars(world)["power_flow"] = real.world.power_flow  # Fill the cached property, to save factorising it again.
        self._model = MarketDay(world)
        self._model.populate(real.households, real.pool.twins(HomeAgent.twin), self._setups)
        self._model.restore({**deepcopy(memory), "dso": None})

    def live_day(self) -> LivedDay:
        """Simulate the next day, and return it."""
        assert self._model is not None
        self._model.step()
        return self._model.lived

    def memory(self) -> dict[str, Any] | None:
        """Return what `begin` needs to go on from here, or None if it has not begun."""
        return self._model.memory() if self._model else None

    def close(self) -> None:
        """Let its memory be freed."""
        if self._model:
            release(self._model)
