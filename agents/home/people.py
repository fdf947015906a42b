"""The people in a home: whether they enrol in the DSO's market, what they ask, and when they do not comply.

An *event* is an auction that moves a home off its own plan. These frictions belong to the market alone, in which taking
part is voluntary: tariffs, dimming and operating envelopes hold for all, and the central optimum has none.
"""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Field

from ...core.currency import Money
from ...core.parameters import Parameters
from ...core.random_streams import stream
from ...market.services import Compliance

PAST_EVENTS = 20
"""The number of events before a run from which a home's aggregator knows it."""


def _in_order(bounds: tuple[float, float]) -> tuple[float, float]:
    if not 0 <= bounds[0] <= bounds[1]:
        raise ValueError(f"should be [lowest, highest], both 0 or more, not {list(bounds)}")
    return bounds


Asks = Annotated[tuple[float, float], AfterValidator(_in_order)]
Chance = Annotated[float, Field(ge=0, le=1)]


@dataclass(frozen=True)
class People:
    """The `People` of one home. By default they are frictionless: enrolled, content with their costs, and reliable."""

    is_enrolled: bool = True
    """Whether they let their aggregator control the devices, for the DSO's market and for its own bid."""
    ask_per_event: float = 0.0
    ask_per_kwh: float = 0.0
    """`ask_per_event` and `ask_per_kwh` moved are what they want on top of being made whole."""
    override_chance: float = 0.0
    offline_chance: float = 0.0
    """`override_chance` and `offline_chance` are those of ignoring an auction's order, and of not getting it."""

    def in_event(self, rng: np.random.Generator) -> Compliance:
        """Draw how one event goes."""
        is_offline, overrides = rng.random(2) < (self.offline_chance, self.override_chance)
        return Compliance(events=1, overrides=int(overrides and not is_offline), lost_connections=int(is_offline))

    def in_auction(self, seed: int, home: str, day: date, step: int) -> Compliance:
        """Return how an event goes that the auction in this step of the day brings the home."""
        return self.in_event(stream(seed, home, "compliance", day, step))

    def before_the_run(self, seed: int, home: str) -> Compliance:
        """Return the record of the home's `PAST_EVENTS`."""
        rng = stream(seed, home, "past compliance")
        return Compliance.total(self.in_event(rng) for _ in range(PAST_EVENTS))


class PeopleKeys(Parameters):
    """How the homes' people take part in the DSO's market: `realistic`, `frictionless`, or a mapping of these keys."""

    shorthand = "behaviour"

    behaviour: Literal["realistic", "frictionless"] = Field(
        "realistic", description="realistic; or frictionless, where all enrol, ask only their costs, and comply"
    )
    enrolled_share: Chance = Field(
        0.57, description="Of the homes with an EMS; 57 % of Swiss customers would accept direct load control"
    )
    ask_per_event: Annotated[Asks, Money()] = Field(
        (0.05, 0.5), description="What a home wants beyond its costs whenever an auction moves it; an assumption"
    )
    ask_per_kwh: Annotated[Asks, Money(2)] = Field(
        (0.01, 0.05), description="The same for each kWh that is moved; an assumption"
    )
    overrides_charging: Chance = Field(
        0.01, description="The mean chance of an override in a home without a heat pump, as in managed EV charging"
    )
    overrides_heating: Chance = Field(
        0.21, description="That in a home with one, as in thermostat trials; with an EV too, the mean of the two"
    )
    offline: Chance = Field(0.02, description="The mean chance that an order does not reach a home; an assumption")

    def draw(self, owns: Collection[str], is_enrolled: bool, rng: np.random.Generator) -> People:
        """Draw the people of a home that `owns` these devices. A home's chances are 0 to 2 times the mean ones."""
        if self.behaviour == "frictionless":
            return People(is_enrolled)
        override_chance = self.overrides_charging
        if "heat_pump" in owns:
            override_chance = (self.overrides_heating + override_chance) / 2 if "ev" in owns else self.overrides_heating
        return People(
            is_enrolled=is_enrolled,
            ask_per_event=rng.uniform(*self.ask_per_event),
            ask_per_kwh=rng.uniform(*self.ask_per_kwh),
            override_chance=_varied(override_chance, rng),
            offline_chance=_varied(self.offline, rng),
        )


def _varied(mean: float, rng: np.random.Generator) -> float:
    """Draw a chance evenly from the widest range between 0 and 1 that has this mean."""
    return mean + min(mean, 1 - mean) * rng.uniform(-1, 1)
