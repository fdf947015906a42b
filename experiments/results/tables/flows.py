"""A day's power flows: as it happened, and as the free plans would have had it."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import SimpleNamespace

from ....agents.dso.background import background_of
from ....agents.home.household import Household
from ....agents.home.wiring import KINDS
from ....core.arrays import Floats
from ....grid.flow.background import Background
from ....grid.limits import Flow
from ...simulation.day_result import DayResult
from ...simulation.model import Simulation


@dataclass(frozen=True)
class PowerFlowCase:
    power_kw: Floats
    background: Background
    flow: Flow


def realised(model: Simulation, result: DayResult) -> PowerFlowCase:
    world, day = model.world, result.day
    meters = [_meter(home, record) for home, record in zip(model.households, result.meters.readings, strict=True)]
    background = background_of(meters, world.feeder.phases, world.others_kva[:, day.first : day.first + day.steps])
    return PowerFlowCase(power_kw := result.column("grid_kw"), background, world.power_flow.run(power_kw, background))


def free(model: Simulation, result: DayResult) -> PowerFlowCase:
    world, day = model.world, result.day
    background = background_of(result.costs.before, world.feeder.phases, world.others_kva[:, day.window])[: day.steps]
    return PowerFlowCase(
        power_kw := result.free_kw[:, : day.steps], background, world.power_flow.run(power_kw, background)
    )


def _meter(home: Household, record: Mapping[str, Floats]) -> SimpleNamespace:
    wiring, kinds = home.wiring, [*KINDS, *(device.power_column() for device in home.house.plugins)]
    phase_powers = (
        None if wiring.is_plain else wiring.phase_powers({kind: record[kind] for kind in kinds if kind in record})
    )
    return SimpleNamespace(grid_kw=record["grid_kw"], grid_kvar=record["grid_kvar"], phase_powers=phase_powers)
