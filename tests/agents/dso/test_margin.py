"""The DSO's learned margin, against hand arithmetic."""

from datetime import date

import numpy as np
import pytest

from feederflex.agents.dso.margin import Margin
from feederflex.agents.dso.settings import DsoSettings
from feederflex.market.calendar import trading_days

DAYS = trading_days(date(2025, 1, 6), 32, 60, "UTC", 24)


def test_the_margin_is_a_quantile_of_the_errors_near_a_limit_from_the_days_that_the_bid_knew():
    margin = Margin(DsoSettings(margin_confidence=0.9), is_certain=False)
    planned = np.r_[np.full(21, 0.95), 0.5, 1.2, 0.95]
    margin.record(DAYS[0], planned, planned + np.r_[np.linspace(-0.1, 0.1, 21), 0.6, 0.6, np.inf])
    assert [margin.percent(DAYS[n]) for n in (1, 2, 29, 30)] == pytest.approx([5, 8, 8, 5])
    margin.record(DAYS[29], planned, planned)
    assert margin.percent(DAYS[29]) == pytest.approx(8)


@pytest.mark.parametrize(("stated", "is_certain", "percent"), [(None, True, 0), (3, True, 3), (3, False, 3)])
def test_a_stated_margin_holds_and_known_conditions_need_none(stated, is_certain, percent):
    margin = Margin(DsoSettings(margin_percent=stated), is_certain)
    margin.record(DAYS[0], np.ones(24), np.full(24, 1.2))
    assert margin.percent(DAYS[2]) == percent
