"""Money in another currency than the euro."""

import pandas as pd
import pytest

from feederflex.experiments import InputError, Scenario, check, export, init, run
from support import NIGHTLY

QUICK = NIGHTLY | {"step_minutes": 60, "forecast": "perfect"}


def test_a_run_in_kronor_is_the_run_in_euros_at_the_rate_and_says_so(tmp_path):
    euros = run(Scenario.load("small", QUICK))
    kronor = run(Scenario.load("small", QUICK | {"currency": "SEK", "currency_per_eur": 10}), tmp_path / "run")
    for key in ("flex_cost", "reinforcement_cost"):
        assert kronor.summary[key] == pytest.approx(10 * euros.summary[key], rel=0.02)
        assert euros.summary[key] > 0
    assert kronor.tables["feeder"].carbon_kg_per_kwh.tolist() == pytest.approx(
        euros.tables["feeder"].carbon_kg_per_kwh.tolist()
    )
    note, *others = kronor.summary["warnings"]
    assert (kronor.summary["currency"], others) == ("SEK", euros.summary["warnings"])
    page = (tmp_path / "run" / "report.html").read_text(encoding="utf-8").partition("</head>")[2].replace(note, "")
    assert ("SEK before any pay" in page, "EUR" in page, "ct/kWh" in page) == (True, False, False)
    (order, *_) = [file for file in export(kronor, tmp_path / "uftp", "uftp").files if "FlexOrder" in file.name]
    assert 'Currency="SEK"' in order.read_text()
    assert Scenario.load(tmp_path / "run") == kronor.scenario


def test_a_users_own_amounts_stay_and_their_bounds_follow_the_currency():
    tariff = Scenario.load(None, {"currency": "SEK", "tariff.network_fee_per_kwh": 3.5}).tariff
    assert (tariff.network_fee_per_kwh, tariff.levies_per_kwh) == (3.5, pytest.approx(0.06 * 11.4))
    assert Scenario().tariff.levies_per_kwh == 0.06
    for keys in (
        {"tariff.network_fee_per_kwh": 3.5},
        {"currency": "SEK", "tariff.network_fee_per_kwh": 35},
        {"homes.groups.a": {"share": 1, "tariff": {"network_fee_per_kwh": 3.5}}},
    ):
        with pytest.raises(InputError, match=r"network_fee_per_kwh: should be in ... per kWh, at most 2.* no cents"):
            Scenario.load(None, keys)


def test_euro_amounts_that_were_written_out_are_named(tmp_path):
    init(tmp_path / "study.yaml", Scenario.load("small"))
    warnings = check(Scenario.load(tmp_path / "study.yaml", {"currency": "NOK"}))["warnings"]
    assert "read as NOK without conversion" in warnings[1]
    assert "tariff.network_fee_per_kwh" in warnings[1]


@pytest.mark.parametrize(("currency", "notes"), [("EUR", 1), ("GBP", 1), ("SEK", 0)])
def test_kronor_that_were_written_out_are_named_in_another_currency(tmp_path, currency, notes):
    init(tmp_path / "study.yaml", Scenario.load("small", {"currency": "SEK"}))
    warnings = check(Scenario.load(tmp_path / "study.yaml", {"currency": currency}))["warnings"]
    assert sum(f"11.4 to the euro, and are read as {currency}" in warning for warning in warnings) == notes


def test_a_file_in_the_scenarios_currency_needs_no_rate():
    pence = pd.Series(20.0, pd.date_range("2035-01-15", periods=96, freq="h", tz="UTC"), name="p/kWh")
    result = run(Scenario.load("small", QUICK | {"currency": "GBP", "prices.file": pence, "mechanism": "none"}))
    assert result.tables["feeder"].spot_per_kwh.unique() == pytest.approx([0.2])
    with pytest.raises(InputError, match="is in GBP, not in EUR; set `currency`"):
        check(Scenario.load("small", {"prices.file": pence}))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"currency": "pounds"}, "three letters"),
        ({"currency": "XYZ"}, "set currency_per_eur"),
        ({"currency_per_eur": 11}, "set `currency`"),
    ],
)
def test_an_unclear_currency_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Scenario.load(None, keys)
