"""The table of controllers: the EMS, the devices' own rules, and those that users have added."""

from typing import Annotated

from pydantic import AfterValidator

from ....core.registry import Registry
from .ems import Ems
from .policy import Controller
from .rollout import Passive

CONTROLLERS: Registry[type] = Registry(
    "controller", {"ems": Ems, "passive": Passive, "hysteresis": Passive}, Controller
)
ControllerName = Annotated[str, AfterValidator(CONTROLLERS.known)]
