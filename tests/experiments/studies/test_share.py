"""Billing a real community from its meter file."""

import json

import numpy as np
import pandas as pd
import pytest

from feederflex.experiments import InputError, share, write_report
from feederflex.market import SHARING_RULES
from support import command

TIMES = pd.date_range("2025-06-01 12:00", periods=2, freq="h", tz="UTC")
METERS = pd.DataFrame({"A": [5, 4], "B": [1, 1], "C": [-3, -6]}, TIMES)
PRICES = {"buy": 0.30, "sell": 0.10}
MID_MARKET = {"A": 2.05, "B": 0.45, "C": -1.70}


def written(tmp_path, text, name="meters.csv"):
    (tmp_path / name).write_text(text)
    return tmp_path / name


def test_it_bills_under_one_rule_and_sets_all_others_beside_it():
    found = share(METERS, **PRICES, network_fee=0.08, levies=0.04, price_per_kwh=0.14)
    assert found.bills == pytest.approx(MID_MARKET)
    assert list(found.rules.rule) == list(SHARING_RULES)
    austria = found.rules.set_index("rule").loc["austria"]
    assert (austria.lost_network_fees, austria.lost_levies) == pytest.approx((8 * 0.57 * 0.08, 8 * 0.04))
    assert list(found.members.query("rule == 'france'").bill) == pytest.approx([2.18, 0.48, -1.22])


def test_a_users_relief_holds_for_the_chosen_rule_and_leaves_the_other_laws_alone():
    found = share(METERS, "france", **PRICES, network_fee=0.08, network_relief=0.5)
    lost = found.rules.set_index("rule").lost_network_fees
    assert list(lost[["france", "mid-market", "germany-42c"]]) == pytest.approx([0.32, 0.32, 0])


def test_power_is_turned_into_energy_and_prices_follow_their_own_times(tmp_path):
    quarters = METERS.reindex(pd.date_range(TIMES[0], periods=8, freq="15min"), method="ffill")
    prices = written(tmp_path, "time,price (ct/kWh)\n2025-06-01T14:00+02:00,30\n2025-06-01T15:00+02:00,50\n", "p.csv")
    found = share(quarters.add_suffix(" (kW)"), "marginal", buy=prices, sell=0.1)
    assert found.bills == pytest.approx({"A": 1.9, "B": 0.4, "C": -1.5})
    assert found.chosen.alone["A"] == pytest.approx(5 * 0.3 + 4 * 0.5)


def test_a_table_with_the_members_below_each_other_and_one_who_joins_late(tmp_path):
    rows = [f"{name},{time:%Y-%m-%d %H:%M},{kwh}" for name in METERS for time, kwh in METERS[name].items()]
    rows += ["D,2025-06-01 13:00,1", "D,2025-06-01 14:00,2"]
    found = share(written(tmp_path, "\n".join(["home,time,kWh", *rows])), **PRICES, timezone="UTC")
    assert found.bills == pytest.approx({"A": 2.05, "B": 0.45, "C": -1.8, "D": 0.8})
    assert "D has no reading in 1 of 3 steps, which count as 0 kWh." in found.warnings


@pytest.mark.parametrize(
    ("meters", "keys", "message"),
    [
        (METERS[["A"]], {}, "needs two members"),
        (METERS.assign(Total=METERS.sum(axis=1)), {}, "'Total' seems to sum up the members"),
        (METERS.set_axis(["A import", "A export", "B import"], axis=1), {}, "import and export apart"),
        (METERS.set_axis(pd.date_range(TIMES[0], periods=2, freq="15min")), {}, "unit is not clear"),
        (METERS.assign(D=["2 kWh", "3 kWh"]), {}, "the column 'D', with cells like '2 kWh', is not read"),
        (METERS.rename(columns={"A": "House"}), {}, "the column 'House', with cells like '4', is not read"),
        (METERS, {"rule": "mid-markt"}, "did you mean 'mid-market'"),
        (METERS, {"rule": "supply-demand-ratio", "sell": -0.01}, "not defined for negative prices"),
        (METERS, {"rule": "france", "price_per_kwh": 14}, "14 is far above `buy`"),
        (METERS, {"weights": {"Z": 1}}, "'Z' is no member"),
        (METERS, {"buy": np.nan}, "should be a price"),
        (METERS, {"network_fee": 8}, "parts of `buy`, and exceed it"),
        (METERS, {"rule": "italy", "buy": 30, "sell": 10}, "seem to be in cents"),
        (
            METERS,
            {"buy": pd.Series(0.3, TIMES + pd.Timedelta(days=9)), "price_unit": "EUR/kWh"},
            "not cover the meters",
        ),
    ],
)
def test_bad_input_is_refused_with_its_cause(meters, keys, message):
    with pytest.raises(InputError, match=message):
        share(meters, **PRICES | keys)


def test_a_plant_on_standby_gets_no_part_of_a_static_key():
    meters = pd.DataFrame({"A": [5, 0], "B": [3, 0], "PV": [-6, 0.001]}, TIMES)
    found = share(meters, "static-key", **PRICES, compare=False)
    assert found.rules.shared_kwh[0] == 6 and "equal parts for all but 'PV'" in " ".join(found.warnings)


def test_a_column_without_readings_is_named():
    found = share(METERS.assign(D=np.nan), **PRICES)
    assert found.bills == pytest.approx(MID_MARKET) and "'D' holds no readings" in " ".join(found.warnings)


def test_a_rule_that_cannot_be_applied_is_left_out_of_the_comparison_with_a_note():
    found = share(METERS, buy=0.3, sell=-0.01)
    assert "supply-demand-ratio" not in set(found.rules.rule)
    assert any(note.startswith("The rule supply-demand-ratio is left out") for note in found.warnings)


def test_the_command_prints_the_bills_and_writes_a_page(tmp_path):
    METERS.to_csv(tmp_path / "meters.csv")
    line = ["share", "meters.csv", "--buy", 30, "--sell", 10, "--unit", "kWh"]
    limits = ["--limit", "A=28", "--limit", "B=24", "--limit", "C=12"]
    answer = json.loads(command(*line, "--rule", "double-auction", *limits, "--json", cwd=tmp_path).stdout)
    assert answer["bills"] == pytest.approx({"A": 192, "B": 42, "C": -154})
    assert not (tmp_path / "runs").exists()
    assert "bill-sharing" in command(*line, "--out", "out", cwd=tmp_path).stdout
    assert "Together they pay 80.00 EUR in place of 240.00" in (tmp_path / "out/report.html").read_text()
    assert set(pd.read_csv(tmp_path / "out/members.csv").member) == {"A", "B", "C"}
    with pytest.raises(InputError, match="made only by `feederflex share`"):
        write_report(tmp_path / "out")
    refused = command(*line[:3], "0,30", *line[4:], cwd=tmp_path)
    assert refused.returncode == 2 and "neither a number like 0.30 nor a file" in refused.stderr
