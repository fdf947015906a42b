"""The keys of an electric vehicle (EV), and how one is drawn for a home.

An EV that is given by its stays at home becomes one `PluggedEv` for each stay. One that is given by its weekly trips
becomes a single `WeeklyEv`. Those classes have the equations and the physics.
"""

from collections.abc import Sequence
from typing import ClassVar, Self

from pydantic import Field, model_validator

from .....core.time.timeline import Timeline
from ..base import DeviceModel
from ..owner import Owner
from .driving import DrivingHabit
from .ev_storage import EvStorage
from .stays import PluggedEv, Stay, plugged_evs
from .week import Week, WeeklyEv


class Ev(EvStorage):
    """An electric vehicle (EV) and its charger. Give its `stays` or its `week`."""

    column: ClassVar[str] = PluggedEv.column
    readings: ClassVar[tuple[str, ...]] = ("ev_soc",)
    listed: ClassVar[bool] = True

    stays: tuple[Stay, ...] | None = Field(None, description="When it is at home")
    week: Week | None = Field(None, description="When it is away")

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.stays is None) == (self.week is None):
            raise ValueError("give either `stays` or `week`")
        return self

    @classmethod
    def draw(cls, owner: Owner) -> Self:
        """Draw the EV's battery, its charger and its driver's habit."""
        rng = owner.random("car")
        # `mix` has the population's ranges, and `sizes` what a homes table gives. `owner.has` names the home's options.
        mix, sizes = owner.mix, owner.sizes
        capacity_kwh = sizes.get("ev_kwh", rng.uniform(*mix.ev_kwh))
        power_kw = mix.charger_kw[int(rng.random() * len(mix.charger_kw))]
        if "single_phase" in owner.has:
            power_kw = min(power_kw, mix.single_phase_charger_kw)
        power_kw = sizes.get("charger_kw", power_kw)
        ev = cls(
            capacity_kwh=capacity_kwh,
            power_kw=power_kw,
            min_power_kw=min(sizes.get("charger_min_kw", mix.charger_min_kw), power_kw),
            efficiency=0.92,
            soc_min=0.2,
            wear_per_kwh=rng.uniform(*mix.wear_per_kwh),
            v2g="v2g" in owner.has,
            stays=(),
        )
        habit = DrivingHabit.draw(rng)
        if "weekly" in owner.has:
            return ev.model_copy(update={"stays": None, "week": habit.week(ev, owner)})
        return ev.model_copy(update={"stays": habit.stays(ev, owner)})

    def devices(self, timeline: Timeline) -> Sequence[DeviceModel[float]]:
        if self.week:
            return [WeeklyEv.on(timeline, self, self.week)]
        return plugged_evs(self, self.stays or (), timeline)
