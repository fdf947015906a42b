"""A tank of water between two temperatures: well mixed for an EMS, and layered in the finer plant model.

The buffer of a heating and the tank of a hot-water heat pump are both a `WaterTank`. It converts between temperatures
and the energy of a `Store`, and simulates the layers for pumps with `fine_plant`.
"""

from math import exp, pi
from statistics import fmean
from typing import Self

from pydantic import Field, model_validator

from .....core.parameters import Parameters
from .store import Store

KWH_PER_LITRE_K = 4.186 / 3600
"""The heat capacity of water, which is 4.186 kJ per litre and kelvin."""
DIFFUSIVITY_M2_PER_H = 1.5e-7 * 3600
"""The thermal diffusivity of water, which is 1.5e-7 m2/s."""
HEIGHT_PER_DIAMETER = 2.5
ROOM_C = 21.0
"""The temperature of the air around a tank."""

Layers = tuple[float, ...]
"""The temperatures of a tank's layers of equal volume, from the bottom up. A well-mixed tank has one."""


class WaterTank(Parameters):
    """A tank of water."""

    litres: float = Field(ge=10, description="Its volume")
    min_c: float = Field(gt=ROOM_C, description="The mean temperature at which it counts as empty")
    max_c: float = Field(le=100, description="The mean temperature at which it is full")
    start_c: float | None = Field(None, description="At the start; by default half full")
    end_c: float | None = Field(None, description="A floor at the end of the horizon; by default start_c")
    loss_w_per_k: float | None = Field(None, ge=0, description="To the rooms; by default 0.1 x the root of `litres`")
    layers: int = Field(10, ge=3, le=50, description="In the finer plant model")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.max_c < self.min_c + 1:
            raise ValueError("max_c must be at least 1 K above min_c")
        if not all(self.min_c <= c <= self.max_c for c in (self.start_c, self.end_c) if c is not None):
            raise ValueError("start_c and end_c must lie from min_c to max_c")
        return self

    @property
    def middle_c(self) -> float:
        return (self.min_c + self.max_c) / 2

    @property
    def _loss_kw_per_k(self) -> float:
        loss_w_per_k = 0.1 * float(self.litres**0.5) if self.loss_w_per_k is None else self.loss_w_per_k
        return loss_w_per_k / 1000

    @property
    def mean_loss_kw(self) -> float:
        """The standing loss when the tank is half full. A well-mixed tank is taken to lose this at all times."""
        return self._loss_kw_per_k * (self.middle_c - ROOM_C)

    def filled(self, layered: bool) -> Layers:
        """Return the layers at the start of a run, all at one temperature; a single one unless `layered`."""
        start_c = self.middle_c if self.start_c is None else self.start_c
        count = self.layers if layered else 1
        return (start_c,) * count

    def heat_kwh(self, layers: Layers) -> float:
        """Return the heat in the layers above what the tank holds when it counts as empty. It may be negative."""
        return KWH_PER_LITRE_K * self.litres * (fmean(layers) - self.min_c)

    def usable_kwh(self, layers: Layers) -> float:
        """Return the heat in the layers, clipped to lie between an empty and a full tank."""
        return min(max(self.heat_kwh(layers), 0.0), self.heat_kwh((self.max_c,)))

    def mixed(self, usable_kwh: float) -> Layers:
        """Return the single layer of a well-mixed tank that holds this much usable heat."""
        return (self.min_c + usable_kwh / (KWH_PER_LITRE_K * self.litres),)

    def store(self, reserve: float) -> Store:
        """Return the tank as a well-mixed store, which keeps the share `reserve` of its capacity in reserve."""
        full_kwh = self.usable_kwh((self.max_c,))
        end_layers = self.filled(layered=False) if self.end_c is None else (self.end_c,)
        return Store(capacity_kwh=full_kwh, reserve_kwh=reserve * full_kwh, end_kwh=self.usable_kwh(end_layers))

    @property
    def _layer_m(self) -> float:
        """The height of one layer, in a tank that is an upright cylinder."""
        # The volume in m3 is pi / 4 * diameter^2 * height, which is solved for the height.
        return float((4 * self.litres / 1000 * HEIGHT_PER_DIAMETER**2 / pi) ** (1 / 3)) / self.layers

    def flow(
        self, layers: Layers, heat_kw: float, draw_kw: float, inlet_c: float, hours: float
    ) -> tuple[Layers, float, float]:
        """Simulate the layers for one short step (Gasser 2021, equation 3).

        Water leaves at the top to serve `draw_kw`, one layer's volume at most, and comes back at the bottom at
        `inlet_c`. `heat_kw` goes into the layer above the bottom one. Heat then spreads between neighbouring layers and
        is lost to the room. Return the layers after the step, the heat that was drawn in kW, and the loss in kW.
        """
        kwh_per_k = KWH_PER_LITRE_K * self.litres / self.layers
        # This is the draw that would move one whole layer. Each layer takes `moved_share` of its water from below.
        per_layer_kw = kwh_per_k * max(layers[-1] - inlet_c, 0) / hours
        moved_share = min(draw_kw / per_layer_kw, 1.0) if per_layer_kw else 0.0
        risen = [c + moved_share * (below - c) for below, c in zip((inlet_c, *layers), layers, strict=False)]
        risen[1] += heat_kw * hours / kwh_per_k
        # One explicit finite-difference step of the heat equation follows. The top and bottom layers are their own
        # outer neighbours, so no heat diffuses out. `kept` is the share of the excess over `ROOM_C` that is not lost.
        diffusion = DIFFUSIVITY_M2_PER_H * hours / self._layer_m**2
        kept = exp(-self._loss_kw_per_k * hours / (kwh_per_k * self.layers))
        neighbours = zip((risen[0], *risen), risen, (*risen[1:], risen[-1]), strict=False)
        after = [ROOM_C + kept * (c + diffusion * (below - 2 * c + above) - ROOM_C) for below, c, above in neighbours]
        loss_kw = kwh_per_k * (sum(risen) - sum(after)) / hours
        return _stratified(after), moved_share * per_layer_kw, loss_kw


def _stratified(temperatures: list[float]) -> Layers:
    """Model convection: mix any layers that are warmer than those above them, until no layer is."""
    # A pool is some layers that have mixed: the sum of their temperatures, and their number.
    pools: list[tuple[float, int]] = []
    for total in temperatures:
        count = 1
        # Is the pool below warmer? The two means are compared with their divisors multiplied out.
        while pools and pools[-1][0] * count > total * pools[-1][1]:
            total_below, count_below = pools.pop()
            total += total_below
            count += count_below
        pools.append((total, count))
    return tuple(total / count for total, count in pools for _ in range(count))
