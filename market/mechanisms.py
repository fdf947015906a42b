"""The ways in which a DSO can deal with congestion."""

from dataclasses import dataclass

from pydantic import Field, field_validator

from ..core.parameters import Parameters, suggest


@dataclass(frozen=True)
class Preset:
    acts: bool
    """Whether the DSO does anything at all."""
    pays: bool
    gap: float = 0.01
    max_rounds: int = 40


PRESETS = {
    "pay-as-bid": Preset(acts=True, pays=True),
    "central": Preset(acts=True, pays=False, gap=0.001, max_rounds=100),
    "none": Preset(acts=False, pays=False),
}


class Mechanism(Parameters):
    """A preset's name, or a mapping with these keys."""

    shorthand = "preset"

    preset: str = Field("pay-as-bid", description=", ".join(PRESETS))
    gap: float | None = Field(
        None, gt=0, lt=1, description="Rounds end within this share of the bound; by default 0.01, for central 0.001"
    )
    max_rounds: int | None = Field(None, ge=1, description="Reaching it is reported; by default 40, for central 100")
    max_price_per_kwh: float = Field(3, gt=0, description="The most that the DSO pays for relief of one limit")
    penalty_factor: float = Field(1.5, ge=0, description="Undelivered relief loses its pay and this multiple of it")

    @field_validator("preset")
    @classmethod
    def _known(cls, name: str) -> str:
        if name not in PRESETS:
            raise ValueError(f"unknown mechanism '{name}'; {suggest(name, list(PRESETS))}")
        return name

    @property
    def target_gap(self) -> float:
        return self.gap or PRESETS[self.preset].gap

    @property
    def round_limit(self) -> int:
        return self.max_rounds or PRESETS[self.preset].max_rounds

    @property
    def acts(self) -> bool:
        return PRESETS[self.preset].acts

    @property
    def pays(self) -> bool:
        return PRESETS[self.preset].pays
