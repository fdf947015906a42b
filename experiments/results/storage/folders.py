"""Folders for results, written so that nothing is lost."""

import errno
import re
import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from ....core.errors import InputError, RunError
from ...files.records import Record
from ...inputs.named_files import checksums, differences, save_in_memory
from ...scenario.commented_yaml import commented_yaml
from ...scenario.scenario import Scenario
from .journal import write_whole
from .versions import MODEL_VERSION, versions, write_versioned

SUMMARY, UNFINISHED, BEGUN, DRAFT = "summary.json", "unfinished", "begun.json", ".writing-"
_OF_DAYS = r"\..*|scenario\.yaml|(begun|checkpoint)\.json|day-\d+\.zip|feeder-\d+|given-.*"


def prepare_folder(out: str | Path, overwrite: bool) -> Path:
    """Make sure, before any work, that the results will have somewhere to go."""
    folder = Path(out).expanduser()
    try:
        if folder.is_dir() and any(folder.iterdir()) and not overwrite:
            cure = "go on with --resume" if is_begun(folder) else "choose another folder"
            raise InputError(f"{folder} is not empty; {cure}, or replace its run with --overwrite (overwrite=True)")
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"cannot write to the folder {folder}: {error.strerror}; choose another") from None
    return folder


@contextmanager
def drafted(out: str | Path, overwrite: bool) -> Iterator[Path]:
    """A folder to write to. Its files replace those in `out` only once all are complete, and the summary last."""
    folder = prepare_folder(out, overwrite)
    for abandoned in folder.glob(f"{DRAFT}*"):
        shutil.rmtree(abandoned)
    with writing_to(folder), tempfile.TemporaryDirectory(dir=folder, prefix=DRAFT) as draft:
        yield Path(draft)
        if (Path(draft) / SUMMARY).exists():
            (folder / SUMMARY).unlink(missing_ok=True)
        for file in sorted(Path(draft).iterdir(), key=lambda file: file.name == SUMMARY):
            file.replace(folder / file.name)


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EIO):
            raise
        raise RunError(f"cannot write to {folder}: {error.strerror}") from None


def save_scenario(scenario: Scenario, folder: Path, name: str = "scenario.yaml") -> None:
    save_in_memory(scenario, folder)
    write_whole(folder / name, commented_yaml(scenario).encode())


def prepare_study(out: str | Path, mark: str, overwrite: bool, resume: bool) -> Path:
    """For several runs. Only a folder that has the study's `mark` can be gone on with."""
    folder = prepare_folder(out, overwrite or (resume and (Path(out).expanduser() / mark).is_file()))
    if not (folder / mark).is_file():
        with writing_to(folder):
            write_versioned(folder / mark)
    return folder


def forget(folder: Path) -> None:
    """Its run no longer counts, whether it was finished or not."""
    (folder / SUMMARY).unlink(missing_ok=True)
    discard_days(folder)


def discard_days(folder: Path) -> None:
    if (days := folder / UNFINISHED).exists():
        if not days.is_dir() or any(not re.fullmatch(_OF_DAYS, file.name) for file in days.iterdir()):
            raise InputError(f"{days} holds files that no run wrote; move them, or choose another folder")
        (days / BEGUN).unlink(missing_ok=True)
        shutil.rmtree(days)


def begin(scenario: Scenario, folder: Path, inputs: Sequence[Record], plugins: Mapping[str, str]) -> None:
    """Make room for a run's days. `inputs` are the records of its files."""
    discard_days(folder)
    (days := folder / UNFINISHED).mkdir()
    save_scenario(scenario, days)
    write_versioned(days / BEGUN, inputs=list(inputs), versions=versions() | dict(plugins), model_version=MODEL_VERSION)


def is_begun(folder: Path) -> bool:
    return (folder / UNFINISHED / BEGUN).is_file()


def check_same(scenario: Scenario, stored: Path, inputs: Sequence[Record]) -> None:
    """Refuse to go on with a run whose scenario or files were others."""
    cure = "put that back, choose another folder, or start afresh with --overwrite"
    if changed := list(differences(Scenario.stored(stored), scenario)):
        raise InputError(f"the scenario differs from that in {stored}, in {', '.join(changed[:8])}; {cure}")
    present = checksums(scenario)
    if changed := [f"{one['file']} ({one['key']})" for one in inputs if one["sha256"] not in present]:
        raise InputError(f"{', '.join(changed)} has changed since the run in {stored} began; {cure}")
