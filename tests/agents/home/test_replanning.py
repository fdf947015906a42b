"""Re-planning on news, beside re-planning in full at every regular step."""

from collections import Counter

import pytest

from feederflex.agents.home.planning.planner import Planner
from feederflex.experiments import run
from support import small

BARE = dict.fromkeys(("ev", "heat_pump", "tank", "pv", "battery", "passive"), 0)
NO_ERRORS = {"model": "errors", "temperature_sd_k": 0, "sun_sd_share": 0, "habit_skill": 1}


@pytest.fixture
def lived(monkeypatch):
    """A function that runs a street without a mechanism, and returns the run with its re-plans by step."""
    replans, replan = Counter(), Planner.replan

    def counted(self, known, *arguments, **options):
        replans[known.now] += 1
        return replan(self, known, *arguments, **options)

    def live(owned, forecast="errors", **keys):
        replans.clear()
        shares = {f"homes.{device}_share": share for device, share in (BARE | dict.fromkeys(owned, 1)).items()}
        return run(small(shares | {"mechanism": "none", "forecast": forecast} | keys), workers=1), Counter(replans)

    monkeypatch.setattr(Planner, "replan", counted)
    return live


def test_a_home_whose_forecasts_come_true_never_re_plans_unless_it_always_does(lived):
    owned = ["heat_pump", "tank", "pv", "battery"]
    assert lived(owned, NO_ERRORS)[1] == {}
    # The homes have fresh plans at midnight, when the prices are published, and at the evening's auction.
    assert lived(owned, NO_ERRORS, replanning="always")[1] == dict.fromkeys(set(range(24)) - {0, 13, 21}, 8)


@pytest.mark.slow
@pytest.mark.parametrize("device", ["heat_pump", "tank", "ev"])
def test_with_errors_it_re_plans_under_half_as_often_and_meets_its_needs_as_well_at_about_the_same_bill(lived, device):
    (on_news, few), (always, many) = lived([device], days=2), lived([device], days=2, replanning="always")
    assert 0 < few.total() < many.total() / 2
    for need in ("shortfall_kwh", "discomfort_kh"):
        assert on_news.summary[need] <= always.summary[need] + 0.01
    bills = [one.tables["ledger"].query("payer.str.startswith('home')").amount.sum() for one in (on_news, always)]
    assert bills[0] == pytest.approx(bills[1], rel=0.01)
