"""The meter's block of a home's MILP: the grid connection, the base load, the retail tariff and the signal.

The EMS builds it with `model`, beside the devices' blocks, and writes each new signal into it with `signal_inputs`.
"""

import numpy as np

from ....core.arrays import Floats
from ....core.solver import BALANCE, BlockSpec, FilledBlock, Inputs, declare, pyo, with_extensions
from ....market.messages import Signal
from ....market.tariffs.peaks import PeakFee
from ....market.tariffs.retail import Rates
from ..devices import peak_fee
from ..devices.base import Block
from ..horizon import Horizon
from ..house import House
from . import inverter
from .base import PlanningProblem


def equations(b: Block, steps: int, inverted: bool, couplings: tuple[str, ...]) -> None:
    """Build the meter's block over so many periods.

    Its `power_kw` is the base load less the net load `grid_kw`, so the balance with the devices' blocks makes the net
    load their sum plus the base load. `one_direction` forbids import and export at once. The signal's limits are soft:
    `above_kw` and `below_kw` pass them at the price `excess`. The term `cost` is the retail bill, and `signal` is the
    cost of the price adder and of that excess.

    `inverted` says whether export ever pays more than import costs. `couplings` names the balances of `inverter.py`
    that the home needs.
    """
    declare(b, "hours base_kw buy sell min_import_kw max_import_kw min_export_kw max_export_kw", steps)
    declare(b, "adder lower_kw upper_kw excess max_above_kw max_below_kw", steps)
    b.import_kw = pyo.Var(range(steps), bounds=lambda b, t: (b.min_import_kw[t], b.max_import_kw[t]))
    b.export_kw = pyo.Var(range(steps), bounds=lambda b, t: (b.min_export_kw[t], b.max_export_kw[t]))
    b.above_kw = pyo.Var(range(steps), bounds=lambda b, t: (0, b.max_above_kw[t]))
    b.below_kw = pyo.Var(range(steps), bounds=lambda b, t: (0, b.max_below_kw[t]))
    b.grid_kw = pyo.Expression(range(steps), rule=lambda b, t: b.import_kw[t] - b.export_kw[t])
    b.power_kw = pyo.Expression(range(steps), rule=lambda b, t: b.base_kw[t] - b.grid_kw[t])
    b.one_direction = pyo.SOSConstraint(range(steps), rule=lambda b, t: [b.import_kw[t], b.export_kw[t]], sos=1)
    b.signal_limits = pyo.Constraint(
        range(steps), rule=lambda b, t: (b.lower_kw[t], b.grid_kw[t] - b.above_kw[t] + b.below_kw[t], b.upper_kw[t])
    )
    bill = (b.hours[t] * (b.buy[t] * b.import_kw[t] - b.sell[t] * b.export_kw[t]) for t in range(steps))
    b.cost = pyo.Expression(expr=sum(bill))
    per_hour = [b.adder[t] * b.grid_kw[t] + b.excess[t] * (b.above_kw[t] + b.below_kw[t]) for t in range(steps)]
    b.signal = pyo.Expression(expr=sum(b.hours[t] * per_hour[t] for t in range(steps)))
    if inverted:
        _time_sharing(b, steps)
    if couplings:
        inverter.equations(b, steps, couplings)


def _time_sharing(b: Block, steps: int) -> None:
    """Add constraints that tighten the linear relaxation, for a tariff in which export pays more than import costs.

    The relaxation would then import and export at once, and prove a useless bound. These constraints leave out no real
    plan, and let it do no more than take turns within a period. It exports for the share `exporting` of the time, and
    only what PV and stores supply beyond the base load.
    """
    declare(b, "pv_kw", steps)
    b.exporting = pyo.Var(range(steps), bounds=(0, 1))
    b.from_pv_kw = pyo.Var(range(steps), bounds=(0, None))
    b.from_stores_kw = pyo.Var(range(steps), bounds=(0, None))
    # These two are balances, which make the variables above equal to the PV's output and the stores' discharging.
    b.generated_kw = pyo.Expression(range(steps), rule=lambda b, t: -b.from_pv_kw[t])
    b.released_kw = pyo.Expression(range(steps), rule=lambda b, t: -b.from_stores_kw[t])
    b.turns = pyo.ConstraintList()
    for t, share in b.exporting.items():
        b.turns.add(b.import_kw[t] <= b.max_import_kw[t] * (1 - share))
        b.turns.add(b.export_kw[t] <= b.max_export_kw[t] * share)
        b.turns.add(b.export_kw[t] <= b.from_stores_kw[t] + b.from_pv_kw[t] - b.base_kw[t] * share)
        b.turns.add(b.export_kw[t] <= b.from_stores_kw[t] + (b.pv_kw[t] - b.base_kw[t]) * share)


def balances(house: House, rates: Rates) -> tuple[str, ...]:
    """Name the expressions that tie the devices' blocks to each other and to the meter's.

    Beside the power, these are the supply that `_time_sharing` needs, and the heat that one device puts into rooms that
    another models.
    """
    names = [BALANCE, *_couplings(house)]
    if rates.inverted:
        names += ["generated_kw", "released_kw"]
    if house.shares_rooms:
        names.append("indoor_heat_kw")
    return tuple(names)


def _couplings(house: House) -> tuple[str, ...]:
    """Name the balances that tie this house's battery to its PV."""
    names = []
    if np.isfinite(house.inverter_kw):
        names.append(inverter.HYBRID)
    if house.charges_from_pv_only:
        names.append(inverter.SOLAR_ONLY)
    return tuple(names)


def model(house: House, problem: PlanningProblem, base_kw: Floats, reach_kw: tuple[Floats, Floats]) -> FilledBlock:
    """Return the meter's block with its inputs, and with the retail tariff's peak fee if it has one.

    `base_kw` is the base load by period. `reach_kw` holds the lowest and the highest net load that the home can have,
    also by period. The signal's inputs are left to `signal_inputs`.
    """
    horizon, rates = problem.horizon, problem.rates
    couplings = _couplings(house)
    lowest_kw, highest_kw = reach_kw
    inputs: dict[str, Floats | float] = {
        "hours": horizon.period_hours,
        "base_kw": base_kw,
        "buy": horizon.mean(rates.buy_per_kwh),
        "sell": horizon.mean(rates.sell_per_kwh),
        "min_export_kw": np.maximum(-highest_kw, 0),
        "max_export_kw": np.maximum(-lowest_kw, 0),
        "min_import_kw": np.maximum(lowest_kw, 0),
        "max_import_kw": np.maximum(highest_kw, 0),
    }
    if rates.inverted:
        inputs["pv_kw"] = horizon.mean(horizon.conditions.pv_kw)
    if couplings:
        inputs["fixed_pv_kw"] = problem.fixed_pv_kw
    if inverter.HYBRID in couplings:
        inputs["inverter_kw"] = house.inverter_kw
    fee = peak_extension(rates.peak, rates.reached_kw, horizon, "cost") if rates.peak else None
    spec = BlockSpec(equations, (horizon.periods, rates.inverted, couplings))
    return with_extensions((spec, inputs), peak_fee=fee)


def peak_extension(fee: PeakFee, reached_kw: float, horizon: Horizon, term: str) -> FilledBlock | None:
    """Return the sub-block that adds a fee on the meter's peak to the objective's `term`.

    `reached_kw` is the peak so far in the billing period. The result is None if the peak counts in none of the steps.
    """
    flows = ("import_kw", "export_kw") if fee.counts_export else ("import_kw",)
    return peak_fee.model(fee, reached_kw, horizon, flows, term)


def signal_inputs(signal: Signal, horizon: Horizon, reach_kw: tuple[Floats, Floats]) -> Inputs:
    """Return the inputs that put a signal into the meter's block, by period. `reach_kw` is as in `model`.

    Each limit is moved to within the home's reach, which changes no plan. One that cannot be broken, as in the past,
    then leaves nothing for the solver to do.
    """

    def by_period(values: Floats | float) -> Floats | float:
        return horizon.mean(values) if isinstance(values, np.ndarray) else values

    lowest_kw, highest_kw = reach_kw
    lower_kw = np.minimum(np.maximum(by_period(signal.lower_kw), lowest_kw), highest_kw)
    upper_kw = np.maximum(np.minimum(by_period(signal.upper_kw), highest_kw), lowest_kw)
    return {
        "adder": by_period(signal.adder_per_kwh),
        "lower_kw": lower_kw,
        "upper_kw": upper_kw,
        "excess": by_period(signal.excess_per_kwh),
        "max_above_kw": highest_kw - upper_kw,
        "max_below_kw": lower_kw - lowest_kw,
    }
