"""What every study takes and gives."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from typing import Annotated, NamedTuple

import pandas as pd
from pydantic import BeforeValidator, Field

from ...agents.home.control.solving import SolverSettings
from ...core.parameters import Parameters
from ..files.cells.dates import as_typed
from ..inputs.series.carbon import CarbonSource
from ..inputs.series.meters import LoadSource
from ..inputs.series.price_files import PriceSource
from ..inputs.series.sources import InputLog
from ..inputs.series.weather_files import WeatherSource
from ..report.html import Section


class StudyKeys(Parameters):
    """The keys of `reproduce`. Without a file, a series is the study's stand-in."""

    start: Annotated[date | None, BeforeValidator(as_typed)] = Field(
        None,
        ge=date(1971, 1, 1),
        le=date(2200, 1, 1),
        description="The first day; by default the study's, in a year that the files cover",
    )
    days: int | None = Field(None, ge=2, le=366, description="For Gasser and Avramidis, in place of the study's")
    seed: int = Field(1, ge=0, description="For the stand-ins and all random draws")
    prices: PriceSource = Field(default_factory=PriceSource, description="As in a scenario")
    weather: WeatherSource = Field(default_factory=WeatherSource, description="As in a scenario")
    carbon: CarbonSource = Field(default_factory=CarbonSource, description="As in a scenario; for Gasser")
    load: LoadSource = Field(default_factory=LoadSource, description="The building's base load")
    solver: SolverSettings = Field(default_factory=SolverSettings, description="As in a scenario")


class Row(NamedTuple):
    quantity: str
    paper: float | None
    ours: float | None
    note: str = ""


@dataclass
class Study:
    """A study writes what it finds into this."""

    keys: StudyKeys
    full: bool
    tell: Callable[[str], None]
    rows: list[Row] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    found: InputLog = field(default_factory=InputLog)

    @property
    def warnings(self) -> list[str]:
        return self.found.notes

    def compare(self, quantity: str, paper: float | None, ours: float | None, note: str = "") -> None:
        self.rows.append(Row(quantity, paper, None if ours is None else float(f"{ours:.8g}") + 0.0, note))

    def show(self, title: str, caption: str, figure: object) -> None:
        self.sections.append(Section(title, caption, figure))


def change_percent(value: float, reference: float) -> float | None:
    return 100 * (value - reference) / abs(reference) if reference else None
