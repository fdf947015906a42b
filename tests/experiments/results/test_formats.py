"""A run folder of each released format must open whole. Never make these archives anew."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from feederflex.experiments import check, export, load_run, run, write_report
from feederflex.grid.settings import LoadRules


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


def test_a_run_stopped_under_format_1_resumes_with_its_homes_and_says_that_the_model_changed(tmp_path):
    """Its network has a lumped load, three loads at one bus, one named Wallbox, and PV of its own."""
    shutil.unpack_archive(Path(__file__).parent / "stopped-1.zip", tmp_path)
    result = run(tmp_path / "unfinished", tmp_path, resume=True)
    assert result.tables["population"].pv_kwp.tolist() == pytest.approx([0, 11.3513, 0, 7.2039], abs=1e-4)
    assert result.tables["population"].owns[0] == "appliance ev heat_pump tank v2g"
    assert result.summary["steps"] == 48
    assert any("The model has changed" in warning for warning in result.summary["warnings"])
    assert check(result.scenario.varied({"grid.loads": LoadRules()}))["homes"] == 2 + 6
