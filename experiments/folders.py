"""Folders for results, written so that nothing is lost."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..core.errors import InputError


def prepare_folder(out: str | Path, overwrite: bool) -> Path:
    """Make sure, before any work, that the results will have somewhere to go."""
    folder = Path(out).expanduser()
    try:
        if folder.is_dir() and any(folder.iterdir()) and not overwrite:
            raise InputError(
                f"{folder} is not empty; choose another folder, or replace its run with --overwrite (overwrite=True)"
            )
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"cannot write to the folder {folder}: {error.strerror}; choose another") from None
    return folder


@contextmanager
def drafted(out: str | Path, overwrite: bool) -> Iterator[Path]:
    """A folder to write to. Its files replace those in `out` only once all are complete."""
    folder = prepare_folder(out, overwrite)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as draft:
        yield Path(draft)
        for file in sorted(Path(draft).iterdir()):
            file.replace(folder / file.name)
