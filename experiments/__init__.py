"""The public interface: scenarios, runs, comparisons, books, the plan of a single home, and the papers' studies.

Names load on first use, so that `feederflex --help` does not wait for the numerical libraries.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ..core.errors import InputError, RunError

if TYPE_CHECKING:
    from .clearing import ClearedBook, clear
    from .comparing import Comparison, compare
    from .exporting import Export, export
    from .hosting_study import Hosting, hosting
    from .inspection import inspect
    from .planning import HomePlan, plan_home
    from .report.rebuilding import write_report
    from .results import Run, load_run
    from .runner import check, run
    from .scenario import Scenario
    from .starting import init
    from .studies.reproduction import Reproduction, reproduce
    from .sweeping import Sweep, sweep

__all__ = [
    "ClearedBook",
    "Comparison",
    "Export",
    "HomePlan",
    "Hosting",
    "InputError",
    "Reproduction",
    "Run",
    "RunError",
    "Scenario",
    "Sweep",
    "check",
    "clear",
    "compare",
    "export",
    "hosting",
    "init",
    "inspect",
    "load_run",
    "plan_home",
    "reproduce",
    "run",
    "sweep",
    "write_report",
]

_MODULES = {
    "ClearedBook": "clearing",
    "clear": "clearing",
    "Comparison": "comparing",
    "compare": "comparing",
    "HomePlan": "planning",
    "plan_home": "planning",
    "Hosting": "hosting_study",
    "hosting": "hosting_study",
    "Run": "results",
    "Export": "exporting",
    "export": "exporting",
    "write_report": "report.rebuilding",
    "load_run": "results",
    "Sweep": "sweeping",
    "sweep": "sweeping",
    "check": "runner",
    "run": "runner",
    "Scenario": "scenario",
    "init": "starting",
    "inspect": "inspection",
    "Reproduction": "studies.reproduction",
    "reproduce": "studies.reproduction",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)
