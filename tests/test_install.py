"""The package as others get it, run outside the checkout and beside a Mesa user's own agents.py."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[1]


def call(*command, **options):
    return subprocess.run(
        [str(part) for part in command], check=True, stdout=subprocess.PIPE, text=True, **options
    ).stdout


@pytest.mark.parametrize("source", ["wheel", "git URL"])
def test_an_installed_copy_runs(tmp_path, source):
    checkout, installed, work = tmp_path / "checkout", tmp_path / "installed", tmp_path / "work"
    shutil.copytree(ROOT, checkout, ignore=shutil.ignore_patterns(".*", "runs", "build", "*.egg-info", "__pycache__"))
    if source == "wheel":
        call(sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", tmp_path, checkout)
        (package,) = tmp_path.glob("*.whl")
    else:
        git = ["git", "-C", checkout, "-c", "user.name=test", "-c", "user.email=test@example.org"]
        for arguments in (["init", "--quiet"], ["add", "."], ["commit", "--quiet", "-m", "All"]):
            call(*git, *arguments)
        package = f"git+{checkout.as_uri()}"
    call(sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", installed, package)
    shutil.rmtree(checkout)
    work.mkdir()
    (work / "agents.py").write_text("raise ImportError('the wrong agents')")
    # With -S the editable install's hook is not loaded, so only the dependencies come from this environment.
    path = os.pathsep.join(map(str, [work, installed, sysconfig.get_path("purelib")]))
    arguments = ["run", "capped", "--set", "days=1", "--set", "grid.network=schutterwald:13", "--json"]
    out = call(
        sys.executable, "-S", installed / "bin/feederflex", *arguments, cwd=work, env=os.environ | {"PYTHONPATH": path}
    )
    assert json.loads(out)["homes"] == 15
    assert (work / "runs/capped-1/report.html").is_file()
