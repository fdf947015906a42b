"""Environments for reinforcement learning, which need the extra `learning`. Names load on first use."""

from typing import TYPE_CHECKING, Any

from ...core.errors import InputError
from ...core.lazy import lazy_exports

if TYPE_CHECKING:
    from .home import HomeEnv as HomeEnv
    from .sellers import SellerEnv as SellerEnv

__all__, _load, __dir__ = lazy_exports(__name__, {"home": "HomeEnv", "sellers": "SellerEnv"})


def __getattr__(name: str) -> Any:
    """Load a public name, or raise an InputError if the library that it needs is not installed."""
    try:
        return _load(name)
    except ModuleNotFoundError as error:
        if error.name not in ("gymnasium", "pettingzoo"):
            raise
        raise InputError(
            f'{name} needs {error.name}, which is in the extra `learning`; install it with pip install ".[learning]"'
        ) from None
