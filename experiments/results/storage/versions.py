"""What made a folder: its format, and the packages."""

import json
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ....core.errors import InputError
from .journal import write_whole

FORMAT_VERSION = 1
MODEL_VERSION = 2
"""Raised whenever the same scenario may give other results, so that a run resumed across the change can say so."""
PACKAGES = (
    "feederflex",
    "demandlib",
    "highspy",
    "holidays",
    "mesa",
    "numpy",
    "pandapower",
    "pandas",
    "pvlib",
    "pyomo",
    "scipy",
)


def versions() -> dict[str, str]:
    return {name: version(name) for name in PACKAGES}


def read_versioned(path: Path) -> dict[str, Any]:
    try:
        content: dict[str, Any] = json.loads(path.read_bytes())
        newer = content["format_version"] > FORMAT_VERSION
    except (OSError, ValueError, LookupError, TypeError) as error:
        raise InputError(f"{path} is damaged ({error!r:.80}); run its scenario again") from None
    if newer:
        raise InputError(f"{path} has format {content['format_version']}, which needs a newer feederflex")
    return content


def write_versioned(path: Path, **content: Any) -> None:
    write_whole(path, (json.dumps({"format_version": FORMAT_VERSION} | content, indent=2) + "\n").encode())
