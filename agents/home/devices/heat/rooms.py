"""The building as an EMS plans it: heat into the floor heating, and a room that should stay in its comfort band.

The heat pumps for the rooms nest this block in their own. The building's model (`building.py`) is linear, so its
temperatures are those of an unheated house, which `model` works out beforehand, plus a rise that the heat causes. The
block holds only that rise, and only at *marks*: the end of each hour, and of the horizon. It spans the whole horizon,
and its past periods get no heat.
"""

from functools import lru_cache

import numpy as np

from .....core.arrays import Floats
from .....core.solver import BlockSpec, FilledBlock, declare, pyo, with_inner
from ...horizon import Horizon
from .. import squares
from ..base import Block, BlockOptions, Values
from ..building import ROOM, Building, dynamics

MARGIN_HOURS, MARGIN_K = (0, 6), (0.05, 0.25)
"""Plans keep a margin inside the comfort band, which grows from the first to the second `MARGIN_K` over these hours.

So a small forecast error does not send every heat pump on the feeder to full power at once.
"""
PATH_SCALE_K = 0.4
"""The distance from the room's middle path around which its square is approximated best."""


def equations(b: Block, ends: tuple[int, ...], shared: bool, cools: bool) -> None:
    """Build the block in which `heat_kw` by period raises the water, the floor and the room by `rise_k` at each mark.

    `ends` gives the number of periods before each mark. If the rooms are `shared`, the variable `gain_kw` is the heat
    that other devices put into the room on the side. A pump that `cools` takes `cool_kw` out of the room.

    - `heat_balance`: the rise is what is left of that at the mark before, plus the response to the heat since then.
    - `comfort`: the room is within its band, but for `cold_k` or `warm_k`, which are unmet needs.
    - `end_target`: the mean rise at the end, weighted by heat capacity, reaches `end_rise_k`, but for `end_cold_k`.
    - `on_path`: the inner block `square`, if there is one, prices the room's distance from a path, as a
      piecewise-linear square of its variable `level`.

    `reach_k` is infinite, but 0 at past marks, which takes those out of the solve. Each mark's `step` and
    `unheated_c` are in no equation, and let `has_strayed` read the planned temperature.

    The room lags the heat by hours. Holding it to a bound in every short step would invert that lag, which is
    ill-conditioned and makes the plan oscillate; hourly marks do not.
    """
    periods, marks = range(ends[-1]), range(len(ends))
    nodes = range(3)  # The water, the floor and the room.
    declare(b, "end_rise_k")
    declare(b, "capacity_share", 3)
    declare(b, "max_heat_kw", len(periods))
    declare(b, "min_rise_k max_rise_k reach_k step unheated_c", len(marks))
    b.decay = pyo.Param(marks, nodes, nodes, mutable=True)
    b.response = pyo.Param(range(2 if shared or cools else 1), periods, nodes, mutable=True)
    b.heat_kw = pyo.Var(periods, bounds=lambda b, t: (0, b.max_heat_kw[t]))
    b.gain_kw = pyo.Var(periods if shared else [])
    if cools:
        declare(b, "max_cool_kw", len(periods))
    b.cool_kw = pyo.Var(periods if cools else [], bounds=lambda b, t: (0, b.max_cool_kw[t]))
    b.rise_k = pyo.Var(marks, nodes, bounds=lambda b, m, i: (-b.reach_k[m], b.reach_k[m]))
    b.cold_k = pyo.Var(marks, bounds=lambda b, m: (0, b.reach_k[m]))
    b.warm_k = pyo.Var(marks, bounds=lambda b, m: (0, b.reach_k[m]))
    b.end_cold_k = pyo.Var(bounds=(0, None))

    def heat_balance(b: Block, m: int, i: int) -> object:
        kept = sum(b.decay[m, i, j] * b.rise_k[m - 1, j] for j in nodes) if m else 0
        since_last_mark = range(ends[m - 1] if m else 0, ends[m])
        added = sum(b.response[0, t, i] * b.heat_kw[t] for t in since_last_mark)
        if shared:
            added += sum(b.response[1, t, i] * b.gain_kw[t] for t in since_last_mark)
        if cools:
            added -= sum(b.response[1, t, i] * b.cool_kw[t] for t in since_last_mark)
        return b.rise_k[m, i] == kept + added

    b.heat_balance = pyo.Constraint(marks, nodes, rule=heat_balance)
    b.comfort = pyo.Constraint(
        marks, rule=lambda b, m: (b.min_rise_k[m], b.rise_k[m, ROOM] + b.cold_k[m] - b.warm_k[m], b.max_rise_k[m])
    )
    mean_rise_k = sum(b.capacity_share[i] * b.rise_k[marks[-1], i] for i in nodes)
    b.end_target = pyo.Constraint(expr=mean_rise_k + b.end_cold_k >= b.end_rise_k)
    # A cold hour outweighs warmth in all the others, so a hot day ahead does not forbid heating tonight.
    # Any factor below 1 would do for the 0.9.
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
    max_cool_kw: Floats | None = None,
) -> FilledBlock:
    """Build the block of a building whose temperatures at `horizon.now` are `state`.

    `max_heat_kw` is by period, and `gain_kw` is a steady gain beyond the building's own. `end_c` is a floor on the mean
    of the three temperatures at the horizon's end. If it is None, the floor is the steady state that holds the room at
    the bottom of its band, plus the margin, in the mean weather of the horizon's last 24 hours.

    `max_cool_kw` is by period too, or None if nothing cools. With `options.room_weight`, the block also prices the
    room's squared distance from `middle_path_c`.
    """
    cools = max_cool_kw is not None
    ends, constants = _marks_and_constants(house, horizon.hours, horizon.lengths, options.shares_rooms or cools)
    # `ambient_kw` is the input of weather and gains by step from now on. `unheated` has the three temperatures after
    # each of those steps, with the shape (3, steps).
    ambient_kw = house.ambient_kw(horizon.conditions, slice(horizon.now, None)) + gain_kw
    unheated = dynamics(house, horizon.hours).unheated(state, ambient_kw)
    mark_steps = horizon.edges[list(ends)]
    steps_to_mark = mark_steps - horizon.now
    # Multiplying by this mask sets the bounds and the path to 0 at past marks.
    is_ahead = steps_to_mark > 0
    unheated_room_c = unheated[ROOM, np.maximum(steps_to_mark - 1, 0)]
    capacity_share = constants["capacity_share"]
    margin_k = np.interp((options.lead_steps + steps_to_mark) * horizon.hours, MARGIN_HOURS, MARGIN_K)
    if end_c is None:
        since_kw = house.ambient_kw(horizon.conditions, slice(horizon.now - options.lead_steps, None)) + gain_kw
        last_day_kw = since_kw[-round(24 / horizon.hours) :].mean()
        end_c = float(capacity_share @ house.steady_state(house.comfort_min_c + margin_k[-1], last_day_kw))
    inputs = {
        **constants,
        "max_heat_kw": max_heat_kw * horizon.ahead,
        "reach_k": np.where(is_ahead | options.shares_rooms, np.inf, 0),
        "step": mark_steps,
        "unheated_c": unheated_room_c,
        "min_rise_k": (house.comfort_min_c + margin_k - unheated_room_c) * is_ahead,
        # Warmth that the weather alone causes is no fault of the plan, so no rise at all is always allowed.
        "max_rise_k": np.maximum(house.comfort_max_c - margin_k - unheated_room_c, 0) * is_ahead,
    }
    if max_cool_kw is not None:
        cooled_k = np.minimum(inputs["max_rise_k"], house.hottest_c - margin_k - unheated_room_c) * is_ahead
        inputs |= {"max_cool_kw": max_cool_kw * horizon.ahead, "max_rise_k": cooled_k}
    rooms: FilledBlock = (
        BlockSpec(equations, (ends, options.shares_rooms, cools)),
        {**inputs, "end_rise_k": end_c - capacity_share @ unheated[:, -1]},
    )
    if not options.room_weight:
        return rooms
    path_c = middle_path_c(house, float(max_heat_kw.mean()), float(ambient_kw.mean()))
    path_k = (path_c - unheated_room_c) * is_ahead
    # Each mark counts for the hours since the mark before it, or since now.
    mark_hours = horizon.hours * np.diff(np.maximum(steps_to_mark, 0), prepend=0)
    return with_inner(rooms, square=squares.around(path_k, options.room_weight * mark_hours, PATH_SCALE_K))


def has_strayed(state: Floats, value: Values, horizon: Horizon, t: int) -> bool:
    """Tell whether the room at the start of step `t` is off the plan of the inner block `rooms` by its least margin.

    A room that is warmer than planned can wait while the next hour has no heat to save, unless it may be cooled.
    """
    planned_c = value("rooms.unheated_c") + value("rooms.rise_k")[ROOM::3]
    warmer_k = state[ROOM] - np.interp(t, value("rooms.step"), planned_c)
    if warmer_k > MARGIN_K[0]:
        return bool(len(value("rooms.cool_kw")) or value("rooms.heat_kw")[horizon.next_hour(t)].max() > 1e-6)
    return bool(warmer_k < -MARGIN_K[0])


def middle_path_c(house: Building, max_heat_kw: float, ambient_kw: float) -> float:
    """Return the room temperature from which full heat and no heat take equally long to leave the comfort band.

    This is Gasser 2021, equation 8. The larger the share of `max_heat_kw` that the house loses, the higher in the band
    it lies.
    """
    loss_kw = house.demand_kw((house.comfort_min_c + house.comfort_max_c) / 2, ambient_kw)
    return float(np.interp(loss_kw, (0, max_heat_kw), (house.comfort_min_c, house.comfort_max_c)))


@lru_cache(maxsize=4096)
def _marks_and_constants(
    house: Building, hours: float, lengths: tuple[int, ...], into_room: bool
) -> tuple[tuple[int, ...], dict[str, Floats]]:
    """Return the number of periods before each mark, and the block's inputs that do not depend on state or weather.

    `decay` takes the three temperatures from one mark to the next. `response` is their rise at the next mark for a kW
    in each period: of heat into the water and, with `into_room`, of heat into the room. A step lasts `hours`, and
    `lengths` has the number of steps in each period.
    """
    edges = np.cumsum((0, *lengths))
    step = dynamics(house, hours)
    # A mark follows each period over which the number of the hour changes, and the last period.
    ends = np.union1d(np.flatnonzero(np.diff(edges // round(1 / hours))) + 1, [len(lengths)])
    mark_steps = np.diff(edges[ends], prepend=0)
    decay_over_steps = np.array([np.linalg.matrix_power(step.decay, k) for k in range(mark_steps.max() + 1)])
    # The rise from each step's heat decays for the steps left until its mark. `reduceat` then sums steps into periods.
    until_mark = np.repeat(edges[ends], mark_steps) - np.arange(edges[-1]) - 1
    heat_inputs = [step.heating, step.ambient] if into_room else [step.heating]
    responses = [np.add.reduceat(decay_over_steps[until_mark] @ rise_per_kw, edges[:-1]) for rise_per_kw in heat_inputs]
    return tuple(ends.tolist()), {
        "decay": decay_over_steps[mark_steps].ravel(),
        "response": np.ravel(responses),
        "capacity_share": house.capacity_kwh_per_k / house.capacity_kwh_per_k.sum(),
    }
