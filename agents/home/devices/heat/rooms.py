"""The building as an EMS plans it: heat into the floor, and a room that should stay in its band."""

from functools import lru_cache

import numpy as np
import pyomo.environ as pyo

from .....core.arrays import Floats
from .....core.solver import BlockSpec, FilledBlock, declare, with_inner
from ...horizon import Horizon
from .. import squares
from ..base import Block, BlockOptions
from ..building import ROOM, Building, dynamics

MARGIN_HOURS, MARGIN_K = (0, 6), (0.05, 0.25)
"""Plans keep this far inside the comfort band, further the further ahead. So a small forecast error does not
send every heat pump on the feeder to full power at once."""
PATH_SCALE_K = 0.4


def equations(b: Block, ends: tuple[int, ...], shared: bool) -> None:
    """The house is linear, so the block holds only the rise over an unheated house. `ends` are its marks.

    The room lags the heat by hours. Holding it to a bound in every short step would invert that lag, which is
    ill-conditioned and makes the plan ring; hourly marks do not.
    """
    steps, marks, nodes = range(ends[-1]), range(len(ends)), range(3)
    declare(b, "end_rise_k")
    declare(b, "capacity_share", 3)
    declare(b, "max_heat_kw", len(steps))
    declare(b, "min_rise_k max_rise_k", len(marks))
    b.decay = pyo.Param(marks, nodes, nodes, mutable=True)
    b.response = pyo.Param(range(1 + shared), steps, nodes, mutable=True)
    b.heat_kw = pyo.Var(steps, bounds=lambda b, t: (0, b.max_heat_kw[t]))
    b.gain_kw = pyo.Var(steps if shared else [])
    b.rise_k = pyo.Var(marks, nodes)
    b.cold_k, b.warm_k = (pyo.Var(marks, bounds=(0, None)) for _ in range(2))
    b.end_cold_k = pyo.Var(bounds=(0, None))

    def heat_balance(b: Block, m: int, i: int) -> object:
        kept = sum(b.decay[m, i, j] * b.rise_k[m - 1, j] for j in nodes) if m else 0
        since, flows = range(ends[m - 1] if m else 0, ends[m]), [b.heat_kw, b.gain_kw][: 1 + shared]
        return b.rise_k[m, i] == kept + sum(
            b.response[k, t, i] * flow[t] for k, flow in enumerate(flows) for t in since
        )

    b.heat_balance = pyo.Constraint(marks, nodes, rule=heat_balance)
    b.comfort = pyo.Constraint(
        marks, rule=lambda b, m: (b.min_rise_k[m], b.rise_k[m, ROOM] + b.cold_k[m] - b.warm_k[m], b.max_rise_k[m])
    )
    mean_rise_k = sum(b.capacity_share[i] * b.rise_k[marks[-1], i] for i in nodes)
    b.end_target = pyo.Constraint(expr=mean_rise_k + b.end_cold_k >= b.end_rise_k)
    # A cold hour outweighs warmth in all the others, so a hot day ahead does not forbid heating tonight.
    b.unmet = pyo.Expression(expr=sum(b.cold_k.values()) + b.end_cold_k + 0.9 / len(marks) * sum(b.warm_k.values()))
    if b.component("square") is not None:
        b.on_path = pyo.Constraint(marks, rule=lambda b, m: b.rise_k[m, ROOM] == b.square.level[m])


def model(
    house: Building,
    state: Floats,
    max_heat_kw: Floats,
    end_c: float | None,
    horizon: Horizon,
    options: BlockOptions,
    gain_kw: float = 0,
) -> FilledBlock:
    """`max_heat_kw` is by period, and `gain_kw` is a steady gain beyond the building's own."""
    ends, constants = _marks(house, horizon.hours, horizon.lengths, options.shares_rooms)
    ambient_kw = house.ambient_kw(horizon.conditions, slice(horizon.now, None)) + gain_kw
    unheated = dynamics(house, horizon.hours).unheated(state, ambient_kw)
    ahead = horizon.edges[list(ends)] - horizon.now
    room_c, share = unheated[ROOM, np.maximum(ahead - 1, 0)], constants["capacity_share"]
    margin_k = np.interp(ahead * horizon.hours, MARGIN_HOURS, MARGIN_K)
    if end_c is None:
        last_day_kw = ambient_kw[-round(24 / horizon.hours) :].mean()
        end_c = float(share @ house.steady_state(house.comfort_min_c + margin_k[-1], last_day_kw))
    inputs = {
        **constants,
        "max_heat_kw": max_heat_kw * horizon.ahead,
        "min_rise_k": (house.comfort_min_c + margin_k - room_c) * (ahead > 0),
        "max_rise_k": np.maximum(house.comfort_max_c - margin_k - room_c, 0) * (ahead > 0),
    }
    rooms: FilledBlock = (
        BlockSpec(equations, (ends, options.shares_rooms)),
        {**inputs, "end_rise_k": end_c - share @ unheated[:, -1]},
    )
    if not options.room_weight:
        return rooms
    path_k = (middle_path_c(house, float(max_heat_kw.mean()), float(ambient_kw.mean())) - room_c) * (ahead > 0)
    hours = horizon.hours * np.diff(np.maximum(ahead, 0), prepend=0)
    return with_inner(rooms, square=squares.around(path_k, options.room_weight * hours, PATH_SCALE_K))


def middle_path_c(house: Building, max_heat_kw: float, ambient_kw: float) -> float:
    """Gasser 2021, equation 8: from here, full heat and no heat take equally long to leave the band."""
    loss_kw = house.demand_kw((house.comfort_min_c + house.comfort_max_c) / 2, ambient_kw)
    return float(np.interp(loss_kw, (0, max_heat_kw), (house.comfort_min_c, house.comfort_max_c)))


@lru_cache(maxsize=4096)
def _marks(
    house: Building, hours: float, lengths: tuple[int, ...], shared: bool
) -> tuple[tuple[int, ...], dict[str, Floats]]:
    """After how many periods the temperatures are checked: each hour, and at the end. And the block's constants."""
    edges, step = np.cumsum((0, *lengths)), dynamics(house, hours)
    ends = np.union1d(np.flatnonzero(np.diff(edges // round(1 / hours))) + 1, [len(lengths)])
    mark_steps = np.diff(edges[ends], prepend=0)
    powers = np.array([np.linalg.matrix_power(step.decay, k) for k in range(mark_steps.max() + 1)])
    until_mark = np.repeat(edges[ends], mark_steps) - np.arange(edges[-1]) - 1
    responses = [np.add.reduceat(powers[until_mark] @ into, edges[:-1]) for into in (step.heating, step.ambient)]
    return tuple(ends.tolist()), {
        "decay": powers[mark_steps].ravel(),
        "response": np.ravel(responses[: 1 + shared]),
        "capacity_share": house.capacity_kwh_per_k / house.capacity_kwh_per_k.sum(),
    }
