"""What all plug-ins share: their base class, the keys that they add to a scenario, and checks of what they return.

A plug-in is a class that a user registers in one of the tables of `registry.py`. Its pydantic fields are its keys.
"""

import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from pathlib import Path
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
from pydantic import ConfigDict, Field, ValidationError, create_model, model_validator
from pydantic.fields import FieldInfo

from .arrays import Floats
from .errors import PluginError, RunError, SolverError
from .json_state import encode_state
from .parameters import Parameters

Result = TypeVar("Result")

ENTRY_POINTS = "feederflex.plugins"
"""The group of entry points under which an installed package names its module of plug-ins."""
PLUGIN_HINT = "If a plug-in adds it, load that first (--plugin FILE)"
READING_STORED = ContextVar("reading_stored", default=False)
"""Whether a stored scenario is being read, which may name plug-ins that are not registered now."""


def with_plugin_hint(advice: str) -> str:
    """Add to the advice on an unknown name that it may be a plug-in's."""
    return f"{advice}{'' if advice.endswith('?') else '.'} {PLUGIN_HINT}"


@contextmanager
def allowing_unregistered() -> Iterator[None]:
    """Within this context, a scenario may hold the names and keys of plug-ins that are not registered."""
    token = READING_STORED.set(True)
    try:
        yield
    finally:
        READING_STORED.reset(token)


class Plugin(Parameters):
    """A class that a user has written and registered. Its fields are its keys, and an instance never changes."""

    plugin_name: ClassVar[str] = ""
    """The name under which it is registered."""
    plugin_kind: ClassVar[str] = "plug-in"
    """What its table holds, such as "device"."""

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a plug-in cannot change itself; keep `{name}` in the `memory` or state that it is given")

    @classmethod
    def plugin_key(cls) -> str:
        """Return the key under which its own keys stand in a scenario."""
        return cls.plugin_name.replace("-", "_")

    @classmethod
    def plugin_label(cls) -> str:
        """Return the words by which messages name it, such as "the device 'pool_pump'"."""
        return f"the {cls.plugin_kind} '{cls.plugin_name}'"


def guarded(label: str, hook: Callable[..., Result], *args: Any) -> Result:
    """Call a plug-in's code, and turn any exception into a PluginError that names the plug-in and its line."""
    try:
        return hook(*args)
    except (PluginError, RunError, SolverError):
        raise
    except Exception as error:
        raise PluginError(f"{label} failed{_place_of(error)}: {type(error).__name__}: {error}") from error


def _place_of(error: Exception) -> str:
    """Name the last function and line of the traceback that lie in the first file outside this package."""
    package = str(Path(__file__).parents[1])
    ours = tuple(str(Path(package, folder)) for folder in ("core", "agents", "market", "experiments"))
    frames = [
        one for one in traceback.extract_tb(error.__traceback__) if not one.filename.startswith((*ours, "<frozen"))
    ]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    if not own or "site-packages" in own[-1].filename:
        return ""
    return f" in {own[-1].name} ({Path(own[-1].filename).name}, line {own[-1].lineno})"


@contextmanager
def naming(label: str) -> Iterator[None]:
    """Add a note that names a user's rule to any exception from within, which keeps its type."""
    try:
        yield
    except Exception as error:
        error.add_note(f"This happened in {label}.")
        raise


def read_only(values: Any) -> Any:
    """Return a view of an array that a plug-in cannot write to."""
    view = values.view()
    view.flags.writeable = False
    return view


def finite(given: Any, shape: tuple[int, ...], complaint: str) -> Floats:
    """Return what a plug-in gave as an array of finite numbers of exactly that shape, or raise the complaint."""
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError):
        values = np.full(1, np.nan)
    if values.shape != shape or not np.isfinite(values).all():
        raise PluginError(
            f"{complaint}, finite and of the shape {shape}" if shape else f"{complaint}, not {given!r:.60}"
        )
    return values


def broadcast(given: Any, shape: tuple[int, ...], complaint: str, infinite: bool = False) -> Floats:
    """Return what a plug-in gave, spread to a shape as numpy broadcasts it, or raise the complaint."""
    try:
        values = np.broadcast_to(np.array(given, dtype=float), shape).copy()
    except (TypeError, ValueError):
        raise PluginError(f"{complaint}, as numbers that fit the shape {shape}, not {given!r:.60}") from None
    if np.isnan(values).any() or not (infinite or np.isfinite(values).all()):
        raise PluginError(f"{complaint}, without NaN{'' if infinite else ' or infinity'}")
    return values


def storable(memory: Result, label: str) -> Result:
    """Return a plug-in's state or memory, or raise a PluginError if a checkpoint could not hold it."""
    try:
        encode_state(memory)
    except TypeError as error:
        raise PluginError(f"{label} keeps {error}") from None
    return memory


PluginFields = tuple[tuple[str, Any, Any, str], ...]
"""The keys that plug-ins add to a group, each with its name, type, default and description."""


def group_fields(*tables: Mapping[str, type[Plugin]]) -> PluginFields:
    """Declare an optional group of keys for each of these plug-ins that has keys, under the plug-in's name."""
    plugins = [plugin for table in tables for plugin in table.values() if plugin.model_fields]
    return tuple((one.plugin_key(), one | None, None, f"The keys of {one.plugin_label()}") for one in plugins)


@lru_cache(maxsize=256)
def _model_of(fields: PluginFields) -> type[Parameters]:
    declared: dict[str, Any] = {key: (kind, Field(default, description=words)) for key, kind, default, words in fields}
    return create_model("PluginKeys", __base__=Parameters, **declared)


class ExtensibleParameters(Parameters):
    """A group of keys to which registered plug-ins add their own. Only those that are given are kept, as extras."""

    model_config = ConfigDict(extra="allow")

    @classmethod
    def plugin_fields(cls) -> PluginFields:
        """Return the keys that the plug-ins which are registered now add to this group."""
        return ()

    @classmethod
    def plugin_model(cls) -> type[Parameters]:
        """Return a group that has just the plug-ins' keys."""
        fields = cls.plugin_fields()
        keys = [key for key, *_ in fields]
        for key in keys:
            if hasattr(cls, key) or key in cls.model_fields or keys.count(key) > 1:
                raise PluginError(f"a plug-in would add the key '{key}', which is taken; give the plug-in another name")
        return _model_of(fields)

    @classmethod
    def declared_keys(cls) -> Mapping[str, FieldInfo]:
        return {**cls.model_fields, **cls.plugin_model().model_fields}

    @classmethod
    def accepts_any_key(cls) -> bool:
        return READING_STORED.get()

    @classmethod
    def _advice(cls, key: str) -> str:
        advice = super()._advice(key)
        return advice if "belongs under" in advice else with_plugin_hint(advice)

    def chosen_plugins(self) -> list[type[Plugin]]:
        """Return the registered plug-ins that this group's own keys name."""
        return []

    @property
    def plugin_values(self) -> dict[str, Any]:
        """The values of the plug-ins' keys that are given."""
        assert self.model_extra is not None
        return self.model_extra

    def plugin(self, kind: type[Result]) -> Result:
        """Return a plug-in's instance, with the keys that this group gives it and otherwise its defaults."""
        assert issubclass(kind, Plugin)
        keys = self.plugin_values.get(kind.plugin_key())
        return kind.parse({} if keys is None else dict(keys), kind.plugin_label())

    @model_validator(mode="after")
    def _read_plugin_keys(self) -> Self:
        """Validate the extras. A chosen plug-in gets all its keys, so that a stored scenario states them."""
        values = self.plugin_values
        for chosen in self.chosen_plugins():
            if chosen.model_fields and not READING_STORED.get():
                values.setdefault(chosen.plugin_key(), {})
        for key, value in values.items():
            try:
                values[key] = getattr(self.plugin_model().model_validate({key: _as_given(value)}), key)
            except ValidationError:
                if not READING_STORED.get():
                    raise
        return self


def _as_given(value: Any) -> Any:
    """Turn a group back into a mapping, since its class may have been registered anew, as in a notebook."""
    return dict(value) if isinstance(value, Parameters) else value
