"""The steps of the auctions and of their firm orders, against the clock."""

from datetime import date, time

import pytest

from feederflex.experiments import InputError, Scenario, check
from feederflex.market.calendar import trading_days
from feederflex.market.mechanisms import Mechanism


def windows(day=1, days=3, start=date(2025, 1, 13), step_minutes=60, **keys):
    calendar = trading_days(start, days, step_minutes, "Europe/Berlin", 36)
    times = Mechanism(**keys).auction_times(calendar[day], sum(one.steps for one in calendar))
    return [(one.step, one.firm_until) for one in times]


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({}, [(0, 13), (13, 21), (21, 24)]),
        ({"auctions": "00:00"}, [(0, 24)]),
        ({"firm_hours": 24}, [(0, 24), (13, 33), (21, 33)]),
        ({"firm_hours": 24, "day": 2}, [(0, 24), (13, 24), (21, 24)]),
        ({"preset": "envelopes"}, [(0, 33), (13, 33), (21, 33)]),
        ({"auctions": ["08:00", "13:30"]}, [(8, 14), (14, 32)]),
        ({"auctions": ["08:00", "13:30"], "day": 0}, [(0, 8), (8, 14), (14, 32)]),
        ({"auctions": ["23:30", "12:00"]}, [(0, 12), (12, 24)]),
        ({"auctions": "14:00"}, [(14, 36)]),
        ({"start": date(2025, 3, 29)}, [(0, 12), (12, 20), (20, 23)]),
        ({"start": date(2025, 10, 25), "step_minutes": 30}, [(0, 28), (28, 44), (44, 50)]),
    ],
    ids=str,
)
def test_orders_are_firm_until_the_next_auction_and_never_past_the_run(keys, expected):
    assert windows(**keys) == expected


@pytest.mark.parametrize("given", [["21:00", "13:00"], "13:00, 21:00", [780, 1260], [time(13), "21:00:00", "13:00"]])
def test_times_are_read_as_people_and_yaml_write_them(given):
    assert Mechanism(auctions=given).auctions == (time(13), time(21))


@pytest.mark.parametrize("given", [[], "noon", ["25:00"], [14], None])
def test_what_is_no_time_is_refused(given):
    with pytest.raises(InputError, match=r"mechanism\.auctions"):
        Scenario.load({"mechanism": {"auctions": given}})


def test_hours_that_no_auction_covers_are_named():
    warnings = check(Scenario.load("small", {"days": 2, "mechanism.auctions": "14:00"}))["warnings"]
    assert any("Raise horizon_hours to 38" in warning for warning in warnings)
    warnings = check(Scenario.load("small", {"days": 2, "mechanism.auctions": "23:50"}))["warnings"]
    assert not any("horizon_hours" in warning for warning in warnings)  # It is held at midnight.
