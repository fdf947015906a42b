"""How the heat pumps of drawn homes perform in the field, and not in a catalogue.

The level and the spread of the COP are fitted to the seasonal COPs and flow temperatures of half of the air-source
systems on HeatpumpMonitor.org (CC BY 4.0, the year to July 2026). The other figures are assumptions.
"""

from typing import Any

import numpy as np

from ..owner import Owner

CARNOT_SHARE, CARNOT_SHARE_SD = 0.425, 0.05
"""The mean and the standard deviation of a pump's COP as a share of Carnot's, before defrosting.

The fit takes the outside air, weighted by heat, to be 6 C with a standard deviation of 4 K.
"""
ON_OFF_FACTOR = 0.85
"""The COP of an on/off pump over that of a modulating one, as between hplib's generic fits at the rating point."""
DEFROST_LOSS = 0.1
BIVALENCE_C = (-7, -3)
CURVE_SLOPES = {"floor": (0.3, 0.5), "radiators": (0.6, 1.0)}
"""The range of the heating curve's slope. At -12 C, the supply is 35 to 41 C for a floor, or 44 to 57 for radiators."""


def outdoor_unit(owner: Owner) -> dict[str, Any]:
    """Draw the keys of the `OutdoorUnit` that heats a home's rooms and hot water."""
    if owner.mix.heating == "generic":
        return {}
    rng = owner.random("outdoor unit")
    share = CARNOT_SHARE + CARNOT_SHARE_SD * float(np.clip(rng.standard_normal(), -2.5, 2.5))
    return {
        "carnot_share": share * ON_OFF_FACTOR if "on_off" in owner.has else share,
        "defrost_loss": DEFROST_LOSS,
        "bivalence_c": rng.uniform(*BIVALENCE_C),
    }


def heating_curve(owner: Owner) -> dict[str, Any]:
    """Draw the keys of a home's heating curve, which suits its floor heating or radiators."""
    emitter = owner.heating[0].emitter
    if owner.mix.heating == "generic" and emitter == "floor":
        return {}
    return {"curve_slope": owner.random("heating curve").uniform(*CURVE_SLOPES[emitter])}
