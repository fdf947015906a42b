"""Presets for countries."""

import numpy as np
import pytest

from feederflex.core.time.timeline import Timeline
from feederflex.experiments import InputError, Scenario, check, init, sweep
from feederflex.experiments.scenario.places import PLACES


def buy_per_kwh(scenario, contract, spot_per_kwh=0.0):
    day = Timeline.of_days(scenario.start, scenario.start, scenario.timezone)
    return scenario.tariff.under(contract).rates(np.full(24, spot_per_kwh), day).buy_per_kwh


@pytest.mark.parametrize("place", PLACES)
def test_one_line_gives_a_place_that_is_stored_whole_and_says_what_stays_german(place, tmp_path):
    scenario = Scenario.load({"place": place, "grid": "street:2"})
    assert (scenario.timezone, scenario.currency) == PLACES[place][:2]
    assert 0.2 < buy_per_kwh(scenario, "flat").mean() / scenario.money.per_eur + 0.05 < 0.45
    note, *others = check(scenario)["warnings"]
    assert ("stay as for Germany" in note and "the weather" in note) == (place != "germany")
    assert not any("own values" in other or "numbers of their defaults" in other for other in others)
    init(tmp_path / "study.yaml", scenario)
    assert (
        Scenario.load(tmp_path / "study.yaml") == scenario == Scenario.load(None, {"place": place, "grid": "street:2"})
    )


def test_britains_flat_price_is_the_cap_and_spains_tolls_follow_the_clock():
    assert buy_per_kwh(Scenario.load({"place": "UK"}), "flat") == pytest.approx(24 * [0.2486], abs=1e-4)
    tolls = buy_per_kwh(Scenario.load({"place": "spain"}), "dynamic") / 1.272 - 0.015
    assert tolls[[3, 9, 12, 20]] == pytest.approx([0.003, 0.0282, 0.0925, 0.0925])


def test_a_scenarios_own_keys_win_and_a_place_that_is_set_later_replaces_them():
    own = Scenario.load({"place": "sweden", "tariff": {"vat": 0}, "currency": "EUR", "grid": "street:2"})
    assert (own.tariff.vat, own.tariff.levies_per_kwh) == (0, pytest.approx(0.428 / 11.4, abs=1e-6))
    assert any("for currency, tariff.vat." in note for note in check(own)["warnings"])
    moved = Scenario().varied({"place": "spain", "tariff.vat": 0.1})
    assert (moved.timezone, moved.tariff.vat) == ("Europe/Madrid", 0.1)
    with pytest.raises(InputError, match="did you mean 'sweden'"):
        Scenario.load({"place": "Swedn"})


def test_a_sweep_over_places_has_one_currency(tmp_path):
    base = Scenario.load("small", {"grid": "street:1", "step_minutes": 60, "mechanism": "none", "aggregator.count": 1})
    sweep(base, {"place": ["sweden"]}, tmp_path, workers=1)
    (stored,) = (Scenario.load(folder.parent) for folder in tmp_path.rglob("summary.json"))
    assert (stored.currency, stored.tariff.levies_per_kwh) == ("EUR", pytest.approx(0.428 / 11.4, abs=1e-6))
