"""The study of what an energy community brings."""

import json

import pandas as pd
import pytest

from feederflex.experiments import InputError, Scenario, community_study, load_community_study, load_run, write_report
from feederflex.experiments.results.community_study import affordable_per_kwh
from feederflex.experiments.studies.community.study import planned_runs
from support import command

KEYS = {
    "grid": "street:6:18",
    "days": 1,
    "community.share": 0.85,
    "assets.battery.battery_kwh": 15,
    "aggregator.count": 1,
}
SUMMER = {"summer": "2035-06-12"}


def test_the_cases_differ_only_in_the_community_the_battery_and_the_mechanism():
    planned = {key.folder: case for (key, _), case in planned_runs(Scenario.load("community", KEYS), SUMMER, 1).items()}
    assert len(planned) == 16 and len({repr(case.homes) for case in planned.values()}) == 1
    assert not planned["summer-after-the-fact"].assets and not planned["summer-after-the-fact"].mechanism.acts
    assert planned["summer-peer-to-peer-with-mechanism"].community.waived == (0.57, 1)
    fees = [planned[f"summer-no-relief-battery-{kind}-fees"] for kind in ("single", "double")]
    assert [(case.assets["battery"].charging_fee_per_kwh, case.community.waived) for case in fees] == [
        (0, (0, 0)),
        (None, (0, 0)),
    ]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"community": "none", "assets.battery": None}, "is of one community"),
        ({"community": "spain", "assets.battery": None}, "allows no joint optimum"),
    ],
)
def test_a_scenario_that_does_not_suit_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        community_study(Scenario.load("community", KEYS).varied(keys))


@pytest.mark.slow
def test_the_command_answers_on_rules_battery_and_feeder_and_its_folder_opens_again(tmp_path):
    options = [text for key, value in KEYS.items() for text in ("--set", f"{key}={value}")]
    options += [
        "--set",
        "assets.plant={pv_kwp: 5}",
        "--set",
        "assets.other={pv_kwp: 2, owner: dso, community: community}",
    ]
    line = ["community", *options, "--season", "summer=2035-06-12", "--seeds", 1, "--out", tmp_path]
    answer = json.loads(command(*line, "--json").stdout)
    study = load_community_study(tmp_path)
    assert [row["gain"] for row in answer["cases"]] == pytest.approx(list(study.cases.gain))
    cases = study.cases[~study.cases.with_mechanism].set_index("case")
    rules, plain = study.rules.set_index("rule"), load_run(tmp_path / "seed-1/summer-after-the-fact")
    assert cases.gain["after-the-fact"] == pytest.approx(
        plain.tables["members"].query("member != 'other'").saving.sum()
    )
    assert rules.gain_with_pv["austria"] == pytest.approx(cases.gain_with_pv["after-the-fact"])
    assert rules.gain_without_pv["germany-42c"] == pytest.approx(cases.gain_without_pv["no-relief"])
    assert cases.gain["joint-optimum"] > cases.gain["after-the-fact"] > cases.gain["no-relief"] > 0
    gains = cases.battery_gain
    assert gains["battery-single-fees"] > gains["battery-double-fees"] > 0
    assert gains["no-relief-battery-double-fees"] == pytest.approx(0, abs=1e-6)
    # A gain of 1 a day is worth 365 x 10.38 over 15 years at 5 %.
    assert affordable_per_kwh(study).affordable[0] == pytest.approx(
        gains["battery-single-fees"] * 3788.6 / 15, rel=1e-4
    )
    assert "What the battery brings" in write_report(tmp_path).read_text()
    assert "What each rule gives in summer" in command(*line, "--resume").stdout
    pd.testing.assert_frame_equal(load_community_study(tmp_path).cases, study.cases)
