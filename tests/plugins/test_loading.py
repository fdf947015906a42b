"""How plug-ins reach the command line, workers and resumed runs, and the examples as scripts."""

import json
import os
import subprocess
import sys
from collections import namedtuple

import pytest

from feederflex.core.json_state import decode_state, encode_state
from feederflex.experiments import InputError, Scenario, compare, load_plugins, load_run, run
from support import ROOT, assert_same, command, example, small, stopped

EXAMPLES = sorted((ROOT / "examples").glob("*.py"))
COUNTING = """
from feederflex.agents import CONTROLLERS, Controller

@CONTROLLERS.register("counting")
class Counting(Controller):
    def decide(self, home):
        home.memory["steps"] = home.memory.get("steps", 0) + 1
        wish_kw = home.memory["steps"] % 5 - 2 + home.random.normal()
        return {device: wish_kw for device in home.devices if device.kind == "battery"}
"""
ALL_AT_ONCE = {
    "days": 3,
    "grid": "street:6:16",
    "forecast": "persistence",
    "mechanism": {"bidder": "derivative-follower", "clearing": "merit-order"},
    "homes.pool_pump_share": 0.5,
    "homes.groups": {
        "rule": {"share": 0.34, "controller": "cheapest-hours"},
        "learner": {"share": 0.34, "controller": "counting", "owns": {"battery_share": 1}},
    },
}


@pytest.fixture
def counting(tmp_path):
    (file := tmp_path / "counting.py").write_text(COUNTING)
    return file


def test_a_scenario_file_never_imports_anything(tmp_path, monkeypatch):
    (tmp_path / "mine.py").write_text("open('ran', 'w')")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    for keys in ("plugins: [mine.py]", "homes: {controller: mine.Rule}", "mechanism: mine:Rule", "forecast: mine"):
        (tmp_path / "scenario.yaml").write_text(keys)
        with pytest.raises(InputError, match="unknown"):
            Scenario.load("scenario.yaml")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("code", "message"),
    [
        (None, "no such Python file"),
        ("x = 1", "registers nothing"),
        ("\nimport nowhere", r"own.py, line 2"),
        ("def (", "SyntaxError"),
    ],
)
def test_a_file_that_is_of_no_use_is_named(code, message, tmp_path):
    if code:
        (tmp_path / "own.py").write_text(code)
    with pytest.raises(InputError, match=f"own.py.*{message}"):
        load_plugins(tmp_path / "own.py")


def test_a_plugins_named_tuple_comes_back_with_its_fields():
    state = decode_state(json.loads(json.dumps(encode_state({"a": namedtuple("Pool", "kwh on")(1.5, True)}))))
    assert (state["a"].kwh, state["a"].on) == (1.5, True)


def test_a_change_of_the_code_is_warned_of_on_resume_and_refused_for_a_finished_run(counting, tmp_path):
    load_plugins(counting)
    scenario = small({"homes.controller": "counting", "grid": "street:1", "days": 2})
    stopped(scenario, tmp_path / "run", after_days=1)
    counting.write_text(COUNTING.replace("% 5", "% 50"))
    load_plugins(counting)
    resumed = run(scenario, tmp_path / "run", resume=True, report=False)
    assert any("other versions (controller counting" in warning for warning in resumed.summary["warnings"])
    counting.write_text(COUNTING.replace("% 5", "% 500"))
    load_plugins(counting)
    with pytest.raises(InputError, match="the code of the controller counting has changed"):
        run(scenario, tmp_path / "run", resume=True)


@pytest.mark.slow
def test_all_kinds_at_once_are_the_same_on_workers_and_after_a_resume_from_the_command_line(counting, tmp_path):
    load_plugins(counting)
    files = [counting, *map(example, ("device", "controller", "bidder", "clearing_rule", "forecaster"))]
    whole = run(scenario := small(ALL_AT_ONCE), workers=1)
    assert whole.summary["ordered_kwh"] > 0
    stopped(scenario, folder := tmp_path / "run", after_days=1.5, workers=2)
    refused = command("run", "--out", folder, "--resume")
    assert (refused.returncode, "--plugin FILE" in refused.stderr) == (2, True)
    resumed = command("run", "--out", folder, "--resume", "--workers", 3, *(f"--plugin={file}" for file in files))
    assert resumed.returncode == 0, resumed.stderr
    assert_same(load_run(folder), whole)
    for arguments in (["report", folder], ["export", folder, "--out", tmp_path / "uftp", "--format", "uftp"]):
        assert command(*arguments).returncode == 0


@pytest.mark.slow
def test_an_instrument_reaches_the_processes_of_a_comparison_whose_report_opens_without_it(tmp_path):
    example("instrument")
    example("device")
    scenario, names = small({"homes.pool_pump_share": 0.5, "aggregator.control": "direct"}), ["none", "common-cap"]
    here, there = compare(scenario, names, workers=1), compare(scenario, names, tmp_path, workers=4)
    assert there.runs.equals(here.runs)
    assert command("report", tmp_path).returncode == command("report", tmp_path / "common-cap").returncode == 0


@pytest.mark.slow
def test_the_command_line_finds_an_installed_plugin(counting, tmp_path):
    (package := tmp_path / "thesis-1.0.dist-info").mkdir()
    (package / "METADATA").write_text("Metadata-Version: 2.1\nName: thesis\nVersion: 1.0\n")
    (package / "entry_points.txt").write_text("[feederflex.plugins]\nthesis = counting\n")
    env = os.environ | {"PYTHONPATH": str(tmp_path)}
    assert command("check", "small", "--set", "homes.controller=counting", env=env).returncode == 0
    counting.write_text("import nowhere")
    broken = command("check", "small", env=env)
    assert (broken.returncode, "the installed plug-in 'thesis'" in broken.stderr) == (2, True)


@pytest.mark.slow
@pytest.mark.parametrize("file", EXAMPLES, ids=lambda file: file.stem)
def test_an_example_runs_as_a_script(file, tmp_path):
    done = subprocess.run(
        [sys.executable, "-W", "error", file], capture_output=True, text=True, cwd=tmp_path, check=False
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert len(done.stdout.splitlines()) >= 3
