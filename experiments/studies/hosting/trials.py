"""The runs of a hosting study, of which each is made only once, also if the study is stopped and resumed."""

import hashlib
import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...inputs.named_files import checksums
from ...results.storage.folders import writing_to
from ...results.storage.journal import write_whole
from ...results.storage.versions import MODEL_VERSION, versions
from ...scenario.commented_yaml import commented_yaml
from ...scenario.plugins import fingerprints
from ...scenario.scenario import Scenario
from ..runner import run

Trial = dict[str, Any]
"""A run's summary, with its share and count of devices."""


def checksum(scenarios: Iterable[Scenario], arguments: object) -> str:
    """Return a checksum of all that decides some runs: keys, files, plug-ins, versions, and a study's `arguments`."""
    inputs = [(commented_yaml(scenario), sorted(checksums(scenario))) for scenario in scenarios]
    decisive = [inputs, arguments, MODEL_VERSION, versions() | fingerprints()]
    return hashlib.sha256(json.dumps(decisive, sort_keys=True).encode()).hexdigest()


class Trials:
    """`Trials` make the runs of one placement, and keep their summaries in memory and in `folder`, if there is one.

    A summary is found again by its run's `checksum`. The run of one that cannot be read is made again.
    """

    def __init__(self, device: str, folder: Path | None, workers: int | None) -> None:
        self._device, self._folder, self._workers = device, folder, workers
        self._known: dict[str, Trial] = {}
        for file in folder.glob("*.json") if folder else ():
            with suppress(ValueError):
                self._known[file.stem] = json.loads(file.read_bytes())

    def of(self, scenario: Scenario) -> Trial:
        """Return the summary of a scenario's run, with the share and count of homes that own the device."""
        name = checksum([scenario], self._device)
        if name not in self._known:
            self._known[name] = self._run(scenario)
            if self._folder:
                with writing_to(self._folder):
                    self._folder.mkdir(exist_ok=True)
                    write_whole(self._folder / f"{name}.json", json.dumps(self._known[name]).encode())
        return self._known[name]

    def _run(self, scenario: Scenario) -> Trial:
        result = run(scenario, workers=self._workers)
        # The column `owns` names each home's devices, with spaces between them.
        devices = sum(
            self._device in owns.split() for owns in result.tables["population"].owns[: result.summary["homes"]]
        )
        return {"share": devices / result.summary["homes"], "devices": devices} | result.summary
