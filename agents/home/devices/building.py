"""The three-state thermal model of a house (Gasser 2021, equations 1a to 1c), stepped exactly.

A state is the temperatures of the heating water, the floor and the room. Heat goes into the water, and flows on to the
floor, the room and the outside. With radiators, their steel takes the floor's place, and the floor counts as a part of
the room. The heat pumps in `heat/` use this model both to plan and to simulate.

The constants per m2 are reduced from the German houses of the i4b project. Gains from people and the sun are added to
the paper's model. The radiators' constants are assumptions.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.linalg import eigh

from ....core.arrays import Floats
from ....core.parameters import Parameters
from ..horizon import Conditions

WATER, FLOOR, ROOM = range(3)
CAPACITY_KJ_PER_K_M2 = {"floor": np.array([27.1, 100.0, 162.0]), "radiators": np.array([4.0, 1.0, 262.0])}
WATER_TO_FLOOR_W_PER_K_M2 = 7.43
FLOOR_TO_ROOM_W_PER_K_M2 = 10.8
RADIATORS_PER_LOSS = 1.2
"""The radiators' conductance to the room as a multiple of the building's loss, which suits a supply of about 50 C."""
AIRING_C, INNER_GAINS_KEPT, SUN_KEPT = (12.0, 20.0, 26.0), (1, 0, 1), (1, 0, 0.5)
"""The shares of the gains that stay in the house at these outside temperatures, which are assumptions.

People shade and air the gains away in mild weather. In the heat, airing no longer helps, and only the shading is left.
"""
SETPOINT_ABOVE_MIN_K, SETPOINT_BELOW_MAX_K = 0.5, 1.0
"""How far a thermostat holds the room above `comfort_min_c` when it heats, and below `summer_max_c` when it cools."""


class Building(Parameters):
    """A house with floor heating or radiators."""

    floor_m2: float = Field(150, gt=0, description="Heated floor area")
    loss_w_per_k: float = Field(220, gt=0, description="From the room to the outside")
    gains_w_per_m2: float = Field(3, ge=0, description="Heat from people and appliances")
    solar_aperture: float = Field(0.02, ge=0, le=1, description="Window area that the sun heats, per m2 of floor")
    comfort_min_c: float = Field(20, description="The coldest that the room should be")
    comfort_max_c: float = Field(23, description="The warmest that the heating may make it")
    summer_max_c: float = Field(26, description="The warmest that it should be in any weather; at least comfort_max_c")
    emitter: Literal["floor", "radiators"] = Field("floor", description="What the heating water warms")

    @model_validator(mode="after")
    def _band_in_order(self) -> Self:
        if self.comfort_max_c < self.comfort_min_c + 1:
            raise ValueError("comfort_max_c must be at least 1 K above comfort_min_c")
        return self

    @property
    def hottest_c(self) -> float:
        """The temperature above which the room is too warm in any weather."""
        return max(self.summer_max_c, self.comfort_max_c)

    @property
    def heating_setpoint_c(self) -> float:
        """The room temperature that a thermostat heats to."""
        return self.comfort_min_c + SETPOINT_ABOVE_MIN_K

    @property
    def cooling_setpoint_c(self) -> float:
        """The room temperature that a thermostat cools to."""
        return max(self.hottest_c - SETPOINT_BELOW_MAX_K, self.heating_setpoint_c)

    @property
    def capacity_kwh_per_k(self) -> Floats:
        """The heat capacities of the water, the floor and the room."""
        return np.asarray(CAPACITY_KJ_PER_K_M2[self.emitter] * self.floor_m2 / 3600)  # From kJ to kWh.

    @property
    def conductance_kw_per_k(self) -> tuple[float, float, float]:
        """The conductances from water to floor, from floor to room, and from room to outside."""
        area = self.floor_m2 / 1000  # The 1000 turns W into kW.
        loss = self.loss_w_per_k / 1000
        to_room = RADIATORS_PER_LOSS * loss if self.emitter == "radiators" else FLOOR_TO_ROOM_W_PER_K_M2 * area
        return WATER_TO_FLOOR_W_PER_K_M2 * area, to_room, loss

    def ambient_kw(self, conditions: Conditions, at: int | slice) -> Floats:
        """Return the heat that the outside air and the gains would put into a room at 0 C, in the steps `at`.

        A room at T degrees gains this, less T times its conductance to the outside. So all weather is one input.
        """
        outside_c, sun = conditions.outside_c[at], conditions.sun_w_per_m2[at]
        inner_w_per_m2 = self.gains_w_per_m2 * np.interp(outside_c, AIRING_C, INNER_GAINS_KEPT)
        sun_w_per_m2 = self.solar_aperture * sun * np.interp(outside_c, AIRING_C, SUN_KEPT)
        return np.asarray(self.loss_w_per_k * outside_c + self.floor_m2 * (inner_w_per_m2 + sun_w_per_m2)) / 1000

    def demand_kw(self, room_c: float, ambient_kw: float) -> float:
        """Return the steady heat that holds the room at `room_c`, or 0 if it needs none."""
        return max(self.conductance_kw_per_k[2] * room_c - ambient_kw, 0.0)

    def demands_kw(self, room_c: float, conditions: Conditions) -> Floats:
        """Return, for each step of the conditions, the steady heat that holds the room at `room_c`."""
        return np.maximum(self.conductance_kw_per_k[2] * room_c - self.ambient_kw(conditions, slice(None)), 0)

    def steady_state(self, room_c: float, ambient_kw: float) -> Floats:
        """Return the temperatures of the water, the floor and the room while the heating holds `room_c`."""
        water_floor, floor_room, _ = self.conductance_kw_per_k
        heat_kw = self.demand_kw(room_c, ambient_kw)
        return np.asarray(room_c + heat_kw * np.array([1 / water_floor + 1 / floor_room, 1 / floor_room, 0]))


@dataclass(frozen=True)
class Dynamics:
    """The matrices that take a house's temperatures through one step, exactly if the inputs are constant over it."""

    decay: Floats
    """The matrix that takes the state through a step without any input."""
    heating: Floats
    """The rise of each temperature for a kW of heat into the water."""
    ambient: Floats
    """The rise of each temperature for a kW of `Building.ambient_kw` into the room."""
    modes: Floats
    """The eigenvectors of `decay`, by column. `to_modes` is their inverse, and `mode_decay` has the eigenvalues."""
    to_modes: Floats
    mode_decay: Floats

    def after(self, state: Floats, heat_kw: float, ambient_kw: float) -> Floats:
        """Return the state one step later."""
        after: Floats = self._transition.dot(np.array([*state.tolist(), heat_kw, ambient_kw]))
        return after

    @cached_property
    def _transition(self) -> Floats:
        return np.column_stack([self.decay, self.heating, self.ambient])

    def unheated(self, state: Floats, ambient_kw: Floats) -> Floats:
        """Return the temperatures after each step with the heating off, with the shape (3, steps).

        Each mode decays by itself, so its path is its start and the convolution of `ambient_kw` with that decay.
        """
        steps = len(ambient_kw)
        kept = self.mode_decay[:, None] ** np.arange(steps + 1)
        gained = np.array([np.convolve(ambient_kw, of_mode)[:steps] for of_mode in kept])
        paths = (self.to_modes @ state)[:, None] * kept[:, 1:] + (self.to_modes @ self.ambient)[:, None] * gained
        return np.asarray(self.modes @ paths)


@lru_cache(maxsize=4096)
def dynamics(building: Building, hours: float) -> Dynamics:
    """Discretise a building's heat equations for a step of so many hours, by their eigenvalues.

    With the capacities C and the conductances G, they are C dT/dt = -G T + heat. Over a step, T decays by the matrix
    exp(-inv(C) G hours) toward the steady state inv(G) heat.
    """
    water_floor, floor_room, room_outside = building.conductance_kw_per_k
    conductance = np.array(
        [
            [water_floor, -water_floor, 0],
            [-water_floor, water_floor + floor_room, -floor_room],
            [0, -floor_room, floor_room + room_outside],
        ]
    )
    rates, modes = eigh(conductance, np.diag(building.capacity_kwh_per_k))
    to_modes = np.linalg.inv(modes)
    mode_decay = np.exp(-rates * hours)
    decay = modes * mode_decay @ to_modes
    response = (np.eye(3) - decay) @ np.linalg.inv(conductance)
    return Dynamics(decay, response[:, WATER], response[:, ROOM], modes, to_modes, mode_decay)
