"""Running a paper's study, and its folder."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from ...core.errors import InputError
from ...core.parameters import suggest
from ..files.writing import write_table
from ..inputs.named_files import save_in_memory
from ..report.html import fill
from ..results.storage.folders import drafted, prepare_folder
from ..results.storage.versions import FORMAT_VERSION, versions
from ..scenario.display import html_table
from ..scenario.overrides import override
from ..studies.execution.progress import in_notebook
from .study import Row, Study, StudyKeys

PAPERS = ("mazidi", "ghazvini", "gasser", "correa-florez", "avramidis")
"""Each is a module with a TITLE, a CITATION, the keys that it does not take in UNUSED, and `run(study)`."""


@dataclass(frozen=True)
class Reproduction:
    """What `reproduce` returns."""

    title: str
    _citation: str = field(repr=False)
    _study: Study = field(repr=False)

    @property
    def comparison(self) -> pd.DataFrame:
        return pd.DataFrame(self._study.rows, columns=Row._fields)

    @property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        return self._study.tables

    @property
    def figures(self) -> dict[str, Any]:
        """Plotly figures, by their titles."""
        return {section.title: section.figure for section in self._study.sections}

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(self._study.warnings))

    def _repr_html_(self) -> str:
        return html_table(self.title, [("Quantity", "Paper", "Ours", "Note"), *in_words(self)], self.warnings)

    def save(self, out: str | Path, overwrite: bool = False) -> None:
        study = self._study
        made = {"format_version": FORMAT_VERSION, "title": self.title, "full": study.full}
        made |= {"keys": study.keys.model_dump(mode="json"), "warnings": self.warnings, "versions": versions()}
        made["inputs"] = [one for n, one in enumerate(study.found.records) if one not in study.found.records[:n]]
        words = {"title": self.title, "citation": self._citation, "rows": in_words(self)}
        with drafted(out, overwrite) as draft:
            write_table(self.comparison, draft / "comparison.csv")
            save_in_memory(study.keys, draft)
            for name, table in self.tables.items():
                table.to_parquet(draft / f"{name}.parquet", index=False)
            (draft / "study.json").write_text(json.dumps(made, indent=2) + "\n")
            (draft / "report.html").write_text(fill("study.html.j2", study.sections, self.warnings, **words), "utf-8")


def in_words(result: Reproduction) -> list[tuple[str, str, str, str]]:
    def shown(value: float) -> str:
        return "" if pd.isna(value) else f"{float(f'{value:.5g}'):g}"

    return [(r.quantity, shown(r.paper), shown(r.ours), r.note) for r in result.comparison.itertuples()]


def reproduce(
    paper: str,
    out: str | Path | None = None,
    keys: Mapping[str, Any] | None = None,
    *,
    full: bool = False,
    overwrite: bool = False,
    progress: Callable[[str], None] | None = None,
) -> Reproduction:
    """Repeat a paper's study, with keys such as `{"prices.file": "prices.csv"}`; with `out`, write its folder too."""
    if (name := paper.lower()) not in PAPERS:
        raise InputError(f"there is no study of '{paper}'; {suggest(paper, list(PAPERS))}")
    module = import_module(f"{__package__}.{name.replace('-', '_')}")
    given = StudyKeys.parse(override({}, StudyKeys, keys), name)
    for key in module.UNUSED:
        if getattr(given, key) != getattr(StudyKeys(), key):
            raise InputError(f"{name}: this study has no use for `{key}`; leave it out")
    if out is not None:
        prepare_folder(out, overwrite)
    study = Study(given, full, progress or (print if in_notebook() else lambda doing: None))
    with threadpool_limits(1):
        module.run(study)
    result = Reproduction(module.TITLE, module.CITATION, study)
    if out is not None:
        result.save(out, overwrite)
    return result
