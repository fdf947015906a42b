"""Models of a PV system's power, given the irradiance on its panels and the air temperature.

`Weather.pv_kw_per_kwp` calls `kw_per_kwp` for a roof's tilt and azimuth.
"""

from typing import Literal

import numpy as np

from ....core.arrays import Floats

PvModel = Literal["pvwatts", "gasser"]

SYSTEM_EFFICIENCY = 0.86
"""The share of the panels' DC power that is delivered as AC."""
POWER_PER_KELVIN = -0.004
"""The relative change of power for each kelvin of cell temperature, in PVWatts."""
STANDARD_W_PER_M2, STANDARD_C, NOCT_C = 1000.0, 25.0, 47.0
"""The irradiance and cell temperature at which a panel is rated, and its nominal operating cell temperature."""


def kw_per_kwp(model: PvModel, plane_w_per_m2: Floats, outside_c: Floats) -> Floats:
    """Return a PV system's AC power per kWp, from 0 to 1, for the irradiance on its plane and the air temperature.

    `pvwatts` is pvlib's PVWatts with Faiman's cell temperature, and `gasser` is the panel of Gasser 2021. Both lose the
    same share on the way to AC.
    """
    import pvlib

    if model == "pvwatts":
        cell_c = pvlib.temperature.faiman(plane_w_per_m2, outside_c)
        # The 1 is the rated power, so the result is a share of it.
        share = pvlib.pvsystem.pvwatts_dc(plane_w_per_m2, cell_c, 1, POWER_PER_KELVIN)
    else:  # Ross's model is Gasser's equation 16, with the division by 800 W/m2 that it lacks in print.
        cell_c = pvlib.temperature.ross(plane_w_per_m2, outside_c, NOCT_C)
        share = gasser_panel_w(plane_w_per_m2, cell_c) / gasser_panel_w(STANDARD_W_PER_M2, STANDARD_C)
    return np.asarray(np.clip(SYSTEM_EFFICIENCY * share, 0, 1))


def gasser_panel_w(sun_w_per_m2: Floats | float, cell_c: Floats | float) -> Floats:
    """Return the DC power in W of one panel at this irradiance and cell temperature.

    The model is that of Gasser 2021, equations 12 to 15 and table 7.
    """
    sun = np.maximum(sun_w_per_m2, 0) / STANDARD_W_PER_M2
    warmer_k = cell_c - STANDARD_C
    current_a = 4.65 * sun * (1 + 2.42e-3 * warmer_k)
    thermal_v = 1.38e-23 * (cell_c + 273.15) / 1.6e-19  # kT/q: Boltzmann's constant, and the electron's charge.
    low_light_v = thermal_v * np.log(np.maximum(sun, 1e-9))
    voltage_v = 34.478 * (1 - 4.58e-3 * warmer_k) - 10.01 * low_light_v - 1850.8 * low_light_v**2
    return np.asarray(current_a * np.maximum(voltage_v, 0))
