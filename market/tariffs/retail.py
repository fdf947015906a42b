"""The retail tariff: what a home pays for import and earns for export at its meter.

`Tariff` holds the keys. It gives the `Rates` by step on which a home plans, and the `Bill` that is settled each day.

`Rates.bill` is one total with the peak fee, by which a plan is valued. `Tariff.bill` gives the parts that are booked,
without that fee. The home works out its peak fee from its peak so far, and `Settlement.retail` books it to the DSO.
"""

from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from ...core.arrays import Floats
from ...core.currency import Money
from ...core.parameters import Parameters, either
from ...core.time.clock import BY_CLOCK_EXAMPLE, ByClock, on_steps
from ...core.time.timeline import Timeline
from .peaks import PeakFee

MAX_RATE = 2
"""The highest rate that a key accepts, in EUR per kWh. A higher one was most likely typed in cents."""
Rate = Annotated[float, Money(MAX_RATE)]
"""The type of a key that is an amount of money for one kWh."""
SpotOrRate = Annotated[
    float | ByClock | Literal["spot"],
    either(f"a price per kWh, prices from clock times on like {BY_CLOCK_EXAMPLE}, or the word 'spot'"),
    Money(MAX_RATE),
]
"""The type of a key that is one price, prices by time of day, or "spot". `on_steps` lays the first two out by step."""
Levies = Annotated[
    Annotated[float, Field(ge=0)] | ByClock,
    either(f"an amount per kWh of 0 or more, or amounts from clock times on like {BY_CLOCK_EXAMPLE}"),
    Money(MAX_RATE),
]
Contract = Literal["dynamic", "flat", "time_of_use"]


@dataclass(frozen=True)
class Rates:
    """The prices of import and export at a meter in each step, with all fees and VAT, and any peak fee."""

    buy_per_kwh: Floats
    sell_per_kwh: Floats
    peak: PeakFee | None = None
    reached_kw: float = 0.0
    """The home's peak so far in the billing period with which the steps begin."""
    follow_spot: bool = True
    """Whether the price of import follows the spot price. If not, many steps have the same."""
    discount_per_kwh: Floats | float = 0.0
    """What an energy community's terms have taken off the price of import."""

    @property
    def inverted(self) -> bool:
        """Whether export ever pays more than import costs, which makes a home's cost non-convex."""
        return bool((self.sell_per_kwh > self.buy_per_kwh).any())

    def energy_costs(self, grid_kw: Floats, hours: float) -> Floats:
        """Return the cost of a net power profile in each step of `hours`. Earnings are negative."""
        return hours * grid_kw * np.where(grid_kw > 0, self.buy_per_kwh, self.sell_per_kwh)

    def bill(self, grid_kw: Floats, timeline: Timeline) -> float:
        """Return the total cost of a net power profile, with what it adds to the peak fee."""
        peak_fee = self.peak.fee(grid_kw, timeline, self.reached_kw) if self.peak else 0
        return float(self.energy_costs(grid_kw, timeline.hours).sum()) + peak_fee


class Bill(NamedTuple):
    """A `Bill` is what a home pays for energy, network and levies, and in `feed_in` what it earns for export."""

    energy: float
    feed_in: float
    network_fee: float
    levies: float


class Tariff(Parameters):
    """What homes pay for imports and earn for exports. By default they buy at the spot price plus fees."""

    energy_per_kwh: SpotOrRate = Field(
        "spot", description=f"To the aggregator: spot with the markup, a fixed price, or prices like {BY_CLOCK_EXAMPLE}"
    )
    network_fee_per_kwh: Rate = Field(0.09, ge=0, description="Per imported kWh, to the DSO")
    levies_per_kwh: Levies = Field(0.06, description="Per imported kWh, to the state; one amount, or by the clock")
    markup_per_kwh: Rate = Field(0.015, ge=0, description="Per imported kWh, on top of the spot price")
    vat: float = Field(0, ge=0, le=1, description="A share such as 0.19 on top of those four, to the state")
    feed_in_per_kwh: SpotOrRate = Field(
        "spot", description="Per exported kWh, from the aggregator: spot, a fixed price, or prices by the clock"
    )
    feed_in_bonus_per_kwh: Rate = Field(0, ge=0, description="Per exported kWh, on top of that")
    export_fee_per_kwh: Rate = Field(0, ge=0, description="Per exported kWh, to the DSO")
    peak: PeakFee | None = Field(None, description="An optional peak fee, to the DSO")
    flat_per_kwh: Rate = Field(0.12, description="In place of energy_per_kwh, for the homes on a flat contract")
    time_of_use_per_kwh: Annotated[ByClock, Money(MAX_RATE)] = Field(
        {"00:00": 0.08, "06:00": 0.14}, description="The same for those on a time-of-use contract"
    )
    fixed_feed_in_per_kwh: Rate = Field(0.08, description="On those two contracts, in place of a feed-in at spot")

    def under(self, contract: Contract) -> "Tariff":
        """Return the tariff of a home with this contract. A dynamic one has the tariff as it stands."""
        if contract == "dynamic":
            return self
        return self.model_copy(
            update={
                "energy_per_kwh": self.flat_per_kwh if contract == "flat" else self.time_of_use_per_kwh,
                "feed_in_per_kwh": self.fixed_feed_in_per_kwh
                if self.feed_in_per_kwh == "spot"
                else self.feed_in_per_kwh,
            }
        )

    @property
    def follows_spot(self) -> bool:
        """Whether the price of import follows the spot price."""
        return self.energy_per_kwh == "spot"

    def bill(self, grid_kw: Floats, spot_per_kwh: Floats, timeline: Timeline) -> Bill:
        """Split what a home pays and earns by who gets it. VAT is among the levies, and any peak fee is left out."""
        bought_kwh = timeline.hours * np.maximum(grid_kw, 0)
        sold_kwh = timeline.hours * np.maximum(-grid_kw, 0)
        energy = float(self.supplier_per_kwh(spot_per_kwh, timeline) @ bought_kwh)
        network_fee = self.network_fee_per_kwh * bought_kwh.sum()
        levies = float(self.levies_by_step(timeline) @ bought_kwh)
        feed_in = float(self.feed_in_by_step(spot_per_kwh, timeline) @ sold_kwh)
        vat = self.vat * (energy + network_fee + levies)
        return Bill(energy, feed_in, network_fee + self.export_fee_per_kwh * sold_kwh.sum(), levies + vat)

    def margin(self, grid_kw: Floats, spot_per_kwh: Floats, timeline: Timeline) -> float:
        """Return what the supplier keeps of a home's bill, after paying the spot price for the energy."""
        on_import, on_export = self.margins_per_kwh(spot_per_kwh, timeline)
        return timeline.hours * float(on_import @ np.maximum(grid_kw, 0) + on_export @ np.maximum(-grid_kw, 0))

    def margins_per_kwh(self, spot_per_kwh: Floats, timeline: Timeline) -> tuple[Floats, Floats]:
        """Return what the supplier keeps of a kWh imported and of a kWh exported, in each step."""
        feed_in_per_kwh = self.feed_in_by_step(spot_per_kwh, timeline)
        return self.supplier_per_kwh(spot_per_kwh, timeline) - spot_per_kwh, spot_per_kwh - feed_in_per_kwh

    def rates(self, spot_per_kwh: Floats, timeline: Timeline, reached_kw: float = 0.0) -> Rates:
        """Work out the prices at the meter in each step of a timeline, from its spot prices."""
        buy = self.supplier_per_kwh(spot_per_kwh, timeline) + self.network_fee_per_kwh
        buy += self.levies_by_step(timeline)
        sell = self.feed_in_by_step(spot_per_kwh, timeline) - self.export_fee_per_kwh
        return Rates((1 + self.vat) * buy, sell, self.peak, reached_kw, self.follows_spot)

    def levies_by_step(self, timeline: Timeline) -> Floats:
        """Return the levies on an imported kWh in each step, before VAT."""
        return on_steps(self.levies_per_kwh, timeline)

    def feed_in_by_step(self, spot_per_kwh: Floats, timeline: Timeline) -> Floats:
        """Return what the supplier pays for an exported kWh in each step, with any bonus."""
        price = spot_per_kwh if isinstance(self.feed_in_per_kwh, str) else on_steps(self.feed_in_per_kwh, timeline)
        return price + self.feed_in_bonus_per_kwh

    def supplier_per_kwh(self, spot_per_kwh: Floats, timeline: Timeline) -> Floats:
        """Return the supplier's price for import by step, before network fee, levies and VAT."""
        if isinstance(self.energy_per_kwh, str):
            return spot_per_kwh + self.markup_per_kwh
        return on_steps(self.energy_per_kwh, timeline)
