"""A run folder of each released format must open whole. Never make these archives anew."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from feederflex.experiments import check, export, load_run, write_report


@pytest.mark.parametrize("archive", sorted(Path(__file__).parent.glob("format-*.zip")), ids=lambda path: path.stem)
def test_a_stored_run_opens_reports_exports_and_can_run_again(archive, tmp_path):
    shutil.unpack_archive(archive, folder := tmp_path / "run")
    stored = load_run(folder)
    for file in folder.glob("*.parquet"):
        then = pd.read_parquet(file)
        pd.testing.assert_frame_equal(stored.tables[file.stem][list(then)], then)
    assert stored.tables["homes"].groupby("time").grid_kw.sum().max() == pytest.approx(stored.summary["peak_kw"])
    assert check(folder)["homes"] == stored.summary["homes"]
    assert f"{stored.summary['peak_kw']:.0f} kW" in write_report(folder).read_text(encoding="utf-8")
    assert any("FlexOrder" in file.name for file in export(folder, tmp_path / "uftp", "uftp").files)
