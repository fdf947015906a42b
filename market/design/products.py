"""What the DSO buys: from where relief is counted, and what it pays beside the relief."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from pydantic import Field, field_validator

from ...core.arrays import Floats
from ...core.parameters import Parameters
from ...core.registry import Registry
from ..tariffs.retail import Rate


@dataclass(frozen=True)
class Reserve:
    """What the DSO could hold ready on one day. Relief is positive for less consumption, and negative for more."""

    hours: float
    needed_kw: Floats
    """The relief that it has asked for, by day of the run and step of today's clock. Today is last."""
    able_kw: Callable[[Floats], Floats]
    """Takes 1, -1 or 0 for each step of today, and gives how far each home can go that way, by home and step."""


class Product:
    """Deviation from a baseline, up or down. Power is by home and step."""

    def __init__(self, keys: "ProductKeys") -> None:
        self.keys = keys

    def reference_kw(self, baseline_kw: Floats, connection_kw: Floats) -> tuple[Floats, Floats]:
        """From where relief counts: under a limit on consumption, and under one on export.

        The baseline is the nomination when the order is placed, and the chosen baseline's when it is settled.
        """
        return baseline_kw, baseline_kw

    def fees(self, reserve: Reserve) -> Floats | float:
        """EUR for each home, whether or not it is called."""
        return 0.0


class CapacityLimit(Product):
    """A cap, paid for all of the connection that it leaves unused. It needs no baseline."""

    def reference_kw(self, baseline_kw: Floats, connection_kw: Floats) -> tuple[Floats, Floats]:
        highest_kw = np.broadcast_to(connection_kw[:, None], baseline_kw.shape)
        return highest_kw, -highest_kw


class Availability(Product):
    """The DSO holds ready what it has lately needed at each time of day, pro rata, and activates it from a baseline."""

    def fees(self, reserve: Reserve) -> Floats | float:
        lately_kw = reserve.needed_kw[-self.keys.memory_days :]
        wanted_kw = np.take_along_axis(lately_kw, np.abs(lately_kw).argmax(axis=0)[None], axis=0)[0]
        if not wanted_kw.any():
            return 0.0
        able_kw = reserve.able_kw(np.sign(wanted_kw))
        held_kw = able_kw * np.minimum(np.abs(wanted_kw) / np.maximum(able_kw.sum(axis=0), 1e-9), 1)
        return np.asarray(self.keys.fee_per_kw_h * reserve.hours * held_kw.sum(axis=1))


PRODUCTS: Registry[type[Product]] = Registry(
    "product", {"deviation": Product, "capacity-limit": CapacityLimit, "availability": Availability}, Product
)


class ProductKeys(Parameters):
    """What the DSO buys."""

    shorthand = "name"

    name: str | None = Field(None, description=f"{', '.join(PRODUCTS)}, or one of your own; by default the preset's")
    fee_per_kw_h: Rate = Field(0.005, ge=0, description="Under availability, for each kW held for an hour")
    memory_days: int = Field(7, ge=1, description="It holds the most that it needed in this many days, today included")

    @field_validator("name")
    @classmethod
    def _known(cls, name: str | None) -> str | None:
        return name if name is None else PRODUCTS.known(name)
