"""`feederflex export`: a run in another format."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import ElementTree, indent

from ...core.errors import InputError
from ...core.parameters import suggest
from ..files.writing import write_table
from .run import RunResults, read_results
from .storage.folders import drafted
from .uftp import Messages


@dataclass(frozen=True)
class Export:
    """What `export` returns."""

    files: list[Path]
    warnings: list[str]


def export(run: RunResults | str | Path, out: str | Path, format: str = "csv", *, overwrite: bool = False) -> Export:
    """Write a run's tables as `csv`, or its market's messages as `uftp`."""
    if (write := FORMATS.get(format.lower())) is None:
        raise InputError(f"format: unknown format '{format}'; {suggest(format, list(FORMATS))}")
    run = run if isinstance(run, RunResults) else read_results(Path(run).expanduser())
    if write is _uftp and run.scenario.mechanism.instrument != "market":
        raise InputError(
            f"under {run.summary['mechanism']} nobody trades, so there are no UFTP messages; export a market's run"
        )
    with drafted(out, overwrite) as draft:
        warnings, names = list(write(run, draft)), sorted(file.name for file in draft.iterdir())
    files = [Path(out).expanduser() / name for name in names]
    stale = {*Path(out).expanduser().glob("*.xml")} - set(files) if write is _uftp else set()
    return Export(files, warnings + [f"{len(stale)} messages in the folder are not of this run."] * bool(stale))


def _csv(run: RunResults, folder: Path) -> Iterator[str]:
    for name, table in run.tables.items():
        write_table(table, folder / f"{name}.csv")
        if len(table) > SPREADSHEET_ROWS:
            yield f"{name}.csv has {len(table):,} rows, more than a spreadsheet shows."


def _uftp(run: RunResults, folder: Path) -> Iterator[str]:
    for name, message in (messages := Messages(run)):
        indent(message)
        ElementTree(message).write(folder / f"{name}.xml", "UTF-8", xml_declaration=True)
    yield from messages.warnings()


SPREADSHEET_ROWS = 2**20 - 1
FORMATS = {"csv": _csv, "uftp": _uftp}
