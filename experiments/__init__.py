"""The public interface: scenarios, runs, comparisons, books, the plan of a single home, and the papers' studies.

Names load on first use, so that `feederflex --help` does not wait for the numerical libraries.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ..core.errors import InputError, RunError

if TYPE_CHECKING:
    from .papers.reproduction import Reproduction, reproduce
    from .report.from_folder import write_report
    from .results.comparison import Comparison
    from .results.export import Export, export
    from .results.hosting import Hosting
    from .results.sweep import Sweep
    from .scenario.scenario import Scenario
    from .studies.comparison import compare
    from .studies.home_plan import HomePlan, plan_home
    from .studies.hosting import hosting
    from .studies.inspection import inspect
    from .studies.order_book import ClearedBook, clear
    from .studies.runner import check, run
    from .studies.stored_run import Run, load_run
    from .studies.sweep import sweep
    from .studies.templates import init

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
    "ClearedBook": "studies.order_book",
    "clear": "studies.order_book",
    "Comparison": "results.comparison",
    "compare": "studies.comparison",
    "HomePlan": "studies.home_plan",
    "plan_home": "studies.home_plan",
    "Hosting": "results.hosting",
    "hosting": "studies.hosting",
    "Run": "studies.stored_run",
    "Export": "results.export",
    "export": "results.export",
    "write_report": "report.from_folder",
    "load_run": "studies.stored_run",
    "Sweep": "results.sweep",
    "sweep": "studies.sweep",
    "check": "studies.runner",
    "run": "studies.runner",
    "Scenario": "scenario.scenario",
    "init": "studies.templates",
    "inspect": "studies.inspection",
    "Reproduction": "papers.reproduction",
    "reproduce": "papers.reproduction",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)
