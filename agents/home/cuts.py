"""How much of a home's power the DSO can cut in a step, and how the home shares a cut among its devices.

The home's agent first works out what its devices would do in the step (their `outcomes`), and reports how much of that
is dimmable. If the DSO then curtails or dims the home, `setpoints_after` gives the setpoints that carry the cut out.
All mappings are by the device's number in the `House`.
"""

from collections.abc import Mapping
from math import inf

from .devices.base import Outcome, Setpoint
from .house import TOLERANCE_KW, House


def dimmable_kw(house: House, outcomes: Mapping[int, Outcome], grid_kw: float) -> dict[int, float]:
    """Find the part of each dimmable device's power whose cut would show at the meter. It is negative for supply.

    PV that the battery could not replace from the grid is left out. So is load that takes up PV which the inverter or
    the export limit would otherwise clip.
    """
    cuttable_kw = {number: outcome.power_kw for number, outcome in outcomes.items() if number in house.dimmable}
    pv, battery = house.pv, house.battery
    if pv is not None and battery is not None and cuttable_kw[battery] > 0:
        output_kw, charge_kw = -cuttable_kw[pv], cuttable_kw[battery]
        # `inverter_kw` is the rating of an inverter that PV and battery share, and infinite if none is given.
        from_grid_kw = 0.0 if house.charges_from_pv_only else house.inverter_kw
        cuttable_kw[pv] = -max(output_kw - max(charge_kw - from_grid_kw, 0), 0)
        cuttable_kw[battery] = max(charge_kw - max(output_kw - house.inverter_kw, 0), 0)
    if house.export_limit_kw == inf:
        return cuttable_kw
    load_kw = sum(kw for kw in cuttable_kw.values() if kw > 0)
    # How far the net load can fall before the export limit clips the PV.
    export_headroom_kw = max(grid_kw + house.export_limit_kw, 0)
    if load_kw > export_headroom_kw:
        return {number: kw * export_headroom_kw / load_kw if kw > 0 else kw for number, kw in cuttable_kw.items()}
    return cuttable_kw


def at_minimum_kw(house: House, outcomes: Mapping[int, Outcome], dimmable: Mapping[int, float]) -> dict[int, float]:
    """Find the part of each dimmable load that lies below its minimum power, so that only switching off cuts it.

    `dimmable` is the result of `dimmable_kw`.
    """
    return {
        number: max(kw - max(outcomes[number].power_kw - house.devices[number].minimum_kw, 0), 0)
        for number, kw in dimmable.items()
        if kw > 0
    }


def setpoints_after(
    house: House, outcomes: Mapping[int, Outcome], dimmable: Mapping[int, float], cut_kw: float
) -> dict[int, Setpoint]:
    """Return all devices' setpoints after a cut, which takes the same share of each one's dimmable power.

    `dimmable` is the result of `dimmable_kw`. A positive `cut_kw` cuts load, and a negative one cuts supply. Chargers
    keep their minimum power as long as the power above the minimums is enough for the cut.
    """
    parts_kw = {number: kw for number, kw in dimmable.items() if kw * cut_kw > 0}
    if cut_kw > 0:
        held_kw = at_minimum_kw(house, outcomes, dimmable)
        if cut_kw <= sum(parts_kw.values()) - sum(held_kw.values()) + TOLERANCE_KW:
            parts_kw = {number: kw - held_kw[number] for number, kw in parts_kw.items() if kw > held_kw[number]}
    setpoints = {number: outcome.setpoint for number, outcome in outcomes.items()}
    total_kw = sum(parts_kw.values())
    for number, kw in parts_kw.items():
        # The device's part of the cut as a share of its whole power, by which its setpoint is scaled down.
        share = cut_kw / total_kw * (kw / outcomes[number].power_kw)
        setpoints[number] = setpoints[number] * (1 - share)
    return setpoints
