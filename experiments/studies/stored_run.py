"""A finished run as users get it, which can be saved with its report and loaded again."""

import json
from pathlib import Path

import pandapower as pp

from ..results.run import RunResults, read_results
from ..results.storage.folders import SUMMARY, drafted, save_scenario


class Run(RunResults):
    """The results of a run, as `run` and `load_run` return them."""

    def save(self, out: str | Path, overwrite: bool = False) -> None:
        """Write the run folder. Nothing in it is replaced until every new file is complete."""
        with drafted(out, overwrite) as draft:
            for name, table in self.tables.items():
                table.to_parquet(draft / f"{name}.parquet", index=False)
            save_beside_tables(self, draft)


def save_beside_tables(run: Run, folder: Path, report: bool = True) -> None:
    save_scenario(run.scenario, folder)
    pp.to_json(run.network, str(folder / "network.json"))
    if report:
        from ..report.page import render

        (folder / "report.html").write_text(render(run), encoding="utf-8")
    (folder / SUMMARY).write_text(json.dumps(run.summary, indent=2, allow_nan=False) + "\n")


def load_run(folder: str | Path) -> Run:
    """A run folder, as `run` returned it. It needs none of the run's input files."""
    return Run(**vars(read_results(Path(folder).expanduser())))
