"""From the sun on a roof to the power of its PV."""

from typing import Literal

import numpy as np

from ....core.arrays import Floats

PvModel = Literal["pvwatts", "gasser"]

SYSTEM_EFFICIENCY = 0.86
POWER_PER_KELVIN = -0.004
STANDARD_W_PER_M2, STANDARD_C, NOCT_C = 1000.0, 25.0, 47.0


def kw_per_kwp(model: PvModel, plane_w_per_m2: Floats, outside_c: Floats) -> Floats:
    """Faiman's cell temperature and PVWatts from pvlib, or Gasser's panel. Both lose the same on the way to AC."""
    import pvlib

    if model == "pvwatts":
        cell_c = pvlib.temperature.faiman(plane_w_per_m2, outside_c)
        share = pvlib.pvsystem.pvwatts_dc(plane_w_per_m2, cell_c, 1, POWER_PER_KELVIN)
    else:  # Ross's model is Gasser's equation 16, with the division by 800 W/m2 that it lacks in print.
        cell_c = pvlib.temperature.ross(plane_w_per_m2, outside_c, NOCT_C)
        share = gasser_panel_w(plane_w_per_m2, cell_c) / gasser_panel_w(STANDARD_W_PER_M2, STANDARD_C)
    return np.asarray(np.clip(SYSTEM_EFFICIENCY * share, 0, 1))


def gasser_panel_w(sun_w_per_m2: Floats | float, cell_c: Floats | float) -> Floats:
    """Gasser 2021, equations 12 to 15 and table 7."""
    sun, warmer_k = np.maximum(sun_w_per_m2, 0) / STANDARD_W_PER_M2, cell_c - STANDARD_C
    current_a = 4.65 * sun * (1 + 2.42e-3 * warmer_k)
    thermal_v = 1.38e-23 * (cell_c + 273.15) / 1.6e-19
    dimmed_v = thermal_v * np.log(np.maximum(sun, 1e-9))
    voltage_v = 34.478 * (1 - 4.58e-3 * warmer_k) - 10.01 * dimmed_v - 1850.8 * dimmed_v**2
    return np.asarray(current_a * np.maximum(voltage_v, 0))
