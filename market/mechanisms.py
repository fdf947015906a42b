"""The ways in which a DSO can deal with congestion."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import Field, field_validator, model_validator

from ..core.parameters import Parameters, suggest


@dataclass(frozen=True)
class Preset:
    acts: bool
    """Whether the DSO does anything at all."""
    pays: bool
    defaults: Mapping[str, float]


PRESETS = {
    "pay-as-bid": Preset(acts=True, pays=True, defaults={}),
    "central": Preset(acts=True, pays=False, defaults={"gap": 0.001, "max_rounds": 100}),
    "none": Preset(acts=False, pays=False, defaults={}),
}


class Mechanism(Parameters):
    """A preset's name, or a mapping with these keys."""

    shorthand = "preset"

    preset: str = Field("pay-as-bid", description=", ".join(PRESETS))
    gap: float = Field(0.01, gt=0, lt=1, description="Rounds end within this share of the bound; central: 0.001")
    max_rounds: int = Field(40, ge=1, description="Reaching it is reported; central: 100")
    max_price_per_kwh: float = Field(3, gt=0, description="The most that the DSO pays for relief of one limit")
    penalty_factor: float = Field(1.5, ge=0, description="Undelivered relief loses its pay and this multiple of it")

    @model_validator(mode="before")
    @classmethod
    def _fill_from_preset(cls, given: Any) -> Any:
        given = {"preset": given} if isinstance(given, str) else given
        known = isinstance(given, Mapping) and PRESETS.get(str(given.get("preset")))
        return {**known.defaults, **given} if known else given

    @field_validator("preset")
    @classmethod
    def _known(cls, name: str) -> str:
        if name not in PRESETS:
            raise ValueError(f"unknown mechanism '{name}'; {suggest(name, list(PRESETS))}")
        return name

    @property
    def acts(self) -> bool:
        return PRESETS[self.preset].acts

    @property
    def pays(self) -> bool:
        return PRESETS[self.preset].pays
