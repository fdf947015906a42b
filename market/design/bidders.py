"""Those who sell flexibility, and how they bid: truthfully, or not."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from ...core.parameters import Parameters
from ...core.registry import spelled

MAX_MARKUP = 20.0
LEAST_GAIN = 1e-6


class BidderKeys(Parameters):
    """How a seller bids in the DSO's market."""

    shorthand = "name"

    name: Annotated[Literal["truthful", "markup", "learning", "inc-dec"], BeforeValidator(spelled)] = Field(
        "truthful", description="truthful, markup, learning or inc-dec"
    )
    markup: float = Field(
        0.5, ge=0, le=MAX_MARKUP, description="The share that it adds to its costs; a learner's first"
    )
    learning_step: float = Field(0.25, gt=0, le=1, description="The share by which a learner moves its asks in a day")
    price_share: float = Field(
        0.8, gt=0, le=5, description="Under inc-dec, the share of the expected price that it asks for made-up relief"
    )

    @property
    def first_markup(self) -> float:
        return self.markup if self.name in ("markup", "learning") else 0.0


@dataclass
class Seller:
    name: str
    homes: list[int]
    """Those whose flexibility it sells, by their number on the feeder."""
    portfolio: list[int]
    """Those whose plans it knows."""
    bidder: BidderKeys
    markup: float

    def learn(self, profit_at: Callable[[float], float]) -> None:
        """It tries lower and higher asks on today's book, and takes the best tomorrow; of equals, the lowest."""
        step = 1 + self.bidder.learning_step
        markups = np.clip((1 + self.markup) * np.array([1 / step, 1, step]) - 1, 0, MAX_MARKUP).tolist()
        profits = np.array([profit_at(markup) for markup in markups])
        self.markup = markups[int(np.argmax(profits >= profits.max() - LEAST_GAIN))]
