"""What passes to and from a rule that a user may have written."""

from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...core.errors import InputError


def read_only(values: Any) -> Any:
    view = values.view()
    view.flags.writeable = False
    return view


def finite(given: Any, shape: tuple[int, ...], complaint: str) -> Floats:
    """As an array of exactly that shape."""
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError):
        values = np.full(1, np.nan)
    if values.shape != shape or not np.isfinite(values).all():
        raise InputError(f"{complaint}, finite and of the shape {shape}")
    return values
