"""Modules, and public names of a package, that are imported only when they are first used."""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any


def lazy_exports(
    package: str, names_by_module: Mapping[str, str]
) -> tuple[list[str], Callable[[str], Any], Callable[[], list[str]]]:
    """Return a package's `__all__`, `__getattr__` and `__dir__`.

    `names_by_module` has each module's public names in one string, such as `{"errors": "InputError RunError"}`. Python
    calls `__getattr__` for a name that the package lacks, and only then is its module imported.
    """
    modules = {name: module for module, names in names_by_module.items() for name in names.split()}

    def load(name: str) -> Any:
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(f".{modules[name]}", package), name)

    return sorted(modules), load, lambda: sorted(modules)


class LazyModule:
    """A `LazyModule` stands in for a module that is slow to import, until one of its names is first used."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # Tools that inspect or pickle the stand-in ask for such names.
            raise AttributeError(name)
        value = vars(self)[name] = getattr(import_module(self._name), name)
        return value
