"""A day's power flows: as it happened, and as the free plans would have had it."""

from dataclasses import dataclass
from types import SimpleNamespace

from ..agents.dso.backdrops import backdrop_of
from ..agents.home.wiring import KINDS, Wiring
from ..core.arrays import Floats
from ..grid.backdrop import Backdrop
from ..grid.limits import Flow
from .days import DayResult
from .model import FeederModel


@dataclass(frozen=True)
class Case:
    power_kw: Floats
    backdrop: Backdrop
    flow: Flow


def realised(model: FeederModel, result: DayResult) -> Case:
    world, day = model.world, result.day
    meters = [_meter(home.wiring, record) for home, record in zip(model.households, result.records, strict=True)]
    backdrop = backdrop_of(meters, world.feeder.phases, world.others_kva[:, day.first : day.first + day.steps])
    return Case(power_kw := result.column("grid_kw"), backdrop, world.power_flow.run(power_kw, backdrop))


def free(model: FeederModel, result: DayResult) -> Case:
    world, day = model.world, result.day
    backdrop = backdrop_of(result.costs.before, world.feeder.phases, world.others_kva[:, day.window])[: day.steps]
    return Case(power_kw := result.free_kw[:, : day.steps], backdrop, world.power_flow.run(power_kw, backdrop))


def _meter(wiring: Wiring, record: dict[str, Floats]) -> SimpleNamespace:
    terminals = None if wiring.is_plain else wiring.terminals({kind: record[kind] for kind in KINDS if kind in record})
    return SimpleNamespace(grid_kw=record["grid_kw"], grid_kvar=record["grid_kvar"], terminals=terminals)
