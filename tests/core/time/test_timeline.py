from datetime import UTC, date, datetime

import numpy as np
import pytest

from feederflex.core.random_streams import correlated, stream
from feederflex.core.time.timeline import interval_means, midnight
from support import timeline


def test_midnight_is_local():
    assert midnight(date(2023, 7, 2), "Europe/Berlin") == datetime(2023, 7, 1, 22, tzinfo=UTC)


@pytest.mark.parametrize(("first_day", "hours_back"), [(date(2023, 3, 25), 23), (date(2023, 10, 28), 25)])
def test_a_day_earlier_is_the_same_clock_time_across_a_clock_change(first_day, hours_back):
    hours = timeline(72, start=midnight(first_day, "Europe/Berlin"))
    assert hours.days_earlier(np.array([40]), 1) == [40 - hours_back]


def test_interval_means_keep_the_integral():
    means = interval_means(np.array([0.0, 45, 90]), np.array([2.0, 4]), np.array([0.0, 60, 120]))
    assert means == pytest.approx([2.5, 2])


def test_a_stream_depends_on_its_seed_and_labels_alone():
    first = stream(1, "a", "b").random()
    assert first == stream(1, "a", "b").random()
    assert first not in [stream(2, "a", "b").random(), stream(1, "ab").random(), stream(1, "b", "a").random()]


def test_correlated_noise_has_unit_variance_and_its_persistence():
    series = correlated(stream(1).standard_normal(100_000), 0.8)
    assert series.std() == pytest.approx(1, abs=0.03)
    assert np.corrcoef(series[1:], series[:-1])[0, 1] == pytest.approx(0.8, abs=0.01)
